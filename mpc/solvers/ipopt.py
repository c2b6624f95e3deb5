"""IPOPT: slow but general, so it stands behind the faster methods."""

import threading
import time
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from mpc.solvers.interrupts import interruptible
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.settings import SolverSettings

COLD = {"mu_strategy": "adaptive"}
# IPOPT scales the objective down by a high penalty, which loosens `tol`. This tolerance is not scaled.
SHARP = COLD | {"compl_inf_tol": 1e-8}
# Multipliers help only if the barrier starts small and the guess may stay on its bounds.
WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **{f"warm_start_{push}_push": 1e-6 for push in ("bound", "mult_bound", "slack_bound")},
}


class _Stop(ca.Callback):  # type: ignore[misc]
    """Asked after each iteration whether to stop. IPOPT's own time limit cannot change once it is built."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline, self.pressed = np.inf, threading.Event()
        self.construct("stop", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[float]:
        return [float(self.pressed.is_set() or time.monotonic() > self.deadline)]


class Ipopt:
    def __init__(self, nlp: Nlp, settings: SolverSettings, mode: Mapping[str, object] = COLD) -> None:
        x, p, f, g = nlp.exact
        ipopt = dict(mode) | {
            "print_level": 0,
            "sb": "yes",  # no banner on standard output
            "option_file_name": "",  # ignore a stray ipopt.opt
            "tol": 1e-9,
            "constr_viol_tol": 1e-8,
            "bound_relax_factor": 0,  # a slack relaxed below 0 would earn its price
            "max_iter": settings.max_iterations,
        }
        options: dict[str, Any] = {"ipopt": ipopt, "error_on_fail": False}
        options |= {"print_time": False, "show_eval_warnings": False}
        # Fixed variables can leave more equalities than unknowns, which is harmless but draws a warning.
        options |= {"inputs_check": False, "calc_lam_p": False}
        options["jac_g"] = ca.Function("jac_g", [x, p], [g, nlp.jacobian_of(g)])
        self._stop = options["iteration_callback"] = _Stop()
        self._solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "p": p, "f": f, "g": g}, options)
        self._nlp, self._warm = nlp, mode is WARM

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        p, lbx, ubx, lbg, ubg = problem.arrays
        start = {"x0": np.clip(0.0 if guess is None else guess.x, lbx, ubx)}
        if self._warm and guess:
            multipliers = problem.still_bounded(guess.multipliers)
            pressed = np.minimum(start["x0"] - lbx, ubx - start["x0"]) < 1e-5
            slope = self._nlp.first_order(start["x0"], multipliers, p)[2]
            start |= {"lam_g0": multipliers, "lam_x0": -slope * pressed}
        # A row of fixed variables has no gradient, which breaks IPOPT's rank assumption. The check still sees it.
        jacobian = self._nlp.jacobian
        moves = np.bincount(jacobian.rows, (lbx < ubx)[jacobian.columns], len(lbg)) > 0
        lbg, ubg = np.where(moves, lbg, -np.inf), np.where(moves, ubg, np.inf)
        self._stop.deadline = deadline
        with interruptible(abort=False) as self._stop.pressed:
            found = self._solver(p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg, **start)
        # Its own verdict is ignored: it calls a violation of 0.01 acceptable, and our check follows.
        return Point(found["x"].full().ravel(), found["lam_g"].full().ravel())
