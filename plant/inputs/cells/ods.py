"""OpenDocument workbooks, through calamine."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from plant.inputs import limits
from plant.inputs.cells.numerals import Percent
from plant.inputs.cells.workbooks import Choice, Sheet, Span

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


@dataclass
class _Marks:
    """What calamine leaves out: merged ranges, percentages, long times, errors and formulas with no value."""

    merged: list[Span] = field(default_factory=list)
    cells: dict[tuple[int, int], str] = field(default_factory=dict)


def _marked(cell: ElementTree.Element) -> str | None:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind == "percentage":
        return Percent(float(cell.get(f"{_OFFICE}value", "")))
    if hours := re.fullmatch(r"PT(\d+)H(\d\d)M(\d\d)[.\d]*S", cell.get(f"{_OFFICE}time-value", "")):
        return ":".join(hours.groups()) if int(hours[1]) >= 24 else None
    if cell.get(f"{_CALC}value-type") == "error":
        return "".join(cell.itertext())
    formula = cell.get(f"{_TABLE}formula")
    return f"={formula.partition('=')[2]}" if formula and kind is None and not len(cell) else None


def _survey(data: bytes, origin: str) -> dict[str, _Marks]:
    """Also checks the size, as one cell may stand for millions and calamine would make them all."""
    sheets, marks, top, width = {}, _Marks(), 0, 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")], marks, top, width = marks, _Marks(), 0, 0
            if element.tag != f"{_TABLE}table-row":
                continue
            left, rows = 0, range(top, top + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            for cell in element:
                columns = range(left, left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
                left, text = columns.stop, _marked(cell)
                if text or len(cell) or cell.get(f"{_OFFICE}value-type"):
                    width = max(width, left)
                    limits.check_shape(origin, rows.stop, width)
                if text:
                    marks.cells |= {(row, column): text for row in rows for column in columns}
                down, across = (int(cell.get(f"{_TABLE}number-{n}-spanned", 1)) for n in ("rows", "columns"))
                if down * across > 1:
                    marks.merged.append((top, columns.start, top + down - 1, columns.start + across - 1))
            top = rows.stop
            element.clear()
    return sheets


def read_ods(data: bytes, choice: Choice) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    marks = _survey(data, choice.origin)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in book.sheets_metadata}
    title = choice.among(visible, lambda name: book.get_sheet_by_name(name).to_python(nrows=100))
    page = book.get_sheet_by_name(title)
    values: list[list[object]] = [list(row) for row in page.to_python(skip_empty_area=False)]
    for (row, column), text in marks[title].cells.items():
        values += [[] for _ in range(row + 1 - len(values))]
        values[row] += [""] * (column + 1 - len(values[row]))
        values[row][column] = text
    return Sheet(title, values, marks[title].merged)
