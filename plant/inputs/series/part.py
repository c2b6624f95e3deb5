"""One file of series: its value columns on the study's steps."""

import re
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from plant.errors import InputError, quoted, some
from plant.inputs.cells.numerals import Floats, is_blank, is_number
from plant.inputs.series import registers, resample, zones
from plant.inputs.series.amounts import Amounts, is_power, read_amounts
from plant.inputs.series.intervals import within_span
from plant.inputs.series.placing import make_long, place
from plant.inputs.series.resample import FILL_HINT, NO_SUMMER_TIME, check_gaps, fill_blanks
from plant.inputs.series.stamps import DAY
from plant.inputs.series.zones import Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables import account, measures
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.reshape import is_units_column
from plant.inputs.tables.units import MW

STANDBY = 0.02  # of a plant's peak: the most that its inverter may draw at night
_IDENTIFIER = re.compile(r"\d{9,}")


class SeriesPart:
    """`name` is the one series that the file supplies; without it, the file supplies all its columns."""

    interpolate = False  # power is spread smoothly over steps that are shorter than the rows
    is_constant = False  # the scenario gives a number, and no file

    def __init__(
        self, raw: RawTable, source: SeriesFile, step: int, timezone: str | None, name: str | None
    ) -> None:
        self._addends = columns = make_long(raw, source)
        self.raw, self._placed = raw, place(raw, source, step, timezone, columns)
        self.axis, times = self._placed.axis, self._placed.times
        headed = (i for i, header in enumerate(raw.headers) if header.text and i not in times.columns)
        self.values = [i for i in headed if not is_units_column(raw, i)]
        self._source, self._fill = source, source.fill
        self._registers = [np.ones(len(raw), bool)]
        self.name, self.step, self.first = name, step, times.first
        self.read: dict[str, Amounts] = {}  # by name, with a value for each step
        self.stated_zone = zones.parse_zone(source.timezone, raw.origin) or times.zone
        if columns:
            self.values = columns[:1]
            self.name = name or self._natural_name()
        elif name is not None:
            self.values = [self._column_for(name)]
        if self.name is not None:
            raw.chosen, raw.is_lone = raw.chosen | {self.name: self.values[0]}, True
        self._lay_on_steps(source, step)

    def _lay_on_steps(self, source: SeriesFile, step: int) -> None:
        raw = self.raw
        values = self._addends or (self.values if self.name else self._numeric())
        self._registers = resample.register_rows(raw, source)
        self._rows = rows = resample.select_rows(raw, self._placed, source, values, step)
        self._wall = self._placed.times.stamps.wall
        self._skipped = np.flatnonzero((self.axis.starts == zones.NO_TIME) & within_span(self._wall, source))
        if len(self._skipped):
            raw.note(f"left out {len(self._skipped)} rows in the hour that the clocks skip")
        try:
            self.steps = resample.cut_steps(raw, self.axis, rows, step, source)
        except InputError:
            check_gaps(raw, self.axis, rows, source)  # a gap is the likelier cause, and names its row
            raise
        self._needed = 0, len(self.steps.starts)  # the steps of the run; earlier ones are history
        self._readings = rows
        if source.cumulative:  # also the one that closes the last row, or opens the first
            ends = self.axis.starts[rows[0]], self.axis.starts[rows[-1]] + self.axis.lengths[rows[-1]]
            readings = np.flatnonzero(np.isin(self.axis.named, np.append(self.axis.named[rows], ends)))
            self._readings = readings[np.argsort(self.axis.named[readings], kind="stable")]
        if len(rows) < len(raw):
            # Rows outside the span must not fail the run, whatever they hold.
            unused = set(range(len(raw))).difference(self._readings.tolist(), self._skipped.tolist())
            for column in set(range(len(raw.columns))) - self._placed.times.columns:
                raw.columns[column] = tuple(
                    "" if i in unused else c for i, c in enumerate(raw.columns[column])
                )

    def require(self, first: int, last: int) -> None:
        """From the first of these steps to the last, a gap or a blank needs `fill`."""
        rows, starts = self._rows, self.steps.starts
        if first or last < len(starts) - 1:
            begins = self.axis.starts[rows]
            before = max(int(np.searchsorted(begins, starts[first], side="right")) - 1, 0)
            ends = begins + self.axis.lengths[rows]
            rows = rows[before : int(np.searchsorted(ends, starts[last] + self.step)) + 1]
        check_gaps(self.raw, self.axis, rows, self._source)
        self._needed = first, last + 1

    def _numeric(self) -> list[int]:
        """The value columns whose first cell that is not blank is a number."""
        columns = (column for column in self.values if column not in self.raw.ignored)
        return [c for c in columns if is_number(next(filterfalse(is_blank, self.raw.columns[c]), ""))]

    def _natural_name(self) -> str:
        """A lone `column` is the demand, unless its header says that it is something else."""
        header, words = self.raw.headers[self.values[0]], self.raw.vocabulary
        if (header.unit and header.unit.of == "money") or re.search("price|lmp", header.stem):
            is_member = re.fullmatch(rf"{words.price}_\w+", header.text) and not header.unit
            return header.text if is_member else words.price
        is_other = words.unit(header.text.lower()) and not header.stem.startswith(("load", words.demand))
        return header.text if is_other and not header.unit else words.demand

    def _column_for(self, name: str) -> int:
        column = self.raw.find(name, self.values)
        options = self.values if len(self.values) == 1 else self._numeric()
        if column is None and len(options) != 1:
            amounts = [c for c in options if not all(map(_IDENTIFIER.fullmatch, self.raw.columns[c]))]
            titles = map(self.raw.title, (amounts or options or self.values)[:12])
            choices = " or ".join(f"column = {quoted(title)}" for title in titles) or "`column`"
            choices += ". A list of columns is added up" * (len(amounts) > 1)
            raise InputError(f"{self.raw.origin} has no column '{name}'. Choose one with {choices}.")
        return options[0] if column is None else column

    def find(self, name: str) -> int | None:
        return self.raw.find(name, self.values)

    def _require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise account.missing(self.raw, name)
        return column

    def _amounts(self, column: int, name: str, unit: str | None) -> Amounts:
        wanted = measures.unit_of(self.raw, name, unit)
        if self._source.resample == "sum" and self.name is not None and not is_power(wanted):
            raise InputError(
                f'{self.raw.origin}: resample = "sum" is for energy, which {name} is not. Remove it.'
            )
        raw, axis, terms = self.raw, self.axis, list[Floats]()
        columns = self._addends if column in self._addends else [column]
        read = {each: read_amounts(raw, each, name, wanted, self._source, axis.lengths) for each in columns}
        for each, amounts in read.items():
            if len({(one.is_energy, not one.stated) for one in (amounts, read[column])}) > 1:
                problem = f"its unit is unlike that of '{raw.title(column)}'. Add only like to like."
                raise raw.error(0, each, f"{problem} If both are in one unit, set `unit`.")
            if amounts.is_energy and self._source.cumulative is None:
                registers.refuse_register(raw, each, amounts.values[np.concatenate(self._counts())])
            if amounts.is_energy and self._source.cumulative:
                terms += registers.energies(
                    raw, each, amounts, axis, self._counts(), self._registers, self._fill
                )
            else:
                terms.append(amounts.values)
        values = np.array(terms)
        if len(terms) > 1:
            raw.note(f"the sum of {len(terms)} series in {some(map(raw.title, columns))}")
        if self._fill == "zero" and (lone := np.isnan(values) & ~np.isnan(values).all(axis=0)).any():
            raw.warn(f"{lone.sum()} blank(s) are filled (zero) before the series are added.")
            values[lone] = 0
        return replace(read[column], values=values.sum(axis=0))

    def _counts(self) -> list[Ints]:
        """The rows over which a register would count on, in order of time."""
        return [self._readings]

    def _spread(self, column: int, amounts: Amounts) -> Floats:
        """Values on every second or fourth row stand for the blank rows beside them too."""
        axis, rows, values = self.axis, self._rows, amounts.values.copy()
        given = ~np.isnan(values[rows])
        seconds = resample.spacing(axis, rows, given)
        if not seconds or self._fill == "zero" or (self._fill == "linear" and not amounts.is_energy):
            return amounts.per_row(axis.lengths)
        text = f"column '{self.raw.title(column)}' has a value every {seconds / 60:g} minutes"
        if self._fill:
            self.raw.note(f"{text}, and each stands for that long")
        else:
            self.raw.warn(
                f'{text}, so each is taken to stand for that long. Set fill = "hold" to confirm it.'
            )
        values[rows] = values[resample.value_rows(axis, rows, given, seconds)]
        return replace(amounts, values=values).per_row(np.full(len(values), seconds))

    def _check_skipped(self, values: Floats) -> None:
        """Some operators fill the hour that the clocks skip with a copy of the one before or after."""
        for row in self._skipped[np.nan_to_num(values[self._skipped]) != 0]:
            if values[row] not in values[np.abs(self._wall - self._wall[row]) == 3600]:
                problem = f"the clocks skip this time, yet it has a value. {NO_SUMMER_TIME}"
                raise self.raw.error(int(row), self.axis.column or 0, problem)
            self.raw.warn(
                f"the hour that the clocks skip repeats other values, and is left out. {NO_SUMMER_TIME}"
            )

    def _check_range(self, column: int, values: Floats, rows: Ints, minimum: float | None) -> None:
        for k in np.flatnonzero(np.isinf(values) | (values < (-np.inf if minimum is None else minimum))):
            need = "a finite number" + ("" if minimum is None else f", {minimum:g} or more")
            raise self.raw.error(int(rows[k]), column, f"{values[k]:g} is out of range. Enter {need}.")

    def numbers(self, name: str, minimum: float | None, unit: str | None, *, filled: bool = True) -> Floats:
        raw, column, rows = self.raw, self._require(name), self.steps.rows
        title, amounts = raw.title(column), self._amounts(column, name, unit)
        self._check_skipped(amounts.values)
        values = self._spread(column, amounts)
        slices = np.where(rows >= 0, values[rows], np.nan)
        inverters = (declared.name for declared in raw.vocabulary.columns if declared.shape == "inverter")
        is_output = minimum == 0 and (slices < 0).any() and name.startswith(tuple(inverters))
        if is_output and -np.nanmin(slices) <= STANDBY * np.nanmax(slices):
            raw.warn(f"column '{title}' is at times just below 0, as in standby, and is taken as 0.")
            slices = np.maximum(slices, 0)
        self._check_range(column, slices, rows, minimum)
        unknown, (past, stop) = np.isnan(slices), self.steps.firsts[list(self._needed)]
        blank = np.unique(rows[past:stop][(unknown & (rows >= 0))[past:stop]])
        if len(blank) and (self._fill is None or unknown.all()):
            more = f", nor in {len(blank) - 1} more rows" if len(blank) > 1 else ""
            hint = 'set fill = "zero"' if len(self._addends) > 1 else FILL_HINT
            remedy = "Enter a number" + (f", or {hint}." if self._fill is None else ".")
            lack = "a register lacks a reading" if self._source.cumulative else "there is no value"
            where = " in one of the columns that are added" * (len(self._addends) > 1)
            raise raw.error(int(blank[0]), column, f"{lack} here{where}{more}. {remedy}")
        if len(blank):
            raw.warn(
                f"{len(blank)} blank cell(s) in column '{title}' are filled ({self._fill}), "
                f"the first in row {raw.lines[blank[0]]}."
            )
        if unknown[:past].any():
            hours = self.steps.seconds[:past][unknown[:past]].sum() / 3600
            raw.note(f"column '{title}' lacks {hours:g} hours before the run, which are passed over")
        slices = fill_blanks(slices, self._fill or "hold") if unknown.any() else slices
        shape = raw.vocabulary[name.lower()].shape
        # Prices change in steps, as switched loads do.
        is_continuous = raw.vocabulary.unit(name.lower()) == MW and shape != "switched"
        is_coarse = self.axis.lengths.max() > self.step and not np.ptp(self.steps.seconds)
        if self.interpolate and is_continuous and is_coarse:
            raw.note("power is interpolated within each row, whose energy is kept")
            one_day = len(self.steps.starts) * self.step == DAY  # which may repeat
            slices = resample.interpolated(slices, rows, cyclic=one_day, capped=shape != "load")
        means = self.steps.mean(slices if filled else np.where(unknown, np.nan, slices))
        self.read[name] = replace(amounts, values=means)
        return means

    def texts(self, name: str, default: str | None) -> tuple[str, ...]:
        column, rows = self._require(name), self.steps.rows
        cells = self.raw.texts(column)
        held = fill_blanks(np.where(rows >= 0, rows, np.nan), "hold").astype(np.int64)[self.steps.firsts[:-1]]
        if default is None:
            for row in (row for row in held[slice(*self._needed)] if not cells[row]):
                raise self.raw.error(int(row), column, "the cell is blank. Fill it in.")
        return tuple(cells[row] or default or "" for row in held)
