"""A file of forecasts, in which each row has two times: the one it is for, and the one it was issued at."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from plant.errors import InputError
from plant.inputs.cells.numerals import Floats, is_number
from plant.inputs.series import zones
from plant.inputs.series.intervals import build_axis
from plant.inputs.series.part import SeriesPart
from plant.inputs.series.stamps import Times, column_kind, is_yearless, read_stamps, with_year
from plant.inputs.series.timecolumns import as_text
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables import account
from plant.inputs.tables.headers import parse_header
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.vocabulary import Vocabulary

_ISSUED = re.compile(r"issue|publi|creat")
_PARTS = ("year", "month", "day", "hour")


class IssuedTable(SeriesPart):
    """`issued` and `axis.starts` are seconds on one clock. `like` is the series, whose conventions it shares."""

    issued: Ints

    def __init__(
        self,
        source: SeriesFile,
        folder: Path,
        words: Vocabulary,
        step: int,
        zone: str | None,
        like: SeriesPart | None,
    ) -> None:
        self._like = like
        raw = RawTable(source, folder, "forecasts", words, timed=True)
        columns = {"issued": source.columns.get("issued") or _issue_header(raw), **source.columns}
        marks = source.marks or _marks(like, by_step=any(header.stem == "step" for header in raw.headers))
        source = source.model_copy(update={"columns": columns, "marks": marks})
        super().__init__(raw, source, step, zone, None)
        self.origin = self.raw.origin

    def _lay_on_steps(self, source: SeriesFile, step: int) -> None:
        """Forecasts of several issues overlap in time, so the rows are not resampled."""
        raw, axis, column = self.raw, self.axis, self.raw.find("issued")
        assert column is not None
        raw.used.update(set(range(len(raw.headers))) - set(self.values))  # the times
        self.values = [other for other in self.values if other != column]
        # The spacing of sparse rows overstates their length, so the series' own length caps it.
        longest = max(step, int(self._like.axis.lengths.max())) if self._like else None
        if axis.dated and longest and axis.lengths.min() > longest:
            axis.starts = np.where(axis.at_end, axis.starts + axis.lengths - longest, axis.starts)
            axis.lengths = np.full(len(raw), longest)
        is_numbered = not axis.dated and column_kind(raw.columns[column]) != "clock"
        self.issued = self._numbered(column) if is_numbered else self._stamped(source, column)
        _, first, group = np.unique(
            [self.issued, axis.starts], axis=1, return_index=True, return_inverse=True
        )
        twin = first[group.ravel()]  # the first row with the same two times
        for row in np.flatnonzero((twin != np.arange(len(raw))) & (axis.starts != NO_TIME)):
            raise raw.error(
                int(row),
                column,
                f"row {raw.lines[twin[row]]} has the same time and issue. Remove one of them, "
                "or choose with `where`. If the clocks go back here, write the times with their offsets.",
            )
        raw.note(f"{len(raw)} forecasts, issued at {len(np.unique(self.issued))} times")

    def _numbered(self, column: int) -> Ints:
        raw, axis = self.raw, self.axis
        if axis.column is None or not is_number(raw.columns[axis.column][0]):
            raise InputError(f"{raw.origin} needs a column 'step' from 0, or dates and times. Add one.")
        issued = raw.numbers(column)
        for row in np.flatnonzero(~(np.abs(issued) < 1e9)):
            problem = "the forecast has no time of issue that is a step. Enter one, or remove the row."
            raise raw.error(int(row), column, problem)
        lead = np.round((raw.numbers(axis.column) - issued) * axis.lengths)
        return np.asarray(axis.starts - lead, np.int64)

    def _stamped(self, source: SeriesFile, column: int) -> Ints:
        raw, zone = self.raw, self.axis.zone
        cells = as_text(raw, column)
        cells = [with_year(c, source.year) if source.year and is_yearless(c) else c for c in cells]
        stamps = read_stamps(raw, column, cells, source.dayfirst, timed=True)
        if stamps.dated != self.axis.dated or stamps.wall.max() < 0:  # a step, taken for a spreadsheet's day
            raise raw.error(0, column, "this has no date. Write it like 2024-03-31 13:00.")
        stated = zones.parse_zone(source.timezone, raw.origin)
        named = zones.header_zone(raw.title(column), stated)
        if any(stamps.zones):
            if zone is None:
                raise raw.error(
                    0, column, "this has a time zone, and the row's own time has none. Set `timezone`."
                )
            return build_axis(raw, source, Times(column, stamps, length=1), 1, stated, zone).starts
        written = named or zones.header_zone(raw.title(self.axis.column or 0), stated) or stated or zone
        # Where the clocks leave a doubt, take the later time, so that nothing is used before its issue.
        late, next_hour = (zones.from_wall(stamps.wall + more, written, later=True) for more in (0, 3600))
        return np.where(late == NO_TIME, next_hour, late)

    def _counts(self) -> list[Ints]:
        order = np.lexsort((self.axis.starts, self.issued))
        return np.split(order, np.flatnonzero(np.diff(self.issued[order])) + 1)

    def by_row(self, name: str, minimum: float | None) -> Floats:
        """In the toolkit's units, and nan where the cell is blank."""
        column = self._require(name)
        amounts = self._amounts(column, name, None)
        values = amounts.per_row(self.axis.lengths)
        self._check_range(column, values, np.arange(len(values)), minimum)
        self.read[name] = replace(amounts, values=values)
        return values


def _issue_header(raw: RawTable) -> str:
    """Where the time of issue takes several columns, they are joined into one."""
    found = [c for c, header in enumerate(raw.headers) if _ISSUED.search(header.text.lower())]
    if not found:
        raise account.missing(raw, "issued")
    main = min(found, key=lambda c: raw.title(c).lower() != "issued")
    kinds = {column_kind(raw.columns[c]): c for c in found}
    year, month, day, hour = (
        next((c for c in found if raw.headers[c].stem.endswith(word)), None) for word in _PARTS
    )
    date = [kinds["date"]] if "date" in kinds else [c for c in (year, month, day) if c is not None]
    if (clock := kinds.get("clock", hour)) is not None and len(date) == (1 if "date" in kinds else 3):
        title, cells = raw.title(clock), list(zip(*(raw.columns[c] for c in (*date, clock)), strict=True))
        for column in (*date, clock):
            raw.columns[column], raw.headers[column] = ("",) * len(raw), parse_header("")
        raw.columns[clock] = tuple(f"{'-'.join(row[:-1])} {row[-1]}" for row in cells)
        main, raw.headers[clock] = clock, parse_header(title)
    return raw.title(main)


def _marks(series: SeriesPart | None, *, by_step: bool) -> str:
    """Whether the series names a row by its start or its end. Hours or steps that count from 1 name the end."""
    if series is None or (by_step and series.raw.headers[series.axis.column or 0].stem != "step"):
        return "start"
    return "end" if series.axis.at_end or (series.first and not series.axis.dated) else "start"
