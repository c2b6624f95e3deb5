"""The plan to the end of the day, or of the next, that a short window keeps to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc.control.planner import Plan, Planner
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import EDGE, STOCKS
from mpc.solvers.nlp import Point
from plant.arrays import TOLERANCE

RENEWAL_HOURS = 4  # the least age at which a plan is renewed only because the forecast has moved


class LongStage(Stage):
    """It allots limits to its `follower`, and with `terminal = "plan"` says where each window ends."""

    key = "long_plan"

    def __init__(self, planner: Planner, follower: Planner) -> None:
        super().__init__(planner, (EDGE, STOCKS) if follower.horizon.follows == "plan" else ())
        self._follower = follower

    def is_due(self, now: Moment, *, afresh: bool) -> bool:
        step, timeline = now.step, self._model.timeline
        stop = self._follower.horizon.stop(step)
        if stop == len(timeline) or (not self._links and timeline.day_end[stop - 1] == stop):
            return False  # the window can settle everything by itself
        plan = self._recall(now)
        if afresh or plan is None or not self._is_of_today(plan, now):
            return True
        if not self._links and timeline.day_end[step] <= stop:
            return False
        if self._has_tripped(plan, now):
            return True
        if (stop - step) * timeline.step_hours >= self._ample_hours:
            return False
        if (age := step - plan.start) * timeline.step_hours < RENEWAL_HOURS:
            return False
        return not np.allclose(now.expect(slice(step, plan.stop)), plan.series[age:], 1e-6)

    @cached_property
    def _ample_hours(self) -> float:
        """A window whose end is too far to bear on its first move, so that a moved forecast needs no new plan.

        It holds today's limits whole, and each unit can cross its range twice. Nothing else may link its steps.
        """
        needs, units = self._follower.program.needs, self._model.case.generators
        linked = {name for links in self._links for name, _ in links.members}
        if linked - {"output"} or needs.orders or needs.lasting or needs.overdrafts:
            return np.inf
        ramps = np.maximum(np.minimum(units.ramp_up, units.ramp_down), TOLERANCE)
        return float(np.max(2 * (units.p_max - units.p_min) / ramps, initial=24))

    def renew(self, now: Moment, above: Sequence[Stage]) -> Plan:
        situation = now.situation(self.planner, above, now.expect(self.planner.horizon.at(now.step)))
        plan = self.planner.plan(situation, self._guess(now))
        handed = self._handed(situation, plan)
        if plan.answer and self._starts_warm:
            handed = replace(handed, solution={"x": plan.answer.x, "multipliers": plan.answer.multipliers})
        now.handovers[self.key] = self._with_ledgers(
            handed, situation, plan, self._follower.program.needs.allotted
        )
        return plan

    @cached_property
    def _starts_warm(self) -> bool:
        """A search would be led by its guess, and a linear program's prices may be."""
        program = self.planner.program
        return program.continuous and not len(program.nlp.integer) and not program.nlp.linear

    def _guess(self, now: Moment) -> Point | None:
        """Today's last plan, or else the first day's on the forecast, moved on to this step."""
        if not self._starts_warm:
            return None
        plan, nlp, timeline = self._recall(now), self.planner.program.nlp, self._model.timeline
        if (
            plan
            and self._is_of_today(plan, now)
            and [*map(len, plan.solution.values())] == [nlp.size, nlp.rows]
        ):
            start, guess = plan.start + 1, Point(plan.solution["x"], plan.solution["multipliers"])
        else:
            start, guess = timeline.days[timeline.day[now.step]].start, None
        for step in range(start, now.step + 1):
            guess = self.planner.guess(step, guess)
        return guess

    def is_overdrawn(self, plan: Plan) -> bool:
        """Whether its follower could not keep to the allotment of a limit that must not be broken."""
        program, answer = self._follower.program, plan.answer
        return answer is not None and any(
            (answer.x[program.nlp.variables[name]] > 1e-4).any() for name in program.needs.overdrafts
        )
