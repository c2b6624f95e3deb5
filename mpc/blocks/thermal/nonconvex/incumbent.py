"""The incumbent of one solve, and the convex solves that improve it."""

import time
from dataclasses import replace

import numpy as np

from mpc.blocks.thermal.nonconvex.bound import LagrangianBound
from mpc.blocks.thermal.nonconvex.ranges import Ranges
from mpc.blocks.thermal.nonconvex.terms import Terms
from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.nlp import Answer, Point, Problem, Solver
from plant.arrays import Array

POLISHES = 8
SETTLED = 1e-7  # a relative gain that is not worth another solve


class ValveIncumbent(Incumbent):
    def __init__(
        self, terms: Terms, solver: Solver, problem: Problem, ranges: Ranges, deadline: float
    ) -> None:
        super().__init__()
        self.problem, self.ranges, self.deadline = problem, ranges, deadline
        self.terms, self._solver = terms, solver
        self._dual: LagrangianBound | None = None
        self._settled = True

    def excess(self) -> Array:
        """How much of the gap arises in each step, as far as the bound can tell."""
        if self.best is None or self._dual is None:
            return np.full(self.terms.output.shape[1], np.inf)
        return self._dual.excess(self.best.x)

    def resume(self, solutions: list[Array]) -> None:
        """Start from the best of these that is feasible here."""
        terms = self.terms
        feasible = [x for x in solutions if terms.feasible(self.problem, x)]
        if feasible:
            x = min(feasible, key=lambda x: terms.objective(self.problem, x))
            self.best = Answer(x, np.zeros(terms.nlp.rows), terms.objective(self.problem, x))
            self._settled = False

    def bound_from(self, answer: Answer) -> None:
        if answer.converged:
            bound = LagrangianBound(self.terms, self.problem, self.ranges, answer)
            if self._dual is None or bound.value > self._dual.value:
                self._dual = bound
                self.raise_bound(bound.value)

    def offer(self, output: Array, start: Point | None, *, integers: Array | None = None) -> bool:
        """Solve on the side of each zone where `output` is, with a majorant of the valve cost. True if that gains.

        The majorant never understates the cost, so the answer also keeps any limit on cost.
        """
        terms = self.terms
        lowest, highest = self.ranges.around(output)
        lines = terms.curves.majorant(np.clip(output, lowest, highest))
        problem = terms.posed(self.problem, lines, lowest, highest)
        if integers is not None:
            problem = problem.fixing(terms.nlp.integer, integers.round())
        answer = self._solver.solve(problem, start, self.deadline)
        if answer is None:
            return False
        objective = terms.objective(self.problem, answer.x)
        if objective >= self.objective - SETTLED * self.scale:
            return False
        # A solve that the deadline cut short is no failure if it still beat one that had converged.
        converged = answer.converged or (self.best is not None and self.best.converged)
        self.best = replace(answer, objective=objective, converged=converged)
        # Where the majorant still touches the cost, another round would pose the same problem.
        self._settled = answer.objective - objective <= SETTLED * self.scale
        return True

    def polish(self) -> None:
        """Move the majorant to the best answer and solve again, which can only lower the cost."""
        for _ in range(POLISHES):
            if self.best is None or self._settled or time.monotonic() > self.deadline:
                break
            x = self.best.x
            if not self.offer(x[self.terms.output], self.best, integers=x[self.terms.nlp.integer]):
                self._settled = True
