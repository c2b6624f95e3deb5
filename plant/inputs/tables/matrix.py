"""Square matrices, matched to the things they relate by name."""

import copy
from collections.abc import Sequence

import numpy as np

from plant.errors import InputError, suggest
from plant.inputs.cells.numerals import Floats, is_number
from plant.inputs.tables.grid import Grid
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.measures import conversion
from plant.inputs.tables.units import Unit

_PER_MW = Unit("1/MW", power=-1)


def _position(label: str, names: list[str]) -> int | None:
    if label in names:
        return names.index(label)
    for key in (fold(label), parse_header(label).stem, fold(label.removesuffix(".0"))):
        found = [i for i, name in enumerate(names) if key and fold(name) == key]
        if len(found) == 1:
            return found[0]
    return None


def _order(grid: Grid, labels: Sequence[str], names: list[str], places: Sequence[str]) -> list[int]:
    """For each name, which of the labels is its own."""
    order: dict[int, int] = {}
    for index, (label, place) in enumerate(zip(labels, places, strict=True)):
        position = _position(label, names)
        if position is None:
            raise InputError(
                f"{grid.origin}, {place}: '{label}' is not a known name. {suggest(label, names)}"
            )
        if order.setdefault(position, index) != index:
            raise InputError(f"{grid.origin}, {place}: '{label}' appears twice. Give each name once.")
    return [order[position] for position in range(len(names))]


def _without_header(grid: Grid) -> Grid:
    bare = copy.copy(grid)
    bare.columns = [(header.text, *cells) for header, cells in zip(grid.headers, grid.columns, strict=True)]
    bare.lines = [grid.header_line, *grid.lines]
    bare.headers = [parse_header("")] * len(grid.headers)
    grid.notes[:] = [note for note in grid.notes if not note.startswith("header in row")]
    return bare


def _split_columns(grid: Grid, columns: list[int], names: list[str]) -> tuple[int | None, list[int]]:
    """The column of row labels, if any, and the columns of values."""
    others = [column for column in columns if _position(grid.headers[column].text, names) is None]
    named = [column for column in columns if column not in others]
    texts = [column for column in others if not any(map(is_number, grid.columns[column]))]
    fitting = (c for c in others if all(_position(cell, names) is not None for cell in grid.columns[c]))
    labels = next((column for column in fitting if column in texts or len(columns) > len(names)), None)
    if labels is None and columns[0] in others:
        is_index = not grid.headers[columns[0]].text and len(columns) > len(names)
        labels = columns[0] if columns[0] in texts or is_index else None
    values = [column for column in columns if column != labels and column not in texts]
    if len(named) == len(grid) == len(names):
        values = named
    for column in sorted(set(columns) - {labels, *values}):
        grid.note(f"column '{grid.title(column)}' is not part of the matrix")
    return labels, values


def _values(grid: Grid, columns: list[int], names: list[str]) -> Floats:
    values = np.empty((len(names), len(names)))
    for index, column in enumerate(columns):
        header = grid.headers[column]
        unit = None if header.text in names else header.unit
        values[:, index] = grid.numbers(column) * conversion(grid, column, unit, _PER_MW)
        if (wrong := ~np.isfinite(values[:, index])).any():
            raise grid.error(int(wrong.argmax()), column, "a finite number is needed. Enter 0 for none.")
    return values


def _unlabelled_rows(grid: Grid, values: Floats, across: list[int]) -> Floats:
    """Rows follow the header, unless symmetry shows that only the columns were moved."""

    def is_symmetric(matrix: Floats) -> bool:
        return np.allclose(matrix, matrix.T, rtol=1e-6, atol=0)

    following, unmoved = values[np.ix_(across, across)], values[:, across]
    if across == sorted(across) or is_symmetric(following):
        return following
    remedy = "Add a first column of row labels to be sure."
    if is_symmetric(unmoved):
        grid.warn(f"the rows are taken in the case's order, as only then is the matrix symmetric. {remedy}")
        return unmoved
    grid.warn(f"the rows are taken in the header's order, which is not the case's. {remedy}")
    return following


def read_matrix(grid: Grid, names: list[str], listed: list[str]) -> Floats:
    """`listed` also holds the names of what is out of service, which the matrix may or may not cover."""
    grid.used.update(range(len(grid.headers)))
    is_bare = all(map(is_number, grid.titles())) and not grid.is_frame and len(grid.headers) == len(grid) + 1
    if listed == names or len(grid) + is_bare == len(names):
        return _square(grid, names)
    kept = [listed.index(name) for name in names]
    return _square(grid, listed)[np.ix_(kept, kept)]


def _square(grid: Grid, names: list[str]) -> Floats:
    size, shown = len(names), ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    counts = [[str(i + first) for i in range(size)] for first in (0, 1)]
    columns = grid.occupied()
    titles = [grid.headers[column].text for column in columns]
    heads = [title for title in titles if title]
    is_header = grid.is_frame or (
        len(grid) == size and (heads in counts or all(_position(head, names) is not None for head in heads))
    )
    bare = all(map(is_number, titles)) and not is_header
    labels = None
    if bare:
        grid = _without_header(grid)
    elif columns:
        labels, columns = _split_columns(grid, columns, names)
        titles = [grid.headers[column].text for column in columns]
    absent = [name for name in names if _position(name, titles) is None]
    if (len(grid), len(columns)) != (size, size):
        lacking = f" There is no column for {', '.join(absent[:8])}." if 0 < len(absent) < size else ""
        raise InputError(
            f"{grid.origin} has {len(grid)} rows and {len(columns)} columns of values, but must be "
            f"{size} by {size}.{lacking} Give a row and a column for each of: {shown}."
        )
    if bare or (titles in counts and absent):
        grid.note(f"no names in the header, so rows and columns are taken in the order {shown}")
        across = list(range(size))
    else:
        across = _order(grid, titles, names, [f"row {grid.header_line}"] * size)
    values = _values(grid, columns, names)
    rows = [] if labels is None else list(grid.columns[labels])
    # pandas writes 0, 1, 2... before the rows, which says nothing about their order.
    if not rows or (rows in counts and set(rows) != set(names)):
        return _unlabelled_rows(grid, values, across)
    return values[np.ix_(_order(grid, rows, names, [f"row {line}" for line in grid.lines]), across)]
