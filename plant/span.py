"""Which days of the data are run, which are history, and which columns are forecast from that history."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from plant.case import Case, Part, Past
from plant.equipment.demand import DEMAND
from plant.equipment.kinds import OPTIONAL_SERIES
from plant.errors import InputError, suggest, warn
from plant.history import History
from plant.inputs import SeriesTable
from plant.inputs.tables.headers import fold
from plant.profiles import Method
from plant.series import Series, stretch, timeline_of, warn_of_days_left
from plant.settings import CaseSettings
from plant.simulation.system import System
from plant.timeline import Timeline

HISTORY_DAYS = 7  # before a run that forecasts from history, unless the scenario says when it starts


@dataclass(frozen=True)
class Span:
    """What the scenario asks for. None stands for a key that it leaves out."""

    start: int | dt.date | None = None
    days: int | None = None
    history: Method | None = None
    needed: tuple[str, ...] = ()  # the columns that the model cannot do without

    @property
    def last_day(self) -> int | None:
        """How many days of data the run needs, if that can be told before they are read."""
        return None if self.days is None or isinstance(self.start, dt.date) else (self.start or 0) + self.days

    def first_day(self, timeline: Timeline, origin: str) -> int:
        last, time = len(timeline.days) - 1, timeline.time
        if not isinstance(self.start, dt.date):
            if (self.start or 0) > last:
                raise InputError(
                    f"run.start_day is {self.start}, but {origin} ends on day {last}. Days count from 0."
                )
            return self.start or 0
        if time is None:
            raise InputError(f"run.start_day is a date, but {origin} has none. Give a day, counted from 0.")
        if not time[0].date() <= self.start <= time[-1].date():
            raise InputError(
                f"run.start_day is {self.start}, but {origin} runs from {time[0].date()} to "
                f"{time[-1].date()}. Choose a day within it."
            )
        return (self.start - time[0].date()).days

    def stop(self, timeline: Timeline, first_day: int, origin: str) -> int:
        """The step after the run's last."""
        if self.days is None:
            return len(timeline)
        if self.days > (left := len(timeline.days) - first_day):
            raise InputError(
                f"run.days is {self.days}, but {origin} has only {left} from the day on which the run "
                "starts. Lower run.days or run.start_day."
            )
        return int(timeline.days[first_day + self.days - 1].stop)


def _lacks_a_forecast(settings: CaseSettings, series: SeriesTable, actual: SeriesTable, span: Span) -> bool:
    """A case that can run on `series` alone does so, from its first day, unless the scenario says otherwise."""

    def has_demand(table: SeriesTable) -> bool:
        return table.has(DEMAND.name) or any(fold(header).startswith(DEMAND.name) for header in table.headers)

    asked = span.history is not None
    wanted = (*span.needed, *settings.published, *(OPTIONAL_SERIES if span.start else ()))
    if asked and any(not series.has(header) for header in actual.headers):
        return True
    if getattr(settings, "hubs", None) is None and not has_demand(series) and has_demand(actual):
        return True
    return any(not series.has(name) and actual.has(name) for name in wanted)


def on_measurements(
    settings: CaseSettings, series: SeriesTable | None, actual: SeriesTable, span: Span, whole: str | None
) -> tuple[Case, int] | None:
    """The case on the steps of `actual`, and its first day; None if `series` or the format `whole` sets them."""
    if whole not in (None, "matpower"):
        return None
    own = timeline_of(actual, settings.step_minutes)
    if series is not None:
        from_history = _lacks_a_forecast(settings, series, actual, span)
    else:  # a MATPOWER file's own load is the forecast of a run that is just as long as its measurements
        from_history = not whole or bool(span.start or span.history) or span.days not in (1, len(own.days))
    if from_history and span.start is None:
        if len(own.days) <= HISTORY_DAYS:
            raise InputError(
                f"{actual.origin} covers {len(own.days)} day(s), and the first {HISTORY_DAYS} are history to "
                "forecast from. Give more days, lower run.start_day, or give forecasts in case.series."
            )
        span = replace(span, start=HISTORY_DAYS)
    if not from_history:
        if series is None or not series.repeats or len(actual) <= len(series):
            return None
        starts_beyond = isinstance(span.start, dt.date) or (
            span.days is None and (span.start or 0) * own.steps_per_day >= len(series)
        )
        if not starts_beyond and (series.time is not None or actual.time is None):
            return None
        if span.days is None and not span.start and len(series) == own.steps_per_day:
            warn_of_days_left(actual.origin, len(own.days), 1)
            span = replace(span, days=1)
    first_day = span.first_day(own, actual.origin)
    timeline, rows = stretch(own[: span.stop(own, first_day, actual.origin)], None, actual.origin)
    run = slice(timeline.days[first_day].start, len(timeline))
    actual.require(run)
    if series is not None:
        series.lay_on(actual)
        series.require(run)
    history = History(actual, timeline, run.start, span.history or "profile") if from_history else None
    given = [series] if series and (series.files or not history) else []
    origin = " or ".join(table.origin for table in [*given, *([actual] if history else [])])
    forecast = Series(origin, rows, series, history=history)
    return Case(settings, timeline, forecast, actual=Series(actual.origin, rows, actual)), first_day


def cut(case: Case, steps: slice) -> Case:
    actual = case.actual and case.actual[steps]
    return replace(case, timeline=case.timeline[steps], series=case.series[steps], actual=actual)


def from_day(case: Case, day: int) -> Case:
    start = case.timeline.days[day].start
    past = Past(case.series[:start], case.actual[:start]) if case.actual and start else None
    parts = {key: part.from_step(start) for key, part in case.parts.items() if isinstance(part, Part)}
    run = cut(case.having(**parts), slice(start, None))
    notes = (note for part in parts.values() for note in part.notes(run.timeline))
    return replace(run, past=past, notes=(*run.notes, *notes))


def check_measured(system: System, methods: Collection[Method]) -> None:
    """Call once the model has asked for its columns. `methods` are the policies' ways to forecast from history."""
    case, history = system.case, system.case.series.history
    channels = np.array([channel.name for channel in system.channels])[system.knowledge == "measured"]
    measured = [name for name in system.replayed if name in channels]
    for name in case.settings.published:
        if fold(name) not in map(fold, measured):
            raise InputError(
                f"case.published names '{name}', which is no column of case.actual that this model reads. "
                + (suggest(name, measured) if measured else "Put the published values in case.actual.")
            )
    if history is None:
        if set(methods) != {"profile"}:
            warn("controller.history is not used, since case.series forecasts every column.")
        for name in (name for name in measured if name in OPTIONAL_SERIES and not case.series.has(name)):
            warn(
                f"Only case.actual has {name}, so plans take it for {OPTIONAL_SERIES[name]}. Add it to "
                'case.series, or set controller.history = "profile" to forecast it from its past.'
            )
        return
    for table in filter(None, (history.table, case.series.table)):
        table.warn_left_out()
    for name in history.first_forecasts:
        if name not in measured:
            raise InputError(
                f"{history.table.origin}: the model does not measure {name} as it runs, so it cannot be "
                "forecast from history. Give it in case.series."
            )
        for method in methods:
            history.check(name, method)
