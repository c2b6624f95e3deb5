"""A hub's fixed, power-shiftable and time-shiftable loads (Dzobo and Xia 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from plant.arrays import TOLERANCE, Array
from plant.equipment.elasticity import window_hours
from plant.equipment.kind import locate
from plant.errors import suggest
from plant.inputs import Column, Table

KINDS = ("fixed", "power_shiftable", "time_shiftable")
LOAD_COLUMNS = (
    *(Column(name, minimum=1, maximum=24) for name in ("window_start", "window_end")),
    # Most of these cells are rightly blank, so the reader is not to warn of them.
    *(
        Column(name, "", np.nan, minimum=0)
        for name in ("p_min", "p_max", "daily_energy_mwh", "can_switch_off")
    ),
    Column("profile_mw", default=""),
    Column("note", local=True, is_remark=True),
)


@dataclass(frozen=True, eq=False)
class ShiftableLoad:
    """Arrays run over the 24 hours of the day."""

    name: str
    hub: int
    opens: int  # the hour, from 1, in which its window opens
    inside: Array  # 1 in the window


@dataclass(frozen=True, eq=False)
class PowerShiftable(ShiftableLoad):
    p_min: Array
    p_max: Array
    energy_mwh: float
    can_switch_off: bool


@dataclass(frozen=True, eq=False)
class TimeShiftable(ShiftableLoad):
    runs: Array  # the draw in each hour for each admissible start, the earliest first


def read_loads(table: Table, hubs: Sequence[str]) -> tuple[Array, tuple[ShiftableLoad, ...]]:
    """The fixed draw of each hub by hour, and the shiftable loads. Rows that share hub and name are one."""
    hub, names, kinds = locate(table, "hub", hubs), table.texts("name"), table.texts("kind")
    start, end = (table.numbers(key) for key in ("window_start", "window_end"))
    groups: dict[tuple[str, str], dict[int, list[int]]] = {}
    for row, kind in enumerate(kinds):
        rows = groups.setdefault((hubs[hub[row]], names[row]), {})
        if kind not in KINDS:
            raise table.error(row, "kind", f"'{kind}' is no kind of load. {suggest(kind, KINDS)}")
        for field, edge in (("window_start", start[row]), ("window_end", end[row])):
            if edge % 1:
                raise table.error(row, field, f"{edge:g} is no whole hour. Enter one from 1 to 24.")
        hours = [hour - 1 for hour in window_hours(int(start[row]), int(end[row]))]
        if any(kinds[other] != kind or set(hours) & set(rows[other]) for other in rows):
            raise table.error(
                row, "name", "Rows of one load need one kind and windows that do not overlap. Rename one."
            )
        rows[row] = hours

    fixed = np.zeros((len(hubs), 24))
    shiftable: list[ShiftableLoad] = []
    for key, rows in sorted(groups.items()):
        first = next(iter(rows))
        if kinds[first] == "fixed":
            fixed[hub[first]] += _by_hour(table, "p_max", rows, np.nan)
            continue
        inside = np.zeros(24)
        inside[[hour for hours in rows.values() for hour in hours]] = 1
        common = ShiftableLoad(".".join(key), int(hub[first]), _opens(inside, rows), inside)
        read = _power_shiftable if kinds[first] == "power_shiftable" else _time_shiftable
        shiftable.append(read(table, rows, common))
    return fixed, tuple(shiftable)


def _opens(inside: Array, rows: dict[int, list[int]]) -> int:
    if inside.all():
        return min(hours[0] for hours in rows.values()) + 1
    starts = np.flatnonzero(inside > np.roll(inside, 1))
    return int(starts[-1] if inside[0] and inside[-1] else starts[0]) + 1


def _by_hour(table: Table, column: str, rows: dict[int, list[int]], default: float) -> Array:
    cells, values = table.numbers(column), np.zeros(24)
    for row, hours in rows.items():
        values[hours] = default if np.isnan(cells[row]) else cells[row]
        if np.isnan(values[hours[0]]):
            raise table.error(row, column, "This kind of load needs a value here. Enter one.")
    return values


def _power_shiftable(table: Table, rows: dict[int, list[int]], load: ShiftableLoad) -> ShiftableLoad:
    fault, inside = partial(table.error, next(iter(rows))), load.inside > 0
    p_min, p_max = _by_hour(table, "p_min", rows, 0), _by_hour(table, "p_max", rows, np.nan)
    energies = _by_hour(table, "daily_energy_mwh", rows, np.nan)[inside]
    switches = bool(_by_hour(table, "can_switch_off", rows, 0).any() and p_min.any())
    energy = float(energies[0])
    for row, hours in rows.items():
        if p_min[hours[0]] > p_max[hours[0]]:
            raise table.error(row, "p_min", "p_min is above p_max. Correct one of them.")
    if np.ptp(energies):
        raise fault("daily_energy_mwh", "Rows of one load share one energy. Repeat it in each.")
    if switches and (np.ptp(p_min[inside]) or np.ptp(p_max[inside])):
        raise fault("can_switch_off", "Such a load has one p_min and p_max. Repeat them in each row.")
    running = np.arange(inside.sum() + 1) if switches else np.array([inside.sum()])
    least, most = running * p_min[inside].mean(), running * p_max[inside].mean()
    if not ((least - TOLERANCE <= energy) & (energy <= most + TOLERANCE)).any():
        raise fault(
            "daily_energy_mwh",
            f"No schedule between p_min and p_max draws {energy:g} MWh in this window. "
            "Change the energy, the limits or can_switch_off.",
        )
    return PowerShiftable(load.name, load.hub, load.opens, load.inside, p_min, p_max, energy, switches)


def _time_shiftable(table: Table, rows: dict[int, list[int]], load: ShiftableLoad) -> ShiftableLoad:
    first = next(iter(rows))
    texts = table.texts("profile_mw")
    text = texts[first]
    for row in rows:
        if texts[row] != text:
            raise table.error(row, "profile_mw", "Rows of one load share one profile. Repeat it in each.")
    try:
        profile = np.array([float(part) for part in text.split(";")])
    except ValueError:
        profile = np.array([np.nan])
    if not (np.isfinite(profile) & (profile >= 0)).all():
        raise table.error(first, "profile_mw", f"Cannot read '{text}'. Write MW by hour, as 50;50;50.")
    runs = []
    for delay in range(25 - len(profile)):
        hours = (load.opens - 1 + delay + np.arange(len(profile))) % 24
        if load.inside[hours].all():
            runs.append(np.bincount(hours, profile, 24))
    if not runs:
        raise table.error(first, "profile_mw", f"Its {len(profile)} hours do not fit the window. Widen it.")
    return TimeShiftable(load.name, load.hub, load.opens, load.inside, np.array(runs, dtype=float))
