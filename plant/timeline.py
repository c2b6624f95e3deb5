"""The steps of a run, and the local day and hour of each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices

DAY_MINUTES = 1440

# A name, or a label for each step of the run. Then each stretch of equal labels is a period.
Period = Literal["day", "month", "run"] | Indices


class Spans(NamedTuple):
    """For each step: its period, counted from 0; the step after that period; and the share of it that is run."""

    number: Indices
    end: Indices
    share: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    step_minutes: int
    day: Indices  # from 0; changes at local midnight
    minute: Indices  # of the local day, at the start of the step
    time: pd.DatetimeIndex | None = None
    within_days: bool = False  # it is a part of a run of several days
    merged: Indices | None = None  # if its steps are means of shorter ones: `edges`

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

    def part(self, steps: slice) -> "Timeline":
        """Some days of this run, with the allowances that they have in it. A slice is a run of its own."""
        return replace(self[steps], within_days=self.within_days or len(self.days) > 1)

    def coarser(self, minutes: int) -> "Timeline":
        """Its steps begin at multiples of so many minutes. A first or last one that is cut short counts whole."""
        first = np.union1d(0, np.flatnonzero(self.minute % minutes < self.step_minutes))
        time, edges = None if self.time is None else self.time[first], np.append(first, len(self))
        return Timeline(minutes, self.day[first], self.minute[first], time, self.within_days, edges)

    @property
    def edges(self) -> Indices:
        """The shorter step at which each of its own begins, and then their number."""
        return np.arange(len(self) + 1) if self.merged is None else self.merged

    def means(self, values: Array) -> Array:
        """Of values whose last axis has the shorter steps."""
        if self.merged is None:
            return values
        return np.asarray(np.add.reduceat(values, self.merged[:-1], axis=-1) / np.diff(self.merged))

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
    def weekday(self) -> Indices:
        """From 0 for Monday, which is where a timeline without dates begins."""
        return (self.day + (0 if self.time is None else self.time[0].weekday())) % 7

    @cached_property
    def days(self) -> list[slice]:
        edges = [0, *(np.flatnonzero(np.diff(self.day)) + 1).tolist(), len(self)]
        return [slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]

    @cached_property
    def day_end(self) -> Indices:
        """For each step, the first step of the next day."""
        return np.searchsorted(self.day, self.day, side="right")

    @cached_property
    def day_share(self) -> Array:
        """For each step, the share of a daily allowance that its day gets: the share of the day that is run.

        A run that lies within one day keeps the whole allowance, as a study of the peak hours expects.
        """
        share = np.ones(len(self))
        if len(self.days) > 1 or self.within_days:
            for day in (self.days[0], self.days[-1]):
                share[day] = (day.stop - day.start) / self._steps_in_day_of(day.start)
        return share

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Each step's time. Steps without dates begin on Monday 1 January 2001."""
        if self.time is not None:
            return self.time
        return pd.Timestamp(2001, 1, 1) + pd.to_timedelta(self.day * DAY_MINUTES + self.minute, "min")

    def spans(self, period: Period) -> Spans:
        labels, whole = np.zeros(len(self), np.int64), None
        if not isinstance(period, str):
            labels = np.asarray(period)
        elif period == "day":
            return Spans(self.day, self.day_end, self.day_share)
        elif period == "month":
            labels, whole = self.dates.month.to_numpy(), self.dates.days_in_month * self.steps_per_day
        number = np.cumsum(np.append(False, labels[1:] != labels[:-1]))
        share = np.ones(len(self)) if whole is None else np.bincount(number)[number] / whole.to_numpy()
        # A clock change takes an hour from a month, or adds one.
        return Spans(number, np.searchsorted(number, number, side="right"), np.where(share > 0.998, 1, share))

    def _steps_in_day_of(self, step: int) -> int:
        """From midnight to midnight, which a clock change makes more or fewer."""
        if self.time is None:
            return self.steps_per_day
        reach = 2 * self.steps_per_day
        minutes = pd.to_timedelta(np.arange(-reach, reach + 1) * self.step_minutes, "min")
        day = Timeline.stamped(self.time[step] + minutes, self.step_minutes).day
        return int((day == day[reach]).sum())
