"""A plan's orders, worked out when they are needed."""

from functools import cached_property

from mpc.program.program import Program
from mpc.solvers.nlp import Answer, Problem
from plant.arrays import Array


class Orders:
    """Steps by orders. Most plans are replaced after one step, so the prices of their later steps can wait."""

    def __init__(self, program: Program, problem: Problem, answer: Answer, steps: int) -> None:
        self._program, self._problem, self._answer, self._steps = program, problem, answer, steps
        self._first = program.first_move(problem, answer) if program.horizon.moving else self.whole[0]

    @cached_property
    def whole(self) -> Array:
        return self._program.moves(self._problem, self._answer)[: self._steps]

    @property
    def problem(self) -> Problem:
        """With the schedule that a search has written into its parameters."""
        return self._program.bounded(self._problem.p)

    def __len__(self) -> int:
        return self._steps

    def __getitem__(self, ahead: int) -> Array:
        row: Array = self.whole[ahead] if ahead else self._first
        return row
