"""Excel's workbooks: xlsx through openpyxl, and the older xls through xlrd."""

import datetime as dt
import io
import re
import warnings
import zipfile
from typing import Any

from plant.inputs import limits
from plant.inputs.cells.numerals import Percent
from plant.inputs.cells.workbooks import Choice, Sheet

# Spreadsheets mark a formula that gave empty text with t="str". Libraries leave the value out, or write 0.
_FORMULA = rb"<c (?![^>]*t=\"str\")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v>%s</v>)?</c>"


def _is_percentage(number_format: str) -> bool:
    """A % that is quoted, escaped or only pads (`_%`) does not multiply what is shown."""
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _open(data: bytes, *, computed: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
    for page in book.worksheets:
        page.reset_dimensions()  # the stated size is often wrong
    return book


def _value(cell: Any, epoch: dt.datetime) -> object:
    value = cell.value
    if isinstance(value, int | float) and _is_percentage(cell.number_format):
        return Percent(value)
    if isinstance(value, dt.datetime):
        # The time 24:00 is kept as the calendar's first day.
        since = value - max(epoch, dt.datetime(1899, 12, 31))
        return since if dt.timedelta(0) <= since < dt.timedelta(days=2) else value
    return value


def read_xlsx(data: bytes, choice: Choice) -> Sheet:
    from openpyxl.utils import range_boundaries

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which do not matter here
        book = _open(data, computed=True)
        visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
        title = choice.among(visible, lambda name: book[name].values, empty=None)
        sheet, width = Sheet(title, [], []), 0
        for row in book[title].iter_rows():
            width = max(width, len(row))
            limits.check_shape(choice.origin, len(sheet.values) + 1, width)
            sheet.values.append([_value(cell, book.epoch) for cell in row])
        # Only openpyxl's slow mode lists the merged cells, and neither mode tells what was never computed.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            xml = archive.read(book[title]._worksheet_path)
            settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
            left, top, right, bottom = ((edge or 1) - 1 for edge in range_boundaries(span.decode()))
            sheet.merged.append((top, left, bottom, right))
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings)
        if re.search(_FORMULA % (b"0?" if stale else b""), xml):
            _show_uncomputed(sheet, _open(data, computed=False)[title], (None, 0) if stale else (None,))
    return sheet


def _show_uncomputed(sheet: Sheet, formulas: Any, placeholders: tuple[object, ...]) -> None:
    for values, row in zip(sheet.values, formulas.iter_rows(), strict=False):
        for column, (value, cell) in enumerate(zip(values, row, strict=False)):
            stored = float(value) if isinstance(value, Percent) else value
            if cell.data_type == "f" and stored in placeholders:
                values[column] = getattr(cell.value, "text", cell.value)


def read_xls(data: bytes, choice: Choice) -> Sheet:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    pages = {page.name: page for page in book.sheets()}

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype not in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return Percent(cell.value) if _is_percentage(shown) else cell.value
        if cell.value < 2 or "[h" in shown.lower():
            return dt.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    visible = {name: not page.visibility for name, page in pages.items()}
    page = pages[choice.among(visible, lambda name: map(pages[name].row_values, range(pages[name].nrows)))]
    limits.check_shape(choice.origin, page.nrows, page.ncols)
    merged = [(top, left, bottom - 1, right - 1) for top, bottom, left, right in page.merged_cells]
    return Sheet(page.name, [[value(cell) for cell in row] for row in page.get_rows()], merged)
