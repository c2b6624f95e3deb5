"""Customers who curtail on request, within their daily limits and the utility's budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, Quantity, total
from plant.case import Case
from plant.equipment.demand import demand_shares
from plant.equipment.elasticity import ResponseDevice
from plant.equipment.kind import Kind, Tables, nodes_of
from plant.equipment.load_control import LoadControlDevice
from plant.errors import some, warn
from plant.inputs import Column
from plant.settings import Limit, Section, TableKey
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step


@dataclass(frozen=True, eq=False)
class Customers:
    names: tuple[str, ...]
    cost_quad: Array  # k1
    cost_linear: Array  # k2 (1 - theta)
    daily_limit_mwh: Array
    node: Indices | None = None  # None: spread over the buses as demand is

    def outage_cost(self, curtailed: Quantity) -> Quantity:
        """Per hour. The incentive equals it, which meets both contract conditions at the least cost."""
        return curtailed * (self.cost_quad * curtailed + self.cost_linear)


class ContractKeys(Section):
    customers: TableKey = None
    daily_budget: Limit = math.inf


def _read(case: Case, tables: Tables) -> Case:
    table = tables["customers"]
    theta = table.numbers("theta")
    customers = Customers(
        table.names(),
        table.numbers("k1"),
        table.numbers("k2") * (1 - theta),
        table.numbers("daily_limit_mwh"),
        nodes_of(table, case) if case.node_column == "hub" or table.has("bus") else None,
    )
    return case.having(customers=customers)


COLUMNS = (
    Column("name", rows="customer, consumer, client"),
    Column("theta", "fraction", minimum=0, maximum=1, synonyms="θ, customer type"),
    Column("k1", "money/MW²h", minimum=0, telltale=True),
    Column("k2", "money/MWh", minimum=0, telltale=True),
    Column(
        "daily_limit_mwh", "", np.inf, minimum=0, synonyms="cm, daily energy limit, daily curtailment limit"
    ),
)
SERIES = (Column("interruption_value", "money/MWh", family=True),)
KIND = Kind(ContractKeys, _read, {"customers": None}, columns={"customers": COLUMNS, "series": SERIES})


class ContractsDevice(Device):
    """Customers curtail no more than the load that is there: after its `elastic` response, and without the part
    that is under direct `control`."""

    def __init__(
        self,
        case: Case,
        weight: str,
        elastic: ResponseDevice | None = None,
        control: LoadControlDevice | None = None,
    ) -> None:
        self.customers = customers = case[Customers]
        self.elastic, self.control = elastic, control
        self._find_loads(case)
        self.budget = case[ContractKeys].daily_budget
        self._weight, self._steps = weight, len(case.timeline)
        self._columns = [f"interruption_value_{name}" for name in customers.names]
        self._values = np.array(
            [case.series.numbers(case.series.first(column, "interruption_value")) for column in self._columns]
        )

    def _find_loads(self, case: Case) -> None:
        """By place: its customers, its share of each demand series, and its load under control in each step."""
        node, names, shares = self.customers.node, self.customers.names, demand_shares(case)[1]
        nodes = np.arange(len(shares))
        places = np.ones((1, len(nodes))) if node is None else 1.0 * (np.unique(node)[:, None] == nodes)
        self.members = np.ones((1, len(names))) if node is None else places[:, node]
        self.shares, self.controlled = places @ shares, np.zeros((len(places), len(case.timeline)))
        if control := self.control:
            spread = case.network.load_share if case.network else np.ones(len(nodes))
            at = control.counted_at
            held = np.outer(spread, np.ones(len(control.names))) if at is None else nodes[:, None] == at
            self.controlled = places @ held @ control.before
        if idle := list(compress(names, ~self.shares.any(axis=1) @ self.members)):
            warn(f"case.customers: there is no load to curtail at the bus of {some(idle)}. Give another bus.")

    def signals(self) -> Sequence[Signal]:
        values = [Channel(column, ("interruption_value",)) for column in self._columns]
        delivery = [Channel(f"delivery.{name}", (name, "customers"), 0) for name in self.customers.names]
        return (
            Signal("interruption_value", values, self._values, proportional=False),
            Signal.factors("delivery", delivery, self._steps, "hidden"),
        )

    def meters(self) -> Sequence[Meter]:
        names, weight = self.customers.names, self._weight
        curtailed = Chart("curtailment", "Load curtailed by each customer", axis="Curtailed")
        paid = Chart("incentives", "Incentive paid to each customer")
        return (
            Meter.power(
                "curtailed",
                "Curtailment",
                "curtailed_mwh",
                members=names,
                supply=1,
                chart=curtailed,
                role="customers",
            ),
            Meter.money("incentive", "Incentive", 1, weight, members=names, chart=paid),
            Meter.money("interruption_value", "Value of interruptions", -1, weight),
        )

    def orders(self) -> Mapping[str, Order]:
        return {"curtailed": Order(self.customers.names, 0, default=0, needs_plan=True)}

    def initial_state(self) -> State:
        return {"curtailed_today": np.zeros(len(self.customers.names)), "paid_today": np.zeros(1)}

    def apply(self, step: Step) -> None:
        customers = self.customers
        energy_left = step.left(customers.daily_limit_mwh, "curtailed_today")
        delivered = step.order("curtailed") * step.series("delivery")
        curtailed = np.maximum(np.minimum(delivered, energy_left / step.hours), 0)
        load = self.shares.dot(step.series("demand")) - self.controlled[:, step.index]
        load = np.maximum(load * (1 + self.elastic.share(step) if self.elastic else 1), 0)
        if ((asked := self.members.dot(curtailed)) > load).any():
            curtailed *= np.minimum(load / np.maximum(asked, 1e-30), 1).dot(self.members)
        paid = customers.outage_cost(curtailed)
        affordable = float(step.left(self.budget, "paid_today")[0]) / step.hours
        if total(paid) > affordable:
            # Scale every request by the one factor that spends the budget exactly.
            square, linear = customers.cost_quad @ curtailed**2, customers.cost_linear @ curtailed
            root = math.sqrt(linear**2 + 4 * square * affordable)
            curtailed *= 2 * affordable / (linear + root) if affordable else 0
            paid = customers.outage_cost(curtailed)
        step.inject(curtailed, customers.node)
        step.add("curtailed.*", curtailed)
        step.add("incentive.*", paid)
        step.add("interruption_value", step.series("interruption_value").dot(curtailed))
        step.book("curtailed_today", curtailed)
        step.book("paid_today", total(paid))
