"""The first-order (RC) model of each thermal load, and the series that drive it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.flexible import Draw, FlexibleLoads, check_size
from plant.equipment.kind import availability
from plant.errors import InputError, warn
from plant.simulation.device import Signal
from plant.simulation.simulator import Observation

LIMITS = ("min_temperature", "max_temperature")
FACTORS = ("thermal_loss", "thermal_capacity", "thermal_cop")
IN_HAND = 1 / 3  # of the rise, or the fall, that full power is expected to give
FREEZING = 32.0  # °F
HOTTEST_AIR = 57.0  # °C; no weather has been hotter


@dataclass(frozen=True, eq=False)
class ThermalLoads(FlexibleLoads):
    origin: str
    labels: tuple[str, ...]
    capacity: Array  # MWh/K
    loss: Array  # MW/K
    cop: Array
    power_mw: Array
    band: Array  # the least and the most of each, or NaN where a series gives it
    initial: Array
    sign: Array  # 1 if it heats, and -1 if it cools
    node: Indices

    def uncontrolled(self, case: Case) -> Draw:
        model = Dynamics(case)

        def draw(now: Observation) -> float:
            def series(key: str) -> Array:
                return np.asarray((now.series(key) if len(now.seen) else now.forecast(key, 1))[-1])

            response, warmth = model.response(series), self.sign * now.state["temperature"]
            return float(response.power_for(warmth, model.set_point[now.step]).sum())

        return draw


class Response(NamedTuple):
    """warmth after a step = kept x warmth before + drift + gain x power, with power from 0 to `most`"""

    kept: Array
    drift: Array
    gain: Array
    most: Array

    def after(self, warmth: Array, power: Array | float) -> Array:
        return self.kept * warmth + self.drift + self.gain * power

    def power_for(self, warmth: Array, wanted: Array) -> Array:
        return np.minimum(np.maximum((wanted - self.after(warmth, 0.0)) / self.gain, 0), self.most)

    def ready(self, least: Array, most: Array) -> Array:
        """For each step, the least warmth from which it can keep above `least`, with some power in hand."""
        kept, ready = np.maximum(self.kept, 1e-9), least.copy()
        rise = self.drift + self.gain * self.most
        rise = rise - IN_HAND * np.abs(rise - (1 - kept) * least)
        if ((least[1:] - rise[1:]) / kept[1:] > least[:-1]).any():
            for t in range(len(ready) - 1, 0, -1):
                ready[t - 1] = np.minimum(
                    np.maximum((ready[t] - rise[t]) / kept[t], least[t - 1]), most[t - 1]
                )
        return ready

    def steps(self) -> Iterator["Response"]:
        return (Response(*step) for step in zip(*self, strict=True))


class Dynamics:
    """In *warmth*: the temperature, or its negative for a load that cools, so that power always raises it.

    Arrays are steps by loads.
    """

    def __init__(self, case: Case) -> None:
        self.loads = loads = case[ThermalLoads]
        self.hours, steps, names = case.timeline.step_hours, len(case.timeline), loads.labels
        check_size(loads.origin, len(names), "loads", steps)
        self.ambient = [case.series.first(f"ambient_{name}", "ambient") for name in names]
        self.signals = [
            *(_weather(case, column) for column in dict.fromkeys(self.ambient)),
            Signal(
                "thermal_draw",
                [Channel(f"draw_{name}", ("draw",), 0) for name in names],
                np.array([_series(case, f"draw_{name}", "MW", 0.0, 0) for name in names]),
            ),
            availability(case, "thermal_service", names, "thermal_loads"),
            *(
                Signal.factors(key, [Channel(f"{key}.{n}", (key,), 0.01) for n in names], steps, "hidden")
                for key in FACTORS
            ),
        ]
        band = np.array([_band(case, loads, row) for row in range(len(names))]).transpose(1, 2, 0)
        self.least, self.most = np.sort(loads.sign * band, axis=0)
        self.varies = np.ptp(band, axis=1).any(axis=0)
        forecasts = {signal.key: signal.forecast.T for signal in self.signals}
        self.nominal = self.response(forecasts.__getitem__)
        self.usual = np.clip(loads.sign * loads.initial, self.least, self.most)
        self.ready = self.nominal.ready(self.least, self.most)
        # Optimum start: a thermostat on a schedule begins in time for the next rise.
        self.set_point = np.where(self.varies, np.maximum(self.usual, self.ready), self.usual)

    def response(self, series: Callable[[str], Array]) -> Response:
        """Exact for inputs that are constant over a step. `series` gives one step, or steps by channels."""
        loads = self.loads
        loss, capacity, cop = (
            given * series(key)
            for given, key in zip((loads.loss, loads.capacity, loads.cop), FACTORS, strict=True)
        )
        decay = np.maximum(self.hours * loss / capacity, 1e-12)
        lost = -np.expm1(-decay)
        per_mw = lost / decay * self.hours / capacity
        ambient = loads.sign * np.concatenate([series(column) for column in self.ambient], axis=-1)
        drift = lost * ambient - per_mw * series("thermal_draw")
        return Response(1 - lost, drift, per_mw * cop, loads.power_mw * series("thermal_service"))


def _series(case: Case, column: str, unit: str, default: float, minimum: float | None = None) -> Array:
    case.vocabulary.declare(column, unit)  # case.actual may have it, even if the forecast has not
    if not case.series.has(column):
        return np.full(len(case.timeline), default)
    return case.signal(column, minimum=minimum, unit=unit).forecast[0]  # type: ignore[no-any-return]


def _weather(case: Case, column: str) -> Signal:
    if not case.series.has(column):
        raise InputError(
            f"{case[ThermalLoads].origin} needs the temperature around each load. Add a column {column}, or one "
            f"named ambient for them all, to {case.series.origin}."
        )
    values = case.signal(column, proportional=False, unit="°C").forecast
    # Winter in °F looks like weather in which no heater would ever run.
    loads = case[ThermalLoads]
    own = np.array([case.series.first(f"ambient_{name}", "ambient") == column for name in loads.labels])
    is_needless = values.max() > FREEZING and (own & (loads.sign > 0) & (values.min() > loads.band[1])).any()
    if is_needless or values.max() > HOTTEST_AIR:
        warn(
            f"{case.series.origin}: {column} reaches {values.max():g} °C. If it is in °F or K, write (°F) or (K) "
            "in its header."
        )
    return Signal(column, [Channel(column, ("ambient",))], values, proportional=False)


def _band(case: Case, loads: ThermalLoads, row: int) -> Array:
    columns = [f"{limit}_{loads.labels[row]}" for limit in LIMITS]
    band = np.array(
        [_series(case, c, "°C", given) for c, given in zip(columns, loads.band[:, row], strict=True)]
    )
    if (crossed := band[0] > band[1]).any():
        step = int(crossed.argmax())
        raise InputError(
            f"{case.series.origin}: at step {step}, {columns[0]} is {band[0, step]:g} °C, above the maximum of "
            f"{band[1, step]:g} °C. Correct one of them, or the unit in its header."
        )
    return band
