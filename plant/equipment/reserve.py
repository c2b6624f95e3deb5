"""Spinning reserve, held in the spare capacity of units and stores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.commitment.settings import is_committed
from plant.equipment.kind import Kind
from plant.errors import InputError, warn
from plant.settings import Amount, PlantSettings, Section
from plant.simulation.device import Device, Meter, Step

# MW by which committed units may fall short. A fleet often covers its reserve exactly, and the reserve's
# price, and with it the price of energy, could then be anything up to that of a shortfall.
LEEWAY = 2e-4


class ReserveKeys(Section):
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


@dataclass(frozen=True, eq=False)
class ReserveAreas:
    """Requirements that only some units may meet, as a system's own files give them."""

    columns: tuple[str, ...]  # the series of each, in MW
    members: Array  # areas by units, 1 or 0; no unit is in two
    minutes: float = math.inf  # in place of case.reserve_minutes, unless that is given
    firm: bool = False  # whether a shortfall costs as much as unserved energy, unless its price is given


KIND = Kind(ReserveKeys, plant_keys=ReservePrices)


def has_reserve(case: Case) -> bool:
    keys = case[ReserveKeys]
    if keys.reserve_fraction or keys.reserve_mw or case.get(ReserveAreas) is not None:
        return True
    given = keys.model_fields_set & ReserveKeys.model_fields.keys()
    if idle := sorted(given - {"reserve_fraction", "reserve_mw"}):
        warn(
            f"case.{idle[0]} is not used, since no reserve is held. Set case.reserve_fraction or reserve_mw."
        )
    return False


class ReserveDevice(Device):
    """Reserve must cover the largest of its requirements. The cheapest spare capacity holds it."""

    def __init__(self, case: Case) -> None:
        keys, steps = case[ReserveKeys], len(case.timeline)
        self.units, self.fraction = case.generators, keys.reserve_fraction
        committed, mw = is_committed(case), keys.reserve_mw
        self.within_ramp = committed if keys.reserve_within_ramp is None else keys.reserve_within_ramp
        self.leeway = LEEWAY * committed
        self.amount = case.series.numbers(mw, 0) if isinstance(mw, str) else np.full(steps, float(mw))
        areas = case.get(ReserveAreas) or ReserveAreas((), np.zeros((0, len(self.units))))
        self.members = areas.members
        self.by_area = np.reshape([case.series.numbers(column, 0) for column in areas.columns], (-1, steps))
        self.most = np.full(len(self.units), np.inf)  # of each unit
        minutes = keys.reserve_minutes if "reserve_minutes" in keys.model_fields_set else areas.minutes
        if math.isfinite(minutes):
            self.most = self.units.ramp_up * minutes / 60
        if not (self.fraction or self.amount.any()):
            self.most = np.where(self.members.any(axis=0), self.most, 0)
        self.stores = case.storage if keys.reserve_from_storage else None
        self.store_hours = keys.reserve_hours
        if keys.reserve_from_storage and (self.stores is None or len(self.members) > 1):
            raise InputError(
                "case.reserve_from_storage needs case.storage, and a reserve that is not split by region. "
                "Add a store, set case.network = false, or remove the key."
            )
        prices = case[ReservePrices]
        firm = areas.firm and "reserve_shortfall_price" not in prices.model_fields_set
        self._price = case[PlantSettings].shortage_price if firm else prices.reserve_shortfall_price
        self._merit_order = np.argsort(self.units.reserve_cost)

    def meters(self) -> Sequence[Meter]:
        return (
            Meter.power("reserve", "Reserve", "reserve_mwh"),
            Meter.money("reserve_cost", "Reserve cost"),
            Meter.power("reserve_shortfall", "Reserve shortfall", "reserve_shortfall_mwh", self._price),
        )

    def settle(self, step: Step) -> None:
        top = np.minimum(step.reach, step.capacity) if self.within_ramp else step.capacity
        spare = np.clip(top - step.output, 0, self.most)[self._merit_order]
        held, shortfall, stored = np.zeros(len(spare)), 0.0, self._in_stores(step)
        by_area = self.by_area[:, step.index]
        for members, needed in zip(self.members, by_area, strict=True):
            here = _cheapest(spare * members[self._merit_order], max(needed - stored, 0))
            held, shortfall = held + here, shortfall + self._lacking(needed - stored - here.sum())
        needed = self.amount[step.index]
        if self.fraction:
            needed = max(needed, self.fraction * step.rate("demand"), step.rate("renewable.*", 0))
        stored = min(stored, max(needed, by_area.sum()))
        needed -= stored + shortfall
        held += _cheapest(spare - held, max(needed - held.sum(), 0))
        step.add("reserve", held.sum() + stored)
        step.add("reserve_cost", self.units.reserve_cost[self._merit_order] @ held)
        step.add("reserve_shortfall", shortfall + self._lacking(needed - held.sum()))

    def _in_stores(self, step: Step) -> float:
        """What they could add to their power, and keep up from the level at the step's end. It costs nothing."""
        if (stores := self.stores) is None:
            return 0.0
        power = stores.power_mw * step.series("store") - step.rates("discharge.*") + step.rates("charge.*")
        energy = (step.state["level"] - stores.min_mwh) * stores.discharge_efficiency
        return float(np.minimum(power, energy / self.store_hours).clip(0).sum())

    def _lacking(self, power: float) -> float:
        return power if power > TOLERANCE + 2 * self.leeway else 0.0


def _cheapest(spare: Array, needed: float) -> Array:
    return np.diff(np.minimum(np.cumsum(spare), needed), prepend=0)
