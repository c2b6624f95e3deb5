"""The orders that stay, all day, as they were planned when the day began."""

import numpy as np

from mpc.control.planner import Plan
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import Handover
from mpc.program.program import Program
from plant.simulation.device import Move

DAY_AHEAD = "day_ahead"  # among a controller's handovers


def with_day_ahead(move: Move, now: Moment, program: Program, plan: Plan, commitment: Stage | None) -> Move:
    """They come from the commitment, or else from the `plan` in force. Where that does not reach, there are none."""
    if not (keys := program.needs.day_ahead):
        return move
    timeline, held = program.model.timeline, now.handovers.get(DAY_AHEAD)
    if held is None or now.step >= timeline.day_end[held.start]:
        if commitment:
            start, orders = now.handovers[commitment.key].start, now.handovers[commitment.key].order
        else:
            start, orders = plan.start, {key: plan.orders[:, program.move_index[key]].T for key in keys}
        day = slice(now.step - start, timeline.day_end[now.step] - start)
        order = {key: orders[key][:, day] for key in sorted(keys & orders.keys())}
        held = now.handovers[DAY_AHEAD] = Handover(now.step, np.zeros((0, 0)), order=order)
    ahead = now.step - held.start
    fixed = {key: values[:, ahead] for key, values in held.order.items() if ahead < values.shape[1]}
    return {key: values for key, values in move.items() if key not in keys} | fixed
