"""Rarer ways to write a time, rewritten as the usual ones before the time columns are looked for."""

import re
from itertools import accumulate, pairwise

from plant.inputs.cells.numerals import is_blank
from plant.inputs.series.stamps import MONTH_NUMBERS, column_kind, is_compact_date, is_yearless, with_year
from plant.inputs.series.years import LEAP_YEAR
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.vocabulary import DAY_COUNTS, DAYS, HOURS, MONTHS, PERIODS, TIME_WORDS, TIMES, YEARS

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOUR = re.compile(r"(?i)(?:he?|hr|hour(?: ending)?) ?(\d\d?)|\d\d?\s?[-\u2013]\s?(\d\d?)|(\d\d?)\s?[h時]")


def day_number(text: str) -> int | None:
    """For `Day 3` or a day of the week."""
    word = text.lower().rstrip(".")
    if found := re.fullmatch(r"day[ _]?(\d{1,4})", word):
        return int(found[1])
    return next((k + 1 for k, day in enumerate(_WEEKDAYS) if len(word) > 2 and day.startswith(word)), None)


def _whole_numbers(cells: tuple[str, ...]) -> set[int]:
    """The column's values, if all are small whole numbers."""
    distinct = set(cells)
    return {int(cell) for cell in distinct} if all(re.fullmatch("[0-9]{1,6}", c) for c in distinct) else set()


