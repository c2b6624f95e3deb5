"""Which columns tell the time, and what they say."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace
from operator import eq

import numpy as np
import pandas as pd

from plant.errors import InputError
from plant.inputs.series import numbering
from plant.inputs.series.numbering import counts, marks_of
from plant.inputs.series.stamps import DAY, Times, column_kind, has_clock, read_stamps
from plant.inputs.series.zones import Ints, header_zone, written_zone, zone_named_in
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.layout import UNIX_TIME
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.vocabulary import DAY_COUNTS, DAYS, HOURS, MONTHS, PERIODS, TIMES, YEARS


def as_text(raw: RawTable, column: int) -> list[str]:
    """A column of times, with those that are numbers written out."""
    cells = list(raw.columns[column])
    if column_kind(raw.columns[column]) != "number":
        return cells
    if all(re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?|20\d{8}", cell) for cell in cells):
        return cells
    values = counts(raw, column, whole=False)
    unix, per_second = values.min() > 1e8, 1000 if values.min() > 1e11 else 1
    seconds = values / per_second if unix else np.round((values - 25569) * 1440) * 60
    raw.note(f"times are {'Unix time' if unix else 'days as spreadsheets count them'}")
    return [f"{text}{'Z' * int(unix)}" for text in np.round(seconds).astype("datetime64[s]").astype(str)]


class TimeFinder:
    """`step` is in seconds, `stated` is the zone that the settings give, and `values` cannot be times."""

    def __init__(
        self, raw: RawTable, source: SeriesFile, step: int, stated: dt.tzinfo | None, values: set[int]
    ) -> None:
        self.raw, self.source, self.step, self.stated = raw, source, step, stated
        self.kinds = {i: column_kind(cells) for i, cells in enumerate(raw.columns) if i not in values}
        self.used = {column for column, kind in self.kinds.items() if kind in ("stamp", "date", "clock")}

    def of_kind(self, *kinds: str) -> list[int]:
        return [column for column, kind in self.kinds.items() if kind in kinds]

    def named(self, names: list[str], *kinds: str) -> int | None:
        if names[0] in self.raw.chosen:
            return self.raw.chosen[names[0]]
        columns = self.of_kind(*kinds) if kinds else self.kinds
        return next((i for name in names for i in columns if self.raw.headers[i].stem == name), None)

    def find(self) -> Times:
        return replace(self._times(), columns=self.used)

    def _times(self) -> Times:
        raw = self.raw
        given = raw.require(self.source.time, "time") if self.source.time else raw.chosen.get("time")
        hour, step = self.named(HOURS, "number"), self.named(["step"], "number")
        self.used |= {column for column in (given, hour, step) if column is not None}
        if given is not None:
            kind = column_kind(raw.columns[given])
            if kind in ("stamp", "text") or (kind == "number" and self._is_serial(given)):
                return self._stamped(given)
            return self._dated(given, None) if kind == "date" else self._within(given)
        if stamps := self.of_kind("stamp"):
            return self._stamped(self._best(stamps))
        serial = self.named(TIMES, "number")
        serials = [serial] if serial is not None else []
        if dates := self.of_kind("date") or list(filter(self._is_serial, serials)):
            return self._dated(self._best(dates), None)
        period = self.named(PERIODS + TIMES, "number")
        if period is not None and not self._calendar() and len(set(raw.columns[period])) < len(raw):
            period = None  # numbered tariff periods, which label the rows and do not count them
        clock = next(iter(self.of_kind("clock")), None)
        for column in (step, hour, clock, period, self.named(HOURS + TIMES + ["step"])):
            if column is not None:
                return self._within(column)
        for column in self.of_kind("text"):
            if re.search(r"\d:\d\d", raw.columns[column][0]):
                return self._stamped(column)  # times in a form that is not known, which this reports
        if calendar := self._calendar():
            if (column := self._periods(calendar[2])) is not None:
                return self._within(column)
            raise InputError(f"{raw.origin} has dates but no times. Add a column 'hour', from 1 to 24.")
        if 0 in self.kinds and len(raw.columns) > 1 and all(map(UNIX_TIME.fullmatch, raw.columns[0])):
            return self._stamped(0)
        if raw.is_frame or len(raw) == 1:
            raw.note("no time column, so each row is one step, in the order given")
        else:
            numbering.check_hourly(raw, self.step, "no column tells the time")
            raw.warn("no column tells the time, so each row is one hour. Add a column 'hour', or set `time`.")
        return Times(None, numbering.undated(np.arange(len(raw)) * self.step), "start", self.step)

    def _best(self, columns: list[int]) -> int:
        """Of several time columns: one that varies, then UTC, then starts, then the leftmost."""

        def rank(column: int) -> tuple[bool, bool, bool, bool]:
            title, cells = self.raw.title(column), self.raw.columns[column]
            aside = bool(re.search(r"(?i)publi|creat|updat|issue|modif", title))
            return len(set(cells)) == 1, aside, marks_of(title) == "end", header_zone(title) is not dt.UTC

        return min(columns, key=rank)

    def _is_serial(self, column: int) -> bool:
        """Whether the numbers are dates: a spreadsheet's days, Unix time or 20240131."""
        is_counter = self.raw.headers[column].stem in (*HOURS, "step")
        return not is_counter and self.raw.numbers(column).min() > 20000

    def _stamped(self, column: int, cells: list[str] | None = None, clock: int | None = None) -> Times:
        raw = self.raw
        stamps = read_stamps(raw, column, cells or as_text(raw, column), self.source.dayfirst, timed=False)
        title = raw.title(column) + ("" if clock is None else f" {raw.title(clock)}")
        raw.note(f"time from column '{title}'")
        self.used.add(column)
        if (names := self.named(["timezone", "tz"], "text")) is not None and not any(stamps.zones):
            labels = [cell.upper() for cell in raw.columns[names]]
            stamps.zones = labels if all(0 < len(label) < 7 for label in labels) else stamps.zones
        marks = marks_of(title) or ("end" if stamps.has_2400 else None)
        zone = (
            self._zone(title) if stamps.dated and not any(stamps.zones) else header_zone(title, self.stated)
        )
        others = (header_zone(raw.title(other)) for other in sorted(self.used))
        local = next((other for other in others if other not in (None, dt.UTC)), None)
        return Times(column, stamps, marks, zone=zone, local=local)

    def _hour_of_day(self) -> int | None:
        """Beside a date, headers such as `DeliveryHour` and `OPR_HR` are hours too."""
        stems = {column: self.raw.headers[column].stem for column in self.of_kind("number")}
        loose = (column for column, stem in stems.items() if re.search(r"(?<!per)(hour|hr)$", stem))
        exact = self.named(HOURS, "number")
        return exact if exact is not None else next(loose, None)

    def _periods(self, date: int) -> int | None:
        """Where dates repeat, a column under any header that numbers the periods of each."""
        if len(set(self.raw.columns[date])) == len(self.raw):
            return None
        return next(
            (c for c in self.of_kind("number") if numbering.counts_periods(self.raw.columns[c])), None
        )

    def _calendar(self) -> list[int]:
        found = [self.named(names, "number") for names in (YEARS, MONTHS, DAYS)]
        return [] if None in found else [column for column in found if column is not None]

    def _dated(self, date: int, within: int | None) -> Times:
        """Dates in one column, and the time of day in another."""
        raw = self.raw
        if within is None:
            period = self.named([*PERIODS, "time"], "number")
            options = (*self.of_kind("clock"), self._hour_of_day(), period, self._periods(date))
            within = next((column for column in options if column is not None and column != date), None)
        if within in (clocks := self.of_kind("clock")) and len(clocks) > 1:
            # Where a start and an end each have a date, the two differ only at midnight.
            same = {c: sum(map(eq, raw.columns[c], raw.columns[date])) for c in self.of_kind("date")}
            twins = [column for column, rows in same.items() if 2 * rows > len(raw)] or [date]
            date = twins[min(clocks.index(within), len(twins) - 1)]
        cells = as_text(raw, date)
        if within is None or any(map(has_clock, cells[:3])):
            return self._stamped(date, cells)
        self.used |= {date, within}
        if column_kind(raw.columns[within]) != "number":
            dates = (re.sub(r"[ T]00?:00(:00)?$", "", cell) for cell in cells)
            return self._stamped(date, self._with_clocks(dates, within), within)
        days = read_stamps(raw, date, cells, self.source.dayfirst, timed=True).wall
        raw.note(f"time from columns '{raw.title(date)}' and '{raw.title(within)}'")
        return self._numbered_days(days, within, dated=True)

    def _within(self, column: int) -> Times:
        """Rows told apart by a number or a time of day, with or without a date elsewhere."""
        raw = self.raw
        self.used.add(column)
        if dates := self.of_kind("date"):
            return self._dated(self._best(dates), column)
        numeric = column_kind(raw.columns[column]) == "number"
        if calendar := self._calendar():
            self.used.update(calendar)
            year, month, day = (counts(raw, part).clip(max=9999).astype(np.int64) for part in calendar)
            compact = (year * 10000 + month * 100 + day).astype(str)
            parsed = pd.to_datetime(compact, format="%Y%m%d", errors="coerce")
            if (wrong := parsed.isna() | (year < 1700) | (year > 2250) | (month > 12) | (day > 31)).any():
                raise raw.fault(np.flatnonzero(wrong), calendar[2], "there is no such date. Correct it.")
            if not numeric:
                return self._stamped(column, self._with_clocks(parsed.strftime("%Y-%m-%d"), column))
            raw.note(f"time from the year, month, day and '{raw.title(column)}' columns")
            return self._numbered_days(parsed.to_numpy("datetime64[s]").astype(np.int64), column, dated=True)
        count = self.named(DAY_COUNTS, "number")
        if count is not None and len(set(raw.columns[column])) < len(raw):
            self.used.add(count)
            days = counts(raw, count).clip(max=1e6).astype(np.int64)
            if (named := self.named(YEARS, "number")) is not None and len(set(raw.columns[named])) > 1:
                years = counts(raw, named).clip(max=9999).astype(np.int64) - 1970
                days += years.astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
            days = (days - days.min()) * DAY
            if numeric:
                return self._numbered_days(days, column, dated=False)
            times = self._stamped(column)
            times.stamps.wall += days
            return times
        return numbering.numbered(raw, self.source, column, self.step) if numeric else self._stamped(column)

    def _with_clocks(self, dates: Iterable[str], column: int) -> list[str]:
        return [f"{date} {clock}" for date, clock in zip(dates, self.raw.columns[column], strict=True)]

    def _numbered_days(self, days: Ints, column: int, *, dated: bool) -> Times:
        times = numbering.numbered_days(
            self.raw, self.source, days, column, self.step, self.of_kind("number")
        )
        times.stamps.dated, times.zone = dated, self._zone(self.raw.title(column)) if dated else None
        self.used |= times.columns
        return times

    def _zone(self, title: str) -> dt.tzinfo | None:
        """From the header, or else a column of zones, or else the text beside the table."""
        if header_zone(title) is not None:
            return header_zone(title, self.stated)
        column = self.named(["timezone", "tz"], "text")
        names = set() if column is None else set(self.raw.columns[column])
        remarks = [f"time zone: {names.pop()}"] if len(names) == 1 else self.raw.remarks
        others = [self.raw.title(c) for c in self.used if self.raw.title(c) not in title]
        name = zone_named_in(remarks, others)
        if name is None:
            return self.stated
        zone = written_zone(name, self.stated)
        if zone is None:
            self.raw.warn(f"the time zone '{name}' that it states is not known. Set `timezone`.")
        elif zone is not self.stated:
            self.raw.note(f"the file says that its times are in {name}")
        return zone
