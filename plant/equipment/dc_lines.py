"""DC lines: links between two buses whose flow is ordered, not set by the angles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array, Indices, Quantity
from plant.case import Case
from plant.equipment.kind import Kind, Tables, adding, availability, locate
from plant.equipment.network.lines import Network
from plant.errors import InputError
from plant.inputs import Column
from plant.settings import Section, TableKey
from plant.simulation.device import Chart, Device, Meter, Order, Signal, Step
from plant.simulation.room import giving_way


@dataclass(frozen=True, eq=False)
class DcLines:
    """A flow is what is sent, and is positive from `from_bus` to `to_bus`."""

    names: tuple[str, ...]
    from_bus: Indices
    to_bus: Indices
    min_mw: Array
    max_mw: Array
    loss_share: Array  # of what is sent
    loss_mw: Array  # while in service, drawn at `to_bus`

    @property
    def node(self) -> Indices:
        return np.concatenate([self.from_bus, self.to_bus])

    def injections(self, forward: Quantity, back: Quantity, on: Quantity) -> tuple[Quantity, Quantity]:
        """At the two ends."""
        arrives = 1 - self.loss_share
        return arrives * back - forward, arrives * forward - back - self.loss_mw * on


class DcLineKeys(Section):
    dc_lines: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    table = tables["dc_lines"]
    if case.network is None:
        if getattr(case.settings, "network", True):
            raise InputError(
                "case.dc_lines needs a network. Add case.buses and case.branches, or case.matpower."
            )
        table.raw.used.update(range(len(table.headers)))  # left out, with the rest of the network
        return case
    start, end = (locate(table, column, case.nodes) for column in ("from_bus", "to_bus"))
    most = table.numbers("limit_mw")
    least = table.numbers("min_mw")
    table.refuse(start == end, "to_bus", "The line starts and ends at the same bus. Correct one end.")
    for row in np.flatnonzero(least > most).tolist():
        raise table.error(row, "min_mw", f"This is above limit_mw ({most[row]:g}). Lower it.")
    losses = table.numbers("loss_share"), table.numbers("loss_mw")
    least = np.where(np.isnan(least), -most, least)
    return adding(case, "dc_lines", DcLines(table.names(), start, end, least, most, *losses), table)


COLUMNS = (
    Column("limit_mw", minimum=0),
    Column("min_mw", default=np.nan),
    Column("loss_share", default=0, minimum=0, maximum=0.5),
    Column("loss_mw", default=0, minimum=0),
)
KIND = Kind(DcLineKeys, _read, {"dc_lines": None}, columns={"dc_lines": COLUMNS})


class DcLinesDevice(Device):
    def __init__(self, case: Case) -> None:
        self.lines, self._network = case[DcLines], case[Network]
        self._availability = availability(case, "dc_line", self.lines.names, "dc_lines")

    def signals(self) -> Sequence[Signal]:
        return (self._availability,)

    def meters(self) -> Sequence[Meter]:
        limits = tuple(zip(self.lines.min_mw.tolist(), self.lines.max_mw.tolist(), strict=True))
        chart = Chart("dc_flows", "Power sent on each DC line", "panels", limits=limits)
        return (Meter.power("dc_flow", "Flow", members=self.lines.names, chart=chart),)

    def orders(self) -> Mapping[str, Order]:
        return {"dc_flow": Order(self.lines.names, default=0)}

    def apply(self, step: Step) -> None:
        lines, available = self.lines, step.series("dc_line")
        flow, ends = np.zeros(len(available)), np.zeros(2 * len(available))

        def send(mw: Array) -> None:
            now = np.concatenate(lines.injections(np.maximum(mw, 0), np.maximum(-mw, 0), available > 0))
            step.inject(now - ends, lines.node)
            step.add("dc_flow.*", mw - flow)
            step.add("loss", (ends - now).sum())
            flow[:], ends[:] = mw, now

        send(np.clip(step.order("dc_flow"), available * lines.min_mw, available * lines.max_mw))
        # What one island sends to another is an export, which is cut before its own load is shed.
        island = self._network.topology(step.series("branch")).island
        if (apart := island[lines.from_bus] != island[lines.to_bus]).any():
            senders, way = np.where(flow > 0, lines.from_bus, lines.to_bus), np.sign(flow)
            step.offers.append(
                giving_way(lambda: way * flow * apart, senders, lambda mw: send(flow - way * mw))
            )