def _is_hhmm(cells: tuple[str, ...]) -> bool:
    values = sorted(_whole_numbers(cells))
    if len(values) < 3 or not 100 <= values[-1] <= 2400 or any(v % 100 > 59 or v % 5 for v in values):
        return False
    gaps = [later - earlier for earlier, later in pairwise(v // 100 * 60 + v % 100 for v in values)]
    evenly_as_numbers = len({later - earlier for earlier, later in pairwise(values)}) == 1
    # 0, 120, 240 are minutes, but 0, 100, 200 are hours.
    are_clocks = min(gaps) == 60 or (min(gaps) < 60 and not evenly_as_numbers)
    return are_clocks and gaps.count(min(gaps)) > 0.8 * len(gaps)


def _or_above(above: str, cell: str) -> str:
    return cell or above


class _Speller:
    def __init__(self, raw: RawTable, values: set[int]) -> None:
        self.raw = raw
        self.kinds = {c: column_kind(cells) for c, cells in enumerate(raw.columns) if c not in values}

    def named(self, *names: str) -> list[int]:
        return [column for column in self.kinds if self.raw.headers[column].stem in names]

    def of_kind(self, *kinds: str) -> list[int]:
        return [column for column, kind in self.kinds.items() if kind in kinds]

    def rewrite(self, column: int, spelling: dict[str, str]) -> None:
        self.raw.columns[column] = tuple(spelling.get(cell, cell) for cell in self.raw.columns[column])
        self.kinds[column] = column_kind(self.raw.columns[column])

    def words(self) -> None:
        """Jan for 1, and HE07 or 6-7 for hour 7."""
        for column in self.of_kind("text"):
            cells, stem = set(self.raw.columns[column]), self.raw.headers[column].stem
            if stem in MONTHS and all(cell[:3].lower() in MONTH_NUMBERS for cell in cells):
                self.rewrite(column, {cell: str(MONTH_NUMBERS[cell[:3].lower()]) for cell in cells})
            elif stem in (*HOURS, "time", "") and all(hours := [_HOUR.fullmatch(cell) for cell in cells]):
                self.rewrite(column, {h[0]: h[1] or h[3] or str(int(h[2]) or 24) for h in hours if h})
                if stem not in HOURS or any(h and h[2] for h in hours):
                    self.raw.headers[column] = parse_header("hour")

    def compact_dates(self) -> None:
        """20240131 under any header. A counter that needs no date is left to order the rows."""
        if self.of_kind("date", "stamp"):
            return
        raw = self.raw
        counters = [c for c in self.named(*HOURS, *PERIODS, "step") if len(set(raw.columns[c])) == len(raw)]
        for column in self.of_kind("number"):
            cells, header = raw.columns[column], raw.headers[column]
            if header.unit or header.stem in TIMES or not is_compact_date(cells):
                continue
            runs_on = any(raw.headers[c].stem in HOURS and len(raw) > 25 for c in counters)
            if not (counters and (runs_on or self.named("step") or len(set(cells)) > 1)):
                self.rewrite(column, {c: f"{c[:4]}-{c[4:6]}-{c[6:8]} {c[8:]}".strip() for c in set(cells)})
                return

    def compact_clocks(self) -> None:
        """0130 for 01:30."""
        if self.of_kind("clock", "stamp"):
            return
        unnamed = list(self.kinds) if self.of_kind("date") and not self.named(*HOURS, *PERIODS) else []
        for column in (*self.named(*HOURS, "time", "hhmm"), *unnamed):
            cells = self.raw.columns[column]
            repeats = column not in unnamed or len(set(cells)) >= 24
            if self.kinds[column] == "number" and repeats and _is_hhmm(cells):
                self.rewrite(column, {c: f"{int(c) // 100}:{int(c) % 100:02}" for c in set(cells)})
                return

    def find_month(self, day: int) -> None:
        """Under any header, a column that goes up by one just where the days begin again."""
        raw = self.raw
        if not (numbers := _whole_numbers(raw.columns[day])) or max(numbers) > 31:
            return
        days = list(map(int, raw.columns[day]))
        restarts = [row for row in range(1, len(days)) if days[row] == 1 and days[row - 1] >= 28]
        for column in self.kinds if restarts else ():
            cells = raw.columns[column]
            changes = [row for row in range(1, len(cells)) if cells[row] != cells[row - 1]]
            if changes == restarts and 0 < max(_whole_numbers(cells), default=0) <= 12:
                raw.note(f"column '{raw.title(column)}' is read as the month")
                raw.headers[column] = parse_header("month")
                return

    def missing_year(self) -> bool:
        raw = self.raw
        if self.of_kind("date", "stamp"):
            return False
        if self.named(*DAYS) and not self.named(*MONTHS):
            self.find_month(self.named(*DAYS)[0])
        if self.named(*MONTHS) and self.named(*DAYS):
            if self.named(*YEARS):
                return False
            raw.headers.append(parse_header("year"))
            raw.columns.append((str(LEAP_YEAR),) * len(raw))
            return True
        for column in self.of_kind("text"):
            cells, title = raw.columns[column], fold(raw.title(column))
            is_named = not title or any(word in title for word in ("date", "time", "day", "datum"))
            if is_yearless(cells[0]) and (is_named or ":" in cells[0]):
                self.rewrite(column, {cell: with_year(cell, LEAP_YEAR) for cell in set(cells)})
                return True
        return False

    def days_once(self) -> None:
        """A date that is written only on the first row of its day."""
        timed = self.of_kind("clock") or self.named(*HOURS, *PERIODS)
        for column, kind in self.kinds.items():
            cells = self.raw.columns[column]
            is_day = kind == "date" or self.raw.headers[column].stem in (*DAYS, *MONTHS, *YEARS, "date")
            if timed and is_day and cells[0] and 2 * cells.count("") > len(cells):
                self.raw.columns[column] = tuple(accumulate(cells, _or_above))
                self.raw.note(f"a blank in column '{self.raw.title(column)}' repeats the cell above")

    def named_days(self) -> None:
        """Monday or `Day 1`, where there is no date."""
        if self.of_kind("date", "stamp") or not self.named(*TIME_WORDS):
            return
        for column in self.of_kind("text"):
            cells = self.raw.columns[column]
            numbers = {cell: day_number(cell) or 0 for cell in set(cells) if not is_blank(cell)}
            if len(numbers) < 2 or not all(numbers.values()) or "" in cells or self.named(*DAY_COUNTS[1:]):
                continue
            if any(other != column for other in self.named("day")):
                return
            days = [numbers.get(cell, 0) for cell in cells]
            if day_number(cells[0] + "0") is None:  # days of the week, which come round again
                days = list(accumulate(((b - a) % 7 for a, b in pairwise(days)), initial=1))
            self.raw.headers.append(parse_header("day"))
            self.raw.columns.append(tuple(map(str, days)))
            if self.raw.headers[column].stem != "day":
                self.raw.used.add(column)
            return


def respell(raw: RawTable, values: set[int]) -> bool:
    """`values` are columns that cannot be times. True if the dates had no year, and were given one."""
    speller = _Speller(raw, values)
    speller.words()
    speller.days_once()
    speller.compact_dates()
    speller.compact_clocks()
    yearless = speller.missing_year()
    speller.named_days()
    return yearless
