"""Demand that can be put off, and must then be made up with a rebound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices
from plant.case import Case
from plant.equipment.demand import demand_shares
from plant.equipment.flexible import Draw, FlexibleLoads, check_size, power_of, shortfall_meter
from plant.equipment.kind import Kind, Tables, nodes_of
from plant.errors import warn
from plant.inputs import Column
from plant.settings import Section, TableKey
from plant.simulation.device import Chart, Device, Meter, Order, State, Step
from plant.timeline import Timeline

_column = partial(Column, local=True)
COLUMNS = (
    _column("name", rows="shiftable, load, process"),
    _column("shed", "MW", minimum=0, synonyms="max shed, shed power"),
    _column("recover", "MW", above=0, synonyms="max recover, recovery, recovery power"),
    _column("rebound", "fraction", 1, minimum=0, maximum=10, synonyms="rebound factor", warn_blank=True),
    _column("within_hours", "h", above=0, maximum=168, synonyms="within, recovery time"),
    _column("cost", "money/MWh", 0, minimum=0, synonyms="shed cost, shifting cost"),
)


@dataclass(frozen=True, eq=False)
class Shiftable(FlexibleLoads):
    origin: str
    labels: tuple[str, ...]
    shed_mw: Array
    recover_mw: Array
    rebound: Array
    within: Indices  # steps
    cost: Array  # per MWh shed
    node: Indices

    def coarser(self, timeline: Timeline, ratio: int) -> Self:
        """A load that must be made up within less than a step is not counted on."""
        within = self.within // ratio
        return replace(self, shed_mw=self.shed_mw * (within > 0), within=np.maximum(within, 1))

    def uncontrolled(self, case: Case) -> Draw:
        hours = case.timeline.step_hours
        return lambda now: np.minimum(now.state["rebound_due"].sum(axis=1) / hours, self.recover_mw).sum()


class ShiftableKeys(Section):
    shiftable: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    table = tables["shiftable"]
    check_size(table.origin, len(table), "loads", 1)
    within = np.floor(table.numbers("within_hours") / case.timeline.step_hours + 1e-9).astype(np.int64)
    for row in np.flatnonzero(within == 0).tolist():
        problem = "This is less than a step, so the load never shifts. Raise it, or lower case.step_minutes."
        warn(table.error(row, "within_hours", problem))
    loads = Shiftable(
        table.origin,
        table.names() if table.has("name") else tuple(str(row + 1) for row in range(len(table))),
        table.numbers("shed") * (within > 0),
        power_of(table, "recover", case),
        table.numbers("rebound"),
        np.maximum(within, 1),
        table.numbers("cost"),
        nodes_of(table, case),
    )
    return case.having(shiftable=loads)


KIND = Kind(ShiftableKeys, _read, {"shiftable": None}, columns={"shiftable": COLUMNS})


class ShiftableDevice(Device):
    """Its state is a queue: the MWh that fall due by the end of each coming step. The oldest are made up first."""

    def __init__(self, case: Case) -> None:
        self.loads = loads = case[Shiftable]
        check_size(loads.origin, len(loads.labels), "loads", len(case.timeline))
        self.shortfall = shortfall_meter(case, "rebound_shortfall", "Rebound missed")
        # No more can be shed than a node's demand, which its loads share by their sizes.
        part = loads.shed_mw / np.maximum(np.bincount(loads.node, loads.shed_mw)[loads.node], 1e-30)
        self.of_demand = part[:, None] * demand_shares(case)[1][loads.node]

    def meters(self) -> Sequence[Meter]:
        power = partial(Meter.power, members=self.loads.labels)
        chart = Chart("shifted", "Load put off, and its rebound", "panels", companion="recovered")
        return (
            power("shifted", "Load put off", "shifted_mwh", supply=1, chart=chart),
            power("recovered", "Rebound", "recovered_mwh", supply=-1),
            self.shortfall,
            *([Meter.money("shifting_cost", "Cost of shifting")] if self.loads.cost.any() else []),
        )

    def orders(self) -> Mapping[str, Order]:
        loads = self.loads
        return {
            "shifted": Order(loads.labels, 0, loads.shed_mw, default=0),
            "recovered": Order(loads.labels, 0, loads.recover_mw, default=loads.recover_mw),
            "rebound_settled": Order(loads.labels, default=0, role="report"),
        }

    def initial_state(self) -> State:
        return {"rebound_due": np.zeros((len(self.loads.labels), self.loads.within.max()))}

    def apply(self, step: Step) -> None:
        shed = np.minimum(step.order("shifted"), np.maximum(self.of_demand @ step.series("demand"), 0))
        step.inject(shed, self.loads.node)
        step.add("shifted.*", shed)
        owed = step.state["rebound_due"].sum(axis=1)
        step.draw("recovered.*", np.minimum(step.order("recovered"), owed / step.hours), self.loads.node)

    def settle(self, step: Step) -> None:
        loads, shed, paid = self.loads, step.rates("shifted.*"), step.rates("recovered.*") * step.hours
        left = np.maximum(step.state["rebound_due"].cumsum(axis=1) - paid[:, None], 0)
        due = np.diff(left, append=left[:, -1:])
        due[np.arange(len(due)), loads.within - 1] += loads.rebound * shed * step.hours
        missed = left[:, 0] + step.ends_run * due.sum(axis=1)
        step.state["rebound_due"] = due
        step.add(self.shortfall.name, missed @ (missed > TOLERANCE) / step.hours)
        if loads.cost.any():
            step.add("shifting_cost", loads.cost @ shed)
