"""One sheet of a workbook, whatever its format."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from plant.errors import InputError, suggest
from plant.inputs import limits
from plant.inputs.cells.numerals import is_number
from plant.inputs.cells.rows import Rows, cell_text

Span = tuple[int, int, int, int]  # first row, first column, last row and last column, counted from 0
Preview = Callable[[str], Iterable[Sequence[object]]]  # from a sheet's title to its rows of values


@dataclass
class Sheet:
    title: str
    values: list[list[object]]  # a formula that was never computed is its own text, from the = on
    merged: list[Span]


@dataclass(frozen=True)
class Choice:
    """Which sheet to read: the one that `sheet` names, or the one named after the table, or the only one."""

    origin: str
    sheet: str | None
    label: str

    def among(self, visible: Mapping[str, bool], preview: Preview, empty: str | None = "") -> str:
        def has_table(title: str) -> bool:
            return any(len(row) - row.count(empty) > 1 for row in islice(preview(title), 100))

        wanted = (self.sheet or self.label).strip().casefold()
        named = [title for title in visible if title.strip().casefold() == wanted]
        if self.sheet is not None and not named:
            raise InputError(f"{self.origin} has no sheet '{self.sheet}'. {suggest(self.sheet, visible)}")
        titles = named or [title for title in visible if visible[title] and has_table(title)]
        if len(titles) > 1:
            raise InputError(
                f"{self.origin} has several sheets: {', '.join(titles)}. Set `sheet` to one of them."
            )
        return titles[0] if titles else next(iter(visible))


def sheet_rows(rows: Rows, read: Callable[[bytes, Choice], Sheet], data: bytes, choice: Choice) -> Rows:
    try:
        sheet = read(data, choice)
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever their XML, zip and record readers raise
        raise InputError(
            f"{rows.origin} is not a sound workbook ({str(error)[:100]}). Save it as CSV or xlsx."
        ) from None
    rows.notes.append(f"sheet '{sheet.title}'")
    cells = [[cell_text(value) for value in row] for row in sheet.values]
    if count := _fill_merged(cells, sheet.merged, rows.origin):
        rows.notes.append(f"{count} merged range(s) give their value to each of their cells")
    for line, row in enumerate(cells, start=1):
        if any(row):
            rows.cells.append(row)
            rows.lines.append(line)
    return rows


def _fill_merged(cells: list[list[str]], merged: list[Span], origin: str) -> int:
    count = area = 0
    filled = [any(row) for row in cells]
    width = max(map(len, cells), default=0)
    for top, left, bottom, right in merged:
        if top >= len(cells) or left >= len(cells[top]) or not (value := cells[top][left]):
            continue
        # A title that is spread over the table's width must not come to look like a header.
        is_data = is_number(value) or value.startswith("=")
        right = min(right, width - 1) if is_data else left
        below = [cells[k] for k in range(top, min(bottom + 1, len(cells))) if filled[k]]
        area += (min(bottom + 1, len(cells)) - top) * (right + 1 - left)
        limits.check_shape(origin, area // 10, 10)
        if len(cells[top]) - cells[top].count("") == 1 and len(below) == 1:
            continue
        for row in below:
            row += [""] * (right + 1 - len(row))
            row[left : right + 1] = [value] * (right + 1 - left)
        count += len(below) > 1 or right > left
    return count
