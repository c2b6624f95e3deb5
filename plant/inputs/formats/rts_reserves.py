"""All of RTS-GMLC's reserve products: spinning in each region, and flexibility and regulation both ways."""

from collections.abc import Callable, Sequence

from plant.arrays import Array
from plant.equipment.demand import DEMAND
from plant.equipment.renewables import Renewables
from plant.equipment.reserve.products import Product, ReserveProducts, listed
from plant.inputs import SeriesTable, Table
from plant.inputs.formats.rts_units import thermal_rows


def all_products(
    table: Table,
    gen: Table,
    bus: Table,
    plants: tuple[Renewables, Sequence[Sequence[str]]],
    series: Callable[[list[str]], SeriesTable | None],
    *,
    pooled: bool,
) -> tuple[ReserveProducts, dict[str, Array]]:
    """`plants` come with the rows that each merges. Also gives the series of the products that have a file.

    Without lines between the regions they are `pooled`: any region may hold any product.
    """
    names, categories = gen.names("GEN UID"), gen.texts("Category")
    region = dict(zip(bus.names("Bus ID"), bus.texts("Area"), strict=True))
    holders = {row: ("units", names[row]) for row in thermal_rows(gen).tolist()}
    holders |= {
        row: ("stores", names[row]) for row, kind in enumerate(gen.texts("Unit Type")) if kind == "STORAGE"
    }
    for plant, merged in zip(plants[0].names, plants[1], strict=True):
        holders |= {names.index(name): ("renewables", plant) for name in merged}
    regions = [region[at] for at in gen.texts("Bus ID")]

    minutes = table.numbers("Timeframe (sec)", above=0, unit="s") / 60
    amounts, products, columns = table.numbers("Requirement (MW)", minimum=0), [], {}
    for k, name in enumerate(table.names("Reserve Product")):
        if (direction := table.texts("Direction")[k].casefold()) not in ("up", "down"):
            raise table.error(k, "Direction", f"'{direction}' is neither Up nor Down. Write one of them.")
        areas = listed(table.texts("Eligible Regions")[k], regions)
        kinds = listed(table.texts("Eligible Device SubCategories")[k], categories)
        eligible = frozenset(
            holder
            for row, holder in holders.items()
            if categories[row] in kinds and (pooled or regions[row] in areas)
        )
        if (file := series([f"DAY_AHEAD_regional_{name}.csv", f"DAY_AHEAD_{name}.csv"])) is not None:
            # A file with a row for each day has no header for its series, which is then taken for demand.
            columns[name.lower()] = file.numbers(name if file.has(name) else DEMAND.name, minimum=0)
        requirement = name.lower() if file is not None else float(amounts[k])
        products.append(Product(name, direction == "up", minutes[k], requirement, eligible))
    return ReserveProducts(tuple(products)), columns
