"""What policies pay in a year, from one history or from many runs, so that two scenarios can be set side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from experiments.sampling.bills import ROUGH, Bills, Estimate, by_day, cost_and_penalties
from experiments.sampling.bootstrap import Resamples
from experiments.sampling.pools import Lineup
from experiments.sampling.replay import replay
from experiments.sampling.sample import draw
from experiments.sampling.statistics import interval
from experiments.sampling.workplace import Workplace
from mpc.program.model import Measure, Model
from plant.equipment.bills import DEMAND_CHARGE, is_monthly, month_starts
from plant.errors import InputError

YEAR_HOURS, YEAR_MONTHS = 8760, 12


def to_a_year(model: Model) -> tuple[float, float]:
    """The factors for what accrues by the hour, and for the demand charge, which a part month pays in full."""
    hourly = YEAR_HOURS / (len(model.timeline) * model.timeline.step_hours)
    return hourly, YEAR_MONTHS / len(month_starts(model.timeline)) if is_monthly(model) else hourly


def _measures(model: Model) -> list[Measure]:
    """A year's cost, and a year's penalties. The grid's cost already holds the demand charge."""
    hourly, charged = to_a_year(model)
    cost, penalties = (
        {k: hourly * price for k, price in terms.items()} for terms in cost_and_penalties(model)
    )
    return [cost | ({DEMAND_CHARGE: charged - hourly} if is_monthly(model) else {}), penalties]


@dataclass(frozen=True, eq=False)
class Yearly:
    """The tables have a column for each policy. Their rows are days, which add up to a year, or runs, each a year."""

    cost: pd.DataFrame
    penalties: pd.DataFrame
    results: Mapping[str, Mapping[str, Any]]  # each policy's figures, for the run as it is
    method: str  # how the intervals are found, or why there are none
    by_run: bool = False
    resamples: Resamples | None = None
    notes: Sequence[str] = ()

    @classmethod
    def replayed(cls, lineup: Lineup, names: Sequence[str], place: Workplace) -> Self:
        scenario, outcomes = lineup[0], replay(lineup, names, *place.of_lineup(lineup))
        model, bills = scenario.model, Bills.of(scenario.model, outcomes, scenario.settings.run.seed)
        cost, penalties = (pd.DataFrame(by_day(model, measure, outcomes)) for measure in _measures(model))
        results = {name: outcome.figures for name, outcome in outcomes.items()}
        if not model.replayed:
            return cls(cost, penalties, results, "Nothing is measured or random, so there are no intervals.")
        method = bills.method if bills.resamples else f"There are {bills.too_few}."
        rough = bills.resamples and not bills.months and DEMAND_CHARGE in model.meters
        return cls(cost, penalties, results, f"{method} {ROUGH}" if rough else method, False, bills.resamples)

    @classmethod
    def drawn(cls, lineup: Lineup, names: Sequence[str], place: Workplace, runs: int) -> Self:
        model = lineup[0].model
        prices = [_by_total(model, measure) for measure in _measures(model)]
        sample = draw(lineup, range(runs), *place.of_lineup(lineup), names=names)
        rows = sample.good.set_index(["run", "policy"])
        cost, penalties = (
            pd.DataFrame(rows[list(p)].mul(pd.Series(p)).sum(axis=1).unstack()) for p in prices
        )
        method = (
            "Intervals are Student's, over the runs."
            if runs > 1
            else "One run gives no interval; raise --runs."
        )
        return cls(cost, penalties, sample.results, method, True, None, [*sample.notes, *sample.failures()])

    def estimate(self, values: "pd.Series[float]") -> Estimate:
        """Of a column, or of its difference from another scenario's. Only runs that both finished are paired."""
        paired = np.asarray(values.dropna(), dtype=float)
        if not self.by_run:
            return Estimate(float(paired.sum()), self.resamples.total(paired) if self.resamples else None)
        spread = interval(paired)
        return Estimate(spread["mean"], (spread["ci_low"], spread["ci_high"]) if len(paired) > 1 else None)


def _by_total(model: Model, measure: Measure) -> dict[str, float]:
    """Runs keep only the totals of their meters."""
    for key in (key for key in measure if not model.meters[key].total):
        raise InputError(
            f"The meter {key} has a price but no total, so runs do not keep it. Give it a total."
        )
    return {str(model.meters[key].total): price for key, price in measure.items()}
