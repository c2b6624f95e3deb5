"""Square matrices, matched to the things they relate by name."""

import copy
from collections.abc import Sequence

import numpy as np

from plant.errors import InputError, suggest
from plant.inputs.cells.numerals import Floats, is_number
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.measures import conversion
from plant.inputs.tables.raw import RawTable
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


def _order(raw: RawTable, labels: Sequence[str], names: list[str], places: Sequence[str]) -> list[int]:
    """For each name, which of the labels is its own."""
    order: dict[int, int] = {}
    for index, (label, place) in enumerate(zip(labels, places, strict=True)):
        position = _position(label, names)
        if position is None:
            raise InputError(f"{raw.origin}, {place}: '{label}' is not a known name. {suggest(label, names)}")
        if order.setdefault(position, index) != index:
            raise InputError(f"{raw.origin}, {place}: '{label}' appears twice. Give each name once.")
    return [order[position] for position in range(len(names))]


def _without_header(raw: RawTable) -> RawTable:
    bare = copy.copy(raw)
    bare.columns = [(header.text, *cells) for header, cells in zip(raw.headers, raw.columns, strict=True)]
    bare.lines = [raw.header_line, *raw.lines]
    bare.headers = [parse_header("")] * len(raw.headers)
    raw.notes[:] = [note for note in raw.notes if not note.startswith("header in row")]
    return bare


def _split_columns(raw: RawTable, columns: list[int], names: list[str]) -> tuple[int | None, list[int]]:
    """The column of row labels, if any, and the columns of values."""
    others = [column for column in columns if _position(raw.headers[column].text, names) is None]
    named = [column for column in columns if column not in others]
    texts = [column for column in others if not any(map(is_number, raw.columns[column]))]
    fitting = (c for c in others if all(_position(cell, names) is not None for cell in raw.columns[c]))
    labels = next((column for column in fitting if column in texts or len(columns) > len(names)), None)
    if labels is None and columns[0] in others:
        is_index = not raw.headers[columns[0]].text and len(columns) > len(names)
        labels = columns[0] if columns[0] in texts or is_index else None
    values = [column for column in columns if column != labels and column not in texts]
    if len(named) == len(raw) == len(names):
        values = named
    for column in sorted(set(columns) - {labels, *values}):
        raw.note(f"column '{raw.title(column)}' is not part of the matrix")
    return labels, values


def _values(raw: RawTable, columns: list[int], names: list[str]) -> Floats:
    values = np.empty((len(names), len(names)))
    for index, column in enumerate(columns):
        header = raw.headers[column]
        unit = None if header.text in names else header.unit
        values[:, index] = raw.numbers(column) * conversion(raw, column, unit, _PER_MW)
        if (wrong := ~np.isfinite(values[:, index])).any():
            raise raw.error(int(wrong.argmax()), column, "a finite number is needed. Enter 0 for none.")
    return values


def _unlabelled_rows(raw: RawTable, values: Floats, across: list[int]) -> Floats:
    """Rows follow the header, unless symmetry shows that only the columns were moved."""

    def is_symmetric(matrix: Floats) -> bool:
        return np.allclose(matrix, matrix.T, rtol=1e-6, atol=0)

    following, unmoved = values[np.ix_(across, across)], values[:, across]
    if across == sorted(across) or is_symmetric(following):
        return following
    remedy = "Add a first column of row labels to be sure."
    if is_symmetric(unmoved):
        raw.warn(f"the rows are taken in the case's order, as only then is the matrix symmetric. {remedy}")
        return unmoved
    raw.warn(f"the rows are taken in the header's order, which is not the case's. {remedy}")
    return following


def read_matrix(raw: RawTable, names: list[str], listed: list[str]) -> Floats:
    """`listed` also holds the names of what is out of service, which the matrix may or may not cover."""
    raw.used.update(range(len(raw.headers)))
    is_bare = all(map(is_number, raw.titles())) and not raw.is_frame and len(raw.headers) == len(raw) + 1
    if listed == names or len(raw) + is_bare == len(names):
        return _square(raw, names)
    kept = [listed.index(name) for name in names]
    return _square(raw, listed)[np.ix_(kept, kept)]


def _square(raw: RawTable, names: list[str]) -> Floats:
    size, shown = len(names), ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    counts = [[str(i + first) for i in range(size)] for first in (0, 1)]
    columns = raw.occupied()
    titles = [raw.headers[column].text for column in columns]
    heads = [title for title in titles if title]
    is_header = raw.is_frame or (
        len(raw) == size and (heads in counts or all(_position(head, names) is not None for head in heads))
    )
    bare = all(map(is_number, titles)) and not is_header
    labels = None
    if bare:
        raw = _without_header(raw)
    elif columns:
        labels, columns = _split_columns(raw, columns, names)
        titles = [raw.headers[column].text for column in columns]
    absent = [name for name in names if _position(name, titles) is None]
    if (len(raw), len(columns)) != (size, size):
        lacking = f" There is no column for {', '.join(absent[:8])}." if 0 < len(absent) < size else ""
        raise InputError(
            f"{raw.origin} has {len(raw)} rows and {len(columns)} columns of values, but must be "
            f"{size} by {size}.{lacking} Give a row and a column for each of: {shown}."
        )
    if bare or (titles in counts and absent):
        raw.note(f"no names in the header, so rows and columns are taken in the order {shown}")
        across = list(range(size))
    else:
        across = _order(raw, titles, names, [f"row {raw.header_line}"] * size)
    values = _values(raw, columns, names)
    rows = [] if labels is None else list(raw.columns[labels])
    # pandas writes 0, 1, 2... before the rows, which says nothing about their order.
    if not rows or (rows in counts and set(rows) != set(names)):
        return _unlabelled_rows(raw, values, across)
    return values[np.ix_(_order(raw, rows, names, [f"row {line}" for line in raw.lines]), across)]
