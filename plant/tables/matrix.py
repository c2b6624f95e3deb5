"""Square matrices, matched to the things they relate by name."""

import copy
from collections.abc import Sequence

import numpy as np

from plant.errors import InputError, suggest
from plant.tables.grid import Grid
from plant.tables.headers import fold, parse_header
from plant.tables.numerals import Floats, is_number
from plant.tables.units import Unit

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


def read_matrix(grid: Grid, names: list[str]) -> Floats:
    size = len(names)
    columns = [i for i, header in enumerate(grid.headers) if header.text or any(grid.columns[i])]
    titles = [grid.headers[column].text for column in columns]
    numbered = titles in ([str(i) for i in range(size)], [str(i + 1) for i in range(size)])
    named = len(grid) == size and (numbered or all(_position(title, names) is not None for title in titles))
    bare = bool(titles) and all(map(is_number, titles)) and not named and not grid.is_frame
    if bare:
        grid = copy.copy(grid)
        grid.columns = [
            (header.text, *cells) for header, cells in zip(grid.headers, grid.columns, strict=True)
        ]
        grid.lines = [grid.header_line, *grid.lines]
        grid.headers = [parse_header("")] * len(grid.headers)
    labels = None
    if not bare and columns:
        first = grid.columns[columns[0]]
        if not all(map(is_number, filter(None, first))) or len(columns) == size + 1:
            is_values = _position(titles[0], names) is not None and all(map(is_number, first[:1]))
            if not is_values and (len(columns) > size or _position(titles[0], names) is None):
                labels, columns, titles = first, columns[1:], titles[1:]
    if (len(grid), len(columns)) != (size, size):
        absent = [name for name in names if _position(name, titles) is None]
        lacking = f" There is no column for {', '.join(absent[:8])}." if 0 < len(absent) < size else ""
        raise InputError(
            f"{grid.origin} has {len(grid)} rows and {len(columns)} columns of values, but must be {size} by "
            f"{size}.{lacking} Give a row and a column for each of: {', '.join(names[:12])}{', ...' * (size > 12)}."
        )
    if bare or (numbered and any(_position(title, names) is None for title in titles)):
        grid.note(
            f"no names in the header, so rows and columns are taken in the order {', '.join(names[:12])}"
        )
        across = list(range(size))
    else:
        across = _order(grid, titles, names, [f"row {grid.header_line}"] * size)
    # pandas writes 0, 1, 2... before the rows, which says nothing about their order.
    counted = labels == tuple(map(str, range(size))) and _position("0", names) is None
    down = (
        across if labels is None or counted else _order(grid, labels, names, [f"row {n}" for n in grid.lines])
    )
    values = np.empty((size, size))
    for index, column in enumerate(columns):
        values[:, index] = grid.numbers(column)
        if (unit := grid.headers[column].unit) and _position(titles[index], names) is not None:
            values[:, index] *= 1 if titles[index] in names else grid.conversion(column, unit, _PER_MW)
        if (wrong := ~np.isfinite(values[:, index])).any():
            raise grid.error(
                int(wrong.argmax()), column, "the cell needs a finite number. Enter 0 if there is none."
            )
    return values[np.ix_(down, across)]
