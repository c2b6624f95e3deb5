"""A warm-started active-set Newton method, for small programs that are solved again and again.

One CasADi function guesses the active set, solves the masked KKT system with a symbolic LDL
factorisation, and measures the new point. From the previous solution it needs two or three calls.
"""

import casadi as ca
import numpy as np

from mpc.settings import SolverSettings
from mpc.solvers.nlp import Call, Expr, Nlp, Point, Problem

MAX_SIZE = 2500  # variables and constraints; the graph of the factorisation grows faster than they do
MAX_ITERATIONS = 25
REGULARISATION = 1e-8  # makes the KKT matrix quasi-definite, so that it needs no pivoting
TOLERANCE = 1e-7


def suits(nlp: Nlp) -> bool:
    """Without curvature in most variables the active set cycles, and an interior-point method is quicker."""
    if not nlp.small or len(nlp.integer) or nlp.size + nlp.rows > MAX_SIZE:
        return False
    x, _, f, _ = nlp.exact
    return bool(3 * sum(ca.which_depends(f, x, 2, False)) >= nlp.size)


class Newton:
    def __init__(self, nlp: Nlp, settings: SolverSettings) -> None:
        self._iterations = min(MAX_ITERATIONS, settings.max_iterations)
        x, p, f, g = nlp.exact
        given = nlp.symbol(nlp.rows)
        lbx, ubx, lbg, ubg = bounds = nlp.bound_symbols()
        lagrangian = f + ca.dot(given, g)
        hessian, slope = ca.hessian(lagrangian, x)
        derivatives = ca.Function("derivatives", [x, given, p], [g, ca.jacobian(g, x), slope, hessian])

        # A shifted multiplier may belong to a bound that has since gone.
        multipliers = ca.if_else(ca.if_else(given > 0, ubg < np.inf, lbg > -np.inf), given, 0)
        g, jacobian, slope, hessian = derivatives(x, multipliers, p)
        pinned, x_target = _active(x - slope, lbx, ubx)
        active, g_target = _active(g + multipliers, lbg, ubg)
        free = 1 - pinned
        jump = ca.if_else(pinned, x_target - x, 0)
        coupling = ca.diag(active) @ jacobian @ ca.diag(free)
        kkt = ca.blockcat(
            ca.diag(free) @ hessian @ ca.diag(free) + ca.diag(pinned + REGULARISATION),
            coupling.T,
            coupling,
            ca.diag(active - 1 - REGULARISATION),
        )
        rhs = ca.vertcat(
            -free * (slope - jacobian.T @ ((1 - active) * multipliers) + hessian @ jump),
            ca.if_else(active, g_target - g - jacobian @ jump, 0),
        )
        pivots, factor, order = ca.ldl(kkt, True)
        step = ca.ldl_solve(rhs, pivots, factor, order)
        new_x = x + jump + step[: nlp.size]
        new_multipliers = active * (multipliers + step[nlp.size :])

        g, _, slope, _ = derivatives(new_x, new_multipliers, p)
        residuals = ca.vertcat(
            new_x - _clip(new_x - slope, lbx, ubx),
            (g - _clip(g + new_multipliers, lbg, ubg)) / ca.fmax(1, ca.fabs(g) / 1000),
        )
        # Only a local minimum has one negative pivot per constraint; a saddle has more.
        saddle = ca.sum1(pivots < 0) > nlp.rows
        outputs = [new_x, new_multipliers, ca.vertcat(ca.sumsqr(residuals), saddle)]
        self._step = Call([x, given, p, *bounds], [ca.densify(value) for value in ca.cse(outputs)])

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        if guess is None:
            return None
        x, multipliers, measures = self._step(guess.x, guess.multipliers, *problem.arrays)
        for _ in range(self._iterations - 1):
            if not measures[0] > TOLERANCE**2:
                break
            self._step.inputs[0][:], self._step.inputs[1][:] = x, multipliers
            self._step.run()
        return (
            Point(x.copy(), multipliers.copy()) if measures[0] <= TOLERANCE**2 and not measures[1] else None
        )


def _clip(value: Expr, lower: Expr, upper: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, lower), upper)


def _active(trial: Expr, lower: Expr, upper: Expr) -> tuple[Expr, Expr]:
    """Whether a value plus its multiplier reaches a bound, and which."""
    return ca.logic_or(trial <= lower, trial >= upper), _clip(trial, lower, upper)
