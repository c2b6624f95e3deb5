"""The columns of the generators' table that commitment reads."""

from typing import Any

import numpy as np

from plant.arrays import Array
from plant.errors import warn
from plant.inputs import Column, Table

Tiers = tuple[tuple[float, float], ...]  # hours off beyond which a start has each cost, in rising order
JUST = 1e-3  # hours to take off, for a format whose tiers apply from their hour on

# fmt: off
FIELDS = (  # of `Generators`
    Column("min_up", "h", 0, minimum=0,
           rarer="min up time, minimum up time, mut, min on time, min run time, time up minimum"),
    Column("min_down", "h", 0, minimum=0,
           rarer="min down time, minimum down time, mdt, min off time, time down minimum"),
    Column("initial_hours", "h", np.nan, rarer="initial status, initial state, ini state"),
    Column("start_ramp", "MW", np.inf, minimum=0, rarer="start up ramp, start up limit, ramp start up limit"),
    Column("stop_ramp", "MW", np.inf, minimum=0, rarer="shut down ramp, shut down limit, ramp shut down limit"),
    Column("must_run", default=False),
    Column("quick_start", default=False, rarer="fast start"),
)
COLUMNS = (
    *FIELDS,
    Column("start_cost", "money", 0, minimum=0, rarer="start up cost, hot start cost, hot start up cost, startup"),
    Column("warm_start_cost", "money", np.nan, minimum=0, rarer="warm start up cost"),
    Column("warm_start_after", "h", np.nan, minimum=0, rarer="warm start hours, warm start time"),
    Column("cold_start_cost", "money", np.nan, minimum=0, rarer="cold start up cost"),
    Column("cold_start_after", "h", np.nan, minimum=0, rarer="cold start hours, cold start time, cold start hrs"),
)
# fmt: on


def warn_unused(table: Table) -> None:
    if given := [column.name for column in COLUMNS if table.has(column.name)]:
        warn(
            f"{table.origin}: {', '.join(given)} {'are' if len(given) > 1 else 'is'} not used, since these "
            "units are always on. A [commitment] section in the scenario lets generators start and stop."
        )


def read_columns(table: Table, p_min: Array, initial_output: Array) -> dict[str, Any]:
    """The fields of `Generators` that concern starts and stops."""
    read: dict[str, Any] = {
        c.name: table.numbers(c.name) if c.unit else 1.0 * table.flags(c.name) for c in COLUMNS
    }
    _from_pypsa(table, read)
    start_costs = tuple(_tiers(table, row, read) for row in range(len(table)))
    for row in range(len(table)):
        unit = {name: float(values[row]) for name, values in read.items()}
        if found := contradiction(unit, p_min[row], initial_output[row]):
            raise table.error(row, *found)
    return {column.name: read[column.name] for column in FIELDS} | {"start_costs": start_costs}


def _from_pypsa(table: Table, read: dict[str, Array]) -> None:
    """PyPSA's columns, whose snapshots are taken for hours. Ours prevail where both are given."""
    switches = table.flags("committable") if table.has("committable") else np.ones(len(table), bool)
    read["must_run"] = np.maximum(read["must_run"], ~switches)
    if table.has("up_time_before") or table.has("down_time_before"):
        up, down = (table.numbers(f"{way}_time_before", np.nan, minimum=0) for way in ("up", "down"))
        rested = np.where(up == 0, -np.maximum(read["min_down"], 1), np.nan)
        hours = np.where(up > 0, up, np.where(down > 0, -down, rested))
        read["initial_hours"] = np.where(
            switches & np.isnan(read["initial_hours"]), hours, read["initial_hours"]
        )


def contradiction(unit: dict[str, float], p_min: float, output: float) -> tuple[str, str] | None:
    """The column that makes a unit impossible, if there is one, and what to do about it."""
    hours = unit["initial_hours"]
    for name, verb in (("start_ramp", "start"), ("stop_ramp", "stop")):
        if unit[name] < p_min:
            return name, (
                f"{unit[name]:g} MW is below p_min, {p_min:g} MW, so the unit could never {verb}. "
                "Give the total output, or leave it blank for no limit."
            )
    if hours == 0:
        return "initial_hours", "0 is neither on nor off. Give the hours on, or minus the hours off."
    if hours < 0 < output:
        return "initial_output", (
            f"The unit is off (initial_hours is {hours:g}), so it cannot give {output:g} MW. "
            "Correct one of them."
        )
    if unit["must_run"] and 0 < -hours < unit["min_down"]:
        return "must_run", (
            f"The unit has been off for {-hours:g} of its {unit['min_down']:g} hours of min_down, "
            "so it cannot run from the start. Change initial_hours or must_run."
        )
    return None


def _tiers(table: Table, row: int, columns: dict[str, Array]) -> Tiers:
    tiers, earlier = [(0.0, float(columns["start_cost"][row]))], "start"
    for tier in ("warm_start", "cold_start"):
        after, cost = (float(columns[f"{tier}_{part}"][row]) for part in ("after", "cost"))
        if np.isnan(cost) and not np.isnan(after):
            raise table.error(row, f"{tier}_after", f"It needs {tier}_cost. Add that, or leave both blank.")
        if np.isnan(cost) or cost == tiers[-1][1]:
            continue
        if np.isnan(after):
            raise table.error(row, f"{tier}_cost", f"It needs {tier}_after, in hours off. Add that.")
        if cost < tiers[-1][1]:
            problem = f"{cost:g} is below {earlier}_cost, {tiers[-1][1]:g}"
            raise table.error(row, f"{tier}_cost", f"{problem}. Give the whole cost of such a start.")
        if after < tiers[-1][0]:
            raise table.error(row, f"{tier}_after", f"{after:g} is below {earlier}_after. Raise it.")
        tiers.append((after, cost))
        earlier = tier
    return tuple(tiers)
