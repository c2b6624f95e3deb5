"""Energy hubs, with their converters, CHP units and loads (Dzobo and Xia 2017)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.hubs.loads import LOAD_COLUMNS, ShiftableLoad, read_loads
from plant.equipment.hubs.region import Region
from plant.equipment.kind import Tables, locate
from plant.equipment.renewables import Renewables
from plant.equipment.thermal.generators import UNIT_COLUMNS, Generators, read_generators
from plant.errors import InputError
from plant.inputs import Column, Table
from plant.series import Series

EFFICIENCIES = ("transformer_efficiency", "pv_efficiency", "chp_power_efficiency", "chp_heat_efficiency")
COLUMNS = {
    "hubs": (
        Column("hub", telltale=True, refers="hubs.hub"),
        Column("sector", local=True, is_remark=True),
        *(Column(name, "fraction", 1, above=0, maximum=1) for name in EFFICIENCIES),
    ),
    "chp": (Column("name", rows="chp, unit, generator"), *UNIT_COLUMNS),
    "chp_vertices": (
        Column("name", refers="chp.name", local=True),
        Column("heat", minimum=0),
        Column("power", local=True, minimum=0),
        Column("vertex", default=""),
    ),
    "loads": LOAD_COLUMNS,
    "series": (Column("heat", "MW", family=True, shape="load"),),
}


@dataclass(frozen=True, eq=False)
class Chp:
    name: str
    unit: int  # its place among the generators
    hub: int
    heat_efficiency: float
    region: Region


@dataclass(frozen=True, eq=False)
class Hubs:
    names: tuple[str, ...]
    chp: tuple[Chp, ...]
    fixed_mw: Array  # hubs by hours of the day
    loads: tuple[ShiftableLoad, ...]


def read_hubs(case: Case, tables: Tables) -> Case:
    """Adds the hubs, the thermal and CHP units with their converters' losses, and the hubs' PV."""
    table, series = tables["hubs"], case.series
    names = table.names("hub")
    transformer, pv, chp_power, chp_heat = (table.numbers(key) for key in EFFICIENCIES)
    units = _behind_converters(case.generators, tables["generators"], names, transformer)

    chp: list[Chp] = []
    if "chp" in tables:
        if "chp_vertices" not in tables:
            raise InputError("case.chp needs case.chp_vertices, the corners of each unit's feasible region.")
        plants = read_generators(tables["chp"], case.timeline.step_hours)
        plants = _behind_converters(plants, tables["chp"], names, chp_power)
        regions = _regions(tables["chp_vertices"], plants)
        for row, (name, hub) in enumerate(zip(plants.names, plants.node, strict=True)):
            if name in units.names:
                raise tables["chp"].error(row, "name", "A thermal unit has the same name. Rename one.")
            chp.append(Chp(name, len(units) + row, int(hub), float(chp_heat[hub]), regions[row]))
        units += _within_regions(plants, regions, tables["chp"])
    for hub, name in enumerate(names):
        column = f"heat_hub{name}"
        if series.has(column) and series.numbers(column).any() and all(unit.hub != hub for unit in chp):
            raise InputError(
                f"{series.origin} has {column}, but that hub has no CHP unit. Add one to case.chp."
            )

    fixed, loads = (
        read_loads(tables["loads"], names) if "loads" in tables else (np.zeros((len(names), 24)), ())
    )
    hubs = Hubs(names, tuple(sorted(chp, key=lambda unit: unit.name)), fixed, loads)
    case = case.having(hubs=hubs, generators=units, renewables=_pv(names, pv, series))
    return replace(case, nodes=names, node_column="hub")


def _behind_converters(
    units: Generators, table: Table, hubs: tuple[str, ...], efficiency: Array
) -> Generators:
    hub = locate(table, "hub", hubs)
    return replace(units, node=hub, loss_linear=1 - efficiency[hub] * (1 - units.loss_linear))


def _regions(table: Table, plants: Generators) -> list[Region]:
    unit = locate(table, "name", plants.names)
    corners = np.column_stack([table.numbers("heat"), table.numbers("power")])
    labels = table.texts("vertex")
    regions = []
    for index, name in enumerate(plants.names):
        rows = sorted(np.flatnonzero(unit == index).tolist(), key=lambda row: (len(labels[row]), labels[row]))
        if len(rows) < 3:
            raise InputError(f"{table.origin} has {len(rows)} vertices for {name}. Give at least three.")
        for before, row in pairwise(rows):
            if labels[row] and labels[row] == labels[before]:
                raise table.error(row, "vertex", f"{name} has two vertices '{labels[row]}'. Relabel one.")
        try:
            regions.append(Region.of(corners[rows]))
        except ValueError as fault:
            problem = (
                f"The region of {name} is no polygon: {fault}. Label its vertices in order round the edge."
            )
            raise table.error(rows[0], "vertex", problem) from None
    return regions


def _within_regions(plants: Generators, regions: list[Region], table: Table) -> Generators:
    """Limits wider than the region would let a ramp or a derate hold the unit outside it."""
    bottom, top = np.array([region.power_range for region in regions]).T
    p_min, p_max = np.maximum(plants.p_min, bottom), np.minimum(plants.p_max, top)
    for row, start in enumerate(plants.initial_output):
        span = f"The unit's region spans {bottom[row]:g} to {top[row]:g} MW"
        if p_min[row] > p_max[row]:
            field = "p_min" if plants.p_min[row] > top[row] else "p_max"
            raise table.error(row, field, f"{span}, which this limit rules out. Correct it or the vertices.")
        if start < p_min[row] or start > p_max[row]:
            raise table.error(row, "initial_output", f"{span}. Give a value within that, or leave it blank.")
    return replace(plants, p_min=p_min, p_max=p_max)


def _pv(hubs: tuple[str, ...], efficiency: Array, series: Series) -> Renewables | None:
    at = [hub for hub, name in enumerate(hubs) if series.has(f"pv_hub{name}")]
    names, columns = [f"PV{hubs[hub]}" for hub in at], tuple(f"pv_hub{hubs[hub]}" for hub in at)
    node = np.array(at, dtype=np.int64)
    plants = Renewables.of(names, ["pv"] * len(at), columns=columns, efficiency=efficiency[at], node=node)
    return plants if at else None
