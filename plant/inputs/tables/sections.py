"""Files that hold several tables, one below the other."""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from plant.errors import InputError, warn
from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.cells.rows import Rows
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.shapes import after_gaps, filled, has_data, header_row, is_comment
from plant.inputs.tables.vocabulary import TIME_WORDS, Vocabulary


@dataclass(frozen=True)
class Wanted:
    """What is known of a table before its file is read."""

    label: str
    vocabulary: Vocabulary
    expected: frozenset[str]  # the folded headers that the settings name
    timed: bool  # a series, and not a list of things
    table: int | str | None = None
    header: bool | int | None = None

    def named_in(self, row: list[str]) -> int:
        """How many of the expected headers are among these cells."""
        return len(self.expected & {*map(fold, row[:500]), *(parse_header(cell).stem for cell in row[:500])})

    def known_in(self, row: list[str]) -> int:
        """How many of these cells read as headers."""
        words = {cell for cell in row[:60] if cell and not cell[0].isdigit()}
        known = self.vocabulary.header_words
        return sum(fold(cell) in self.expected or parse_header(cell).stem in known for cell in words)

    @property
    def field(self) -> str:
        """The series that the file should hold."""
        return self.vocabulary.demand if self.label in ("series", "actual") else self.label


@dataclass
class _Section:
    rows: list[int]
    top: int  # the header's row
    title: str


def _starts(rows: Rows, wanted: Wanted) -> list[int]:
    """The rows at which a further table begins: a header that follows data and has data below it."""
    cells, apart = rows.cells, after_gaps(rows.lines)
    # A title may carry the date.
    is_data = [
        has_data(row) and not (apart[k] and filled(row) <= 2 < len(row) and not any(map(is_number, row)))
        for k, row in enumerate(cells)
    ]
    starts = []
    for data, group in groupby(range(len(cells)), key=is_data.__getitem__):
        run = [] if data else list(group)
        if not run or run[0] == 0 or run[-1] + 1 == len(cells):
            continue
        width = max(2, 0.6 * filled(cells[run[-1] + 1]))
        wide = (k for k in run if sum(not is_blank(cell) for cell in cells[k]) >= width)
        heads = (k for k in wide if not is_comment(cells[k]) and not has_data(cells[k]))
        if (head := next(heads, None)) is None:
            continue
        gap = next((k for k in run if k <= head and apart[k]), None)
        if gap is not None or head > run[0] or wanted.known_in(cells[head]) > 1:
            starts.append(run[0] if gap is None else gap)
    return starts


def _sections(rows: Rows, starts: list[int], wanted: Wanted) -> list[_Section]:
    """A header that comes again over other rows, as on each page of a report, continues its table."""
    cells = rows.cells
    sections: list[_Section] = []
    seen: set[tuple[str, ...]] = set()
    for start, stop in pairwise([0, *starts, len(cells)]):
        top = start + header_row(cells[start:stop], wanted.known_in)
        above = [row for row in cells[start:top] if not is_comment(row)]
        title = " ".join(cell for row in cells[start:top][-3:] for cell in row if cell)
        times = [i for i, cell in enumerate(cells[top][:20]) if parse_header(cell).stem in TIME_WORDS]
        below = cells[top + 1 : stop] if starts else []
        keys = {tuple(row[: max(times, default=0) + 1]) for row in below if has_data(row)}
        if sections and cells[top] == cells[sections[-1].top] and not (above and len(keys & seen) > 1):
            body = next((k for k in range(top + 1, stop) if has_data(cells[k])), stop)
            # A lone word may be an entry whose values are missing, which must be reported.
            sections[-1].rows += [k for k in range(start, top) if has_data(cells[k]) and filled(cells[k]) > 2]
            sections[-1].rows += range(body, stop)
            seen |= keys
        else:
            sections.append(_Section(list(range(start, stop)), top, title))
            seen = keys
    return sections


def _is_table(rows: Rows, section: _Section, wanted: Wanted) -> bool:
    """Whether the section holds data, and is not a preamble that describes the download."""
    header = rows.cells[section.top]
    if wanted.named_in(header):
        return True
    if wanted.timed:
        has_time = any(parse_header(cell).stem in TIME_WORDS for cell in header[:20])
        return has_time and section.rows[-1] > section.top + 1
    return wanted.known_in(header) > 1


def _choose(rows: Rows, tables: list[_Section], wanted: Wanted) -> _Section:
    def show(number: int) -> str:
        table = tables[number]
        words = table.title or ", ".join(filter(None, rows.cells[table.top]))
        return f"{number + 1} in row {rows.lines[table.top]} ({words[:60]})"

    called = wanted.vocabulary.row_nouns(wanted.label)  # "unit" is left out, as it may be in any title
    nouns = {wanted.field[:6], *(called if wanted.label in called else ())} - {"unit"}

    def fit(table: _Section) -> tuple[int, bool, bool]:
        header = rows.cells[table.top]
        holds = bool(wanted.vocabulary.matches(wanted.field, [parse_header(cell) for cell in header[:500]]))
        titled = any(noun in table.title.lower() for noun in nouns)
        return wanted.named_in(header), holds if wanted.timed else titled, _is_table(rows, table, wanted)

    everything = "; ".join(map(show, range(min(len(tables), 12))))
    if isinstance(wanted.table, int):
        fitting = tables[wanted.table - 1 : wanted.table]
    elif wanted.table is not None:
        fitting = [table for table in tables if fold(wanted.table) in fold(table.title)]
    else:
        best = max(map(fit, tables))
        fitting = [table for table in tables if fit(table) == best]
    if len(fitting) != 1:
        raise InputError(
            f"{rows.origin} holds {len(tables)} table(s): {everything}. "
            "Set `table` to the number of one, or to words that only its title has."
        )
    number = tables.index(fitting[0])
    if len(tables) > 1:
        rows.notes.append(f"of {len(tables)} tables, read {show(number)}")
    if len(tables) > 1 and wanted.table is None and not fit(fitting[0])[0]:
        warn(
            f"{rows.origin} holds {len(tables)} tables: {everything}. Only one is read. "
            f"Set table = {number + 1} if that is the right one."
        )
    return fitting[0]


def one_table(rows: Rows, wanted: Wanted) -> tuple[Rows, list[list[str]]]:
    """The rows of the table that is wanted, and the remarks at the head of the file that are not among them."""
    sections = _sections(rows, _starts(rows, wanted), wanted)
    first = header_row(rows.cells, wanted.known_in)
    tables = (k for k, s in enumerate(sections) if s.rows[-1] >= first or _is_table(rows, s, wanted))
    opening = next(tables, len(sections) - 1)
    chosen = _choose(rows, sections[opening:], wanted)
    preamble = [k for section in sections[:opening] for k in section.rows]
    kept = chosen.rows
    if len(sections) > 1 and len(sections) == opening + 1 and len(kept) <= kept[-1] - kept[0]:
        rows.notes.append("the header comes again, and the rows under it continue the table")
    table = replace(rows, cells=[rows.cells[k] for k in kept], lines=[rows.lines[k] for k in kept])
    return table, [rows.cells[k] for k in preamble]
