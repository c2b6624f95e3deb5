"""Demand that is put off. No window sheds what it, or its terminal plan, has not planned to make up."""

from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.flexible import carried_on_by, charge_shortfall, parameters, unlinked
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant
from mpc.program.window import Situation, Window
from plant.arrays import Array, Indices
from plant.equipment.penalties import shedding_price
from plant.equipment.shiftable import ShiftableDevice
from plant.simulation.device import State


class Shifting(ShiftableDevice, Block):
    """For each load, with w the steps of `within_hours`:

        taken = the running sum of h rebound shed,  paid = that of h (recovered + shortfall)
        taken[t-w] <= paid[t] <= taken[t-1],  and paid = taken at the end
        recovered + shortfall <= recover

    So a shortfall only stands in for recovery, and cannot be a way to shed more. A terminal plan hands on its
    orders and not a price, since what is owed is worth more the sooner it falls due.
    """

    def build(self, window: Window) -> None:
        loads, count, hours = self.loads, len(self.loads.labels), window.hours
        variable = partial(window.variable, rows=count, nodes=loads.node)
        most, due, owed, left = parameters(window, "shiftable", count, 4, partial(self._debts, window))
        demand = ca.fmax(constant(self.of_demand) @ window.series("demand"), 0)
        shed = variable("shifted", upper=ca.fmin(demand, ca.repmat(loads.shed_mw, 1, window.steps)))
        recovered = variable("recovered", upper=ca.fmin(most, ca.repmat(loads.recover_mw, 1, window.steps)))
        short = variable("rebound_shortfall", upper=most)
        # A bound that never binds keeps solvers from condensing the sums into dense rows.
        taken, paid = (variable(f"rebound_{name}", lower=-1) for name in ("taken", "paid"))
        added, settled, none = ca.DM(loads.rebound * hours) * shed, recovered + short, ca.MX(count, 1)
        unlinked(window, "rebound_taken", taken - window.previous(taken, none) - added, 0, 0)
        unlinked(window, "rebound_paid", paid - window.previous(paid, none) - hours * settled, 0, 0)
        lags = (ca.horzcat(ca.MX(1, w), taken[k, :]) for k, w in enumerate(loads.within.tolist()))
        lagged, steps = ca.vertcat(*(row[:, : window.steps] for row in lags)), np.arange(window.steps)
        any_due = due + ca.DM(1.0 * (steps >= loads.within[:, None])) > 0
        unlinked(window, "rebound_within", paid - lagged, ca.if_else(any_due, due, -np.inf), np.inf)
        later = ca.repmat(ca.DM(1.0 * (steps > 0)).T, count, 1)  # in the first step, `most` says as much
        window.constrain("rebound_afterwards", paid - taken + added, upper=ca.if_else(later, owed, np.inf))
        window.constrain("rebound_rate", settled, upper=most)
        window.needs.degenerate = True

        # A shortage may leave more than the window can pay, so its end is elastic, at a price that no gain reaches.
        total, excess = (variable(f"rebound_{name}", per=window.whole) for name in ("total", "excess"))
        window.constrain("rebound_total", total - excess - hours * ca.sum2(settled), 0, 0, per=window.whole)
        window.constrain("rebound_end", taken - ca.repmat(total, 1, window.steps), upper=left)
        dear = 1.1 * shedding_price(window.model.case) / np.clip(loads.rebound, 0.01, 1)
        window.guide(ca.dot(ca.DM(dear), excess))

        charge_shortfall(window, self.shortfall, short)
        window.inject(shed - recovered, loads.node)
        window.add("shifted.*", shed)
        window.add("recovered.*", recovered)
        if loads.cost.any():
            window.add("shifting_cost", ca.DM(loads.cost) * shed)
        window.put_off(2 * shed)  # more than the imports that it puts off, so that none shifts for nothing
        window.avoid(shed)
        for key, value in (("shifted", shed), ("recovered", recovered), ("rebound_settled", settled)):
            window.move(key, value)
        window.needs.orders |= {"shifted", "rebound_settled"}

    def coarse_state(self, state: State, ratio: int) -> State:
        queue = state["rebound_due"]
        return {"rebound_due": np.add.reduceat(queue, ratio * np.arange(self.loads.within.max()), axis=1)}

    def _debts(self, window: Window, now: Situation) -> list[Array]:
        """By step: the most MW to settle; the old MWh due by then, and in all; how far `taken` may pass all paid."""
        loads, hours, steps = self.loads, window.hours, np.arange(len(now.series))
        queue = now.state["rebound_due"].cumsum(axis=1)
        owed, due = queue[:, -1:], queue[:, np.minimum(steps, queue.shape[1] - 1)]
        # After a shortage, more may be due than can be made up in time.
        lost = np.maximum(due - np.outer(loads.recover_mw * hours, steps + 1), 0)
        most = loads.recover_mw[:, None] + np.diff(np.maximum.accumulate(lost, axis=1), prepend=0) / hours
        most[:, :1] = np.minimum(most[:, :1], owed / hours)
        left = np.zeros(due.shape) - owed
        settled, shed = (now.planned_orders(key) for key in ("rebound_settled", "shifted"))
        if carried_on_by(window, now) and settled is not None and shed is not None:
            later = np.hstack([0 * owed, settled]).cumsum(axis=1) * hours

            def paid_later(deadlines: Indices) -> Array:
                return np.take_along_axis(later, np.clip(deadlines - steps[-1], 0, later.shape[1] - 1), 1)

            as_planned = later[:, -1:] - (loads.rebound * shed.sum(axis=1) * hours)[:, None]
            left += np.minimum(paid_later(steps + loads.within[:, None]), np.maximum(as_planned, 0))
            pressing = (queue - paid_later(np.arange(queue.shape[1])[None])).max(axis=1)
            due[:, -1] = np.clip(pressing, due[:, -1], hours * most.sum(axis=1))
        return [most, due, owed + 0 * due, left]


def blocks(context: Context) -> list[Block]:
    return [Shifting(context.case)] if context.case.shiftable else []
