"""Stores of energy, which no window may drain."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.one_way import OneWay
from mpc.program.block import Block, symbolic
from mpc.program.calendar import Periods
from mpc.program.layout import constant
from mpc.program.objective import WeightedSystem
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import is_committed
from plant.equipment.grid import PEAK
from plant.equipment.penalties import cost_ceiling, peak_price, shedding_price
from plant.equipment.storage import StorageDevice
from plant.equipment.storage.ending import EndingDevice, deficit_price
from plant.equipment.storage.supply import Series, Supply, shared

BREACHES = ("unserved", "surplus", "overload", "insecurity")


class _ChargeOrDischarge(OneWay):
    ways = ("charge", "discharge")


class Storage(StorageDevice, Block):
    """For each store, with availability a and a step of h hours:

        level[t] = (1 - self_discharge)^h level[t-1] + h (charge_efficiency charge - discharge / discharge_efficiency)
        0 <= charge <= a charge_mw,  0 <= discharge <= a power_mw,  min_mwh <= level <= energy_mwh

    A reservoir's level also gains h (inflow - overflow). A day's discharge is at most daily_cycles x energy_mwh.
    It costs cycle_cost x discharge.
    """

    def __init__(self, case: Case, supply: Supply) -> None:
        super().__init__(case)
        self._supply = supply

    def build(self, window: Window) -> None:
        stores, count, available = symbolic(self.stores), len(self.stores.names), window.series("store")
        most_in, most_out = stores.charge_mw * available, stores.power_mw * available
        charge, discharge, level = (
            window.variable(name, count, least, most, nodes=stores.node)
            for name, least, most in [
                ("charge", 0, most_in),
                ("discharge", 0, most_out),
                ("level", self._least(window), self._most(window)),
            ]
        )
        kept = ca.DM(self.kept) * window.stock("level", window.state("level"), self._cycle_hours(window))
        if self.fed:
            inflow, places = window.series("inflow"), constant(np.eye(count)[:, self.fed])
            overflow = window.variable("overflow", len(self.fed), 0, inflow, nodes=self.stores.node[self.fed])
            kept += places @ (inflow - overflow) * window.hours
            window.add("overflow.*", overflow)
            window.put_off(overflow)
        if self.cycles_limited:
            cycles = window.ledger(self.stores.daily_mwh, "discharged_today")
            window.needs.booked["discharged_today"] = discharge
            window.keep_within("daily_cycles", window.days.total(discharge), cycles)
        window.constrain("storage", level - kept - stores.inflow(charge, discharge) * window.hours, 0, 0)

        window.inject(discharge - charge, stores.node)
        held = (level - stores.min_mwh) * stores.discharge_efficiency / window.hours
        room = (stores.energy_mwh - level) / (stores.charge_efficiency * window.hours)
        window.offer(discharge - charge, -most_in, most_out, stock=(held, room), nodes=stores.node)
        window.add("charge.*", charge)
        window.add("discharge.*", discharge)
        if self.stores.cycle_cost.any():
            window.add("cycle_cost", stores.cycle_cost * discharge)
        window.put_off(charge - discharge - stores.inflow(charge, discharge))  # the losses
        window.avoid(charge)
        if window.horizon.stop(0) == len(window.model.timeline):
            # With the end in sight, draining only to refill at the same price puts nothing off for good.
            window.avoid(discharge * 20 * window.steps)
        window.move("storage", discharge - charge)
        if self.stores.regulates.any():
            window.move("stores_in_service", available)
        window.search(_ChargeOrDischarge, continuous=True)

    def _cycle_hours(self, window: Window) -> float:
        """To fill the slowest store and empty it."""
        stores = self.stores
        inflow = self.gained(lambda key: _reader(window, window.model.forecast)(key).mean(axis=0))
        power = np.array([stores.charge_mw * stores.charge_efficiency + inflow, stores.power_mw])
        return float(
            ((stores.energy_mwh - stores.min_mwh) / np.where(power > 0, power, np.inf)).sum(axis=0).max()
        )

    def _least(self, window: Window) -> Expr:
        """One that is below its minimum, or leaks there, charges as far as its service and the supply allow."""
        stores = self.stores
        sinks = (stores.min_mwh * stores.self_discharge > 0) | (stores.initial_mwh < stores.min_mwh)
        if not sinks.any():
            return stores.min_mwh

        def fill(now: Situation) -> Array:
            series, levels = _reader(window, now.series), [now.state["level"]]
            powers = shared(self._supply.spare(series), series("store") * stores.charge_mw * sinks)
            for refill in stores.inflow(powers, 0) * window.hours:
                levels.append(np.minimum(self.kept * levels[-1] + refill, stores.min_mwh))
            return np.array(levels[1:]).T

        return window.parameter("least_level", len(stores.names), window.steps, fill)

    def _most(self, window: Window) -> Expr:
        """One that starts above its band comes down as fast as demand takes its power."""
        stores = self.stores
        if not (above := stores.initial_mwh > stores.energy_mwh).any():
            return stores.energy_mwh

        def fill(now: Situation) -> Array:
            series, levels = _reader(window, now.series), [now.state["level"]]
            powers = shared(self._supply.wanted(series), series("store") * stores.power_mw * above)
            for change in stores.inflow(0, powers) * window.hours:
                levels.append(np.maximum(self.kept * levels[-1] + change, stores.energy_mwh))
            return np.array(levels[1:]).T

        return window.parameter("most_level", len(stores.names), window.steps, fill)


class Ending(EndingDevice, Block):
    """level at the window's end + deficit >= the straight line from initial_mwh to final_mwh, at that step

    A plan counts a deficit as dearer than any source, whatever the plant would charge, so it drains no store for gain.
    """

    def build(self, window: Window) -> None:
        stores, horizon, steps = self.stores, window.horizon, len(window.model.timeline)
        whole, count = window.periods(np.zeros(steps, np.int64)), len(stores.names)
        last = window.calendar.last_step()
        target = window.calendar(count, 1, lambda start: self._target(horizon.progress(start))[:, None])
        deficit = window.variable("storage_deficit", count, per=whole, nodes=stores.node)
        reached = window.x.matrices["level"] @ last.T + deficit
        if self.grid and self.grid.demand_charge and not stores.required.all():
            reached += self._left_for_later(window, whole)
        window.constrain(
            "final_level", reached, lower=ca.if_else(window.carried_on, -np.inf, target), per=whole
        )
        window.add_amount("storage_deficit", deficit)
        if stores.required.any():
            window.add_amount("deficit_penalty", ca.DM(self.penalty * stores.required) * deficit)
        prices = self._prices(window.model) - self.penalty * stores.required
        price = window.calendar(count, 1, lambda start: prices[int(horizon.stop(start) == steps), :, None])
        window.guide(ca.dot(price, deficit))

    def _prices(self, model: WeightedSystem) -> Array:
        """Of each store's deficit at a window's end, and at the run's, where a default level is worth no penalty."""
        stores, case = self.stores, model.case
        firm = deficit_price(stores, shedding_price(case), cost_ceiling(case) + peak_price(case))
        least = min(model.objective.get(meter, np.inf) for meter in BREACHES)
        above_any_cost = (2 * cost_ceiling(case) + 1.05 * peak_price(case)) / stores.charge_efficiency
        mild = np.clip(least / 2 * stores.discharge_efficiency, np.minimum(above_any_cost, firm), firm)
        # Draining would pay if it spared a start, freed reserve or reached the end of a Pareto front.
        may_pay = is_committed(case) or "reserve_shortfall" in model.objective or model.aim is not None
        is_firm = (stores.required > 0) | may_pay
        return np.array([firm + 0 * mild, np.where(is_firm, firm, mild)])

    def _target(self, progress: float) -> Array:
        start = np.minimum(self.stores.initial_mwh, self.stores.energy_mwh)
        return np.asarray(start + (self.stores.final_mwh - start) * progress)

    def _left_for_later(self, window: Window, whole: Periods) -> Expr:
        """What could be refilled only by importing more than the site would without stores, at the price of energy."""
        stores, supply, steps = self.stores, self.supply, len(window.model.timeline)
        # A limit may make refilling dearer than merit says, and a plan must not then leave it undone.
        usual = supply.dearest(_reader(window, window.model.forecast), any_source=True)

        def fill(now: Situation) -> Array:
            series, stop = _reader(window, now.series), window.horizon.stop(now.start)
            room = supply.room_under_peak(series, float(now.state[PEAK].max()))
            powers = shared(room, series("store") * stores.charge_mw)
            powers -= shared(-room, series("store") * stores.power_mw)
            gains = stores.inflow(np.maximum(powers, 0), np.maximum(-powers, 0)) * window.hours
            reach = self.reach(now.state["level"], gains, stores.energy_mwh)
            missing = np.maximum(self._target(window.horizon.progress(now.start)) - reach, 0) * (
                1 - stores.required
            )
            price = max(usual, supply.dearest(series)) if stop == steps and missing.any() else usual
            return np.column_stack([missing, 1.01 * price / stores.charge_efficiency + 1e-3])

        missing, price = ca.horzsplit(window.parameter("left_for_later", len(stores.names), 2, fill))
        left = window.variable("left_for_later", len(stores.names), 0, missing, per=whole, nodes=stores.node)
        window.add_amount("storage_deficit", left)
        window.guide(ca.dot(price, left))
        return left


def _reader(window: Window, series: Array) -> Series:
    return lambda key: series[:, window.model.signal_index[key]]


def blocks(context: Context) -> list[Block]:
    if not context.case.storage:
        return []
    supply = Supply(context.case, purchases=context.for_profit)
    return [Storage(context.case, supply), Ending(context.case, supply)]
