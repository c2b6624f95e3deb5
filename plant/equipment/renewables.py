"""Wind, PV and other plant whose output is free up to what is available."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from operator import methodcaller
from typing import Any

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, clip, total
from plant.case import Case, Part
from plant.equipment.kind import Kind, Tables, adding, nodes_of
from plant.errors import InputError, warn
from plant.inputs import Column
from plant.settings import Section, TableKey, Weighting
from plant.simulation.device import Chart, Device, Meter, Order, Signal, Step
from plant.simulation.room import Room, Turn

UNLIMITED = 1e9  # MW; orders and parameters must be finite


@dataclass(frozen=True, eq=False)
class Renewables(Part):
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    columns: tuple[str, ...]  # the series that holds each plant's available power
    capacity_mw: Array
    tariff: Array
    efficiency: Array
    node: Indices
    must_take: tuple[str, ...] = ()  # the plants that cannot be curtailed
    minimums: Mapping[str, str] = field(default_factory=dict)  # by plant, a series below which it is not

    @classmethod
    def of(cls, names: Sequence[str], kinds: Sequence[str], **given: Any) -> "Renewables":
        """Unless given otherwise, each reads available_<name>, has no limit, cost or loss, and is at node 0."""
        ones, node = np.ones(len(names)), np.zeros(len(names), np.int64)
        plain = cls(tuple(names), tuple(kinds), _columns(names), np.inf * ones, 0 * ones, ones, node)
        return replace(plain, **given)

    def dearest(self, case: Case) -> float:
        return float((self.tariff / self.efficiency).max())


class RenewableKeys(Section):
    renewables: TableKey = None


def _columns(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"available_{name.lower()}" for name in names)


def _needed(tables: Tables) -> tuple[str, ...]:
    return _columns(tables["renewables"].names()) if "renewables" in tables else ()


def _read(case: Case, tables: Tables) -> Case:
    table = tables["renewables"]
    if case.hubs is not None and case.renewables:
        raise InputError(f"{case.series.origin} has pv_hub columns. Move that PV to {table.origin}.")
    names = table.names()
    columns = _columns(names)
    for row, column in enumerate(columns):
        if columns.index(column) != row:
            raise table.error(row, "name", f"An earlier plant also reads the series {column}. Rename one.")
    floors = {name: f"minimum_{name.lower()}" for name in names}
    plants = Renewables.of(
        names,
        [kind.lower() for kind in table.texts("kind")],
        capacity_mw=table.numbers("capacity_mw"),
        tariff=table.numbers("tariff"),
        node=nodes_of(table, case),
        must_take=tuple(compress(names, table.flags("must_take"))),
        minimums={name: column for name, column in floors.items() if case.series.has(column)},
    )
    return adding(case, "renewables", plants, table)


_UNUSED = "A plant X in case.renewables reads available_X"
# fmt: off
COLUMNS = {
    "renewables": (
        Column("name", rows="renewable, unit, generator, plant"),
        Column("kind", default="renewable", synonyms="type, technology", rarer="carrier"),
        Column("capacity_mw", default=np.inf, above=0, synonyms="p max, p nom, installed capacity, rated power",
               rarer="max p, nameplate capacity, rated capacity, nominal power"),
        Column("tariff", "money/MWh", 0),
        Column("must_take", default=False),
    ),
    "series": (
        *(Column(name, "MW", family=True, shape="inverter", if_unused=_UNUSED) for name in ("available", "pv")),
        Column("solar", "MW", family=True, if_unused=_UNUSED),
        *(Column(name, "MW", family=True) for name in ("wind", "hydro")),
        Column("minimum", "MW", family=True, local=True),
    ),
}
# fmt: on
KIND = Kind(RenewableKeys, _read, {"renewables": None}, series=_needed, columns=COLUMNS)


def floors(case: Case) -> Array:
    """Plants by steps: the least output, where that much is available."""
    plants = case[Renewables]
    floor = np.zeros((len(plants.names), len(case.timeline)))
    for k, name in enumerate(plants.names):
        if name in plants.must_take:
            floor[k] = UNLIMITED
        elif name in plants.minimums:
            floor[k] = case.series.numbers(plants.minimums[name], 0)
    return floor


class RenewablesDevice(Device):
    def __init__(self, case: Case) -> None:
        self.plants = plants = case[Renewables]
        self._price = case[Weighting].fuel * plants.tariff
        self.floor = floors(case)
        available = np.array([case.series.numbers(column, 0) for column in plants.columns])
        self._available = np.minimum(available, plants.capacity_mw[:, None])
        peaks = available.max(axis=1)
        for k in np.flatnonzero(peaks > 1.01 * plants.capacity_mw).tolist():  # less is rounding
            warn(
                f"{case.series.origin}: {plants.columns[k]} reaches {peaks[k]:g} MW, and is cut to the capacity "
                f"of {plants.names[k]}, {plants.capacity_mw[k]:g} MW. Check that both are in MW."
            )

    def signals(self) -> Sequence[Signal]:
        plants = self.plants
        channels = [
            Channel(plants.columns[k], (name, plants.kinds[k], "renewables"), 0, plants.capacity_mw[k])
            for k, name in enumerate(plants.names)
        ]
        # Wind errors are as large in a calm as in a gale; the others vanish with the forecast, as at night.
        scaling = [kind != "wind" for kind in plants.kinds]
        return (Signal("available", channels, self._available, proportional=scaling, net_load=-1),)

    def meters(self) -> Sequence[Meter]:
        names, kinds = self.plants.names, self.plants.kinds
        chart = Chart(
            "renewables", "Renewable output by source", axis="Output", companion="spilled", groups=kinds
        )
        return (
            Meter.power(
                "renewable", "Renewable energy", "renewable_mwh", members=names, supply=1, chart=chart
            ),
            Meter.power("spilled", "Spilled", "spilled_mwh"),
            Meter.money("renewable_cost", "Renewable cost"),
        )

    def orders(self) -> Mapping[str, Order]:
        plants, available = self.plants, methodcaller("series", "available")
        # The highest ceiling lets through more than any forecast.
        most = np.where(np.isinf(plants.capacity_mw), 2 * self._available.max(axis=1), plants.capacity_mw)
        return {
            "renewable": Order(plants.names, 0, most, available, "ceiling"),
            "renewable_planned": Order(plants.names, default=available, role="report"),
        }

    def apply(self, step: Step) -> None:
        """An order is a ceiling. What it lets through is spilled only if regulation cannot absorb it."""
        plants, available = self.plants, step.series("available")
        least, output = np.minimum(self.floor[:, step.index], available), np.zeros(len(available))

        def take(change: Array) -> None:
            made = change / plants.efficiency
            output[:] += made
            step.inject(change, plants.node)
            step.add("renewable.*", made)
            step.add("loss", total(made - change))
            step.add("spilled", -total(made))
            step.add("renewable_cost", plants.tariff.dot(made))

        def room(sign: int) -> Room:
            mw = np.maximum(output - least, 0) * plants.efficiency * (sign < 0)
            known = np.maximum(step.order("renewable_planned") - least, 0) * plants.efficiency
            return Room(Turn.SPILL, mw, plants.node, take, self._price, known)

        step.add("spilled", total(available))
        take(clip(step.order("renewable"), least, available) * plants.efficiency)
        step.offers.append(room)
