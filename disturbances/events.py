"""Changes that happen at a stated step."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from disturbances.base import Array, Clock, Disturbance, shifted


class Event(Disturbance):
    """A change from step `start`, counted from 0, for `steps` steps or else to the end of the run."""

    start: int = Field(ge=0)
    steps: int | None = Field(default=None, ge=1)

    @abstractmethod
    def during(self, values: Array) -> Array:
        """What the values inside the event become."""

    def apply(self, values: Array, rng: np.random.Generator, clock: Clock) -> Array:
        window = slice(self.start, None if self.steps is None else self.start + self.steps)
        result = np.array(values, dtype=float)
        result[window] = self.during(result[window])
        return result


class Shift(Event):
    """A rise of `size`, or a fall if it is negative."""

    size: float
    relative: bool = True

    def during(self, values: Array) -> Array:
        return shifted(values, self.size, self.relative)


class Step(Shift):
    """A shift that lasts to the end of the run, unless `steps` is given."""

    kind: Literal["step"] = "step"


class Spike(Shift):
    """A shift that lasts one step, unless `steps` is given."""

    kind: Literal["spike"] = "spike"
    steps: int = Field(default=1, ge=1)


class Outage(Event):
    """Nothing is available."""

    kind: Literal["outage"] = "outage"
    steps: int = Field(ge=1)

    def during(self, values: Array) -> Array:
        return np.zeros_like(values)


class Derate(Event):
    """Only the share `remaining` of the capacity is available."""

    kind: Literal["derate"] = "derate"
    steps: int = Field(ge=1)
    remaining: float = Field(ge=0, le=1)

    def during(self, values: Array) -> Array:
        return values * self.remaining
