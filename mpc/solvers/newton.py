"""A warm-started active-set Newton method, for small programs that are solved again and again.

One CasADi function guesses the active set, solves the masked KKT system by a sparse LDL factorisation,
and measures the new point. From the previous solution it needs two or three calls.
"""

import casadi as ca

from mpc.settings import SolverSettings
from mpc.solvers.nlp import Call, Expr, Nlp, Point, Problem

MAX_ITERATIONS = 25
REGULARISATION = 1e-8  # makes the KKT matrix quasi-definite, so that it needs no pivoting
TOLERANCE = 5e-7
TRUST = 1e6  # a row with a multiplier stays active, even if the shifted guess has drifted off its bound


def suits(nlp: Nlp) -> bool:
    """Without curvature in most variables the active set cycles, and an interior-point method is quicker."""
    if not nlp.small or len(nlp.integer):
        return False
    x, _, f, _ = nlp.exact
    return bool(3 * sum(ca.which_depends(f, x, 2, False)) >= nlp.size)


class Newton:
    def __init__(self, nlp: Nlp, settings: SolverSettings) -> None:
        self._iterations = min(MAX_ITERATIONS, settings.max_iterations)
        x, p, f, g = nlp.exact
        multipliers = nlp.symbol(nlp.rows)
        lbx, ubx, lbg, ubg = bounds = nlp.bound_symbols()
        inputs = [x, multipliers, p, *bounds]
        hessian, slope = ca.hessian(f + ca.dot(multipliers, g), x)
        jacobian = ca.jacobian(g, x)
        pinned, x_target = _active(x, -slope, lbx, ubx)
        active, g_target = _active(g, TRUST * multipliers, lbg, ubg)

        free = 1 - pinned
        jump = ca.if_else(pinned, x_target - x, 0)
        curvature = _masked(hessian, free, free) + ca.diag(pinned + REGULARISATION)
        coupling = _masked(jacobian, active, free)
        kkt = ca.blockcat(curvature, coupling.T, coupling, ca.diag(active - (1 + REGULARISATION)))
        # An inactive row's multiplier is dropped, so its force is taken out of the slope.
        rhs = ca.vertcat(
            free * (jacobian.T @ ((1 - active) * multipliers) - slope - hessian @ jump),
            ca.if_else(active, g_target - g - jacobian @ jump, 0),
        )
        # A stationary point may be a saddle, unless the Lagrangian is convex in the free variables.
        convex = ca.mmin(ca.ldl(curvature, True)[0]) > 0
        linearised = [kkt, ca.densify(rhs), x + jump, ca.densify(active), convex]
        linearise = ca.Function("linearise", inputs, ca.cse(linearised))
        residuals = ca.vertcat(_residual(x, -slope, lbx, ubx), _residual(g, multipliers, lbg, ubg))
        measure = ca.Function("measure", inputs, [ca.cse(ca.norm_2(residuals))])

        # The factorisation runs as compiled code, several times quicker than as an expression graph.
        old_x, old_multipliers, *data = outer = [ca.MX.sym("v", symbol.numel()) for symbol in inputs]
        matrix, rhs, jumped, kept, convex = linearise(*outer)
        step = ca.solve(matrix, rhs, "ldl")
        new = [jumped + step[: old_x.numel()], kept * (old_multipliers + step[old_x.numel() :])]
        self._step = Call(outer, [*new, measure(*new, *data), convex])

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        if guess is None:
            return None
        x, multipliers, error, convex = self._step(
            guess.x, problem.still_bounded(guess.multipliers), *problem.arrays
        )
        for _ in range(self._iterations - 1):
            if not error[0] > TOLERANCE:
                break
            self._step.inputs[0][:], self._step.inputs[1][:] = x, multipliers
            self._step.run()
        return Point(x.copy(), multipliers.copy()) if error[0] <= TOLERANCE and convex[0] else None


def _active(value: Expr, push: Expr, lower: Expr, upper: Expr) -> tuple[Expr, Expr]:
    """Whether the push holds a value at its nearer bound, and that bound. Nothing jumps to the far one."""
    high = upper - value <= value - lower
    held = ca.logic_or(
        ca.logic_and(high, value + push >= upper), ca.logic_and(1 - high, value + push <= lower)
    )
    return ca.logic_or(held, lower == upper), ca.if_else(high, upper, lower)


def _residual(value: Expr, push: Expr, lower: Expr, upper: Expr) -> Expr:
    """0 where the value is within its bounds and the push is 0, or presses it against one."""
    return value - ca.fmin(ca.fmax(value + push, lower), upper)


def _masked(matrix: Expr, rows: Expr, columns: Expr) -> Expr:
    row, column = matrix.sparsity().get_triplet()
    return matrix * ca.SX(matrix.sparsity(), rows[row] * columns[column]) if row else matrix
