"""Reserve products, and their table."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.kind import Tables
from plant.equipment.settlement.sellers import Sellers
from plant.errors import suggest, warn
from plant.inputs import Column, Table

Holder = tuple[str, str]  # as in `Sellers.members`


@dataclass(frozen=True)
class Product:
    name: str
    up: bool
    minutes: float  # a unit holds what it can ramp in this time
    requirement: float | str  # MW, or the name of a series
    holders: frozenset[Holder]
    shortfall_price: float = np.nan  # by default, plant.reserve_shortfall_price


@dataclass(frozen=True, eq=False)
class ReserveProducts:
    products: tuple[Product, ...]


@dataclass(frozen=True, eq=False)
class ReserveAreas:
    """Upward requirements that only some units may meet, as a system's own files give them."""

    columns: tuple[str, ...]  # the series of each, in MW
    members: Array  # areas by units, 1 or 0; no unit is in two
    minutes: float = np.inf  # in place of case.reserve_minutes, unless that is given
    firm: bool = False  # whether a shortfall costs as much as unserved energy, unless its price is given


# fmt: off
COLUMNS = (
    Column("name", rows="reserve, product, reserve product"),
    Column("direction", local=True),
    Column("minutes", "min", above=0, local=True, synonyms="timeframe, time frame, response time"),
    Column("requirement", "MW", minimum=0, local=True),
    Column("areas", default="", local=True, synonyms="area, regions, region, eligible regions"),
    Column("eligible", default="", local=True),
    Column("shortfall_price", "money/MWh", np.nan, minimum=0, local=True),
)
# fmt: on
_DIRECTIONS = {"up": True, "upward": True, "raise": True, "down": False, "downward": False, "lower": False}
_GROUPS = {"generators": "units", "renewables": "renewables", "storage": "stores"}  # by table


def read_products(case: Case, tables: Tables) -> ReserveProducts:
    table, sellers = tables["reserves"], Sellers(case)
    names, minutes, prices = table.names(), table.numbers("minutes"), table.numbers("shortfall_price")
    words, areas, products = _words(case, tables, sellers), _areas(case, sellers), []
    for row, requirement in enumerate(table.numbers_or_names("requirement")):
        if isinstance(requirement, str) and not case.series.has(requirement):
            problem = f"'{requirement}' is neither a number nor a series. Enter MW, or add it to case.series."
            raise table.error(row, "requirement", problem)
        if (direction := table.texts("direction")[row]).casefold() not in _DIRECTIONS:
            raise table.error(row, "direction", f"'{direction}' is neither up nor down. Write one of them.")
        holders = _chosen(table, row, "eligible", words) if table.texts("eligible")[row] else words["units"]
        if table.texts("areas")[row] and areas:
            holders = holders & _chosen(table, row, "areas", areas)
        elif table.texts("areas")[row] and getattr(case.settings, "network", True):
            raise table.error(
                row, "areas", "The case has no areas. Give the buses an area, or clear the cell."
            )
        elif table.texts("areas")[row]:
            warn(
                f"{table.origin}: areas are not used with case.network = false. Any area may hold a product."
            )
        if not holders:
            warn(f"{table.origin}: nothing in service may hold {names[row]}. Check its areas and eligible.")
        up = _DIRECTIONS[direction.casefold()]
        products.append(Product(names[row], up, minutes[row], requirement, frozenset(holders), prices[row]))
    return ReserveProducts(tuple(products))


def _words(case: Case, tables: Tables, sellers: Sellers) -> dict[str, set[Holder]]:
    """What `eligible` may hold. Equipment that is out of service keeps its name, and stands for nothing."""
    words: dict[str, set[Holder]] = {group: set() for group in _GROUPS.values()}
    words |= {name: set() for key in _GROUPS if key in tables for name in tables[key].all_labels("name")}
    kinds = dict(zip(case.renewables.names, case.renewables.kinds, strict=True)) if case.renewables else {}
    for group, name in sellers.members[: sellers.grid.start]:
        for word in (group, name, kinds[name] if group == "renewables" else name):
            words.setdefault(word, set()).add((group, name))
    return words


def _areas(case: Case, sellers: Sellers) -> dict[str, set[Holder]]:
    """A hub is an area of its own."""
    of_node = case.network.areas if case.network else case.nodes if case.hubs else ()
    return {
        area: {
            member for member, at in zip(sellers.members, sellers.node, strict=True) if of_node[at] == area
        }
        for area in dict.fromkeys(of_node)
        if area
    }


def _chosen(table: Table, row: int, column: str, choices: dict[str, set[Holder]]) -> set[Holder]:
    known, chosen = {word.casefold(): word for word in choices} | {word: word for word in choices}, set()
    for word in listed(table.texts(column)[row], known):
        if (found := known.get(word) or known.get(word.casefold())) is None:
            raise table.error(row, column, f"'{word}' is not in the case. {suggest(word, choices)}")
        chosen |= choices[found]
    return chosen


def listed(cell: str, known: Collection[str]) -> list[str]:
    """Words between commas, semicolons or bars, and between spaces unless they make a name that is known."""
    parts = [cell] if cell in known else [part.strip() for part in re.split(r"[,;|]", cell.strip("()[] "))]
    whole = {name.casefold() for name in known}
    return [word for part in parts for word in ([part] if part.casefold() in whole else part.split())]
