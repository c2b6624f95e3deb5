"""The two halves of the runs, or of a history: settings are chosen on the first, and judged on the second."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.output.labels import plural
from experiments.output.report import wording
from experiments.output.report.findings import FEW_RUNS, Evidence
from experiments.runs.runner import Added, Outcome, ranked, realisation
from experiments.sampling import statistics
from experiments.sampling.bills import Bills, Estimate, by_day
from experiments.sampling.bootstrap import FEWEST_DAYS
from experiments.sampling.replay import replay
from experiments.sampling.sample import Sample, draw
from experiments.sampling.workplace import Workplace
from experiments.scenario.loading import Scenario, load_scenario
from experiments.studies.tune.options import Changes, changed
from plant.errors import InputError

OURS, TUNED, BEST = POLICIES = ("closed_loop", "tuned", "perfect_foresight")


@dataclass(frozen=True, eq=False)
class Score:
    """Of one policy on the first half."""

    objectives: "pd.Series[float]"  # by run
    failures: int

    def saving(self, baseline: "Score") -> float:
        """On the runs that both finished."""
        return float((baseline.objectives - self.objectives).mean())


@dataclass(frozen=True, eq=False)
class Judged:
    """The three policies on the second half."""

    scenario: Scenario
    results: Mapping[str, Mapping[str, Any]]
    shown: Sequence[str]  # the figures that a table may have
    saving: Estimate  # of the tuned loop's objective on the closed loop's
    frames: Mapping[str, pd.DataFrame]
    facts: Mapping[str, Any]
    doubts: Sequence[str]
    notes: Sequence[str]


class Halves(ABC):
    first: Scenario
    spans: tuple[str, str]  # in words
    is_exact = False  # nothing is random, so a saving needs no interval

    @abstractmethod
    def scores(self, added: Added, names: Sequence[str]) -> dict[str, Score]:
        """Of these policies, on the first half."""

    @abstractmethod
    def judge(self, changes: Changes) -> Judged:
        """The closed loop with these changes and without, on the second half."""


def halves_of(scenario: Scenario, runs: int, place: Workplace) -> Halves:
    """Disturbances laid over a measured series that is too short to give an interval are split by run."""
    case = scenario.case
    is_short = len(case.timeline.days) < 2 * FEWEST_DAYS and case.series.history is None
    if case.actual is None or (is_short and scenario.disturbances):
        return _Runs(scenario, runs, place)
    return _History(scenario, place)


class _Runs(Halves):
    def __init__(self, scenario: Scenario, runs: int, place: Workplace) -> None:
        self.first, self._place, one = scenario, place, realisation(scenario, 0)
        others = range(1, runs if scenario.disturbances else 1)
        self.is_exact = all(np.array_equal(one, realisation(scenario, run)) for run in others)
        runs = 2 if self.is_exact else runs
        self._numbers = range(runs // 2), range(runs // 2, runs)
        self.spans = _span("run", 0, runs // 2 - 1), _span("run", runs // 2, runs - 1)

    def _draw(self, added: Added, names: Sequence[str], numbers: range) -> Sample:
        where = self._place.of(self.first, list(names), added)
        return draw((self.first, {}, added), numbers, *where, names=names)

    def scores(self, added: Added, names: Sequence[str]) -> dict[str, Score]:
        rows = self._draw(added, names, self._numbers[0]).good.set_index("run").groupby("policy")
        return {
            str(name): Score(own["objective"].astype(float), int(own["solver_failures"].sum()))
            for name, own in rows
        }

    def judge(self, changes: Changes) -> Judged:
        scenario, added = self.first, {TUNED: changed(self.first, changes)}
        sample = self._draw(added, POLICIES, self._numbers[1])
        evidence = Evidence.of_sample(sample, added)
        mean, low, high = statistics.interval(evidence.gains(TUNED, OURS)).values()
        doubts = list(evidence.concentration(TUNED, OURS))
        if self.is_exact:
            doubts.append("Every run is the same, so this holds for that run, and was tested on no other.")
        elif evidence.runs < FEW_RUNS:
            doubts.append(f"This rests on only {plural(evidence.runs, 'run')}.")
        notes = [*sample.notes, *sample.failures()]
        if scenario.case.actual:
            notes.append(
                "Both halves lay their disturbances over the same case.actual, which is too short to split."
            )
        frames = {name: frame for name, frame in sample.frames().items() if name != "paths"}
        saving = Estimate(mean, (low, high) if evidence.runs > 1 else None)
        return Judged(scenario, sample.results, sample.metrics, saving, frames, sample.facts(), doubts, notes)


class _History(Halves):
    """Each half is a run of its own, from the scenario's initial state. The first is the second's past."""

    def __init__(self, scenario: Scenario, place: Workplace) -> None:
        self._place = place
        timeline, run = scenario.case.timeline, scenario.settings.run
        if (days := len(timeline.days)) < 2:
            raise InputError(
                f"{scenario.name} replays one day of case.actual, which cannot be split in two. "
                f"Give more days, best {2 * FEWEST_DAYS} or more; or add a [[disturbance]]."
            )
        half = days // 2
        marks: Sequence[Any] = range(days)
        if timeline.time is not None:
            marks = timeline.time[[day.start for day in timeline.days]].date.tolist()
        start = run.start_day + half if isinstance(run.start_day, int) else marks[half]
        self._later = {"run.start_day": start} | ({"run.days": days - half} if run.days else {})
        self.first = _varied(scenario, {"run.days": half})
        self._second = _varied(scenario, self._later)
        noun = "day" if timeline.time is None else ""
        self.spans = _span(noun, marks[0], marks[half - 1]), _span(noun, marks[half], marks[-1])

    def _replay(self, scenario: Scenario, added: Added, names: Sequence[str]) -> dict[str, Outcome]:
        return replay((scenario, {}, added), names, *self._place.of(scenario))

    def scores(self, added: Added, names: Sequence[str]) -> dict[str, Score]:
        return {
            name: Score(pd.Series([outcome.figures["objective"]]), outcome.figures["solver"]["failures"])
            for name, outcome in self._replay(self.first, added, names).items()
        }

    def judge(self, changes: Changes) -> Judged:
        scenario, model = self._second, self._second.model
        done = self._replay(scenario, {}, [OURS, BEST])
        tuned = done[OURS]
        if changes:
            # Loaded afresh, since `history` also sets the forecast that the case is read with.
            pasted = _varied(scenario, {f"controller.{key}": value for key, value in changes.items()})
            tuned = self._replay(pasted, {}, [OURS])[OURS]
        outcomes = ranked(model, {OURS: done[OURS], TUNED: tuned, BEST: done[BEST]})
        bills = Bills.of(model, outcomes, scenario.settings.run.seed)
        daily = by_day(model, model.objective, outcomes)
        gains = daily[OURS] - daily[TUNED]
        saving = Estimate(float(gains.sum()), bills.resamples.total(gains) if bills.resamples else None)
        results = {name: outcome.figures | bills.paid(name) for name, outcome in outcomes.items()}
        days = pd.concat(
            pd.DataFrame({"day": range(bills.days), "policy": name, "objective": objective})
            for name, objective in daily.items()
        )
        frames = {"days": days.sort_values("day", kind="stable", ignore_index=True)}
        frames |= {name: outcome.frame(model) for name, outcome in outcomes.items()}
        doubts = [] if bills.resamples else [f"There are {bills.too_few} in each half."]
        sets = " ".join(f"--set {key}={value}" for key, value in self._later.items())
        notes = [f"To replay the second half alone: deedmpc backtest scenario.toml {sets}"]
        if scenario.disturbances:
            notes.append("Run 0 of the disturbances is laid over each half, from that half's first step.")
        facts = wording.time_facts(model) | {"days": bills.days}
        return Judged(scenario, results, list(results[OURS]), saving, frames, facts, doubts, notes)


def _varied(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Reading the whole has given its warnings already."""
    with warnings.catch_warnings(action="ignore"):
        varied = load_scenario(scenario, overrides)
        varied.model  # noqa: B018 - building it warns too
    return varied


def _span(noun: str, first: Any, last: Any) -> str:
    words = f"{noun} {first}" if first == last else f"{noun and noun + 's'} {first} to {last}"
    return words.strip()
