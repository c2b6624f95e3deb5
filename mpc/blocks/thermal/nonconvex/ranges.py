"""The outputs that each unit can reach, given its ramps and its prohibited zones."""

from dataclasses import dataclass, replace

import numpy as np

from plant.arrays import Array
from plant.equipment.thermal.generators import Zones

SLACK = 1e-7  # MW; a bound this far inside a zone is rounding, not a reason to cross it
INSIDE = 1e-3  # MW


@dataclass(frozen=True, eq=False)
class Ranges:
    """Units by steps. `rise` and `fall` limit the move into each step.

    Ramps only limit differences. So once the bounds agree with the ramps and lie outside the zones, the lowest
    outputs are themselves a feasible path, and so are the highest. Keeping either side of a zone keeps one of
    the two paths, which is why `around` never has to backtrack.
    """

    lowest: Array
    highest: Array
    rise: Array
    fall: Array
    zones: tuple[Zones, ...]

    def _floors(self, unit: int) -> "tuple[_Floor, _Floor]":
        """Of the unit's output, and of its negative, which gives the upper bounds."""
        rise, fall, zones = self.rise[unit], self.fall[unit], self.zones[unit]
        mirrored = tuple((-high, -low) for low, high in zones)
        return _Floor(self.lowest[unit], rise, fall, zones), _Floor(-self.highest[unit], fall, rise, mirrored)

    def reachable(self) -> "Ranges | None":
        """The tightest bounds, or None if some unit has no path."""
        lowest, highest = self.lowest.copy(), self.highest.copy()
        for unit in range(len(lowest)):
            floor, mirror = self._floors(unit)
            for step in range(lowest.shape[1]):
                floor.lift(step, floor.low[step], force=True)
                mirror.lift(step, mirror.low[step], force=True)
            lowest[unit], highest[unit] = floor.low, np.negative(mirror.low)
        if (lowest > highest + 10 * SLACK).any():
            return None
        return replace(self, lowest=np.minimum(lowest, highest), highest=highest)

    def around(self, output: Array) -> tuple[Array, Array]:
        """Bounds that hold no zone, as near to `output` as the ramps allow. Earlier steps choose first."""
        lowest, highest = self.lowest.copy(), self.highest.copy()
        for unit, zones in enumerate(self.zones):
            if not zones:
                continue
            floor, mirror = self._floors(unit)
            for step, wanted in enumerate(output[unit].tolist()):
                for low, high in zones:
                    if floor.low[step] <= low + SLACK and -mirror.low[step] >= high - SLACK:
                        if wanted < (low + high) / 2:
                            mirror.lift(step, -low)
                        else:
                            floor.lift(step, high)
            lowest[unit], highest[unit] = floor.low, np.negative(mirror.low)
        return np.minimum(lowest, highest), highest

    def branch_on_wide_zone(self, output: Array) -> list["Ranges"]:
        """Both sides of the zone that `output` is deepest in, among those that no ramp crosses in one step."""
        deepest, wall = INSIDE, None
        for unit, zones in enumerate(self.zones):
            for low, high in zones:
                depth = np.maximum(np.minimum(output[unit] - low, high - output[unit]), 0)
                ramp = np.minimum(self.rise[unit], self.fall[unit]).min()
                if ramp < high - low and depth.sum() > deepest:
                    deepest, wall = depth.sum(), ((unit, int(depth.argmax())), low, high)
        if wall is None:
            return []
        (cell, low, high), lowest, highest = wall, self.lowest.copy(), self.highest.copy()
        highest[cell], lowest[cell] = low, high
        sides = replace(self, highest=highest).reachable(), replace(self, lowest=lowest).reachable()
        return [side for side in sides if side is not None]


class _Floor:
    """One unit's lower bounds. Lifting one lifts its neighbours, as far as the ramps carry the change."""

    def __init__(self, low: Array, rise: Array, fall: Array, zones: Zones) -> None:
        self.low: list[float] = low.tolist()
        self._rise, self._fall, self._zones = rise.tolist(), fall.tolist(), zones

    def lift(self, step: int, value: float, *, force: bool = False) -> None:
        pending = [(step, value)]
        while pending:
            step, value = pending.pop()
            if value > self.low[step] or force:
                for low, high in self._zones:
                    value = high if low + SLACK < value < high else value
                self.low[step], force = value, False
                if step:
                    pending.append((step - 1, value - self._rise[step]))
                if step + 1 < len(self.low):
                    pending.append((step + 1, value - self._fall[step + 1]))
