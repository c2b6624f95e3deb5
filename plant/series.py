"""A case's forecast and actual series, laid on the steps of the run."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices
from plant.errors import InputError, warn
from plant.history import History
from plant.inputs import SeriesTable
from plant.timeline import Timeline

MAX_STEPS = 1_100_000  # ten years of five-minute steps


@dataclass(frozen=True, eq=False)
class Series:
    """Columns by name, one value per step of the run."""

    origin: str
    rows: Indices  # the source row behind each step
    table: SeriesTable | None = None
    derived: dict[str, Array] = field(default_factory=dict)  # columns that come from no table
    history: History | None = None  # forecasts the columns that the table lacks

    def has(self, name: str) -> bool:
        return self._is_given(name) or (self.history is not None and self.history.table.has(name))

    def _is_given(self, name: str) -> bool:
        return name in self.derived or (self.table is not None and self.table.has(name))

    def first(self, *names: str) -> str:
        """The first of these columns that is present; failing that the first name, for the error."""
        return next((name for name in names if self.has(name)), names[0])

    def numbers(self, name: str, minimum: float | None = None, *, unit: str | None = None) -> Array:
        """A value for each step, in `unit` (such as "MW" or "money/MWh"), or else in the toolkit's units."""
        if name in self.derived:
            if unit not in (None, "MW"):
                raise InputError(f"{self.origin} gives the series '{name}' only in MW. Ask for that unit.")
            return self.derived[name][self.rows]
        if self.history is not None and not self._is_given(name):
            return self.history.first_forecast(name, minimum, unit)[self.rows]
        return np.asarray(self._table(name).numbers(name, minimum=minimum, unit=unit), dtype=float)[self.rows]

    def measured(self, name: str) -> Array:
        """What the files give for each step, and NaN where they give nothing."""
        if name in self.derived:
            return self.derived[name][self.rows]
        if self.table is None or not self.table.has(name):
            return np.full(len(self.rows), np.nan)
        return self.table.measured(name)[self.rows]

    def texts(self, name: str, default: str | None = None) -> list[str]:
        """Labels make a calendar, which is known in advance wherever it is given."""
        measured = self.history is not None and not self._is_given(name)
        texts = (self.history.table if measured and self.history else self._table(name)).texts(name, default)
        return [texts[row] for row in self.rows]

    def as_known(self) -> "Series":
        """With the forecasts that were made from history, and no way to what was measured."""
        if self.history is None:
            return self
        return replace(self, derived=self.derived | self.history.first_forecasts, history=None)

    def __getitem__(self, steps: slice | Indices) -> "Series":
        return replace(self, rows=self.rows[steps])

    def _table(self, name: str) -> SeriesTable:
        if self.table is None:
            raise InputError(f"{self.origin} has no series '{name}'. Give it in a table as case.series.")
        return self.table


@dataclass(frozen=True, eq=False)
class Means(Series):
    """Another series over longer steps. Each has the mean of its numbers, and the first of its labels."""

    finer: Series = field(kw_only=True)
    timeline: Timeline = field(kw_only=True)

    @classmethod
    def of(cls, finer: Series, timeline: Timeline) -> "Means":
        return cls(**vars(finer[timeline.edges[:-1]]), finer=finer, timeline=timeline)

    def numbers(self, name: str, minimum: float | None = None, *, unit: str | None = None) -> Array:
        return self.timeline.means(self.finer.numbers(name, minimum, unit=unit))

    def measured(self, name: str) -> Array:
        return self.timeline.means(self.finer.measured(name))


def timeline_of(table: SeriesTable, step_minutes: int) -> Timeline:
    if table.time is None:
        return Timeline.numbered(len(table), step_minutes, table.first_step)
    return Timeline.stamped(table.time, step_minutes)


def lay_out(table: SeriesTable, step_minutes: int, days: int | None) -> tuple[Timeline, Series]:
    """The run's timeline and its forecast. A series of exactly one day or one week repeats."""
    timeline, rows = stretch(timeline_of(table, step_minutes), days, table.origin)
    return timeline, Series(table.origin, rows, table)


def stretch(own: Timeline, days: int | None, origin: str) -> tuple[Timeline, Indices]:
    """Cut or repeat a series' own timeline to the days asked for. Also gives each step's source row."""
    steps = len(own) if days is None else days * own.steps_per_day
    if steps > MAX_STEPS:
        raise InputError(
            f"The run has {steps:,} steps, above the limit of {MAX_STEPS:,}. "
            "Lower run.days or raise case.step_minutes."
        )
    if days is None:
        return own, np.arange(len(own))
    if days <= len(own.days):
        steps = own.days[days - 1].stop
        return own[:steps], np.arange(steps)
    if len(own.days) not in (1, 7) or len(own) != len(own.days) * own.steps_per_day or own.minute[0] != 0:
        raise InputError(
            f"{origin} covers {len(own) * own.step_hours:g} hours, but run.days asks for {days} days. "
            "Only a series of exactly one day or one week, from midnight, repeats: lower run.days or extend it."
        )
    if own.time is None:
        timeline = Timeline.numbered(steps, own.step_minutes)
    else:
        # A spare day, since clock changes make some days longer.
        time = pd.date_range(own.time[0], periods=steps + len(own), freq=f"{own.step_minutes}min")
        spare = Timeline.stamped(time, own.step_minutes)
        timeline = spare[: spare.days[days - 1].stop]
    return timeline, timeline.day % len(own.days) * own.steps_per_day + timeline.minute // own.step_minutes


def align(actual: SeriesTable, forecast: Series, timeline: Timeline) -> Series:
    """Lay the actual series on the run: by time where both are stamped, otherwise by position."""
    steps, day = len(timeline), timeline.steps_per_day
    length = steps if forecast.table is None else len(forecast.table)
    if len(actual) == length < steps:  # both repeat
        return Series(actual.origin, forecast.rows, actual)
    if actual.time is not None and timeline.time is not None:
        if (actual.time.tz is None) != (timeline.time.tz is None):
            raise InputError(
                f"Only one of {forecast.origin} and {actual.origin} has a time zone. Set case.timezone."
            )
        rows = actual.time.get_indexer(timeline.time)
        if (rows < 0).any():
            raise InputError(
                f"{actual.origin} has no row for {timeline.time[int(np.argmin(rows))]}, which the run needs: "
                f"it covers {actual.time[0]} to {actual.time[-1]}. Give both series the same span, "
                "or lower run.days."
            )
        return Series(actual.origin, rows.astype(np.int64), actual)
    whole_days = length in (day, 7 * day) and len(actual) % day == 0
    if len(actual) < steps or (len(actual) not in (steps, length) and not whole_days):
        raise InputError(
            f"The series have different lengths: {actual.origin} has {len(actual)} steps, "
            f"{forecast.origin} has {length} and the run has {steps}. "
            "Give the actual series a row for each step of the run."
        )
    if len(actual) > max(steps, length):
        warn_of_days_left(actual.origin, len(actual) // day, steps // day)
    return Series(actual.origin, np.arange(steps), actual)


def check_length(table: SeriesTable, other: str, steps: int) -> None:
    if len(table) != steps:
        raise InputError(
            f"The series have different lengths: {table.origin} has {len(table)} steps and "
            f"{other} has {steps}. Give them the same span."
        )


def warn_of_days_left(origin: str, covered: int, run: int) -> None:
    warn(f"{origin} covers {covered} days, but the run stops after {run}. Set run.days to replay more.")
