"""From a file of any layout to a raw table with a row for each interval, and the time of each."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from plant.errors import InputError
from plant.inputs.series import zones
from plant.inputs.series.intervals import TimeAxis, build_axis
from plant.inputs.series.spelling import respell
from plant.inputs.series.stamps import Times
from plant.inputs.series.timecolumns import TimeFinder
from plant.inputs.series.wide import unfold
from plant.inputs.series.years import set_year
from plant.inputs.series.zones import Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.headers import fold
from plant.inputs.tables.raw import RawTable, RowFault
from plant.inputs.tables.reshape import stack_blocks

_KINDS_OF_FAULT = 20  # each costs a further pass over the file


def make_long(raw: RawTable, source: SeriesFile) -> list[int]:
    """Give it a row for each interval. Returns the columns to add up, where `column` or the layout settles it."""
    if source.where or not (source.start or source.end):
        raw.check_widths()
    stack_blocks(raw, next(iter(source.addends), None if raw.label in ("series", "actual") else raw.label))
    later = {h: value for h, value in source.where.items() if not raw.called(h)}
    for header in (header for header in source.where if header not in later):
        raw.select(header, source.where[header])
    melted = not isinstance(source.column, int | list) and unfold(raw)
    for header, value in later.items():
        raw.select(header, value)
    if not len(raw):
        raise InputError(f"{raw.origin} has no rows under its header. Add a row for each hour or step.")
    raw.choose(source)
    if melted and isinstance(source.column, str):
        # It names some of the rows, as it would in a table on its side.
        for column, cells in enumerate(raw.columns[:-2]):
            if names := [cell for cell in dict.fromkeys(cells) if fold(cell) == fold(source.column)]:
                raw.select(raw.title(column), names[0], column)
                return [len(raw.headers) - 1]
    return sorted({raw.require(each, "column") for each in source.addends}) or [len(raw.headers) - 1] * melted


@dataclass
class Placed:
    times: Times
    axis: TimeAxis
    positions: Ints  # of the rows that remain, among those that there were
    aside: list[tuple[RowFault, Ints]] = field(default_factory=list)

    def check(self, rows: Ints, source: SeriesFile) -> None:
        """Raise the fault of a row that was set aside, if it turns out to lie in the span of `rows`."""
        if not self.aside:
            return
        if not len(rows):
            raise self.aside[0][0]
        starts, lengths = self.axis.starts, self.axis.lengths
        rows = rows[np.argsort(starts[rows])]
        edges = np.array([starts[rows[0]], starts[rows[-1]] + lengths[rows[-1]]])
        first, last = (wall.item() for wall in zones.to_wall(edges, self.axis.zone).astype("datetime64[s]"))
        ends = (
            (rows[0], first.date() == source.start and first.time() == dt.time()),
            (rows[-1], last.date() - dt.timedelta(days=1) == source.end and last.time() == dt.time()),
        )
        # Where the rows stop short of the span, a faulty one next to them is probably part of it.
        beside = [self.positions[row] + side for row, reached in ends if not reached for side in (-1, 1)]
        low, high = self.positions[rows].min(), self.positions[rows].max()
        for fault, positions in self.aside:
            if (inside := (low < positions) & (positions < high) | np.isin(positions, beside)).any():
                raise fault.about(int(inside.argmax()))


def place(raw: RawTable, source: SeriesFile, step: int, timezone: str | None, own: list[int]) -> Placed:
    """With `start` or `end`, rows whose time cannot be read are set aside, as they may not be needed."""
    stated, local = (zones.parse_zone(zone, raw.origin) for zone in (source.timezone, timezone))
    values = {column for name, column in raw.chosen.items() if name not in ("time", "hour", "step", "date")}
    values |= {*own, *raw.ignored} - {*(raw.called(source.time) if source.time else ())}
    yearless = respell(raw, values)
    positions = np.arange(len(raw))
    aside: list[tuple[RowFault, Ints]] = []
    while True:
        try:
            raw.check_widths()
            times = TimeFinder(raw, source, step, stated, values).find()
            if yearless or source.year is not None:
                set_year(raw, times, source)
            return Placed(times, build_axis(raw, source, times, step, stated, local), positions, aside)
        except RowFault as fault:
            kept = np.delete(np.arange(len(raw)), list(fault.rows))
            if fault.is_blank and min(fault.rows) == len(kept) >= max(len(raw) - 2, 3):
                raw.warn(f"row {raw.lines[len(kept)]} has no time, so it is left out as a total.")
            else:
                aside.append((fault, positions[list(fault.rows)]))
                if not (source.start or source.end) or not len(kept) or len(aside) > _KINDS_OF_FAULT:
                    raise aside[0][0] from None
            raw.keep(kept.tolist())
            positions = positions[kept]
