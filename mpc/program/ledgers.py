"""Daily limits in a window that may see a day in part, and the longer plan that can allot them."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.timeline import Timeline

PREMIUM = 1.25  # what a window pays to use more than its allotment, over the worth of that to the longer plan
LEAST_PRICE = 1e-4  # so that nothing is borrowed for no gain

# How names in a program begin. An overdrawn variable that is above 0 calls for a new longer plan.
ALLOTMENT, PRICE, PLANNED, OVERDRAWN = "allotment", "price", "planned", "overdrawn"
EDGE, STOCKS, ORDER = "edge", "stocks", "order"


@dataclass(frozen=True, eq=False)
class LongPlan:
    """What a window is told of a longer plan. It is a view of plain arrays, so that checkpoints can save it.

    `used.LEDGER` has what each step books, `opening.LEDGER` the ledger when the plan was made, `price.ROW`
    the worth of a unit of a daily row on each day, `planned.VARIABLE` and `order.KEY` those as it has them,
    and `edge` and `stocks` what the next step asks of each step.
    """

    timeline: Timeline
    arrays: Mapping[str, Array]
    windfall: float = 0.0  # MWh that it did not count on, from its start to the window's end

    @property
    def steps(self) -> range:
        return range(*self.arrays["steps"].astype(int))

    def parted_day(self, window: slice) -> slice | None:
        """The day, if any, that the window leaves unfinished and this plan finishes."""
        day = self.timeline.days[self.timeline.day[window.stop - 1]]
        return day if window.stop < day.stop <= self.steps.stop else None

    def used(self, ledger: str, start: int, stop: int) -> Array:
        first = self.steps.start
        return np.asarray(self.arrays[f"used.{ledger}"][max(start - first, 0) : stop - first].sum(axis=0))

    def uses(self, ledger: str, window: slice, day: slice) -> Array:
        """Three parts, end to end: within the window, after it, and over the whole day."""
        whole = self.used(ledger, day.start, day.stop)
        if day.start <= self.steps.start:
            whole = whole + self.arrays[f"opening.{ledger}"]
        within = self.used(ledger, max(window.start, day.start), window.stop)
        return np.concatenate([within, self.used(ledger, window.stop, day.stop), whole])

    def price(self, row: str, day: slice) -> Array:
        days = self.timeline.day
        return self.arrays[f"price.{row}"][:, days[day.start] - days[self.steps.start]]


@dataclass(frozen=True, eq=False)
class Ledger:
    """A daily limit as one window has it, with a column for each of its days."""

    allowed: Expr  # the window's part
    most: Expr  # the same, or all that is left where the window may draw on the day's later steps
    kept: Expr  # 1 where a longer plan allots the day and keeps the limit
    lost: Expr  # 1 where it allots the day and breaks the limit
    worth: float | None = None

    @classmethod
    def shared(cls, left: Expr, share: Expr) -> "Ledger":
        allowed = ca.if_else(share > 0, left * share, 0)  # an infinite limit times 0 would be NaN
        never = ca.MX.zeros(*allowed.shape)
        return cls(allowed, allowed, never, never)

    @classmethod
    def planned(
        cls, limit: Expr, left: Expr, share: Expr, planned: Expr, uses: Expr, worth: float | None
    ) -> "Ledger":
        """The window gets what the plan uses there. It makes up any arrears, and has its share of any spare."""
        within, after, whole = ca.vertsplit(uses, left.size1())
        spare = left - within - after
        allotment = within + ca.if_else(spare > 0, spare * share, spare)
        shared = cls.shared(left, share).allowed
        if worth is None:
            allotment, lost = ca.fmin(ca.fmax(allotment, 0), left), 0 * planned
        else:
            lost = planned * (whole > limit + 1e-3 + 1e-8 * ca.fabs(limit))
        allowed, most = ca.if_else(planned, allotment, shared), ca.if_else(planned, left, shared)
        return cls(allowed, most, planned - lost, lost, worth)

    @property
    def loan(self) -> Expr:
        """How far the window may pass its allotment."""
        if self.worth is not None:
            return ca.if_else(self.kept, np.inf, 0)
        return ca.if_else(self.most > self.allowed, self.most - self.allowed, 0)
