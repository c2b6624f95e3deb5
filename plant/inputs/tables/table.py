"""A table with a row for each thing: generators, customers, branches."""

import contextlib
import copy
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError
from plant.inputs.cells.numerals import Floats, is_blank, is_number
from plant.inputs.sources import SeriesFile, TableFile, TableSource
from plant.inputs.tables import account, measures
from plant.inputs.tables.columns import Column
from plant.inputs.tables.layout import SUMMARY
from plant.inputs.tables.matrix import read_matrix
from plant.inputs.tables.overrides import Overrides
from plant.inputs.tables.raw import RawTable, label_of
from plant.inputs.tables.reshape import stack_blocks, turn_fields_upright
from plant.inputs.tables.service import FLAGS, rows_in_service
from plant.inputs.tables.units import FRACTION, MW, StatedUnits, Unit
from plant.inputs.tables.vocabulary import Vocabulary


class Table:
    """Columns are parsed when asked for, so `notes` grows with use and an unused column never fails."""

    def __init__(self, raw: RawTable, source: TableFile) -> None:
        self.raw = raw
        self.origin: str = raw.origin
        self.notes: list[str] = raw.notes
        self._scale = source.scale
        self._is_measured = isinstance(source, SeriesFile)  # and so not a list of equipment
        with contextlib.suppress(InputError):  # `names` reports it, if the names matter
            raw.name_column = self._find("name")
        self.dropped: set[int] = set()  # rows of the file that are out of service, counted from 0
        self._listed = list(raw.columns), list(raw.lines)
        self.side: int | None = None  # of a matrix, once it has been read as one
        self.units_listed: tuple[str, ...] = ()  # for a matrix: every unit, in service or not
        self.overrides = Overrides(raw, source.cells)
        if not self._is_measured:
            self.keep(self.overrides.serving(rows_in_service(raw)), "out of service")

    def keep(self, serving: list[bool], why: str) -> None:
        """Leave out the other rows."""
        raw = self.raw
        if all(serving):
            return
        rows = [row for row in range(len(self._listed[1])) if row not in self.dropped]
        self.dropped.update(row for row, kept in zip(rows, serving, strict=True) if not kept)
        gone = [raw.place(row) for row, kept in enumerate(serving) if not kept]
        raw.note(f"left out as {why}: {', '.join(gone[:20])}{', ...' * (len(gone) > 20)}")
        raw.keep([row for row, kept in enumerate(serving) if kept])

    def all_labels(self, name: str) -> list[str]:
        """A column's labels in every row of the file, in service or not."""
        column = self.raw.locate(name)
        column = self.raw.name_column if column is None and name == "name" else column
        return [] if column is None else [label_of(cell) for cell in self._listed[0][column]]

    @property
    def units(self) -> StatedUnits:
        """The currency, mass and power that the columns read so far have stated."""
        return self.raw.units

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def headers(self) -> tuple[str, ...]:
        return tuple(header.text for header in self.raw.headers if header.text)

    def _find(self, name: str) -> int | None:
        raw = self.raw
        column = raw.find(name)
        # pandas writes its index, and people their row labels, under no header.
        unheaded = name == "name" and column is None and raw.headers and not raw.headers[0].text
        if unheaded and (raw.name_column == 0 or any(c and not is_number(c) for c in raw.columns[0])):
            raw.used.add(0)
            return 0
        return column

    def _own(self, name: str) -> Column:
        return self.raw.vocabulary.own.get(name) or Column(name)

    def has(self, name: str) -> bool:
        return self._find(name) is not None or name in self.overrides

    def error(self, row: int, name: str, problem: str) -> InputError:
        """An error about the field `name` in data row `row`, counted from 0."""
        if row in self.overrides.rows(name):
            return self.overrides.error(int(row), name, problem)
        column = self._find(name)
        return self.raw.error(int(row), name if column is None else column, problem)

    def refuse(self, wrong: NDArray[np.bool_], name: str, problem: str) -> None:
        """Raise that error about the first row that is `wrong`, if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), name, problem)

    def numbers(
        self,
        name: str,
        default: float | None = None,
        *,
        minimum: float | None = None,
        above: float | None = None,
        maximum: float | None = None,
        infinite: bool = False,
        unit: str | None = None,
    ) -> Floats:
        """A column in `unit`, or else in the toolkit's units: MW, hours and fractions.

        What the call leaves out is as declared. Without a default, the column and all its cells are required.
        """
        raw, column, own = self.raw, self._find(name), self._own(name)
        default = default if default is not None or own.default is None else float(own.default)
        limits = ((minimum, own.minimum), (above, own.above), (maximum, own.maximum))
        minimum, above, maximum = (declared if given is None else given for given, declared in limits)
        if column is None and raw.vocabulary[name].usual_share == 0 and self._rating() is not None:
            default = 0.0  # PyPSA leaves out a column that is at its default
        if not self.overrides.take(name) and column is None:
            if default is None:
                raise account.missing(raw, name)
            raw.defaults[name] = account.meaning(default)
            return np.full(len(self), default, dtype=np.float64)
        wanted = measures.unit_of(raw, name, unit)
        values = np.full(len(self), np.nan) if column is None else self._in_units(name, column, wanted)
        values = self.overrides.over(name, values, wanted, self)
        checks = [(np.isinf(values) & (not infinite and own.default != np.inf), "a finite number")]
        if minimum is not None:
            checks.append((values < minimum, f"{minimum:g} or more"))
        if above is not None:
            checks.append((values <= above, f"more than {above:g}"))
        if maximum is not None:
            checks.append((values > maximum, f"{maximum:g} or less"))
        for wrong, need in checks:
            if wrong.any():
                row = int(wrong.argmax())
                is_bare = column is not None and not raw.headers[column].unit and name not in self.overrides
                is_percentage = wanted == FRACTION and 1 < values[row] <= 100 and is_bare
                hint = " If the column is in per cent, write (%) in its header." * bool(is_percentage)
                raise self.error(row, name, f"{values[row]:g} is out of range. Enter {need}.{hint}")
        if (blank := np.isnan(values)).any():
            row = int(blank.argmax())
            if default is None:
                cell = "" if column is None or row in self.overrides.rows(name) else raw.columns[column][row]
                found = f"holds {cell!r}" if cell else "is blank"
                raise self.error(row, name, f"the cell {found}. Enter a number.")
            values[blank] = default
            if column is not None:
                account.report_blanks(raw, name, column, blank, default)
        return values

    def numbers_or_names(self, name: str) -> list[float | str]:
        """A cell that begins with a letter is a name. The others are read as `numbers` reads them."""
        cells, column, numeric = self.texts(name), self._find(name), copy.copy(self)
        if column is not None:
            numeric.raw = raw = copy.copy(self.raw)
            raw.columns = list(raw.columns)
            raw.columns[column] = tuple("0" if cell[:1].isalpha() else cell for cell in raw.columns[column])
        return [c if c[0].isalpha() else float(n) for c, n in zip(cells, numeric.numbers(name), strict=True)]

    def _in_units(self, name: str, column: int, wanted: Unit | None) -> Floats:
        raw = self.raw
        if self._scale is not None and not self._is_measured:
            raise InputError(
                f"{raw.origin}: `scale` is for matrices and series. "
                "Remove it, and set `unit`, or write each column's unit in its header, as in 'p_max (kW)'."
            )
        stated = measures.told_unit(raw, column, name, wanted) or measures.stated_unit(raw, column, wanted)
        stated = stated or measures.worded_unit(raw, column, name, wanted)
        stated = stated or measures.remarked_unit(raw, column, wanted)
        stated = measures.convertible(raw, column, name, stated, wanted)
        if stated and wanted and not stated.power and (rating := self._base(name, stated)) is not None:
            raw.note(f"column '{raw.title(column)}' is a share of '{raw.title(rating)}'")
            share = Unit("a share", hours=wanted.hours)
            shares = raw.numbers(column) * measures.conversion(raw, column, stated, share)
            if self._rating() is not None:  # PyPSA's blanks
                shares[np.isnan(shares)] = raw.vocabulary[name].usual_share
            raw.used.add(rating)
            whole = raw.vocabulary[name].share_of
            base = self._in_units(whole, rating, MW)
            return shares * (
                self.overrides.over(whole, base, MW, self) if rating == raw.locate(whole) else base
            )
        measures.warn_if_bare(raw, column, stated, wanted)
        values = raw.numbers(column, wanted)
        ratio = measures.conversion(raw, column, stated, wanted)
        if wanted == FRACTION and ratio == 0.01 and 0 < np.nanmax(values, initial=0) <= 1:
            raw.warn(
                f"column '{raw.title(column)}' is in per cent, yet no value is above 1. "
                "If these are fractions, remove the % from the header."
            )
        values = measures.shifted(raw, column, values * ratio, stated, wanted)
        return values if self._scale is None else values * self._scale

    def _rating(self) -> int | None:
        """PyPSA's `p_nom`, of which its limits are shares."""
        return next((i for i, header in enumerate(self.raw.headers) if header.stem == "pnom"), None)

    def _base(self, name: str, stated: Unit) -> int | None:
        """The column of which a limit is a share. Without `p_nom`, per unit may be of a system's base."""
        if not (whole := self.raw.vocabulary[name].share_of) or stated.of:
            return None
        base = self._rating()
        if base is None and name != whole and stated.text.startswith(("%", "pct", "percent")):
            base = self._find(whole)
        unit = None if base is None else self.raw.headers[base].unit
        return base if unit is None or unit.power else None

    def texts(self, name: str, default: str | None = None) -> tuple[str, ...]:
        column, declared = self._find(name), self._own(name).default
        default = declared if default is None and isinstance(declared, str) else default
        given = self.overrides.take(name)
        if column is None and not given:
            if default is None:
                raise account.missing(self.raw, name)
            self.raw.defaults[name] = default or "none"
            return (default,) * len(self)
        cells = [""] * len(self) if column is None else self.raw.texts(column)
        cells = [label_of(str(given[row])) if row in given else cell for row, cell in enumerate(cells)]
        if default is None and "" in cells:
            raise self.error(cells.index(""), name, "the cell is blank. Fill it in.")
        return tuple(cell or default or "" for cell in cells)

    def flags(self, name: str, default: bool | None = None) -> NDArray[np.bool_]:
        """A column of true or false, yes or no, 1 or 0. `default` is for a blank or an absent column."""
        default = bool(self._own(name).default if default is None else default)
        words = [cell.casefold() for cell in self.texts(name, str(default).lower())]
        for row in (row for row, word in enumerate(words) if word not in FLAGS and not is_blank(word)):
            raise self.error(row, name, f"'{words[row][:40]}' is neither true nor false. Write one of them.")
        return np.array([FLAGS.get(word, default) for word in words], dtype=np.bool_)

    def names(self, name: str = "name") -> tuple[str, ...]:
        """A column of labels that are all given and all different."""
        names = self.texts(name)
        first: dict[str, int] = {}
        for row, text in enumerate(names):
            if SUMMARY.fullmatch(text):
                self.raw.warn(f"row {self.raw.lines[row]} is named '{text}'. If it is a total, remove it.")
            if first.setdefault(text, row) != row:
                line = self.raw.lines[first[text]]
                raise self.error(row, name, f"'{text}' is also in row {line}. Rename or remove one of them.")
        return names

    def warn_unused(self) -> None:
        """Call once every field has been asked for: one warning names the columns that none took."""
        self.overrides.check_read()
        account.warn_unused(self.raw)

    def describe(self) -> list[str]:
        """How the file was read, what each column became and which defaults were taken."""
        return [*self.notes, *account.describe(self.raw)]

    def matrix(self, names: Sequence[str]) -> Floats:
        """The table as a square matrix whose rows and columns follow `names`."""
        listed = self.units_listed if set(names) < set(self.units_listed) else names
        self.side = len(names)
        values = read_matrix(self.raw, list(names), list(listed))
        if self._scale is None:
            for remark in self.raw.remarks:
                if power := re.search(r"10\s?(\^|\*\*)?\s?[({]?[-\u2212\u207b]\S+|\b1e-\d+", remark):
                    self.raw.warn(f"its text has the factor {power[0]}, which is not applied. Set `scale`.")
            return values
        self.raw.note(f"values are multiplied by {self._scale:g}")
        return values * self._scale


def read_table(source: TableSource, folder: Path, label: str, vocabulary: Vocabulary) -> Table:
    """Read a table whose path is relative to `folder`. `label` says what it lists, such as "generators"."""
    source = source if isinstance(source, TableFile) else TableFile(file=source)
    raw = RawTable(source, folder, label, vocabulary, timed=False)
    if not len(raw) and not any(map(is_number, raw.titles())):  # a bare 1 by 1 matrix is all header
        raise InputError(f"{raw.origin} has no rows under its header. Add a row for each entry.")
    raw.check_widths()
    if not isinstance(source, SeriesFile):
        turn_fields_upright(raw)
    stack_blocks(raw)
    for header, value in source.where.items():
        raw.select(header, value)
    raw.choose(source)
    return Table(raw, source)
