"""The arithmetic of sizing. Each policy is set against itself, on the same site without the store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from experiments.sampling.bills import HALF_A_CENT, NEXT_TO_NOTHING, Estimate
from experiments.sampling.yearly import Yearly
from experiments.studies.backtest.verdict import BEST, OURS


class Size(NamedTuple):
    mwh: float
    annual_cost: float


NONE = Size(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Appraisal:
    """All money is for a year."""

    paid: Mapping[Size, Yearly]  # from the smallest, which is no store
    policies: Sequence[str]
    life: float  # in years

    @cached_property
    def least(self) -> float:
        """The smallest amount that counts."""
        none = self.paid[NONE]
        return max(NEXT_TO_NOTHING * none.estimate(none.cost[OURS].abs()).value, HALF_A_CENT)

    def saving(self, size: Size, policy: str, against: Size = NONE) -> Estimate:
        return self.paid[size].estimate(self.paid[against].cost[policy] - self.paid[size].cost[policy])

    def net(self, size: Size, policy: str, against: Size = NONE) -> Estimate:
        saving, cost = self.saving(size, policy, against), size.annual_cost - against.annual_cost
        return Estimate(
            saving.value - cost, saving.bounds and (saving.bounds[0] - cost, saving.bounds[1] - cost)
        )

    def avoided(self, size: Size, policy: str) -> float:
        """Penalties, which nobody pays, and which are therefore in no saving."""
        return (
            self.paid[size]
            .estimate(self.paid[NONE].penalties[policy] - self.paid[size].penalties[policy])
            .value
        )

    def payback(self, size: Size, policy: str) -> float:
        """The years in which the saving repays the annual cost of the whole life."""
        saving = self.saving(size, policy).value
        return size.annual_cost * self.life / saving if saving > self.least else math.inf

    def best(self, policy: str) -> Size:
        """A tie goes to the smaller."""
        nets = {size: self.net(size, policy).value for size in self.paid}
        return next(size for size, net in nets.items() if net >= max(nets.values()) - HALF_A_CENT)

    @property
    def shown(self) -> Size:
        """The size at which to compare the savings: one that would be bought, or else the nearest to paying."""
        nearest = max(list(self.paid)[1:], key=lambda size: self.net(size, OURS).value)
        return next((size for size in map(self.best, (OURS, BEST)) if size != NONE), nearest)

    def overstatement(self) -> dict[str, float]:
        """Perfect foresight less the closed loop. A share is left out where the closed loop's figure is nothing."""
        ours, theirs = self.best(OURS), self.best(BEST)
        saving, foreseen = (self.saving(self.shown, policy).value for policy in (OURS, BEST))
        return {
            "at_mwh": self.shown.mwh,
            "saving": foreseen - saving,
            **({"saving_pct": 100 * (foreseen / saving - 1)} if saving > self.least else {}),
            "size_mwh": theirs.mwh - ours.mwh,
            **({"size_pct": 100 * (theirs.mwh / ours.mwh - 1)} if ours.mwh else {}),
            "net_saving_lost": self.net(ours, OURS, theirs).value,
        }

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame([self._row(size, policy) for size in self.paid for policy in self.policies])

    def _row(self, size: Size, policy: str) -> dict[str, Any]:
        paid, saving = self.paid[size], self.saving(size, policy)
        return {
            "energy_mwh": size.mwh,
            "policy": policy,
            "cost": paid.estimate(paid.cost[policy]).value,
            "annual_cost": size.annual_cost,
            **saving.facts("saving"),
            **self.net(size, policy).facts("net_saving"),
            "repaid_pct": 100 * saving.value / size.annual_cost if size.annual_cost else math.nan,
            "payback_years": self.payback(size, policy) if size.mwh else math.nan,
            "penalties_avoided": self.avoided(size, policy),
            "best": size == self.best(policy),
        }
