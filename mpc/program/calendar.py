"""Which steps a window covers, and the periods that share a ledger: days, events or a load's occurrences."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal

import casadi as ca
import numpy as np

from mpc.program.layout import constant
from mpc.solvers.nlp import Expr
from plant.arrays import Array, Indices
from plant.errors import InputError
from plant.timeline import Timeline

MAX_MEMBERSHIP = 200_000  # in a moving window any step may fall in any period, so the matrix is dense
KEPT = 512  # matrices of each kind

Fill = Callable[[int], Array]  # from the window's first step


@dataclass(frozen=True)
class Windows:
    """A program always has `steps` columns. Those past the window's stop are switched off.

    No window passes the end of the run, so every policy plans for the steps on which it is scored.
    """

    timeline: Timeline
    steps: int
    moving: bool
    # What a longer plan decides for it: the limits that must be kept, or all limits and where it ends.
    follows: Literal["nothing", "limits", "plan"] = field(default="nothing", kw_only=True)
    steered: bool = field(default=False, kw_only=True)  # a longer plan gives its stocks' end, and its peaks
    # If above 0, the steps that it stands for, with each of its later days counting as several.
    coarse: int = field(default=0, kw_only=True)
    # If above 0, it dispatches within a commitment's schedule, and its plan is followed for so many steps.
    followed: int = field(default=0, kw_only=True)
    measures_network: bool = field(default=False, kw_only=True)  # it plans from the last AC power flow

    def stop(self, start: int) -> int:
        return min(start + self.steps, len(self.timeline))

    def progress(self, start: int) -> float:
        """The share of the run that has passed at the window's end."""
        return min(max(self.stop(start), start + self.coarse) / len(self.timeline), 1)

    def length(self, start: int) -> int:
        return self.stop(start) - start

    def at(self, start: int) -> slice:
        return slice(start, self.stop(start))

    @property
    def starts(self) -> range:
        return range(len(self.timeline) if self.moving else 1)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Makes matrices that depend only on the window's first step. In a window that never moves they are sparse."""

    horizon: Windows
    parameter: Callable[[int, int, Fill], Expr]

    def __call__(
        self, rows: int, columns: int, fill: Fill, alike: Callable[[int], int] | None = None
    ) -> Expr:
        """`alike` gives a start that has the same matrix, and may have been seen before."""

        def padded(start: int) -> Array:
            values, matrix = fill(start), np.zeros((rows, columns), order="F")
            matrix[: values.shape[0], : values.shape[1]] = values
            return matrix

        if not self.horizon.moving:
            return ca.MX(constant(padded(0)))
        cached = lru_cache(maxsize=min(KEPT, 500_000 // (rows * columns)))(padded)
        return self.parameter(rows, columns, (lambda start: cached(alike(start))) if alike else cached)

    def last_step(self) -> Expr:
        """A row that is 1 in the window's last step."""
        steps, length = self.horizon.steps, self.horizon.length
        alike = (lambda start: 0 if length(start) == steps else start) if length(0) == steps else None
        return self(1, steps, lambda start: np.eye(1, n := length(start), n - 1), alike)


class Periods:
    """The periods that a window touches, each in a column of its own, in order of appearance.

    `labels` gives the period of every step of the run, or -1 for none.
    """

    def __init__(self, calendar: Calendar, labels: Indices) -> None:
        self._calendar, self._labels, self._horizon = calendar, labels, calendar.horizon
        self.visible = lru_cache(maxsize=8)(self._visible)
        # A period comes into view with the first window to pass a change of label. Stops may leap, but never fall.
        entries, starts = np.flatnonzero(np.diff(labels)) + 1, self._horizon.starts
        firsts = {0, *(bisect_right(starts, entry, key=self._horizon.stop) for entry in entries.tolist())}
        self.count = max(1, *(len(self._visible(start)) for start in firsts if start in starts))
        self._patterns: dict[bytes, int] = {}
        self.member = self._membership()  # steps by periods
        self.active = calendar(
            1, self.count, lambda start: np.ones((1, len(self.visible(start)))), self._alike
        )

    def _visible(self, start: int) -> Indices:
        labels = self._labels[self._horizon.at(start)]
        return np.array([label for label in dict.fromkeys(labels.tolist()) if label >= 0], dtype=np.int64)

    @cached_property
    def _gaps(self) -> Indices:
        """How far back each step's period last had a step: 0 if it had none, and -1 outside any period."""
        order, gaps = self._labels.argsort(kind="stable"), np.zeros(len(self._labels), np.int64)
        gaps[order[1:]] = np.diff(order) * (np.diff(self._labels[order]) == 0)
        return np.where(self._labels < 0, -1, gaps)

    def _alike(self, start: int) -> int:
        """A window whose steps are grouped in the same way, such as that of the day before."""
        if len(self._patterns) > KEPT:
            self._patterns.clear()
        return self._patterns.setdefault(self._gaps[self._horizon.at(start)].tobytes(), start)

    def _membership(self) -> Expr:
        steps = self._horizon.steps
        if self._horizon.moving:
            if steps * self.count > MAX_MEMBERSHIP:
                raise InputError(
                    f"A horizon of {steps:,} steps over {self.count} days or events is above the limit of "
                    f"{MAX_MEMBERSHIP:,} for their product. Lower controller.horizon."
                )
            return self._calendar(steps, self.count, self._member, self._alike)
        # Built sparse from the start, since years of steps by days would not fit in memory.
        column = {label: k for k, label in enumerate(self.visible(0).tolist())}
        rows = np.flatnonzero(self._labels >= 0)
        columns = [column[label] for label in self._labels[rows].tolist()]
        return ca.MX(ca.DM(ca.Sparsity.triplet(steps, self.count, rows.tolist(), columns), 1))

    def _member(self, start: int) -> Array:
        return np.asarray(self._labels[self._horizon.at(start), None] == self.visible(start), dtype=float)

    def total(self, rate: Expr) -> Expr:
        """The sum over each period's steps in the window, of a rate per hour."""
        return rate @ self.member * self._horizon.timeline.step_hours

    def by_step(self, values: Expr) -> Expr:
        """Each step gets its period's column, or 0."""
        return values @ self.member.T

    def share(self, weights: Array | None = None) -> Expr:
        """Of what is still to come of each period, the share that lies in the window. It takes unbroken periods."""
        passed = np.cumsum([0, *(np.ones(len(self._labels)) if weights is None else weights + 1e-9)])
        ends = np.zeros(self._labels.max() + 1, np.int64)
        np.maximum.at(ends, self._labels[self._labels >= 0], np.flatnonzero(self._labels >= 0) + 1)

        def fill(start: int) -> Array:
            edges, stop = [start, *ends[self.visible(start)].tolist()], self._horizon.stop(start)
            shares = [
                (passed[min(b, stop)] - passed[a]) / (passed[b] - passed[a]) for a, b in pairwise(edges)
            ]
            return np.array([shares], dtype=float)

        return self._calendar(1, self.count, fill)
