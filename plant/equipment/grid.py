"""A connection to a wider grid, which sells and buys at a price and takes up any imbalance first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, Quantity
from plant.case import Case, Part
from plant.equipment.kind import Kind, Tables
from plant.errors import InputError, suggest
from plant.inputs import Column
from plant.settings import Amount, Limit, Section, Weighting
from plant.simulation.device import Device, Meter, Order, Signal, State, Step
from plant.simulation.room import Room, Turn

# fmt: off
SERIES = (
    Column("import_price", "money/MWh", family=True, rarer="buy price, purchase price, import tariff, price import"),
    Column("export_price", "money/MWh", 0, family=True,
           rarer="sell price, feed in tariff, feed in price, export tariff, price export",
           if_unused='To read it, set columns = {{ export_price = "{}" }}, say'),
)
# fmt: on
PRICES = tuple(column.name for column in SERIES)
IMPORTED = "imported"  # its meter
UNLIMITED = 1e9  # MW; orders must be finite


class GridSettings(Section):
    import_mw: Limit
    export_mw: Limit = 0.0
    demand_charge: Amount = 0.0  # per MW of the run's highest import
    bus: str | int | None = None  # or hub


class GridKeys(Section):
    grid: GridSettings | None = None


@dataclass(frozen=True, eq=False)
class Grid(Part):
    import_mw: float
    export_mw: float
    demand_charge: float
    node: Indices

    def dearest(self, case: Case) -> float:
        given = [
            series
            for series in (case.series, case.actual)
            if series is not None and series.has("import_price")
        ]
        return max(float(series.numbers("import_price").max()) for series in given)


def _read(case: Case, tables: Tables) -> Case:
    if (given := case[GridKeys].grid) is None:
        return case
    if not case.series.has("import_price"):
        raise InputError(
            f"case.grid needs the series import_price, per MWh. Add that column to {case.series.origin}."
        )
    bus = case.nodes[0] if len(case.nodes) == 1 else str(given.bus)
    if bus not in case.nodes:
        raise InputError(
            f"case.grid.bus must name the {case.node_column} that is connected. {suggest(bus, case.nodes)}"
        )
    node = np.array([case.nodes.index(bus)])
    return case.having(grid=Grid(given.import_mw, given.export_mw, given.demand_charge, node))


KIND = Kind(
    GridKeys,
    _read,
    {"grid": None},
    supplies="grid",
    series=lambda tables: PRICES[:1],
    columns={"series": SERIES},
)


class GridDevice(Device):
    def __init__(self, case: Case) -> None:
        self.grid, series, self._fuel_weight = case[Grid], case.series, case[Weighting].fuel
        self.limits = np.minimum([self.grid.import_mw, self.grid.export_mw], UNLIMITED)
        self.prices = np.array(
            [series.numbers(k) if series.has(k) else np.zeros(len(case.timeline)) for k in PRICES]
        )
        self._exports_earn = series.has("export_price")

    def signals(self) -> Sequence[Signal]:
        # Noise on "price" gives no price to exports that have none.
        channels = [Channel(PRICES[0], ("price",)), Channel(PRICES[1], ("price",) * self._exports_earn)]
        return (
            *(
                Signal(c.name, [c], prices[None], proportional=False)
                for c, prices in zip(channels, self.prices, strict=True)
            ),
            Signal.factors("grid", [Channel("grid", (), 0, 1)], self.prices.shape[1], "status"),
        )

    def meters(self) -> Sequence[Meter]:
        charged = Meter.money("demand_charge", "Demand charge, within the grid cost", 0, None)
        return (
            Meter.power(IMPORTED, "Imported", "imported_mwh", supply=1),
            Meter.power("exported", "Exported", "exported_mwh", supply=-1),
            Meter.money("grid_cost", "Grid cost"),
            *([charged] if self.grid.demand_charge else []),
            Meter.power("grid_balancing", "Imbalance taken by the grid", "grid_balancing_mwh"),
            Meter("import_price", label="Import price", unit="money/MWh"),
            Meter("export_price", label="Export price", unit="money/MWh"),
        )

    def orders(self) -> Mapping[str, Order]:
        # It takes up whatever each future leaves, so its order is only what the plan expects.
        grid, room = (
            Order(["grid"], default=0, role="report"),
            Order(["up", "down"], default=np.inf, role="report"),
        )
        return {"grid": grid, "grid_room": room}

    def initial_state(self) -> State:
        return {"net_import": np.zeros(1), "peak_import": np.zeros(1)}

    @staticmethod
    def energy_cost(imported: Quantity, exported: Quantity, prices: Sequence[Quantity]) -> Quantity:
        return prices[0] * imported - prices[1] * exported

    def apply(self, step: Step) -> None:
        """One signed order, so that it cannot import and export at once."""
        most_in, most_out = self.limits * step.series("grid")[0]
        step.state["net_import"] = np.zeros(1)

        def take(change: Array) -> None:
            step.state["net_import"] = step.state["net_import"] + change
            step.inject(change, self.grid.node)

        def room(sign: int) -> Room:
            power = step.state["net_import"]
            mw = np.maximum(most_in - power if sign > 0 else power + most_out, 0)
            known = step.order("grid_room")[int(sign < 0)]
            if sign > 0:  # no plan may shed load to go on exporting, or to lower a demand charge
                known = 0.0 if self.grid.demand_charge else min(known, most_in)
            return Room(
                Turn.GRID, mw, self.grid.node, take, self._fuel_weight * step.series(PRICES[0]), known
            )

        take(np.clip(step.order("grid"), -most_out, most_in))
        step.offers.append(room)

    def settle(self, step: Step) -> None:
        state, prices = step.state, [float(step.series(key)[0]) for key in PRICES]
        power = float(state["net_import"][0])
        imported, exported = max(power, 0), max(-power, 0)
        charge = self.grid.demand_charge * max(imported - state["peak_import"][0], 0) / step.hours
        state["peak_import"] = np.maximum(state["peak_import"], imported)
        step.add(IMPORTED, imported)
        step.add("exported", exported)
        step.add("grid_cost", self.energy_cost(imported, exported, prices) + charge)
        if self.grid.demand_charge:
            step.add("demand_charge", charge)
        step.add("grid_balancing", abs(power - step.order("grid", state["net_import"])[0]))
        for key, price in zip(PRICES, prices, strict=True):
            step.add(key, price)
