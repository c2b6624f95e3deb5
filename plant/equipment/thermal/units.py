"""Thermal units following their set-points."""

from collections.abc import Mapping, Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Quantity, clip, total
from plant.case import Case
from plant.equipment.emission_price import emission_price
from plant.equipment.settlement.sellers import COST, is_settled
from plant.equipment.thermal.generators import Generators, Zones, between
from plant.settings import Weighting
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step

GENERATED, OUTPUTS = "generated", "output.*"  # meters


def running_at(outputs: Array) -> State:
    return {"output": outputs, "output_known": np.ones(len(outputs))}


class UnitsDevice(Device):
    def __init__(self, case: Case, *, penalty_factors: bool = False) -> None:
        self.units = units = case[Generators]
        self._steps, self._weights = len(case.timeline), case[Weighting]
        self._emission_price, self.settled = emission_price(case), is_settled(case)
        self._zoned = [(unit, zones) for unit, zones in enumerate(units.zones) if zones]
        self.lined = any(units.cost_lines)
        # Units by segments. One that has fewer than the most repeats its first.
        most = max((len(lines) for lines in units.cost_lines), default=0) or 1
        padded = [lines + (lines[:1] or ((0.0, 0.0),)) * (most - len(lines)) for lines in units.cost_lines]
        self.slopes, self.intercepts = np.reshape(padded, (len(units), most, 2)).transpose(2, 0, 1)
        self.has_valves = bool((units.valve_amplitude * units.valve_frequency).any())
        self.has_exponentials = bool(units.emission_exp_scale.any())
        self.penalty_factors = self._penalty_factors() if penalty_factors else None

    def _penalty_factors(self) -> Array:
        """Each unit's cost per unit of emission at full output (Dehnavi, Abdi and Mohammadi 2016)."""
        cost, emission = self.fuel(self.units.p_max, 1), self._emission(self.units.p_max, 1)
        return np.where(emission > 0, cost / np.where(emission > 0, emission, 1), 0.0)

    def signals(self) -> Sequence[Signal]:
        availability = [Channel(f"availability.{name}", (name, "units"), 0, 1) for name in self.units.names]
        return (
            Signal.factors("availability", availability, self._steps, "status"),
            Signal.factors("ramps", [Channel("ramps", lower=1e-6)], self._steps, "hidden"),
        )

    def meters(self) -> Sequence[Meter]:
        priced = self.penalty_factors is not None
        limits = tuple(zip(self.units.p_min.tolist(), self.units.p_max.tolist(), strict=True))
        fuels = self.units.fuels if any(self.units.fuels) else None
        chart = Chart("outputs", "Output of each unit", limits=limits, groups=fuels)
        return (
            Meter.money("fuel_cost", "Fuel cost"),
            Meter("emissions", "emissions", 0 if priced else 1, "emission", label="Emissions", unit="mass/h"),
            *([Meter.money("emission_cost", "Emission cost", weight="emission")] if priced else []),
            Meter.power(GENERATED, "Generation", "generated_mwh", supply=1),
            Meter.power("output", "Output", members=self.units.names, chart=chart),
        )

    def orders(self) -> Mapping[str, Order]:
        units = self.units
        return {
            "output": Order(
                units.names, units.p_min, units.p_max, lambda step: step.state["output"], "regulated"
            )
        }

    def initial_state(self) -> State:
        start = self.units.initial_output
        return {
            "output": np.nan_to_num(start),
            "output_known": 1.0 - np.isnan(start),
            "minimum": self.units.p_min,
            "capacity": self.units.p_max,
        }

    def apply(self, step: Step) -> None:
        if not len(self.units):  # as on most sites
            step.output = step.lowest = step.highest = step.capacity = step.reach = self.units.p_max
            return
        self._range(step, step.series("availability"))
        step.output = clip(step.order("output"), step.lowest, step.highest)
        for unit, zones in self._zoned:
            _keep_out_of_zones(step, unit, zones)

    def _range(self, step: Step, availability: Array) -> None:
        state, last = step.state, step.state["output"]
        minimum, capacity = self.units.limits(availability)
        hours = step.hours * step.series("ramps")[0]
        up, down = self.units.reach(hours, minimum - state["minimum"], state["capacity"] - capacity)
        if step.index == 0:
            up, down = (np.where(state["output_known"] > 0, reach, np.inf) for reach in (up, down))
        step.capacity = capacity
        step.reach = np.minimum(capacity, last + up)
        step.highest = step.reach.copy()
        step.lowest = np.minimum(np.maximum(minimum, last - down), step.highest)
        state["minimum"], state["capacity"] = minimum, capacity

    def is_on(self, step: Step) -> Quantity:
        return step.series("availability") > 0

    def fuel(self, output: Array, on: Quantity) -> Array:
        """Each unit's cost per hour."""
        fuel: Array = self.units.fuel(output, on)
        if self.has_valves:
            fuel += np.abs(self.units.valve_sine(output)) * on
        return fuel + self._piecewise_cost(output, on) if self.lined else fuel

    def _piecewise_cost(self, output: Array, on: Quantity) -> Array:
        return np.asarray((self.slopes * output[:, None] + self.intercepts).max(axis=1) * on)

    def _emission(self, output: Array, on: Quantity) -> Array:
        emission: Array = self.units.emission(output, on)
        if self.lined:
            emission += self.units.emission_per_cost * self._piecewise_cost(output, on)
        if self.has_exponentials:
            emission += self.units.exponential_emission(output, on)
        return emission

    def cost_as_priced(self, output: Array, on: Quantity, starts: Array) -> Array:
        """Each unit's cost per hour as prices count it: weighted with its emissions, in units of money."""
        weights, money = self._weights, self.fuel(output, on) + starts
        if self._emission_price:
            money += self._emission_price * self._emission(output, on)
        if not weights.emission:
            return money
        emission = self._emission(output, on) * (1 if self.penalty_factors is None else self.penalty_factors)
        return (weights.fuel * money + weights.emission * emission) / (weights.fuel or 1)

    def settle(self, step: Step) -> None:
        if not len(self.units):
            return
        output, on = step.output, self.is_on(step)
        fuel, emission = self.fuel(output, on), self._emission(output, on)
        step.add(OUTPUTS, output)
        step.add(GENERATED, total(output))
        step.add("fuel_cost", total(fuel))
        step.add("emissions", total(emission))
        if self.penalty_factors is not None:
            step.add("emission_cost", self.penalty_factors @ emission)
        if self.settled:
            step.rates(COST)[: len(output)] += fuel + self._emission_price * emission
        step.state |= {"output": output} if step.index else running_at(output)


def _keep_out_of_zones(step: Step, unit: int, zones: Zones) -> None:
    """Move to the nearest allowed range in reach, and confine regulation to that range."""
    wanted, lowest, highest = step.output[unit], step.lowest[unit], step.highest[unit]
    ranges = [(max(low, lowest), min(high, highest)) for low, high in between(zones, -np.inf, np.inf)]
    low, high = min(ranges, key=lambda r: (max(r[0] - r[1], TOLERANCE), max(r[0] - wanted, wanted - r[1])))
    step.lowest[unit], step.highest[unit] = min(low, high), high
    step.output[unit] = min(max(wanted, low), high)
