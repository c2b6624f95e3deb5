"""Tables whose times run across the page, turned into a row for each interval."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.series.spelling import day_number
from plant.inputs.series.stamps import column_kind, is_compact_date, is_yearless, parse_stamp
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.reshape import transpose
from plant.inputs.tables.vocabulary import DAY_COUNTS, DAYS, HOURS, PERIODS, TIME_WORDS, TIMES

# HE 7, h07, 7h, 6-7, and 2* or 3B for the hour that repeats in autumn.
_NUMBERED = re.compile(
    r"(?i)(\D{0,24}?)(?:(\d\d?) ?[-\u2013] ?)?(\d{1,3})(?:\.0)? ?(?:h|uhr|[時时시])? ?([*abx]|dst)?"
)
_PLACES = re.compile("bus|zone|node|area|unit|gen|region|hub|day|scenario|site|house|meter|customer")
_PER_HOUR = {count * hours: count for count in (1, 2, 4, 6, 12) for hours in (23, 24, 25)}


@dataclass
class _Axis:
    """Columns whose headers are times."""

    kind: str  # hour, period, time (of day), stamp, date or day
    columns: list[int]
    keys: list[str]


def _bare(header: Header) -> str:
    return re.sub(r"[(\[].*?[)\]]", "", header.text).strip() if header.unit else header.text


def _written(texts: list[str]) -> _Axis | None:
    """Headers that are dates, days or times."""
    kinds = []
    for text in texts:
        if parsed := parse_stamp(text):
            kinds.append("time" if not parsed[0].date else "stamp" if parsed[0].clock else "date")
        else:
            kinds.append("day" if day_number(text) is not None else "date" if is_yearless(text) else "")
    counts = Counter(filter(None, kinds))
    if not counts:
        return None
    kind = "stamp" if "stamp" in counts and "time" not in counts else counts.most_common(1)[0][0]
    columns = [k for k, own in enumerate(kinds) if own == kind or (own, kind) == ("date", "stamp")]
    return _Axis(kind, columns, [texts[k] for k in columns]) if len(columns) > 1 else None


def _numbered(texts: list[str], corner: str) -> _Axis | None:
    """Headers that count the hours or periods."""
    found = {k: match for k, text in enumerate(texts) if (match := _NUMBERED.fullmatch(text))}
    if len(found) < 2:
        return None
    prefix = Counter(fold(match[1]) for match in found.values()).most_common(1)[0][0]
    found = {k: match for k, match in found.items() if fold(match[1]) == prefix}
    if any(match[2] and (int(match[3]) - int(match[2])) % 24 != 1 for match in found.values()):
        return None
    numbers = {k: int(match[2]) + 1 if match[2] else int(match[3]) for k, match in found.items()}
    distinct, word = set(numbers.values()), prefix or corner
    named = word in (*HOURS, *PERIODS, *TIMES, "step")
    if len(distinct) < 2 or _PLACES.search(word) or not (named or len(distinct) in _PER_HOUR):
        return None
    if not named and (min(distinct) > 1 or len(distinct) <= max(distinct) - min(distinct)):
        return None
    kind = word if word in (*HOURS, "step") else "hour" if _PER_HOUR.get(len(distinct)) == 1 else "period"
    return _Axis(kind, list(numbers), [str(number) for number in numbers.values()])


def _axis(raw: RawTable) -> _Axis | None:
    """From the headers, or from whichever of their levels tells the time."""
    corner = next((h.stem for h in raw.headers[:3] if h.stem in TIME_WORDS - {"date", *DAYS}), "")
    readings = [[_bare(header) for header in raw.headers]]
    for pick in (lambda a: parse_stamp(a.text), lambda a: _NUMBERED.fullmatch(a.text) or day_number(a.text)):
        if any(header.aliases for header in raw.headers):
            readings.append([next((a.text for a in h.aliases if pick(a)), "") for h in raw.headers])
    axes = [axis for texts in readings if (axis := _numbered(texts, corner) or _written(texts))]
    return min(axes, key=lambda axis: axis.kind == "day", default=None)


def _tells(raw: RawTable, column: int) -> str:
    """Whether a column's cells tell the "day", the "time" within it, or neither."""
    cells, stem = raw.columns[column], raw.headers[column].stem
    kind = column_kind(cells)
    if kind in ("clock", "stamp") or (kind == "number" and stem in (*HOURS, *PERIODS, "step", "time")):
        return "time"
    if re.fullmatch(r"(?i)(he?|hour)\s?\d\d?|\d\d?\s?[-\u2013]\s?\d\d?", cells[0]):
        return "time"
    by_name = (kind == "number" and stem in (*DAYS, *DAY_COUNTS, "date")) or day_number(cells[0]) is not None
    return "day" if kind == "date" or by_name or is_compact_date(cells) or is_yearless(cells[0]) else ""


