"""What each policy paid on each day of one history, and what one saves on another."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from experiments.runs.runner import Outcome
from experiments.sampling.bootstrap import FEWEST_BLOCKS, FEWEST_DAYS, Bounds, Resamples, block_days
from experiments.sampling.statistics import TIE
from mpc.program.model import Measure, Model
from plant.arrays import Array
from plant.equipment.bills import is_monthly, month_starts

HALF_A_CENT = 0.005  # less would be shown as 0.00
NEXT_TO_NOTHING = 1e-4  # of the money that changes hands
ROUGH = "A demand charge falls on the few days that raise the peak, so the intervals are rough."


@dataclass(frozen=True)
class Estimate:
    value: float
    bounds: Bounds | None  # its 95% interval

    def facts(self, name: str, stem: str = "") -> dict[str, float]:
        ends = (f"{stem or name}_ci_low", f"{stem or name}_ci_high")
        return {name: self.value} | dict(zip(ends, self.bounds or (), strict=False))


def cost_and_penalties(model: Model) -> tuple[Measure, Measure]:
    """Both unweighted. A user's meter of money is a cost even if it names no weight."""
    unweighted = model.measure("penalties")
    paid = {key: price for key, price in unweighted.items() if model.meters[key].unit == "money/h"}
    return {**model.measure("cost"), **paid}, {key: p for key, p in unweighted.items() if key not in paid}


def by_day(model: Model, measure: Measure, outcomes: Mapping[str, Outcome]) -> dict[str, Array]:
    return {
        name: np.array([model.value(measure, outcome.record.readings[day]) for day in model.timeline.days])
        for name, outcome in outcomes.items()
    }


@dataclass(frozen=True, eq=False)
class Bills:
    """By policy, a value for each day. Policies are judged on the sum, so that shedding is no saving."""

    cost: Mapping[str, Array]
    penalties: Mapping[str, Array]
    seed: int
    months: tuple[int, ...] = ()  # the first day of each, where each has a demand charge

    @classmethod
    def of(cls, model: Model, outcomes: Mapping[str, Outcome], seed: int) -> Self:
        cost, penalties = (by_day(model, measure, outcomes) for measure in cost_and_penalties(model))
        firsts = model.timeline.day[month_starts(model.timeline)].tolist() if is_monthly(model) else ()
        return cls(cost, penalties, seed, tuple(firsts))

    @property
    def days(self) -> int:
        return len(next(iter(self.cost.values())))

    @cached_property
    def resamples(self) -> Resamples | None:
        """A monthly charge is booked on the few days that raise the peak, but is earned by the whole month."""
        if count := len(self.months):
            return Resamples(count, 1, self.seed, self.months) if count >= FEWEST_BLOCKS else None
        block = block_days(self.days)
        return Resamples(self.days, block, self.seed) if block else None

    @property
    def method(self) -> str:
        if self.months:
            return "Intervals are from a bootstrap of whole months, since each has one demand charge."
        return f"Intervals are from a bootstrap of the days, in blocks of {block_days(self.days)}."

    @property
    def too_few(self) -> str:
        if self.months:
            return (
                f"too few months for an interval, which with a monthly charge takes at least {FEWEST_BLOCKS}"
            )
        return f"too few days for an interval, which takes at least {FEWEST_DAYS}"

    def paid(self, policy: str) -> dict[str, float]:
        return {"cost": float(self.cost[policy].sum()), "penalties": float(self.penalties[policy].sum())}

    def total(self, policy: str) -> Array:
        return self.cost[policy] + self.penalties[policy]

    def gains(self, policy: str, baseline: str) -> Array:
        return self.total(baseline) - self.total(policy)

    def least(self, baseline: str, share: float = TIE) -> float:
        """The smallest difference from it that counts."""
        return max(share * float(np.abs(self.total(baseline)).sum()), HALF_A_CENT)

    def saving(self, policy: str, baseline: str) -> Estimate:
        gains = self.gains(policy, baseline)
        return Estimate(float(gains.sum()), self.resamples.total(gains) if self.resamples else None)

    def share(self, policy: str, best: str, baseline: str) -> Estimate | None:
        """In per cent of what `best` saves; None if that is next to nothing."""
        part, whole = 100 * self.gains(policy, baseline), self.gains(best, baseline)
        if whole.sum() <= self.least(baseline, NEXT_TO_NOTHING):
            return None
        bounds = self.resamples.ratio(part, whole) if self.resamples else None
        return Estimate(float(part.sum() / whole.sum()), bounds)
