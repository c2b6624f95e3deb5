"""One solve's best feasible answer and best bound so far."""

import time
from dataclasses import replace

import numpy as np

from mpc.solvers.nlp import Answer, Point, Problem, Solver
from mpc.solvers.nonconvex.bound import Bound, Bounds
from mpc.solvers.nonconvex.ranges import Ranges
from mpc.solvers.nonconvex.terms import Terms
from plant.arrays import Array

POLISHES = 8
SETTLED = 1e-7  # a relative gain that is not worth another solve


class Incumbent:
    def __init__(
        self, terms: Terms, bounds: Bounds, solver: Solver, problem: Problem, ranges: Ranges, deadline: float
    ) -> None:
        self.problem, self.ranges, self.deadline = problem, ranges, deadline
        self._terms, self._bounds, self._solver = terms, bounds, solver
        self.best: Answer | None = None
        self.dual: Bound | None = None
        self.lower_bound = -np.inf
        self._settled = True

    @property
    def scale(self) -> float:
        value = self.lower_bound if self.best is None else self.best.objective
        return max(abs(value), 1.0) if np.isfinite(value) else 1.0

    @property
    def gap(self) -> float:
        return np.inf if self.best is None else (self.best.objective - self.lower_bound) / self.scale

    def bound_from(self, answer: Answer) -> None:
        if answer.converged:
            bound = self._bounds.at(self.problem, self.ranges, answer)
            if self.dual is None or bound.value > self.dual.value:
                self.dual, self.lower_bound = bound, max(self.lower_bound, bound.value)

    def offer(self, output: Array, start: Point | None) -> bool:
        """Solve on the side of each zone where `output` is, with a cover of the valve cost. True if that gains.

        The cover never understates the cost, so the answer also keeps any limit on cost.
        """
        terms = self._terms
        lowest, highest = self.ranges.around(output)
        lines = terms.curves.cover(np.clip(output, lowest, highest))
        answer = self._solver.solve(terms.posed(self.problem, lines, lowest, highest), start, self.deadline)
        if answer is None:
            return False
        objective = terms.objective(self.problem, answer.x)
        if self.best is not None and objective >= self.best.objective - SETTLED * self.scale:
            return False
        self.best = replace(answer, objective=objective)
        # Where the cover still touches the cost, another round would pose the same problem.
        self._settled = answer.objective - objective <= SETTLED * self.scale
        return True

    def polish(self) -> None:
        """Move the cover to the best answer and solve again, which can only lower the cost."""
        for _ in range(POLISHES):
            if self.best is None or self._settled or time.monotonic() > self.deadline:
                break
            if not self.offer(self.best.x[self._terms.output], self.best):
                self._settled = True

    def answer(self) -> Answer | None:
        if self.best is None:
            return None
        bound = min(self.lower_bound, self.best.objective) if np.isfinite(self.lower_bound) else None
        return replace(self.best, proven=False, lower_bound=bound)
