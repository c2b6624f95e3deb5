"""What a piece of equipment tells the simulator, and what it is handed each step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, total
from plant.simulation.room import Offer
from plant.timeline import Timeline

State = dict[str, Array]
Move = Mapping[str, Array]

# What a controller learns of a signal:
#   measured: its values so far, from which the forecast is corrected
#   status:   its latest value, which is assumed to last
#   hidden:   nothing, so it keeps the nominal value
Knowledge = Literal["measured", "status", "hidden"]


@dataclass(frozen=True, eq=False)
class Signal:
    """A group of series that a device reads. Disturbances act on its channels."""

    key: str
    channels: Sequence[Channel]
    forecast: Array  # channels by steps
    knowledge: Knowledge = "measured"
    proportional: bool | Sequence[bool] = True  # whether forecast errors scale with the forecast

    @classmethod
    def factors(cls, key: str, channels: Sequence[Channel], steps: int, knowledge: Knowledge) -> "Signal":
        """Multipliers that are 1 until a disturbance says otherwise."""
        return cls(key, channels, np.ones((len(channels), steps)), knowledge)


@dataclass(frozen=True)
class Chart:
    """How the members of a meter are drawn."""

    name: str  # of the plot's file
    caption: str
    kind: Literal["stack", "panels", "status"] = "stack"
    axis: str = ""  # words for the axis, where the meter's label does not suit
    limits: tuple[tuple[float, float], ...] | None = None  # each member's least and most
    companion: str | None = None  # a meter to draw with them


@dataclass(frozen=True)
class Meter:
    """A column of the results, held as a rate over the step.

    `total` names its sum over time in the summary. That sum joins the objective at `price` times the
    model's `weight` of that name, or unweighted if there is none. With `members` there is a column for each.
    `label` and `unit` are for tables and plots. The total's unit is `unit` times an hour.
    """

    name: str
    total: str | None = None
    price: float = 0.0
    weight: str | None = None
    members: tuple[str, ...] | None = None
    label: str = ""
    unit: Literal["MW", "MWh", "money/h", "mass/h", "money/MWh", ""] = ""
    supply: Literal[-1, 0, 1] = 0  # 1 for a source of power, -1 for a sink
    chart: Chart | None = None

    @classmethod
    def power(
        cls, name: str, label: str, total: str | None = None, price: float = 0.0, **more: Any
    ) -> "Meter":
        return cls(name, total, price, label=label, unit="MW", **more)

    @classmethod
    def money(cls, name: str, label: str, sign: int = 1, weight: str | None = "fuel", **more: Any) -> "Meter":
        """A cost, or with a `sign` of -1 an income, whose total has the same name."""
        return cls(name, name, sign, weight, label=label, unit="money/h", **more)

    @property
    def key(self) -> str:
        return self.name if self.members is None else f"{self.name}.*"

    @property
    def columns(self) -> list[str]:
        return [self.name] if self.members is None else [f"{self.name}.{m}" for m in self.members]


class Step:
    """One step of the plant, as the devices work on it in turn."""

    # The thermal units' outputs and the range open to each in this step. Devices may narrow the range.
    output: Array
    lowest: Array
    highest: Array
    capacity: Array
    reach: Array  # the highest output that the ramp allows, which reserve may count on

    def __init__(
        self,
        index: int,
        timeline: Timeline,
        actual: Array,
        signals: Mapping[str, slice],
        state: State,
        readings: Array,
        meters: Mapping[str, int | slice],
        nodes: int,
    ) -> None:
        """`actual` and `readings` have a row for each step so far, ending with this one."""
        self.index = index
        self.hours = timeline.step_hours
        self.ends_day = bool(timeline.day_end[index] == index + 1)
        self.ends_run = index + 1 == len(timeline)
        self.day_share = float(timeline.day_share[index])  # below 1 on a day that is run in part
        self.state = state
        self.booked: dict[str, Array] = {}  # what this step added to each daily ledger
        self.move: Move = {}
        self.located = np.zeros(nodes)  # MW injected at each bus or hub
        self.spread = 0.0  # MW injected wherever demand is
        self.offers: list[Offer] = []  # of room for regulation
        self.labels: dict[str, str] = {}
        self._actual: Array = actual[-1]
        self._signals = signals
        self._readings, self._meters = readings[-1], meters
        self._so_far = actual, readings

    def series(self, key: str) -> Array:
        """The actual values of a signal."""
        return self._actual[self._signals[key]]

    def series_so_far(self, key: str) -> Array:
        """A signal's actual values up to this step, as steps by channels."""
        return self._so_far[0][:, self._signals[key]]

    def rates_so_far(self, meter: str) -> Array:
        """A meter's readings up to this step, with a row for each."""
        return np.asarray(self._so_far[1][:, self._meters[meter]])

    def order(self, key: str, default: Array) -> Array:
        """The controller's order of that name, or the default if it gave none."""
        ordered = self.move.get(key)
        if ordered is None:
            return default
        if len(ordered) != len(default):
            raise ValueError(
                f"The move's '{key}' has {len(ordered)} values, where {len(default)} are needed."
            )
        return ordered

    def inject(self, power: Array, nodes: Indices | None = None) -> None:
        """Add supply, or with a negative sign demand, in MW."""
        if nodes is None:
            self.spread += total(np.ravel(power))
        else:
            self.located += np.bincount(nodes, power, len(self.located))

    def add(self, meter: str, rate: float | Array) -> None:
        """Add to a meter's reading. `name.*` takes a value for each member."""
        self._readings[self._meters[meter]] += rate

    def rate(self, meter: str) -> float:
        """What has been added to a meter so far, over all its members; 0 if the model has no such meter."""
        return total(self._readings[self._meters[meter]].ravel()) if meter in self._meters else 0.0

    def rates(self, meter: str) -> Array:
        """The readings of the members of `name.*`, as a view that can be written to."""
        return np.asarray(self._readings[self._meters[meter]])

    def left_today(self, limit: float | Array, ledger: str) -> Array:
        """What a daily limit still allows. A day that is run in part has that part of the limit."""
        return np.maximum(self.day_share * limit - self.state[ledger], 0)

    def book(self, ledger: str, rate: float | Array) -> Array:
        """Add this step's use to a daily ledger, and give the day's total. It resets at midnight."""
        today = self.state[ledger] + rate * self.hours
        used = today - self.state[ledger]
        self.booked[ledger] = self.booked[ledger] + used if ledger in self.booked else used
        self.state[ledger] = np.zeros_like(today) if self.ends_day else today
        return today


class Device:
    """The plant's side of a block. All that changes during a run lives in the state, never on the device."""

    def signals(self) -> Sequence[Signal]:
        return ()

    def meters(self) -> Sequence[Meter]:
        return ()

    def orders(self) -> Mapping[str, Sequence[str]]:
        """The orders that it takes from a move, each with the names of its entries."""
        return {}

    def initial_state(self) -> State:
        return {}

    def apply(self, step: Step) -> None:
        """Follow the controller's move, as far as the equipment allows."""

    def regulate(self, step: Step) -> None:
        """React to the imbalance, once every device has applied its move."""

    def settle(self, step: Step) -> None:
        """Meter what happened and carry the state forward."""
