"""When a unit may start and stop. The plant applies these rules to a step, and a controller to a window."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.thermal.generators import Generators
from plant.simulation.device import State

Flags = NDArray[np.bool_]

MOMENT = 1e-6  # hours; sums of five-minute steps are not exact
NEAR = 1e-5  # MW; an output this little above the stop ramp may stop


@dataclass(frozen=True, eq=False)
class UnitLimits:
    """What each unit could do in each step of a window, if it were on in that step and the one before."""

    available: Flags
    minimum: Array
    capacity: Array
    up: Array
    down: Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """Units by steps."""

    on: Flags
    start_cost: Array
    ceiling: Array  # the highest output from which the unit can still ramp down to its next stop


class Rules:
    def __init__(self, case: Case) -> None:
        self.units = units = case[Generators]
        self.hours = case.timeline.step_hours
        # A pump has no state of rest, and a CHP unit has heat to supply.
        self.must_run: Flags = (units.must_run > 0) | (units.p_min < 0)
        self.must_run[[chp.unit for chp in case.hubs.chp] if case.hubs else []] = True
        self.quick: Flags = (units.quick_start > 0) & ~self.must_run
        self.start_ramp = np.minimum(units.start_ramp, units.p_max)
        self.stop_ramp = np.minimum(units.stop_ramp, units.p_max)
        count = max(1, *map(len, units.start_costs))
        tiers = [own or ((0.0, 0.0),) for own in units.start_costs]
        padded = np.array([own + own[-1:] * (count - len(own)) for own in tiers])
        self.tier_after, self.tier_cost = padded[..., 0], padded[..., 1]  # units by tiers
        idle = [units.p_min, units.cost_const, units.emission_const, units.emission_exp_scale]
        idle.append(np.array([max((cost for _, cost in lines), default=0) for lines in units.cost_lines]))
        self.idles_free: Flags = np.abs(idle).max(axis=0) < 1e-9  # it costs nothing to keep on at no output
        self.starts_free: Flags = self.tier_cost.max(axis=1) == 0
        arrays = {field.name: getattr(units, field.name) for field in fields(units)}
        columns: dict[str, Any] = {k: v[:, None] for k, v in arrays.items() if isinstance(v, np.ndarray)}
        self._by_row = replace(units, **columns)

    def steps(self, hours: Array) -> Indices:
        """Rounded up, and at least one."""
        return np.asarray(np.maximum(np.ceil((hours - MOMENT) / self.hours), 1), dtype=np.int64)

    def initial_hours(self) -> Array:
        """Where none are given, a unit has long been on, or off if its output is 0 and its minimum is not."""
        units = self.units
        long = 24 + np.maximum(np.maximum(units.min_up, units.min_down), self.tier_after[:, -1])
        off = (units.initial_output == 0) & (units.p_min > 0)
        return np.where(np.isnan(units.initial_hours), np.where(off, -long, long), units.initial_hours)

    def start_cost(self, hours_off: Array) -> Array:
        """For units by any number of columns. The costs rise with the tiers."""
        reached = hours_off[..., None] > self.tier_after[:, None] + MOMENT
        return np.asarray(np.where(reached, self.tier_cost[:, None], self.tier_cost[:, None, :1]).max(axis=2))

    def switch(self, hours_on: Array, output: Array, wanted: Flags, available: Flags) -> Flags:
        """Who is on in a step that follows these hours and outputs. Only an outage overrides the rules."""
        held_on = (hours_on < self.units.min_up - MOMENT) | (output > self.stop_ramp + NEAR)
        rested = -hours_on >= self.units.min_down - MOMENT
        wanted = wanted | self.must_run
        return available & np.where(hours_on > 0, wanted | held_on, wanted & rested)

    def count(self, hours_on: Array, on: Flags) -> Array:
        """The hours on, or minus the hours off, after one more step."""
        return np.where(on, np.maximum(hours_on, 0) + self.hours, np.minimum(hours_on, 0) - self.hours)

    def unit_limits(self, state: State, availability: Array, ramps: Array) -> UnitLimits:
        minimum, capacity = self._by_row.limits(availability)
        rise = np.diff(minimum, prepend=state["minimum"][:, None])
        fall = -np.diff(capacity, prepend=state["capacity"][:, None])
        up, down = self._by_row.reach(self.hours * ramps, rise, fall)
        return UnitLimits(availability > 0, minimum, capacity, up, down)

    def follow(self, state: State, limits: UnitLimits, wanted: Flags) -> Schedule:
        """What the plant would make of these orders. A start or a stop that comes too soon is put off."""
        on, lowest, before = np.zeros_like(wanted), np.zeros(wanted.shape), np.zeros(wanted.shape)
        hours_on, available = state["hours_on"], limits.available
        low = np.where(state["output_known"] > 0, state["output"], -np.inf)
        for step in range(wanted.shape[1]):
            before[:, step] = hours_on
            on[:, step] = now = self.switch(hours_on, low, wanted[:, step], available[:, step])
            low = np.where(hours_on > 0, low - limits.down[:, step], -np.inf)
            lowest[:, step] = low = np.maximum(low, limits.minimum[:, step]) * now
            hours_on = self.count(hours_on, now)

        ceiling = np.full(on.shape, np.inf)
        for step in range(on.shape[1] - 1, 0, -1):
            stopping = np.where(available[:, step], self.stop_ramp, np.inf)
            ceiling[:, step - 1] = np.where(on[:, step], ceiling[:, step] + limits.down[:, step], stopping)
        ceiling = np.minimum(np.maximum(ceiling, lowest), self._by_row.p_max)
        return Schedule(on, self.start_cost(-before) * (on & (before < 0)), ceiling)
