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
from mpc.control.stages.far import FarStage
from mpc.control.stages.resolution import Resolution
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import STOCKS, Handover
from mpc.program.situation import Situation
from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.commitment.settings import MAX_HOURS, CommitmentSettings
from plant.simulation.device import Move
from plant.simulation.simulator import rehearse
from plant.timeline import Timeline

NEXT = "next_commitment"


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


def lead_steps(case: Case) -> int:
    return math.ceil(case[CommitmentSettings].lead_hours / case.timeline.step_hours - 1e-9)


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
    """It hands on who is on, and the levels, peaks and orders on which that choice was made.

    With a `lead`, each schedule but the first is fixed so many steps before it begins, and waits under `NEXT`.
    """

    key = "commitment"

    def __init__(
        self,
        planner: Planner,
        resolution: Resolution,
        every: Steps,
        sizing: Sizing | None,
        *,
        planned: bool,
        lead: int,
    ) -> None:
        """`planned` says that the dispatch keeps to a long plan, and so to the outputs that the schedule expects."""
        super().__init__(planner, (STOCKS,) if planner.program.needs.hours else (), resolution)
        self._every, self._sizing, self._lead = every, sizing, lead
        # Means hide peaks, and a state that was only expected may not come about.
        self._can_settle = planned and not resolution.is_coarse and not lead
        assert planner.program.needs.schedule is not None
        self._scheduled = planner.program.needs.schedule

    @property
    def keys(self) -> tuple[str, ...]:
        return self.key, NEXT

    def _next_start(self, now: Moment) -> int:
        made = now.handovers.get(self.key)
        return max(next_plan(self._model.timeline, self._every, made.start), now.step) if made else now.step

    def begins(self, now: Moment) -> bool:
        """Whether a new schedule comes into force in this step."""
        return self._next_start(now) == now.step

    def take_over(self, now: Moment) -> None:
        """The schedule that has waited comes into force. If its solve failed, there is a second try."""
        if (waiting := now.handovers.pop(NEXT, None)) and waiting.start == now.step < waiting.stop:
            now.handovers[self.key] = waiting

    def is_due(self, now: Moment, *, afresh: bool = False) -> bool:
        start = self._next_start(now)
        return (
            start - now.step <= self._lead and start < len(self._model.timeline) and NEXT not in now.handovers
        )

    def renew(self, now: Moment, above: Sequence[Stage]) -> Plan:
        planner, resolution, start = self.planner, self.resolution, self._next_start(now)
        lead, series = (
            start - now.step,
            now.expect(slice(now.step, resolution.window(planner.horizon, start).stop)),
        )
        given, slower = now.situation(planner, () if lead else above, series), list[Plan]()
        if self._sizing:
            margin = self._sizing.for_schedule(now.forecaster, now.observation.seen, now.step, series)
            given = replace(given, margin=margin)
        if lead:
            given = self._ahead(now, given, lead)
            for far in (stage for stage in above if isinstance(stage, FarStage) and stage.is_needed(start)):
                plan, handed = far.made(start, given.state, now.expect, lead)
                given, slower = replace(given, plans=(handed,)), [plan]
        situation = resolution.situation(given)
        plan = planner.plan(situation)
        handed = self._with_schedule(self._handed(situation, plan), plan, situation.series)
        now.handovers[NEXT if lead else self.key] = resolution.handover(handed, given, self._links, plan)
        return plan.after(slower)

    def _with_schedule(self, handed: Handover, plan: Plan, series: Array) -> Handover:
        """With no answer at all it has no steps, and the units stay as they are."""
        program, scheduled, steps = self.planner.program, self._scheduled, len(plan.orders)
        orders = {key: plan.orders[:, index].T for key, index in program.move_index.items()}
        on = orders[scheduled.order].reshape(len(scheduled.free), steps)
        # A unit that is out is wanted back once it is repaired, if that costs nothing.
        back = (series[:steps, scheduled.availability].T == 0) & scheduled.free[:, None]
        kept = () if not steps else orders if self._lead else program.needs.orders
        order = {key: orders[key] for key in kept}
        return replace(handed, schedule=np.maximum(on, back), order=order, gap=plan.gap)

    def _ahead(self, now: Moment, given: Situation, lead: int) -> Situation:
        """So many steps on, if the plant follows the plan in force and the series come as they are now expected."""
        model, made, series = self._model, now.handovers[self.key], given.series[:lead].copy()
        for block in model.blocks:
            for signal, unknown in block.unannounced(now.step).items():
                series[:, model.signal_index[signal]] *= ~unknown[:, now.step : now.step + lead].T
        steps = range(now.step - made.start, now.step - made.start + lead)
        moves = [{key: rows[:, step] for key, rows in made.order.items()} for step in steps]
        return Situation(
            now.step + lead,
            given.series[lead:],
            rehearse(model, now.step, given.state, series, moves).state,
            margin=None if given.margin is None else given.margin[:, lead:],
            spread=None if given.spread is None else given.spread[lead:],
            lead=lead,
        )

    def schedule(self, now: Moment) -> Array:
        """One that waits is a part of it already, so that units descend in time for its first stops."""
        made, waiting = now.handovers[self.key], now.handovers.get(NEXT)
        assert made.schedule is not None
        on = made.schedule[:, now.step - made.start :]
        if waiting and waiting.schedule is not None and waiting.schedule.size and on.size:
            return np.hstack([on[:, : waiting.start - now.step], waiting.schedule])
        return on

    def move(self, now: Moment) -> Move:
        """The units keep to the schedule even if the dispatch has failed."""
        return {self._scheduled.order: on[:, 0]} if (on := self.schedule(now)).size else {}

    def tell(self, now: Moment, situation: Situation) -> Situation:
        plan = self._recall(now) if self._can_settle else None
        settled = plan is not None and bool(np.abs(self._news(plan, now, situation)).max() < TOLERANCE)
        return replace(super().tell(now, situation), schedule=self.schedule(now), settled=settled)
