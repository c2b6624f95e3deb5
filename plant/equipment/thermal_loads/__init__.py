"""Buildings, tanks and cold stores, which are heated or cooled to stay within a band."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.flexible import shortfall_meter
from plant.equipment.grid import IMPORTED, PEAK, in_billing_period
from plant.equipment.storage.ending import REFILL, TOP_UP
from plant.equipment.storage.stores import Stores
from plant.equipment.storage.supply import Supply
from plant.equipment.thermal_loads.model import FACTORS, Dynamics, Response, ThermalLoads
from plant.equipment.thermal_loads.table import KIND
from plant.settings import Weighting
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step

__all__ = ["KIND", "Dynamics", "ThermalLoads", "ThermalLoadsDevice"]

UNFELT = 1e-5  # K
LEARNING_HOURS = 2.0  # the time constant of the filter on the model's error


class ThermalLoadsDevice(Device):
    """The shortfall is what a stand-by unit would have drawn to hold the band. `stand_by` has the degrees it added.

    A price on degree-hours could not both keep a slow tank warm through a dear hour and stay below that of shedding.
    """

    def __init__(self, case: Case, *, purchases: bool) -> None:
        self.model, self.loads, self._weights = Dynamics(case), case[ThermalLoads], case[Weighting]
        self.shortfall = shortfall_meter(case, "thermal_shortfall", "Heating or cooling missed")
        # What a MWh that is put back evenly over a day, on top of the peak, adds to the demand charge.
        self.peak_price = self._weights.fuel * case.grid.demand_charge / 24 if case.grid else 0.0
        loads, ones = self.loads, np.ones(len(self.loads.labels))
        as_stores = Stores(loads.labels, loads.power_mw, ones, ones, ones, ones, loads.node)
        self._supply = Supply(case.having(storage=as_stores), purchases=purchases)

    def signals(self) -> Sequence[Signal]:
        return self.model.signals

    def meters(self) -> Sequence[Meter]:
        model, names = self.model, self.loads.labels
        ends = np.sort(self.loads.sign * [model.least.min(axis=0), model.most.max(axis=0)], axis=0)
        limit = Meter("temperature_limit", members=names, label="Scheduled limit", unit="°C")
        band = Chart(
            "temperature",
            "Each load's temperature, within its band",
            "panels",
            limits=tuple(zip(*ends.tolist(), strict=True)),
            companion=limit.name if model.varies.any() else None,
        )
        power = Chart("thermal_power", "Power for heating and cooling", "panels", axis="Power")
        return (
            Meter.power(
                "thermal_power",
                "Heating and cooling",
                "thermal_load_mwh",
                members=names,
                supply=-1,
                chart=power,
            ),
            Meter("temperature", members=names, label="Temperature", unit="°C", chart=band),
            *([limit] if model.varies.any() else []),
            Meter("discomfort", "degree_hours_outside_band", label="Degree-hours outside the band"),
            self.shortfall,
            replace(REFILL, weight="fuel" if self._weights.fuel else "emission"),
        )

    def orders(self) -> Mapping[str, Order]:
        loads = self.loads
        return {
            "thermal_power": Order(loads.labels, 0, loads.power_mw, default=self._thermostat),
            "degrees_forgone": Order(loads.labels, default=0, role="report"),
        }

    def initial_state(self) -> State:
        zero = np.zeros(len(self.loads.labels))
        return {"temperature": self.loads.initial, "stand_by": zero, "warmth_error": zero}

    def _now(self, step: Step) -> tuple[Response, Array]:
        return self.model.response(step.series), self.loads.sign * step.state["temperature"]

    def _thermostat(self, step: Step) -> Array:
        response, warmth = self._now(step)
        return response.power_for(warmth, self.model.set_point[step.index])

    def apply(self, step: Step) -> None:
        """Whatever its order, a unit's own limit switches hold the band, unless a plan has forgone that."""
        model, (response, warmth) = self.model, self._now(step)
        least = response.power_for(warmth, model.least[step.index] - step.order("degrees_forgone"))
        most = response.power_for(warmth, model.most[step.index])
        power = np.minimum(np.maximum(step.order("thermal_power"), least), most)
        step.draw("thermal_power.*", power, self.loads.node)

    def settle(self, step: Step) -> None:
        model, (response, before), power = self.model, self._now(step), step.rates("thermal_power.*")
        warmth = response.after(before, power)
        # What a controller can tell from its thermometer: by how much its own model misses in a step.
        modelled = model.response(lambda key: np.ones(1) if key in FACTORS else step.series(key))
        error, old = warmth - modelled.after(before, power), math.exp(-step.hours / LEARNING_HOURS)
        step.state["warmth_error"] = old * step.state["warmth_error"] + (1 - old) * error
        gaps = np.array([model.least[step.index] - warmth, warmth - model.most[step.index]])
        gaps, left = np.where(gaps > UNFELT, gaps, 0), response.kept * step.state["stand_by"]
        step.state["temperature"] = self.loads.sign * warmth
        step.state["stand_by"] = stand_by = np.maximum(left, gaps[0])
        step.add("temperature.*", step.state["temperature"])
        if model.varies.any():
            step.add("temperature_limit.*", self.loads.sign * model.least[step.index])
        step.add("discomfort", gaps.sum())
        step.add(self.shortfall.name, ((stand_by - left) / response.gain).sum())
        if step.ends_run:
            lacking = model.usual[-1] - warmth - stand_by
            self._refill(step, lacking * (lacking > UNFELT) / response.gain * step.hours)

    def _refill(self, step: Step, mwh: Array) -> None:
        """As for a store: what it lacks at the end costs the dearest price of the hours that topping up takes."""
        if mwh.any():
            steps = math.ceil((mwh / (TOP_UP * self.loads.power_mw * step.hours)).max())
            price = self._supply.dearest(lambda key: step.series_so_far(key)[-steps:])
            weight = self._weights.fuel or self._weights.emission or 1
            cost = mwh.sum() * price + self.peak_price * max(mwh.sum() - self._room_under_peak(step), 0)
            step.add(REFILL.name, cost / weight / step.hours)

    def _room_under_peak(self, step: Step) -> float:
        """The MWh more that the loads could have drawn in the last day without a higher demand charge."""
        if not self.peak_price:
            return 0.0
        (period, charged), day = in_billing_period(step), round(24 / step.hours)
        unused = (self.loads.power_mw - step.rates_so_far("thermal_power.*")[period]).sum(axis=1)
        room = np.where(charged, step.state[PEAK][0] - step.rates_so_far(IMPORTED)[period], np.inf)
        return float(np.minimum(room, unused)[-day:].sum() * step.hours)
