"""Text files: their encoding, and what separates their cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable

from plant.errors import InputError
from plant.inputs import limits
from plant.inputs.cells.rows import PADDING, Rows

CountHeaders = Callable[[list[str]], int]  # how many cells of a row read as headers

_QUOTED = re.compile(r'^="(\d+[-:./].*)"$')  # a time, kept as text for spreadsheets
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def decode(rows: Rows, data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    binary = InputError(f"{rows.origin} is not a table as text or a workbook. Save it as CSV or xlsx.")
    if data.startswith(b"%PDF") or re.match(rb"(?i)\W{0,9}<(!doctype|html|table|\?xml)", head):
        raise binary
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'{rows.origin}: \'{encoding}\' is no encoding. Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{rows.origin}, row {line}: the text is not {encoding}. Set `encoding`, or save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
        rows.guessed_encoding = True
    if "\0" in text:
        raise binary
    name = "cp1252, assumed as it is not UTF-8" if rows.guessed_encoding else encoding or "utf-8"
    rows.notes.append(f"encoding {name}")
    return text.lstrip("\ufeff")


def _find_delimiter(text: str, count_headers: CountHeaders) -> str:
    sample = [line for line in text[:200_000].splitlines()[:200] if line.strip()]

    def score(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(sample, delimiter=delimiter, skipinitialspace=True)
        try:
            split = [row for row in reader if len(row) > 1]
        except csv.Error:
            return 0, 0
        if not split:
            return 0, 0
        width, agreeing = Counter(map(len, split)).most_common(1)[0]
        known = max(count_headers(row) if 2 * len(row) > width else 0 for row in split[:30])
        return (known if known > 1 else 0), agreeing

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    widths = {len(line.split()) for line in sample if not line.startswith("#")}
    if 2 * scores[best][1] < len(sample) and len(widths) == 1 and widths != {1}:
        return " "
    return best if scores[best][1] else ","


def split_cells(rows: Rows, text: str, delimiter: str | None, count_headers: CountHeaders) -> None:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter in ('"', "\n", "\r"):
        raise InputError(f'{rows.origin}: {delimiter!r} cannot be the `delimiter`. Try ",", ";" or "\\t".')
    rows.delimiter = delimiter or _find_delimiter(text, count_headers)
    rows.notes.append(f"cells separated by {_DELIMITERS.get(rows.delimiter, repr(rows.delimiter))}")
    limits.check_shape(rows.origin, text.count("\n"), 1)
    if text.count(rows.delimiter) > limits.MAX_CELLS and rows.delimiter != " ":
        limits.check_shape(rows.origin, limits.MAX_CELLS + 1, 1)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=rows.delimiter, skipinitialspace=True)
    line, width, has_formulas = 1, 0, '="' in text
    unclosed = "a quotation mark is never closed. Close or remove it."
    try:
        for raw in reader:
            if reader.line_num > line and any(
                "\n" in c and c.count(rows.delimiter) >= width > 1 for c in raw
            ):
                raise InputError(f"{rows.origin}, row {line}: {unclosed}")
            cells = [cell.strip(PADDING) for cell in raw]
            cells = [_QUOTED.sub(r"\1", cell) for cell in cells] if has_formulas else cells
            if any(cells) and not cells[0].startswith("```"):
                width = max(width, len(cells))
                limits.check_shape(rows.origin, len(rows.cells) + 1, width)
                rows.cells.append(cells)
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{rows.origin}, row {line}: a cell is too long, or {unclosed}") from None
