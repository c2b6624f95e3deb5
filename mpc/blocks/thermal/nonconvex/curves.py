"""The valve-point cost, and the convex approximations for it that a program can hold."""

import numpy as np

from plant.arrays import Array
from plant.equipment.thermal.generators import Generators

LINES = 3  # an approximation is the highest of this many lines
NEAR = 1e-6  # MW


class Curves:
    """Outputs are units by steps. Lines are an array of (slope, offset) by LINES by units by steps."""

    def __init__(self, units: Generators) -> None:
        self.units = units
        self.valved = units.valve_amplitude * units.valve_frequency > 0
        self.amplitude = np.where(self.valved, units.valve_amplitude, 0)[:, None]
        self.frequency = np.where(self.valved, units.valve_frequency, 1)[:, None]
        self.arch = np.pi / self.frequency  # MW from one valve point to the next, where the cost is one arch
        self._origin = units.p_min[:, None]
        self.kinked = np.flatnonzero(self.valved & (self.arch[:, 0] < units.p_max - units.p_min))

    def valve(self, output: Array) -> Array:
        """An output of 0 is an outage, or else a valve point."""
        sine = np.sin(self.frequency * (output - self._origin))
        return np.asarray(self.amplitude * np.abs(sine) * (output > 0))

    def envelope(self, lowest: Array, highest: Array) -> Array:
        """The convex envelope over each range: 0 between its valve points, and chords to its ends."""
        first = self._origin + self.arch * np.ceil((lowest + NEAR - self._origin) / self.arch)
        last = self._origin + self.arch * np.floor((highest - NEAR - self._origin) / self.arch)
        bends = (first <= last) & self.valved[:, None]
        left, right, zero = self.valve(lowest), self.valve(highest), np.zeros_like(lowest)
        lines = [
            np.where(bends, 0, _through(lowest, left, highest, right)),
            np.where(bends, _through(lowest, left, first, zero), 0),
            np.where(bends, _through(last, zero, highest, right), 0),
        ]
        return _stacked(lines, bends & (left > NEAR), bends & (right > NEAR))

    def majorant(self, output: Array) -> Array:
        """A convex function that touches the valve cost at `output` and is nowhere below it.

        It is the tangent to the arch, or where higher the steepest tangent to the arch on either side.
        """
        count = np.floor((output - self._origin) / self.arch)
        # At p_max the arch above is out of range, and a unit without kinks has no second line for that arch.
        top = np.maximum(np.ceil((self.units.p_max[:, None] - self._origin) / self.arch) - 1, 0)
        foot = self._origin + self.arch * np.clip(count, 0, top)
        on = (output > 0) | (self._origin == 0)
        steepest = self.amplitude * self.frequency * on
        slope = steepest * np.cos(self.frequency * (output - foot))
        lines = [
            np.array([slope, self.valve(output) - slope * output]),
            np.array([-steepest, steepest * foot]),
            np.array([steepest, -steepest * (foot + self.arch)]),
        ]
        return _stacked(lines, (count > 0) & (top > 0), count < top)

    def breakpoints(self, unit: int, shares: Array, pieces: int) -> Array:
        """The limits, the zones' edges, `shares` of each arch from 0, and `pieces` even parts of the range."""
        low, high, arch = self.units.p_min[unit], self.units.p_max[unit], self.arch[unit, 0]
        points = [np.linspace(low, high, pieces + 1), np.ravel(self.units.zones[unit])]
        if self.valved[unit]:
            points.append(low + arch * (np.arange((high - low) // arch + 1)[:, None] + shares).ravel())
        merged = np.unique(np.concatenate(points))
        # 0 is there for derates below p_min.
        return np.concatenate([[0.0], merged[(merged <= high) & ~self.prohibited(unit, merged)]])

    def prohibited(self, unit: int, output: Array) -> np.ndarray:
        inside = np.zeros(output.shape, bool)
        for low, high in self.units.zones[unit]:
            inside |= (output > low) & (output < high)
        return inside

    def beyond_tangent(self, unit: int, centre: Array | float, output: Array) -> tuple[Array, Array]:
        """Fuel, with the valve cost, and emissions, above the smooth parts' tangents at `centre`."""
        units, move = self.units, output - centre
        sine = self.amplitude[unit] * np.sin(self.frequency[unit] * (output - self._origin[unit]))
        rate = units.emission_exp_rate[unit]
        exponential = units.emission_exp_scale[unit] * np.exp(rate * centre)
        return (
            units.cost_quad[unit] * move**2 + np.abs(sine) * (output > 0),
            units.emission_quad[unit] * move**2 + exponential * (np.expm1(rate * move) - rate * move),
        )

    def curvatures(self, unit: int, left: Array, right: Array) -> tuple[Array, Array]:
        """The most that fuel and emissions curve upwards between neighbouring breakpoints."""
        units = self.units
        rate = units.emission_exp_rate[unit]
        exponential = units.emission_exp_scale[unit] * rate**2 * np.exp(np.maximum(rate * left, rate * right))
        return np.full(left.shape, 2 * units.cost_quad[unit]), 2 * units.emission_quad[unit] + exponential


def _through(x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
    slope = np.where(x1 - x0 > NEAR / 2, (y1 - y0) / np.maximum(x1 - x0, NEAR / 2), 0)
    return np.array([slope, y0 - slope * x0])


def _stacked(lines: list[Array], left: np.ndarray, right: np.ndarray) -> Array:
    """A line that is not needed lies just below the first, where it never binds."""
    idle = lines[0] - np.array([0.0, 1.0])[:, None, None]
    return np.stack([lines[0], np.where(left, lines[1], idle), np.where(right, lines[2], idle)], axis=1)
