"""Sparse quadratic programs in PIQP, repeated on fresh linearisations where there are losses or a budget."""

import time

import numpy as np
import piqp

from mpc.settings import SolverSettings
from mpc.solvers.check import Check
from mpc.solvers.derivatives import Derivatives, LocalModel
from mpc.solvers.nlp import Nlp, Point, Problem

MAX_ROUNDS = 30
MARGIN = 0.05  # stop well inside the check's tolerances, so that the plant sees no residual to regulate
FIXED = 1e-9  # bounds this close leave no interior to work in


class Sqp:
    def __init__(self, nlp: Nlp, settings: SolverSettings, check: Check) -> None:
        self._derivatives, self._check = Derivatives(nlp), check
        self._iterations = settings.max_iterations

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        point = guess or Point(np.zeros(len(problem.lbx)), np.zeros(len(problem.lbg)))
        point = Point(np.clip(point.x, problem.lbx, problem.ubx), problem.still_bounded(point.multipliers))
        for _ in range(min(MAX_ROUNDS, self._iterations)):
            model = self._derivatives.at(point.x, point.multipliers, problem.p)
            if (model.hessian.diagonal()[problem.lbx < problem.ubx] < -FIXED).any():
                return None  # not convex here, so the point found might be a saddle
            last, point = point, self._solve_qp(problem, model)
            if not np.isfinite(point.x).all():
                return None
            stalled = np.abs(point.x - last.x).max() < FIXED
            if self._check(problem, point).optimal(MARGIN) or stalled or time.monotonic() > deadline:
                break
        return point

    def _solve_qp(self, problem: Problem, model: LocalModel) -> Point:
        free = np.flatnonzero(problem.ubx - problem.lbx > FIXED)
        x, multipliers = model.x.copy(), np.zeros(len(model.g))
        if not len(free):
            return Point(x, multipliers)
        jacobian, hessian = model.jacobian, model.hessian
        if len(free) < len(x):
            jacobian, hessian = jacobian[:, free], hessian[:, free][free]
        offset = jacobian @ x[free] - model.g
        lower, upper = problem.lbg + offset, problem.ubg + offset
        entries = np.bincount(jacobian.indices, minlength=len(lower))
        if entries.max() * (len(free) + len(lower)) >= 2**31:
            return Point(x * np.nan, multipliers)  # so long a row can crash PIQP's 32-bit ordering
        moves = entries > 0
        equal = moves & (problem.ubg - problem.lbg <= FIXED)
        unequal = moves & ~equal & (np.isfinite(lower) | np.isfinite(upper))

        solver = piqp.SparseSolver()
        options = solver.settings
        options.eps_abs, options.eps_rel = 1e-9, 1e-13
        options.eps_duality_gap_abs, options.eps_duality_gap_rel = 1e-8, 1e-12
        options.max_iter = min(self._iterations, 150)
        solver.setup(
            hessian,
            model.gradient[free] - hessian @ x[free],
            jacobian[equal],
            upper[equal],
            jacobian[unequal],
            lower[unequal],
            upper[unequal],
            problem.lbx[free],
            problem.ubx[free],
        )
        status, found = solver.solve(), solver.result
        if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
            return Point(x * np.nan, multipliers)
        x[free] = found.x
        multipliers[equal], multipliers[unequal] = found.y, found.z_u - found.z_l
        return Point(np.clip(x, problem.lbx, problem.ubx), multipliers)
