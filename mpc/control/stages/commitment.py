"""The commitment stage: it schedules the units, and the dispatch follows that schedule.

One program serves both. Given a schedule it dispatches, and without one it commits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.horizon import Horizon, Steps, next_plan
from mpc.control.margin import Sizing
from mpc.control.planner import Plan, Planner
from mpc.control.settings import ControllerSettings
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import STOCKS
from mpc.program.situation import Situation
from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.commitment.settings import MAX_HOURS, CommitmentSettings
from plant.simulation.device import Move
from plant.timeline import Timeline


def interval(case: Case, policy: ControllerSettings) -> Steps:
    """Unless it says otherwise, a policy commits no more often than it dispatches."""
    day, every = case.timeline.steps_per_day, case[CommitmentSettings].every
    slower = max(every, policy.every, key=lambda steps: day if steps == "day" else steps)
    return policy.commitment_every or slower


def look_ahead(case: Case, every: Steps) -> Horizon:
    """A window that ended before a day's peak would stop units that the peak needs, so the default has whole days."""
    timeline, hours = case.timeline, case[CommitmentSettings].horizon
    if hours is not None:
        return Horizon.receding(timeline, math.ceil(hours / timeline.step_hours - 1e-9), every)
    # A unit that must stay on or off for longer than two days is switched on a view of all that time.
    held = min(float(np.maximum(case.generators.min_up, case.generators.min_down).max()), MAX_HOURS)
    more = math.ceil(held / 24) if held > 48 else 1
    horizon = Horizon(
        timeline, 0, True, to_midnight=True, every=1 if every == "day" else every, more_days=more
    )
    starts = [day.start for day in timeline.days] if horizon.every == 1 else range(len(timeline))
    return replace(horizon, steps=max(map(horizon.length, starts)))


def latest(timeline: Timeline, every: Steps, step: int) -> int:
    """The last step, up to this one, at which a commitment was due."""
    return timeline.days[timeline.day[step]].start if every == "day" else step - step % every


@dataclass(frozen=True)
class WithinSchedule(Horizon):
    """A dispatch window that ends no later than the schedule in force."""

    schedule: Horizon | None = None
    renewed: Steps = "day"

    @classmethod
    def of(cls, horizon: Horizon, case: Case, policy: ControllerSettings) -> "WithinSchedule":
        every = interval(case, policy)
        schedule = look_ahead(case, every)
        shorter = replace(horizon, steps=min(horizon.steps, schedule.steps))
        followed = shorter.steps if policy.every == "day" else policy.every
        return cls(**vars(replace(shorter, followed=followed)), schedule=schedule, renewed=every)

    def stop(self, start: int) -> int:
        assert self.schedule is not None
        return min(super().stop(start), self.schedule.stop(latest(self.timeline, self.renewed, start)))


class CommitmentStage(Stage):
    """It hands on who is on, and the levels and peaks on which that choice was made."""

    key = "commitment"

    def __init__(self, planner: Planner, every: Steps, sizing: Sizing | None, *, planned: bool) -> None:
        """`planned` says that the dispatch keeps to a long plan, and so to the outputs that the schedule expects."""
        super().__init__(planner, (STOCKS,) if planner.program.needs.hours else ())
        self._every, self._sizing, self._planned = every, sizing, planned
        assert planner.program.needs.schedule is not None
        self._scheduled = planner.program.needs.schedule

    def is_due(self, now: Moment, *, afresh: bool = False) -> bool:
        made = now.handovers.get(self.key)
        return made is None or now.step >= next_plan(self._model.timeline, self._every, made.start)

    def renew(self, now: Moment, above: Sequence[Stage]) -> Plan:
        planner, series = self.planner, now.expect(self.planner.horizon.at(now.step))
        situation = now.situation(planner, above, series)
        if self._sizing:
            margin = self._sizing.for_schedule(now.forecaster, now.observation.seen, now.step, series)
            situation = replace(situation, margin=margin)
        plan = planner.plan(situation)
        # With no answer at all it has no steps, and the units stay as they are.
        scheduled, steps = self._scheduled, len(plan.orders)
        on = plan.orders[:, planner.program.move_index[scheduled.order]].T.reshape(len(scheduled.free), steps)
        # A unit that is out is wanted back once it is repaired, if that costs nothing.
        back = (series[:steps, scheduled.availability].T == 0) & scheduled.free[:, None]
        handed = self._handed(situation, plan)
        order = {
            key: plan.orders[:, planner.program.move_index[key]].T for key in planner.program.needs.day_ahead
        }
        now.handovers[self.key] = replace(handed, schedule=np.maximum(on, back), order=order)
        return plan

    def schedule(self, now: Moment) -> Array:
        made = now.handovers[self.key]
        assert made.schedule is not None
        return made.schedule[:, now.step - made.start :]

    def move(self, now: Moment) -> Move:
        """The units keep to the schedule even if the dispatch has failed."""
        return {self._scheduled.order: on[:, 0]} if (on := self.schedule(now)).size else {}

    def tell(self, now: Moment, situation: Situation) -> Situation:
        plan = self._recall(now) if self._planned else None
        settled = plan is not None and bool(np.abs(self._news(plan, now, situation)).max() < TOLERANCE)
        return replace(super().tell(now, situation), schedule=self.schedule(now), settled=settled)
