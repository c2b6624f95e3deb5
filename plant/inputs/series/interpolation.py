"""Long rows as a smooth curve over shorter steps, each row keeping its energy."""

import numpy as np

from plant.inputs.cells.numerals import Floats
from plant.inputs.series.zones import Ints


def interpolated(slices: Floats, rows: Ints, *, cyclic: bool, capped: bool = False) -> Floats:
    """The curve of least squared slope that has each row's mean. `rows` gives the row of each slice.

    It is the slope of a cubic spline through the cumulative energy. Where it would change sign, or if
    `capped` pass the highest row, it is drawn towards the row's mean.
    """
    from scipy.interpolate import CubicSpline  # SciPy is slow to import

    firsts = np.flatnonzero((np.diff(rows, prepend=-2) != 0) | (rows < 0))
    if len(firsts) in (1, len(slices)):
        return slices
    edges, level = np.append(firsts, len(slices)), slices.mean()
    energy = np.append(0, np.cumsum(slices - level))[edges]
    energy[-1] = 0  # exactly, as a periodic spline needs
    spline = CubicSpline(edges, energy, bc_type="periodic" if cyclic else "natural")
    swing = np.diff(spline(np.arange(len(slices) + 1))) + level - slices
    floor = 0 if slices.min() >= 0 else -np.inf
    ceiling = slices.max() if capped else np.inf
    room = np.where(swing > 0, ceiling - slices, slices - floor)
    scale = np.minimum.reduceat(np.minimum(room / np.maximum(np.abs(swing), 1e-12), 1), firsts)
    return np.asarray(np.clip(slices + swing * np.repeat(scale, np.diff(edges)), floor, ceiling))
