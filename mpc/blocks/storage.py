"""Stores of energy, which no window may drain."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.one_way import OneWay
from mpc.program.block import Block, symbolic
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.storage import StorageDevice


class _ChargeOrDischarge(OneWay):
    ways = ("charge", "discharge")


class Storage(StorageDevice, Block):
    """For each store, with availability a and a step of h hours:

        level[t] = (1 - self_discharge)^h level[t-1] + h (charge_efficiency charge - discharge / discharge_efficiency)
        0 <= charge <= a charge_mw,  0 <= discharge <= a power_mw,  min_mwh <= level <= energy_mwh
        level at the window's end + deficit >= the straight line from initial_mwh to final_mwh, at that step

    It costs cycle_cost x discharge, and the deficit is priced.
    """

    def build(self, window: Window) -> None:
        stores, count, available = symbolic(self.stores), len(self.stores.names), window.series("store")
        most_in, most_out = stores.charge_mw * available, stores.power_mw * available
        charge, discharge, level = (
            window.variable(name, count, least, most, nodes=stores.node)
            for name, least, most in [
                ("charge", 0, most_in),
                ("discharge", 0, most_out),
                ("level", self._least(window), stores.energy_mwh),
            ]
        )
        kept = ca.DM(self.kept) * window.previous(level, window.state("level"))
        window.constrain("storage", level - kept - stores.inflow(charge, discharge) * window.hours, 0, 0)
        self._end_full_enough(window, level)

        window.inject(discharge - charge, stores.node)
        held = (level - stores.min_mwh) * stores.discharge_efficiency / window.hours
        room = (stores.energy_mwh - level) / (stores.charge_efficiency * window.hours)
        window.offer(discharge - charge, -most_in, most_out, stock=(held, room))
        window.add("charge.*", charge)
        window.add("discharge.*", discharge)
        if self.stores.cycle_cost.any():
            window.add("cycle_cost", stores.cycle_cost * discharge)
        window.put_off(charge - discharge - stores.inflow(charge, discharge))  # the losses
        window.avoid(charge)
        window.move("storage", discharge - charge)
        if self.stores.regulates.any():
            window.move("stores_in_service", available, "report")
        window.search(_ChargeOrDischarge)

    def _least(self, window: Window) -> Expr:
        """A store that is out of service cannot make up for its leak, and may sink below its minimum."""
        stores, channels = self.stores, window.model.signal_index["store"]
        if not (stores.min_mwh * stores.self_discharge).any():
            return stores.min_mwh

        def fill(now: Situation) -> Array:
            levels = [now.state["level"]]
            for available in now.series[:, channels]:
                refill = stores.inflow(available * stores.charge_mw, 0) * window.hours
                levels.append(np.minimum(self.kept * levels[-1] + refill, stores.min_mwh))
            return np.array(levels[1:]).T

        return window.parameter("least_level", len(stores.names), window.steps, fill)

    def _end_full_enough(self, window: Window, level: Expr) -> None:
        stores, horizon, steps = self.stores, window.horizon, len(window.model.timeline)
        whole = window.periods(np.zeros(steps, np.int64))
        last = window.calendar(1, window.steps, lambda start: np.eye(1, n := horizon.length(start), n - 1))
        progress = window.calendar(1, 1, lambda start: np.array([[horizon.stop(start) / steps]]))
        target = ca.DM(stores.initial_mwh) + ca.DM(stores.final_mwh - stores.initial_mwh) * progress
        target = ca.if_else(window.carried_on, -np.inf, target)
        deficit = window.variable("storage_deficit", len(stores.names), per=whole, nodes=stores.node)
        window.constrain("final_level", level @ last.T + deficit, lower=target, per=whole)
        window.add_amount("storage_deficit", deficit)


def blocks(context: Context) -> list[Block]:
    return [Storage(context.case)] if context.case.storage else []
