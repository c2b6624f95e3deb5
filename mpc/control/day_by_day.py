"""The open loop and perfect foresight, on a run that is too long to commit in one solve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpc.control.controllers import Optimising, RecedingHorizon
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.planner import Plan, Planner
from mpc.control.settings import ControllerSettings
from mpc.control.stages.chain import Chains
from mpc.control.stages.far import FarStage
from mpc.program.handover import within
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings, coarse_minutes, is_committed
from plant.simulation.device import Move
from plant.simulation.simulator import Observation, rehearse

# A run is committed in one solve if it is within either: hours, or units times steps.
ONE_SOLVE_HOURS, ONE_SOLVE_CHOICES = 48, 600
LONG_PLAN_VARIABLES = (
    30_000  # in a day at the run's own step; above this, only a daily limit needs a long plan
)


def is_day_by_day(case: Case) -> bool:
    if coarse_minutes(case):
        return True
    if not is_committed(case) or len(case.generators) * len(case.timeline) <= ONE_SOLVE_CHOICES:
        return False
    hours = len(case.timeline) * case.timeline.step_hours
    return hours > max(ONE_SOLVE_HOURS, case[CommitmentSettings].horizon or 0)


class DayByDay(Optimising):
    """Plans each day on series that are given at the start, from the state that its own plans lead to.

    It reads nothing from the plant, so on the forecast it is an open loop. It keeps its `plans` for other runs.
    """

    def __init__(
        self, far: FarStage | None, planner: Planner, series: Array, plans: dict[int, Plan] | None
    ) -> None:
        super().__init__(planner)
        self._far, self._series, self._plans = far, series, plans
        self._state = planner.model.initial_state()  # at the start of the next day

    def state(self) -> dict[str, Any]:
        return super().state() | {f"memory/{key}": value for key, value in self._state.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._state = within(state, "memory/")

    def decide(self, observation: Observation) -> Move:
        if self.plan is None or observation.step >= self.planner.model.timeline.day_end[self.plan.start]:
            self._plan_day(observation.step)
        assert self.plan is not None
        return {**self.planner.move(self.plan, observation.step), **self.gap(self.plan.gap)}

    def _plan_day(self, step: int) -> None:
        planner, state = self.planner, self._state
        self.expected = self._series[planner.horizon.at(step)]
        plan = (self._plans or {}).get(step) or self._solve(
            Situation(step, self.expected, state, foresight=True)
        )
        if self._plans is not None:  # without the solution, which is far larger than the orders
            nothing = np.zeros(0)
            answer = plan.answer and replace(plan.answer, x=nothing, multipliers=nothing)
            self._plans[step] = replace(plan, schedule=plan.orders, answer=answer)
        self.plan = None
        self.adopt(plan)
        moves = [planner.move(plan, ahead) for ahead in range(step, planner.model.timeline.day_end[step])]
        self._state = rehearse(planner.model, step, state, self.expected, moves).state

    def _solve(self, now: Situation) -> Plan:
        if self._far is None or not self._far.is_needed(now.start):
            return self.planner.plan(now)
        far, handed = self._far.made(now.start, now.state, self._series.__getitem__)
        return self.planner.plan(replace(now, plans=(handed,))).after([far])


class _Given(Forecaster):
    def __init__(self, series: Array) -> None:
        self._series = series

    def expect(self, seen: Array, window: slice) -> Array:
        return self._series[window]


class StepByStep(RecedingHorizon):
    """As `DayByDay`, where a commitment has longer steps than the run, and so gives no orders that could be followed.

    It dispatches two of those steps at a time, and follows the first.
    """

    foresight = True

    def __init__(self, chains: Chains, series: Array) -> None:
        resolution, sample = chains.resolution, chains.sample(chains.resolution)
        timeline = resolution.fine.timeline
        steps = resolution.model.timeline.step_minutes // timeline.step_minutes
        small = sample.nlp.size / sample.horizon.steps * timeline.steps_per_day <= LONG_PLAN_VARIABLES
        terminal = "plan" if small or sample.needs.ledgers else "share"
        keys = {"horizon": 2 * steps, "every": steps, "commitment_every": "day", "terminal": terminal}
        chain = chains.of(
            ControllerSettings().model_copy(update=keys | {"network_feedback": False}), foresight=True
        )
        super().__init__(chain, _Given(series), steps)
        self._series, self._state = series, resolution.fine.initial_state()

    def state(self) -> dict[str, Any]:
        return super().state() | {f"expected/{key}": value for key, value in self._state.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._state = within(state, "expected/")

    def decide(self, observation: Observation) -> Move:
        step = observation.step
        move = super().decide(replace(observation, state=self._state, seen=self._series[: step + 1]))
        self._state = rehearse(self.planner.model, step, self._state, self._series[step:], [move]).state
        return move
