"""Energy hubs (Dzobo and Xia 2017): converters, CHP units, shiftable loads and the ties between hubs."""

from plant.equipment.hubs.hubs import COLUMNS, read_hubs
from plant.equipment.kind import Kind
from plant.settings import Section, TableKey


class HubKeys(Section):
    hubs: TableKey = None
    chp: TableKey = None
    chp_vertices: TableKey = None
    loads: TableKey = None


KIND = Kind(
    HubKeys,
    read_hubs,
    {"hubs": None},
    needs={"hubs": "generators", "chp": "hubs", "loads": "hubs", "chp_vertices": "chp"},
    excludes={"hubs": ("buses",)},
    columns=COLUMNS,
)
