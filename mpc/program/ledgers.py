"""Limits over a period that a window may see in part, and what a longer plan allots it of them."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc.program.calendar import Periods
from mpc.program.handover import Handover
from mpc.program.situation import Situation
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.timeline import Spans

PREMIUM = 1.25  # what a window pays to use more than its allotment, over the worth of that to the longer plan
LEAST_PRICE = 1e-4  # so that nothing is borrowed for no gain


@dataclass(frozen=True, eq=False)
class Ledger:
    """An entry of the plant's state that adds up over a period. A `sign` of -1 makes its limit a floor."""

    key: str
    spans: Spans
    periods: Periods
    sign: int = 1

    def _parted(self, now: Situation) -> tuple[Handover, slice] | None:
        """The longer plan, and the period that the window leaves unfinished, if there are both."""
        plan, number = now.plan_with(lambda plan: self.key in plan.opening), self.spans.number
        if plan is None or (end := int(self.spans.end[now.stop - 1])) == now.stop:
            return None
        return plan, slice(int(number.searchsorted(number[now.stop - 1])), end)

    def _in_last_column(self, now: Situation, values: Array) -> Array:
        columns = np.zeros((len(values), len(self.periods.visible(now.start))))
        columns[:, -1] = values
        return columns

    def uses(self, now: Situation) -> Array:
        """Whether a plan allots that period and sees its end; then its use within the window, after it, and in all."""
        if (parted := self._parted(now)) is None:
            return np.zeros((0, 0))
        plan, period = parted
        whole = plan.booked(self.key, period.start, period.stop)
        if period.start <= plan.start:
            whole += plan.opening[self.key]
        inside = plan.booked(self.key, max(now.start, period.start), now.stop)
        after = plan.booked(self.key, now.stop, period.stop)
        uses = np.concatenate(((1, period.stop <= plan.stop), inside, after, whole))
        uses[2:] *= self.sign
        return self._in_last_column(now, uses)

    def price(self, row: str, now: Situation) -> Array:
        """What a unit of a row is worth to that plan."""
        if (parted := self._parted(now)) is None:
            return np.zeros((0, 0))
        (plan, period), number = parted, self.spans.number
        return self._in_last_column(now, plan.price[row][:, number[period.start] - number[plan.start]])


@dataclass(frozen=True, eq=False)
class Allowance:
    """A ledger's limit as one window has it, with a column for each of its periods."""

    ledger: Ledger
    allowed: Expr  # the window's part
    most: Expr  # the same, or all that is left where the window may draw on the period's later steps
    kept: Expr  # 1 where a longer plan allots the period and keeps the limit
    lost: Expr  # 1 where it allots the period and breaks the limit
    worth: float | None = None

    @classmethod
    def shared(cls, ledger: Ledger, left: Expr, share: Expr) -> "Allowance":
        allowed = ca.if_else(share > 0, left * share, 0)  # an infinite limit times 0 would be NaN
        never = ca.MX.zeros(*allowed.shape)
        return cls(ledger, allowed, allowed, never, never)

    @classmethod
    def planned(
        cls, ledger: Ledger, limit: Expr, left: Expr, share: Expr, uses: Expr, worth: float | None
    ) -> "Allowance":
        """The window gets what the plan uses there. It makes up any arrears, and has its share of any spare.

        Nothing is spare of a period that outlasts the plan.
        """
        planned, finished = (ca.repmat(uses[k, :], left.size1(), 1) for k in (0, 1))
        inside, after, whole = ca.vertsplit(uses[2:, :], left.size1())
        spare = left - inside - after
        allotment = inside + ca.if_else(spare > 0, ca.if_else(finished, spare * share, 0), spare)
        shared = cls.shared(ledger, left, share).allowed
        if worth is None:
            allotment, lost = ca.fmin(ca.fmax(allotment, 0), left), 0 * planned
        else:
            lost = planned * (whole > limit + 1e-3 + 1e-8 * ca.fabs(limit))
        allowed, most = ca.if_else(planned, allotment, shared), ca.if_else(planned, left, shared)
        return cls(ledger, allowed, most, planned - lost, lost, worth)

    @property
    def loan(self) -> Expr:
        """How far the window may pass its allotment."""
        if self.worth is not None:
            return ca.if_else(self.kept, np.inf, 0)
        return ca.if_else(self.most > self.allowed, self.most - self.allowed, 0)
