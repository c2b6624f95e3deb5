"""Outer approximation: a MILP on tangents, the master problem, chooses the integers and gives a lower bound.

The subproblem, which is the program with that choice fixed, gives a feasible answer and more tangents.
"""

import time
from typing import Protocol

from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.integer.milp import MilpAnswer
from mpc.solvers.nlp import Answer, Point, Problem, Solver
from plant.arrays import Array

SPARED = 0.1  # of the time left: the master problem stops early, so that the last subproblem still fits


class Master(Protocol):
    """What differs between kinds of program. Each `x` belongs to the latest proposal."""

    def propose(self, gap: float, deadline: float) -> MilpAnswer | None:
        """Its bound is -inf unless it holds for the program, and its objective inf if it has only a bound."""

    def choice(self, x: Array) -> bytes:
        """The same for proposals that have the same subproblem."""

    def subproblem(self, x: Array) -> Problem: ...

    def learn(self, problem: Problem, answer: Answer, *, is_best: bool) -> None:
        """Take note of a feasible answer, for the next proposal."""

    def is_exhausted(self, x: Array, *, repeated: bool) -> bool:
        """Whether to stop although the gap is open. A `repeated` choice has been tried before."""


class OuterApproximation:
    """One search, which improves `found` in place. `inner` solves the subproblems."""

    def __init__(self, master: Master, inner: Solver, found: Incumbent) -> None:
        self._master, self._inner, self.found = master, inner, found
        self.out_of_time = False

    def offer(self, problem: Problem, answer: Answer | None) -> None:
        if answer is not None:
            if is_best := answer.objective < self.found.objective:
                self.found.best = answer
            self._master.learn(problem, answer, is_best=is_best)

    def run(self, gap: float, deadline: float, guess: Point | None = None) -> None:
        master, found, tried = self._master, self.found, set[bytes]()
        until = deadline - SPARED * (deadline - time.monotonic())
        with found.surviving_faults():
            while proposal := master.propose(gap, until):
                found.raise_bound(proposal.lower_bound)
                x, repeated = proposal.x, False
                if proposal.is_feasible and not (repeated := master.choice(x) in tried):
                    tried.add(master.choice(x))
                    problem = master.subproblem(x)
                    self.offer(problem, self._inner.solve(problem, guess, deadline))
                if found.is_within(gap):
                    break
                self.out_of_time = time.monotonic() > until
                if self.out_of_time or master.is_exhausted(x, repeated=repeated):
                    break
