"""Forecast errors: a random change at every step."""

from abc import abstractmethod
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from disturbances.base import Array, Clock, Disturbance, DisturbanceError, require_order, shifted
from disturbances.fitting import correlation_time, forecast_errors, require_step
from disturbances.processes import correlated_normals


class Noise(Disturbance):
    """actual = value x (1 + draw), or value + draw when `relative` is false."""

    relative: bool = True

    @abstractmethod
    def draw(self, steps: int, rng: np.random.Generator, clock: Clock) -> Array:
        """One error per step."""

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        return shifted(values, self.draw(len(values), rng, clock), self.relative)


class Uniform(Noise):
    """Independent errors between `low` and `high`."""

    kind: Literal["uniform"] = "uniform"
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.low, self.high)
        return self

    def draw(self, steps: int, rng: np.random.Generator, clock: Clock) -> Array:
        return rng.uniform(self.low, self.high, steps)


class Gaussian(Noise):
    """Independent normal errors."""

    kind: Literal["gaussian"] = "gaussian"
    mean: float = 0.0
    std: float = Field(ge=0)

    def draw(self, steps: int, rng: np.random.Generator, clock: Clock) -> Array:
        return self.mean + self.std * rng.standard_normal(steps)


class AR1(Noise):
    """Normal errors with stationary deviation `std` and correlation exp(-lag / correlation_hours)."""

    kind: Literal["ar1"] = "ar1"
    mean: float = 0.0
    std: float = Field(ge=0)
    correlation_hours: float = Field(ge=0)

    def draw(self, steps: int, rng: np.random.Generator, clock: Clock) -> Array:
        return self.mean + self.std * correlated_normals(rng, steps, clock.step_hours, self.correlation_hours)

    @classmethod
    def fit(
        cls,
        target: str,
        forecast: ArrayLike,
        actual: ArrayLike,
        step_hours: float,
        relative: bool = True,
        **fields: Any,
    ) -> Self:
        """Match the mean, deviation and lag-one correlation of a history's errors; `fields` override them.

        `step_hours` is the history's step, which need not be the run's.
        """
        require_step(step_hours)
        errors = forecast_errors(forecast, actual, relative)
        fitted = {
            "mean": float(np.nanmean(errors)),
            "std": float(np.nanstd(errors, ddof=1)),
            "correlation_hours": correlation_time(errors, step_hours),
        }
        return cls.model_validate({"target": target, "relative": relative, **fitted, **fields})


class Bootstrap(Noise):
    """Blocks of consecutive real `errors`, which are at the run's step, drawn with replacement."""

    kind: Literal["bootstrap"] = "bootstrap"
    errors: tuple[float, ...] = Field(min_length=1, repr=False)
    block_hours: float = Field(default=24.0, gt=0)

    def _block_steps(self, step_hours: float) -> int:
        return max(1, round(self.block_hours / step_hours))

    def draw(self, steps: int, rng: np.random.Generator, clock: Clock) -> Array:
        errors, count = self.errors, len(self.errors)
        block, offset = np.divmod(np.arange(steps), self._block_steps(clock.step_hours))
        starts = (rng.random(block.max(initial=0) + 1) * count).astype(int)
        # Blocks wrap round, or errors near the ends of the history would be drawn less often than the rest.
        picks = (starts[block] + offset) % count
        return np.array([errors[pick] for pick in picks.tolist()])

    @classmethod
    def fit(
        cls,
        target: str,
        forecast: ArrayLike,
        actual: ArrayLike,
        step_hours: float,
        relative: bool = True,
        **fields: Any,
    ) -> Self:
        """Take the errors of a history at the run's step, leaving out steps that have none."""
        require_step(step_hours)
        errors = forecast_errors(forecast, actual, relative)
        known = tuple(errors[~np.isnan(errors)].tolist())
        fitted = cls(target=target, relative=relative, errors=known, **fields)
        if fitted._block_steps(step_hours) > len(known):
            raise DisturbanceError(
                f"the history has {len(known) * step_hours:g} hours of errors, less than one block of "
                f"{fitted.block_hours:g}: give a longer history or a smaller block_hours"
            )
        return fitted
