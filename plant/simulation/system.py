"""Devices put together: where each signal and meter sits in the arrays of a run."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from disturbances import Disturbance
from disturbances.realisation import realise
from plant.arrays import Array
from plant.case import Case
from plant.errors import InputError, suggest, warn
from plant.simulation.device import Device, Meter, Order, State, Step
from plant.timeline import Spans

MAX_READINGS = 200_000_000  # 1.6 GB for one policy
OTHER_COLUMNS = ("step", "day", "hour", "time", "solver_status", "cause")
PHASES = ("apply", "regulate", "settle")  # of a step, once the controller has decided

Phase = Sequence[Callable[[Step], None]]


class System:
    def __init__(self, case: Case, devices: Sequence[Device]) -> None:
        self.case = case
        self.timeline, self.nodes = case.timeline, len(case.nodes)
        self.devices = tuple(devices)
        self.phases = [_phase(devices, name) for name in PHASES]
        self._index_meters()
        self._index_signals()
        self._initial: State = self._gathered("state", lambda device: device.initial_state())
        self._index_orders()
        periods = self._gathered("ledger", lambda device: type(device).ledgers(device))
        for key, period in periods.items():
            named = isinstance(period, str)
            if period not in ("day", "month", "run") if named else np.shape(period) != (len(self.timeline),):
                raise InputError(
                    f'The period of the ledger {key} must be "day", "month", "run", or a label for each step.'
                )
            if key not in self._initial:
                raise InputError(f"The ledger {key} is not in the state. Add it to initial_state().")
        self._spans = {key: self.timeline.spans(period) for key, period in periods.items()}
        self._days = self.timeline.spans("day")

    def _index_orders(self) -> None:
        declared = self._gathered("order", lambda device: device.orders())
        self.orders = {
            key: each if isinstance(each, Order) else Order(each) for key, each in declared.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        """An order's default may be a lambda, which cannot be pickled."""
        return vars(self) | {"orders": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._index_orders()

    def _gathered(self, what: str, declared: Callable[[Device], Any]) -> dict[str, Any]:
        found, owners = {}, dict[str, Device]()
        for device in self.devices:
            for key, value in declared(device).items():
                if owners.setdefault(key, device) is not device:
                    raise clash(what, key, owners[key], device)
                found[key] = value
        return found

    def _index_meters(self) -> None:
        self.meters: dict[str, Meter] = {}
        self.meter_index: dict[str, int | slice] = {}
        self.columns: list[str] = []
        owners, totals = dict[str, Device](), dict[str | None, Meter]()
        for device, meter in [(each, meter) for each in self.devices for meter in each.meters()]:
            _check_names(meter, totals.setdefault(meter.total, meter))
            if (first := self.meters.setdefault(meter.key, meter)) is meter and meter.key not in owners:
                start, owners[meter.key] = len(self.columns), device
                self.columns += meter.columns
                stop = len(self.columns)
                self.meter_index[meter.key] = start if meter.members is None else slice(start, stop)
            # Several devices may feed one meter, but the later one's price would be lost.
            elif meter.columns != first.columns or (
                meter.price and (meter.price, meter.weight) != (first.price, first.weight)
            ):
                raise clash("meter", meter.key, owners[meter.key], device)
        # By role, the meters of power: 1 for a source and -1 for a sink.
        self.supplies: dict[str, dict[str, int]] = {
            role: {key: m.supply for key, m in self.meters.items() if m.supply and m.role == role}
            for role in ("equipment", "customers", "balance")
        }
        if (size := len(self.columns) * len(self.timeline)) > MAX_READINGS:
            raise InputError(
                f"The run would record {size:,} values for each policy, above the limit of "
                f"{MAX_READINGS:,}. Lower run.days or raise case.step_minutes."
            )

    def _index_signals(self) -> None:
        signals = {signal.key: signal for device in self.devices for signal in device.signals()}.values()
        self.channels = [channel for signal in signals for channel in signal.channels]
        self.signal_index: dict[str, slice] = {}
        start = 0
        for signal in signals:
            self.signal_index[signal.key] = slice(start, start + len(signal.channels))
            start += len(signal.channels)
        self.forecast = np.ascontiguousarray(np.vstack([signal.forecast for signal in signals]).T)
        self.forecast.flags.writeable = False
        self.knowledge = np.array([signal.knowledge for signal in signals for _ in signal.channels])
        proportional = [np.broadcast_to(signal.proportional, len(signal.channels)) for signal in signals]
        self.proportional = np.concatenate(proportional)
        self.net_load = np.array([float(signal.net_load) for signal in signals for _ in signal.channels])
        self._replayed = self._replay()

    def _replay(self) -> dict[str, Array]:
        """The forecast, with the case's actual series in place of the columns that they name."""
        series = {channel.name: self.forecast[:, k] for k, channel in enumerate(self.channels)}
        self.replayed: list[str] = []
        if (actual := self.case.actual) is None:
            return series
        for channel in self.channels:
            if actual.has(channel.name):
                least = channel.lower if np.isfinite(channel.lower) else None
                series[channel.name] = np.minimum(actual.numbers(channel.name, least), channel.upper)
                self.replayed.append(channel.name)
        if actual.table is not None:
            actual.table.warn_misspelt(series)
        if not self.replayed:
            raise InputError(
                f"{actual.origin} has no column that this model reads. "
                f"Name its columns as in the forecast: {', '.join(list(series)[:4])}, ..."
            )
        return series

    def realise(self, disturbances: Sequence[Disturbance], seed: int, run: int = 0) -> Array:
        """What really happens in one run, as steps by channels."""
        hours = self.timeline.step_hours
        actual = realise(self._replayed, self.channels, disturbances, step_hours=hours, seed=seed, run=run)
        return np.column_stack([actual[channel.name] for channel in self.channels])

    def initial_state(self) -> State:
        return {key: np.array(value) for key, value in self._initial.items()}

    def spans(self, ledger: str) -> Spans:
        return self._spans.get(ledger, self._days)

    def absent(self, meter: str, default: float | None) -> float:
        """What a meter reads that the model lacks. A block that serves many models may well ask for one."""
        if default is not None:
            return default
        lacking = f"A block reads the meter '{meter}', which this model lacks"
        remedy = f"If some models rightly lack it, give a default: rate('{meter}', 0)."
        if difflib.get_close_matches(meter, self.meters, cutoff=0.8):
            raise InputError(f"{lacking}. {suggest(meter, self.meters)} {remedy}")
        warn(f"{lacking}, so it reads 0. {remedy}")
        return 0.0

    def rate(self, readings: Array, meter: str) -> Array:
        """A meter's reading at each step, over all its members."""
        return np.asarray(readings[:, self.meter_index[meter]].reshape(len(readings), -1).sum(axis=1))

    def totals(self, readings: Array) -> dict[str, float]:
        """Each summed meter over the run, by its name in the summary."""
        sums = readings.sum(axis=0) * self.timeline.step_hours
        for column in np.flatnonzero(np.isnan(sums))[:1].tolist():
            step = np.isnan(readings[:, column]).argmax()
            raise InputError(
                f"At step {step}, a block added NaN to the meter {self.columns[column]}. Check its data."
            )
        totals: dict[str, float] = {}
        for key, meter in self.meters.items():
            if meter.total:
                totals[meter.total] = totals.get(meter.total, 0.0) + float(sums[self.meter_index[key]].sum())
        return totals

    def frame(self, readings: Array, labels: dict[str, list[str]]) -> pd.DataFrame:
        """A run as a table with a row per step."""
        timeline = self.timeline
        clock: dict[str, object] = {"step": np.arange(len(timeline)), "day": timeline.day}
        clock["hour"] = timeline.minute / 60
        if timeline.time is not None:
            clock["time"] = timeline.time
        metered = pd.DataFrame(readings + 0.0, columns=self.columns)  # adding 0 clears negative zeros
        return pd.concat([pd.DataFrame(clock), metered, pd.DataFrame(labels)], axis=1)


def _phase(devices: Sequence[Device], name: str) -> Phase:
    """Without the devices that have nothing to do in it."""
    acts = (getattr(device, name) for device in devices)
    return [act for act in acts if getattr(act, "__func__", None) is not getattr(Device, name)]


def _check_names(meter: Meter, first: Meter) -> None:
    """`first` is the earliest meter with the same total."""
    if meter.key in OTHER_COLUMNS or meter.total in ("objective", "regret", "solver"):
        raise InputError(f"The results already use the name or total of the meter {meter.name}. Rename it.")
    if meter.total and meter.key != first.key and (meter.price, meter.weight) != (first.price, first.weight):
        warn(
            f"The meters {first.name} and {meter.name} differ in price, but share {meter.total}. Rename one total."
        )


def clash(what: str, key: str, first: Device, second: Device) -> InputError:
    blocks = f"{type(first).__name__} and {type(second).__name__}"
    return InputError(f"The blocks {blocks} both have the {what} '{key}'. Rename it in your block.")
