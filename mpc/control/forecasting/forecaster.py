"""From what has been seen to what a window assumes."""

import copy
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from disturbances import ForcedOutage
from disturbances.realisation import select
from mpc.control.forecasting.corrections import FIT_DAYS, Correction
from mpc.control.forecasting.error_models import ErrorModel, Learnt
from mpc.control.forecasting.nominal import Nominal
from mpc.control.settings import ControllerSettings
from mpc.program.model import Model
from plant.arrays import Array
from plant.equipment.commitment.settings import is_committed
from plant.errors import InputError
from plant.profiles import Method

# (series name, its actual values so far, its forecast for those steps, its forecast for the steps that follow)
# to a better forecast of those that follow, perhaps with its standard deviation. It may also ask for `times`.
ForecastFunction = Callable[..., Any]

HELD_HOURS = 6  # between plans, from which one that is wrong cannot be revised soon
SURE = 1000  # the number of errors that a user's standard deviation counts as


class Forecaster:
    """It looks back a bounded time, so no step is slower than another. Each run needs its own, `for_run`."""

    def __init__(
        self,
        model: Model,
        method: str | ForecastFunction,
        repair_hours: float | None = None,
        history: Method = "profile",
        *,
        held: bool = False,
    ) -> None:
        self._model, self._method, self._forecast = model, method, model.forecast
        repair = min((repair_hours or np.inf) / model.timeline.step_hours, len(model.timeline))
        self._repair = max(math.ceil(repair - 1e-9), 1)
        self._day = model.timeline.steps_per_day
        self._status = np.flatnonzero(model.knowledge == "status")
        self._nominal = Nominal(model, history)
        self._measured = self._nominal.measured
        self._signed = self._nominal.proportional & (self._nominal.lower < 0)
        self._correction = Correction(str(method), self._nominal, model.timeline, held)
        self._times = _times(model) if _takes_times(method) else None

    @classmethod
    def of(cls, model: Model, settings: ControllerSettings) -> "Forecaster":
        """`settings` count in steps."""
        hours = 24 if settings.every == "day" else settings.every * model.timeline.step_hours
        held = is_committed(model.case) or hours >= HELD_HOURS
        return cls(model, settings.forecast, settings.repair_hours, settings.history, held=held)

    @property
    def knows_more(self) -> bool:
        """Whether what is known as the run begins may differ from the case's series."""
        return self._nominal.is_renewed or bool(self._model.case.settings.published)

    def for_run(self, actual: Array) -> "Forecaster":
        forecaster = copy.copy(self)
        forecaster._nominal = self._nominal.for_run(actual)
        forecaster._correction = replace(self._correction, nominal=forecaster._nominal)
        return forecaster

    def expect(self, seen: Array, window: slice) -> Array:
        """The window's series, as steps by channels."""
        known, series = len(seen), self._forecast[window].copy()
        unknown = max(known - window.start, 0)
        if known:
            series[: self._repair, self._status] = seen[-1][self._status]
            series[:unknown] = seen[window.start : window.start + len(series)]
        if unknown < len(series):
            ahead = slice(known, window.start + len(series))
            forecast = self._corrected(seen, *self._nominal.ahead(seen, window.start, ahead))
            series[unknown:, self._measured] = forecast[unknown - len(series) :]
            self._nominal.publish(series, window.start)
        return series

    def sample(self, seen: Array, window: slice, count: int, rng: np.random.Generator) -> Array:
        """`count` futures about the expected one, as futures by steps by channels."""
        futures = np.repeat(self.expect(seen, window)[None], count, axis=0)
        errors = self._nominal.errors(seen, FIT_DAYS * self._day)
        if len(errors) and (known := len(seen)) < window.stop:
            paths = ErrorModel.fit(errors.relative).deviations(count, window.stop - known, rng)
            paths *= self._nominal.ahead(seen, window.start, slice(known, window.stop))[1]
            unknown = futures[:, known - window.start :]
            unknown[..., self._measured] = self._bounded(seen, unknown[..., self._measured] + paths)
            self._nominal.publish(futures, window.start)
        self._sample_outages(futures, rng)
        return futures

    def _sample_outages(self, futures: Array, rng: np.random.Generator) -> None:
        """Failures and repairs at the scenario's rates, from the window's second step on."""
        model = self._model
        for outage in (law for law in model.disturbances if isinstance(law, ForcedOutage)):
            targets = select(model.channels, outage.target)
            columns = [k for k in self._status if model.channels[k] in targets]
            failing, mending = 1 / outage.mttf_hours, 1 / outage.mttr_hours
            forgets = -np.expm1(-(failing + mending) * model.timeline.step_hours) / (failing + mending)
            up = futures[:, 0, columns] > 0
            size = np.where(up, futures[:, 0, columns], 1.0)
            for step in range(1, futures.shape[1]):
                up ^= rng.random(up.shape) < np.where(up, failing, mending) * forgets
                # Another law may already have taken it out.
                out = (futures[:, step, columns] == 0) & (futures[:, 0, columns] > 0)
                futures[:, step, columns] = size * (up & ~out)

    def net_load(self, seen: Array, window: slice, signs: Array) -> tuple[Array, Array, int]:
        """The mean and standard deviation of a sum of series in the window's later steps, as the errors seen
        so far have them, and the number of those errors. Those from before the run count too."""
        signs, later = signs[self._measured], slice(window.start + 1 - len(seen), None)
        forecast, scale = self._nominal.ahead(seen, window.start, slice(len(seen), window.stop))
        nominal = (forecast @ signs)[later]
        if callable(self._method) and self._can_correct(seen):
            mean, deviation = self._ask(self._method, seen, forecast)
            stated = ~np.isnan(deviation[0]) & (signs != 0)
            if stated.any():
                variance = deviation[later, stated] ** 2 @ signs[stated] ** 2
                return (mean @ signs)[later], np.sqrt(variance), SURE
        if self._nominal.is_renewed and len(seen):  # such forecasts have a record at each lead
            return nominal, self._missed_by_lead(seen, window, signs), min(len(seen), FIT_DAYS * self._day)
        errors = self._nominal.errors(seen, FIT_DAYS * self._day, earlier=True)
        if not len(errors):
            return nominal, np.zeros(len(nominal)), 0
        # Each series counts by the size of its own errors, so that the sun's vanish at night.
        sizes = signs**2 * (errors.relative**2).mean(axis=0)
        past, coming = (np.sqrt(each**2 @ sizes) for each in (errors.scale, scale))
        missed = (errors.actual @ signs - errors.forecast @ signs) / np.where(past > 0, past, np.inf)
        learnt = Learnt.fit(missed[:, None], np.sign(past[:, None]))
        mean, deviation = (f(len(coming))[:, 0] * coming for f in (learnt.expected, learnt.deviation))
        return nominal + mean[later], deviation[later], int(learnt.count[0])

    def _missed_by_lead(self, seen: Array, window: slice, signs: Array) -> Array:
        """The root mean square of the last week's errors."""
        steps = np.arange(max(len(seen) - 7 * self._day, 0), len(seen))
        actual = seen[steps][:, self._measured]
        misses = [
            (actual - self._nominal.as_issued(np.maximum(steps - lead, 0), steps)) @ signs
            for lead in range(1, window.stop - window.start)
        ]
        return np.asarray(np.sqrt(np.mean(np.square(misses), axis=1)))

    def _bounded(self, seen: Array, series: Array) -> Array:
        """Whether demand will ever be negative lies in the future, so its floor is lifted once it has been."""
        nominal = self._nominal
        lower = nominal.lower
        if np.count_nonzero(self._signed):
            errors = nominal.errors(seen, FIT_DAYS * self._day)
            lower = np.where(self._signed & (errors.actual >= 0).all(axis=0), 0, lower)
        return np.asarray(np.minimum(np.maximum(series, lower), nominal.upper))

    def _can_correct(self, seen: Array) -> bool:
        return bool(len(seen) or self._nominal.from_history)

    def _corrected(self, seen: Array, forecast: Array, scale: Array) -> Array:
        if self._method == "nominal" or not self._can_correct(seen):
            return np.minimum(forecast, self._nominal.upper)
        if callable(self._method):
            return self._bounded(seen, self._ask(self._method, seen, forecast)[0])
        return self._bounded(seen, forecast + self._correction(seen, forecast, scale))

    def _ask(self, function: ForecastFunction, seen: Array, forecast: Array) -> Array:
        """The means, and the standard deviations or else NaN."""
        answers, (actual, past) = np.full((2, *forecast.shape), np.nan), self._nominal.record(seen)
        for k, name in enumerate(self._nominal.names):
            # A column may have no past from before the run.
            first = len(actual) - int(np.argmax(np.append(np.isnan(actual[::-1, k]), True)))
            more = {} if self._times is None else {"times": self._times[first : len(actual) + len(forecast)]}
            given = actual[first:, k].copy(), past[first:, k].copy(), forecast[:, k].copy()
            answer = _as_rows(function(name, *given, **more) if len(given[0]) else given[2])
            if answer.shape not in ((1, len(forecast)), (2, len(forecast))) or not np.isfinite(answer).all():
                raise InputError(
                    f"controller.forecast must return {len(forecast)} finite numbers for '{name}' after "
                    f"{len(seen)} steps: one for each value of its fourth argument. It may return a pair: "
                    "those, and as many standard deviations."
                )
            answers[: len(answer), :, k] = answer
        return answers


def _as_rows(answer: Any) -> Array:
    try:
        return np.array(answer, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        return np.zeros((0, 0))


def _takes_times(method: str | ForecastFunction) -> bool:
    try:
        return callable(method) and "times" in inspect.signature(method).parameters
    except ValueError:  # a built-in need not have a signature
        return False


def _times(model: Model) -> pd.DatetimeIndex:
    """From the first step that a forecaster is told of."""
    history = model.case.series.history
    return (history.timeline if history and history.first_forecasts else model.timeline).dates
