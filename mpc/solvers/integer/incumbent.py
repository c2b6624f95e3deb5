"""The incumbent of a search: its best feasible answer so far, beside its best lower bound."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf, isfinite

from mpc.solvers.linear.highs import HighsError
from mpc.solvers.nlp import Answer


@dataclass(eq=False)
class Incumbent:
    best: Answer | None = None
    lower_bound: float = -inf
    least_scale: float = 1.0  # a gap is relative to the objective, or to this if it is larger

    @property
    def objective(self) -> float:
        return inf if self.best is None else self.best.objective

    @property
    def scale(self) -> float:
        value = self.lower_bound if self.best is None else self.best.objective
        return max(abs(value), self.least_scale) if isfinite(value) else 1.0

    def is_within(self, gap: float) -> bool:
        return self.objective - self.lower_bound <= gap * self.scale

    def raise_bound(self, value: float) -> None:
        self.lower_bound = max(self.lower_bound, value)

    @contextmanager
    def surviving_faults(self) -> Iterator[None]:
        """If HiGHS breaks down, the answer so far is feasible, but may be far from the best."""
        try:
            yield
        except HighsError:
            self.best = self.best and replace(self.best, converged=False)

    def answer(self, *, proven: bool = False) -> Answer | None:
        bound = min(self.lower_bound, self.objective) if isfinite(self.lower_bound) else None
        return self.best and replace(self.best, proven=proven, lower_bound=bound)
