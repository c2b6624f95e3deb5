"""A meter's register, which counts energy up, and may roll over or be reset."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from plant.errors import quoted
from plant.inputs.cells.numerals import Floats
from plant.inputs.series.amounts import Amounts
from plant.inputs.series.intervals import TimeAxis
from plant.inputs.series.resample import FILL_HINT
from plant.inputs.series.stamps import DAY
from plant.inputs.series.zones import Ints
from plant.inputs.tables.raw import RawTable


def refuse_register(raw: RawTable, column: int, values: Floats) -> None:
    """`values` are energies in order of time. A register seldom falls, and then mostly by over half."""
    known = np.abs(values[np.isfinite(values)])
    rises, falls = np.diff(known) > 0, np.diff(known) < 0
    if rises.sum() >= max(5, np.where(2 * known[1:] < known[:-1], 8, 50)[falls].sum()):
        problem = (
            f"the energy only rises{', but for resets' * int(falls.any())}, as on a meter's register. "
            "Set cumulative = true if it is one, or cumulative = false if each row has its own energy."
        )
        raise raw.error(0, column, problem)


def energies(
    raw: RawTable,
    column: int,
    amounts: Amounts,
    axis: TimeAxis,
    counts: list[Ints],
    registers: list[NDArray[np.bool_]],
    fill: str | None,
) -> Iterator[Floats]:
    """Each register's rise in every row. `counts` are runs of readings, and `registers` say whose each is."""
    raw.note(f"column '{raw.title(column)}' is a register, whose rise is the energy")
    size, order = amounts.size or 1.0, np.concatenate(counts)
    changes = np.diff(np.argmax(registers, axis=0)[order]) != 0
    is_apart = len(registers) > 1 and np.diff(axis.named[order]).all()
    if is_apart and changes.sum() > 1 and not (np.diff(amounts.values[order])[changes] < 0).any():
        registers, is_apart = [np.any(registers, axis=0)], False  # one count goes on under all the labels
    for own in registers:
        found = np.full(len(raw), np.nan)
        for rows in counts:
            starts, lengths = axis.starts[rows], axis.lengths[rows]
            if is_apart and changes.mean() < 0.25:  # they take turns, so each runs only in its own rows
                found[rows], rows = 0, rows[own[rows]]
                starts, lengths = np.cumsum(axis.lengths[rows]) - axis.lengths[rows], axis.lengths[rows]
            readings = np.where(own[rows], amounts.values[rows] / size, np.nan)
            ends = np.array([starts, starts + lengths])
            found[rows] = size * _rises(raw, column, readings, ends, axis.at_end, rows, fill)
        yield found


def _rises(
    raw: RawTable, column: int, readings: Floats, ends: Ints, at_end: bool, rows: Ints, fill: str | None
) -> Floats:
    """The rise between the `ends` of each of `rows`; NaN where their readings do not give it."""
    title, given = raw.title(column), np.isfinite(readings)
    times, firsts = np.unique(ends[int(at_end)][given], return_index=True)
    rows, readings = rows[given][firsts], readings[given][firsts]
    if len(rows) < 2:
        raise raw.error(0, column, "a register needs two readings. Add one, or remove `cumulative`.")
    rates = np.diff(readings) / np.diff(times)
    brisk = np.percentile(rates[rates > 0], 90, method="lower") if (rates > 0).any() else 0.0
    if (stray := _strays(readings, times, 10 * brisk)).size:
        raw.warn(
            f"{len(stray)} stray reading(s) of '{title}' are left out, first in row {raw.lines[rows[stray[0]]]}."
        )
        rows, readings, times = (np.delete(each, stray) for each in (rows, readings, times))
    rises, usual = np.diff(readings), brisk * np.diff(times)
    restarts = (rises < 0) & (2 * readings[1:] < readings[:-1])
    most = np.minimum(10 * usual, 1.25 * (rises / np.diff(times)).max() * np.diff(times))  # over a restart
    is_rare = 2 * DAY * restarts.sum() <= np.ptp(times)
    binary = np.outer(
        2.0 ** np.array([16, 24, 31, 32]), 0.1 ** np.arange(4 if is_rare or readings.max() > 1e5 else 1)
    )
    tops = np.append(10.0 ** np.arange(1, 309), binary)
    top = tops[tops > readings.max()].min(initial=1e308)  # the first number that it cannot show
    # A counter that starts afresh each day may end near a round number too.
    is_lasting = is_rare or top > 3 * DAY * rises.clip(min=0).sum() / np.ptp(times)
    before = np.append(usual[0], rises[:-1])
    goes_on = np.abs(top + rises - before) < np.abs(readings[1:] - before)
    rolls = restarts & (is_lasting | goes_on) & (top + rises <= np.maximum(most, 3 * usual))
    rises = np.where(rolls, top + rises, np.where(restarts, readings[1:], rises))
    kinds = {"rolls over": rolls, "is reset to 0": restarts & ~rolls, "runs backwards": rises < 0}
    is_leap = (rises > 1000 * usual) & (2 * rises > rises.sum())
    unknown = np.where(restarts, ~rolls & (rises > most), np.where(rises < 0, -rises > 10 * usual, is_leap))
    if unknown.any() and fill is None:
        problem = f"the register jumps, as when a meter is exchanged. To bridge that row, {FILL_HINT}."
        last, row = rows[unknown.argmax() :][:2].tolist()
        for other, cells in enumerate(raw.columns):
            labels = sorted(set(cells) - {""})
            if cells[last] != cells[row] and len(labels) <= min(4, len(rows) / 4):
                listed = f"where = {{ {quoted(raw.title(other))} = {quoted(labels)} }}"
                problem = f"the register jumps. If each label has its own, set {listed}. If not, {FILL_HINT}."
        raise raw.error(row, column, problem)
    lost = restarts & (rises == 0) & (before > 0)  # it was still counting
    unknown |= lost & (fill is not None)
    for kind, found in kinds.items():
        if len(at := rows[1:][found & ~unknown]):
            tell = raw.note if found is rolls else raw.warn
            loss = ' The energy since the reading before is lost. To estimate it, set fill = "linear".'
            loss *= bool((found & lost & ~unknown).any())
            tell(f"the register '{title}' {kind} {len(at)} time(s), first in row {raw.lines[at[0]]}.{loss}")

    def over_rows(gains: Floats) -> Floats:
        return np.asarray(
            np.diff(np.interp(ends, times, np.append(0, gains.cumsum()), np.nan, np.nan), axis=0)[0]
        )

    return np.where(over_rows(unknown * 1.0) > 0, np.nan, over_rows(np.where(unknown, 0, rises)))


def _strays(readings: Floats, times: Ints, fastest: float) -> Ints:
    """Readings that leap away, as to 0 while a logger restarts, after which the count goes on as before."""
    firsts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)  # of each run of equal readings
    before, own, after = readings[firsts[:-2]], readings[firsts[1:-1]], readings[firsts[2:]]
    reach = fastest * (times[firsts[2:]] - times[firsts[2:] - 1])
    is_stray = (after >= before) & ((own < before) | (own > after)) & (np.abs(after - own) > reach)
    return np.flatnonzero(
        np.repeat([False, *is_stray, False][: len(firsts)], np.diff(firsts, append=len(times)))
    )