def _without_closing_midnight(raw: RawTable, axis: _Axis) -> None:
    """After 23:30, 00:00 is the day's end. If the day began with it too, it belongs to the next day."""
    clocks = [
        parsed[0].clock if (parsed := parse_stamp(key)) and not parsed[1] else None for key in axis.keys
    ]
    if len(clocks) < 3 or clocks[-1] not in (0, 86400) or (clocks[-2] or 0) < 22 * 3600:
        return
    if clocks[0] == 0:
        raw.note(f"the closing '{axis.keys[-1]}' begins the next day, and is left out")
        del axis.columns[-1], axis.keys[-1]
    else:
        axis.keys[-1] = "24:00"


def _real(cells: list[str], keys: Sequence[str], inner: bool) -> list[int]:
    """The positions in one day that are intervals, and not room for a longer day."""
    per_hour = _PER_HOUR.get(len(cells), 0)
    blanks = {k for k, cell in enumerate(cells) if is_blank(cell)}
    if per_hour and blanks:
        repeated = {k for k in range(1, len(keys)) if keys[k] in keys[max(k - per_hour, 0) : k]}
        spare = blanks & (repeated or set(range(24 * per_hour, len(cells))))
        # A day of 23 hours that counts them from 1 to 23.
        short = inner and blanks - spare == set(range(23 * per_hour, 24 * per_hour))
        return [k for k in range(len(cells)) if k not in (blanks if short else spare)]
    return list(range(len(cells)))


def _melt(raw: RawTable, axis: _Axis, others: list[int], within: int | None) -> None:
    """`within` is the column of hours where each column is a day, and None where each row is one."""
    grid = [tuple((row, slot) for slot in range(len(axis.columns))) for row in range(len(raw))]
    days, keys = (grid, axis.keys) if within is None else (list(zip(*grid, strict=True)), raw.columns[within])
    places: list[tuple[int, int]] = []
    for number, day in enumerate(days):
        cells = [raw.columns[axis.columns[slot]][row] for row, slot in day]
        places += [day[k] for k in _real(cells, keys, 0 < number < len(days) - 1)]
    units = {raw.headers[column].unit for column in axis.columns}
    if len(units - {None}) > 1:
        raise raw.error(0, axis.columns[0], "the columns state different units. Give them all in one.")
    unit = next(filter(None, units), None)
    titles = [raw.title(column) for column in axis.columns]
    raw.note(f"columns '{titles[0]}' to '{titles[-1]}' are read as one series")
    headers = [raw.headers[column] for column in others]
    headers += [parse_header(axis.kind), replace(parse_header("value"), unit=unit)]
    labels = [tuple(raw.columns[column][row] for row, _ in places) for column in others]
    times = tuple(axis.keys[slot] for _, slot in places)
    values = tuple(raw.columns[axis.columns[slot]][row] for row, slot in places)
    lines: list[int | str] = [f"{raw.lines[row]} under '{titles[slot]}'" for row, slot in places]
    raw.reshape(headers, [*labels, times, values], lines)


def unfold(raw: RawTable) -> bool:
    """Reshape a wide table. True if its values then make one series, in the last column."""
    axis = _axis(raw)
    if axis is None or not len(raw):
        return False
    across = set(axis.columns)
    others = [column for column in raw.occupied() if column not in across]
    tells = {column: _tells(raw, column) for column in others}
    within = next((column for column in others if tells[column] == "time"), None)
    is_dated, by_day = "day" in tells.values(), axis.kind in ("date", "day")
    named = chain.from_iterable((raw.headers[c], *raw.headers[c].aliases) for c in axis.columns)
    if within is not None or is_dated:
        # With times down the page as well, a column may be a series by itself.
        values = [raw.headers[c] for c in others if not tells[c] and is_number(raw.columns[c][0])]
        is_asked_for = any(fold(header.text) in raw.expected for header in named)
        if is_asked_for or raw.vocabulary.matches(raw.wanted.field, values):
            return False
    if axis.kind == "time":
        _without_closing_midnight(raw, axis)
    if within is not None:
        if not by_day or is_dated:
            return False
    elif by_day and is_dated:
        return False
    elif others and (axis.kind == "stamp" or not is_dated):
        transpose(raw, others, axis.columns, "time" if axis.kind == "stamp" else axis.kind, axis.keys)
        return False
    elif not others and len(raw) > 1:
        if axis.kind in ("stamp", "date", "day"):
            return False
        raw.warn("the rows have no labels, so each is read as the next day. Add a column 'day' or 'date'.")
        days = tuple(str(row) for row in range(len(raw)))
        raw.reshape([*raw.headers, parse_header("day")], [*raw.columns, days], raw.lines)
        others = [len(raw.headers) - 1]
    _melt(raw, axis, others, within)
    return True
