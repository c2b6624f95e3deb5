"""Headers of several rows, and rows of units."""

import re
from collections import Counter
from dataclasses import replace

from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.sections import Wanted
from plant.inputs.tables.shapes import filled, is_comment, shape
from plant.inputs.tables.units import parse_unit
from plant.inputs.tables.vocabulary import TIME_WORDS

_INDEX = re.compile(r"(?i)[a-z_ ]*(time|date|hour|step|period|index|snapshot)[a-z_ ()]*")
_MOST = 6  # rows of a header, on each side of its main one


def is_units(row: list[str]) -> bool:
    """A row such as `,MW,MW,$/h` under the header."""
    stated = [cell.strip("[]()") for cell in row[:500] if not is_blank(cell.strip("[]()"))]
    if not stated:
        return set(row) <= {"", "-"}
    units = sum(parse_unit(cell) is not None and not (len(cell) == 1 and cell.isalpha()) for cell in stated)
    bracketed = all(cell[0] in "[(" for cell in row if not is_blank(cell))
    plausible = 2 * units >= len(stated) or bracketed or (units > 0 and is_blank(row[0]))
    return plausible and not any(map(is_number, stated))


def _is_incomplete(header: list[str], width: int) -> bool:
    """Whether this row alone cannot tell the columns apart."""
    names = [cell for cell in header if cell]
    return len(set(names)) < max(len(names), width)


def levels_above(cells: list[list[str]], apart: list[bool], top: int, wanted: Wanted) -> int:
    """The header's first row. Rows above the main one belong to it if they group or describe its columns."""
    first, width = top, max(map(filled, cells[top + 1 : top + 4]), default=0)
    while first > max(0, top - _MOST) and not apart[first]:
        row = cells[first - 1]
        numbers = any(map(is_number, row[:60])) and not _is_incomplete(cells[top], 0)
        is_title = not any(row[1:]) or is_comment(row) or filled(row) > len(cells[top]) or numbers
        is_title |= filled(row) <= 2 and any(len(cell.split()) > 4 or ": " in cell for cell in row)
        needed = _is_incomplete(cells[top], width) or wanted.named_in(row)
        if is_title or not (needed or not row[0] or row[0] == cells[top][0] or filled(row) == width > 2):
            break
        first -= 1
    return first


def levels_below(cells: list[list[str]], top: int, wanted: Wanted) -> int:
    """The first row of data: the first with a number or a time where the rows further down have one."""
    sample = cells[top + 1 :][: 4 * _MOST][-2 * _MOST :]
    usual = [
        Counter(shape(row[k]) for row in sample if k < len(row) and row[k]).most_common(1)
        for k in range(min(len(cells[top]) + 20, 80))
    ]
    shapes = {k: most[0][0] for k, most in enumerate(usual) if most and most[0][0] in ("number", "time")}
    header, first = cells[top], top + 1
    while first + 1 < len(cells) and first <= top + _MOST:
        row = cells[first]
        if not is_units(row):
            found = {k: shape(row[k]) for k in shapes if k < len(row)}
            # pandas puts the index's name on a row of its own, and numbers may name the columns of one group.
            index_name = wanted.timed and filled(row) == 1 and _INDEX.fullmatch(row[0])
            numbered = _is_incomplete(header, 0) and not row[0] and 0 in shapes
            describes = any(row[1:]) and any(found.values()) and not any(found[k] == shapes[k] for k in found)
            # Otherwise it may be the first unit, with words for its values.
            unnamed = wanted.timed or row[0] in ("", header[0]) or _is_incomplete(header, filled(row))
            if is_comment(row) or not (index_name or numbered or (describes and unnamed)):
                break
        first += 1
    return first


def _is_name(cell: str) -> bool:
    return not is_blank(cell) and cell[0] not in "[(" and (len(cell) == 1 or parse_unit(cell) is None)


def _spread(levels: list[list[str]]) -> None:
    """A label over several columns is written only above the first of them."""
    for depth, level in enumerate(levels[:-1]):
        for column in range(1, len(level)):
            same_group = all(upper[column] == upper[column - 1] for upper in levels[:depth])
            if not level[column] and same_group and any(lower[column] for lower in levels[depth + 1 :]):
                level[column] = level[column - 1]


def join_levels(rows: list[list[str]], main: int, width: int) -> list[Header]:
    """One header for each column. It is the `main` row's where that is unique, and the other rows are aliases."""
    padded = [[" ".join(cell.split()) for cell in row[:width]] + [""] * (width - len(row)) for row in rows]
    padded[main][0] = padded[main][0].removeprefix("# ")
    if len(padded) == 1:
        return [parse_header(text) for text in padded[0]]
    # Under a group's label, the cells of a row of units may be names: Cost above a, b and c.
    unnamed = [column for column in range(1, width) if not padded[main][column]]
    levels, units = list[list[str]](), list[list[str]]()
    for k, row in enumerate(padded):
        names_below = k > main and any(_is_name(row[column]) for column in unnamed)
        times_above = k < main and {*map(fold, row)} <= {"", *TIME_WORDS}
        is_level = k == main or not is_units(row) or names_below or times_above
        (levels if is_level else units).append(row)
    _spread(levels)
    repeats = Counter(padded[main])
    headers = []
    for column, own in enumerate(padded[main]):
        parts = list(dict.fromkeys(level[column] for level in levels if level[column]))
        text = own if own and repeats[own] == 1 else " ".join(parts)
        if parts and parse_header(parts[-1]).stem in TIME_WORDS:
            text = parts[-1]
        for unit in (row[column] for row in units):
            if column == 0 and fold(unit) in TIME_WORDS and (not text or (len(unit) > 3 and len(levels) > 1)):
                text = unit
            elif not is_blank(unit.strip("[]()")) and unit not in parts:
                text += f" {unit}" if unit[0] in "[(" else f" [{unit}]"
        header = parse_header(text)
        if len(levels) > 1:
            names = dict.fromkeys([*parts, " ".join(parts), " ".join(parts[::-1])])
            aliases = tuple(parse_header(name) for name in names if name)
            words = [part for part in parts if len(part) > 1 and part != own and fold(part) not in TIME_WORDS]
            candidates = (header.unit, *(alias.unit for alias in aliases), *map(parse_unit, words))
            stated = next(filter(None, candidates), None)
            doubtful = next((part for part in parts if re.search(r"\b[kMG]Wh?\b", part)), "")
            aliases = tuple(replace(alias, unit=stated) for alias in aliases)
            header = replace(header, unit=stated, aside=header.aside or doubtful, aliases=aliases)
        headers.append(header)
    return headers
