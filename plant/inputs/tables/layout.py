"""Which rows are the header and the data, and which are titles, comments, totals and legends."""

import re
import statistics
from dataclasses import dataclass, field, replace

from plant.errors import InputError, warn
from plant.inputs.cells.numerals import is_number
from plant.inputs.cells.rows import Rows
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.levels import is_units, join_levels, levels_above, levels_below
from plant.inputs.tables.sections import Wanted, one_table
from plant.inputs.tables.shapes import after_gaps, filled, has_data, header_row, is_comment, listed, shape

UNIX_TIME = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean):?")
_STATISTIC = re.compile(
    r"(?i)(daily |monthly |annual )?(totals?|average|avg|m(in|ax)(imum)?|peak|count|合計):?"
)
_REMARK = re.compile(r"(?i)(source|note|notes|quelle)\s*:|(generated|exported|created|downloaded)\b|©|\*")


@dataclass
class Layout:
    headers: list[Header]
    header_line: int | str
    body: list[list[str]]  # every row as wide as the header
    lines: list[int | str]
    remarks: list[list[str]] = field(default_factory=list)  # the rows above and below the table
    overlong: dict[int | str, str] = field(default_factory=dict)  # by line, what is wrong with the row


def _is_prose(cell: str) -> bool:
    return len(re.findall(r"[^\W\d_]{2,}", cell[:200])) >= 3


def _is_footer(row: list[str], above: list[str], wanted: Wanted, apart: bool) -> bool:
    """`above` is a row of data, and `apart` says that an empty line has come since the data ended."""
    first, width = next(filter(None, row), ""), filled(above)
    if fold(first) in wanted.expected and has_data(row) and filled(row) >= width:
        return False  # a series that runs along its row
    key = next(filter(None, above), "")
    keyed = wanted.timed and (key[:1].isdigit() or shape(key) == "time")
    if SUMMARY.fullmatch(first) or (keyed and _STATISTIC.fullmatch(first)):
        return True
    if any(map(is_number, row)):
        # Such as a last record that counts the others.
        is_short = len(row) < 0.6 * len(above) or (apart and keyed)
        return wanted.timed and is_short and shape(first) == "text" and "time" not in map(shape, row)
    if wanted.timed and width > 1:
        is_words = not has_data(row) and (filled(row) > 1 or not re.fullmatch(r"[\d\W]*\d[\d\W]*", first))
        return is_words or (_is_prose(first) and shape(first) == "text" and filled(row) < width)
    # A lone name is a row whose values are missing, and must be reported as such.
    is_legend = re.match(r".{1,40}?(: | = )\S", first) and filled(row) < max(width, 2)
    is_alone = (apart and filled(row) <= 3) or (width > 1 and filled(row) == 1)
    is_text = is_alone and any(map(_is_prose, row))
    return bool(_REMARK.match(first) or is_legend or is_text)


def _end_of_data(rows: Rows, first: int, apart: list[bool], wanted: Wanted) -> int:
    cells, last = rows.cells, len(rows.cells)
    above = max(cells[first : first + 5], key=filled, default=[])
    gap = next((k for k in range(max(first + 1, last - 60), last) if apart[k]), last)
    while last - 1 > first and _is_footer(cells[last - 1], above, wanted, last - 1 >= gap):
        last -= 1
    return last


def _close_up(rows: Rows, top: int) -> None:
    """Text that is lined up for the eye has as many tabs between its cells as their lengths need."""
    header, body = rows.cells[top], [row for row in rows.cells[top + 1 :] if has_data(row)]
    headed = {position for position, cell in enumerate(header) if cell}
    if not headed or 2 * sum(filled(row) == len(headed) for row in body) <= len(body):
        return
    if not any(cell and k > min(headed) and k not in headed for row in body for k, cell in enumerate(row)):
        return
    for k in range(top, len(rows.cells)):
        row = rows.cells[k]
        if len(headed) > filled(row) > 1 and has_data(row) and not SUMMARY.fullmatch(next(filter(None, row))):
            raise InputError(
                f"{rows.origin}, row {rows.lines[k]}: a value is missing, and as the cells are lined up with "
                "several tabs, it is not clear which. Write n/a in its place."
            )
        rows.cells[k] = [cell for cell in row if cell]
    rows.notes.append("several tabs in a row count as one")


def _is_first_value(cells: list[list[str]], top: int, wanted: Wanted) -> bool:
    """Whether the row that was taken for a series' header is like the rows below it."""
    row = cells[top]
    if not wanted.timed or top + 1 == len(cells) or len(row) > 20:
        return False
    shapes = list(map(shape, row))
    if shapes != list(map(shape, cells[top + 1])) or "number" not in shapes:
        return False
    if "time" in shapes or UNIX_TIME.fullmatch(row[0]):
        return wanted.known_in([cell for cell in row if cell not in cells[top + 1]]) == 0
    is_index = row == [str(k) for k in range(len(row))]  # pandas numbers the columns that have no names
    return len(row) <= 2 and not (is_index or "text" in shapes or wanted.named_in(row))


def _with_header(rows: Rows, top: int) -> int:
    """The header's row, when `top` holds data: the row above if pandas wrote one, or else a made-up one."""
    above = rows.cells[top - 1] if top else []
    if len(above) == len(rows.cells[top]) > 1 and not above[0]:
        return top - 1
    rows.cells.insert(top, [f"column {k + 1}" for k in range(len(rows.cells[top]))])
    rows.lines.insert(top, rows.lines[top])
    rows.notes.append("there is no header, so the columns are called column 1, column 2 and so on")
    return top


