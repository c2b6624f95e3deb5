"""How demand answers to prices: elasticities between periods, and customers' schedulable loads."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array
from plant.case import Case
from plant.equipment.demand import demand_shares
from plant.equipment.kind import Kind, Tables
from plant.errors import InputError, suggest
from plant.inputs import Column, Table
from plant.series import Series
from plant.settings import Section, TableKey
from plant.simulation.device import Device, Meter, Signal, Step


@dataclass(frozen=True, eq=False)
class Elasticity:
    origin: str
    periods: tuple[str, ...]
    matrix: Array  # relative change of demand in the row's period, per relative change of the column's price

    def between(self, periods: list[str]) -> Array:
        """The entry for each pair of the given periods."""
        at = [self.periods.index(period) for period in periods]
        return self.matrix[np.ix_(at, at)]


@dataclass(frozen=True, eq=False)
class CustomerLoad:
    name: str
    power_mw: float  # of the whole group, which switches together
    hours: frozenset[int]
    run_hours: int


def read_elasticity(table: Table, series: Series) -> Elasticity:
    periods = table.names("period")
    for step, period in enumerate(series.texts("period")):
        if period not in periods:
            raise InputError(
                f"{series.origin}, step {step}, field 'period': '{period}' is not in {table.origin}. "
                f"{suggest(period, periods)}"
            )
    return Elasticity(table.origin, periods, table.matrix(periods))


def read_customer_loads(table: Table) -> tuple[CustomerLoad, ...]:
    power = table.numbers("customers") * table.numbers("power_mw")
    run_hours = table.numbers("run_hours")
    groups, names = table.texts("group"), table.texts("load")
    loads: dict[str, CustomerLoad] = {}
    for row, text in enumerate(table.texts("window_hours")):
        name, hours = f"{groups[row]}.{names[row]}", _hours(table, row, text)
        if name in loads:
            raise table.error(row, "load", f"Group {groups[row]} already has this load. Rename one.")
        if run_hours[row] > len(hours) or run_hours[row] % 1:
            raise table.error(row, "run_hours", f"Give whole hours that fit the window's {len(hours)}.")
        loads[name] = CustomerLoad(name, float(power[row]), hours, int(run_hours[row]))
    # Equally cheap schedules abound, so a fixed order keeps the choice independent of the rows' order.
    return tuple(loads[name] for name in sorted(loads))


def window_hours(start: int, end: int) -> list[int]:
    """Hours from 1 to 24, both ends included. A start after the end wraps past midnight."""
    return [(start - 1 + k) % 24 + 1 for k in range((end - start) % 24 + 1)]


def _hours(table: Table, row: int, text: str) -> frozenset[int]:
    hours: set[int] = set()
    for part in re.split(r"[\s;,]+", text.strip()):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        ends = [int(end or match[1]) for end in match.groups()] if match else [0]
        if not all(1 <= end <= 24 for end in ends):
            raise table.error(row, "window_hours", f"Cannot read '{text}'. Write hours 1 to 24 as 1-6 21-24.")
        hours.update(window_hours(*ends))
    return frozenset(hours)


class ElasticityKeys(Section):
    elasticity: TableKey = None
    customer_loads: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    return case.having(
        elasticity=read_elasticity(tables["elasticity"], case.series) if "elasticity" in tables else None,
        customer_loads=read_customer_loads(tables["customer_loads"]) if "customer_loads" in tables else None,
    )


COLUMNS = (
    Column("group", default="1", telltale=True),
    Column("customers", default=1, above=0),
    Column("power_mw", above=0),
    Column("run_hours", "h", minimum=0, maximum=24),
    Column("load_class", local=True, is_remark=True),
)
KIND = Kind(
    ElasticityKeys,
    _read,
    {"elasticity": None, "customer_loads": None},
    columns={"customer_loads": COLUMNS, "series": [Column("period")]},
)

ANNOUNCED = ("tariff", "offer")  # meters


class ResponseDevice(Device):
    """Demand moves by `response`, a share of the baseline in each step, times the true elasticity's ratio.

    Customers pay `tariff` on what they draw, and are paid `incentive` on what they give up, both per MWh.
    """

    def __init__(
        self,
        case: Case,
        response: Array,
        *,
        tariff: Array | None = None,
        incentive: Array | None = None,
        weight: str = "fuel",
    ) -> None:
        self.response, self.tariff, self.incentive, self._weight = response, tariff, incentive, weight
        # Where places have series of their own, each answers with its own load.
        shares = demand_shares(case)[1]
        self.shares = shares if case.hubs is not None or min(shares.shape) > 1 else None

    def share(self, step: Step) -> float:
        return float(max(step.series("elasticity")[0] * self.response[step.index], -1))

    def signals(self) -> Sequence[Signal]:
        # It shows in metered demand, so a controller can learn it.
        channel = Channel("elasticity", lower=0)
        return (Signal.factors("elasticity", [channel], len(self.response), "measured"),)

    def meters(self) -> Sequence[Meter]:
        billed = [
            Meter("tariff", label="Tariff", unit="money/MWh"),
            Meter.money("bill", "Customers' bill", 0, None),
        ]
        paid = [
            Meter("offer", label="Incentive", unit="money/MWh"),
            Meter.money("incentive", "Incentive", 1, self._weight),
        ]
        return billed * (self.tariff is not None) + paid * (self.incentive is not None)

    def apply(self, step: Step) -> None:
        baseline = step.series("demand").sum(keepdims=True)
        change = baseline * self.share(step)
        if self.shares is None:
            step.inject(-change)
        else:
            step.located -= self.shares.dot(step.series("demand")) * self.share(step)
        step.add("demand", change[0])
        if self.tariff is not None:
            step.add("tariff", self.tariff[step.index])
            step.add("bill", self.tariff[step.index] * (baseline + change)[0])
        if self.incentive is not None:
            step.add("offer", self.incentive[step.index])
            step.add("incentive", self.incentive[step.index] * max(-change[0], 0))
