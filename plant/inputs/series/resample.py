"""From rows of any length and order to the study's steps."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError
from plant.inputs import limits
from plant.inputs.cells.numerals import Floats, is_blank
from plant.inputs.series import zones
from plant.inputs.series.intervals import TimeAxis, within_span
from plant.inputs.series.placing import Placed
from plant.inputs.series.stamps import DAY, EPOCH
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.raw import RawTable

FILL_HINT = 'set fill = "linear", "hold" or "zero"'
NO_SUMMER_TIME = 'If the file ignores summer time, set its `timezone` to an offset such as "UTC+1".'


@dataclass
class Steps:
    """The span cut into slices so short that each lies within one row and one step."""

    rows: Ints  # the row of each slice, or -1 in a gap
    per_step: int
    starts: Ints  # of the steps

    def mean(self, slices: Floats) -> Floats:
        grouped = slices.reshape(-1, self.per_step)
        # A held value stays exactly what the file says.
        return np.where((grouped == grouped[:, :1]).all(axis=1), grouped[:, 0], grouped.mean(axis=1))


def select_rows(raw: RawTable, placed: Placed, source: SeriesFile, values: list[int], step: int) -> Ints:
    """The rows to use, in order of time."""
    axis = placed.axis
    rows = np.flatnonzero(axis.starts != NO_TIME)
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
        raise InputError(f"{raw.origin} has no values. Check `column`, `where` and `timezone`.")
    _check_overlaps(raw, axis, rows)
    return rows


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
    return rows[within_span(wall, source)]


def _drop_blank_ends(raw: RawTable, axis: TimeAxis, rows: Ints, values: list[int], step: int) -> Ints:
    """Exports run on into days that have no values yet. Blanks that share a `step` with a value stay."""

    def has_value(row: int) -> bool:
        return not all(is_blank(raw.columns[column][row]) for column in values)

    if not values or not len(rows) or (has_value(rows[0]) and has_value(rows[-1])):
        return rows
    given = np.array([has_value(row) for row in rows])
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


def _check_overlaps(raw: RawTable, axis: TimeAxis, rows: Ints) -> None:
    gaps = np.diff(axis.starts[rows]) - axis.lengths[rows][:-1]
    if not (gaps < 0).any():
        return
    at = int((gaps < 0).argmax())
    first, second, column = int(rows[at]), int(rows[at + 1]), axis.column or 0
    cell = raw.columns[column][second]
    if axis.starts[first] != axis.starts[second]:
        raise raw.error(
            second,
            column,
            f"'{cell}' falls within the {axis.lengths[first] / 60:g} minutes of row {raw.lines[first]}. "
            "Space the rows evenly, or give each a range such as 13:00 - 13:15.",
        )
    remedy = "Remove one of them."
    repeats = len(rows) / len(np.unique(axis.starts[rows]))
    keys = [
        (not cells[first][:1].isalpha(), other)
        for other, cells in enumerate(raw.columns)
        if cells[first] != cells[second]
        and repeats > 1.4
        and len(set(cells)) <= min(2 * repeats, len(rows) / 2)
    ]
    if keys:
        title, value = raw.title(min(keys)[1]), raw.columns[min(keys)[1]][first]
        key = title if title.isidentifier() else f'"{title}"'
        remedy = f'If the file holds several series, choose one, as in where = {{ {key} = "{value}" }}.'
    elif axis.dated and axis.zone is None:
        remedy = 'If the clocks go back here, set `timezone`, such as "Europe/Berlin". If not, remove one.'
    raise raw.error(second, column, f"'{cell}' is the same time as row {raw.lines[first]}. {remedy}")


def check_gaps(raw: RawTable, axis: TimeAxis, rows: Ints, fill: str | None) -> None:
    ends = (axis.starts[rows] + axis.lengths[rows])[:-1]
    gaps = axis.starts[rows][1:] - ends
    if not gaps.any():
        return
    at = int((gaps > 0).argmax())
    missing = f"{gaps[at] / 60:g} minutes are missing between row {raw.lines[rows[at]]} and this one"
    missing += f", from {axis.show(ends[at])}" if axis.dated else ""
    if fill is None:
        clocks, around = "", ends[at] + np.array([-7200, 7200])
        if axis.dated and gaps[at] == 3600 and axis.zone is None:
            clocks = ' If the clocks go forward here, set `timezone`, such as "Europe/Berlin".'
        elif gaps[at] == 3600 and np.ptp(zones.to_wall(around, axis.zone)) != np.ptp(around):
            clocks = f" {NO_SUMMER_TIME}"
        elif axis.dated and gaps[at] > 300 * DAY:
            clocks = " If this is a typical year, with its months from several, set `year`."
        problem = f"{missing}. Add the rows, or {FILL_HINT}.{clocks}"
        raise raw.error(int(rows[at + 1]), axis.column or 0, problem)
    raw.warn(
        f"{gaps.sum() / 60:g} missing minutes in {np.count_nonzero(gaps)} gap(s) are filled ({fill}), "
        f"the first after row {raw.lines[rows[at]]}."
    )


def cut_steps(raw: RawTable, axis: TimeAxis, rows: Ints, step: int) -> Steps:
    starts, lengths = axis.starts[rows], axis.lengths[rows]
    begin, finish = int(starts[0]), int(starts[-1] + lengths[-1])
    # Steps line up with local midnight, so that days hold whole steps.
    lead = -int(zones.to_wall(starts[:1], axis.zone)[0] % DAY if axis.dated else begin) % step
    if lead and (lengths == step).all():
        raw.warn(f"the rows begin {(step - lead) / 60:g} minutes into a step by the clock. Check `timezone`.")
        lead = 0  # blending each row with the next would flatten the peaks
    count = (finish - begin - lead) // step
    if count < 1:
        raise InputError(f"{raw.origin} does not cover one whole step of {step // 60} minutes. Add rows.")
    piece = math.gcd(step, lead, int(np.gcd.reduce(lengths)), int(np.gcd.reduce(starts - begin)))
    limits.check_steps(raw.origin, count * step // piece)
    if spare := finish - begin - count * step:
        raw.warn(
            f"{spare / 60:g} minutes at the ends do not fill a step of {step // 60} minutes and are left out."
        )
    moments = begin + lead + piece * np.arange(count * step // piece, dtype=np.int64)
    within = np.searchsorted(starts, moments, side="right") - 1
    slices = np.where(moments < (starts + lengths)[within], rows[within], -1)
    usual = int(np.median(lengths))
    how = "" if usual == step == piece else "held over" if piece == step else "averaged into"
    raw.note(
        f"{len(rows)} rows of {usual / 60:g} minutes"
        + (f" from {axis.show(begin)} to {axis.show(finish)}" if axis.dated else "")
        + (f", {how} {count} steps of {step // 60} minutes" if how else "")
    )
    return Steps(slices, step // piece, moments[:: step // piece])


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