def _from_header(rows: Rows, wanted: Wanted) -> tuple[Rows, list[list[str]], int]:
    """The table's rows, the remarks that come before them, and which of its rows is the header."""
    if wanted.header is False:
        top = next((k for k, row in enumerate(rows.cells) if has_data(row) and not is_comment(row)), 0)
    elif wanted.header is None or wanted.header is True:
        rows, preamble = one_table(rows, wanted)
        top = header_row(rows.cells, wanted.known_in)
        is_data = not wanted.header and _is_first_value(rows.cells, top, wanted)
        return rows, preamble, _with_header(rows, top) if is_data else top
    elif wanted.header in rows.lines:
        top = rows.lines.index(wanted.header)
    else:
        raise InputError(f"{rows.origin}: row {wanted.header} is empty. Set `header` to the header's row.")
    table = replace(rows, cells=rows.cells[top:], lines=rows.lines[top:])
    return table, rows.cells[:top], 0 if wanted.header else _with_header(table, 0)


def find_layout(rows: Rows, wanted: Wanted) -> Layout:
    if not rows.cells:
        raise InputError(f"{rows.origin} is empty. It needs a row of headers and a row for each entry.")
    if [cell.upper() for cell in rows.cells[0][:2]] in (["100", "NEM12"], ["100", "NEM13"]):
        raise InputError(
            f"{rows.origin} is in the {rows.cells[0][1]} format of meter data, which is no table. Convert it "
            "to a row for each interval and a column for each channel, as the package nemreader does."
        )
    if rows.is_frame:
        if wanted.header not in (None, True):
            raise InputError(f"{rows.origin} has its own header. Remove `header`.")
        names = rows.cells[0]
        headers = join_levels(rows.levels, 0, len(names)) if rows.levels else list(map(parse_header, names))
        return Layout(headers, rows.lines[0], rows.cells[1:], rows.lines[1:])
    rows, preamble, top = _from_header(rows, wanted)
    cells, lines, apart = rows.cells, rows.lines, after_gaps(rows.lines)
    if rows.delimiter == "\t":
        _close_up(rows, top)
    start, first = levels_above(cells, apart, top, wanted), levels_below(cells, top, wanted)
    last = _end_of_data(rows, first, apart, wanted)
    levels = [lines[k] for k in range(start, first) if k == top or not is_units(cells[k])]
    title = f", below a title in {listed(lines[:start])}" if start else ""
    rows.notes.append(f"header in {listed(levels)}{title}")
    if units := [line for line in lines[start:first] if line not in levels]:
        rows.notes.append(f"units in {listed(units)}")
    if last < len(cells):
        rows.notes.append(f"skipped totals or remarks in {listed(lines[last:])}")
    repeats = cells[start:first] if not all(map(is_number, cells[top])) else []
    skipped = {k for k in range(first, last) if cells[k] in repeats or is_comment(cells[k])}
    if wanted.timed and last > first and shape(cells[first][0]) in ("number", "time"):
        worded = (k for k in range(first, last) if cells[k][0][:1].isalpha())
        skipped |= {k for k in worded if SUMMARY.fullmatch(cells[k][0])}
    if skipped:
        where = listed([lines[k] for k in sorted(skipped)])
        rows.notes.append(f"skipped comments, totals or repeated headers in {where}")
    kept = [k for k in range(first, last) if k not in skipped]
    body = [cells[k] for k in kept]
    width = max(len(row) for k, row in enumerate(cells[start:first], start) if k == top or not is_units(row))
    if rows.delimiter is None:  # a sheet's cells cannot slip sideways
        width = max(width, max(map(len, body), default=0))
    headers = join_levels(cells[start:first], top - start, width)
    comments = [cells[k] for k in sorted(skipped)[:20] if is_comment(cells[k])]
    remarks = [*preamble[-100:], *cells[:start], *comments, *cells[last:][:100]]
    layout = Layout(headers, lines[top], body, [lines[k] for k in kept], remarks)
    _square_up(layout, rows)
    return layout


def _square_up(layout: Layout, rows: Rows) -> None:
    body, width = layout.body, len(layout.headers)
    named = max((position + 1 for position, header in enumerate(layout.headers) if header.text), default=0)
    usual = statistics.median_high(map(len, body)) if body else 0
    uneven = []
    for row, line in zip(body, layout.lines, strict=True):
        if len(row) == width:
            continue
        if any(row[width:]):
            layout.overlong[line] = (
                f"{rows.origin}, row {line}: it has {len(row)} cells, but the header in row "
                f"{layout.header_line} has {width}. Put quotes round any value that holds "
                f"'{rows.delimiter}', or add the missing header."
            )
        # A cell too few, or one too many before a blank, shifts values into other columns.
        elif rows.delimiter and (len(row) < min(usual, named) or (len(row) > max(usual, width) and row[-2])):
            uneven.append(line)
        row[:] = row[:width] + [""] * (width - len(row))
    if uneven:
        warn(
            f"{rows.origin}, {listed(uneven)}: the number of cells differs from the other rows. "
            "Check that each value is under its header; cells missing at the end are read as blank."
        )
