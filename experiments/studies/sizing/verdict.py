"""What a sweep over a store's size may claim, in tables and in words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import pandas as pd

from experiments.output.labels import MISSING, Labels, listed, plural
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Table
from experiments.output.report.wording import failed_solves, paragraphs, told_apart
from experiments.output.rounding import cells
from experiments.sampling.bills import Estimate
from experiments.sampling.yearly import YEAR_MONTHS, to_a_year
from experiments.scenario.loading import Scenario
from experiments.studies.backtest.verdict import BEST, OURS
from experiments.studies.sizing.appraisal import NONE, Appraisal, Size
from plant.equipment.bills import DEMAND_CHARGE, is_monthly
from plant.equipment.storage.ending import REFILL

NEARLY_A_YEAR = 1.02  # a run that is scaled by less has every season
MATERIAL = 0.1  # of a saving


@dataclass(frozen=True, eq=False)
class Verdict:
    scenario: Scenario
    labels: Labels
    store: str
    appraisal: Appraisal
    life_given: bool

    def tables(self) -> Iterator[Table]:
        sums, money = self.appraisal, self.labels.unit("money")
        yield self._table(
            f"Yearly saving ({money})",
            lambda size, policy: _ranged(sums.saving(size, policy)),
            f"Each policy's cost without {self.store}, less its cost with it. Cost is all money, unweighted, with "
            f"wear and without penalties. {sums.paid[NONE].method}",
        )
        if self._penalised():
            yield self._table(
                f"Penalties avoided in a year ({money})",
                lambda size, policy: _ranged(Estimate(sums.avoided(size, policy), None)),
                "These are the prices of unserved energy and the like. Nobody pays them, so they are in no saving.",
            )
        pairs = list(product(list(sums.paid)[1:], sums.policies))
        nets = dict(zip(pairs, told_apart([sums.net(*pair).value for pair in pairs], "money"), strict=True))
        life = f"{sums.life:g} years" + ("" if self.life_given else ", which is assumed; --life sets another")
        yield self._table(
            "Simple payback (years)",
            lambda size, policy: (
                "never" if math.isinf(years := sums.payback(size, policy)) else f"{years:,.1f}"
            ),
            f"The store's price over the yearly saving. The price is taken as the annual cost times a life of {life}.",
        )
        yield self._table(
            f"Net saving a year ({money})",
            lambda size, policy: nets[size, policy],
            "The yearly saving less the annual cost. The best size is 0 where none of these pays.",
            {policy_label(policy): self._size(sums.best(policy)) for policy in sums.policies},
        )

    def _table(
        self, title: str, cell: Callable[[Size, str], str], note: str, best: dict[str, str] | None = None
    ) -> Table:
        cost, sums = self.labels.heading("Annual cost", "money"), self.appraisal
        rows = {
            self._size(size): {cost: f"{size.annual_cost:,.2f}"}
            | {policy_label(policy): cell(size, policy) for policy in sums.policies}
            for size in list(sums.paid)[1:]
        }
        rows |= {"Best size": {cost: MISSING} | best} if best else {}
        return Table(title, pd.DataFrame(rows).T.rename_axis("Size"), note)

    def finding(self) -> str:
        return paragraphs([self._ours(), self._others(), self._foresight(), self._caveats()])

    def _ours(self) -> Iterator[str]:
        sums, best = self.appraisal, self.appraisal.best(OURS)
        if best == NONE:
            yield f"Under the closed loop, no size of {self.store} that was tried pays for itself."
            best = max(list(sums.paid)[1:], key=lambda size: sums.net(size, OURS).value)
            if all(abs(sums.saving(size, OURS).value) <= sums.least for size in sums.paid):
                yield "None saves anything."
                return
            yield f"The nearest is {self._size(best)}."
        else:
            yield f"Under the closed loop, the best size of {self.store} is {self._size(best)}."
        saving, net, years = sums.saving(best, OURS), sums.net(best, OURS), sums.payback(best, OURS)
        yield (
            f"It saves {self.labels.about(saving.value, 'money', saving.bounds)} a year and costs "
            f"{self._money(best.annual_cost)}, which leaves {self.labels.about(net.value, 'money', net.bounds)}."
        )
        if best.annual_cost and math.isfinite(years):
            life = f"{'its' if self.life_given else 'an assumed'} life of {sums.life:g} years"
            yield f"If its price is that cost over {life}, it pays back in {years:,.1f} years."
        gaps = {size: sums.net(best, OURS, size).bounds for size in sums.paid if size != best}
        if close := [self._size(size) for size, gap in gaps.items() if gap and gap[0] < 0 < gap[1]]:
            yield f"Its difference from {listed(close)} is within the interval."

    def _others(self) -> Iterator[str]:
        sums = self.appraisal
        bests = {name: sums.best(name) for name in sums.policies if name not in (OURS, BEST)}
        paying = [
            f"{self._size(best)} under {in_words(name)}, which leaves {self._money(sums.net(best, name).value)}"
            for name, best in bests.items()
            if best != NONE
        ]
        if paying:
            yield f"The best size is {'; '.join(paying)}."
        if losing := [in_words(name) for name, best in bests.items() if best == NONE]:
            yield f"Under {listed(losing)}, none pays."

    def _foresight(self) -> Iterator[str]:
        sums, over = self.appraisal, self.appraisal.overstatement()
        ours, theirs, at = sums.best(OURS), sums.best(BEST), self._size(sums.shown)
        if abs(over["saving"]) <= sums.least:
            yield f"At {at}, perfect foresight saves the same as the closed loop."
        else:
            share = f", or {abs(over['saving_pct']):,.1f}%" if "saving_pct" in over else ""
            verb = "overstates" if over["saving"] > 0 else "understates"
            yield f"At {at}, perfect foresight {verb} the saving by {self._money(abs(over['saving']))}{share}."
        if theirs == ours:
            yield "It finds that none pays either." if ours == NONE else "It picks the same size."
            return
        way = "more" if over["size_mwh"] > 0 else "less"
        share = f", which is {abs(over['size_pct']):,.0f}% {way}" if "size_pct" in over else ""
        lost = self._money(over["net_saving_lost"])
        yield f"It picks {self._size(theirs)}{share}. Under the closed loop, that choice loses {lost} a year."

    def _caveats(self) -> Iterator[str]:
        sums = self.appraisal
        if edge := [in_words(policy) for policy in sums.policies if sums.best(policy) == max(sums.paid)]:
            yield f"For {listed(edge)} the best size is the largest that was tried, so try a larger one."
        if abs(avoided := sums.avoided(sums.shown, OURS)) > sums.least:
            verb = "avoids" if avoided > 0 else "adds"
            yield (
                f"At {self._size(sums.shown)} the closed loop {verb} {self._money(abs(avoided))} of penalties a "
                "year, for unserved energy and the like. The savings leave that out."
            )
        results = {
            f"{size}{name}": row for size, paid in sums.paid.items() for name, row in paid.results.items()
        }
        yield from failed_solves(results)

    def notes(self, runs: int, *, spends: bool) -> Iterator[str]:
        """`spends` is whether the store may end the run below its start."""
        scenario, sums = self.scenario, self.appraisal
        model, (hourly, charged) = scenario.model, to_a_year(scenario.model)
        if abs(hourly - 1) > NEARLY_A_YEAR - 1:
            days = plural(len(model.timeline.days), "day")
            seasons = " Other seasons may save more or less, so size on a whole year if you can." * (
                hourly > 1
            )
            yield f"The run of {days} is scaled to a year, by {hourly:,.4g}.{seasons}"
            if scenario.disturbances:
                yield "The disturbances are scaled with it, so an outage in the run is taken to recur as often."
        if is_monthly(model) and (charged != 1 or hourly > NEARLY_A_YEAR):
            months = plural(round(YEAR_MONTHS / charged), "billing month")
            yield f"The demand charge is scaled from {months} to 12, since a month that is run in part pays in full."
        elif not is_monthly(model) and DEMAND_CHARGE in model.meters and hourly != 1:
            yield (
                "The demand charge is taken as the price for a run of this length, and scaled with the rest. "
                'If it is for a month, set case.grid.billing = "month".'
            )
        for policy in sums.policies:
            refill = hourly * sums.paid[sums.shown].results[policy].get(REFILL.name, 0)
            if abs(refill) > max(MATERIAL * abs(sums.saving(sums.shown, policy).value), sums.least):
                yield (
                    f"{policy_label(policy)}: at {self._size(sums.shown)}, {self._money(refill)} of the yearly cost "
                    "is an estimate for the stores' level at the end of the run. A longer run lessens it."
                )
        if self.labels.given(sums.paid[NONE].results).emissions:
            yield "Emissions are in the objective, but in no saving. To drop them, set weights.emission = 0."
        if spends:
            yield f"{self.store} may end the run below its start, and using that energy counts as a saving."
        if not (scenario.disturbances or model.replayed):
            yield "Nothing is disturbed, so every forecast is exact. Add a [[disturbance]] or case.actual."
        if runs > 1 and not scenario.disturbances:
            yield f"Nothing is random, so each size is run once, not {runs:,} times."

    def _penalised(self) -> bool:
        return bool(self.appraisal.frame["penalties_avoided"].abs().max() > self.appraisal.least)

    def _size(self, size: Size) -> str:
        return self.labels.amount(size.mwh, "MWh", ",g")

    def _money(self, amount: float) -> str:
        return self.labels.about(amount, "money")


def _ranged(estimate: Estimate) -> str:
    value, ends = cells(estimate.value, estimate.bounds, money=True)
    return f"{value} ({ends})" if estimate.bounds else value
