"""What a cell or a row looks like, before anything is known about its table."""

import itertools
import re
import statistics

from plant.errors import some
from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.cells.text import CountHeaders

_PLAIN = re.compile(r"-?\d{1,30}(\.\d{0,30})?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_TIME = re.compile(
    r"(?i)([a-z]{3,9}day,? |[a-z]{3},? )?"
    rf"(\d[\d./ T-]{{0,16}}:\d\d|\d+[/.-]\d\d?[/.-]\d|\d\d?[. -]{{0,2}}{_MONTH}|{_MONTH}[a-z]*\.? \d)"
)


def shape(cell: str) -> str:
    """One of "number", "time" and "text", or nothing for a blank."""
    if _PLAIN.fullmatch(cell):
        return "number"
    if is_blank(cell):
        return ""
    return "time" if _TIME.match(cell) else "number" if is_number(cell) else "text"


def has_data(row: list[str]) -> bool:
    return any(shape(cell) in ("number", "time") for cell in reversed(row))


def filled(row: list[str]) -> int:
    return len(row) - row.count("")


def is_comment(row: list[str]) -> bool:
    """`#1` may well be a unit's name, so a comment needs more than the sign."""
    return row[0].startswith(("#", "//")) and (filled(row) == 1 or row[0][1:2] in (" ", "#"))


def after_gaps(lines: list[int | str]) -> list[bool]:
    """Whether an empty line comes before each row. Some programs write one after every row."""
    numbers = [int(line) for line in lines]
    steps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
    usual = max(min(steps, default=1), 1)
    return [False, *(step > usual for step in steps)]


def header_row(cells: list[list[str]], count_headers: CountHeaders) -> int:
    """The first row about as wide as the table, unless a later one reads more like a header."""
    width = statistics.median_high(map(filled, cells[:400]))
    best, best_score = 0, (-1, 0)
    for position, row in enumerate(cells[:100]):
        known = count_headers(row)
        if filled(row) < max(0.6 * width, min(width, 2)) and known < 2:
            continue
        if is_comment(row) and (known < 2 or filled(row) < width):
            continue
        has_numbers = any(map(is_number, row[:60]))
        if best_score[0] >= 0 and has_numbers and known < 2:
            continue
        # A download may describe itself in a wide row of keys and a row of values.
        is_below_keys = position == best + 2 and min(map(filled, cells[best:position])) > 2 * width
        is_below_keys = is_below_keys and filled(row) == width and not has_data(row)
        if (score := (known, min(filled(row), width))) > best_score or is_below_keys:
            best, best_score = position, score
    return best


def listed(lines: list[int | str]) -> str:
    return f"row{'s' * (len(lines) > 1)} {some(lines, 8)}"
