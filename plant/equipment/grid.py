"""A connection to a wider grid, which sells and buys at a price and takes up any imbalance first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, Quantity
from plant.case import Case, Part
from plant.equipment.emission_price import emission_price
from plant.equipment.kind import Kind, Tables
from plant.errors import InputError, suggest, warn
from plant.inputs import Column
from plant.series import Series
from plant.settings import Amount, Limit, Section, Weighting, in_unit
from plant.simulation.device import Device, Meter, Order, Signal, State, Step
from plant.simulation.room import Room, Turn
from plant.timeline import Period

# fmt: off
SERIES = (
    Column("import_price", "money/MWh", family=True, rarer="buy price, purchase price, import tariff, price import"),
    Column("export_price", "money/MWh", 0, family=True,
           rarer="sell price, feed in tariff, feed in price, export tariff, price export",
           if_unused='To read it, set columns = {{ export_price = "{}" }}, say'),
    Column("import_emissions", "mass/MWh", 0, easily_missed=True),
    Column("demand_period", "fraction", easily_missed=True),
)
# fmt: on
PRICES = tuple(column.name for column in SERIES[:2])
EMISSIONS, CHARGED = (column.name for column in SERIES[2:])
PEAK = (
    "peak_import"  # its meter, and its entry in the state: the highest charged import of the billing period
)
IMPORTED, EXPORTED = "imported", "exported"  # their meters
OVERSIZED_HOURS = 100  # of all that the site can take or give
UNLIMITED = 1e9  # MW; orders must be finite


class GridSettings(Section):
    import_mw: Annotated[Limit, in_unit("MW")]
    export_mw: Annotated[Limit, in_unit("MW")] = 0.0
    demand_charge: Annotated[Amount, in_unit("money/MW")] = (
        0.0  # per MW of each billing period's highest import
    )
    billing: Literal["run", "month"] = "run"
    initial_peak_mw: Annotated[Amount, in_unit("MW")] = 0.0  # of the billing period in which the run begins
    bus: str | int | None = None  # or hub


class GridKeys(Section):
    grid: GridSettings | None = None


@dataclass(frozen=True, eq=False)
class Grid(Part):
    import_mw: float
    export_mw: float
    demand_charge: float
    node: Indices
    billing: Literal["run", "month"] = "run"
    initial_peak_mw: float = 0.0

    def dearest(self, case: Case) -> float:
        return highest(case, PRICES[0])


def highest(case: Case, column: str) -> float:
    """Of a series, as forecast or as it happens; 0 if the case lacks it."""
    given = [series for series in (case.series, case.actual) if series is not None and series.has(column)]
    return max((float(series.numbers(column).max()) for series in given), default=0.0)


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
    if not given.demand_charge:
        for key in given.model_dump(include={"billing", "initial_peak_mw"}, exclude_defaults=True):
            warn(f"case.grid.{key} is not used without a demand_charge. Set one, per MW, or remove it.")
        if case.series.has(CHARGED):
            warn(f"The series {CHARGED} is not used without case.grid.demand_charge. Set one, per MW.")
    for doubt in _doubts(case, given):
        if given.billing == "month":
            warn(doubt)
        else:  # a study of a few days may well scale its charge down, so the report only notes it
            case = replace(case, notes=(*case.notes, doubt))
    node, keys = np.array([case.nodes.index(bus)]), given.model_dump(exclude={"bus"})
    return case.having(grid=Grid(node=node, **keys))


def _given(case: Case, column: str) -> Array:
    """All the values that the files hold; a 0 if they hold none."""
    values = np.concatenate(
        [series.measured(column) for series in (case.series, case.actual) if series is not None]
    )
    return values[~np.isnan(values)] if np.isfinite(values).any() else np.zeros(1)


def _doubts(case: Case, given: GridSettings) -> Iterator[str]:
    """Sites think in kW, and a number without a unit is in MW."""
    series, charge = case.series, given.demand_charge
    if 0 < charge < np.median(_given(case, PRICES[0])) / 2:
        yield f'case.grid.demand_charge is only {charge:g} per MW. If that is per kW, write "{charge:g} money/kW".'
    tables = [each.table for each in (series, case.actual) if each is not None and each.table is not None]
    if charge and "step_minutes" not in case.settings.model_fields_set and any(t.is_averaged for t in tables):
        yield "The series are averaged to hours, which lowers the peak. Set case.step_minutes to the billed interval."
    demand = float(_given(case, "demand").max())
    size = min(given.import_mw, 10 * demand or np.inf)
    if given.initial_peak_mw > size:
        yield f'case.grid.initial_peak_mw is {given.initial_peak_mw:g}. Check that it is in MW, or write it with "kW".'
    size += min(given.export_mw, 10 * demand or np.inf) + case.generators.p_max.sum()
    stores = case.storage
    for name, mwh in zip(stores.names, stores.energy_mwh, strict=True) if stores and size else ():
        if mwh > OVERSIZED_HOURS * size and not series.has(f"inflow_{name}"):
            yield f'The store {name} holds {mwh:g} MWh, far too much for this site. If that is kWh, write "kWh" too.'


def _charged(series: Series) -> Array:
    """1 in the steps whose imports count for the peak. It is a calendar, so it is known wherever it is given."""
    values = series.numbers(CHARGED, 0)
    if not values.any():
        warn(f"{series.origin}: {CHARGED} is 0 throughout, so no demand charge is paid. Enter 1 where it is.")
    if values.max() > 1:
        raise InputError(
            f"{series.origin}: {CHARGED} is {values.max():g} at step {values.argmax()}. "
            "Enter 1 where the peak is charged, and 0 elsewhere."
        )
    return values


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
        self._emission_price = emission_price(case)
        self._exports_earn = series.has("export_price")
        given = [each for each in (case.actual, series) if each is not None and each.has(CHARGED)]
        self.emits, self.timed = series.has(EMISSIONS), bool(self.grid.demand_charge and given)
        self._signals = [case.signal(EMISSIONS, minimum=0, proportional=False)] if self.emits else []
        if self.timed:
            self._signals.append(
                Signal(CHARGED, [Channel(CHARGED, (), 0, 1)], _charged(given[0])[None], "hidden")
            )

    def signals(self) -> Sequence[Signal]:
        # Noise on "price" gives no price to exports that have none.
        channels = [Channel(PRICES[0], ("price",)), Channel(PRICES[1], ("price",) * self._exports_earn)]
        return (
            *(
                Signal(c.name, [c], prices[None], proportional=False)
                for c, prices in zip(channels, self.prices, strict=True)
            ),
            Signal.factors("grid", [Channel("grid", (), 0, 1)], self.prices.shape[1], "status"),
            *self._signals,
        )

    def meters(self) -> Sequence[Meter]:
        charged = Meter.money("demand_charge", "Demand charge, within the grid cost", 0, None)
        return (
            Meter.power(IMPORTED, "Imported", "imported_mwh", supply=1),
            Meter.power(EXPORTED, "Exported", "exported_mwh", supply=-1),
            Meter.money("grid_cost", "Grid cost"),
            *([charged, Meter.power(PEAK, "Peak import so far")] if self.grid.demand_charge else []),
            *([Meter(CHARGED, label="Hours in which the peak is charged")] if self.timed else []),
            Meter.power("grid_balancing", "Imbalance taken by the grid", "grid_balancing_mwh"),
            Meter("import_price", label="Import price", unit="money/MWh"),
            Meter("export_price", label="Export price", unit="money/MWh"),
        )

    def orders(self) -> Mapping[str, Order]:
        report = partial(Order, default=np.inf, role="report")
        return {
            "grid": report(
                ["grid"], default=0
            ),  # only what the plan expects: it takes up what each future leaves
            "grid_room": report(["up", "down"]),
            **({"import_ceiling": report(["grid"])} if self.grid.demand_charge else {}),
        }

    def ledgers(self) -> Mapping[str, Period]:
        return {PEAK: self.grid.billing}

    def initial_state(self) -> State:
        return {"net_import": np.zeros(1), PEAK: np.array([self.grid.initial_peak_mw])}

    @staticmethod
    def energy_cost(imported: Quantity, exported: Quantity, prices: Sequence[Quantity]) -> Quantity:
        return prices[0] * imported - prices[1] * exported

    def apply(self, step: Step) -> None:
        """One signed order, so that it cannot import and export at once."""
        most_in, most_out = (self.limits * step.series("grid")).tolist()
        step.state["net_import"] = np.zeros(1)

        def take(change: Array) -> None:
            step.state["net_import"] = step.state["net_import"] + change
            step.inject(change, self.grid.node)

        def room(turn: Turn, ceiling: float, sign: int) -> Room:
            power = step.state["net_import"]
            mw = np.maximum(ceiling - power if sign > 0 else power + most_out, 0)
            known = step.order("grid_room")[int(sign < 0)]
            if sign > 0:  # no plan may shed load to go on exporting, or to lower a demand charge
                known = 0.0 if self.grid.demand_charge else min(known, most_in)
            price = step.series(PRICES[0]) + (
                self._emission_price * step.series(EMISSIONS) if self.emits else 0
            )
            return Room(turn, mw, self.grid.node, take, self._fuel_weight * price, known)

        def above(ceiling: float, sign: int) -> Room:
            whole = room(Turn.PEAK, most_in, sign)
            return replace(whole, mw=np.minimum(whole.mw, most_in - ceiling) * (sign > 0))

        take(np.array([min(max(step.order("grid").item(), -most_out), most_in)]))
        ceiling = min(float(step.order("import_ceiling")[0]), most_in) if self.grid.demand_charge else most_in
        step.offers.append(partial(room, Turn.GRID, ceiling))
        if ceiling < most_in:
            step.offers.append(partial(above, ceiling))

    def settle(self, step: Step) -> None:
        state, prices = step.state, [float(step.series(key)[0]) for key in PRICES]
        power = float(state["net_import"][0])
        imported, exported = max(power, 0), max(-power, 0)
        paid = state[PEAK][0] if step.index else 0.0  # the peak from before the run is on its first bill
        peak = max(state[PEAK][0], imported if not self.timed or step.series(CHARGED)[0] > 0 else 0)
        charge = self.grid.demand_charge * (peak - paid) / step.hours
        state[PEAK] = np.array([0.0 if step.ends(PEAK) and not step.ends_run else peak])
        step.add(IMPORTED, imported)
        step.add(EXPORTED, exported)
        step.add("grid_cost", self.energy_cost(imported, exported, prices) + charge)
        if self.grid.demand_charge:
            step.add("demand_charge", charge)
            step.add(PEAK, peak)
        if self.timed:
            step.add(CHARGED, float(step.series(CHARGED)[0] > 0))
        if self.emits:
            step.add("emissions", step.series(EMISSIONS)[0] * imported)
        step.add("grid_balancing", abs(power - step.order("grid", state["net_import"])[0]))
        for key, price in zip(PRICES, prices, strict=True):
            step.add(key, price)


def in_billing_period(step: Step) -> tuple[slice, NDArray[np.bool_]]:
    """Of the steps so far, those of the present billing period, and which of them are charged."""
    number, steps = step.system.spans(PEAK).number, len(step.series_so_far("grid"))
    period = slice(max(steps - 1 - step.index + int(np.searchsorted(number, number[step.index])), 0), steps)
    charged = (
        step.series_so_far(CHARGED)[:, 0] > 0 if CHARGED in step.system.signal_index else np.ones(steps, bool)
    )
    return period, charged[period]
