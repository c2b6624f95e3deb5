"""The commitment stage: it schedules the units, and the dispatch follows that schedule.

One program serves both stages. Given a schedule in its state it dispatches, and without one it commits.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.controllers import Optimising
from mpc.control.forecasts import Outlook
from mpc.control.horizon import Horizon, Steps, next_plan
from mpc.control.planner import Plan, Planner
from mpc.control.settings import ControllerSettings
from mpc.program.model import Model
from mpc.program.window import Situation
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.equipment.commitment.settings import CommitmentSettings, is_committed
from plant.errors import InputWarning
from plant.simulation.device import Move
from plant.simulation.simulator import Observation, Record, Stepper
from plant.timeline import Timeline

ONE_SOLVE_HOURS = 48  # up to this, the open loop and perfect foresight plan the whole run at once


def latest(timeline: Timeline, every: Steps, step: int) -> int:
    """The last step, up to this one, at which a commitment was due."""
    return timeline.days[timeline.day[step]].start if every == "day" else step - step % every


@dataclass(frozen=True)
class WithinSchedule(Horizon):
    """A dispatch window that ends no later than the schedule in force."""

    schedule: Horizon | None = None
    renewed: Steps = "day"
    followed: int = 1  # steps until the next dispatch

    def stop(self, start: int) -> int:
        assert self.schedule is not None
        return min(super().stop(start), self.schedule.stop(latest(self.timeline, self.renewed, start)))


class Commitments:
    """Gives each policy of a model its commitment stage. Without `[commitment]` it changes nothing."""

    def __init__(self, model: Model, solver: SolverSettings) -> None:
        self._model, self._solver = model, solver
        self._settings = model.case.get(CommitmentSettings) if is_committed(model.case) else None
        self._nominal: dict[int, Plan] = {}  # the open loop's plans, which every run shares
        self._planners: dict[Horizon, Planner] = {}

    def dispatch_window(self, horizon: Horizon, policy: ControllerSettings) -> Horizon:
        if self._settings is None:
            if policy.commitment_every:
                warnings.warn(
                    "commitment_every is not used without a [commitment] section.", InputWarning, stacklevel=1
                )
            return horizon
        every = self._every(policy)
        schedule = self._window(every)
        shorter = replace(horizon, steps=min(horizon.steps, schedule.steps))
        followed = shorter.steps if policy.every == "day" else policy.every
        return WithinSchedule(**vars(shorter), schedule=schedule, renewed=every, followed=followed)

    def before(self, dispatch: Optimising, policy: ControllerSettings, outlook: Outlook) -> Optimising:
        """A feedback controller, with a commitment stage before it."""
        if self._settings is None:
            return dispatch
        every = self._every(policy)
        return TwoStages(dispatch, self._planner(every), outlook, every)

    @property
    def day_by_day(self) -> bool:
        """Whether the run is too long to commit in one solve."""
        hours = len(self._model.timeline) * self._model.timeline.step_hours
        return self._settings is not None and hours > max(ONE_SOLVE_HOURS, self._settings.horizon)

    def without_feedback(self, series: Array | None) -> Optimising:
        """The open loop of a long run, or perfect foresight. It plans on the forecast, or on these `series`."""
        if series is None or np.array_equal(series, self._model.forecast):
            return DayByDay(self._planner("day"), self._model.forecast, self._nominal)
        return DayByDay(self._planner("day"), series, None)

    def _every(self, policy: ControllerSettings) -> Steps:
        """Unless it says otherwise, a policy commits no more often than it dispatches."""
        assert self._settings is not None
        day = self._model.timeline.steps_per_day
        slower = max(self._settings.every, policy.every, key=lambda steps: day if steps == "day" else steps)
        return policy.commitment_every or slower

    def _window(self, every: Steps) -> Horizon:
        assert self._settings is not None
        timeline = self._model.timeline
        return Horizon.receding(
            timeline, math.ceil(self._settings.horizon / timeline.step_hours - 1e-9), every
        )

    def _planner(self, every: Steps) -> Planner:
        if (horizon := self._window(every)) not in self._planners:
            self._planners[horizon] = Planner(self._model, horizon, self._solver)
        return self._planners[horizon]


class TwoStages(Optimising):
    """Commits when that is due, and hands the schedule to a dispatching controller at every step."""

    # Checkpoints read and write these here, so the dispatch only borrows them.
    SHARED = ("plan", "solution", "expected", "counts", "memory", "status")

    def __init__(self, dispatch: Optimising, planner: Planner, outlook: Outlook, every: Steps) -> None:
        super().__init__(dispatch.planner)
        self._dispatch, self._committer, self._outlook, self._every = dispatch, planner, outlook, every

    def commit(self, observation: Observation) -> None:
        planner, step = self._committer, observation.step
        made = self.memory.get("committed_at")
        if made is not None and step < next_plan(planner.model.timeline, self._every, int(made[0])):
            return
        series = self._outlook.expect(observation.seen, planner.horizon.at(step))
        plan: Plan = planner.plan(Situation(step, series, observation.state))
        self.counts.count(plan)
        # With no answer at all it has no steps, and the units stay as they are.
        units = len(observation.state["hours_on"])
        self.memory["schedule"] = plan.orders[:, planner.program.move_index["on"]].T.reshape(
            units, len(plan.orders)
        )
        self.memory["committed_at"] = np.array([step], dtype=float)
        self.memory["commitment_failed"] = np.array([plan.status == "failed"], dtype=float)
        self.plan = None  # it was made for the last schedule

    def decide(self, observation: Observation) -> Move:
        passed = observation.step - int(self.memory["committed_at"][0])
        state = observation.state | {"schedule": self.memory["schedule"][:, passed:]}
        for name in self.SHARED:
            setattr(self._dispatch, name, getattr(self, name))
        move = self._dispatch.decide(replace(observation, state=state))
        for name in self.SHARED:
            setattr(self, name, getattr(self._dispatch, name))
        if not passed and self.memory["commitment_failed"][0]:
            self.status = "failed"
        # Units keep to the schedule even if the dispatch has failed.
        return move or ({"on": state["schedule"][:, 0]} if state["schedule"].size else {})


class DayByDay(Optimising):
    """Plans each day on series that are given at the start, from the state that its own plans lead to.

    It reads nothing from the plant, so on the forecast it is an open loop. It keeps its `plans` for other runs.
    """

    def __init__(self, planner: Planner, series: Array, plans: dict[int, Plan] | None) -> None:
        super().__init__(planner)
        self._series, self._plans = series, plans

    def commit(self, observation: Observation) -> None:
        planner, model, step = self.planner, self.planner.model, observation.step
        if self.plan is not None and step < model.timeline.day_end[self.plan.start]:
            return
        state = dict(self.memory) or model.initial_state()
        self.expected = series = self._series[planner.horizon.at(step)]
        plan = (self._plans or {}).get(step) or planner.plan(Situation(step, series, state))
        if self._plans is not None:  # without the solution, which is far larger than the orders
            nothing = np.zeros(0)
            answer = plan.answer and replace(plan.answer, x=nothing, multipliers=nothing)
            self._plans[step] = replace(plan, schedule=plan.orders, answer=answer)
        self.plan = None
        self.adopt(plan)
        imagined = replace(Record.blank(model), state=state, steps_done=step)
        plant = Stepper(model, self._series, record=imagined)
        for ahead in range(step, model.timeline.day_end[step]):
            plant.observe()
            plant.step(planner.move(plan, ahead))
        self.memory = imagined.state

    def decide(self, observation: Observation) -> Move:
        assert self.plan is not None
        return self.planner.move(self.plan, observation.step)
