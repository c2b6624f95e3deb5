"""Thermal units: their limits, costs and emissions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices, Quantity
from plant.case import Part
from plant.equipment.commitment import columns
from plant.equipment.kind import joined
from plant.equipment.thermal.columns import COLUMNS, OPTIONAL
from plant.equipment.thermal.curves import Lines, read_lines
from plant.errors import InputError, warn
from plant.inputs import Table
from plant.inputs.cells.numerals import is_number

MAX_UNITS = 5000
UNIT_COLUMNS = (*COLUMNS, *columns.COLUMNS)

Zones = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Generators(Part):
    """One entry per unit. Power is in MW, ramps in MW per hour, costs and emissions per hour."""

    names: tuple[str, ...]
    p_min: Array
    p_max: Array
    cost_linear: Array
    ramp_up: Array
    ramp_down: Array
    cost_const: Array
    cost_quad: Array
    emission_const: Array
    emission_linear: Array
    emission_quad: Array
    emission_exp_scale: Array
    emission_exp_rate: Array
    valve_amplitude: Array
    valve_frequency: Array
    loss_linear: Array
    reserve_cost: Array
    initial_output: Array  # NaN leaves the first step free of ramp limits
    participation: Array  # a unit's share of regulation; NaN where none is given
    zones: tuple[Zones, ...]  # prohibited open intervals, in rising order
    cost_lines: tuple[Lines, ...]  # a piecewise-linear cost, on top of the polynomial
    emission_per_cost: Array  # emissions that go with each unit of money of that cost, as with a heat rate
    node: Indices
    fuels: tuple[str, ...]  # such as "coal"; empty where none is given
    # The rest is read only under commitment. Times are in hours.
    min_up: Array
    min_down: Array
    initial_hours: Array  # on, or if negative off; NaN where none are given
    start_ramp: Array  # the highest output in the first step of a run
    stop_ramp: Array  # and in the last
    must_run: Array
    quick_start: Array
    start_costs: tuple[columns.Tiers, ...]

    @classmethod
    def of(cls, names: Sequence[str], **given: Any) -> "Generators":
        """Units with the given fields, and the defaults for the rest."""
        count = len(names)
        optional = (*OPTIONAL, *columns.FIELDS)
        defaults: dict[str, Any] = {column.name: np.full(count, column.default, float) for column in optional}
        defaults["fuels"] = ("",) * count
        defaults |= dict.fromkeys(("zones", "cost_lines", "start_costs"), ((),) * count)
        defaults["node"] = np.zeros(count, np.int64)
        return cls(tuple(names), **(defaults | given))

    def later(self) -> "Generators":
        unknown = np.full(len(self), np.nan)
        return replace(self, initial_output=unknown, initial_hours=unknown)

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Generators") -> "Generators":
        return joined(self, other)

    def fuel(self, output: Quantity, on: Quantity) -> Quantity:
        """The polynomial part of the cost."""
        return self.cost_const * on + output * (self.cost_linear + self.cost_quad * output)

    def valve_sine(self, output: Array) -> Array:
        """The valve-point cost is the size of this."""
        return self.valve_amplitude * np.sin(self.valve_frequency * (output - self.p_min))

    def emission(self, output: Quantity, on: Quantity) -> Quantity:
        """The polynomial part of the emissions."""
        return self.emission_const * on + output * (self.emission_linear + self.emission_quad * output)

    def exponential_emission(self, output: Quantity, on: Quantity, maths: Any = np) -> Quantity:
        """Linear in `on`, since a unit that is off has no output."""
        return self.emission_exp_scale * (maths.exp(self.emission_exp_rate * output) + (on - 1.0))

    def limits(self, availability: Quantity, maths: Any = np) -> tuple[Quantity, Quantity]:
        """Lowest and highest output. A derate that ends in a prohibited zone stops at its lower edge."""
        capacity = self.p_max * availability
        for unit, zones in enumerate(self.zones):
            for low, high in zones:
                # A row for CasADi's matrices, one entry for the plant's vectors.
                at = (unit, slice(None)) if len(capacity.shape) == 2 else unit
                capacity[at] -= (capacity[at] - low) * (capacity[at] > low) * (capacity[at] < high)
        # A unit that draws power, as a pump does, loses that range too when it trips.
        return maths.fmin(maths.fmax(self.p_min, self.p_min * availability), capacity), capacity

    def reach(
        self, hours: Quantity, minimum_rise: Quantity, capacity_fall: Quantity, maths: Any = np
    ) -> tuple[Quantity, Quantity]:
        """How far each unit may move up and down in a step.

        A trip or a derate overrides the ramp down. A unit that returns may jump to its minimum.
        """
        up = maths.fmax(self.ramp_up * hours, minimum_rise)
        return up, maths.fmax(self.ramp_down * hours, capacity_fall)


def between(zones: Zones, least: float, most: float) -> list[tuple[float, float]]:
    """The ranges of output that these prohibited zones leave."""
    edges = [least, *(edge for zone in zones for edge in zone), most]
    return list(zip(edges[::2], edges[1::2], strict=True))


def read_generators(table: Table, step_hours: float, *, committed: bool = False) -> Generators:
    if not 0 < len(table) <= MAX_UNITS:
        raise InputError(f"{table.origin} lists {len(table):,} units. Give between 1 and {MAX_UNITS:,}.")
    points, rows = table.texts("cost_points"), range(len(table))
    units = Generators.of(
        table.names(),
        p_min=table.numbers("p_min"),
        p_max=table.numbers("p_max"),
        cost_linear=_linear_costs(table, points),
        fuels=table.texts("fuel"),
        zones=tuple(_zones(table, row, text) for row, text in enumerate(table.texts("prohibited_zones"))),
        **{column.name: table.numbers(column.name) for column in OPTIONAL},
    )
    if units.fuels and all(map(is_number, units.fuels)):
        warn(
            f"{table.origin}: 'fuel' holds numbers, which are read as fuels' names. A cost goes in cost_linear."
        )
    for constant in (units.cost_const, units.emission_const, units.emission_exp_scale):
        constant[units.p_max == 0] = 0  # a unit of no capacity is not there
    for row in rows:
        _check_unit(table, units, row)
    lines = (read_lines(table, row, points[row], units.p_min[row], units.p_max[row]) for row in rows)
    units = replace(units, cost_lines=tuple(lines))
    if committed:
        units = replace(units, **columns.read_columns(table, units.p_min, units.initial_output))
    else:
        columns.warn_unused(table)
    for row in rows:
        if not (committed and units.initial_output[row] == 0 and not units.initial_hours[row] > 0):
            _check_start(table, units, row, step_hours)
    return units


def _linear_costs(table: Table, points: Sequence[str]) -> Array:
    """A unit needs this or a curve."""
    if not any(points):
        return table.numbers("cost_linear")
    costs = table.numbers("cost_linear", np.nan)
    costless = np.isnan(costs) & (np.array(points) == "")
    table.refuse(costless, "cost_points", "The unit has no cost. Give cost_points or cost_linear.")
    return np.nan_to_num(costs)


def _zones(table: Table, row: int, text: str) -> Zones:
    pattern = r"(\d+(?:\.\d+)?)\s*[-\u2013]\s*(\d+(?:\.\d+)?)"
    if re.sub(pattern, "", text).strip(" ;,"):
        raise table.error(row, "prohibited_zones", f"Cannot read '{text}'. Write ranges as 185-210 275-305.")
    return tuple(sorted((float(low), float(high)) for low, high in re.findall(pattern, text)))


def _check_unit(table: Table, units: Generators, row: int) -> None:
    p_min, p_max = units.p_min[row], units.p_max[row]
    if p_min > p_max:
        raise table.error(row, "p_min", f"p_min ({p_min:g}) is above p_max ({p_max:g}). Correct one of them.")
    for name in ("ramp_up", "ramp_down"):
        if getattr(units, name)[row] == 0 and p_min < p_max:
            raise table.error(row, name, "A ramp of 0 would freeze the unit. Leave it blank for no limit.")
    if abs(units.loss_linear[row]) >= 1:
        raise table.error(row, "loss_linear", "This is a share of the output, so it must be below 1.")
    if units.emission_exp_rate[row] * p_max > 50:
        raise table.error(row, "emission_exp_rate", "Emissions overflow at p_max. Give the rate per MW.")
    if units.valve_frequency[row] * (p_max - p_min) > 100 * np.pi:
        raise table.error(row, "valve_frequency", "This gives over 100 valve points. Give radians per MW.")
    edge = p_min
    for low, high in units.zones[row]:
        if not edge <= low < high <= p_max:
            rule = f"must rise, lie within {p_min:g} to {p_max:g} MW and overlap no other"
            raise table.error(row, "prohibited_zones", f"The zone {low:g}-{high:g} {rule}.")
        edge = high


def _check_start(table: Table, units: Generators, row: int, step_hours: float) -> None:
    """Published systems start some units where they may not run. One step's ramp must lead out."""
    start, p_min, p_max = units.initial_output[row], units.p_min[row], units.p_max[row]
    allowed = between(units.zones[row], p_min, p_max)
    if np.isnan(start) or any(low <= start <= high for low, high in allowed):
        return
    where = f"outside the unit's limits, {p_min:g} to {p_max:g} MW"
    for low, high in units.zones[row]:
        where = f"in the prohibited zone {low:g}-{high:g}" if low < start < high else where
    least, most = start - units.ramp_down[row] * step_hours, start + units.ramp_up[row] * step_hours
    fault, problem = partial(table.error, row, "initial_output"), f"{start:g} MW is {where}"
    if not any(low <= most + TOLERANCE and least - TOLERANCE <= high for low, high in allowed):
        remedy = "Give a nearer value, or leave it blank for a free start."
        raise fault(f"{problem}, and one step's ramp reaches no allowed output. {remedy}")
    warn(fault(f"{problem}. The first step moves it to an allowed output."))
