"""Wind and solar output from Weibull weather and a power curve."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from disturbances.base import Array, Clock, Disturbance
from disturbances.fitting import fit_weibull, fit_weibull_pair
from disturbances.processes import correlated_uniforms

# Points on the rising part of a power curve: enough for outputs and their mean to 1e-6 of capacity.
_POINTS = 2001
# Below this mean output, dividing by the mean would turn rare draws into absurd ones.
_LEAST_MEAN_OUTPUT = 1e-4


class Weather(Disturbance):
    """Noise around the series that keeps its mean or, given `capacity` in MW, samples that replace it."""

    capacity: float | None = Field(default=None, gt=0)
    correlation_hours: float = Field(default=0.0, ge=0)

    @abstractmethod
    def output(self, quantiles: Array) -> Array:
        """Output per unit of capacity at these quantiles of the weather."""

    @property
    @abstractmethod
    def mean_output(self) -> float:
        """Expected output per unit of capacity."""

    def _require_output(self) -> None:
        if self.mean_output < _LEAST_MEAN_OUTPUT:
            raise ValueError("this weather gives almost no output: speeds are in m/s and irradiances in W/m2")

    def _replace(self, values: Array, samples: Array) -> Array:
        return samples

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        return self.apply_capped(values, rng, clock, math.inf)

    def apply_capped(self, values: Array, rng: np.random.Generator, clock: Clock, upper: float) -> Array:
        output = self.output(correlated_uniforms(rng, len(values), clock.step_hours, self.correlation_hours))
        if self.capacity is not None:
            return self._replace(values, self.capacity * output)
        mean = self.mean_output
        spread = values / mean
        if mean < 1:
            # Clipping would lower the mean, so the noise narrows until full output just reaches the cap.
            spread = np.minimum(spread, np.maximum(upper - values, 0.0) / (1.0 - mean))
        return values + spread * (output - mean)


class WeibullWind(Weather):
    """Weibull wind speed in m/s, through a curve that is linear from cut-in to rated speed."""

    kind: Literal["weibull_wind"] = "weibull_wind"
    shape: float = Field(ge=0.1, le=100)
    scale: float = Field(gt=0)
    cut_in_speed: float = Field(default=3.0, ge=0)
    rated_speed: float = 12.0
    cut_out_speed: float = 25.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.cut_in_speed < self.rated_speed <= self.cut_out_speed:
            raise ValueError(
                f"speeds must rise from cut_in_speed ({self.cut_in_speed:g}) through rated_speed "
                f"({self.rated_speed:g}) to cut_out_speed ({self.cut_out_speed:g})"
            )
        self._require_output()
        return self

    def output(self, quantiles: Array) -> Array:
        speed = self.scale * (-np.log1p(-quantiles)) ** (1.0 / self.shape)
        rising = (speed - self.cut_in_speed) / (self.rated_speed - self.cut_in_speed)
        return np.where(speed > self.cut_out_speed, 0.0, rising.clip(0.0, 1.0))

    @property
    def mean_output(self) -> float:
        return _mean_wind(self.shape, self.scale, self.cut_in_speed, self.rated_speed, self.cut_out_speed)

    @classmethod
    def fit(cls, target: str, measurements: ArrayLike, **fields: Any) -> Self:
        """Maximum likelihood on wind speeds in m/s, leaving out calms and gaps; `fields` override it."""
        shape, scale = fit_weibull(measurements)
        return cls.model_validate({"target": target, "shape": shape, "scale": scale, **fields})


class WeibullIrradiance(Weather):
    """Irradiance in W/m2 from Weibull mode 1 with probability `weight`, else mode 2, in daylight only."""

    kind: Literal["weibull_irradiance"] = "weibull_irradiance"
    weight: float = Field(ge=0, le=1)
    shape_1: float = Field(ge=0.1, le=100)
    scale_1: float = Field(gt=0)
    shape_2: float = Field(ge=0.1, le=100)
    scale_2: float = Field(gt=0)
    knee_irradiance: float = Field(default=150.0, gt=0)
    standard_irradiance: float = 1000.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.knee_irradiance > self.standard_irradiance:
            raise ValueError(
                f"knee_irradiance ({self.knee_irradiance:g}) must not be above "
                f"standard_irradiance ({self.standard_irradiance:g})"
            )
        self._require_output()
        return self

    def _table(self) -> tuple[Array, Array, float]:
        modes = (self.weight, self.shape_1, self.scale_1), (1.0 - self.weight, self.shape_2, self.scale_2)
        return _solar_table(modes, self.knee_irradiance, self.standard_irradiance)

    def _replace(self, values: Array, samples: Array) -> Array:
        return np.where(values > 0, samples, 0.0)

    def output(self, quantiles: Array) -> Array:
        probabilities, outputs, _ = self._table()
        return np.interp(quantiles, probabilities, outputs)

    @property
    def mean_output(self) -> float:
        return self._table()[2]

    @classmethod
    def fit(cls, target: str, measurements: ArrayLike, **fields: Any) -> Self:
        """Maximum likelihood on irradiances in W/m2, leaving out nights and gaps; `fields` override it."""
        names = ("weight", "shape_1", "scale_1", "shape_2", "scale_2")
        fitted = dict(zip(names, fit_weibull_pair(measurements), strict=True))
        return cls.model_validate({"target": target, **fitted, **fields})


def _exceedance(levels: Array, shape: float, scale: float) -> Array:
    with np.errstate(over="ignore"):  # far in the tail the power overflows, and exp(-inf) is the right answer
        return np.exp(-((levels / scale) ** shape))


@lru_cache(maxsize=256)
def _mean_wind(shape: float, scale: float, cut_in: float, rated: float, cut_out: float) -> float:
    rising = _exceedance(np.linspace(cut_in, rated, _POINTS), shape, scale)
    storms = _exceedance(np.array([cut_out]), shape, scale)[0]
    return float(np.trapezoid(rising, dx=1.0 / (_POINTS - 1)) - storms)


@lru_cache(maxsize=256)
def _solar_table(
    modes: tuple[tuple[float, float, float], ...], knee: float, standard: float
) -> tuple[Array, Array, float]:
    """Cumulative probabilities, the outputs at them and the mean output.

    A mixture has no closed-form quantile, and picking a mode at each step would break the copula's
    correlation, so the distribution is tabulated.
    """
    irradiance = np.linspace(0.0, standard, _POINTS)
    outputs = irradiance / standard * np.minimum(irradiance / knee, 1.0)
    above = np.sum([weight * _exceedance(irradiance, shape, scale) for weight, shape, scale in modes], axis=0)
    return 1.0 - above, outputs, float(np.trapezoid(above, outputs))
