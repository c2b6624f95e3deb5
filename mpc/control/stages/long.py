"""The plan to the end of the day, or of the next, that a short window keeps to."""

from collections.abc import Sequence

import numpy as np

from mpc.control.planner import Plan, Planner, with_blocks
from mpc.control.stages.stage import Memory, Moment, Stage
from mpc.program.block import Block
from mpc.program.ledgers import ALLOTMENT, EDGE, OVERDRAWN, PRICE, STOCKS
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.simulation.device import Step
from plant.simulation.simulator import rehearse

RENEWAL_HOURS = 4  # the least age at which a plan is renewed only because the forecast has moved


class _Bookkeeper(Block):
    def __init__(self) -> None:
        self.booked: list[dict[str, Array]] = []

    def settle(self, step: Step) -> None:
        self.booked.append(step.booked)


class LongStage(Stage):
    """It allots daily limits to its `follower`, and with `terminal = "plan"` says where each window ends."""

    key = "long_plan."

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
        if (age := step - plan.steps.start) * timeline.step_hours < RENEWAL_HOURS:
            return False
        return not np.allclose(now.expect(slice(step, plan.steps.stop)), plan.arrays["series"][age:], 1e-6)

    def renew(self, now: Moment, above: Sequence[Stage]) -> Plan:
        situation = now.situation(above, now.expect(self.planner.horizon.at(now.step)))
        plan = self.planner.plan(situation)
        arrays = self._handed(situation, plan)
        self._remember(now, arrays and arrays | self._ledgers(situation, plan))
        return plan

    def _ledgers(self, situation: Situation, plan: Plan) -> Memory:
        """The plant itself says what the plan books, so a block needs to declare nothing more."""
        planner, start, keeper = self.planner, situation.start, _Bookkeeper()
        if not has_allotments(self._follower):
            return {}
        priced, rows = self._follower.program.nlp.parameters, planner.program.nlp.constraints
        rows = {row: index for row, index in rows.items() if f"{PRICE}.{row}" in priced}
        assert plan.answer is not None
        moves = [planner.move(plan, start + ahead) for ahead in range(len(plan.orders))]
        rehearse(with_blocks(planner.model, [keeper]), start, situation.state, situation.series, moves)
        hours = planner.model.timeline.step_hours
        arrays = {
            f"price.{row}": np.maximum(plan.answer.multipliers[index], 0) * hours
            for row, index in rows.items()
        }
        for ledger in {ledger for booked in keeper.booked for ledger in booked}:
            opening = situation.state[ledger].ravel()
            arrays[f"opening.{ledger}"] = opening
            arrays[f"used.{ledger}"] = np.array([np.ravel(b.get(ledger, 0 * opening)) for b in keeper.booked])
        return arrays


def has_allotments(planner: Planner) -> bool:
    return any(name.startswith(ALLOTMENT) for name in planner.program.nlp.parameters)


def is_overdrawn(planner: Planner, plan: Plan) -> bool:
    """Whether a window could not keep to its allotment of a limit that must not be broken."""
    variables = planner.program.nlp.variables
    return plan.answer is not None and any(
        (plan.answer.x[index] > 1e-4).any() for name, index in variables.items() if name.startswith(OVERDRAWN)
    )
