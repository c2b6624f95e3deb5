"""Tables that are folded to fit a page: blocks side by side, and tables on their side."""

import re
from dataclasses import replace
from itertools import chain, pairwise

from plant.errors import InputError
from plant.inputs.cells.numerals import is_blank
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.units import Unit, parse_unit
from plant.inputs.tables.vocabulary import TIME_WORDS, UNIT_WORDS

_MOST_COLUMNS = 5000  # of blocks side by side; a wider table has a column for each time


def _root(header: Header, *, whole: bool = False) -> str:
    """Without the number that tells a repeated header apart: Load2, Load.1."""
    return re.sub(r"(?<=\D)\d$", "", fold(header.text) if whole else header.stem)


def _counted(cells: tuple[str, ...]) -> range:
    """The numbers that a column counts through, if that is all that it does."""
    first = int(cells[0]) if cells and re.fullmatch("[0-9]{1,6}", cells[0]) else 0
    numbers = range(first, first + len(cells) - cells.count(""))
    return numbers if all(cell == str(n) for cell, n in zip(cells, numbers, strict=False)) else range(0)


def _starts(raw: RawTable, columns: list[int]) -> list[int]:
    """The positions among `columns` at which the first comes again, by its header or by counting on."""
    first = raw.headers[columns[0]]
    is_time = _root(first) in TIME_WORDS or first.stem.startswith(("hour", "time"))
    is_key = is_time or bool(raw.vocabulary.matches("name", [first], raw.label))
    starts, counted = [0], _counted(raw.columns[columns[0]]) if is_time else range(0)
    for position, column in enumerate(columns[1:], start=1):
        header = raw.headers[column]
        if first.aliases and header.aliases:
            again = bool({a.stem for a in first.aliases} & {a.stem for a in header.aliases} & TIME_WORDS)
        else:
            renumbered = is_key and _root(header, whole=True) == _root(first, whole=True)
            again = header.text == first.text or renumbered
        is_alike = header.stem[:4] in ("", first.stem[:4])
        may_count = len(counted) > 2 and (is_alike or _root(header) in TIME_WORDS)
        own = _counted(raw.columns[column]) if may_count else range(0)
        if again or (own and own.start == counted.stop):
            starts.append(position)
            counted = own
    return starts


def _blocks(raw: RawTable) -> tuple[list[int], list[list[int]]]:
    """The columns that all blocks share, such as a date, and each block's own."""
    columns = raw.occupied()
    for skipped in range(min(len(columns) - 3, 4) if len(columns) <= _MOST_COLUMNS else 0):
        rest, stem = columns[skipped:], raw.headers[columns[skipped]].stem
        if not stem[:1].isalpha() or (skipped and stem not in TIME_WORDS):
            continue
        starts = _starts(raw, rest)
        blocks = [rest[a:b] for a, b in pairwise([*starts, len(rest)])]
        if len(blocks) > 1 and min(map(len, blocks)) > 1:
            return columns[:skipped], blocks
    return [], []


def _keys(raw: RawTable, block: list[int]) -> list[tuple[str, ...]]:
    times = [column for column in block[1:-1] if _root(raw.headers[column]) in TIME_WORDS]
    return list(zip(*(raw.columns[column] for column in (block[0], *times)), strict=True))


def stack_blocks(raw: RawTable, wanted: str | int | None = None) -> None:
    """Put blocks that continue one another end to end. Of blocks that do not, keep the `wanted` column's."""
    shared, blocks = _blocks(raw)
    keys = [_keys(raw, block) for block in blocks]
    if all(own == keys[0] for own in keys):
        return  # the same rows, with more columns
    rows = [[r for r in range(len(raw)) if any(raw.columns[c][r] for c in block)] for block in blocks]
    sets = [{own[r] for r in kept} for own, kept in zip(keys, rows, strict=True)]
    continued = sum(map(len, sets)) == len(set().union(*sets))
    if continued and all(_is_like(raw, block, blocks[0]) for block in blocks):
        raw.note(f"{len(blocks)} blocks side by side are read one after the other")
    else:
        found = raw.called(wanted) if wanted else []
        holding = [k for k, block in enumerate(blocks) if len(found) == 1 and found[0] in block]
        if not holding:
            raise InputError(
                f"{raw.origin}, row {raw.header_line}: there are {len(blocks)} blocks side by side, each with "
                f"its own '{raw.title(blocks[0][0])}', but neither the same rows nor one table continued. "
                "Give them the same headers and units, or for a series choose one with `column`."
            )
        blocks, rows = [blocks[holding[0]]], [rows[holding[0]]]
        raw.note(f"of the blocks side by side, read the one with '{raw.title(found[0])}'")
    alike = list(zip(*([*shared, *block] for block in blocks), strict=True))
    headers, columns = [], []
    for group in alike:
        first, *others = (raw.headers[c] for c in group)
        headers.append(replace(first, aliases=(*first.aliases, *others)))
        columns.append(tuple(raw.columns[c][r] for c, kept in zip(group, rows, strict=True) for r in kept))
    raw.reshape(headers, columns, [raw.lines[r] for r in chain(*rows)])


