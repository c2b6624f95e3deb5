"""Dates and times as people write them."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.series.zones import NO_TIME, Ints
from plant.inputs.tables.raw import RawTable

DAY = 86400
EPOCH = dt.date(1970, 1, 1).toordinal()
_MONTH_NAMES = "jan, feb, mar mär mrz, apr, may mai, jun, jul, aug, sep, oct okt, nov, dec dez"
MONTH_NUMBERS = {name: k for k, names in enumerate(_MONTH_NAMES.split(", "), 1) for name in names.split()}
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|(?:19|20)\d{6}"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- /]?[a-zä]{3,9}\.?[- /,]*(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})(?:t|,? (?:at )?|[_:]|(?<=\d{8})|$)"
)
_CLOCK = re.compile(
    r"(?:(\d{1,3}|\d{4}(?=:\d\d:))(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?)?|(\d\d)([0-5]\d)([0-5]\d)?)"
    r" ?(?:([ap])\.? ?m\b\.?|uhr|h\b)? ?\(?((?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|[a-z]{1,5}|\*)?\)?"
)
_NO_YEAR = re.compile(
    r"(?i)(?:(\d\d?([-/]|\.(?=\d\d?\.))\d\d?)\.?|(\d\d?\.?[- ]?[a-zä]{3,9}|[a-z]{3,9}\.?[- ]\d\d?))"
    r"(?=$|,? +\d\d?(?::| ?[ap]m))"
)
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?:\d\d)-(\d\d?:\d\d)")


class Stamp(NamedTuple):
    date: str  # as written, since the order of day and month is settled for the whole column
    clock: int | None  # seconds into the day
    zone: str


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, str] | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour, minute = int(found[1] or found[4]), int(found[2] or found[5] or 0)
    second = round(float((found[3] or found[6] or "0").replace(",", ".")))
    if found[7]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[7] == "p")
    seconds = hour * 3600 + minute * 60 + second
    # Spreadsheets drift by a second when times are filled down, and some exports end at 23:59:59.
    return seconds + {59: 1, 1: -1}.get(seconds % 60, 0), (found[8] or "").strip().upper()


def _stamp(text: str) -> Stamp | None:
    date = _DATE.match(text)
    rest = text[date.end() :] if date else text
    if date and not rest:
        return Stamp(date[1], None, "")
    clock = _clock(rest)
    if clock is None or (date and clock[0] > DAY) or (not date and not re.search(r":|[ap]\.?m", rest)):
        return None
    return Stamp(date[1] if date else "", *clock)


def parse_stamp(cell: str) -> tuple[Stamp, Stamp | None] | None:
    """A time, or the two ends of a range."""
    if len(cell) > 100:
        return None
    text = " ".join(cell.lower().split())
    parts = _RANGE.split(text)
    # 01:00-02:00 is a range; an offset from UTC follows seconds or a T.
    if len(parts) == 1 and "t" not in text and (tight := _TIGHT_RANGE.fullmatch(text)):
        ends = [_stamp(part) for part in tight.groups()]
        most = 3600 if " " in text else DAY  # nor does an offset follow a time with no date
        if ends[0] and ends[1] and ((ends[1].clock or 0) - (ends[0].clock or 0) - 1) % DAY < most:
            return ends[0], ends[1]
    first, second = _stamp(parts[0]), _stamp(parts[-1]) if len(parts) == 2 else None
    if first and second and not first.zone and first.clock is None and not second.date:
        return Stamp(first.date, second.clock, second.zone), None  # a date, a dash and a time
    return (first, second) if first and (len(parts) == 1 or second) else None


def has_clock(cell: str) -> bool:
    """Whether the cell gives a time of day other than midnight."""
    return bool((found := parse_stamp(cell)) and found[0].clock)


def is_yearless(cell: str) -> bool:
    """Such as 01/31 or `Jan 31, 1:00 pm`."""
    found = _NO_YEAR.match(cell)
    return bool(found and (found[1] or re.sub(r"[\W\d]", "", found[3])[:3].lower() in MONTH_NUMBERS))


def with_year(cell: str, year: int) -> str:
    found = _NO_YEAR.match(cell)
    if found is None:
        return cell
    date = f"{found[1]}{found[2]}{year}" if found[1] else f"{found[3].replace('-', ' ')} {year}"
    return date + cell[found.end() :]


def is_compact_date(cells: Sequence[str]) -> bool:
    """Whether the column holds dates such as 20240131, with or without an hour and minutes."""
    form = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")
    return bool(form.fullmatch(cells[0])) and sum(bool(form.fullmatch(c)) for c in cells) > 0.9 * len(cells)


def column_kind(cells: tuple[str, ...]) -> str:
    """What most of a column's first, middle and last cells are."""
    kinds = []
    for cell in (*cells[:3], *cells[len(cells) // 2 :][:3], *cells[-3:]):
        if is_number(cell):
            kinds.append("number")
        elif parsed := parse_stamp(cell):
            stamp = parsed[0]
            kinds.append("clock" if not stamp.date else "stamp" if stamp.clock else "date")
        elif not is_blank(cell):
            kinds.append("text")
    kind = max(kinds, key=kinds.count, default="text")
    return "stamp" if kind == "date" and any(map(has_clock, set(cells[:3000]))) else kind


def _day(text: str, dayfirst: bool) -> int:
    """Midnight in seconds from 1970, or NO_TIME for a date that does not exist."""
    numbers = re.findall(r"\d+", text)
    if name := re.search(r"[a-zä]{3}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        day, month, year = int(numbers[0]), MONTH_NUMBERS.get(name[0], 0), int(numbers[-1])
    elif len(numbers) == 1:
        year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
    elif len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    else:
        day, month, year = map(int, numbers)
        day, month = (day, month) if dayfirst else (month, day)
    year += (2000 if year < 70 else 1900) if year < 100 else 0
    try:
        return (dt.date(year, month, day).toordinal() - EPOCH) * DAY if 1700 < year < 2250 else NO_TIME
    except ValueError:
        return NO_TIME


def _days(raw: RawTable, column: int, dates: list[str], dayfirst: bool | None, timed: bool) -> dict[str, int]:
    unique = [date for date in dict.fromkeys(dates) if date]
    readings = {order: {date: _day(date, order) for date in unique} for order in (True, False)}
    if readings[True] != readings[False]:
        if dayfirst is None:
            faults = {order: list(days.values()).count(NO_TIME) for order, days in readings.items()}
            spans = {order: max(days.values()) - min(days.values()) for order, days in readings.items()}
            tight = min(spans, key=spans.__getitem__)
            if any(faults.values()):
                dayfirst = faults[True] <= faults[False]
            elif all("." in date for date in unique) and spans[True] <= spans[False]:
                dayfirst = True  # nobody puts the month first with dots
            elif timed and spans[tight] < spans[not tight] and spans[tight] < len(unique) * DAY:
                dayfirst = tight  # the other order would leave a month between days
            else:
                date = next(date for date in unique if readings[True][date] != readings[False][date])
                problem = f"'{date}' could have the day or the month first. Set dayfirst = true or false."
                raise raw.error(dates.index(date) % len(raw), column, problem)
        raw.note(f"dates have the {'day' if dayfirst else 'month'} first")
    days = readings[bool(dayfirst)]
    if NO_TIME in days.values():
        wrong = [k for k, date in enumerate(dates) if days.get(date) == NO_TIME]
        problem = f"'{dates[wrong[0]]}' is not a date in the order that the column uses. Correct it, or set `dayfirst`."
        raise raw.fault(dict.fromkeys(k % len(raw) for k in wrong), column, problem)
    return days | {"": 0}


@dataclass
class Stamps:
    """A column of clock times, in seconds from 1970 or, without dates, from midnight."""

    wall: Ints
    dated: bool
    zones: list[str]
    lengths: Ints | None = None  # of ranges, by the clock
    has_2400: bool = False
    days: Ints | None = None  # the midnight of each date, as it is written


@dataclass
class Times:
    """Each row's time by the clock, before any zone is applied."""

    column: int | None  # the one to point at in messages
    stamps: Stamps
    marks: str | None = None
    length: int | None = None  # of a row in seconds, where the numbering fixes it
    zone: dt.tzinfo | None = None  # where the header names one
    local: dt.tzinfo | None = None  # where another time column names one
    days: Ints | None = None  # where rows are numbered within each day
    first: int = 0  # the number of the first hour, step or period
    columns: set[int] = field(default_factory=set)  # all that hold times and not values


def read_stamps(
    raw: RawTable, column: int, cells: Sequence[str], dayfirst: bool | None, timed: bool
) -> Stamps:
    """`timed` says that the rows are shorter than a day even where these cells hold only dates."""
    parsed = [parse_stamp(cell) for cell in cells]
    if wrong := [row for row, found in enumerate(parsed) if found is None]:
        cell = cells[wrong[0]]
        problem = f"'{cell[:60]}' is not a time." if cell.strip() else "the time is blank."
        raise raw.fault(wrong, column, f"{problem} Write it like 2024-03-31 13:00, or remove the row.")
    starts, ends = [found[0] for found in parsed if found], [found[1] for found in parsed if found]
    forms = [(bool(start.date), bool(end)) for start, end in zip(starts, ends, strict=True)]
    usual = Counter(forms).most_common(1)[0][0]
    if wrong := [row for row, form in enumerate(forms) if form != usual]:
        odd, model = cells[wrong[0]], cells[forms.index(usual)]
        raise raw.fault(wrong, column, f"'{odd}' is not written like '{model}'. Write all times alike.")
    timed = timed or any(stamp.clock for stamp in starts)
    closing = [stamp for stamp in ends if stamp]
    days = _days(raw, column, [stamp.date for stamp in starts + closing], dayfirst, timed)

    def wall(stamps: list[Stamp]) -> Ints:
        return np.array([days[stamp.date] + (stamp.clock or 0) for stamp in stamps], dtype=np.int64)

    read = Stamps(wall(starts), bool(starts[0].date), [stamp.zone for stamp in starts])
    read.days = np.array([days[stamp.date] for stamp in starts], dtype=np.int64)
    clocks = {stamp.clock for stamp in starts}
    read.has_2400 = DAY in clocks and 0 not in clocks
    if closing:
        lengths = wall(closing) - read.wall
        read.lengths = lengths if closing[0].date else lengths % DAY
        read.lengths += 60 * (read.lengths % 300 == 240)  # 00:00 - 00:59
    return read
