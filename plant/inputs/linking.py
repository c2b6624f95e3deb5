"""What the tables of one case share: their units, and the equipment that is out of service."""

from collections.abc import Iterable, Mapping

from plant.inputs.series.table import SeriesTable
from plant.inputs.tables.table import Table
from plant.inputs.tables.units import StatedUnits


def link(tables: Mapping[str, Table], series: Iterable[SeriesTable] = ()) -> StatedUnits:
    """Call before any column is asked for. The result fills in as the columns are read.

    `tables` goes by the keys of `[case]`. Whatever stands at a bus or hub that is out of service goes with it.
    """
    units = StatedUnits()
    for one in series:
        one.share_units(units)
    for key, target in tables.items():
        for table in (table for table in tables.values() if target.dropped and table is not target):
            pointing = {
                c.name: c.refers for c in table.raw.vocabulary.columns if c.refers.startswith(f"{key}.")
            }
            for field, refers in pointing.items():
                labels = target.all_labels(refers.removeprefix(f"{key}."))
                gone = {label for row, label in enumerate(labels) if row in target.dropped}
                if gone and table.has(field):
                    serving = [label not in gone for label in table.texts(field, "")]
                    table.keep(serving, f"its {field} is out of service")
    fleets = (tables[key] for key in ("generators", "chp") if key in tables)
    listed = tuple(name for fleet in fleets for name in fleet.all_labels("name"))
    for table in tables.values():
        table.raw.units, table.units_listed = units, listed
    return units
