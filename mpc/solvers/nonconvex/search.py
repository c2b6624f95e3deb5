"""Relax and repair; then, while the gap is too wide, MILPs over ever longer windows of time."""

import time
from collections.abc import Iterator

import numpy as np

from mpc.settings import SolverSettings
from mpc.solvers.continuous import Continuous
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.nonconvex.bound import Bounds
from mpc.solvers.nonconvex.curves import Curves
from mpc.solvers.nonconvex.incumbent import Incumbent
from mpc.solvers.nonconvex.piecewise import Effort, Piecewise
from mpc.solvers.nonconvex.terms import Terms
from plant.arrays import Array

GAP = 1e-3


class NonConvex:
    def __init__(
        self,
        curves: Curves,
        loss_matrix: Array | None,
        earlier: list[Array] | None,
        nlp: Nlp,
        inner: Solver,
        settings: SolverSettings,
    ) -> None:
        self._terms = terms = Terms(nlp, curves, None if settings.losses == "frozen" else loss_matrix)
        self._bounds, self._piecewise = Bounds(terms), Piecewise(terms)
        self._continuous = Continuous(nlp, settings, repeated=False)
        self._inner = inner if len(nlp.integer) else self._continuous
        self._gap = GAP if settings.gap is None else settings.gap
        self._earlier = earlier

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        terms = self._terms
        if not np.isfinite(problem.p).all() or (ranges := terms.ranges(problem)) is None:
            return None
        found = Incumbent(terms, self._bounds, self._inner, problem, ranges, deadline)
        hull = terms.curves.hull(ranges.lowest, ranges.highest)
        relaxed = self._continuous.solve(
            terms.posed(problem, hull, ranges.lowest, ranges.highest), guess, deadline
        )
        if relaxed is None:
            return None
        found.bound_from(relaxed)
        if guess is not None:
            found.offer(guess.x[terms.output], relaxed)
        found.offer(relaxed.x[terms.output], relaxed)
        found.polish()
        if found.best:
            found.bound_from(found.best)
        if found.gap > self._gap:
            effort = Effort(found.scale * self._gap / terms.output.size, 4, found.scale * self._gap / 4, 200)
            free = np.ones(terms.output.shape, bool)
            if proposal := self._piecewise.solve(
                problem, ranges, found.best or relaxed, free, effort, deadline
            ):
                found.offer(proposal.output, relaxed)
                found.polish()
        return found.answer()
