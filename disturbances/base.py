"""What every disturbance has in common."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Array = NDArray[np.float64]


class DisturbanceError(ValueError):
    """A disturbance cannot be applied to this case, or fitted to these data."""


@dataclass(frozen=True)
class Clock:
    """The time grid of a run: value `i` of a series starts `i * step_hours` into it."""

    step_hours: float


class Disturbance(BaseModel):
    """A change to the series that `target` selects. Subclass it and write `apply`."""

    # A run uses few of the kinds, so their validators are built on first use rather than at import.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    target: str = Field(min_length=1)
    common: bool = False
    """Whether all the selected series share one set of draws."""

    @abstractmethod
    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        """Return the disturbed series as a new array, with all randomness taken from `rng`."""

    def apply_capped(self, values: Array, rng: np.random.Generator, clock: Clock, upper: float) -> Array:
        """`apply` to a series that will be clipped at `upper`, for kinds that must allow for that."""
        return self.apply(values, rng, clock)


def shifted(values: Array, change: Array | float, relative: bool) -> Array:
    """Add `change`, which is a share of each value if `relative` and otherwise in the series' unit."""
    return values * (1.0 + change) if relative else values + change


def require_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"low ({low:g}) must not be above high ({high:g})")
