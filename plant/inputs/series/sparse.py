"""Columns with a value only on every second or fourth row, each standing for a longer interval."""

import numpy as np
from numpy.typing import NDArray

from plant.inputs.series import zones
from plant.inputs.series.intervals import TimeAxis
from plant.inputs.series.zones import Ints


def spacing(axis: TimeAxis, rows: Ints, given: NDArray[np.bool_]) -> int:
    """The seconds from one value to the next where blanks lie regularly between them, or else 0."""
    gaps = np.diff(axis.starts[rows[given]])
    if len(gaps) < 2 or given.all():
        return 0
    every, length = int(np.gcd.reduce(gaps)), int(axis.lengths[rows].max())
    is_regular = np.count_nonzero(gaps == every) >= 0.8 * len(gaps)
    return every if is_regular and length < every <= max(3600, 2 * length) and not every % length else 0


def block_of(axis: TimeAxis, rows: Ints, seconds: int) -> Ints:
    """Which interval of this length, by the clock, each row begins in."""
    starts = axis.starts[rows]
    offset = zones.to_wall(starts[:1], axis.zone)[0] - starts[0]
    return np.asarray((starts + offset) // seconds, dtype=np.int64)


def sources(axis: TimeAxis, rows: Ints, given: NDArray[np.bool_], seconds: int) -> Ints:
    """For each row, the row that holds the value of its longer interval; itself if there is none."""
    blocks = block_of(axis, rows, seconds)
    at = np.searchsorted(blocks[given], blocks).clip(max=np.count_nonzero(given) - 1)
    return np.where(blocks[given][at] == blocks, rows[given][at], rows)
