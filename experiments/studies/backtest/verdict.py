"""What a backtest may claim. It says what was measured, and guesses at no cause."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from experiments.output.labels import Labels, listed, plural
from experiments.output.policies import in_words
from experiments.output.report.findings import NOTICEABLE, TUNE
from experiments.output.report.makeup import Makeup
from experiments.output.report.wording import failed_solves, paragraphs, redefined, told_apart
from experiments.sampling.bills import HALF_A_CENT, ROUGH, Bills, Estimate, cost_and_penalties
from experiments.scenario.loading import Scenario
from experiments.studies.baselines import simple_baselines
from mpc.program.model import Measure
from plant.equipment.bills import DEMAND_CHARGE
from plant.equipment.flexible import FlexibleLoads

OURS, BEST = "closed_loop", "perfect_foresight"


@dataclass(frozen=True, eq=False)
class Verdict:
    scenario: Scenario
    labels: Labels
    bills: Bills
    figures: Mapping[str, Mapping[str, Any]]

    @property
    def baseline(self) -> str:
        return simple_baselines(self.scenario)[0]

    @cached_property
    def rival(self) -> str:
        """The best of the simple baselines and the scenario's rules. A tie goes to the simpler."""
        rules = [name for name, policy in self.scenario.settings.policies.items() if policy.rule]
        totals = {name: self.bills.total(name).sum() for name in (*simple_baselines(self.scenario), *rules)}
        enough = min(totals.values()) + self.bills.least(self.baseline)
        return next(name for name, total in totals.items() if total <= enough)

    @property
    def has_penalties(self) -> bool:
        return any(abs(daily.sum()) >= HALF_A_CENT for daily in self.bills.penalties.values())

    def finding(self) -> str:
        rivals = (self._contrast(name, explained=name == self.rival) for name in self._rivals())
        return paragraphs([self._headline(), chain(*rivals), self._others(), self._caveats()])

    def _headline(self) -> Iterator[str]:
        bills, baseline = self.bills, self.baseline
        ours, theirs = self._paid(OURS, baseline)
        yield f"Over {plural(bills.days, 'day')}, the closed loop cost {ours}, and {in_words(baseline)} {theirs}."
        yield from self._contrast(baseline, explained=self.rival == baseline)
        most, share = bills.saving(BEST, baseline).value, bills.share(OURS, BEST, baseline)
        if share is None and most < -bills.least(baseline):
            yield f"Perfect foresight does worse than {in_words(baseline)}, so no share of a saving is given."
        elif share is None:
            yield "Perfect foresight saves next to nothing, so no share of its saving is given."
        elif share.value <= 0:
            yield f"Perfect foresight saves {self._money(most)}."
        else:
            part = self.labels.about(share.value, "%", share.bounds)
            yield f"It gets {part} of the {self._money(most)} that perfect foresight saves."
        if share and bills.resamples and not share.bounds:
            yield "The interval of that saving includes 0, so the shares have none."

    def _rivals(self) -> Iterator[str]:
        """The best simple baseline, and the daily plan unless the closed loop clearly beats it."""
        if self.rival != self.baseline:
            yield self.rival
        if (
            not self._is_clear(saving := self.bills.saving(OURS, "day_ahead"), "day_ahead")
            or saving.value < 0
        ):
            yield "day_ahead"

    def _contrast(self, other: str, *, explained: bool) -> Iterator[str]:
        """Only the difference from the best baseline is `explained` by its terms."""
        bills, saving = self.bills, self.bills.saving(OURS, other)
        several = len(simple_baselines(self.scenario)) > 1 or self.rival != self.baseline
        name = in_words(other) + (", the best simple baseline" if other == self.rival and several else "")
        if abs(saving.value) <= bills.least(other):
            yield f"The closed loop is no better than {name}: they come out the same."
            return
        size, pause = self._size(saving), "," * ("," in name)
        if not self._is_clear(saving, other):
            verb = "saves" if saving.value > 0 else "loses"
            yield f"The closed loop is not clearly better than {name}: it {verb} {size}."
        elif saving.value > 0:
            yield f"Against {name}, the closed loop saves {size}."
        else:
            yield f"The closed loop loses to {name}{pause} by {size}."
        avoided = float((bills.penalties[other] - bills.penalties[OURS]).sum())
        if abs(avoided) > bills.least(other):
            paid = saving.value - avoided
            way = "less" if paid >= 0 else "more"
            yield f"That counts penalties; in cost alone it pays {self._money(abs(paid))} {way}."
        ours, theirs = self._makeup(OURS), self._makeup(other)
        if explained or ours.gap_explains(theirs):
            yield from ours.against(theirs, self._money)

    def _makeup(self, policy: str) -> Makeup:
        cost, penalties = cost_and_penalties(self.scenario.model)
        bill = {**cost, **penalties}, float(self.bills.total(policy).sum())
        return Makeup.of(self.scenario.model, self.labels, self.figures[policy], bill)

    def _others(self) -> Iterator[str]:
        """The best of the user's own policies, if it did better than the closed loop."""
        named = (OURS, BEST, "day_ahead", self.rival, *simple_baselines(self.scenario))
        others = [name for name in self.figures if name not in named]
        best = min(others, key=lambda name: self.bills.total(name).sum(), default=OURS)
        if (saving := self.bills.saving(best, OURS)).value > self.bills.least(OURS):
            doubt = "" if self._is_clear(saving, OURS) else ", which may be chance"
            yield f"Against the closed loop, {in_words(best)} saves {self._size(saving)}{doubt}."
            yield from self._makeup(best).against(self._makeup(OURS), self._money)

    def _caveats(self) -> Iterator[str]:
        model = self.scenario.model
        weights = {model.objective.get(key, 0) / price for key, price in self._cost_terms.items()}
        if any(row.get(total) for row in self.figures.values() for total in self.labels.emissions):
            yield (
                "Emissions carry weight in the objective, so the policies minimise something other than the cost. "
                "For the cost alone, set weights.emission = 0."
            )
        elif len({round(weight, 12) for weight in weights}) > 1:
            yield "The objective weighs its costs unevenly, so the policies minimise something other than their sum."
        stores = model.case.storage
        if stores and (spent := float((stores.initial_mwh - stores.final_mwh).clip(0).sum())):
            energy = self.labels.amount(spent, "MWh", ",.4g")
            yield f"The stores may end {energy} below their start, and using that energy counts as a saving."
        yield from failed_solves(self.figures)
        if self.bills.saving(BEST, OURS).value > self.bills.least(OURS, NOTICEABLE):
            yield TUNE
        if not self.bills.resamples:
            yield f"There are {self.bills.too_few}."

    def terms(self) -> str:
        """What the cost and the penalties are made of."""
        cost, sentences = self._cost_terms, []
        paid, earned = (self._words({k: p for k, p in cost.items() if p * sign > 0}) for sign in (1, -1))
        if cost:
            sentences.append(
                f"Cost is {paid or 'nothing'}{f', less {earned}' if earned else ''}, unweighted."
            )
        if self.has_penalties:
            penalised = self._words(self._used(cost_and_penalties(self.scenario.model)[1]))
            sentences.append(f"Penalties are for {penalised}; a saving counts both.")
        return " ".join(sentences)

    def notes(self) -> Iterator[str]:
        scenario = self.scenario
        if scenario.case.actual is None:
            yield "The scenario has no case.actual, so this replays run 0 of its disturbances, not measurements."
        elif scenario.disturbances:
            yield "Run 0 of the scenario's disturbances is laid over the measurements."
        yield from redefined(scenario, [*simple_baselines(scenario), "day_ahead"])
        if scenario.case.get(FlexibleLoads):
            yield "Under the baselines, flexible loads run uncontrolled. A timer might get much of the saving on them."
        if self.bills.resamples and not self.bills.months and DEMAND_CHARGE in scenario.model.meters:
            yield ROUGH

    @property
    def _cost_terms(self) -> Measure:
        return self._used(cost_and_penalties(self.scenario.model)[0])

    def _used(self, terms: Measure) -> Measure:
        """Those that some policy incurred."""
        model = self.scenario.model
        return {
            key: price
            for key, price in terms.items()
            if not (total := model.meters[key].total)
            or any(abs(price * row[total]) >= HALF_A_CENT / 10 for row in self.figures.values())
        }

    def _words(self, terms: Measure) -> str:
        labels = [self.labels.meters[key].label for key in terms]
        return listed([label[:1].lower() + label[1:] for label in labels]) if labels else ""

    def _is_clear(self, saving: Estimate, other: str) -> bool:
        differs = abs(saving.value) > self.bills.least(other)
        return differs and (saving.bounds is None or saving.bounds[0] * saving.bounds[1] > 0)

    def _paid(self, *policies: str) -> Iterator[str]:
        costs = told_apart([float(self.bills.cost[name].sum()) for name in policies], "money")
        for name, cost in zip(policies, costs, strict=True):
            penalties = self.bills.penalties[name].sum()
            more = f" with {self._money(penalties)} of penalties" if abs(penalties) >= HALF_A_CENT else ""
            yield self.labels.named(cost, "money") + more

    def _size(self, saving: Estimate) -> str:
        return self.labels.size(saving.value, "money", saving.bounds)

    def _money(self, amount: float) -> str:
        return self.labels.about(amount, "money")
