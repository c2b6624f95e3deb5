"""Batteries and other stores of energy, whose level the plant carries.

`stores` has their table, `ending` settles their last level, and `supply` says what power there is for them.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, clip
from plant.case import Case
from plant.equipment.kind import availability
from plant.equipment.storage.stores import KIND, StorageKeys, Stores
from plant.errors import warn
from plant.settings import Weighting
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step
from plant.simulation.room import Room, Turn

__all__ = ["KIND", "StorageDevice", "StorageKeys", "Stores"]


class StorageDevice(Device):
    def __init__(self, case: Case) -> None:
        self.stores = stores = case[Stores]
        self.kept = (1 - stores.self_discharge) ** case.timeline.step_hours  # of the level, over a step
        self._availability = availability(case, "store", stores.names, "stores")
        self._fuel_weight, self.cycles_limited = (
            case[Weighting].fuel,
            bool(np.isfinite(stores.daily_mwh).any()),
        )
        self._regulates, self._wears = bool(stores.regulates.any()), bool(stores.cycle_cost.any())
        # The reservoirs among the stores, and what flows into each.
        self.fed = [k for k, name in enumerate(stores.names) if case.series.has(f"inflow_{name}")]
        for name in (f"inflow_{name}" for k, name in enumerate(stores.names) if k not in self.fed):
            if case.actual is not None and case.actual.has(name):
                warn(f"Only case.actual has {name}, so it is not used. Add a forecast of it to case.series.")
        channels = [Channel(f"inflow_{stores.names[k]}", ("inflow",), 0) for k in self.fed]
        flows = np.array([case.series.numbers(channel.name, 0) for channel in channels])
        self._inflow = [Signal("inflow", channels, flows)] if channels else []

    def signals(self) -> Sequence[Signal]:
        return (self._availability, *self._inflow)

    def meters(self) -> Sequence[Meter]:
        stores, names = self.stores, self.stores.names
        limits = tuple(zip(stores.min_mwh.tolist(), stores.energy_mwh.tolist(), strict=True))
        fed = tuple(names[k] for k in self.fed)
        water = [
            Meter.power("inflow", "Inflow", "inflow_mwh", members=fed),
            Meter.power("overflow", "Inflow spilled", "overflow_mwh", members=fed),
        ]
        chart = Chart("storage", "Energy held in storage", "panels", limits=limits)
        return (
            Meter.power("charge", "Charged", "charged_mwh", members=names, supply=-1),
            Meter.power("discharge", "Discharged", "discharged_mwh", members=names, supply=1),
            Meter("level", members=names, label="Level", unit="MWh", chart=chart),
            *([Meter.money("cycle_cost", "Cycling cost")] if self._wears else []),
            *(water if fed else []),
        )

    def orders(self) -> Mapping[str, Order]:
        stores = self.stores
        return {
            "storage": Order(stores.names, -stores.charge_mw, stores.power_mw, default=0),
            "stores_in_service": Order(stores.names, default=stores.regulates, role="report"),
        }

    def initial_state(self) -> State:
        used = {"discharged_today": 0 * self.stores.initial_mwh} if self.cycles_limited else {}
        return {"level": self.stores.initial_mwh, **used}

    def gained(self, series: Callable[[str], Array]) -> Array | float:
        """The MW that flow into each store."""
        return np.bincount(self.fed, series("inflow"), len(self.kept)).astype(float) if self.fed else 0.0

    def power_range(
        self, state: State, series: Callable[[str], Array], hours: float, day_share: float
    ) -> tuple[Array, Array]:
        """The least and the most that each can give in a step. One below its minimum must charge."""
        stores, kept, available = self.stores, self.kept * state["level"], series("store")
        room = (stores.energy_mwh - kept) / (stores.charge_efficiency * hours)
        least, rating = -clip(room, 0, available * stores.charge_mw), available * stores.power_mw
        if self.cycles_limited:
            rating = clip((day_share * stores.daily_mwh - state["discharged_today"]) / hours, 0, rating)
        spare = (kept - stores.min_mwh) / hours + self.gained(series)
        return least, clip(stores.power_for(spare), least, rating)

    def apply(self, step: Step) -> None:
        """One signed order, so that a store cannot charge and discharge at once."""
        stores, before = self.stores, step.state["level"]
        least, most = self.power_range(step.state, step.series, step.hours, step.day_share)
        fullest = np.maximum(stores.energy_mwh, before)  # it may start above its band
        unused = self.kept * before + self.gained(step.series) * step.hours
        charge, discharge, level = step.rates("charge.*"), step.rates("discharge.*"), step.rates("level.*")

        def take(change: Array) -> None:
            power = discharge - charge + change
            np.subtract(np.maximum(power, 0.0, out=discharge), power, out=charge)
            after = clip(unspilled := unused + stores.inflow(charge, discharge) * step.hours, 0.0, fullest)
            if self.fed:
                step.rates("overflow.*")[:] = np.maximum(unspilled - after, 0)[self.fed] / step.hours
            step.inject(change, stores.node)
            level[:] = step.state["level"] = after

        def room(sign: int) -> Room:
            mw = np.maximum(sign * ((most if sign > 0 else least) - (discharge - charge)), 0)
            # What it holds is worth what the plan last paid for power.
            price = step.order("marginal_price")[0] + stores.cycle_cost * (sign > 0)
            # A store that the plan counted as out of service has room that it did not know of.
            known = np.where(step.order("stores_in_service") > 0, np.inf, 0)
            return Room(
                Turn.REGULATION, mw * stores.regulates, stores.node, take, self._fuel_weight * price, known
            )

        def stopping(sign: int) -> Room:
            """Not even a plan may shed load in order to charge."""
            mw, known = (discharge, np.inf) if sign < 0 else (charge, 0)
            return Room(Turn.GIVE_WAY, mw.copy(), stores.node, take, known=known)

        take(power := clip(step.order("storage"), least, most))
        if self._regulates:
            step.offers.append(room)
        if np.count_nonzero(power):
            step.offers.append(stopping)

    def settle(self, step: Step) -> None:
        if self._wears:
            step.add("cycle_cost", self.stores.cycle_cost.dot(step.rates("discharge.*")))
        if self.cycles_limited:
            step.book("discharged_today", step.rates("discharge.*"))
        if self.fed:
            step.add("inflow.*", step.series("inflow"))
