"""The steps of a run, and the local day and hour of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plant.arrays import Indices

DAY_MINUTES = 1440


@dataclass(frozen=True, eq=False)
class Timeline:
    step_minutes: int
    day: Indices  # from 0; changes at local midnight
    minute: Indices  # of the local day, at the start of the step
    time: pd.DatetimeIndex | None = None

    @classmethod
    def numbered(cls, steps: int, step_minutes: int, first_step: int = 0) -> "Timeline":
        day, minute = np.divmod((first_step + np.arange(steps)) * step_minutes, DAY_MINUTES)
        return cls(step_minutes, day - day[0], minute)

    @classmethod
    def stamped(cls, time: pd.DatetimeIndex, step_minutes: int) -> "Timeline":
        wall_clock = time.tz_localize(None).to_numpy().astype("datetime64[m]").astype(np.int64)
        day, minute = np.divmod(wall_clock, DAY_MINUTES)
        return cls(step_minutes, np.maximum.accumulate(day - day[0]), minute, time)

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, steps: slice) -> "Timeline":
        day = self.day[steps]
        time = None if self.time is None else self.time[steps]
        return Timeline(self.step_minutes, day - day[0], self.minute[steps], time)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        """On a day with no clock change."""
        return DAY_MINUTES // self.step_minutes

    @cached_property
    def hour(self) -> Indices:
        """Hour of the day as the papers count it: hour 1 ends at one o'clock."""
        return self.minute // 60 + 1

    @cached_property
    def days(self) -> list[slice]:
        edges = [0, *(np.flatnonzero(np.diff(self.day)) + 1).tolist(), len(self)]
        return [slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]

    @cached_property
    def day_end(self) -> Indices:
        """For each step, the first step of the next day."""
        return np.searchsorted(self.day, self.day, side="right")
