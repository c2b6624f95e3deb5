"""From a forecast's latest errors to what is added to it. Each correction is weighed by its evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.control.forecasting.error_models import ErrorModel, Learnt, dots
from mpc.control.forecasting.nominal import Errors, Nominal
from plant.arrays import Array, clip
from plant.timeline import Timeline

FIT_DAYS = 28
# "bias", "ar" and "auto" are made for errors that are a modest share of the forecast. From this share to 1.4
# times it they hand over to "fading". Prices and wind, whose errors are differences, are allowed twice as much.
MODEST = 0.25
DAWN_HOURS = 3  # at the coming peak: the forecast energy from which a ratio counts in full
EVIDENCE_HOURS = 4  # of errors, before a plan that cannot be revised soon follows them in full


def fading(errors: Errors, steps: int, day: int) -> Array:
    """An AR(1): the latest error decays at the rate seen so far, towards a bias if the days agree on one."""
    relative, counted = errors.relative, errors.counted
    bias = np.zeros(relative.shape[1])
    if (days := len(errors) // day) >= 3:
        total, count = (
            np.einsum("dsj->dj", v[-days * day :].reshape(days, day, -1)) for v in (relative, counted)
        )
        mean = np.add.reduce(total) / (weight := np.maximum(np.add.reduce(count), 1))
        apart = (total - mean * count) / weight
        # Shrinkage: nothing is left of a mean that lies within three standard errors of 0.
        doubt = dots(apart, apart) * (9 * days / (days - 1))
        if np.count_nonzero(doubt < mean * mean):
            kept = np.maximum(1 - doubt / np.maximum(mean * mean, 1e-30), 0)
            bias = mean * kept * ((count > 0).sum(axis=0) >= 3)
            relative = relative - bias * counted
    memory = np.maximum(dots(relative[1:], relative[:-1]) / np.maximum(dots(relative, relative), 1e-30), 0)
    return np.asarray(bias + relative[-1] * memory ** np.arange(1.0, steps + 1)[:, None])


@dataclass(frozen=True, eq=False)
class Correction:
    method: str
    nominal: Nominal
    timeline: Timeline
    held: bool  # whether plans stand for hours, as a commitment does

    def __call__(self, seen: Array, forecast: Array, scale: Array) -> Array:
        day, steps = self.timeline.steps_per_day, len(forecast)
        errors = self.nominal.errors(seen, (7 if self.method == "bias" else FIT_DAYS) * day)
        if self.method == "fading":
            change = fading(errors, steps, day) * scale
        else:
            today, size = errors.latest(day), self._size(errors.latest(7 * day))
            if self.method == "bias":
                change, ratio = self._bias(today, forecast)
                size = np.maximum(size, np.abs(ratio))
            elif self.method == "auto":
                change = Learnt.fit(errors.relative, errors.counted).expected(steps) * scale
            else:
                change = ErrorModel.fit(errors.relative).expected(steps) * scale
            if np.count_nonzero(self.nominal.intermittent):
                change = change * self._daylight(today, forecast)
            if max(size.tolist()) > MODEST:
                handed = clip((size / MODEST - 1) / 0.4, 0, 1)
                safer = fading(self.nominal.errors(seen, FIT_DAYS * day), steps, day) * scale
                change = change + handed * (safer - change)
        return change * self._evidence(errors.latest(day)) if self.held else change

    def _size(self, errors: Errors) -> Array:
        """The root mean square of the errors, as a share of the forecast's."""
        missed, (least, allowed) = errors.actual - errors.forecast, self._yardsticks
        usual = np.maximum(dots(errors.forecast, errors.forecast), least * len(missed))
        size: Array = np.sqrt(dots(missed, missed) / usual) / allowed
        return size

    @cached_property
    def _yardsticks(self) -> tuple[Array, Array]:
        """The least mean square that a forecast counts as, and how many times `MODEST` its errors may be."""
        peak, proportional = self.nominal.peak, self.nominal.proportional
        return np.where(peak > 0, 0.1 * peak, np.inf) ** 2, np.where(proportional, 1.0, 2.0)

    def _bias(self, errors: Errors, forecast: Array) -> tuple[Array, Array]:
        """The last day's mean error, and that as a ratio."""
        proportional, expected = self.nominal.proportional, np.add.reduce(errors.forecast)
        error = np.add.reduce(errors.actual) - expected
        if np.count_nonzero(by_ratio := proportional & (expected > 0)) == len(expected):
            return forecast * (ratio := error / expected), ratio
        ratio = error / np.where(by_ratio, expected, np.inf)
        return np.where(proportional, forecast * ratio, error / len(errors)), ratio

    def _daylight(self, errors: Errors, forecast: Array) -> Array:
        """A weight from 0 to 1. A relative error at dawn, when the forecast is near 0, says little about noon."""
        needed = np.maximum(DAWN_HOURS / self.timeline.step_hours * forecast.max(axis=0), 1e-30)
        return np.where(self.nominal.intermittent, clip(errors.forecast.sum(axis=0) / needed, 0, 1), 1.0)

    def _evidence(self, errors: Errors) -> Array:
        """By effective sample size: from 0, while one hour holds all the error, to 1 when several share it."""
        squares = errors.relative**2
        steps = squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-60)
        hours = steps * min(self.timeline.step_hours, 1)
        return np.asarray(clip((hours - 1) / (EVIDENCE_HOURS - 1), 0, 1))
