"""Direct load control: substations shed load in an event, and owe a rebound (Hlalele et al. 2021)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, Literal

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Indices, Quantity
from plant.case import Case
from plant.equipment.demand import DemandDevice
from plant.equipment.elasticity import ResponseDevice
from plant.equipment.kind import Kind
from plant.errors import InputError, suggest, warn
from plant.inputs import Column
from plant.series import Series
from plant.settings import Amount, Section
from plant.simulation.device import Device, Meter, Order, Signal, State, Step

WILLINGNESS = {"tou": 120.0, "rtp": 50.0}
_LOADS = [Column(f"load_{when}*", "MW", shape="switched") for when in ("before", "after")]
KIND = Kind(Section, columns={"series": (*_LOADS, Column("event"))})


class LoadControlSettings(Section):
    enabled: bool = True
    prices: Literal["tou", "rtp"] = "tou"
    incentive: Amount = 40.0
    paid_on: Literal["net", "shed"] = "net"
    willingness: Amount | None = None  # to pay, per MWh; the default goes with the prices


class LoadControlDevice(Device):
    """Where demand is `elastic`, so is this load, and only what is left of it can be shed."""

    def __init__(
        self, case: Case, weight: str, elastic: ResponseDevice | None = None, *, for_profit: bool = False
    ) -> None:
        series, settings = case.series, case[LoadControlSettings]
        self.settings, self.elastic, self._weight, self._for_profit = settings, elastic, weight, for_profit
        self.willingness = (
            WILLINGNESS[settings.prices] if settings.willingness is None else settings.willingness
        )
        self.names, self.nodes = _substations(case)
        self.counted_at = self.nodes if case.hubs is not None else None  # in the demand series
        self.before, after = _loads(series, self.names)
        self.event = _events(series.texts("event", ""))
        _check_loads(case, self.before, after, self.event, self.counted_at)
        if _event_goes_on(case, -1):
            # This event's shedding came before the run, so taking part now would bring only its rebound.
            self.event[self.event == 0] = -1
        self.relief = (self.before - after) * (self.event >= 0)  # positive: shedding; negative: rebound
        self.expected = self.relief * (1 + np.maximum(elastic.response, -1) if elastic else 1)
        after_run = replace(series, rows=np.array(_event_goes_on(case, 1), int))
        late_before, late_after = _loads(after_run, self.names)
        self._rebound_after_run = np.maximum(late_after - late_before, 0).sum(axis=1)
        self._price_column = series.first(f"price_{settings.prices}", "price")
        self.price = series.numbers(self._price_column)
        self.price_key = self._price_column if for_profit else "price"  # the market keeps its own

    def signals(self) -> Sequence[Signal]:
        channel = Channel(self._price_column, ("price",))
        return (Signal(self.price_key, [channel], self.price[None], proportional=False),)

    def meters(self) -> Sequence[Meter]:
        return (
            Meter.power("shed", "Shed", "shed_mwh", members=self.names),
            Meter.power("rebound", "Rebound", "rebound_mwh", members=self.names),
            Meter("switched", members=self.names, label="Switched"),
            Meter("owed", label="Energy owed", unit="MWh"),  # rebound still to come after this step
            Meter.power("left_owed", "Owed", "owed_mwh"),  # the same, once, if the run ends within an event
            Meter.money("incentive", "Incentive", 1, self._weight),
            Meter.money(
                "customer_utility", "Customer utility", *((0, None) if self._for_profit else (-1, "utility"))
            ),
        )

    def orders(self) -> Mapping[str, Order]:
        return {"switched": Order(self.names, default=0, needs_plan=True)}

    def initial_state(self) -> State:
        return {"switched": np.zeros(len(self.names))}

    def payment(self, relief: Quantity, maths: Any = np) -> Quantity:
        return self.settings.incentive * (relief if self.settings.paid_on == "net" else maths.fmax(relief, 0))

    def under_way(self, step: int) -> bool:
        """Whether this step continues an event, so that the switches may not change."""
        return bool(step > 0 and self.event[step] >= 0 and self.event[step - 1] == self.event[step])

    def rest_of_event(self, step: int) -> Indices:
        """The steps, from this one on, of an event that began before it."""
        end = step
        while end < len(self.event) and self.under_way(end):
            end += 1
        return np.arange(step, end)

    def apply(self, step: Step) -> None:
        now = step.index
        if not self.under_way(now):
            wanted = step.order("switched") > 0.5
            step.state["switched"] = 1.0 * (wanted & self.settings.enabled & (self.event[now] >= 0))
        switched = step.state["switched"]
        left = 1 + self.elastic.share(step) if self.elastic else 1
        relief, before = switched * self.relief[:, now] * left, self.before[:, now] * left
        # These loads are part of the demand series, but stand at their own buses.
        step.inject(relief - before, self.nodes)
        step.inject(before, self.counted_at)
        step.add("demand", -relief.sum())
        step.add("shed.*", np.maximum(relief, 0))
        step.add("rebound.*", np.maximum(-relief, 0))
        step.add("incentive", self.payment(relief).sum())
        step.add("customer_utility", (step.series(self.price_key)[0] - self.willingness) * relief.sum())
        step.add("switched.*", switched)
        rebound = np.maximum(-self.expected[:, self.rest_of_event(now + 1)], 0).sum(axis=1)
        owed = switched @ (rebound + self._rebound_after_run * (self.event[now] == self.event[-1]))
        step.add("owed", owed * step.hours)
        step.add("left_owed", owed * step.ends_run)


def _substations(case: Case) -> tuple[tuple[str, ...], Indices | None]:
    prefix = "load_before_bus"
    headers = case.series.table.headers if case.series.table else ()
    names = tuple(sorted(h[len(prefix) :] for h in headers if h.lower().startswith(prefix)))
    if not names:
        raise InputError(
            f"{case.series.origin} has no load under direct control. Add the columns load_before_bus<bus> "
            "and load_after_bus<bus> for each substation, and an event column."
        )
    if case.network is None and case.hubs is None:
        return names, None
    for name in names:
        if name not in case.nodes:
            raise InputError(
                f"{case.series.origin} has the column {prefix}{name}, but the case has no {case.node_column} {name}. "
                f"Rename the column. {suggest(name, case.nodes)}"
            )
    return names, np.array([case.nodes.index(name) for name in names], dtype=np.int64)


def _loads(series: Series, names: Sequence[str]) -> Array:
    """Each substation's load without control and with it, as substations by steps."""
    columns = [[f"load_{when}_bus{name}" for name in names] for when in ("before", "after")]
    return np.array([[series.numbers(column, 0) for column in listed] for listed in columns])


