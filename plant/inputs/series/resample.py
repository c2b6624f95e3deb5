"""From rows of any length and order to the study's steps."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError, quoted, some
from plant.inputs import limits
from plant.inputs.cells.numerals import Floats, is_blank, read_number
from plant.inputs.series import zones
from plant.inputs.series.intervals import TimeAxis, intervals_between, is_banded, within_span
from plant.inputs.series.numbering import marks_of
from plant.inputs.series.placing import Placed
from plant.inputs.series.stamps import DAY, EPOCH, Times, column_kind, parse_stamp
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.raw import RawTable

FILL_HINT = 'set fill = "linear", "hold" or "zero"'
NO_SUMMER_TIME = 'If the file ignores summer time, set its `timezone` to an offset such as "UTC+1".'


@dataclass
class Steps:
    """The span cut into slices so short that each lies within one row and one step."""

    rows: Ints  # the row of each slice, or -1 in a gap
    seconds: Ints  # of each slice
    firsts: Ints  # each step's first slice, and then the number of slices
    starts: Ints  # of the steps

    def mean(self, slices: Floats) -> Floats:
        if np.ptp(self.seconds):
            energy, seconds = (np.add.reduceat(self.seconds * each, self.firsts[:-1]) for each in (slices, 1))
            return np.asarray(energy / seconds)
        grouped = slices.reshape(len(self.starts), -1)
        # A held value stays exactly what the file says.
        return np.where((grouped == grouped[:, :1]).all(axis=1), grouped[:, 0], grouped.mean(axis=1))


def select_rows(raw: RawTable, placed: Placed, source: SeriesFile, values: list[int], step: int) -> Ints:
    """The rows to use, in order of time."""
    axis = placed.axis
    rows = np.flatnonzero(axis.starts != NO_TIME)
    if source.cumulative:
        rows = rows[_given(raw, rows, values)]
    rows = _hold(raw, placed, source, rows, step)
    if source.start or source.end:
        if not axis.dated:
            raise InputError(f"{raw.origin} has no dates, so `start` and `end` do not apply. Remove them.")
        rows = _between(raw, axis, source, rows)
        placed.check(rows, source)
    rows = rows[np.argsort(axis.starts[rows], kind="stable")]
    if (np.diff(rows) < 0).any():
        raw.note("rows are sorted by time")
    rows = _drop_blank_ends(raw, axis, rows, values, step if source.fill else 0) if axis.dated else rows
    if not len(rows):
        raise InputError(
            f"{raw.origin} has no values under the header in row {raw.header_line}: {some(raw.titles())}. "
            "Check `header`, `column`, `where` and `timezone`."
        )
    kept = [_without_repeats(raw, placed, rows[own[rows]], values) for own in register_rows(raw, source)]
    rows = np.concatenate(kept)
    return rows[np.unique(axis.starts[rows], return_index=True)[1]]


def register_rows(raw: RawTable, source: SeriesFile) -> list[NDArray[np.bool_]]:
    """With `cumulative`, each value that `where` lists has a register of its own."""
    listed = [key for key, value in source.where.items() if source.cumulative and isinstance(value, list)]
    columns = (raw.columns[column] for key in listed for column in raw.called(key))
    labels = np.array(["\t".join(cells).lower() for cells in zip(*columns, strict=True)] or [""] * len(raw))
    return [labels == label for label in np.unique(labels)]


def _given(raw: RawTable, rows: Ints, values: list[int]) -> NDArray[np.bool_]:
    return np.array([not all(is_blank(raw.columns[c][row]) for c in values) for row in rows], dtype=bool)


def _hold(raw: RawTable, placed: Placed, source: SeriesFile, rows: Ints, step: int) -> Ints:
    """Let rows at uneven times last until the next. A register has one row fewer than it has readings."""
    axis, times = placed.axis, placed.times
    is_day = not times.length and is_banded(times, source, step)
    if source.cumulative:
        axis.at_end |= times.stamps.lengths is not None or times.first == 1
    elif times.length or (times.stamps.lengths is not None and not is_day):
        return rows
    named = axis.named
    moments, inside = np.unique(named[rows]), rows[within_span(times.stamps.wall[rows], source)]
    gaps, usual = intervals_between(named[inside]), int(np.median(axis.lengths))
    is_uneven = bool(is_day or source.cumulative or (len(gaps) and _is_uneven(gaps, usual, source.fill)))
    may_be_stated = not (source.cumulative or axis.at_end) and (is_uneven or (gaps != usual).any())
    stated = _stated_lengths(raw, times) if may_be_stated else None
    if stated is not None:  # a row may say that it is longer, unless by the hour that the clocks skip
        is_uneven |= bool(np.isin(stated[inside], gaps[(gaps != usual) & (gaps != usual + 3600)]).any())
    if len(moments) < 2 or not is_uneven:
        return rows
    spans = intervals_between(moments)
    usual = int(np.median(gaps if len(gaps) else spans))
    is_regular = 2 * np.count_nonzero(np.abs(gaps - usual) <= usual / 10) > len(gaps)
    longest = 1.9 * usual if is_regular else max(10 * usual, 3600)
    if not (source.cumulative or is_day) and (source.fill or (is_regular and axis.dated)):
        spans = np.where(spans > max(longest, 3600), usual, spans)  # these stay gaps
    # One row has no neighbour to bound it. It reaches round the day, to midnight, or to the full hour.
    outer = rows[named[rows].argmin() if axis.at_end else named[rows].argmax()]
    rest = (times.stamps.wall[outer] * (1 if axis.at_end else -1) - 1) % DAY + 1
    last = rest if not (axis.dated or is_regular) else (rest - 1) % 3600 + 1
    last = last if not is_regular and (not axis.dated or spans.min() <= last <= spans.max()) else usual
    last = DAY - spans.sum() if is_day else last
    spans = np.append(last, spans) if axis.at_end else np.append(spans, last)
    lengths = spans[np.searchsorted(moments, named[rows])]
    if stated is not None:
        reach = np.append(np.diff(moments), DAY)[np.searchsorted(moments, named[rows])]
        is_stated = (
            (stated[rows] > 0) & (np.abs(stated[rows] - lengths) > 60) & (is_day | (stated[rows] <= reach))
        )
        lengths = np.where(is_stated, stated[rows], lengths)
    starts = named[rows] - lengths * axis.at_end
    axis.starts[rows], axis.lengths[rows], axis.is_held = starts % DAY if is_day else starts, lengths, True
    raw.note("each row lasts " + ("from the one before" if axis.at_end else "until the next"))
    if axis.dated and (most := axis.lengths[inside].max(initial=0)) > longest:
        raw.warn(
            f"the times are uneven, and a row lasts up to {most / 60:g} minutes. Check that none is missing."
        )
    if len(set(gaps.tolist())) > 1 and not source.where:
        _check_one_series(raw, axis, inside)
    return rows[named[rows] != moments[0 if axis.at_end else -1]] if source.cumulative else rows


def _stated_lengths(raw: RawTable, times: Times) -> Ints | None:
    """By the clock, from ranges or a column of ends; 0 where a row gives none."""
    for column in times.columns - {times.column}:
        if marks_of(raw.title(column)) == "end" and column_kind(raw.columns[column]) in ("clock", "stamp"):
            parsed = map(parse_stamp, raw.columns[column])
            ends = np.array([(end[0].clock or 0) if end else np.nan for end in parsed])
            ends += 60 * (ends % 300 == 240)  # 06:59
            return np.asarray(np.nan_to_num((ends - times.stamps.wall) % DAY), np.int64)
    return times.stamps.lengths


def _is_uneven(gaps: Ints, usual: int, fill: str | None) -> bool:
    """Rows that are missing from a regular grid leave it even, unless a whole stretch is coarser."""
    if usual >= DAY - 3600:  # days differ in length
        return False
    is_coarser = (gaps[2:] > usual) & (gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])
    return bool((gaps < usual).any() or (fill is None and ((gaps % usual).any() or is_coarser.any())))


def _check_one_series(raw: RawTable, axis: TimeAxis, rows: Ints) -> None:
    """Sensors that report at times of their own would pass for one series, whose rows are out of order."""
    moves = np.sign(np.diff(axis.starts[rows]))
    for column, cells in enumerate(raw.columns):
        if cells[0][:1].isalpha() and 1 < len(set(cells)) <= min(20, len(raw) / 2):
            problem = f"the times are uneven, and the labels differ. {_choose(raw, axis, column, 0)}"
            if moves.min() < 0 < moves.max():
                raise raw.error(int(rows[(moves != moves[0]).argmax() + 1]), column, problem)
            raw.warn(problem)


def _choose(raw: RawTable, axis: TimeAxis, column: int, row: int, values: Sequence[int] = ()) -> str:
    """Labels that take turns, as day and night do, are offered together."""
    title, cells = raw.title(column), np.array(raw.columns[column])
    key = title if title.isidentifier() and title.isascii() else quoted(title)
    labels, turns = list(dict.fromkeys(raw.columns[column])), [raw.columns[column][row]]
    for label in sorted(labels[:20], key=lambda label: -SequenceMatcher(None, label, turns[0]).ratio()):
        turns += [label] * (
            not np.isin(axis.starts[cells == label], axis.starts[np.isin(cells, turns)]).any()
        )
    chosen = quoted(turns if len(turns) > 1 and axis.starts.size > len(set(axis.starts)) else turns[0])
    added = f" To add up registers, set cumulative = true and where = {{ {key} = {quoted(labels)} }}."
    own = np.flatnonzero(cells == turns[0])[np.argsort(axis.starts[cells == turns[0]])]
    counts = np.array(
        [read_number(raw.columns[c][k].replace(",", "."), ".") for c in values[:1] for k in own], float
    )
    added *= len(turns) == 1 and bool(len(counts) > 2 and np.diff(counts).min() >= 0 < np.ptp(counts))
    return f"If the file holds several series, choose one, as in where = {{ {key} = {chosen} }}.{added}"


def _between(raw: RawTable, axis: TimeAxis, source: SeriesFile, rows: Ints) -> Ints:
    wall = zones.to_wall(axis.starts[rows], axis.zone)
    days = wall // DAY + EPOCH
    for setting, date in (("start", source.start), ("end", source.end)):
        if date and len(rows) and not days.min() <= date.toordinal() <= days.max():
            span = " to ".join(str(dt.date.fromordinal(day)) for day in (days.min(), days.max()))
            raise InputError(
                f"{raw.origin} runs from {span}, but `{setting}` is {date}. Choose a day within it."
            )
    first, last = source.start or dt.date.min, source.end or dt.date.max
    if last < first:
        raise InputError(f"{raw.origin}: `end` ({last}) is before `start` ({first}). Swap them.")
    closing = wall + (axis.lengths[rows] - 1) * axis.is_held
    return rows[within_span(wall, source) | within_span(closing, source)]


def _drop_blank_ends(raw: RawTable, axis: TimeAxis, rows: Ints, values: list[int], step: int) -> Ints:
    """Exports run on into days that have no values yet. Blanks that share a `step` with a value stay."""
    if not values or not len(rows) or _given(raw, rows[[0, -1]], values).all():
        return rows
    given = _given(raw, rows, values)
    if not given.any():
        return rows[:0]
    blocks = _block_of(axis, rows, max(step, spacing(axis, rows, given), 1))
    kept: Ints = rows[(blocks >= blocks[given][0]) & (blocks <= blocks[given][-1])]
    if 0 < len(kept) < len(rows):
        finish = axis.starts[kept[-1]] + axis.lengths[kept[-1]]
        span = f"{axis.show(axis.starts[kept[0]])} to {axis.show(finish)}"
        raw.warn(
            f"the values run from {span}; {len(rows) - len(kept)} blank rows outside that are left out. "
            "Set `start` and `end` to choose the days."
        )
    return kept


def _without_repeats(raw: RawTable, placed: Placed, rows: Ints, values: list[int]) -> Ints:
    """Downloads that overlap give a row twice. Any other rows that share a time are refused."""
    axis = placed.axis
    overlaps = np.flatnonzero(np.diff(axis.starts[rows]) < axis.lengths[rows][:-1])
    column, repeats = axis.column or 0, len(rows) / max(len(np.unique(axis.starts[rows])), 1)
    most = min(2 * repeats, len(rows) / 2)  # labels in a column that tells several series apart
    few = [c for c, cells in enumerate(raw.columns) if repeats > 1.4 and len(set(cells)) <= most]
    clocks = ' If the clocks go back here, set `timezone`, such as "Europe/Berlin".'
    clocks *= axis.dated and axis.zone is None
    for first, second in zip(rows[overlaps].tolist(), rows[overlaps + 1].tolist(), strict=True):
        cell, line = raw.columns[column][second], raw.lines[first]
        if axis.starts[first] != axis.starts[second]:
            problem = f"'{cell}' falls within the {axis.lengths[first] / 60:g} minutes of row {line}."
            raise raw.error(second, column, f"{problem} Correct it.")
        differing = {c for c, cells in enumerate(raw.columns) if cells[first] != cells[second]}
        keys = sorted(differing.intersection(few), key=lambda c: (not raw.columns[c][first][:1].isalpha(), c))
        if keys or differing.intersection(values):
            remedy = f"{clocks} {'If not, remove' if clocks else 'Remove'} one of them."
            remedy = f" {_choose(raw, axis, keys[0], first, values)}" if keys else remedy
            others = [c for c in sorted(differing & placed.times.columns) if marks_of(raw.title(c)) != "end"]
            if others and repeats > 1.4:
                choices = " or ".join(f"time = {quoted(raw.title(other))}" for other in others)
                is_label = column_kind(raw.columns[others[0]]) != "clock"
                remedy = f" If another column tells the time, set {choices}.{remedy * is_label}"
            raise raw.error(second, column, f"'{cell}' is the same time as row {line}.{remedy}")
    if len(overlaps):
        line = raw.lines[rows[overlaps[0] + 1]]
        raw.warn(f"{len(overlaps)} row(s) repeat earlier ones and are left out, first row {line}.{clocks}")
    return np.delete(rows, overlaps + 1)


def check_gaps(raw: RawTable, axis: TimeAxis, rows: Ints, source: SeriesFile) -> None:
    ends = (axis.starts[rows] + axis.lengths[rows])[:-1]
    gaps = axis.starts[rows][1:] - ends
    if not gaps.any():
        return
    at = int((gaps > 0).argmax())
    missing = f"{gaps[at] / 60:g} minutes are missing between row {raw.lines[rows[at]]} and this one"
    missing += f", from {axis.show(ends[at])}" if axis.dated else ""
    if source.fill is None:
        clocks, around = "", ends[at] + np.array([-7200, 7200])
        if axis.dated and gaps[at] == 3600 and axis.zone is None:
            clocks = ' If the clocks go forward here, set `timezone`, such as "Europe/Berlin".'
        elif gaps[at] == 3600 and np.ptp(zones.to_wall(around, axis.zone)) != np.ptp(around):
            clocks = f" {NO_SUMMER_TIME}"
        elif axis.dated and gaps[at] > 300 * DAY:
            clocks = " If this is a typical year, with its months from several, set `year`."
        more = "If `where` leaves them out, give it a list of values. If not, add" if source.where else "Add"
        problem = f"{missing}. {more} the rows, or {FILL_HINT}.{clocks}"
        raise raw.error(int(rows[at + 1]), axis.column or 0, problem)
    raw.warn(
        f"{gaps.sum() / 60:g} missing minutes in {np.count_nonzero(gaps)} gap(s) are filled ({source.fill}), "
        f"the first after row {raw.lines[rows[at]]}."
    )


def cut_steps(raw: RawTable, axis: TimeAxis, rows: Ints, step: int, source: SeriesFile) -> Steps:
    starts, lengths = axis.starts[rows], axis.lengths[rows]
    begin, finish = int(starts[0]), int(starts[-1] + lengths[-1])
    if axis.is_held and axis.dated:  # a row may reach over the midnight at which the span begins or ends
        days = [
            (source.start or dt.date(1700, 1, 1)).toordinal(),
            (source.end or dt.date(2250, 1, 1)).toordinal() + 1,
        ]
        begin, finish = np.clip(
            [begin, finish], *zones.midnights((np.array(days) - EPOCH) * DAY, axis.zone)
        ).tolist()
    wraps = axis.is_held and not (axis.dated or source.cumulative) and finish - begin == DAY > begin
    begin, finish = (0, DAY) if wraps else (begin, finish)  # the last band reaches round to the first
    # Steps line up with local midnight, so that days hold whole steps.
    lead = -int(zones.to_wall(np.array([begin]), axis.zone)[0] % DAY if axis.dated else begin) % step
    if lead and (lengths == step).all() and not axis.is_held:
        raw.warn(f"the rows begin {(step - lead) / 60:g} minutes into a step by the clock. Check `timezone`.")
        lead = 0  # blending each row with the next would flatten the peaks
    count = (finish - begin - lead) // step
    if count < 1:
        raise InputError(f"{raw.origin} does not cover one whole step of {step // 60} minutes. Add rows.")
    piece = math.gcd(step, lead, int(np.gcd.reduce(lengths)), int(np.gcd.reduce(starts - begin)))
    is_ragged = axis.is_held and piece < 60  # so it is cut only where a row or a step ends
    piece = step if is_ragged else piece
    limits.check_steps(raw.origin, count * step // piece)
    if spare := finish - begin - count * step:
        raw.warn(
            f"{spare / 60:g} minutes at the ends do not fill a step of {step // 60} minutes and are left out."
        )
    edges = begin + lead + piece * np.arange(count * step // piece + 1, dtype=np.int64)
    bounds = edges[:: step // piece]
    if is_ragged:
        edges = np.union1d(edges, np.clip([starts, starts + lengths], edges[0], edges[-1]))
    moments = edges[:-1] + DAY * (edges[:-1] < starts[0])
    within = np.searchsorted(starts, moments, side="right") - 1
    slices = np.where(moments < (starts + lengths)[within], rows[within], -1)
    usual = int(np.median(lengths))
    how = "averaged into" if len(slices) > count else "" if usual == step else "held over"
    raw.note(
        f"{len(rows)} rows of {usual / 60:g} minutes"
        + (f" from {axis.show(begin)} to {axis.show(finish)}" if axis.dated else "")
        + (f", {how} {count} steps of {step // 60} minutes" if how else "")
    )
    return Steps(slices, np.diff(edges), np.searchsorted(edges, bounds), bounds[:-1])


def fill_blanks(slices: Floats, fill: str) -> Floats:
    known = np.flatnonzero(~np.isnan(slices))
    if fill == "zero":
        return np.nan_to_num(slices)
    everywhere = np.arange(len(slices))
    if fill == "linear":
        return np.asarray(np.interp(everywhere, known, slices[known]), dtype=np.float64)
    last = (np.searchsorted(known, everywhere, side="right") - 1).clip(min=0)
    return np.asarray(slices[known[last]], dtype=np.float64)


def spacing(axis: TimeAxis, rows: Ints, given: NDArray[np.bool_]) -> int:
    """The seconds from one value to the next where blanks lie regularly between them, or else 0."""
    gaps = np.diff(axis.starts[rows[given]])
    if len(gaps) < 2 or given.all():
        return 0
    every, length = int(np.gcd.reduce(gaps)), int(axis.lengths[rows].max())
    is_regular = np.count_nonzero(gaps == every) >= 0.8 * len(gaps)
    return every if is_regular and length < every <= max(3600, 2 * length) and not every % length else 0


def _block_of(axis: TimeAxis, rows: Ints, seconds: int) -> Ints:
    """Which interval of this length, by the clock, each row begins in."""
    starts = axis.starts[rows]
    offset = zones.to_wall(starts[:1], axis.zone)[0] - starts[0]
    return np.asarray((starts + offset) // seconds, dtype=np.int64)


def value_rows(axis: TimeAxis, rows: Ints, given: NDArray[np.bool_], seconds: int) -> Ints:
    """For each row, the row that holds the value of its longer interval; itself if there is none."""
    blocks = _block_of(axis, rows, seconds)
    at = np.searchsorted(blocks[given], blocks).clip(max=np.count_nonzero(given) - 1)
    return np.where(blocks[given][at] == blocks, rows[given][at], rows)


def interpolated(slices: Floats, rows: Ints, *, cyclic: bool, capped: bool = False) -> Floats:
    """The curve of least squared slope that has each row's mean. `rows` gives the row of each slice.

    It is the slope of a cubic spline through the cumulative energy. Where it would change sign, or if
    `capped` pass the highest row, it is drawn towards the row's mean.
    """
    from scipy.interpolate import CubicSpline  # SciPy is slow to import

    firsts = np.flatnonzero((np.diff(rows, prepend=-2) != 0) | (rows < 0))
    if len(firsts) in (1, len(slices)):
        return slices
    edges, level = np.append(firsts, len(slices)), slices.mean()
    energy = np.append(0, np.cumsum(slices - level))[edges]
    energy[-1] = 0  # exactly, as a periodic spline needs
    spline = CubicSpline(edges, energy, bc_type="periodic" if cyclic else "natural")
    swing = np.diff(spline(np.arange(len(slices) + 1))) + level - slices
    floor = 0 if slices.min() >= 0 else -np.inf
    ceiling = slices.max() if capped else np.inf
    room = np.where(swing > 0, ceiling - slices, slices - floor)
    scale = np.minimum.reduceat(np.minimum(room / np.maximum(np.abs(swing), 1e-12), 1), firsts)
    return np.asarray(np.clip(slices + swing * np.repeat(scale, np.diff(edges)), floor, ceiling))
