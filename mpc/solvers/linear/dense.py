"""A small, dense linear program, for the plant's regulation."""

import time

import numpy as np

from plant.arrays import Array

SECONDS = 60


def minimise(cost: Array, most: Array, rows: Array, low: Array, high: Array) -> Array | None:
    """The x from 0 to `most`, with `rows` x from `low` to `high`, of the least cost; None if there is none."""
    from highspy import HighsModelStatus as Status  # HiGHS is slow to import

    from mpc.solvers.linear.highs import quiet_highs, run

    highs, none = quiet_highs(), np.zeros(0, np.int32)
    highs.addCols(len(cost), cost, np.zeros(len(cost)), most, 0, none, none, np.zeros(0))
    row, column = np.nonzero(np.abs(rows) > 1e-9)
    starts = np.searchsorted(row, np.arange(len(rows)))
    highs.addRows(len(rows), low, high, len(row), starts, column, rows[row, column])
    if run(highs, time.monotonic() + SECONDS) != Status.kOptimal:
        return None
    return np.asarray(np.clip(highs.getSolution().col_value, 0, most))
