"""Reserve, held in the room of units, stores and renewable plants.

`products` has the table, and `holding` shares the room among the products.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.commitment.settings import is_committed
from plant.equipment.kind import Kind, Tables
from plant.equipment.network.redispatch import LinearSolver
from plant.equipment.renewables import floors
from plant.equipment.reserve.holding import DOWN, UP, Holdings, in_turn
from plant.equipment.reserve.products import COLUMNS, Product, ReserveAreas, ReserveProducts, read_products
from plant.equipment.settlement.sellers import COST, REAL_TIME_REVENUE, RESERVE_PAYMENT, Sellers, is_settled
from plant.errors import InputError, warn
from plant.settings import Amount, PlantSettings, Section, TableKey, Weighting
from plant.simulation.device import Device, Meter, Order, Step

__all__ = ["KIND", "ReserveAreas", "ReserveDevice", "has_reserve"]

# MW by which committed units may fall short. A fleet often covers its reserve exactly, and the reserve's
# price, and with it the price of energy, could then be anything up to that of a shortfall.
LEEWAY = 2e-4


class ReserveKeys(Section):
    reserves: TableKey = None
    reserve_fraction: Amount = 0.0
    reserve_mw: float | str = 0.0  # an amount, or the name of a series
    reserve_minutes: float = Field(default=math.inf, gt=0)  # a unit holds what it can ramp in this time
    reserve_within_ramp: bool | None = None  # by default, only under commitment
    reserve_from_storage: bool = False
    reserve_hours: float = Field(default=1.0, gt=0, allow_inf_nan=False)  # for which a store must last

    @field_validator("reserve_mw", mode="plain")
    @classmethod
    def _amount_or_series(cls, given: Any) -> Any:
        if not isinstance(given, str) and not (type(given) in (int, float) and 0 <= given < math.inf):
            raise ValueError('give 0 MW or more, or the name of a series, such as "reserve"')
        return given


class ReservePrices(Section):
    reserve_shortfall_price: Amount = 1_000.0


def _read(case: Case, tables: Tables) -> Case:
    if case.get(ReserveProducts):
        raise InputError(
            "This system brings reserve products of its own. Remove case.reserves or rts_reserves."
        )
    if case.get(ReserveAreas):
        warn("The system's own reserve is not used, since case.reserves takes its place.")
    return case.having(reserve_areas=None, reserve_products=read_products(case, tables))


KIND = Kind(ReserveKeys, _read, plant_keys=ReservePrices, columns={"reserves": COLUMNS})


def has_reserve(case: Case) -> bool:
    keys = case[ReserveKeys]
    if case.get(ReserveProducts):
        for key in ("reserve_fraction", "reserve_mw", "reserve_minutes", "reserve_from_storage"):
            if getattr(keys, key) != ReserveKeys.model_fields[key].default:
                raise InputError(
                    f"case.{key} cannot be used with reserve products, which each have their own requirement, "
                    "minutes and eligible equipment. Remove it, and say so in a row of case.reserves."
                )
        return True
    if getattr(case.settings, "rts_reserves", None) == "all":
        warn("case.rts_reserves is not used without case.rts_gmlc. List your own products in case.reserves.")
    if keys.reserve_fraction or keys.reserve_mw or case.get(ReserveAreas) is not None:
        return True
    given = keys.model_fields_set & ReserveKeys.model_fields.keys()
    if idle := sorted(given - {"reserve_fraction", "reserve_mw", "reserves"}):
        warn(
            f"case.{idle[0]} is not used, since no reserve is held. Set case.reserve_fraction or reserve_mw."
        )
    return False


def _from_keys(case: Case, sellers: Sellers) -> tuple[list[Product], Product]:
    """A system's own areas as products, and the requirement of the whole, towards which they count."""
    keys, prices = case[ReserveKeys], case[ReservePrices]
    areas = case.get(ReserveAreas) or ReserveAreas((), np.zeros((0, len(case.generators))))
    if keys.reserve_from_storage and (case.storage is None or len(areas.members) > 1):
        raise InputError(
            "case.reserve_from_storage needs case.storage, and a reserve that is not split by region. "
            "Add a store, set case.network = false, or remove the key."
        )
    minutes = keys.reserve_minutes if "reserve_minutes" in keys.model_fields_set else areas.minutes
    firm = areas.firm and "reserve_shortfall_price" not in prices.model_fields_set
    price = case[PlantSettings].shortage_price if firm else prices.reserve_shortfall_price
    units = sellers.members[sellers.units]
    stores = frozenset(sellers.members[sellers.stores] if keys.reserve_from_storage else ())
    products = [
        Product(column, True, minutes, column, stores.union(compress(units, members)), price)
        for column, members in zip(areas.columns, areas.members, strict=True)
    ]
    return products, Product("system", True, minutes, keys.reserve_mw, stores.union(units), price)


