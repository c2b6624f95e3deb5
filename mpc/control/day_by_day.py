"""The open loop and perfect foresight, on a run that is too long to commit in one solve."""

from dataclasses import replace

import numpy as np

from mpc.control.controllers import Optimising
from mpc.control.planner import Plan, Planner
from mpc.control.stages.far import FarStage
from mpc.program.ledgers import LongPlan
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings, is_committed
from plant.simulation.device import Move, State
from plant.simulation.simulator import Observation, Record, Stepper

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

    def commit(self, observation: Observation) -> None:
        planner, model, step = self.planner, self.planner.model, observation.step
        if self.plan is not None and step < model.timeline.day_end[self.plan.start]:
            return
        state = dict(self.memory) or model.initial_state()
        self.expected = self._series[planner.horizon.at(step)]
        plan = (self._plans or {}).get(step) or self._solve(Situation(step, self.expected, state))
        if self._plans is not None:  # without the solution, which is far larger than the orders
            nothing = np.zeros(0)
            answer = plan.answer and replace(plan.answer, x=nothing, multipliers=nothing)
            self._plans[step] = replace(plan, schedule=plan.orders, answer=answer)
        self.plan = None
        self.adopt(plan)
        self.memory = self._at_midnight(plan, state)

    def _solve(self, now: Situation) -> Plan:
        if self._far is None or not self._far.is_needed(now.start):
            return self.planner.plan(now)
        far, arrays = self._far.made(now.start, now.state, self._series.__getitem__)
        plans = (LongPlan(self.planner.model.timeline, arrays),) if arrays else ()
        return self.planner.plan(replace(now, plans=plans)).after([far])

    def _at_midnight(self, plan: Plan, state: State) -> State:
        model = self.planner.model
        imagined = replace(Record.blank(model), state=state, steps_done=plan.start)
        plant = Stepper(model, self._series, record=imagined)
        for ahead in range(plan.start, model.timeline.day_end[plan.start]):
            plant.observe()
            plant.step(self.planner.move(plan, ahead))
        return imagined.state

    def decide(self, observation: Observation) -> Move:
        assert self.plan is not None
        return self.planner.move(self.plan, observation.step)
