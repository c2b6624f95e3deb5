"""Convex piecewise-linear costs, from the points on them."""

import re
from collections.abc import Sequence

import numpy as np

from plant.inputs import Table

Lines = tuple[tuple[float, float], ...]  # slope and intercept of each segment of a convex cost

MAX_POINTS = 100
ROUNDING = 1e-4  # of a slope: published points are rounded, which can dent a straight stretch
_POINT = r"(-?\d+(?:\.\d+)?)\s*:\s*(-?\d+(?:\.\d+)?)"


def lines_through(points: Sequence[tuple[float, float]], p_min: float, p_max: float) -> Lines:
    """Each point is MW and a cost per hour. Raises ValueError, with a remedy, unless they make a convex curve."""
    if len(points) > MAX_POINTS:
        raise ValueError(f"{len(points):,} points are past the limit of {MAX_POINTS}. Keep fewer of them.")
    power, cost = np.array(points, dtype=float).reshape(-1, 2).T
    if (np.diff(power) <= 0).any():
        raise ValueError("The points must be in rising order of MW, with none given twice.")
    if not len(power) or power[0] > p_min + 1e-3 or power[-1] < p_max - 1e-3:
        raise ValueError(f"The points must cover the unit's range, {p_min:g} to {p_max:g} MW. Add its ends.")
    if len(power) == 1:
        return ((0.0, float(cost[0])),)
    slopes = np.diff(cost) / np.diff(power)
    for k in np.flatnonzero(np.diff(slopes) < -ROUNDING * np.abs(slopes[1:])):
        raise ValueError(
            f"The cost of one more MWh falls at {power[k + 1]:g} MW, from {slopes[k]:g} to {slopes[k + 1]:g}. "
            "The curve must be convex: leave that point out."
        )
    return tuple(zip(slopes.tolist(), (cost[:-1] - slopes * power[:-1]).tolist(), strict=True))


def read_lines(table: Table, row: int, text: str, p_min: float, p_max: float) -> Lines:
    if not text:
        return ()
    if re.sub(_POINT, "", text).strip(" ;,"):
        raise table.error(
            row, "cost_points", f"Cannot read '{text}'. Write MW:cost an hour, as 50:1200 100:2100 150:3300."
        )
    try:
        return lines_through([(float(mw), float(c)) for mw, c in re.findall(_POINT, text)], p_min, p_max)
    except ValueError as error:
        raise table.error(row, "cost_points", str(error)) from None
