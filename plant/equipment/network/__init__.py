"""The network: `lines` has its flows, `reading` its tables, and `redispatch` regulation that heeds the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plant.arrays import TOLERANCE
from plant.case import Case
from plant.equipment.kind import Kind, Tables, availability, locate
from plant.equipment.network.lines import Network
from plant.equipment.network.reading import COLUMNS, read_network, with_branches
from plant.equipment.settlement.sellers import is_settled
from plant.errors import InputError
from plant.inputs import Table
from plant.settings import Amount, Section, TableKey
from plant.simulation.device import Chart, Device, Meter, Order, Signal, Step

NODAL_PRICE, SHADOW_PRICE = "nodal_price", "shadow_price"
__all__ = ["KIND", "NODAL_PRICE", "SHADOW_PRICE", "Network", "NetworkDevice", "NetworkKeys", "with_network"]


class NetworkKeys(Section):
    buses: TableKey = None
    branches: TableKey = None
    network: bool = True


class NetworkPrices(Section):
    overload_price: Amount = 5_000.0


def with_network(case: Case, network: Network | None) -> Case:
    return case if network is None else replace(case.having(network=network), nodes=network.buses)


def _add_branches(case: Case, table: Table) -> Case:
    """To a standard system."""
    if case.network is not None:
        return with_network(case, with_branches(case.network, table))
    if case[NetworkKeys].network:
        raise InputError(f"{table.origin} lists branches, but this system has one bus. Remove case.branches.")
    table.raw.used.update(range(len(table.headers)))  # left out, with the rest of the network
    return case


def _read(case: Case, tables: Tables) -> Case:
    if "buses" not in tables:
        return _add_branches(case, tables["branches"])
    network, units = (
        read_network(tables["buses"], tables.get("branches"), case.series),
        tables.get("generators"),
    )
    if not case[NetworkKeys].network:
        if units is not None:
            units.has("bus")  # rightly unused, so it draws no warning
        return case.having(demand_columns=tuple(network.regions) or None)
    if units is not None:
        case = case.having(generators=replace(case.generators, node=locate(units, "bus", network.buses)))
    return with_network(case, network)


KIND = Kind(
    NetworkKeys,
    _read,
    {"network": None, "demand_columns": None},
    NetworkPrices,
    needs={"buses": "branches", "branches": "buses"},
    columns=COLUMNS,
)


class NetworkDevice(Device):
    def __init__(self, case: Case) -> None:
        self.network, self._price = case[Network], case[NetworkPrices].overload_price
        self.availability = availability(case, "branch", self.network.branches, "branches")
        self.settled, self.ac = is_settled(case), bool(case.ac)
        _refuse_dark_islands(case, self.network)

    def signals(self) -> Sequence[Signal]:
        return (self.availability,)

    def meters(self) -> Sequence[Meter]:
        limits = tuple(map(tuple, np.column_stack(self.network.limits).tolist()))
        chart = Chart("line_flows", "Power flow on each line", "panels", limits=limits)
        shadow = Meter(SHADOW_PRICE, members=self.network.branches, label="Shadow price", unit="money/MWh")
        return (
            Meter.power("overload", "Overload", "overload_mwh", self._price),
            Meter.power("flow", "Flow", members=self.network.branches, chart=chart),
            Meter(NODAL_PRICE, members=self.network.buses, label="Nodal price", unit="money/MWh"),
            *([shadow] if self.settled else []),
        )

    def orders(self) -> Mapping[str, Order]:
        report = partial(Order, default=0, role="report")
        shadow = {SHADOW_PRICE: report(self.network.branches)} if self.settled else {}
        return {NODAL_PRICE: report(self.network.buses), "overload": report(["system"]), **shadow}

    def settle(self, step: Step) -> None:
        network, available = self.network, step.series("branch")
        flows = network.flows(step.located + network.load_share * step.spread, available)
        overloads = np.abs(network.overloads(flows, available))
        if not self.ac:  # whose power flow meters its own
            step.add("flow.*", flows)
            step.add("overload", overloads[overloads > 10 * TOLERANCE].sum())
        step.add("nodal_price.*", step.order(NODAL_PRICE))
        if self.settled:
            step.add("shadow_price.*", step.order(SHADOW_PRICE))


def _refuse_dark_islands(case: Case, network: Network) -> None:
    """Load on an island with no source usually means a missing branch, and seldom a study of a blackout."""
    island = network.topology().island
    located = [part.node for part in case.parts.values() if getattr(part, "node", None) is not None]
    fed = island[np.concatenate([np.flatnonzero(network.load_share < 0), *map(np.ravel, located)])]
    for bus in np.flatnonzero((network.load_share > 0) & ~np.isin(island, fed)):
        raise InputError(
            f"{network.origin}: no branch joins bus {network.buses[bus]}, which has load, to any source of power. "
            "Add a source, or connect the bus or remove it."
        )
