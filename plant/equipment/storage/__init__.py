"""Batteries and other stores of energy, whose level the plant carries.

`stores` has their table, `ending` settles their last level, and `supply` says what power there is for them.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from plant.arrays import Array, clip
from plant.case import Case
from plant.equipment.kind import availability
from plant.equipment.storage.stores import KIND, StorageKeys, Stores
from plant.settings import Weighting
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step
from plant.simulation.room import Room, Turn

__all__ = ["KIND", "StorageDevice", "StorageKeys", "Stores"]


class StorageDevice(Device):
    def __init__(self, case: Case) -> None:
        self.stores = stores = case[Stores]
        self.kept = (1 - stores.self_discharge) ** case.timeline.step_hours  # of the level, over a step
        self._availability = availability(case, "store", stores.names, "stores")
        self._fuel_weight = case[Weighting].fuel

    def signals(self) -> Sequence[Signal]:
        return (self._availability,)

    def meters(self) -> Sequence[Meter]:
        stores, names = self.stores, self.stores.names
        limits = tuple(zip(stores.min_mwh.tolist(), stores.energy_mwh.tolist(), strict=True))
        chart = Chart("storage", "Energy held in storage", "panels", limits=limits)
        return (
            Meter.power("charge", "Charged", "charged_mwh", members=names, supply=-1),
            Meter.power("discharge", "Discharged", "discharged_mwh", members=names, supply=1),
            Meter("level", members=names, label="Level", unit="MWh", chart=chart),
            *([Meter.money("cycle_cost", "Cycling cost")] if stores.cycle_cost.any() else []),
        )

    def orders(self) -> Mapping[str, Order]:
        stores = self.stores
        return {
            "storage": Order(stores.names, -stores.charge_mw, stores.power_mw, default=0),
            "stores_in_service": Order(stores.names, default=stores.regulates, role="report"),
        }

    def initial_state(self) -> State:
        return {"level": self.stores.initial_mwh}

    def power_range(self, level: Array, available: Array, hours: float) -> tuple[Array, Array]:
        """The least and the most that each can give in a step. One below its minimum must charge."""
        stores, kept = self.stores, self.kept * level
        room = (stores.energy_mwh - kept) / (stores.charge_efficiency * hours)
        least = -clip(room, 0, available * stores.charge_mw)
        spare = (kept - stores.min_mwh) / hours
        most = np.where(spare > 0, spare * stores.discharge_efficiency, spare / stores.charge_efficiency)
        return least, clip(most, least, available * stores.power_mw)

    def apply(self, step: Step) -> None:
        """One signed order, so that a store cannot charge and discharge at once."""
        stores, before = self.stores, step.state["level"]
        least, most = self.power_range(before, step.series("store"), step.hours)
        fullest = np.maximum(stores.energy_mwh, before)  # it may start above its band
        ways = np.zeros((2, len(before)))  # charge and discharge, as metered so far

        def take(change: Array) -> None:
            power = ways[1] - ways[0] + change
            now = np.maximum([-power, power], 0)
            after = clip(self.kept * before + stores.inflow(*now) * step.hours, 0, fullest)
            step.inject(change, stores.node)
            step.rates("charge.*")[:], step.rates("discharge.*")[:] = now
            step.rates("level.*")[:] = after
            ways[:], step.state["level"] = now, after

        def room(sign: int) -> Room:
            mw = np.maximum(sign * ((most if sign > 0 else least) - (ways[1] - ways[0])), 0)
            # What it holds is worth what the plan last paid for power.
            price = step.order("marginal_price")[0] + stores.cycle_cost * (sign > 0)
            # A store that the plan counted as out of service has room that it did not know of.
            known = np.where(step.order("stores_in_service") > 0, np.inf, 0)
            return Room(
                Turn.REGULATION, mw * stores.regulates, stores.node, take, self._fuel_weight * price, known
            )

        def stopping(sign: int) -> Room:
            """Not even a plan may shed load in order to charge."""
            return Room(
                Turn.GIVE_WAY, ways[int(sign < 0)].copy(), stores.node, take, known=np.inf if sign < 0 else 0
            )

        take(clip(step.order("storage"), least, most))
        if stores.regulates.any():
            step.offers.append(room)
        if ways.any():
            step.offers.append(stopping)

    def settle(self, step: Step) -> None:
        stores = self.stores
        if stores.cycle_cost.any():
            step.add("cycle_cost", stores.cycle_cost @ step.rates("discharge.*"))
