"""A report on standard output."""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from experiments.output.labels import MISSING
from experiments.output.report import Column, Report, Table

_GAP = 3  # between columns: a space each side of an invisible rule
_PROSE = 36  # longer text is wrapped to this width
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_ASCII = {MISSING: "-", "\N{EM DASH}": "-", "\N{MINUS SIGN}": "-", "±": "+/-", "≤": "<=", "≥": ">="}


def print_report(report: Report) -> None:
    """The finding follows the tables, because a terminal leaves the last lines in view."""
    console = Console(markup=False, emoji=False, highlight=False)
    width = console.width if console.is_terminal else sys.maxsize

    def say(text: str, style: str = "") -> None:
        console.print(Text(_printable(text, console.encoding), style), soft_wrap=not console.is_terminal)

    say(report.title, "bold")
    for table in report.tables:
        say("\n" + table.title, "italic")
        for number, part in enumerate(_parts(table, width, console.encoding)):
            if number:
                console.line()
            console.print(part, crop=False)
        if table.note:
            say(table.note, "dim")
    say("\n" + report.finding, "bold")
    for note in report.notes:
        say(f"Note: {note}")


def _parts(table: Table, width: int, encoding: str) -> Iterator[rich.table.Table]:
    """A table too wide for the screen continues below, with its row labels again."""
    printable = partial(_printable, encoding=encoding)
    columns = [
        replace(column, heading=printable(column.heading), cells=list(map(printable, column.cells)))
        for column in table.columns()
    ]
    tight = _span(columns, tight=False) > width
    repeated = [column for column in columns if column.labels] or columns[:1]
    part = list(repeated)
    for column in columns[len(repeated) :]:
        if len(part) > len(repeated) and _span([*part, column], tight) > width:
            yield _grid(part, tight)
            part = list(repeated)
        part.append(column)
    yield _grid(part, tight)


def _grid(columns: list[Column], tight: bool) -> rich.table.Table:
    # With every width fixed, rich has no reason to shorten a cell.
    grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, width=_span(columns, tight))
    for column in columns:
        width = _width(column, tight)
        grid.add_column(Text(column.heading), justify="right" if column.numeric else "left", width=width)
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(Text, row))
    return grid


def _span(columns: list[Column], tight: bool) -> int:
    return max(sum(_width(column, tight) + _GAP for column in columns) - 1, 0)  # no rule after the last


def _width(column: Column, tight: bool) -> int:
    """Where room is tight, headings and prose break between words. Numbers never do."""
    widest = max(map(cell_len, column.cells), default=1)
    if not tight:
        return max(widest, cell_len(column.heading))
    words = " ".join([column.heading, *column.cells]).split()
    return max([widest if column.numeric else min(widest, _PROSE), *map(cell_len, words)])


def _printable(text: str, encoding: str) -> str:
    """Text that the terminal can encode, and will not take as a command."""
    text = _CONTROL.sub(" ", text)
    if not encoding.startswith("utf"):
        text = text.translate(str.maketrans(_ASCII))
    return text.encode(encoding, "backslashreplace").decode(encoding)
