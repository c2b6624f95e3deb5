"""Demand that is put off. No window sheds what it has not planned to make up."""

from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.flexible import charge_shortfall, is_carried_on, parameters, unlinked
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant
from mpc.program.window import Situation, Window
from plant.arrays import Array
from plant.equipment.shiftable import ShiftableDevice


class Shifting(ShiftableDevice, Block):
    """For each load, with `taken` the running sum of rebound x shed x h, and w the steps of `within_hours`:

        owed[t] = owed[t-1] + h (rebound shed - recovered - shortfall)
        rebound shed h <= owed[t] <= taken[t] - taken[t-w]
        recovered + shortfall <= recover

    So a shortfall only ever stands in for recovery, and shedding with no way to make it up is ruled out.
    """

    def build(self, window: Window) -> None:
        loads, count, hours = self.loads, len(self.loads.labels), window.hours
        variable = partial(window.variable, rows=count, nodes=loads.node)
        most, undue, in_time, opening = parameters(
            window, "shiftable", count, 4, partial(self._debts, window)
        )
        demand = ca.fmax(constant(self.of_demand) @ window.series("demand"), 0)
        shed = variable("shifted", upper=ca.fmin(demand, ca.repmat(loads.shed_mw, 1, window.steps)))
        recovered = variable("recovered", upper=ca.DM(loads.recover_mw))
        short, owed, taken = (
            variable(name) for name in ("rebound_shortfall", "rebound_owed", "rebound_taken")
        )
        added, settled = ca.DM(loads.rebound * hours) * shed, recovered + short
        window.constrain(
            "rebound_owed", owed - window.previous(owed, opening[:, 0]) - added + hours * settled, 0, 0
        )
        window.constrain("rebound_afterwards", owed - added, lower=0)
        window.constrain("rebound_rate", settled, upper=most)
        unlinked(window, "rebound_taken", taken - window.previous(taken, ca.MX(count, 1)) - added, 0, 0)
        lagged = (
            ca.horzcat(ca.MX(1, w), taken[k, :])[:, : window.steps]
            for k, w in enumerate(loads.within.tolist())
        )
        unlinked(window, "rebound_within", owed - taken + ca.vertcat(*lagged), -np.inf, undue)
        paid = variable("rebound_paid", per=window.whole)
        window.constrain("rebound_paid", paid - hours * ca.sum2(settled), 0, 0, per=window.whole)
        window.constrain("rebound_end", taken - ca.repmat(paid, 1, window.steps), upper=in_time)

        charge_shortfall(window, self.shortfall, short)
        window.inject(shed - recovered, loads.node)
        window.add("shifted.*", shed)
        window.add("recovered.*", recovered)
        if loads.cost.any():
            window.add("shifting_cost", ca.DM(loads.cost) * shed)
        window.put_off(2 * shed)  # more than the imports that it puts off, so that none shifts for nothing
        window.avoid(shed)
        window.move("shifted", shed)
        window.move("recovered", recovered)
        window.move("rebound_settled", settled)
        window.needs.orders.add("rebound_settled")

    def _debts(self, window: Window, now: Situation) -> list[Array]:
        """By step: the most MW to settle; the old MWh not yet due; what may be left to a longer plan; all old MWh."""
        loads, hours, steps = self.loads, window.hours, np.arange(len(now.series))
        queue = now.state["rebound_due"].cumsum(axis=1)
        owed, due = queue[:, -1:], queue[:, np.minimum(steps, queue.shape[1] - 1)]
        if now.stop == len(window.model.timeline):
            due[:, -1:] = owed
        # After a shortage, more may be due than can be made up in time.
        lost = np.maximum.accumulate(
            np.maximum(due - np.outer(loads.recover_mw * hours, steps + 1), 0), axis=1
        )
        most = loads.recover_mw[:, None] + np.diff(lost, prepend=0) / hours
        later = np.zeros(due.shape)
        if is_carried_on(window, now) and (planned := now.planned_orders("rebound_settled")) is not None:
            beyond = np.clip(steps + loads.within[:, None] - steps[-1], 0, planned.shape[1])
            later = np.take_along_axis(np.pad(planned, ((0, 0), (1, 0))).cumsum(axis=1) * hours, beyond, 1)
        in_time = np.maximum(later - owed, -hours * most.sum(axis=1, keepdims=True))
        return [most, owed - due, in_time, owed + 0 * due]


def blocks(context: Context) -> list[Block]:
    return [Shifting(context.case)] if context.case.shiftable else []
