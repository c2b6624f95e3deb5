"""Dates with no year, and typical years that are pieced together from several."""

import numpy as np

from plant.inputs.series.stamps import DAY, Times
from plant.inputs.series.zones import Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.raw import RawTable

LEAP_YEAR = 2000  # stands in while such dates are parsed, as it has every day
_LEAP_DAY = 1 * 31 + 28


def _first(days: Ints) -> int:
    """The day on which the series begins, for it may run over New Year."""
    distinct = np.unique(days)
    gaps = np.diff(distinct, prepend=distinct[-1] - 12 * 31)
    if gaps.max() > 4:
        return int(distinct[gaps.argmax()])
    return int(days[0] if (np.diff(days) < 0).sum() <= 1 else distinct[0])


def set_year(raw: RawTable, times: Times, source: SeriesFile) -> None:
    """Move the dates to the year that the settings give. Without one, they only count the days."""
    stamps = times.stamps
    if stamps.days is None or not stamps.dated:
        raise raw.error(
            0, times.column or 0, "this has no month and day, so `year` does not apply. Remove it."
        )
    dates = stamps.days.astype("datetime64[s]").astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12, (dates - months).astype(np.int64)
    days = month * 31 + day
    first = _first(days)
    year, edge = source.year, source.start or source.end
    if year is None and edge is not None:
        year = edge.year - ((edge.month - 1) * 31 + edge.day - 1 < first)
    dated = year is not None
    if year is None:
        year = LEAP_YEAR - (first > _LEAP_DAY) if _LEAP_DAY in days else LEAP_YEAR + 1
    moved = ((year - 1970 + (days < first)) * 12 + month).astype("datetime64[M]")
    new = moved.astype("datetime64[D]") + day
    if (lost := new.astype("datetime64[M]") != moved).any():
        problem = "29 February is not in that year. Set `year` so that it falls in a leap year."
        raise raw.fault(np.flatnonzero(lost), times.column or 0, problem)
    midnights = new.astype(np.int64) * DAY
    midnights -= 0 if dated else midnights.min()
    stamps.wall = stamps.wall + midnights - stamps.days
    stamps.days, stamps.dated = midnights, dated
    times.days = None if times.days is None else midnights
    raw.note(
        f"the dates are moved to begin in {year}" if dated else "the dates have no year (`year` gives one)"
    )
