"""What may be claimed when one policy is set against another, and how surely. It guesses at no cause."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.output.labels import Labels, listed, plural
from experiments.output.policies import in_words
from experiments.output.report.makeup import MINOR, Makeup, in_money, money_terms
from experiments.output.report.wording import failed_solves, paragraphs, policy_settings, told_apart
from experiments.output.rounding import Ends
from experiments.sampling import statistics
from experiments.sampling.sample import Sample
from experiments.scenario.loading import Scenario
from mpc.control.day_by_day import is_day_by_day
from mpc.control.settings import PolicySettings
from plant.arrays import Array

FEW_RUNS = 10  # fewer give an interval that is not to be trusted
FEW_SHARE = 0.05  # of the runs; half of a difference in so few makes the interval rough
MOST_NAMED = 3  # policies in one sentence
NOTICEABLE = 1e-3  # of the objective
TUNE = "`deedmpc tune` measures whether other settings of [controller] do better."

_ENERGIES = {
    "regulation_mwh": "regulation",
    "unserved_mwh": "unserved energy",
    "surplus_mwh": "surplus",
    "overload_mwh": "line overloads",
    "insecurity_mwh": "insecurity",
}


def percent(part: float, whole: float) -> str:
    """Without its sign."""
    if abs(part) > 10 * abs(whole):
        return "over ten times the baseline's own"
    share = abs(part) / abs(whole) if whole else 0
    return f"{share:.1%}" if share >= 0.01 else f"{100 * share:.2g}%" if share >= 1e-6 else "under 0.0001%"


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each policy's figures, as means, and its objective in each run."""

    scenario: Scenario
    labels: Labels
    results: Mapping[str, Mapping[str, Any]]
    objectives: Mapping[str, Array]
    settings: Mapping[str, PolicySettings]
    makeups: Mapping[str, Makeup]
    money: "Evidence | None" = None  # the same runs scored in money, where the objective is not money

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        results: Mapping[str, Mapping[str, Any]],
        objectives: Mapping[str, Array] | None = None,
        added: Mapping[str, PolicySettings] | None = None,
    ) -> "Evidence":
        """Without `objectives`, the results are those of one run."""
        settings = policy_settings(scenario, added)
        objectives = objectives or {name: np.array([row["objective"]]) for name, row in results.items()}
        labels = Labels.of(scenario)
        bound = results.get("perfect_foresight", {}).get("lower_bound", -np.inf)
        makeups = {name: Makeup.of(scenario.model, labels, row).above(bound) for name, row in results.items()}
        return cls(scenario, labels, results, objectives, settings, makeups)

    @classmethod
    def of_run(cls, scenario: Scenario, results: Mapping[str, Mapping[str, Any]]) -> "Evidence":
        runs = pd.DataFrame([{**row, "policy": name} for name, row in results.items()])
        return cls.of(scenario, results).priced(runs)

    @classmethod
    def of_sample(cls, sample: Sample, added: Mapping[str, PolicySettings] | None = None) -> "Evidence":
        objectives = statistics.by_policy(sample.good, "objective")
        return cls.of(sample.scenario, sample.results, objectives, added).priced(sample.good)

    def priced(self, runs: pd.DataFrame) -> "Evidence":
        """With its `money`, from a row for each run and policy."""
        model, labels = self.scenario.model, replace(self.labels, objective="money")
        if self.labels.objective or not (terms := money_terms(model)):
            return self
        paid = statistics.by_policy(runs.assign(money=in_money(model, terms, runs)), "money")
        makeups = {}
        for name, row in self.results.items():
            slack = self.makeups[name].slack / model.money_weight
            makeups[name] = replace(Makeup.of_money(model, labels, row, terms), slack=slack)
        return replace(self, money=replace(self, labels=labels, objectives=paid, makeups=makeups))

    @cached_property
    def plainest(self) -> "Evidence":
        """In money, if the objective is only a multiple of it."""
        if not self.money:
            return self
        weight, paid = self.scenario.model.money_weight, self.money.objectives
        same = (
            np.abs(own - weight * paid[name]) <= statistics.tie(own) for name, own in self.objectives.items()
        )
        return self.money if all(map(np.all, same)) else self

    @property
    def runs(self) -> int:
        return len(next(iter(self.objectives.values())))

    def gains(self, policy: str, baseline: str) -> Array:
        return self.objectives[baseline] - self.objectives[policy]

    def is_one_draw(self, gains: Array) -> bool:
        """Runs that only repeat each other give no interval."""
        return self.runs == 1 or not (self.scenario.disturbances or np.ptp(gains) > 0)

    def is_tie(self, policy: str, baseline: str) -> bool:
        return bool((np.abs(self.gains(policy, baseline)) <= statistics.tie(self.objectives[baseline])).all())

    def is_clear(self, policy: str, baseline: str) -> bool:
        """Whether there is a difference, and it lies outside its interval if it has one."""
        bounds = statistics.interval(self.gains(policy, baseline))
        excludes_zero = bounds["ci_low"] * bounds["ci_high"] > 0
        return not self.is_tie(policy, baseline) and (self.runs == 1 or excludes_zero)

    def is_worse(self, policy: str, baseline: str) -> bool:
        return self.is_clear(policy, baseline) and bool(self.gains(policy, baseline).mean() < 0)

    def ends(self, gains: Array) -> Ends | None:
        _, low, high = statistics.interval(gains).values()
        return None if self.is_one_draw(gains) else (low, high)

    def size(self, policy: str, baseline: str) -> str:
        gains = self.gains(policy, baseline)
        return self.labels.size(float(gains.mean()), self.labels.objective, self.ends(gains))

    def remarks(self, policy: str, baseline: str) -> Iterator[str]:
        """What the difference is made of, and any reason to doubt it."""
        if self.is_tie(policy, baseline):
            return
        if self.is_clear(policy, baseline):
            amount = partial(self.labels.about, unit=self.labels.objective)
            yield from self.makeups[policy].against(self.makeups[baseline], amount)
        else:
            yield "That is within its interval, so it may be chance."
        yield from self.concentration(policy, baseline)

    def concentration(self, policy: str, baseline: str) -> Iterator[str]:
        behind = statistics.runs_behind_half(self.gains(policy, baseline))
        if self.runs >= FEW_RUNS and behind <= max(FEW_SHARE * self.runs, 1):
            yield f"It rests on a few runs: half of it comes from {behind:,} of the {self.runs:,}."

    def doubts(self, pairs: Mapping[str, tuple[str, str]]) -> Iterator[str]:
        """A sentence for each reason to doubt any of several differences, which are given by their words."""
        pairs = {words: pair for words, pair in pairs.items() if not self.is_tie(*pair)}
        clear = {words: pair for words, pair in pairs.items() if self.is_clear(*pair)}
        if chance := [words for words in pairs if words not in clear]:
            yield f"For {listed(chance)} the difference is within its interval, so it may be chance."
        if few := [words for words, pair in clear.items() if any(self.concentration(*pair))]:
            yield f"For {listed(few)} half of the difference comes from a few runs."
        makeups = self.makeups
        if gaps := [words for words, (a, b) in clear.items() if makeups[a].gap_explains(makeups[b])]:
            yield f"For {listed(gaps)} the gap at which searches stopped could explain the difference."

    def contrast(self, policy: str, baseline: str) -> Iterator[str]:
        """The money first, and then the weighted objective if that has more to say."""
        opening, pair = f"Against {in_words(baseline)}, {in_words(policy)}", (policy, baseline)
        first = self.money or self
        is_all = self.plainest is first
        yield f"{opening} {first._change(*pair)}{first._record(*pair) * is_all}."
        yield from first.remarks(*pair)
        if first._is_penalised(*pair):
            less = float(first.gains(*pair).mean()) - first._avoided(*pair)
            paid = f"{self.labels.size(less, 'money')} {'less' if less >= 0 else 'more'}"
            yield f"In cost alone, {in_words(policy)} paid {paid}."
        if not is_all:
            doubt = "" if self.is_tie(*pair) or self.is_clear(*pair) else ", which may be chance"
            yield f"It {self._emitted(*pair)}{self._change(*pair)}{doubt}{self._record(*pair)}."

    def _avoided(self, policy: str, baseline: str) -> float:
        return self.makeups[baseline].penalty - self.makeups[policy].penalty

    def _is_penalised(self, *pair: str) -> bool:
        """Whether penalties are a part worth naming of a difference in money."""
        is_large = abs(self._avoided(*pair)) > MINOR * abs(self.gains(*pair).mean())
        return bool(self.labels.objective and is_large and not self.is_tie(*pair))

    def _change(self, policy: str, baseline: str) -> str:
        is_money = bool(self.labels.objective)
        if self.is_tie(policy, baseline):
            return f"left the {'cost' if is_money else self.labels.score} unchanged"
        gain, size = self.gains(policy, baseline).mean(), self.size(policy, baseline)
        share = percent(gain, self.objectives[baseline].mean())
        if not is_money:
            return f"{'lowered' if gain > 0 else 'raised'} the {self.labels.score} by {size}, or {share}"
        if self._is_penalised(policy, baseline):
            return f"{'saved' if gain > 0 else 'added'} {size} in cost and penalties, or {share}"
        return f"saved {size}, or {share}" if gain > 0 else f"cost {size} more, or {share}"

    def _record(self, policy: str, baseline: str) -> str:
        gains = self.gains(policy, baseline)
        if self.is_one_draw(gains) or self.is_tie(policy, baseline):
            return ""
        wins = statistics.shares(gains, self.objectives[baseline])["wins"]
        return f", and won {round(wins * self.runs):,} of {plural(self.runs, 'run')}"

    def _emitted(self, policy: str, baseline: str) -> str:
        masses = [total for total in self.labels.emissions if self.labels.parts(total)[1] == "mass"]
        ours, theirs = (sum(self.results[name][total] for total in masses) for name in (policy, baseline))
        if abs(ours - theirs) <= statistics.tie(np.array(theirs)):
            return ""
        return (
            f"emitted {self.labels.size(ours - theirs, 'mass')} {'less' if ours < theirs else 'more'}, and "
        )

    def standing(self, others: Sequence[str]) -> Iterator[str]:
        """The closed loop against several policies, in one sentence. Of many, only the best are named."""
        judged = self.plainest
        named = sorted(others, key=lambda name: self.objectives[name].mean())[:MOST_NAMED]
        pairs = {in_words(name): ("closed_loop", name) for name in named}
        clauses = [
            f"level with {words}"
            if judged.is_tie(*pair)
            else f"{judged.size(*pair)} {'better' if judged.gains(*pair).mean() > 0 else 'worse'} than {words}"
            for words, pair in pairs.items()
        ]
        if clauses:
            opening = "The" if judged.labels.objective else "In the weighted objective, the"
            rest = f", the best of {len(others)} other policies" * (len(others) > len(named))
            yield f"{opening} closed loop is {listed(clauses)}{rest}."
            yield from judged.doubts(pairs)

    def energies(self) -> Iterator[str]:
        """Regulation that the closed loop saves is often the same energy, moved by set-points instead."""
        before, after = self.results["open_loop"], self.results["closed_loop"]
        least, changes = 0.05 / self.labels.factor("MWh"), []
        for key, words in _ENERGIES.items():
            if key in after and abs(after[key] - before[key]) >= least:
                verb = "cut" if after[key] < before[key] else "raised"
                start, end = told_apart([self.labels.factor("MWh") * row[key] for row in (before, after)], "")
                changes.append(f"{verb} {words} from {start} to {self.labels.named(end, 'MWh')}")
        if changes:
            moved = after.get("redispatch_mwh", 0.0)
            price = f", but moved the set-points {self.labels.about(moved, 'MWh')} from the plan"
            subject = "On average, feedback" if self.runs > 1 else "Feedback"
            yield f"{subject} {listed(changes)}{price if moved >= least else ''}."

    def room(self) -> Iterator[str]:
        """Where the closed loop is well short of the best policy, or loses to one that could be run."""
        means = {name: float(objectives.mean()) for name, objectives in self.objectives.items()}
        best = min(means.values())
        if means["closed_loop"] - best > NOTICEABLE * max(abs(best), 1) or any(
            self.is_worse("closed_loop", name) for name in means if name != "perfect_foresight"
        ):
            yield TUNE

    def caveats(self) -> Iterator[str]:
        yield from failed_solves(self.results)
        if not all(map(self.is_one_draw, self.objectives.values())):
            if self.runs < FEW_RUNS:
                yield f"This rests on only {self.runs} runs."
        elif self.scenario.disturbances or self.scenario.model.replayed:
            yield "This is one run of events, so it has no interval."

    def feedback(self) -> str:
        """The finding of `compare` and of `montecarlo`: the closed loop against each other policy."""
        standard = ("open_loop", "closed_loop", "perfect_foresight")
        topics = [self.contrast("closed_loop", "open_loop"), [*self.energies(), *planned_once(self.scenario)]]
        return self.among(topics, [name for name in self.results if name not in standard])

    def among(self, topics: Sequence[Iterable[str]], others: Sequence[str]) -> str:
        """A line for each topic, and one for the other policies. The best rule leads: a site runs one today."""
        rules = [name for name in others if name in self.settings and self.settings[name].rule]
        lead = sorted(rules, key=lambda name: self.objectives[name].mean())[:1]
        rest = self.standing([name for name in others if name not in lead])
        lines = [*(self.contrast("closed_loop", name) for name in lead), *topics, rest]
        return paragraphs([*lines, [*self.room(), *self.caveats()]])


def is_many_days(scenario: Scenario) -> bool:
    timeline = scenario.case.timeline
    return len(timeline.days) > 1 and len(timeline) > timeline.steps_per_day


def planned_once(scenario: Scenario) -> Iterator[str]:
    if is_many_days(scenario):
        how = "measured nothing" if is_day_by_day(scenario.case) else "was planned once"
        yield (
            f"The open loop {how} for {len(scenario.case.timeline.days):,} days, which no operator "
            "would do; the value study sets feedback against a plan made each day."
        )
