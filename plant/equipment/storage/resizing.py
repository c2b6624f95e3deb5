"""A store can be described in several ways, and a cell that a scenario sets must win whichever its file has chosen."""

import numpy as np

from plant.arrays import Array
from plant.inputs import Table

SIZE, POWER, DURATION = "energy_mwh", "power_mw", "max_hours"
LEVELS = ("min_mwh", "initial_mwh", "final_mwh")
_SAME = [(level, level.replace("mwh", "soc")) for level in LEVELS]
_SAME += [("round_trip_efficiency", f"{way}_efficiency") for way in ("charge", "discharge")]


def reconciled(table: Table, field: str, values: Array) -> Array:
    """The file's values of a field, as they must be beside the cells that are set."""
    cells, raw = table.overrides, table.raw
    for pair in (pair for pair in _SAME if field in pair):
        values[list(cells.rows(pair[pair[0] == field]))] = np.nan
    if field == SIZE and (DURATION in cells or (raw.locate(SIZE) is None and table.has(DURATION))):
        rows = list(range(len(values)) if raw.locate(SIZE) is None else cells.rows(DURATION))
        values[rows] = (table.numbers(POWER) * table.numbers(DURATION, np.nan))[rows]
    if field in LEVELS and (resized := [row for key in (SIZE, DURATION, POWER) for row in cells.rows(key)]):
        size = table.numbers(SIZE) if table.has(SIZE) else table.numbers(POWER) * table.numbers(DURATION)
        most = size * table.numbers("max_soc")
        for row in (row for row in resized if values[row] > most[row]):
            values[row] = most[row]
            raw.note(f"{field} of {table.names()[row]} is lowered to its size, {most[row]:g} MWh")
    return values
