"""A network from its tables of buses and branches."""

from dataclasses import replace
from typing import Any

import numpy as np

from plant.arrays import Array
from plant.equipment.kind import locate, refuse_taken
from plant.equipment.network.lines import Network
from plant.errors import InputError
from plant.inputs import Column, Table
from plant.series import Series

# fmt: off
COLUMNS = {
    "buses": (
        Column("bus", refers="buses.bus", synonyms="bus id, bus number, bus no, bus i, node"),
        Column("load_share", "fraction"),
        Column("area", default=""),
        *(Column(name, local=True, is_remark=True) for name in ("slack", "standard_load_mw", "dlc")),
    ),
    "branches": (
        Column("name", rows="branch, line"),
        Column("from_bus", refers="buses.bus", synonyms="from, f bus, bus from, from node", rarer="bus0, hv bus"),
        Column("to_bus", refers="buses.bus", synonyms="to, t bus, bus to, to node", rarer="bus1, lv bus"),
        Column("reactance_pu", synonyms="x, br x"),
        Column("limit_mw", default=np.inf, above=0, synonyms="rating, rate a, cont rating, capacity, flow limit",
               rarer="s nom, thermal limit, line limit, max flow"),
        Column("reverse_mw", default=np.nan, local=True),
        Column("emergency_mw", default=0, minimum=0, local=True, synonyms="emergency rating, ste rating, rate c"),
        Column("shift_mw", default=0, local=True),
        Column("standard_limit_mw", local=True, is_remark=True),
    ),
}
# fmt: on


def read_network(buses: Table, branches: Table | None, series: Series) -> Network:
    """Buses that only DC lines join have no branches."""
    names = buses.names("bus")
    lines = {} if branches is None else _lines(branches, names)
    own, areas = [_column(series, "bus", name) for name in names], buses.texts("area")
    given = buses.numbers("load_share", 0 if any(own) else None)
    share, regions = spread_demand(buses.origin, names, given, areas, series)
    if branches is None:
        ends, none = np.zeros(0, np.int64), np.zeros(0)
        return Network(buses.origin, names, share, (), ends, ends, none, none, none, regions, areas=areas)
    return Network(branches.origin, names, share, branches.names(), regions=regions, areas=areas, **lines)


def with_branches(network: Network, branches: Table) -> Network:
    refuse_taken(branches, network.branches)
    own = vars(network) | {"reverse_mw": -network.limits[0], "emergency_mw": network.emergency_ratings}
    lines: dict[str, Any] = {k: np.append(own[k], v) for k, v in _lines(branches, network.buses).items()}
    return replace(network, branches=network.branches + branches.names(), **lines)


def _lines(branches: Table, buses: tuple[str, ...]) -> dict[str, Any]:
    """The fields of `Network` that have a number for each branch."""
    reactance = branches.numbers("reactance_pu")
    branches.refuse(reactance == 0, "reactance_pu", "A reactance of 0 has no DC flow. Give a small value.")
    start, end = (locate(branches, column, buses) for column in ("from_bus", "to_bus"))
    branches.refuse(start == end, "to_bus", "The branch starts and ends at the same bus. Correct one end.")
    limit, reverse = branches.numbers("limit_mw"), branches.numbers("reverse_mw", infinite=True)
    reverse = np.where(np.isnan(reverse), limit, reverse)
    branches.refuse(-reverse > limit, "reverse_mw", "This leaves no flow within limit_mw. Raise it.")
    ends = {"from_bus": start, "to_bus": end, "susceptance": 1 / reactance}
    ends["emergency_mw"] = branches.numbers("emergency_mw", infinite=True)
    return ends | {"limit_mw": limit, "reverse_mw": reverse, "shift_mw": branches.numbers("shift_mw")}


def spread_demand(
    origin: str, buses: tuple[str, ...], load: Array, areas: tuple[str, ...], series: Series
) -> tuple[Array, dict[str, Array]]:
    """Each bus's share of all demand, and of each demand series if there are several.

    A bus follows its own series; failing that, its area's; failing that, `demand`.
    """
    own = np.array([_column(series, "bus", name) for name in buses])
    follows = np.array(
        [mine or _column(series, "area", area) or "demand" for mine, area in zip(own, areas, strict=True)]
    )
    weight = np.where(own != "", 1.0, load)
    regions = {}
    for column in dict.fromkeys(follows.tolist()):
        shares = weight * (follows == column)
        if shares.sum() > 0:
            regions[column] = shares / shares.sum()
        elif shares.any():
            raise InputError(
                f"{origin}: the loads of the buses that follow '{column}' sum to {shares.sum():g}. "
                "They must sum to more than 0: give the buses that feed in a series of their own."
            )
        elif column != "demand" or (follows == column).all():
            raise InputError(
                f"{origin}: for '{column}', every load_share is 0. Give the buses that carry it a share."
            )
    if list(regions) == ["demand"]:
        return regions["demand"], {}
    mean = sum(
        shares.clip(0) * max(series.numbers(column).mean(), 1e-9) for column, shares in regions.items()
    )
    return np.asarray(mean / np.sum(mean)), regions


def _column(series: Series, kind: str, name: str) -> str:
    spellings = (f"demand_{kind}{name}", f"demand_{name}") if name else ()
    return next((column for column in spellings if series.has(column)), "")
