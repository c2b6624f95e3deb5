"""Rows that are told apart by a number: hours, steps, or the periods of a day."""

import re

import numpy as np

from plant.errors import InputError
from plant.inputs.cells.numerals import Floats
from plant.inputs.series.stamps import DAY, Stamps, Times
from plant.inputs.series.zones import Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.vocabulary import HOURS

_ENDS = re.compile(
    r"ending|end(?:time|date)|(?:interval|period|time|hour)end|(?<![a-z])(end|ende|to|until|bis|he)(?![a-z])"
)
_STARTS = re.compile(r"begin|start|(?<![a-z])(from|von)(?![a-z])")


def marks_of(header: str) -> str | None:
    text = header.lower()
    return "start" if _STARTS.search(text) else "end" if _ENDS.search(text) else None


def counts(raw: RawTable, column: int, *, whole: bool = True) -> Floats:
    values = raw.numbers(column)
    wrong = ~np.isfinite(values) | (values < 0) | (values > 1e13)
    if len(rows := np.flatnonzero(wrong | (whole & (values != np.round(values))))):
        cell = raw.columns[column][rows[0]]
        found = f"'{cell}' cannot number a row" if cell else "the cell is blank"
        raise raw.fault(rows, column, f"{found}. Enter a whole number from 0 up, or remove the row.")
    return values


def undated(seconds: Floats | Ints) -> Stamps:
    return Stamps(np.round(seconds).astype(np.int64), dated=False, zones=[])


def check_hourly(raw: RawTable, step: int, why: str) -> None:
    if step != 3600 and len(raw) > 1:
        raise InputError(
            f"{raw.origin}: {why}, so a row could be an hour or a step. "
            "Number the rows in a column 'hour' (from 1) or 'step' (from 0), or set `time`."
        )


def _is_hours(raw: RawTable, column: int) -> bool:
    header = raw.headers[column]
    in_hours = header.unit is not None and (header.unit.scale, header.unit.hours) == (1, 1)
    is_named = header.stem in HOURS or "hour" in header.stem or header.stem.endswith("hr")
    return is_named or in_hours or column == raw.chosen.get("hour")


def _first_number(raw: RawTable, source: SeriesFile, column: int, values: Floats) -> int:
    marks = source.marks or marks_of(raw.title(column))
    return 0 if values.min() == 0 or (marks == "start" and _is_hours(raw, column)) else 1


def numbered(raw: RawTable, source: SeriesFile, column: int, step: int) -> Times:
    hours = _is_hours(raw, column)
    values = counts(raw, column, whole=not hours)
    if hours and (values != np.round(values)).any():
        raw.note(f"time in hours from column '{raw.title(column)}'")
        return Times(column, undated(np.round(values * 60) * 60))
    is_step = raw.headers[column].stem == "step" or column == raw.chosen.get("step")
    if not (hours or is_step or source.time):
        check_hourly(raw, step, f"column '{raw.title(column)}' has no unit")
    first, length = _first_number(raw, source, column, values), 3600 if hours else step
    if is_step and source.marks != "end":  # they may begin at any step of a day, and run to its end
        first = int(not source.marks and values.min() == 1 and (values.max() + 1) * step % DAY > 0)
    raw.note(
        f"rows are {'hours' if hours else 'steps'}, counted from {first} in column '{raw.title(column)}'"
    )
    return Times(column, undated((values - first) * length), "start", length, first=first)


def numbered_days(
    raw: RawTable, source: SeriesFile, days: Ints, column: int, step: int, numeric: list[int]
) -> Times:
    """Hours or periods that count within each of `days`. A further one of `numeric` may divide the hours."""
    used = set()
    values = counts(raw, column).clip(max=1e6).astype(np.int64)
    first = _first_number(raw, source, column, values.astype(np.float64))
    if _is_hours(raw, column):
        if len(rows := np.flatnonzero(values > 25)):
            raise raw.fault(rows, column, "a day has no such hour. Count from 1 to 24 each day.")
        minute = next((c for c in numeric if raw.headers[c].stem in ("minute", "min")), None)
        if minute is not None:
            used.add(minute)
            values -= values.min() == 1 and np.count_nonzero(values == 24) > 1  # 24:15 is 23:15
            wall = days + values * 3600 + counts(raw, minute).clip(max=60).astype(np.int64) * 60
            return Times(column, Stamps(wall, True, [], days=days), columns=used)
        length = 3600
        parts = [c for c in numeric if raw.headers[c].stem.endswith("interval")]
        if parts and set(raw.columns[parts[0]]) in ({str(i + 1) for i in range(n)} for n in (2, 4, 12)):
            used.add(parts[0])
            part = counts(raw, parts[0]).astype(np.int64)
            length //= int(part.max())
            values = (values - first) * part.max() + part - 1 + first
    else:
        most = int(values.max()) + 1 - first
        # A day on which the clocks change has an hour more or less.
        fits = [s for s in (3600, 1800, 900, 600, 300, 60) if most * s in (DAY - 3600, DAY, DAY + 3600)]
        if not fits and raw.headers[column].stem != "step":
            raise raw.error(
                int(values.argmax()),
                column,
                f"{most} periods do not make a day, so their length is unknown. "
                "Give whole days, or name the column 'hour' or 'step'.",
            )
        length = fits[0] if fits else step
    raw.note(f"'{raw.title(column)}' counts from {first} each day")
    stamps = Stamps(days + (values - first) * length, True, [], days=days)
    return Times(column, stamps, "start", length, columns=used, days=days, first=first)


def counts_periods(cells: tuple[str, ...]) -> bool:
    """Whether the cells run through the hours, half hours or quarters of a day, whatever their header."""
    numbers = {int(cell) if re.fullmatch("[0-9]{1,3}", cell) else -1 for cell in set(cells)}
    fits = any(len(numbers) in (24 * n, 25 * n) for n in (1, 2, 4, 12))
    return fits and min(numbers) in (0, 1) and max(numbers) - min(numbers) + 1 == len(numbers)
