"""A file of forecasts, in which each row has two times: the one it is for, and the one it was issued at."""

import re
from pathlib import Path

import numpy as np

from plant.errors import InputError
from plant.inputs.cells.numerals import Floats, is_number
from plant.inputs.series import zones
from plant.inputs.series.intervals import build_axis
from plant.inputs.series.part import SeriesPart
from plant.inputs.series.stamps import Times, read_stamps
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables import account
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.vocabulary import Vocabulary

_ISSUED = re.compile(r"issue|publi|creat")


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
        settings = {"columns": {"issued": _issue_header(source, folder, words), **source.columns}}
        marks = source.marks or (_marks(like) if like else "start")
        source = source.model_copy(update={**settings, "marks": marks})
        super().__init__(RawTable(source, folder, "forecasts", words, timed=True), source, step, zone, None)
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
        self.issued = self._stamped(source, column) if axis.dated else self._numbered(column)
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
        stamps = read_stamps(raw, column, raw.columns[column], source.dayfirst, timed=True)
        if not stamps.dated:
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

    def by_row(self, name: str, minimum: float | None) -> Floats:
        """In the toolkit's units, and nan where the cell is blank."""
        column = self._require(name)
        values = self._amounts(column, name, None).per_row(self.axis.lengths)
        self._check_range(column, values, np.arange(len(values)), minimum)
        return values


def _issue_header(source: SeriesFile, folder: Path, words: Vocabulary) -> str:
    if "issued" in source.columns:
        return source.columns["issued"]
    raw = RawTable(source, folder, "forecasts", words, timed=True)
    found = [title for title in raw.titles() if _ISSUED.search(title.lower())]
    if not found:
        raise account.missing(raw, "issued")
    return min(found, key=lambda title: title.lower() != "issued")


def _marks(series: SeriesPart) -> str:
    """Whether the series names a row by its start or its end. Hours that count from 1 name the end."""
    axis, cells = series.axis, series.raw.columns[series.axis.column or 0]
    if axis.column is not None and is_number(cells[0]) and not axis.dated:
        return "end" if series.raw.numbers(axis.column).min() > 0 else "start"
    return "end" if axis.at_end else "start"
