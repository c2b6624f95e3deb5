"""A meter's register, which counts energy up, and may roll over or be reset."""

import numpy as np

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
    raw: RawTable, column: int, amounts: Amounts, axis: TimeAxis, rows: Ints, fill: str | None
) -> Floats:
    """The rise over the interval of each of `rows`; NaN where their readings do not give it."""
    size, title = amounts.size or 1.0, raw.title(column)
    ends = np.array([axis.starts[rows], axis.starts[rows] + axis.lengths[rows]])
    given = np.isfinite(amounts.values[rows])
    times, firsts = np.unique(ends[int(axis.at_end)][given], return_index=True)
    rows = rows[given][firsts]
    readings = amounts.values[rows] / size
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
    top = 10 ** np.ceil(
        np.log10(max(readings.max(), 1) * (1 + 1e-12))
    )  # the first number that it cannot show
    restarts = (rises < 0) & (2 * readings[1:] < readings[:-1])
    # A counter that starts afresh each day may end near a round number too.
    is_lasting = top > 3 * DAY * rises.clip(min=0).sum() / np.ptp(times)
    before = np.append(usual[0], rises[:-1])
    goes_on = np.abs(top + rises - before) < np.abs(readings[1:] - before)
    rolls = restarts & (is_lasting | goes_on) & (top + rises <= 10 * usual)
    rises = np.where(rolls, top + rises, np.where(restarts, readings[1:], rises))
    kinds = {"rolls over": rolls, "is reset to 0": restarts & ~rolls, "runs backwards": rises < 0}
    is_leap = (rises > 1000 * usual) & (2 * rises > rises.sum())
    unknown = np.where(restarts | (rises < 0), np.abs(rises) > 10 * usual, is_leap)
    if unknown.any() and fill is None:
        problem = f"the register jumps, as when a meter is exchanged. To bridge that row, {FILL_HINT}."
        raise raw.error(int(rows[unknown.argmax() + 1]), column, problem)
    for kind, found in kinds.items():
        if len(at := rows[1:][found & ~unknown]):
            tell = raw.note if found is rolls else raw.warn
            tell(f"the register '{title}' {kind} {len(at)} time(s), first in row {raw.lines[at[0]]}.")

    def over_rows(gains: Floats) -> Floats:
        return np.asarray(
            np.diff(np.interp(ends, times, np.append(0, gains.cumsum()), np.nan, np.nan), axis=0)[0]
        )

    return np.where(over_rows(unknown * 1.0) > 0, np.nan, over_rows(np.where(unknown, 0, rises)) * size)


def _strays(readings: Floats, times: Ints, fastest: float) -> Ints:
    """Readings that leap away, as to 0 while a logger restarts, after which the count goes on as before."""
    firsts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)  # of each run of equal readings
    before, own, after = readings[firsts[:-2]], readings[firsts[1:-1]], readings[firsts[2:]]
    reach = fastest * (times[firsts[2:]] - times[firsts[2:] - 1])
    is_stray = (after >= before) & ((own < before) | (own > after)) & (np.abs(after - own) > reach)
    return np.flatnonzero(
        np.repeat([False, *is_stray, False][: len(firsts)], np.diff(firsts, append=len(times)))
    )
