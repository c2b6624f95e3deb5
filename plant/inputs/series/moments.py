"""Times in a table of events, such as arrivals, as hours from a run's first step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from plant.inputs.cells.numerals import Floats, is_blank, is_number
from plant.inputs.series.stamps import DAY, Stamps, _day, parse_stamp, read_stamps
from plant.inputs.series.zones import NO_TIME, from_wall, header_zone, offset_of, parse_zone
from plant.inputs.tables.table import Table

_FORM = "Write it like 2024-03-31 13:00"


def read_moments(
    table: Table, names: Sequence[str], time: pd.DatetimeIndex | None, timezone: str | None
) -> list[Floats]:
    """A column for each name, with NaN for a blank. `time` has the run's steps, if they are dated."""
    texts = {(name, row): cell for name in names for row, cell in enumerate(table.texts(name, ""))}
    cells = {place: cell for place, cell in texts.items() if not is_blank(cell)}
    for (name, row), cell in cells.items():
        if problem := _problem(cell, dated=time is not None):
            raise table.error(row, name, problem)
    if time is None:
        return [table.numbers(name, np.nan, unit="h") for name in names]
    hours = {name: np.full(len(table), np.nan) for name in names}
    if not cells:
        return list(hours.values())
    stamps = _stamps(table, list(cells), list(cells.values()), time)
    local = time.tz or parse_zone(timezone, table.origin)
    first = (time[0] if time.tz or not local else time[0].tz_localize(local)).timestamp()
    columns = {name: table.raw.find(name) for name in names}
    zones = {name: header_zone(table.raw.title(c), local) for name, c in columns.items() if c is not None}
    instants = {zone: from_wall(stamps.wall, zone) for zone in zones.values()}
    for k, (name, row) in enumerate(cells):
        instant, written = int(instants[zones[name]][k]), stamps.zones[k]
        if local is None and (written or zones[name]):
            raise table.error(row, name, "this has a time zone, but the series has none. Set case.timezone.")
        if written:
            if (offset := offset_of(written, local)) is None:
                problem = f"'{written}' is not a time zone. Give an offset, such as +02:00."
                raise table.error(row, name, problem)
            instant = int(stamps.wall[k]) - offset
        elif instant == NO_TIME:
            problem = f"the clocks skip '{cells[name, row]}'. Correct it, or case.timezone."
            raise table.error(row, name, problem)
        hours[name][row] = (instant - first) / 3600
    return list(hours.values())


def _problem(cell: str, *, dated: bool) -> str:
    if not dated:
        remedy = "Give hours from its start, such as 32.5, or add dates to the series."
        return "" if is_number(cell) else f"'{cell[:60]}' is no number, and the series has no dates. {remedy}"
    parsed = parse_stamp(cell)
    if parsed is None or parsed[1]:
        return f"'{cell[:60]}' is not a time. {_FORM}."
    return "" if parsed[0].date else f"'{cell}' has no date. {_FORM}."


def _stamps(table: Table, places: list[tuple[str, int]], cells: list[str], time: pd.DatetimeIndex) -> Stamps:
    """Where the day or the month could come first, the run settles it: one order puts more times within it."""
    raw, ends = table.raw, time[[0, -1]].tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    dates = [found[0].date for cell in cells if (found := parse_stamp(cell))]
    days = {order: np.array([_day(date, order) for date in dates]) for order in (True, False)}
    # Dates that do not exist count first.
    merit = {
        order: (-int((day == NO_TIME).sum()), int(((day > ends[0] - DAY) & (day <= ends[1])).sum()))
        for order, day in days.items()
    }
    dayfirst = merit[True] >= merit[False]
    for k in np.flatnonzero(days[dayfirst] == NO_TIME).tolist():
        raise table.error(places[k][1], places[k][0], f"'{cells[k]}' is not a date. {_FORM}.")
    if merit[True] == merit[False] and not all("." in date for date in dates):
        for k in np.flatnonzero(days[True] != days[False]).tolist():
            problem = f"'{cells[k]}' could have the day or the month first. {_FORM}."
            raise table.error(places[k][1], places[k][0], problem)
    return read_stamps(raw, raw.find(places[0][0]) or 0, cells, dayfirst, timed=True)
