"""What may be claimed when one policy is set against another, and how surely."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from experiments.output.labels import Labels, policy_label
from experiments.sampling import statistics
from experiments.scenario.loading import Scenario
from experiments.studies.advice import advice
from experiments.studies.wording import listed, plural, policy_settings
from mpc.control.settings import PolicySettings
from plant.arrays import Array

FEW_RUNS = 10  # fewer give an interval that is not to be trusted
FEW_SHARE = 0.05  # of the runs; half of a difference in so few makes the interval rough

_NAMES = {
    "open_loop": "the open loop",
    "closed_loop": "the closed loop",
    "closed_loop_delayed": "the delayed closed loop",
    "day_ahead": "the day-ahead policy",
    "myopic": "the myopic policy",
    "committing_daily": "the loop that commits daily",
    "committing_hourly": "the loop that commits hourly",
    "idle": "the idle rule",
    "scenario_mpc": "scenario MPC",
    "perfect_foresight": "perfect foresight",
}
_ENERGIES = {
    "regulation_mwh": "regulation",
    "unserved_mwh": "unserved energy",
    "surplus_mwh": "surplus",
    "overload_mwh": "line overloads",
}


def in_words(policy: str) -> str:
    label = policy_label(policy)
    return _NAMES.get(policy, policy if label == policy else label.lower())


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each policy's figures, as means, and its objective in each run."""

    scenario: Scenario
    labels: Labels
    results: Mapping[str, Mapping[str, Any]]
    objectives: Mapping[str, Array]
    settings: Mapping[str, PolicySettings]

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
        return cls(scenario, Labels.of(scenario), results, objectives, settings)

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
        return not self.is_tie(policy, baseline) and (
            self.runs == 1 or bounds["ci_low"] * bounds["ci_high"] > 0
        )

    def is_worse(self, policy: str, baseline: str) -> bool:
        return self.is_clear(policy, baseline) and bool(self.gains(policy, baseline).mean() < 0)

    def size(self, policy: str, baseline: str) -> str:
        """The mean difference without its sign, and its interval in the same direction."""
        gains = self.gains(policy, baseline)
        bounds = statistics.interval(gains if gains.mean() >= 0 else -gains)
        mean, low, high = (
            self.labels.figure("objective", bounds[key]) for key in ("mean", "ci_low", "ci_high")
        )
        return mean if self.is_one_draw(gains) else f"{mean} (95% interval {low} to {high})"

    def doubts(self, policy: str, baseline: str) -> Iterator[str]:
        gains = self.gains(policy, baseline)
        if self.is_tie(policy, baseline):
            return
        if not self.is_clear(policy, baseline):
            yield "That is within its interval, so it may be chance."
        elif gains.mean() < 0 and policy in self.settings:
            yield self.cause(policy, baseline)
        behind = statistics.runs_behind_half(gains)
        if self.runs >= FEW_RUNS and behind <= max(FEW_SHARE * self.runs, 1):
            yield f"It rests on a few runs: half of it comes from {behind:,} of the {self.runs:,}."

    def contrast(self, policy: str, baseline: str) -> Iterator[str]:
        opening = f"Against {in_words(baseline)}, {in_words(policy)}"
        if self.is_tie(policy, baseline):
            yield f"{opening} left the objective unchanged."
            return
        gains, base = self.gains(policy, baseline), self.objectives[baseline]
        verb, share = (
            "lowered" if gains.mean() > 0 else "raised",
            abs(gains.mean()) / max(abs(base.mean()), 1),
        )
        percent = (
            f"{share:.1%}" if share >= 0.01 else f"{100 * share:.2g}%" if share >= 1e-6 else "under 0.0001%"
        )
        wins = statistics.shares(gains, base)["wins"]
        record = f", and won {wins:.0%} of {plural(self.runs, 'run')}" if not self.is_one_draw(gains) else ""
        yield f"{opening} {verb} the objective by {self.size(policy, baseline)}, or {percent}{record}."
        yield from self.doubts(policy, baseline)

    def energies(self) -> Iterator[str]:
        """Regulation that the closed loop saves is often the same energy, moved by set-points instead."""
        before, after = self.results["open_loop"], self.results["closed_loop"]
        least, changes = 0.05 / self.labels.factor("MWh"), []
        for key, words in _ENERGIES.items():
            if key in after and abs(after[key] - before[key]) >= least:
                verb, start = (
                    "cut" if after[key] < before[key] else "raised",
                    self.labels.number(before[key], "MWh", ",.1f"),
                )
                changes.append(
                    f"{verb} {words} from {start} to {self.labels.amount(after[key], 'MWh', ',.1f')}"
                )
        if changes:
            moved = after.get("redispatch_mwh", 0.0)
            price = f", but moved the set-points {self.labels.amount(moved, 'MWh', ',.1f')} from the plan"
            subject = "On average, feedback" if self.runs > 1 else "Feedback"
            yield f"{subject} {listed(changes)}{price if moved >= least else ''}."

    def cause(self, policy: str, baseline: str) -> str:
        """The term of the objective that grew most, and what in the policy is most likely to blame."""
        model, ours, theirs = self.scenario.model, self.results[policy], self.results[baseline]
        prices = {model.meters[key].total: price for key, price in model.objective.items()}
        growth = {total: price * (ours[total] - theirs[total]) for total, price in prices.items() if total}
        suspects = list(islice(self._suspects(policy, baseline), 2)) or [self._last_suspect(policy)]
        sentence = f"The likely cause is that {', or that '.join(cause for cause, _ in suspects)}"
        if growth:
            term = self.labels.parts(max(growth, key=growth.__getitem__))[0]
            sentence += f"; the loss is largest in {term[:1].lower()}{term[1:]}"
        # The myopic policy is there to be short-sighted.
        remedies = [remedy for _, remedy in suspects if remedy and policy != "myopic"]
        return f"{sentence}. Try {' or '.join(remedies)}." if remedies else f"{sentence}."

    def _suspects(self, policy: str, baseline: str) -> Iterator[tuple[str, str]]:
        """Causes, the likeliest first, each with a setting to try if there is one."""
        ours, theirs, model = self.settings[policy], self.settings.get(baseline), self.scenario.model
        if ours.rule:
            yield "it follows a rule, and does not plan", ""
        if failures := self.results[policy]["solver"]["failures"]:
            yield f"{failures:,} of its solves failed", "a higher solver.time_limit or solver.max_iterations"
        if theirs is not None and theirs.commitment_every == 1 != ours.commitment_every:
            yield "it keeps a schedule that was committed on an older forecast", "commitment_every = 1"
        prompt = ours.every == 1 if theirs is None else theirs.measurement != "delayed"
        if ours.measurement == "delayed" and prompt:
            yield "it measures a step late, and so acts on errors that have passed", ""
        window, timeline = self._window(ours), model.timeline
        if window < min(self._window(theirs) if theirs else len(timeline), timeline.steps_per_day):
            short = f"its window of {plural(window, 'step')} is too short to prepare for what follows"
            yield short, 'terminal = "plan"'
        if theirs is not None and theirs.margin and not ours.margin:
            yield "it keeps no ramp in hand for its forecast's errors", f"margin = {theirs.margin:g}"
        if ours.every != 1 and theirs is not None and theirs.every != ours.every:
            yield "it follows each plan for several steps, while the state moves on", ""
        statuses = {
            c.name for c, known in zip(model.channels, model.knowledge, strict=True) if known == "status"
        }
        if statuses & model.uncertain and ours.repair_hours is None and window > 1:
            yield "it plans as if an outage would never end", "setting repair_hours"
        if ours.scenarios or (ours.margin and not (theirs and theirs.margin)):
            yield "it pays to guard against errors that did not come", ""
        if self.results["perfect_foresight"].get("gap_pct", 0) > 1e-3:  # in per cent
            yield "its searches stop at plans that are good but not the best", ""

    def _last_suspect(self, policy: str) -> tuple[str, str]:
        method = self.settings[policy].forecast
        if method == "nominal":
            return "its windows end before the run does, or it acted on a forecast that proved wrong", ""
        other = "nominal" if method == "auto" else "auto"
        return "it corrects its forecast by past errors that did not last", f'forecast = "{other}"'

    def _window(self, settings: PolicySettings) -> int:
        timeline = self.scenario.case.timeline
        steps = [
            timeline.steps_per_day if key == "day" else key for key in (settings.horizon, settings.every)
        ]
        return len(timeline) if settings.terminal == "plan" else int(min(max(steps), len(timeline)))

    def caveats(self) -> Iterator[str]:
        if failures := sum(figures["solver"]["failures"] for figures in self.results.values()):
            yield f"{plural(failures, 'solve')} failed, so these figures are in doubt."
        if not all(map(self.is_one_draw, self.objectives.values())):
            if self.runs < FEW_RUNS:
                yield f"This rests on only {self.runs} runs."
        elif self.scenario.disturbances or self.scenario.model.replayed:
            yield "This is one run of events, so it has no interval."

    def feedback(self) -> str:
        """The finding of `compare` and of `montecarlo`: the closed loop against each other policy."""
        others = [
            name for name in self.results if name not in ("open_loop", "closed_loop", "perfect_foresight")
        ]
        plain = [*self.contrast("closed_loop", "open_loop"), *self.energies(), *planned_once(self.scenario)]
        return self.among([plain], others)

    def among(self, topics: Sequence[Iterable[str]], others: Sequence[str]) -> str:
        """A line for each topic and for each other policy. A rule leads, since it is what a site runs today."""
        rules = [name for name in others if name in self.settings and self.settings[name].rule]
        pairs = [
            (n, "closed_loop") if n == "scenario_mpc" else ("closed_loop", n)
            for n in others
            if n not in rules
        ]
        lines = [
            *(self.contrast("closed_loop", name) for name in rules),
            *topics,
            *(self.contrast(*pair) for pair in pairs),
        ]
        said = list(map(" ".join, lines))
        # A remedy that a cause has named needs no second mention.
        tips = advice(self.scenario, self.results, self.settings["closed_loop"])
        said += [tip for setting, tip in tips if setting not in "".join(said)]
        return "\n".join(filter(None, [*said, " ".join(self.caveats())]))


def is_many_days(scenario: Scenario) -> bool:
    timeline = scenario.case.timeline
    return len(timeline.days) > 1 and len(timeline) > timeline.steps_per_day


def planned_once(scenario: Scenario) -> Iterator[str]:
    if is_many_days(scenario):
        yield (
            f"The open loop was planned once for {len(scenario.case.timeline.days):,} days, which no operator "
            "would do; the value study sets feedback against a plan made each day."
        )