def _check_loads(case: Case, before: Array, after: Array, event: Indices, hubs: Indices | None) -> None:
    series, timeline = case.series, case.timeline

    def first(wrong: Any) -> str:
        step = int(np.argmax(wrong))
        return f"{series.origin}, step {step} (hour {timeline.hour[step]})"

    demand, rebound = DemandDevice(case).signals()[0].forecast, np.maximum(after - before, 0)
    room, load = (demand.sum(axis=0)[None], before.sum(axis=0)) if hubs is None else (demand[hubs], before)
    if (wrong := (load > room + TOLERANCE).any(axis=0)).any():
        raise InputError(
            f"{first(wrong)}: the load_before columns add up to more than demand. "
            "Give a demand that includes them."
        )
    # The obligation's big-M assumes that rebound at most doubles the demand.
    if (wrong := rebound.sum(axis=0) > demand.sum(axis=0) + TOLERANCE).any():
        raise InputError(
            f"{first(wrong)}: the load_after columns would more than double demand. Check that they are in MW."
        )
    if (wrong := (np.abs(after - before) > TOLERANCE).any(axis=0) & (event < 0)).any():
        if not series.has("event"):
            raise InputError(
                f"{series.origin} has no column 'event'. Add it, with one label on the rows of each "
                "shedding and its rebound, and blanks elsewhere."
            )
        warn(
            f"{first(wrong)}: load_after differs from load_before, but event is blank, so the difference "
            "is ignored. Label the row with its event."
        )


def _event_goes_on(case: Case, direction: Literal[-1, 1]) -> list[int]:
    """The rows of the series over which an event reaches back before the run (-1), or on after it (1)."""
    assert case.series.table is not None
    labels = case.series.table.texts("event", "")
    edge, count = int(case.series.rows[0 if direction < 0 else -1]), len(labels)
    rows = list(range(edge + direction, count if direction > 0 else -1, direction))
    if count == case.timeline.steps_per_day and len(set(labels)) > 1:  # one day, which repeats
        rows = [(edge + direction * k) % count for k in range(1, count)]
    return list(takewhile(lambda row: labels[row] == labels[edge], rows)) if labels[edge] else []


def _events(labels: list[str]) -> Indices:
    """Number each unbroken run of one label; -1 outside events."""
    labelled = np.array([bool(label) for label in labels])
    starts = labelled & np.array([k == 0 or labels[k - 1] != label for k, label in enumerate(labels)])
    return np.where(labelled, np.cumsum(starts) - 1, -1)