class ReserveDevice(Device):
    """Reserve is not ordered. What is spare after regulation holds it, at the least cost."""

    def __init__(self, case: Case, solve: LinearSolver) -> None:
        keys, steps, committed = case[ReserveKeys], len(case.timeline), is_committed(case)
        self.units, self.plants, self.stores = case.generators, case.renewables, case.storage
        self.sellers, self._solve, self._weight = Sellers(case), solve, case[Weighting].fuel
        self.leeway, self.store_hours, self.fraction = (
            LEEWAY * committed,
            keys.reserve_hours,
            keys.reserve_fraction,
        )
        table = case.get(ReserveProducts)
        products, whole = (list(table.products), None) if table else _from_keys(case, self.sellers)
        self.listed, self._settled = bool(table), is_settled(case)
        # One step's ramp would cut a product that has longer than a step.
        longer = (case.timeline.step_minutes < product.minutes < math.inf for product in products)
        fits = "reserve_minutes" in keys.model_fields_set or not any(longer)
        self.within_ramp = (
            committed and fits if keys.reserve_within_ramp is None else keys.reserve_within_ramp
        )

        def series(mw: float | str) -> Array:
            return case.series.numbers(mw, 0) if isinstance(mw, str) else np.full(steps, float(mw))

        self.needs = np.reshape([series(product.requirement) for product in products], (-1, steps))
        self.amount = series(keys.reserve_mw)
        self.holdings = Holdings(products, self.sellers, self.units)
        self.limits, self._eligible = self.holdings.most, self.holdings.eligible
        self.has_whole = bool(self.fraction or self.amount.any())
        if whole and self.has_whole:
            alone, products = Holdings([whole], self.sellers, self.units), [*products, whole]
            self.limits, self._eligible = alone.most, np.vstack([self._eligible, alone.eligible])
        self.names = tuple(product.name for product in products)
        self.is_up = np.array([product.up for product in products], bool)
        prices = np.array([product.shortfall_price for product in products], float)
        self.prices = np.where(np.isnan(prices), case[ReservePrices].reserve_shortfall_price, prices)
        self._least = float(min(self.prices, default=case[ReservePrices].reserve_shortfall_price))
        self.premium = self.prices - self._least
        self.floor = floors(case) if self.limits[:, self.sellers.plants].any() else None
        stores = np.arange(len(self.sellers))[self.sellers.stores]
        self._merit_order = np.concatenate([stores, np.argsort(self.units.reserve_cost)])

    @property
    def most(self) -> Array:
        """Of upward reserve, on each unit."""
        return self.limits[UP, self.sellers.units]

    @property
    def itemised(self) -> bool:
        """Whether each product has columns and a price."""
        return bool(self.names) and (self.listed or self._settled)

    def meters(self) -> Sequence[Meter]:
        meters = [
            Meter.power("reserve", "Reserve", "reserve_mwh"),
            Meter.money("reserve_cost", "Reserve cost"),
            Meter.power("reserve_shortfall", "Reserve shortfall", "reserve_shortfall_mwh", self._least),
        ]
        if not self.is_up.all():
            meters.append(Meter.power("reserve_down", "Downward reserve", "reserve_down_mwh"))
        if self.premium.any():
            meters.append(Meter.money("reserve_premium", "Premium on dearer reserve shortfalls", weight=None))
        if self.itemised:
            meters += [
                Meter.power("reserve", "Reserve", members=self.names),
                Meter.power("reserve_shortfall", "Reserve shortfall", members=self.names),
                Meter("reserve_price", members=self.names, label="Reserve price", unit="money/MWh"),
            ]
        return meters

    def orders(self) -> Mapping[str, Order]:
        return {"reserve_price": Order(self.names, default=0, role="report")} if self.itemised else {}

    def settle(self, step: Step) -> None:
        spare, needs = self._spare(step), self.needs[:, step.index]
        if self.listed:
            held = self.holdings.cheapest(spare, needs, self._weight, self.prices, self._solve)
            lacking = self._lacking(needs - held.sum(axis=1), len(needs))
        else:
            held, lacking = self._by_merit(step, spare[UP], needs)
        cost = self.holdings.cost * held.sum(axis=0)
        step.add("reserve", held[self.is_up].sum())
        step.add("reserve_cost", cost.sum())
        step.add("reserve_shortfall", lacking.sum())
        if not self.is_up.all():
            step.add("reserve_down", held[~self.is_up].sum())
        if self.premium.any():
            step.add("reserve_premium", self.premium @ lacking)
        if self.itemised:
            step.add("reserve.*", held.sum(axis=1))
            step.add("reserve_shortfall.*", lacking)
            step.add("reserve_price.*", step.order("reserve_price"))
        if self.itemised and self._settled:
            step.add(COST, cost)
            step.add(REAL_TIME_REVENUE, paid := step.order("reserve_price") @ held)
            step.add(RESERVE_PAYMENT, paid.sum())

    def _by_merit(self, step: Step, spare: Array, needs: Array) -> tuple[Array, Array]:
        """Areas share no unit, so each takes its cheapest. The whole then takes what it still lacks."""
        held, lacking, order = np.zeros(self._eligible.shape), np.zeros(len(self.names)), self._merit_order
        for k, eligible in enumerate(self._eligible):
            needed = needs[k] if k < len(needs) else self._of_whole(step) - lacking.sum() - held.sum()
            held[k, order] = taken = in_turn(((spare - held.sum(axis=0)) * eligible)[order], max(needed, 0))
            lacking[k] = self._lacking(needed - taken.sum(), 1)
        return held, lacking

    def _of_whole(self, step: Step) -> float:
        shares = (self.fraction * step.rate("demand"), step.rate("renewable.*", 0)) if self.fraction else ()
        return float(max([self.amount[step.index], *shares]))

    def _spare(self, step: Step) -> Array:
        """Ways by sellers. A store must keep its reserve up from the level at the step's end."""
        at, spare = self.sellers, np.zeros(self.limits.shape)
        top = np.minimum(step.reach, step.capacity) if self.within_ramp else step.capacity
        bottom = step.lowest if self.within_ramp else step.state["minimum"]
        spare[:, at.units] = top - step.output, step.output - bottom
        if self.floor is not None:
            made, available = step.rates("renewable.*"), step.series("available")
            spare[:, at.plants] = available - made, made - np.minimum(self.floor[:, step.index], available)
        if stores := self.stores:
            power, level = step.rates("discharge.*") - step.rates("charge.*"), step.state["level"]
            energy = (level - stores.min_mwh) * stores.discharge_efficiency / self.store_hours
            space = (stores.energy_mwh - level) / stores.charge_efficiency / self.store_hours
            spare[UP, at.stores] = np.minimum(stores.power_mw * step.series("store") - power, energy)
            spare[DOWN, at.stores] = np.minimum(stores.charge_mw * step.series("store") + power, space)
        return np.asarray(np.clip(spare, 0, self.limits))

    def _lacking(self, power: Array, products: int) -> Array:
        """The leeway of all the products that share room may fall on one."""
        return np.where(power > TOLERANCE + (1 + products) * self.leeway, power, 0.0)
