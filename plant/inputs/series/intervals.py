"""From clock times to the interval that each row covers."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant.inputs.series import zones
from plant.inputs.series.stamps import DAY, EPOCH, Times
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.raw import RawTable

_REPEAT_FLAGS = ("DST", "*", "B")  # what exports write after the second of two equal times
_LENGTHS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360]) * 60


@dataclass
class TimeAxis:
    """Seconds from 1970 (in UTC where there is a zone), or from the start of a numbered table."""

    starts: Ints  # NO_TIME for a clock time that the zone skips
    lengths: Ints
    zone: dt.tzinfo | None
    dated: bool
    column: int | None
    at_end: bool = False  # whether the file names each row by its end
    is_held: bool = False  # whether each row lasts until the next

    @property
    def named(self) -> Ints:
        """The moment by which the file names each row."""
        return self.starts + self.lengths * self.at_end

    def show(self, seconds: int) -> str:
        if self.dated:
            return f"{zones.to_index(np.array([seconds]), self.zone)[0]:%Y-%m-%d %H:%M %Z}".strip()
        return f"hour {seconds // 3600 + 1}" + (f", minute {seconds % 3600 // 60}" if seconds % 3600 else "")


def within_span(wall: Ints, source: SeriesFile) -> NDArray[np.bool_]:
    """Which of these clock times are on the days from `start` to `end`."""
    days, first, last = wall // DAY + EPOCH, source.start or dt.date.min, source.end or dt.date.max
    return (days >= first.toordinal()) & (days <= last.toordinal())


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def intervals_between(times: Ints) -> Ints:
    return np.asarray(np.diff(np.unique(times)), dtype=np.int64)


def is_banded(times: Times, source: SeriesFile, step: int) -> bool:
    """Whether it is a few times of day, far apart, that are not just some steps of one day."""
    moments = np.unique(times.stamps.wall)
    if times.stamps.dated or source.cumulative or not 1 < len(moments) <= 10 or moments[-1] > DAY:
        return False
    gaps, least = np.diff(moments), np.diff(moments).min()
    is_even = not (gaps % least if source.fill else gaps - least).any()
    is_even &= len(gaps) > 1 or least == step or moments[-1] <= 3 * 3600  # two times show no rhythm
    spare = moments[0] if (source.marks or times.marks) == "end" else DAY - moments[-1]
    is_steps = is_even and not DAY % least and least <= spare
    return bool(gaps.mean() > 5400 and gaps.sum() < DAY and not is_steps)


def _corrections(raw: RawTable, times: Ints, rows: Ints, column: int, most: int) -> Ints:
    """Seconds to add to each of these times to put it on the grid. Two rows are never moved onto one time."""
    none, gaps = np.zeros(len(times), np.int64), intervals_between(times)
    if len(gaps) < 3 or (length := _commonest(gaps)) >= DAY:
        return none
    if length % 60 == 0 and not (gaps % length).any():  # already on a grid
        return none
    middle = float(np.median(gaps))
    length = int(_LENGTHS[np.abs(_LENGTHS - middle).argmin()])
    if abs(length - middle) > length / 5:
        return none
    phase = _commonest(times % length)
    phase = phase if 2 * np.count_nonzero(times % length == phase) > len(times) else 0
    shifts = (phase - times + length // 2) % length - length // 2
    is_few = np.count_nonzero(np.abs(shifts) > length / 10) <= max(2, len(times) / 10)
    if not is_few or np.abs(shifts).max() > min(0.4 * length, most) or not shifts.any():
        return none
    if len(np.unique(times + shifts)) < len(np.unique(times)):
        return none
    first = int(rows[np.flatnonzero(shifts)[0]])
    raw.warn(
        f"{np.count_nonzero(shifts)} time(s) are off the {length // 60}-minute grid by up to "
        f"{np.abs(shifts).max() / 60:.3g} minutes, and are moved onto it; the first is "
        f"'{raw.columns[column][first]}' in row {raw.lines[first]}."
    )
    return np.asarray(shifts, dtype=np.int64)


def _length(raw: RawTable, source: SeriesFile, times: Times, offsets: Ints | None, step: int) -> int:
    """The usual seconds in a row, within the study's span. Slightly irregular times are corrected first."""
    stamps = times.stamps
    if times.length:
        return times.length
    rows = np.flatnonzero(within_span(stamps.wall, source))
    rows = rows if len(rows) > 1 else np.arange(len(raw))
    offset = 0 if offsets is None else offsets[rows]
    if stamps.lengths is None:
        # A register is known between its readings, and a tariff's band begins when it says.
        most = 60 if source.cumulative else 0 if is_banded(times, source, step) else 1799
        stamps.wall[rows] += _corrections(raw, stamps.wall[rows] - offset, rows, times.column or 0, most)
    gaps = intervals_between(stamps.wall[rows] - offset)
    return _commonest(gaps) if len(gaps) else step


