"""From what has been seen to what a window assumes."""

import copy
import math
from collections.abc import Callable

import numpy as np

from disturbances import ForcedOutage
from disturbances.realisation import select
from mpc.control.errors import ErrorModel, Learnt
from mpc.control.issued import Issued, from_archive, synthetic
from mpc.program.model import Model
from plant.arrays import Array
from plant.errors import InputError
from plant.forecasts import Archive, Synthetic

# (series name, its actual values so far, its forecast for those steps, its forecast for the steps that follow)
# to a better forecast of those that follow.
Forecaster = Callable[[str, Array, Array, Array], Array]

FIT_DAYS = 28


class Outlook:
    """It keeps nothing between calls, and looks back a bounded time, so no step is slower than another."""

    def __init__(self, model: Model, method: str | Forecaster, repair_hours: float | None = None) -> None:
        self._model, self._method, self._forecast = model, method, model.forecast
        repair = min((repair_hours or np.inf) / model.timeline.step_hours, len(model.timeline))
        self._repair = max(math.ceil(repair - 1e-9), 1)
        self._day = model.timeline.steps_per_day
        self._status = np.flatnonzero(model.knowledge == "status")
        self._measured = np.flatnonzero(model.knowledge == "measured")
        self._names = [model.channels[k].name for k in self._measured]
        self._nominal = np.ascontiguousarray(model.forecast[:, self._measured])
        self._proportional = model.proportional[self._measured]
        self._lower, self._upper = np.array([(c.lower, c.upper) for c in model.channels])[self._measured].T
        # Errors are relative to this; the floor keeps a forecast near 0 from making them huge.
        floored = np.maximum(self._nominal, 0.1 * self._nominal.max(axis=0))
        self._scale = np.where(self._proportional, floored * (self._nominal > 0), 1.0)
        self._divisor = np.where(self._scale > 0, self._scale, np.inf)
        self._issued: Issued | None = None
        if archive := model.case.get(Archive):
            self._follow(from_archive(model, archive))

    def _follow(self, issued: Issued) -> None:
        """A step's error is then measured from its last forecast, which was out before the step was seen."""
        steps = np.arange(len(self._forecast))
        self._issued, self._nominal = issued, issued(steps, steps)

    def for_run(self, actual: Array) -> "Outlook":
        """Itself, unless the scenario's forecasts are synthetic, and so made from each run's own errors."""
        if (settings := self._model.case.get(Synthetic)) is None:
            return self
        outlook = copy.copy(self)
        outlook._follow(synthetic(self._model, settings, actual, self._scale))
        return outlook

    def _as_issued(self, now: int, steps: slice) -> Array:
        if self._issued is None:
            return self._nominal[steps]
        return self._issued(now, np.arange(steps.start, steps.stop))

    def expect(self, seen: Array, window: slice) -> Array:
        """The window's series, as steps by channels."""
        known, series = len(seen), self._forecast[window].copy()
        if self._issued is not None:
            series[:, self._measured] = self._as_issued(window.start, window)
        if known:
            series[: self._repair, self._status] = seen[-1][self._status]
            unknown = known - window.start
            series[:unknown] = seen[window.start :]
            if known < window.stop and self._method != "nominal":
                series[unknown:, self._measured] = self._bounded(
                    self._corrected(seen, window.start, slice(known, window.stop))
                )
        return series

    def sample(self, seen: Array, window: slice, count: int, rng: np.random.Generator) -> Array:
        """`count` futures about the expected one, as futures by steps by channels."""
        futures = np.repeat(self.expect(seen, window)[None], count, axis=0)
        if 0 < (known := len(seen)) < window.stop:
            paths = (
                self._errors(seen).deviations(count, window.stop - known, rng)
                * self._scale[known : window.stop]
            )
            unknown = futures[:, known - window.start :]
            unknown[..., self._measured] = self._bounded(unknown[..., self._measured] + paths)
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
        so far have them, and the number of those errors."""
        signs, past, ahead = signs[self._measured], self._past(seen), slice(len(seen), window.stop)
        later = slice(window.start + 1 - len(seen), None)
        # Each series counts by the size of its own errors, so that the sun's vanish at night.
        sizes = signs**2 * (self._relative_errors(seen) ** 2).mean(axis=0)
        scale, coming = (np.sqrt(self._scale[steps] ** 2 @ sizes) for steps in (past, ahead))
        actual, per = seen[past, self._measured] @ signs, 1 / np.where(scale > 0, scale, np.inf)
        nominal = (self._as_issued(window.start, ahead) @ signs)[later]
        if self._issued is None:
            errors = (actual - self._nominal[past] @ signs) * per
            learnt, steps = Learnt.fit(errors[:, None], scale[:, None] > 0), ahead.stop - ahead.start
            mean, deviation = ((f(steps)[:, 0] * coming)[later] for f in (learnt.expected, learnt.deviation))
            return nominal + mean, deviation, int(learnt.count[0])
        # Renewed forecasts have a record at each lead.
        return nominal, self._missed_by_lead(seen, window, signs), len(actual)

    def _missed_by_lead(self, seen: Array, window: slice, signs: Array) -> Array:
        """The root mean square of the last week's errors."""
        assert self._issued is not None
        steps = np.arange(max(len(seen) - 7 * self._day, 0), len(seen))
        actual = seen[steps][:, self._measured]
        misses = [
            (actual - self._issued(np.maximum(steps - lead, 0), steps)) @ signs
            for lead in range(1, window.stop - window.start)
        ]
        return np.asarray(np.sqrt(np.mean(np.square(misses), axis=1)))

    def _bounded(self, series: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(series, self._lower), self._upper))

    def _past(self, seen: Array) -> slice:
        return slice(max(len(seen) - FIT_DAYS * self._day, 0), len(seen))

    def _relative_errors(self, seen: Array) -> Array:
        past = self._past(seen)
        return np.asarray(
            (seen[past].take(self._measured, axis=1) - self._nominal[past]) / self._divisor[past]
        )

    def _errors(self, seen: Array) -> ErrorModel:
        return ErrorModel.fit(self._relative_errors(seen))

    def _corrected(self, seen: Array, now: int, ahead: slice) -> Array:
        nominal = self._as_issued(now, ahead)
        if callable(self._method):
            return self._ask(self._method, seen, nominal)
        if self._method == "auto":
            learnt = Learnt.fit(self._relative_errors(seen), self._scale[self._past(seen)] > 0)
            return np.asarray(nominal + learnt.expected(len(nominal)) * self._scale[ahead])
        if self._method == "ar":
            return np.asarray(nominal + self._errors(seen).expected(len(nominal)) * self._scale[ahead])
        past = slice(max(len(seen) - self._day, 0), len(seen))
        expected = np.add.reduce(self._nominal[past])
        error = np.add.reduce(seen[past])[self._measured] - expected
        relative = error / np.where(expected > 0, expected, np.inf)
        correction: Array = np.where(self._proportional, nominal * relative, error / (past.stop - past.start))
        return nominal + correction

    def _ask(self, forecaster: Forecaster, seen: Array, nominal: Array) -> Array:
        series = nominal.copy()
        for k, name in enumerate(self._names):
            history = seen[:, self._measured[k]].copy(), self._nominal[: len(seen), k].copy()
            answer = np.asarray(forecaster(name, *history, nominal[:, k].copy()), dtype=float)
            if answer.shape != (len(nominal),) or not np.isfinite(answer).all():
                raise InputError(
                    f"controller.forecast must return {len(nominal)} finite numbers for '{name}' after "
                    f"{len(seen)} steps: one for each value of its last argument."
                )
            series[:, k] = answer
        return series
