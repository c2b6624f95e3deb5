"""The open loop and perfect foresight, on a run that is too long to commit in one solve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpc.control.controllers import Optimising
from mpc.control.planner import Plan, Planner
from mpc.control.stages.far import FarStage
from mpc.program.handover import within
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings, is_committed
from plant.simulation.device import Move
from plant.simulation.simulator import Observation, rehearse

# A run is committed in one solve if it is within either: hours, or units times steps.
ONE_SOLVE_HOURS, ONE_SOLVE_CHOICES = 48, 600


def is_day_by_day(case: Case) -> bool:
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
        return self.planner.move(self.plan, observation.step)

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
