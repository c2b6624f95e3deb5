"""What a piece of equipment tells the simulator, and what it is handed each step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices, total
from plant.errors import InputError, suggest
from plant.simulation.room import Offer, Room, Turn
from plant.timeline import Period, Spans, Timeline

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
    net_load: Literal[-1, 0, 1] = 0  # 1 for MW that must be served, -1 for MW that come free

    @classmethod
    def factors(cls, key: str, channels: Sequence[Channel], steps: int, knowledge: Knowledge) -> "Signal":
        """Multipliers that are 1 until a disturbance says otherwise."""
        return cls(key, channels, np.ones((len(channels), steps)), knowledge)


@dataclass(frozen=True)
class Chart:
    """How the members of a meter are drawn."""

    name: str  # of the plot's file
    caption: str
    kind: Literal["stack", "panels", "status", "range", "loading"] = "stack"
    axis: str = ""  # words for the axis, where the meter's label does not suit
    limits: tuple[tuple[float, float], ...] | None = None  # each member's least and most
    companion: str | None = None  # a meter to draw with them
    groups: tuple[str, ...] | None = None  # each member's fuel or kind, by which many are stacked


@dataclass(frozen=True)
class Meter:
    """A column of the results, held as a rate over the step.

    `total` names its sum over time in the summary. That sum joins the objective at `price` times the
    model's `weight` of that name, or unweighted if there is none. With `members` there is a column for each.
    `label` and `unit` are for tables and plots. The total's unit is `unit` times an hour.

    `role` says whose power a meter with `supply` is. A profit model sells what `equipment` supplies, and buys
    what it draws. The power of `customers` is their load, and that of the `balance` is lost or lacking.
    """

    name: str
    total: str | None = None
    price: float = 0.0
    weight: str | None = None
    members: tuple[str, ...] | None = None
    label: str = ""
    unit: Literal["MW", "MWh", "money/h", "mass/h", "money/MWh", "°C", "MVA", "pu", ""] = ""
    supply: Literal[-1, 0, 1] = 0  # 1 for a source of power, -1 for a sink
    chart: Chart | None = None
    role: Literal["equipment", "customers", "balance"] = "equipment"

    def __post_init__(self) -> None:
        if self.supply not in (-1, 0, 1) or self.role not in ("equipment", "customers", "balance"):
            raise InputError(
                f'The meter {self.name} needs a supply of 1, -1 or 0, and a role of "customers" or none.'
            )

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


# What an order is:
#   order:     a decision, which holds whatever the future brings
#   regulated: a set-point that regulation may change; the program has a variable of its name
#   ceiling:   the variable of its name where the plan holds that back, and otherwise too high to bind
#   schedule:  which members are on, as a commitment has decided
#   imbalance: a shortage or surplus that the plan leaves on purpose
#   allowance: anything else that only permits
#   report:    what the plan expects, such as a price, or the room that it saw and regulation must leave alone
Role = Literal["order", "regulated", "ceiling", "schedule", "imbalance", "allowance", "report"]


@dataclass(frozen=True, eq=False)
class Order:
    """What a device takes from a move: a value for each of its `members`, clipped to `low` and `high`.

    `default` is what it does when it is told nothing, as under a rule: values, or a function of the step.
    """

    members: Sequence[str]
    low: float | Array = -np.inf
    high: float | Array = np.inf
    default: "float | Array | Callable[[Step], Any] | None" = None
    role: Role = "order"
    needs_plan: bool = False  # the default wastes the equipment, so a rule would be no fair baseline

    @cached_property
    def _limits(self) -> list[tuple[np.ufunc, Array]]:
        """Those that can bind, as arrays, with which NumPy is quicker than with numbers."""
        both = () if self.role == "ceiling" else ((np.maximum, self.low), (np.minimum, self.high))
        return [(keep, self._zeros + limit) for keep, limit in both if np.isfinite(limit).any()]

    @cached_property
    def _zeros(self) -> Array:
        return np.zeros(len(self.members))

    def given(self, step: "Step", values: Array | None) -> Array:
        if values is None:
            default: Any = self.default(step) if callable(self.default) else self.default
            values = self._zeros + (0 if default is None else default)
        for keep, limit in self._limits:
            values = keep(values, limit)
        return values


class Declared(Protocol):
    """What a step needs of its system."""

    timeline: Timeline
    nodes: int
    signal_index: dict[str, slice]
    meter_index: dict[str, int | slice]
    supplies: dict[str, dict[str, int]]
    orders: dict[str, Order]

    def spans(self, ledger: str) -> Spans: ...
    def absent(self, meter: str, default: float | None) -> float: ...


class Step:
    """One step of the plant, as the devices work on it in turn."""

    # The thermal units' outputs and the range open to each in this step. Devices may narrow the range.
    output: Array
    lowest: Array
    highest: Array
    capacity: Array
    reach: Array  # the highest output that the ramp allows, which reserve may count on

    def __init__(self, system: Declared, index: int, actual: Array, state: State, readings: Array) -> None:
        """`actual` and `readings` have a row for each step so far, ending with this one."""
        timeline, self.system = system.timeline, system
        self.index = index
        self.hours = timeline.step_hours
        self.ends_day = bool(timeline.day_end[index] == index + 1)
        self.ends_run = index + 1 == len(timeline)
        self.day_share = float(timeline.day_share[index])  # below 1 on a day that is run in part
        self.state = state
        self.booked: dict[str, Array] = {}  # what this step added to each ledger
        self.move: Move = {}
        self.located = np.zeros(system.nodes)  # MW injected at each bus or hub
        self.spread = 0.0  # MW injected wherever demand is
        self.offers: list[Offer] = []  # of room for regulation
        self.labels: dict[str, str] = {}
        self._actual: Array = actual[-1]
        self._signals = system.signal_index
        self._readings, self._meters = readings[-1], system.meter_index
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

    def order(self, key: str, default: Array | None = None) -> Array:
        """The controller's order of that name. If it gave none, this default, or else the declared one."""
        ordered, declared = self.move.get(key), self.system.orders.get(key)
        if default is not None:
            size, ordered = len(default), default if ordered is None else ordered
        elif declared is None:
            raise InputError(f"No block declares the order '{key}'. {suggest(key, self.system.orders)}")
        else:
            size = len(declared.members)
        if ordered is not None and len(ordered) != size:
            raise InputError(f"The move's '{key}' has {len(ordered)} values, where {size} are needed.")
        return np.asarray(ordered) if declared is None else declared.given(self, ordered)

    def inject(self, power: Array, nodes: Indices | None = None) -> None:
        """Add supply, or with a negative sign demand, in MW."""
        if nodes is None:
            self.spread += total(np.ravel(power))
        else:
            self.located += np.bincount(nodes, power, len(self.located))

    def draw(self, meter: str, power: Array, nodes: Indices | None = None) -> None:
        """Take MW that give way before any demand is shed. In `settle`, the meter has what was really drawn."""
        if nodes is None and self.system.nodes > 1:
            raise InputError(
                f"This case has several buses or hubs. Give step.draw('{meter}', ...) its nodes."
            )
        drawn, place = np.zeros(len(power)), self._place(meter)

        def take(change: Array) -> None:
            drawn[:] -= change
            self.inject(change, nodes)
            self._readings[place] -= change if isinstance(place, slice) else total(change)

        take(-power)
        at = np.zeros(len(power), np.int64) if nodes is None else np.asarray(nodes)
        self.offers.append(lambda sign: Room(Turn.GIVE_WAY, drawn * (sign > 0), at, take, known=0))

    def add(self, meter: str, rate: float | Array) -> None:
        """Add to a meter's reading. `name.*` takes a value for each member."""
        try:
            self._readings[self._meters[meter]] += rate
        except (KeyError, ValueError):
            self._place(meter)
            if np.size(rate) != 1:
                raise
            self.add(meter, np.ravel(rate)[0])

    def _place(self, meter: str) -> int | slice:
        try:
            return self._meters[meter]
        except KeyError:
            raise InputError(
                f"No block declares the meter '{meter}'. {suggest(meter, self._meters)}"
            ) from None

    def rate(self, meter: str, default: float | None = None) -> float:
        """What has been added to a meter so far, over all its members; `default` if the model lacks it."""
        if meter not in self._meters:
            return self.system.absent(meter, default)
        return total(self._readings[self._meters[meter]].ravel())

    def rates(self, meter: str) -> Array:
        """The readings of the members of `name.*`, as a view that can be written to."""
        return np.asarray(self._readings[self._place(meter)])

    def left(self, limit: float | Array, ledger: str) -> Array:
        """What a limit on each of the ledger's periods still allows. One that is run in part has that part of it."""
        share = float(self.system.spans(ledger).share[self.index])
        return np.maximum(share * limit - self.state[ledger], 0)

    left_today = left

    def ends(self, ledger: str) -> bool:
        """Whether this is the last step of the ledger's period."""
        return bool(self.system.spans(ledger).end[self.index] == self.index + 1)

    def book(self, ledger: str, rate: float | Array) -> Array:
        """Add this step's use to a ledger, and give the period's total. It resets as the period ends."""
        today = self.state[ledger] + rate * self.hours
        used = today - self.state[ledger]
        self.booked[ledger] = self.booked[ledger] + used if ledger in self.booked else used
        self.state[ledger] = np.zeros_like(today) if self.ends(ledger) else today
        return today


class Device:
    """The plant's side of a block. All that changes during a run lives in the state, never on the device."""

    def signals(self) -> Sequence[Signal]:
        return ()

    def meters(self) -> Sequence[Meter]:
        return ()

    def orders(self) -> Mapping[str, Order | Sequence[str]]:
        """What it takes from a move. Names alone stand for an order of those members."""
        return {}

    def ledgers(self) -> Mapping[str, Period]:
        """The period of each entry of the state that it books. It is a day for those that are left out."""
        return {}

    def initial_state(self) -> State:
        return {}

    def apply(self, step: Step) -> None:
        """Follow the controller's move, as far as the equipment allows."""

    def regulate(self, step: Step) -> None:
        """React to the imbalance, once every device has applied its move."""

    def settle(self, step: Step) -> None:
        """Meter what happened and carry the state forward."""
