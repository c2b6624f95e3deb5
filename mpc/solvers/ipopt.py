"""IPOPT: slow but general, so it stands behind the faster methods."""

import casadi as ca
import numpy as np

from mpc.settings import SolverSettings
from mpc.solvers.interrupts import interruptible
from mpc.solvers.nlp import Nlp, Point, Problem


class Ipopt:
    def __init__(self, nlp: Nlp, settings: SolverSettings) -> None:
        x, p, f, g = nlp.exact
        ipopt = {
            "print_level": 0,
            "sb": "yes",  # no banner on standard output
            "option_file_name": "",  # ignore a stray ipopt.opt
            "tol": 1e-9,
            "constr_viol_tol": 1e-8,
            "bound_relax_factor": 0,  # a slack relaxed below 0 would earn its price
            "mu_strategy": "adaptive",
            "max_iter": settings.max_iterations,
            "max_wall_time": settings.time_limit,
        }
        options = {"ipopt": ipopt, "print_time": False, "error_on_fail": False, "show_eval_warnings": False}
        # Fixed variables can leave more equalities than unknowns, which is harmless but draws a warning.
        options |= {"inputs_check": False, "calc_lam_p": False}
        self._solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "p": p, "f": f, "g": g}, options)
        self._rows, self._columns = (
            np.array(k, dtype=np.int64) for k in ca.jacobian_sparsity(g, x).get_triplet()
        )

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        start = np.clip(0.0 if guess is None else guess.x, problem.lbx, problem.ubx)
        # A row of fixed variables has no gradient, which breaks IPOPT's rank assumption. The check still sees it.
        moves = np.bincount(self._rows, (problem.lbx < problem.ubx)[self._columns], len(problem.lbg)) > 0
        lbg, ubg = np.where(moves, problem.lbg, -np.inf), np.where(moves, problem.ubg, np.inf)
        with interruptible(abort=True):
            found = self._solver(x0=start, p=problem.p, lbx=problem.lbx, ubx=problem.ubx, lbg=lbg, ubg=ubg)
        # Its own verdict is ignored: it calls a violation of 0.01 acceptable, and our check follows.
        return Point(found["x"].full().ravel(), found["lam_g"].full().ravel())