def _offsets(raw: RawTable, times: Times, zone: dt.tzinfo | None) -> Ints | None:
    """Each row's offset from UTC, where the cells state one."""
    names = times.stamps.zones
    if set(names) <= {"", "A", *_REPEAT_FLAGS}:
        return None
    known = {name: zones.offset_of(name, zone) for name in set(names)}
    bare = [row for row, name in enumerate(names) if not name]
    if unknown := [row for row, name in enumerate(names) if name and known[name] is None]:
        problem = (
            f"the time zone '{names[unknown[0]]}' is not known. "
            "Set `timezone`, or write an offset such as +05:30."
        )
        raise raw.fault(unknown, times.column or 0, problem)
    if bare:
        few = bare if 2 * len(bare) <= len(names) else [row for row, name in enumerate(names) if name]
        problem = "this time has no zone, though others do" if few is bare else "only some times have a zone"
        raise raw.fault(few, times.column or 0, f"{problem}. Write all times alike.")
    return np.array([known[name] for name in names], dtype=np.int64)


def _localise(raw: RawTable, times: Times, wall: Ints, zone: dt.tzinfo | None) -> Ints:
    """UTC for clock times. Of two rows in the hour that repeats, the file's order says which is first."""
    early, late = zones.from_wall(wall, zone), zones.from_wall(wall, zone, later=True)
    twice = np.flatnonzero(early != late)
    if not len(twice):
        return early
    flagged = [row for row in twice if times.stamps.zones and times.stamps.zones[row] in _REPEAT_FLAGS]
    if flagged:
        early[flagged] = late[flagged]
        return early
    moves = np.diff(np.delete(wall, twice))
    backwards = (moves < 0).sum() > (moves > 0).sum()
    shuffled = min((moves < 0).sum(), (moves > 0).sum()) > 0.1 * len(moves)
    seen, latest, has_gone_back = set[int](), wall.min(), False
    for row in twice[::-1] if backwards else twice:
        # At uneven times none comes twice, but they go back.
        has_gone_back = not shuffled and -3600 * has_gone_back < latest - wall[row] < 3600
        latest = wall[row]
        if wall[row] in seen or has_gone_back:
            if shuffled:
                raise raw.fault(
                    [row, *twice[(twice != row) & (wall[twice] // DAY == wall[row] // DAY)]],
                    times.column or 0,
                    "this time occurs twice as the clocks go back, and the order of the rows does not tell "
                    "which is first. Sort the rows, or give times in UTC or with offsets.",
                )
            early[row] = late[row]
        seen.add(wall[row])
    return early


def _readings(
    raw: RawTable, times: Times, lengths: Ints, at_end: bool, zone: dt.tzinfo | None
) -> Iterator[Ints]:
    """The starts under each convention that exports follow on the days when clocks change."""
    wall = times.stamps.wall
    if not at_end or 2 * np.count_nonzero(np.diff(wall) % lengths[1:]) <= len(wall):  # the lengths are true
        yield _localise(raw, times, wall - lengths * at_end, zone)
    if times.days is not None:  # periods 1 to 23, or 1 to 25
        yield zones.midnights(times.days, zone) + wall - times.days
    if at_end or times.days is not None:  # the clock as it reads when the interval ends
        ends = _localise(raw, times, wall + lengths * (not at_end), zone)
        yield np.where(ends == NO_TIME, NO_TIME, ends - lengths)


def _faults(starts: Ints, lengths: Ints) -> tuple[int, int]:
    """How many rows do not begin where the one before ends, and how many are at times that the clocks skip."""
    real = np.flatnonzero(starts != NO_TIME)
    order = real[np.argsort(starts[real])]
    return int((np.diff(starts[order]) != lengths[order][:-1]).sum()), len(starts) - len(real)


def _marks_end(raw: RawTable, source: SeriesFile, times: Times, length: int) -> bool:
    if times.length is not None or times.stamps.lengths is not None:
        return False
    marks, why = source.marks or times.marks, ""
    if marks is None:
        wall = times.stamps.wall
        whole_days = length < DAY and wall.min() % DAY == length and wall.max() % DAY == 0
        marks = "end" if whole_days else "start"
        why = ", as they then cover whole days" if whole_days else ""
        why += " (`marks` changes this)"
    raw.note(f"times mark the {marks} of each interval{why}")
    return marks == "end"


def _range_lengths(stated: Ints, usual: int) -> Ints:
    """A range across a change of the clocks looks an hour longer or shorter than it is."""
    is_an_hour_off = np.isin(stated - usual, (3600, DAY - 3600)) & (usual <= 3600)
    return np.where((stated <= 0) | is_an_hour_off, usual, stated)


def build_axis(
    raw: RawTable,
    source: SeriesFile,
    times: Times,
    step: int,
    stated: dt.tzinfo | None,
    local: dt.tzinfo | None,
) -> TimeAxis:
    """`stated` is the file's `timezone` setting, and `local` the zone of the whole study."""
    stamps = times.stamps
    offsets = _offsets(raw, times, stated or local) if stamps.dated else None
    usual = _length(raw, source, times, offsets, step)
    lengths = np.full(len(raw), usual, dtype=np.int64)
    if stamps.lengths is not None:
        lengths = _range_lengths(stamps.lengths, max(int(np.sort(stamps.lengths)[len(raw) // 2]), 1))
    if (stamps.wall[0], stamps.wall[-1], len(raw) * usual) == (usual, 0, DAY) and source.marks != "start":
        stamps.wall[-1] = DAY  # a day that closes with 00:00
    at_end = _marks_end(raw, source, times, usual)
    if not stamps.dated:
        return TimeAxis(stamps.wall - lengths * at_end, lengths, None, False, times.column, at_end)
    if offsets is not None:
        instants = stamps.wall - offsets
        starts = instants - lengths * at_end
        zone = local or stated or raw.zone or times.local
        zone = zone or zones.zone_of_offsets(instants, offsets, set(stamps.zones))
        if zone is None:
            problem = 'the offset from UTC changes here. Set `timezone`, such as "Europe/Berlin".'
            raise raw.error(int((offsets != offsets[0]).argmax()), times.column or 0, problem)
    else:
        written = times.zone or stated or local
        zone = local or stated or (times.local if written is dt.UTC else None) or written
        if usual == DAY:
            starts = zones.midnights(stamps.wall - DAY * at_end, written)
            lengths = zones.midnights(stamps.wall + DAY * (not at_end), written) - starts
        else:
            starts = _best(_readings(raw, times, lengths, at_end, written), lengths)
        if written is not None and str(written) != str(zone):
            raw.note(f"times are written in {written}")
    raw.note(f"days follow the clock in {zone}" if zone else "times have no zone, so the clocks never change")
    return TimeAxis(starts, lengths, zone, True, times.column, at_end)


def _best(readings: Iterator[Ints], lengths: Ints) -> Ints:
    faulty = []
    for starts in readings:
        if _faults(starts, lengths) == (0, 0):
            return starts
        faulty.append(starts)
    return min(faulty, key=lambda starts: _faults(starts, lengths))
