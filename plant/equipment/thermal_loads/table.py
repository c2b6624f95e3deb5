"""The table of thermal loads."""

from functools import partial

import numpy as np

from plant.case import Case
from plant.equipment.flexible import check_size, power_of
from plant.equipment.kind import Kind, Tables, nodes_of
from plant.equipment.thermal_loads.model import LIMITS, ThermalLoads
from plant.errors import warn
from plant.inputs import Column, Table
from plant.inputs.tables.measures import stated_unit, unit_of
from plant.settings import Section, TableKey

_column = partial(Column, local=True)
_temperature = partial(_column, unit="°C", default=np.nan, minimum=-273.15)
# fmt: off
COLUMNS = (
    _column("name", rows="thermal, load, building, zone, tank"),
    _column("capacity", "MWh/K", above=0, synonyms="heat capacity, thermal capacity, thermal mass, capacitance"),
    _column("loss", "MW/K", minimum=0, synonyms="heat loss, loss coefficient, heat loss coefficient, ua"),
    _column("cop", default=1, above=0, maximum=20, synonyms="coefficient of performance", warn_blank=True),
    _column("power", "MW", above=0, synonyms="max power, p max, rated power, electric power"),
    _temperature("min_temperature", synonyms="min temp, t min, minimum temperature, temperature min"),
    _temperature("max_temperature", synonyms="max temp, t max, maximum temperature, temperature max"),
    _temperature("initial_temperature", default=None, synonyms="initial temp, start temperature, t0, t init"),
    _column("cools", default=False, synonyms="cooling"),
)
# fmt: on


class ThermalLoadKeys(Section):
    thermal_loads: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    table = tables["thermal_loads"]
    check_size(table.origin, len(table), "loads", 1)
    names, band = table.names(), np.array([table.numbers(limit) for limit in LIMITS])
    for limit, values in zip(LIMITS, band, strict=True):
        for row, name in enumerate(names):
            if case.series.has(f"{limit}_{name}"):
                if not np.isnan(values[row]):
                    table.raw.note(f"the series {limit}_{name} takes the place of {limit}")
                values[row] = np.nan
            elif np.isnan(values[row]):
                raise table.error(
                    row, limit, f"This is missing. Enter it, or give the series {limit}_{name}."
                )
    for row in np.flatnonzero(band[0] > band[1]).tolist():
        raise table.error(row, LIMITS[0], "This is above max_temperature. Swap them, or check their units.")
    loads = ThermalLoads(
        table.origin,
        names,
        table.numbers("capacity"),
        table.numbers("loss"),
        table.numbers("cop"),
        power_of(table, "power", case),
        band,
        table.numbers("initial_temperature"),
        1.0 - 2 * table.flags("cools"),
        nodes_of(table, case),
    )
    for row in range(len(table)):
        if doubt := _doubt(case, table, loads, row):
            warn(table.error(row, *doubt))
    return case.having(thermal_loads=loads)


def _doubt(case: Case, table: Table, loads: ThermalLoads, row: int) -> tuple[str, str] | None:
    """A field and what is odd about it. A band of 68 to 74 suits a tank in °C, but a tank has a draw."""
    (low, high), start = loads.band[:, row], loads.initial[row]
    column = table.raw.find(LIMITS[1])
    if column is not None and not stated_unit(table.raw, column, unit_of(table.raw, LIMITS[1])):
        is_room = low >= 50 and high <= 86 and not case.series.has(f"draw_{loads.labels[row]}")
        if is_room or high > (100 if loads.sign[row] > 0 else 35):
            remedy = "Write (°F) or (°C) in the header of each temperature."
            return LIMITS[1], f"A band of {low:g} to {high:g} is read in °C, but looks like °F. {remedy}"
    if start < low or start > high:
        band = f"outside its band of {low:g} to {high:g} °C"
        return "initial_temperature", f"The load starts at {start:g} °C, {band}, and first returns to that."
    return None


def _needed(tables: Tables) -> list[str]:
    names = tables["thermal_loads"].names() if "thermal_loads" in tables else ()
    return ["ambient", *(f"{series}_{name}" for series in ("ambient", "draw") for name in names)]


KIND = Kind(
    ThermalLoadKeys,
    _read,
    {"thermal_loads": None},
    series=_needed,
    columns={"thermal_loads": COLUMNS, "series": (Column("draw", easily_missed=True),)},
)
