"""Sequential quadratic programming: the local quadratic model is solved without a guess, by an interior-point method.

Where there are losses or a budget, that model is not the whole program. Active-set steps then finish the work, and
if they cannot, a fresh model is solved.

At a negative price, as beside a surplus, losses curve the wrong way. The model then has their tangent alone, as in the
convex-concave procedure (Yuille and Rangarajan, 2003). Only the active-set method, with all the curvature, can tell
whether such a point is a minimum or a saddle, so it has the last word.
"""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc.solvers.check import Check
from mpc.solvers.interrupts import interruptible
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.quadratic.active_set import ActiveSet
from mpc.solvers.quadratic.condensing import Condensing
from mpc.solvers.quadratic.interior import interior_point
from mpc.solvers.quadratic.qp import FIXED, Qp
from mpc.solvers.settings import SolverSettings

MAX_ROUNDS = 30
MARGIN = 0.05  # stop well inside the check's tolerances, so that the plant sees no residual to regulate


class Sqp:
    def __init__(self, nlp: Nlp, settings: SolverSettings, check: Check) -> None:
        self._nlp, self._iterations, self._check = nlp, settings.max_iterations, check
        self._condensing = Condensing()

    @cached_property
    @interruptible(abort=True)
    def active_set(self) -> ActiveSet:
        return ActiveSet(self._nlp, self._iterations, self._check)

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        point = guess or Point(np.zeros(len(problem.lbx)), np.zeros(len(problem.lbg)))
        point = Point(np.clip(point.x, problem.lbx, problem.ubx), problem.still_bounded(point.multipliers))
        for number in range(min(MAX_ROUNDS, self._iterations)):
            qp = Qp.at(self._nlp, problem, point)
            if tangents := _without_concave_rows(self._nlp, problem, point, qp):
                qp = tangents
            if not _is_convex(qp):
                return None  # the point found might be a saddle
            near = point if guess or number else None
            found = self._condensing.solve(qp, near, lambda part, _: interior_point(part, self._iterations))
            if found is None:
                return None
            stalled, point = np.abs(found.x - point.x).max() < FIXED, found
            settled = self._check(problem, point).optimal(MARGIN) or stalled or time.monotonic() > deadline
            if settled and not tangents:
                break
            finished = self.active_set.improve(problem, point, deadline)
            if finished and self._check(problem, finished).optimal():
                return finished
            if settled:
                break
        return None if tangents else point


class Newton:
    """For a curved program that comes with a guess: active-set steps from it. After an upset such as a trip,
    so many limits change that they soon give up, and it is quicker to start again."""

    def __init__(self, sqp: Sqp) -> None:
        self._sqp = sqp

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        if guess is not None and (point := self._sqp.active_set.improve(problem, guess, deadline)):
            return point
        return self.restart(problem, guess, deadline)

    def restart(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        return self._sqp.solve(problem, guess, deadline)


def _is_convex(qp: Qp) -> bool:
    """As far as the diagonal shows."""
    if (hessian := qp.hessian) is None:
        return True
    diagonal = (hessian.rows == hessian.columns) & (qp.ubx - qp.lbx > FIXED)[hessian.rows]
    return not (hessian.values[diagonal] < -FIXED).any()


def _without_concave_rows(nlp: Nlp, problem: Problem, point: Point, qp: Qp) -> Qp | None:
    """The model with only the cost's curvature where the rows' may outweigh it. None if that is nowhere."""
    if qp.hessian is None or not nlp.jacobian.curved:
        return None
    rows, columns, whole = qp.hessian.rows, qp.hessian.columns, qp.hessian.values
    own, free = rows == columns, qp.ubx - qp.lbx > FIXED
    undominated = free & (np.bincount(rows, np.where(own, whole, -np.abs(whole)), nlp.size) < -FIXED)
    if not undominated.any():
        return None
    exact = qp.hessian._replace(values=whole.copy())  # the next call overwrites it
    of_cost = nlp.hessian(point.x, np.zeros(nlp.rows), problem.p).copy()
    whole[:] = exact.values
    concave = np.zeros(nlp.size, bool)
    concave[rows[own & (whole < of_cost - FIXED)]] = True
    if not (concave & undominated).any():
        return None
    hessian = exact._replace(values=np.where(concave[rows] | concave[columns], of_cost, whole))
    return replace(qp, cost=qp.cost + exact.times(point.x) - hessian.times(point.x), hessian=hessian)
