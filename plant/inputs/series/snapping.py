"""Times that miss the regular spacing of their rows by a little."""

import numpy as np

from plant.inputs.series.stamps import DAY
from plant.inputs.series.zones import Ints
from plant.inputs.tables.raw import RawTable

_LENGTHS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360]) * 60


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _gaps(times: Ints) -> Ints:
    return np.asarray(np.diff(np.unique(times)), dtype=np.int64)


def usual_length(times: Ints, fallback: int) -> int:
    gaps = _gaps(times)
    return _commonest(gaps) if len(gaps) else fallback


def corrections(raw: RawTable, times: Ints, rows: Ints, column: int) -> Ints:
    """Seconds to add to each of these times to put it on the grid. Two rows are never moved onto one time."""
    none = np.zeros(len(times), np.int64)
    gaps = _gaps(times)
    if (
        len(gaps) < 3
        or (length := _commonest(gaps)) >= DAY
        or (length % 60 == 0 and not (gaps % length).any())
    ):
        return none
    middle = float(np.median(gaps))
    length = int(_LENGTHS[np.abs(_LENGTHS - middle).argmin()])
    if abs(length - middle) > length / 5:
        return none
    phase = _commonest(times % length)
    phase = phase if 2 * np.count_nonzero(times % length == phase) > len(times) else 0
    shifts = (phase - times + length // 2) % length - length // 2
    is_few = np.count_nonzero(np.abs(shifts) > length / 10) <= max(2, len(times) / 10)
    if not is_few or np.abs(shifts).max() > 0.4 * length or not shifts.any():
        return none
    if len(np.unique(times + shifts)) < len(np.unique(times)):
        return none
    first = int(rows[np.flatnonzero(shifts)[0]])
    raw.warn(
        f"{np.count_nonzero(shifts)} time(s) are off the {length // 60}-minute grid by up to "
        f"{np.abs(shifts).max() / 60:.3g} minutes, and are moved onto it; the first is "
        f"'{raw.columns[column][first]}' in row {raw.lines[first]}."
    )
    return np.asarray(shifts, dtype=np.int64)
