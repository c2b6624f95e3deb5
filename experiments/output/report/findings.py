"""What may be claimed when one policy is set against another, and how surely. It guesses at no cause."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from experiments.output.labels import Labels, listed, plural
from experiments.output.policies import in_words
from experiments.output.report.makeup import Makeup
from experiments.output.report.wording import failed_solves, policy_settings
from experiments.sampling import statistics
from experiments.sampling.sample import Sample
from experiments.scenario.loading import Scenario
from mpc.control.day_by_day import is_day_by_day
from mpc.control.settings import PolicySettings
from plant.arrays import Array

FEW_RUNS = 10  # fewer give an interval that is not to be trusted
FEW_SHARE = 0.05  # of the runs; half of a difference in so few makes the interval rough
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
    def of_sample(cls, sample: Sample, added: Mapping[str, PolicySettings] | None = None) -> "Evidence":
        return cls.of(sample.scenario, sample.results, statistics.by_policy(sample.good, "objective"), added)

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

    def size(self, policy: str, baseline: str) -> str:
        """The mean difference without its sign, and its interval in the same direction."""
        gains = self.gains(policy, baseline)
        bounds = statistics.interval(gains if gains.mean() >= 0 else -gains)
        mean, low, high = (self.labels.figure("objective", value) for value in bounds.values())
        return mean if self.is_one_draw(gains) else f"{mean} (95% interval {low} to {high})"

    def remarks(self, policy: str, baseline: str) -> Iterator[str]:
        """What the difference is made of, and any reason to doubt it."""
        if self.is_tie(policy, baseline):
            return
        if self.is_clear(policy, baseline):
            amount = partial(self.labels.figure, "objective")
            yield from self.makeups[policy].against(self.makeups[baseline], amount)
        else:
            yield "That is within its interval, so it may be chance."
        yield from self.concentration(policy, baseline)

    def concentration(self, policy: str, baseline: str) -> Iterator[str]:
        behind = statistics.runs_behind_half(self.gains(policy, baseline))
        if self.runs >= FEW_RUNS and behind <= max(FEW_SHARE * self.runs, 1):
            yield f"It rests on a few runs: half of it comes from {behind:,} of the {self.runs:,}."

    def contrast(self, policy: str, baseline: str) -> Iterator[str]:
        opening = f"Against {in_words(baseline)}, {in_words(policy)}"
        if self.is_tie(policy, baseline):
            yield f"{opening} left the objective unchanged."
            return
        gains, base = self.gains(policy, baseline), self.objectives[baseline]
        verb, share = "lowered" if gains.mean() > 0 else "raised", percent(gains.mean(), base.mean())
        wins = statistics.shares(gains, base)["wins"]
        record = f", and won {wins:.0%} of {plural(self.runs, 'run')}" if not self.is_one_draw(gains) else ""
        yield f"{opening} {verb} the objective by {self.size(policy, baseline)}, or {share}{record}."
        yield from self.remarks(policy, baseline)

    def energies(self) -> Iterator[str]:
        """Regulation that the closed loop saves is often the same energy, moved by set-points instead."""
        before, after = self.results["open_loop"], self.results["closed_loop"]
        least, changes = 0.05 / self.labels.factor("MWh"), []
        for key, words in _ENERGIES.items():
            if key in after and abs(after[key] - before[key]) >= least:
                verb = "cut" if after[key] < before[key] else "raised"
                start = self.labels.number(before[key], "MWh", ",.1f")
                end = self.labels.amount(after[key], "MWh", ",.1f")
                changes.append(f"{verb} {words} from {start} to {end}")
        if changes:
            moved = after.get("redispatch_mwh", 0.0)
            price = f", but moved the set-points {self.labels.amount(moved, 'MWh', ',.1f')} from the plan"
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
        plain = [*self.contrast("closed_loop", "open_loop"), *self.energies(), *planned_once(self.scenario)]
        return self.among([plain], [name for name in self.results if name not in standard])

    def among(self, topics: Sequence[Iterable[str]], others: Sequence[str]) -> str:
        """A line for each topic and for each other policy. A rule leads, since it is what a site runs today."""
        rules = [name for name in others if name in self.settings and self.settings[name].rule]
        lines = [*(self.contrast("closed_loop", name) for name in rules), *topics]
        for name in others:
            if name not in rules:
                pair = (name, "closed_loop") if name == "scenario_mpc" else ("closed_loop", name)
                lines.append(self.contrast(*pair))
        return "\n".join(filter(None, map(" ".join, [*lines, self.room(), self.caveats()])))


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
