"""Units, customers and plant parameters that differ from the controller's model throughout a run."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from disturbances.base import Array, Clock, Disturbance, require_order
from disturbances.processes import in_service


class Scale(Disturbance):
    """Every value times a constant `factor`."""

    kind: Literal["scale"] = "scale"
    factor: float = Field(ge=0)

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        return values * self.factor


class ForcedOutage(Disturbance):
    """Random failures and repairs, from the mean time to failure and the mean time to repair."""

    kind: Literal["forced_outage"] = "forced_outage"
    mttf_hours: float = Field(gt=0)
    mttr_hours: float = Field(gt=0)

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        up = in_service(rng, len(values), clock.step_hours, self.mttf_hours, self.mttr_hours)
        return np.where(up, values, 0.0)


class PartialDelivery(Disturbance):
    """Customers deliver a fixed `share` of their curtailment, or one drawn each step from `low` to `high`."""

    kind: Literal["partial_delivery"] = "partial_delivery"
    share: float | None = Field(default=None, ge=0, le=1)
    low: float | None = Field(default=None, ge=0, le=1)
    high: float | None = Field(default=None, ge=0, le=1)

    def _range(self) -> tuple[float, float]:
        if self.share is not None and self.low is None and self.high is None:
            return self.share, self.share
        if self.share is None and self.low is not None and self.high is not None:
            return self.low, self.high
        raise ValueError("give either share, or both low and high")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(*self._range())
        return self

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        low, high = self._range()
        return values * rng.uniform(low, high, len(values))
