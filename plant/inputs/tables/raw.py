"""A raw table: its cells by column, as text, with what it takes to find, parse and point at them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from plant.errors import InputError, suggest, warn
from plant.inputs import limits
from plant.inputs.cells import numerals
from plant.inputs.cells.files import read_rows
from plant.inputs.cells.numerals import Floats
from plant.inputs.sources import Label, SeriesFile, TableFile
from plant.inputs.tables.headers import Header, fold
from plant.inputs.tables.layout import find_layout
from plant.inputs.tables.remarks import clauses
from plant.inputs.tables.sections import Wanted
from plant.inputs.tables.units import StatedUnits, Unit
from plant.inputs.tables.vocabulary import Vocabulary


class RowFault(InputError):
    """A fault of some rows only, which does no harm if the study needs none of them."""

    rows: Sequence[int] = ()
    is_blank = False  # whether they only lack a cell
    places: Sequence[str] = ()  # the file and row of each

    def about(self, index: int) -> InputError:
        """The same fault, in another of its rows."""
        if index == 0:
            return self
        return InputError(f"{self.places[index]}: this cannot be read, for the same reason as {self}")


class RawTable:
    def __init__(
        self, source: TableFile, folder: Path, label: str, vocabulary: Vocabulary, timed: bool
    ) -> None:
        named = [*source.where, *source.columns.values()]
        if isinstance(source, SeriesFile):
            named += filter(None, (*source.addends, source.time))
        self.expected, self.vocabulary = frozenset(fold(n) for n in named if isinstance(n, str)), vocabulary
        self.wanted = Wanted(label, vocabulary, self.expected, timed, source.table, source.header)
        rows = read_rows(source, Path(folder), label, self.wanted.known_in)
        layout = find_layout(rows, self.wanted)
        self.origin, self.notes, self.label = rows.origin, rows.notes, label
        self.is_frame, self.zone = rows.is_frame, rows.zone
        self.headers, self.header_line, self.lines = layout.headers, layout.header_line, layout.lines
        if any(isinstance(name, int) for name in named):
            self.headers = [replace(header, position=k) for k, header in enumerate(self.headers, 1)]
        self.columns: list[tuple[str, ...]] = list(zip(*layout.body, strict=True)) or [()] * len(self.headers)
        self.remarks = clauses(layout.remarks)
        self.overlong = layout.overlong
        self.used: set[int] = set()
        self.name_column: int | None = None
        self._guessed_encoding = rows.guessed_encoding
        self.asked: dict[str, int | None] = {}  # each field that was looked for, and its column
        self.defaults: dict[str, str] = {}  # the absent fields, and what stands in for them
        self.units = StatedUnits()
        self.mass = ""  # in which this table gives emissions
        self._is_sheet = rows.delimiter is None and not rows.is_frame
        self._decimal, self.told = source.decimal, source.unit
        self.is_scaled, self.is_lone = source.scale is not None, False  # lone: only one column is read
        self.told_used: set[str] = set()  # the keys of `unit` that have served; "" for a lone unit
        # Where commas separate the cells, 1.234 is not a thousand and more.
        self._points_usual = rows.is_frame or rows.delimiter in (",", " ")
        self._file_mark = numerals.proven_mark(islice(chain.from_iterable(layout.body[:2000]), 200_000))
        self.chosen: dict[str, int] = {}  # the columns that settings give to fields
        self.mapped = list(source.columns)
        self.ignored: set[int] = set()
        self.ignore_rest = source.ignore is True

    def choose(self, source: TableFile) -> None:
        """Apply the settings that name columns, once the table has its final shape."""
        used = set(self.used)
        self.chosen = {name: self.require(text, f"columns.{name}") for name, text in source.columns.items()}
        self.used = used  # until the fields are asked for
        names = [source.ignore] if isinstance(source.ignore, str) else source.ignore
        for name in names if isinstance(names, list) else ():
            # One list may serve several versions of a file, so a name that is absent is no fault.
            self.ignored.update(c for c in range(len(self.headers)) if self.is_called(c, name))
        self.ignored -= set(self.chosen.values())

    def is_called(self, column: int, name: str) -> bool:
        title = self.title(column)
        return name == title or fold(name) in {fold(title), self.headers[column].stem} - {""}

    def __len__(self) -> int:
        return len(self.lines)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            warn(f"{self.origin}: {text}")

    def place(self, row: int) -> str:
        name = self.columns[self.name_column][row] if self.name_column is not None else ""
        return f"row {self.lines[row]}" + (f" ({name[:40]})" if name else "")

    def error(self, row: int, column: int | str, problem: str) -> InputError:
        field = column if isinstance(column, str) else self.title(column)
        return InputError(f"{self.origin}, {self.place(row)}, column '{field}': {problem}")

    def fault(self, rows: Iterable[int], column: int, problem: str) -> RowFault:
        """An error about the first of `rows`, all of which have this kind of fault."""
        faulty = [int(row) for row in rows]
        fault = self._row_fault(faulty, str(self.error(faulty[0], column, problem)))
        fault.is_blank = not any(self.columns[column][row] for row in faulty)
        return fault

    def _row_fault(self, rows: list[int], message: str) -> RowFault:
        fault = RowFault(message)
        fault.rows, fault.places = rows, [f"{self.origin}, row {self.lines[row]}" for row in rows]
        return fault

    def check_widths(self) -> None:
        if self.overlong and (rows := [row for row, line in enumerate(self.lines) if line in self.overlong]):
            raise self._row_fault(rows, self.overlong[self.lines[rows[0]]])

    def occupied(self) -> list[int]:
        """The columns that have a header or a value."""
        return [c for c, header in enumerate(self.headers) if header.text or any(self.columns[c])]

    def title(self, column: int) -> str:
        return self.headers[column].text or f"#{column + 1}"

    def titles(self) -> list[str]:
        return [header.text[:80] for header in self.headers if header.text]

    def called(self, header: str | int) -> list[int]:
        """The columns that have this header, or this position in the file."""
        if isinstance(header, int):
            return [c for c, h in enumerate(self.headers) if header in (a.position for a in (h, *h.aliases))]
        unheaded = [c for c, h in enumerate(self.headers) if not h.text and self.title(c) == header]
        return unheaded or self.vocabulary.matches(header, self.headers)

    def require(self, header: str | int, key: str) -> int:
        """The column that the setting `key` names."""
        if not (found := self.called(header)):
            hint = suggest(header, self.titles()) if isinstance(header, str) else "Count them from 1."
            if not hint.startswith("Did"):
                hint += f" If row {self.header_line} is not the header, set `header` to its row, or to false."
            raise InputError(f"{self.origin} has no column '{header}', which `{key}` names. {hint}")
        return self._only(found, str(header), None if key == "where" else key + " = {}")

    def locate(self, name: str) -> int | None:
        """The column that holds the field `name`, without counting it as used."""
        return next(iter(self._candidates(name, None)), None)

    def _candidates(self, name: str, among: list[int] | None) -> list[int]:
        for key in sorted(self.chosen, key=lambda key: key != name):
            if fold(key) == fold(name):
                return [self.chosen[key]]
        pool = range(len(self.headers)) if among is None else among
        taken = {*self.chosen.values(), *self.ignored}
        free = [column for column in pool if column not in taken]
        return [free[i] for i in self.vocabulary.matches(name, [self.headers[c] for c in free], self.label)]

    def find(self, name: str, among: list[int] | None = None) -> int | None:
        """The column that holds the field `name`."""
        self.asked[name] = None
        if not (found := self._candidates(name, among)):
            return None
        column = self.asked[name] = self._only(found, name, f"columns.{name} = {{}}")
        if fold(self.title(column)) != fold(name):
            self.note(f"column '{self.title(column)}' is read as {name}")
        return column

    def _only(self, found: list[int], name: str, setting: str | None) -> int:
        if len({(self.headers[column].unit, self.columns[column]) for column in found}) > 1:
            both = " and ".join(f"'{self.title(column)}' (column {column + 1})" for column in found[:2])
            choices = [(setting or "").replace("{}", str(column + 1)) for column in found[:2]]
            remedy = f"Choose with {' or '.join(choices)}." if setting else "Rename one."
            raise InputError(f"{self.origin}, row {self.header_line}: both {both} could be {name}. {remedy}")
        self.used.update(found)
        return found[0]

    def reshape(self, headers: list[Header], columns: list[tuple[str, ...]], lines: list[int | str]) -> None:
        self.check_widths()
        limits.check_shape(self.origin, len(lines), len(headers))
        self.headers, self.columns, self.lines = headers, columns, lines
        self.used = set()

    def keep(self, rows: list[int]) -> None:
        self.columns = [tuple(column[row] for row in rows) for column in self.columns]
        self.lines = [self.lines[row] for row in rows]

    def select(self, header: str, given: Label | list[Label], column: int | None = None) -> None:
        column = self.require(header, "where") if column is None else column
        cells, values = self.columns[column], given if isinstance(given, list) else [given]
        distinct, kept = set(cells), set[str]()
        for value in values:
            wanted = label_of(str(value).strip())
            fitting = {cell for cell in distinct if label_of(cell) == wanted}
            if not isinstance(value, str):
                fitting |= {cell for cell in distinct if numerals.read_number(cell, ".") == value}
            fitting = fitting or {cell for cell in distinct if cell.casefold() == wanted.casefold()}
            if not fitting:
                raise InputError(
                    f"{self.origin}, column '{self.title(column)}': no row has '{value}', as `where` asks. "
                    + suggest(str(value), sorted(distinct)[:2000])
                )
            kept |= fitting
        self.keep([row for row, cell in enumerate(cells) if cell in kept])
        listed = " or ".join(map(str, values))
        self.note(f"kept the {len(self)} of {len(cells)} rows where {self.title(column)} is {listed}")

    def texts(self, column: int) -> list[str]:
        cells = [label_of(cell) for cell in self.columns[column]]
        for row in (row for row, cell in enumerate(cells) if self._is_sheet and cell.startswith("=")):
            raise self.error(row, column, _not_a_number(cells[row], "."))
        if self._guessed_encoding and (foreign := next((cell for cell in cells if not cell.isascii()), None)):
            self.warn(f"not UTF-8, so it is read as cp1252. If '{foreign}' looks wrong, set `encoding`.")
        return cells

    def numbers(self, column: int, wanted: Unit | None = None) -> Floats:
        """The column's values as written; nan where blank. Only fractions may be percentages."""
        cells = self.columns[column]
        if wanted is None and cells and all(not cell or cell.lower() in numerals.FLAGS for cell in cells):
            return np.array([numerals.FLAGS.get(cell.lower(), np.nan) for cell in cells])
        if wanted and (wanted.power or wanted.hours > 0 or wanted.of):
            for row in (row for row, cell in enumerate(cells) if numerals.is_percent(cell)):
                raise self.error(row, column, f"this is a percentage. Enter the value in {wanted.text}.")
        mark = self._mark(column)
        if mark == "." and (plain := numerals.read_plain(cells)) is not None:
            return plain
        values = [numerals.read_number(cell, mark) for cell in cells]
        if None in values:
            rows = [row for row, value in enumerate(values) if value is None]
            raise self.fault(rows, column, _not_a_number(cells[rows[0]], mark))
        if (grouped := numerals.first_doubtful(cells, "," if mark == "." else ".")) is not None:
            example = f"'{cells[grouped]}' is {values[grouped]:.12g}"
            self.note(f"column '{self.title(column)}' has thousands separators: {example}")
        return np.array(values, dtype=np.float64)

    def _mark(self, column: int) -> str:
        cells = self.columns[column]
        # Where commas separate the cells, a quoted "1,2" elsewhere is weak evidence about 1.234.
        elsewhere = None if self._points_usual and self._file_mark == "," else self._file_mark
        mark = self._decimal or numerals.proven_mark(cells) or elsewhere
        if mark is not None:
            self.note(f"decimal {'point' if mark == '.' else 'comma'}")
            return mark
        row = numerals.first_doubtful(cells, "," if self._points_usual and not self._file_mark else ".,")
        if row is None:
            return "."
        if self._file_mark == "," and numerals.first_doubtful(cells, ".") is None:
            return ","
        point, comma = (numerals.read_number(cells[row], mark) for mark in ".,")
        remedy = 'Set decimal = "." for the first, or decimal = "," for the second.'
        raise self.error(row, column, f"'{cells[row]}' could be {point:g} or {comma:g}. {remedy}")


def label_of(cell: str) -> str:
    """A spreadsheet may have turned bus 1 into 1.0."""
    whole, _, decimals = cell.replace(",", ".").partition(".")
    return whole if whole.isdigit() and decimals in ("0", "00") else str.__str__(cell)


def _not_a_number(cell: str, mark: str) -> str:
    if cell.startswith("="):
        return f"the formula '{cell[:40]}' has no stored value. Recalculate the file in a spreadsheet and save it."
    if numerals.is_number(cell):
        return f"'{cell}' does not fit the decimal mark '{mark}'. Write all numbers alike, or set `decimal`."
    return f"'{cell[:40]}' is not a number. Write the number alone; a unit belongs in the header."
