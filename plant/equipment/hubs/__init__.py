"""Energy hubs (Dzobo and Xia 2017): converters, CHP units, shiftable loads and the ties between hubs."""

from dataclasses import replace

from plant.case import Case
from plant.equipment.hubs.hubs import COLUMNS, read_hubs
from plant.equipment.kind import Kind, Tables
from plant.settings import Section, TableKey


class HubKeys(Section):
    hubs: TableKey = None
    chp: TableKey = None
    chp_vertices: TableKey = None
    loads: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    hubs, units, pv = read_hubs(tables, case.generators, case.series, case.timeline.step_hours)
    return replace(
        case.having(hubs=hubs, generators=units, renewables=pv), nodes=hubs.names, node_column="hub"
    )


KIND = Kind(
    HubKeys,
    _read,
    {"hubs": None},
    needs={"hubs": "generators", "chp": "hubs", "loads": "hubs", "chp_vertices": "chp"},
    excludes={"hubs": ("buses",)},
    columns=COLUMNS,
)
