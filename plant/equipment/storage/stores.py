"""The table of stores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices, Quantity
from plant.case import Case, Part
from plant.equipment.kind import Kind, Tables, adding, nodes_of
from plant.equipment.storage.columns import COLUMNS, INFLOW
from plant.errors import warn
from plant.inputs import Table
from plant.settings import Section, TableKey


@dataclass(frozen=True, eq=False)
class Stores(Part):
    """Powers are at the grid."""

    names: tuple[str, ...]
    power_mw: Array
    energy_mwh: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    initial_mwh: Array
    node: Indices
    # These take their defaults when left as None.
    charge_mw: Any = None
    min_mwh: Any = None
    final_mwh: Any = None
    self_discharge: Any = None  # the share of the level lost in an hour
    cycle_cost: Any = None  # per MWh discharged
    regulates: Any = None
    required: Any = None  # whether `final_mwh` was asked for, and is not the default
    annual_cost: Any = None  # of the whole store, in money; NaN if none is given
    daily_mwh: Any = None  # the most that it may discharge in a day

    def __post_init__(self) -> None:
        zero = np.zeros(len(self.names))
        required = zero + (self.final_mwh is not None)
        defaults = {"charge_mw": self.power_mw, "final_mwh": self.initial_mwh, "required": required}
        defaults["daily_mwh"] = zero + np.inf
        for name in [name for name, value in vars(self).items() if value is None]:
            object.__setattr__(self, name, defaults.get(name, zero))

    def inflow(self, charge: Quantity, discharge: Quantity) -> Quantity:
        """The rate at which the level rises."""
        return self.charge_efficiency * charge - discharge / self.discharge_efficiency

    def power_for(self, fall: Array) -> Array:
        """The power at which the level falls at that rate. It is below 0 for a rise."""
        return np.where(fall > 0, fall * self.discharge_efficiency, fall / self.charge_efficiency)

    def dearest(self, case: Case) -> float:
        return float(self.cycle_cost.max())


class StorageKeys(Section):
    storage: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    table = tables["storage"]
    power = table.numbers("power_mw")
    if table.has("max_hours") and not table.has("energy_mwh"):
        size = power * table.numbers("max_hours")
    else:
        size = table.numbers("energy_mwh")
    most = size * table.numbers("max_soc")
    least = np.nan_to_num(_level(table, "min", size, most))
    initial, final = _level(table, "initial", size, size), _level(table, "final", size, most)
    initial = np.where(np.isnan(initial), np.clip(size / 2, least, most), initial)
    within = np.clip(initial, least, most)
    for row in np.flatnonzero(np.abs(initial - within) > 1e-12).tolist():
        field, start, low, high = _as_given(table, "initial", row, size, initial, least, most)
        problem = (
            f"The store starts at {start}, outside its band of {low} to {high}, and first returns to that."
        )
        warn(table.error(row, field, problem))
    charge_mw = table.numbers("charge_mw")
    charge_efficiency, discharge_efficiency = _efficiencies(table)
    stores = Stores(
        table.names(),
        power,
        most,
        charge_efficiency,
        discharge_efficiency,
        initial,
        nodes_of(table, case),
        np.where(np.isnan(charge_mw), power, charge_mw),
        least,
        np.where(np.isnan(final), within, final),
        table.numbers("self_discharge"),
        table.numbers("cycle_cost"),
        table.flags("regulates").astype(float),
        1.0 - np.isnan(final),
        size * table.numbers("annual_cost"),
        np.where(size > 0, size, np.inf) * table.numbers("daily_cycles"),
    )
    for row in np.flatnonzero((power + stores.charge_mw == 0) & (size > 0)).tolist():
        raise table.error(
            row, "power_mw", "This store can do nothing. Enter more than 0, or charge_mw if it only charges."
        )
    return adding(case, "storage", stores, table)


def _level(table: Table, which: str, size: Array, most: Array) -> Array:
    """In MWh, from a column in MWh or one that gives a share of the size. NaN where neither is given."""
    energy = table.numbers(f"{which}_mwh")
    share = table.numbers(f"{which}_soc")
    for row in np.flatnonzero(np.abs(energy - share * size) > TOLERANCE + 1e-3 * size).tolist():
        raise table.error(row, f"{which}_soc", f"This disagrees with {which}_mwh. Keep one of them.")
    level = np.where(np.isnan(energy), share * size, energy)
    for row in np.flatnonzero(level > most + 1e-12).tolist():
        field, given, limit = _as_given(table, which, row, size, level, most)
        raise table.error(row, field, f"This is {given}, but the store holds at most {limit}. Lower it.")
    return np.asarray(np.minimum(level, most))


def _as_given(table: Table, which: str, row: int, size: Array, *levels: Array) -> tuple[str, ...]:
    """The field that holds a level, and some levels in its terms."""
    if np.isnan(table.numbers(f"{which}_mwh")[row]):
        return f"{which}_soc", *(f"{100 * level[row] / size[row]:g}%" for level in levels)
    return f"{which}_mwh", *(f"{level[row]:g} MWh" for level in levels)


def _efficiencies(table: Table) -> tuple[Array, Array]:
    """A round trip is split evenly, or gives whichever of the two ways is left out."""
    charge, discharge, both = (
        table.numbers(f"{way}_efficiency") for way in ("charge", "discharge", "round_trip")
    )
    charge = np.where(
        np.isnan(charge), np.where(np.isnan(discharge), np.sqrt(both), both / discharge), charge
    )
    discharge = np.where(np.isnan(discharge), both / charge, discharge)
    for row in np.flatnonzero(
        (np.fmax(charge, discharge) > 1 + 1e-9) | (np.abs(charge * discharge - both) > 0.01)
    ).tolist():
        raise table.error(
            row, "round_trip_efficiency", "This is not the product of the two ways. Correct or remove it."
        )
    return np.nan_to_num(charge, nan=1), np.nan_to_num(discharge, nan=1)


KIND = Kind(StorageKeys, _read, {"storage": None}, columns={"storage": COLUMNS, "series": (INFLOW,)})
