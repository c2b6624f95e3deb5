"""Direct load control: substations shed load in an event, and owe a rebound (Hlalele et al. 2021)."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Indices, Quantity
from plant.case import Case
from plant.device import Device, Meter, Signal, State, Step
from plant.errors import InputError
from plant.settings import Amount, Section

WILLINGNESS = {"tou": 120.0, "rtp": 50.0}


class LoadControlSettings(Section):
    enabled: bool = True
    prices: Literal["tou", "rtp"] = "tou"
    incentive: Amount = 40.0
    paid_on: Literal["net", "shed"] = "net"
    willingness: Amount | None = None  # to pay, per MWh; the default goes with the prices


class LoadControlDevice(Device):
    def __init__(self, case: Case, settings: LoadControlSettings) -> None:
        series = case.series
        self.settings = settings
        self.willingness = (
            WILLINGNESS[settings.prices] if settings.willingness is None else settings.willingness
        )
        self.names, self.nodes = _substations(case)
        self.before, after = (
            np.array([series.numbers(f"load_{when}_bus{name}", 0) for name in self.names])
            for when in ("before", "after")
        )
        self.event = _events(series.texts("event", ""))
        self.relief = (self.before - after) * (self.event >= 0)  # positive: shedding; negative: rebound
        self._price_column = series.first(f"price_{settings.prices}", "price")
        self.price = series.numbers(self._price_column)

    def signals(self) -> Sequence[Signal]:
        channel = Channel(self._price_column, ("price",))
        return (Signal("price", [channel], self.price[None], proportional=False),)

    def meters(self) -> Sequence[Meter]:
        return (
            Meter("shed", "shed_mwh", members=self.names),
            Meter("rebound", "rebound_mwh", members=self.names),
            Meter("owed"),
            Meter("incentive", "incentive", 1, "demand_response"),
            Meter("customer_utility", "customer_utility", -1, "utility"),
        )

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
            wanted = step.order("switched", np.zeros(len(self.names))) > 0.5
            step.state["switched"] = 1.0 * (wanted & self.settings.enabled & (self.event[now] >= 0))
        switched = step.state["switched"]
        relief = switched * self.relief[:, now]
        # These loads are part of the demand series, but stand at their own buses.
        step.inject(relief - self.before[:, now], self.nodes)
        step.inject(self.before[:, now])
        step.add("demand", -relief.sum())
        step.add("shed.*", np.maximum(relief, 0))
        step.add("rebound.*", np.maximum(-relief, 0))
        step.add("incentive", self.payment(relief).sum())
        step.add("customer_utility", (step.series("price")[0] - self.willingness) * relief.sum())
        rebound = np.maximum(-self.relief[:, self.rest_of_event(now + 1)], 0)
        step.add("owed", switched @ rebound.sum(axis=1) * step.hours)


def _substations(case: Case) -> tuple[tuple[str, ...], Indices | None]:
    prefix = "load_before_bus"
    headers = case.series.table.headers if case.series.table else ()
    names = tuple(sorted(h[len(prefix) :] for h in headers if h.lower().startswith(prefix)))
    if not names:
        raise InputError(
            f"{case.series.origin} has no load under direct control. Add the columns load_before_bus<bus> "
            "and load_after_bus<bus> for each substation, and an event column."
        )
    if case.network is None:
        return names, None
    for name in names:
        if name not in case.nodes:
            raise InputError(f"{case.series.origin} has {prefix}{name}, but the network has no bus {name}.")
    return names, np.array([case.nodes.index(name) for name in names], dtype=np.int64)


def _events(labels: list[str]) -> Indices:
    """Number each unbroken run of one label; -1 outside events."""
    labelled = np.array([bool(label) for label in labels])
    starts = labelled & np.array([k == 0 or labels[k - 1] != label for k, label in enumerate(labels)])
    return np.where(labelled, np.cumsum(starts) - 1, -1)
