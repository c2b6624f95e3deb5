"""The plan over a store's cycle, or to the end of a demand charge's period.

Its near days are planned as they come. Further out, one day stands for several: its costs count so many
times, and so does what it adds to a store. Steps keep their length, so no block needs to know.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.horizon import Horizon
from mpc.control.planner import Plan, Planner
from mpc.control.stages.resolution import Resolution
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import STOCKS, Handover
from mpc.program.program import Program
from mpc.program.situation import Situation
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.simulation.device import State

WEEK = 7  # days; the least that it sees
CYCLES = 4  # of the slowest store, which spare power may fill far more slowly than its rating would
# What the days that it plans may add up to. A search, as for a commitment, has a limit of its own.
MOST_DAYS, MOST_STEPS, MOST_VARIABLES, MOST_CHOICES = 35, 768, 20_000, 600
COARSE_DAYS = 3  # the fewest, whatever those limits say, where something slow must be steered
GAPS = 1e-3, 2e-2  # of a search within its limit, and beyond it


@dataclass(frozen=True)
class Reach:
    """In days."""

    seen: float
    planned: int
    exact: int  # of those planned, the first ones, which stand only for themselves
    gap: float

    @classmethod
    def of(cls, sample: Program, follower: Horizon) -> "Reach | None":
        """None if the follower sees far enough. `sample` is any program of the model."""
        timeline, nlp, hours = follower.timeline, sample.nlp, sample.needs.hours
        day, needs = timeline.steps_per_day, sample.needs
        periods = (np.bincount(spans.number).max() / day for spans in needs.lasting.values())
        whole_run = needs.lasts_until(0) == len(timeline)
        seen = np.inf if whole_run else max(CYCLES * needs.cycle_hours / 24, WEEK, *map(math.ceil, periods))
        near = math.ceil(
            max(follower.stop(today.stop - 1) - today.start + 1 for today in timeline.days) / day
        )
        if not hours or follower.stop(0) == len(timeline) or near > seen:
            return None
        searched = bool(sample.needs.schedule) or not sample.continuous
        choices = len(nlp.integer) + searched * len(sample.model.case.generators) * sample.horizon.steps
        limits = MOST_VARIABLES / nlp.size, MOST_CHOICES / choices if choices else np.inf
        affordable = min(MOST_DAYS, int(min(MOST_STEPS, min(limits) * sample.horizon.steps) // day))
        if hours <= 24:  # a day or two nearly does for such a store, so it gets only what is cheap
            seen = min(seen, affordable)
            return cls(seen, int(seen), int(seen), GAPS[0]) if seen >= near else None
        planned = math.ceil(min(max(affordable, near + COARSE_DAYS), seen))
        within = min(planned, len(timeline) / day) <= affordable
        return cls(seen, planned, max(near, planned // 2), GAPS[not within])

    def spans(self, days: int) -> Array:
        """How many of so many days each planned day stands for. The last is alone, since a run's end is."""
        groups, spare = self.planned - self.exact - 1, days - self.planned
        extra = np.diff(np.round(spare * np.linspace(0, 1, groups + 1) ** 2))
        return np.concatenate([np.ones(self.exact), 1 + extra, [1]])


class FarStage(Stage):
    """It hands on the levels of the stores, the peaks and the use of long limits.

    It is made daily, and when equipment trips or returns.
    """

    key = "far_plan"

    def __init__(
        self, resolution: Resolution, reach: Reach, follower: Horizon, solver: SolverSettings
    ) -> None:
        """`reach` and `follower` count in the resolution's steps."""
        timeline = resolution.model.timeline
        steps = min(reach.planned * timeline.steps_per_day, len(timeline))
        seen = int(min(reach.seen * timeline.steps_per_day, len(timeline)))
        horizon = Horizon(timeline, steps, moving=True, coarse=seen if seen > steps else 0)
        settings = solver.model_copy(update={"gap": max(solver.gap or 0, reach.gap)})
        super().__init__(Planner(resolution.model, horizon, settings), (STOCKS,), resolution)
        self._reach, self._follower = reach, follower

    def is_due(self, now: Moment, *, afresh: bool) -> bool:
        if not self.is_needed(now.step):
            return False
        plan = self._recall(now)
        return plan is None or not self._is_of_today(plan, now) or self._has_tripped(plan, now)

    def is_needed(self, step: int) -> bool:
        return self._follower.stop(self.resolution.step(step)) < len(self._follower.timeline)

    def renew(self, now: Moment, above: Sequence[Stage]) -> Plan:
        plan, now.handovers[self.key] = self.made(now.step, now.observation.state, now.expect)
        return plan

    def made(
        self, start: int, state: State, expect: Callable[[slice], Array], lead: int = 0
    ) -> tuple[Plan, Handover]:
        reach, horizon, resolution, step = (
            self._reach,
            self.planner.horizon,
            self.resolution,
            self.resolution.step(start),
        )
        day = horizon.timeline.steps_per_day
        days, needs = int(min(reach.seen, (len(horizon.timeline) - step) // day)), self.planner.program.needs
        if needs.lasting:  # days that stand for others must lie in the period that they are charged to
            days = min(
                days, int(max((needs.lasts_until(step) - step) // day, CYCLES * needs.cycle_hours / 24))
            )
        stop = horizon.stop(step) if days <= reach.planned else step + days * day
        given = Situation(start, expect(slice(start, int(resolution.edges[stop]))), state, lead=lead)
        situation, exact = resolution.situation(given), None
        if days > reach.planned:
            spans, exact = reach.spans(days), reach.exact * day
            groups = np.split(situation.series.reshape(days, day, -1), np.cumsum(spans[:-1]).astype(int))
            series = np.vstack([self._typical(group) for group in groups])
            situation = replace(situation, series=series, repeats=np.repeat(spans, day))
        plan = self.planner.plan(situation)
        needs, handed = self.planner.program.needs, self._handed(situation, plan, exact)
        handed = self._with_ledgers(handed, situation, plan, needs.lasting.keys() & needs.ledgers.keys())
        return plan, resolution.handover(handed, given, self._links, plan)

    def _typical(self, days: Array) -> Array:
        """One day with the mean of these, and with their peaks and troughs of power, which a mean day would lack.

        Prices are plain means, so that none passes another.
        """
        typical, power = days.mean(axis=0), self._signs != 0
        if len(days) > 1:
            ranked = np.sort(days[..., power].reshape(len(days) * len(typical), -1), axis=0)
            levels = ranked.reshape(len(typical), len(days), -1).mean(axis=1)
            ranks = typical[:, power].argsort(axis=0, kind="stable").argsort(axis=0)
            typical[:, power] = np.take_along_axis(levels, ranks, axis=0)
        return np.asarray(typical)