def _is_like(raw: RawTable, block: list[int], first: list[int]) -> bool:
    """A later block may add to each header, or leave out its name or its unit."""

    def agrees(own: Header, theirs: Header) -> bool:
        bare = parse_unit(own.text)
        if bare is not None:
            return bare.scale == (theirs.unit.scale if theirs.unit else 1)
        renumbered = own.stem[:-1] == theirs.stem[:-1] != ""
        named = not own.stem or _root(own).startswith(_root(theirs)) or renumbered
        units = [unit and (unit.scale, unit.power, unit.hours) for unit in (own.unit, theirs.unit)]
        return named and units[0] in (None, units[1])

    pairs = zip(block[1:], first[1:], strict=False)
    return len(block) == len(first) and all(agrees(raw.headers[a], raw.headers[b]) for a, b in pairs)


def is_units_column(raw: RawTable, column: int) -> bool:
    cells = {cell for cell in raw.columns[column] if not is_blank(cell)}
    named = raw.headers[column].stem.endswith(UNIT_WORDS)
    units = (parse_unit(cell.strip("[]")) for cell in cells if len(cell) > 1)
    return 0 < len(cells) < 50 and ((named and any(units)) or all(map(unit_in_label, cells)))


def unit_in_label(cell: str) -> Unit | None:
    """Of power or energy, in a cell such as `kWh` or `Import (kW)`."""
    unit = None if len(cell) < 2 or re.search(r"\d", cell) else parse_unit(cell) or parse_header(cell).unit
    return unit if unit and (unit.is_power or unit.is_energy) else None


def transpose(raw: RawTable, labels: list[int], values: list[int], corner: str, keys: list[str]) -> None:
    """Turn each row into a column, named by its `labels`. `keys` go first, in a column called `corner`.

    A row that repeats the corner begins a further band of the same table.
    """
    units = next((column for column in labels if is_units_column(raw, column)), None)
    naming = [column for column in labels if column != units]
    again = fold(raw.headers[naming[0]].text) if naming else ""
    headers, columns = [parse_header(corner)], [list(keys)]
    lines: list[int | str] = [f"{raw.header_line}, cell {column + 1}" for column in values]
    position = 1
    for row in range(len(raw)):
        cells = [raw.columns[column][row] for column in values]
        parts = [raw.columns[column][row] for column in naming if raw.columns[column][row]]
        if again and parts and fold(parts[0]) == again:
            columns[0] += cells
            lines += [f"{raw.lines[row]}, cell {column + 1}" for column in values]
            position = 1
            continue
        unit = "" if units is None else raw.columns[units][row]
        header = parse_header(" ".join(parts) + ("" if is_blank(unit) else f" [{unit.strip('[]')}]"))
        if len(lines) == len(values):
            headers.append(replace(header, aliases=tuple(map(parse_header, parts)) * (len(parts) > 1)))
            columns.append(cells)
        elif position < len(headers) and header.stem == headers[position].stem:
            columns[position] += cells
        else:
            problem = "the bands of this table differ. Give each the same rows, in one order."
            raise raw.error(row, naming[0], problem)
        position += 1
    raw.note("the table is on its side, so its rows are read as columns")
    raw.reshape(headers, [(*cells, *[""] * (len(lines) - len(cells))) for cells in columns], lines)
    raw.keep([row for row in range(len(raw)) if any(cells[row] for cells in raw.columns)])


def turn_fields_upright(raw: RawTable) -> None:
    """A table with a row for each field, and a column for each unit."""
    columns = raw.occupied()
    if len(columns) < 2 or len(raw) > 200:
        return
    fields = raw.vocabulary.field_words | raw.expected
    down = {parse_header(cell).stem for cell in raw.columns[columns[0]]} & fields
    across = {raw.headers[column].stem for column in columns[1:]} & fields
    if len(down) < 2 or across:
        return
    labels = [columns[0], *(column for column in columns[1:] if is_units_column(raw, column))]
    values = [column for column in columns if column not in labels]
    corner = "name" if "name" not in down else "column"
    transpose(raw, labels, values, corner, [raw.title(column) for column in values])
    raw.used.add(0)
