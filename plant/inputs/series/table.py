"""Series over time, from one file or from one source each."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from plant.errors import InputError, some, suggest
from plant.inputs.cells.numerals import Floats
from plant.inputs.series import spans, zones
from plant.inputs.series.part import SeriesPart
from plant.inputs.series.stamps import DAY
from plant.inputs.sources import SeriesFile, SeriesSource, TableFile, TableSource
from plant.inputs.tables import account
from plant.inputs.tables.headers import fold
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.units import StatedUnits, parse_unit
from plant.inputs.tables.vocabulary import Vocabulary

_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(\S.*?)\s*")
_LIKE_AN_AMOUNT = re.compile(r"\s*[-+$£€¥]*[\d.,]*\d[^.]*")  # what follows has no suffix


class SeriesTable:
    """Series on the study's steps. Columns are parsed when asked for, so `notes` grows with use."""

    def __init__(self, parts: list[SeriesPart], step: int, *, by_name: bool, partly: bool = False) -> None:
        self._parts, self._by_name = parts, by_name
        self._asked: dict[str, bool] = {}  # whether each name that was looked for is there
        self._account: list[str] | None = None
        self.share_units(StatedUnits())
        self.files = [part for part in parts if not part.is_constant]
        self.origin: str = ", ".join(dict.fromkeys(part.raw.origin for part in self.files or parts))
        self.step, self.leader = step, spans.leader(parts, step)
        self._lay_on(self.leader, [part for part in parts if partly and part.axis.dated])

    def __len__(self) -> int:
        return len(self._rows[self.leader])

    def _lay_on(self, lead: SeriesPart, partly: list[SeriesPart]) -> None:
        self._rows = {
            part: spans.rows_on(part, lead, self.step, partly=part in partly) for part in self._parts
        }
        self.time: pd.DatetimeIndex | None = None
        self.first_step: int = 0
        if lead.axis.dated:
            self.time = zones.to_index(lead.steps.starts, lead.axis.zone)
        else:
            self.first_step = int(lead.steps.starts[0]) // self.step

    def lay_on(self, other: "SeriesTable") -> None:
        """From now on it has the other's steps, of which it may cover only some."""
        self._lay_on(other.leader, self._parts)

    @property
    def repeats(self) -> bool:
        """Whether it is exactly one day or one week."""
        return spans.period(self.leader, self.step) is not None

    def require(self, steps: slice) -> None:
        """Refuse a gap in these steps. Earlier ones are history, which may have gaps."""
        for part, rows in self._rows.items():
            if (missing := rows[steps] < 0).any():
                assert self.time is not None
                ends = map(part.axis.show, (part.steps.starts[0], part.steps.starts[-1] + self.step))
                raise InputError(
                    f"{part.raw.origin} has no row for {self.time[steps][int(missing.argmax())]}, which the run "
                    f"needs: it covers {' to '.join(ends)}. Give the series the same span, or set run.start_day "
                    "and run.days."
                )
            part.require(int(rows[steps].min()), int(rows[steps].max()))

    def share_units(self, units: StatedUnits) -> None:
        """`units` then gains the currency, mass and power that the columns state as they are read."""
        self.units = units
        for part in self._parts:
            part.raw.units = units

    def interpolate(self) -> None:
        """From now on, power in rows longer than a step is a smooth curve and not stairs."""
        for part in self._parts:
            part.interpolate = True

    def close(self) -> None:
        """Keep only how it was read. A year of wide files holds 100 MB of text."""
        self._account = self.describe()
        for part in self._parts:
            part.raw.columns, part.raw.lines = [], []

    def describe(self) -> list[str]:
        """How the files were read, and which of their columns are used."""
        if self._account is not None:
            return self._account
        lines = list(self.notes)
        for part in self._parts:
            if part.name is None:
                lines += account.describe(part.raw, part.values)
            elif not self._is_used(part):
                lines.append(f"not used: {part.name}")
        return lines

    def _is_used(self, part: SeriesPart) -> bool:
        return fold(part.name or "") in map(fold, self._asked)

    @property
    def notes(self) -> list[str]:
        if not self._by_name:
            return self._parts[0].raw.notes
        return [f"{part.name}: {note}" for part in self.files for note in part.raw.notes]

    @property
    def headers(self) -> tuple[str, ...]:
        """The names of the value columns."""
        return tuple(part.name or part.raw.title(column) for part in self._parts for column in part.values)

    def _find(self, name: str) -> tuple[SeriesPart, str] | None:
        self._asked[name] = True
        for part in sorted(self._parts, key=lambda part: part.name != name):
            if part.name is None and part.find(name) is not None:
                return part, name
            if part.name is not None and fold(part.name) == fold(name):
                return part, part.name
        self._asked[name] = False
        return None

    def _require(self, name: str) -> tuple[SeriesPart, str]:
        if found := self._find(name):
            return found
        if self._parts[0].name is None:
            raise account.missing(self._parts[0].raw, name)
        raise InputError(
            f"No series is named '{name}' in {self.origin}. {suggest(name, self.headers)} "
            f'To add it, write {name} = {{ file = "...", column = "..." }}.'
        )

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def numbers(self, name: str, *, minimum: float | None = None, unit: str | None = None) -> Floats:
        """The mean over each step, in `unit`, or else in MW or per MWh."""
        part, key = self._require(name)
        return part.numbers(key, minimum, unit)[self._rows[part]]

    def measured(self, name: str, *, minimum: float | None = None, unit: str | None = None) -> Floats:
        """As `numbers`, with NaN wherever the file has no value, even if `fill` gives one."""
        part, key = self._require(name)
        rows = self._rows[part]
        return np.where(rows >= 0, part.numbers(key, minimum, unit, filled=False)[rows], np.nan)

    def texts(self, name: str, default: str | None = None) -> tuple[str, ...]:
        """The label in force as each step begins."""
        if default is not None and not self.has(name):
            return (default,) * len(self)
        part, key = self._require(name)
        texts = part.texts(key, default)
        return tuple(texts[row] for row in self._rows[part])

    @property
    def used(self) -> list[str]:
        """The names that were looked for and found."""
        return [name for name, found in self._asked.items() if found]

    @property
    def has_unused(self) -> bool:
        return any(not part.raw.ignore_rest and account.unused(part.raw, part.values) for part in self._parts)

    def warn_misspelt(self, known: Iterable[str]) -> None:
        """Warn of each unused series whose name is close to a known one that is absent."""
        for name in known:
            self._find(name)
        for part in self._parts:
            if part.name is None:
                account.warn_misspelt(part.raw, part.values)
            elif not self._is_used(part):
                # Whoever names a series means it to be used.
                absent = [name for name, found in self._asked.items() if not found]
                hint = f" {suggest(part.name, absent)}" if absent else ""
                part.raw.warn(f"the series '{part.name}' is not used.{hint}")

    def warn_left_out(self) -> None:
        """Of unused prices and renewable output, which a site's bill would miss."""
        for part in (part for part in self._parts if part.name is None and not part.raw.ignore_rest):
            missed = [declared for declared in part.raw.vocabulary.columns if declared.if_unused]
            for column in account.unused(part.raw, part.values):
                header, title = part.raw.headers[column], part.raw.title(column)
                is_money = header.unit and header.unit.of == "money"
                alike = (
                    c for c in missed if header.stem.startswith(c.name) or (is_money and "money" in c.unit)
                )
                if remedy := next((declared.if_unused.format(title) for declared in alike), ""):
                    part.raw.warn(
                        f"column '{title}' is not used. {remedy}. To leave it out, set ignore = [\"{title}\"]."
                    )

    def warn_unused(self) -> None:
        """Call once the model is built. Downloads hold many columns, so only likely mistakes are warned of."""
        for part in self._parts:
            account.check_keys(part.raw)
        self.warn_misspelt(())
        for part in (part for part in self._parts if not part.raw.ignore_rest):
            for stem in (fold(each.name) for each in part.raw.vocabulary.columns if each.easily_missed):
                absent = [
                    name for name, found in self._asked.items() if not found and fold(name).startswith(stem)
                ]
                for column in account.unused(part.raw) if absent else ():
                    if part.raw.headers[column].stem.startswith(stem):
                        part.raw.warn(
                            f"column '{part.raw.title(column)}' is not used. The model looks for a series "
                            f"named {some(absent, 3)}. Give it under that name, or list it in `ignore`."
                        )

    @property
    def is_averaged(self) -> bool:
        """Whether some file has rows that are shorter than a step."""
        return any(np.median(part.axis.lengths) < part.step for part in self._parts)


def _constant(source: object, name: str, step: int, folder: Path) -> pd.DataFrame | None:
    """One day of a number, or of an amount such as "0.08 EUR/kWh"."""
    if isinstance(source, int | float):
        header, value = name, float(source)
    elif not isinstance(source, str) or not _LIKE_AN_AMOUNT.fullmatch(source) or (folder / source).exists():
        return None
    elif (
        (amount := _AMOUNT.fullmatch(source))
        and (unit := parse_unit(amount[2]))
        and (unit.power or unit.is_thermal)
    ):
        header, value = f"{name} ({amount[2]})", float(amount[1])
    else:
        raise InputError(
            f'The series {name} = "{source}" is neither a file nor a constant. Write a constant as a number '
            'with a decimal point, and then its whole unit: "0.08 EUR/kWh" or "2 kW".'
        )
    return pd.DataFrame({"step": np.arange(DAY // step), header: value})


def _settings(source: "TableSource | pd.Series[float]", name: str) -> SeriesFile:
    if isinstance(source, SeriesFile):
        return source
    if isinstance(source, TableFile):
        return SeriesFile(**dict(source))
    return SeriesFile(file=source.to_frame(name) if isinstance(source, pd.Series) else source)


def read_series(
    source: SeriesSource,
    folder: Path,
    label: str,
    vocabulary: Vocabulary,
    step_minutes: int,
    timezone: str | None = None,
    *,
    whole: bool = True,
) -> SeriesTable:
    """Read series and resample them to `step_minutes`.

    `timezone` is the study's local zone. It also serves for files whose times state no zone of their own.
    Unless the `whole` span is needed, gaps are refused only in the steps that the caller comes to `require`.
    """
    if step_minutes < 1:
        raise InputError(f"step_minutes is {step_minutes}. Set it to 1 or more.")
    step = step_minutes * 60

    def read(entry: "TableSource | pd.Series[float]", name: str | None) -> SeriesPart:
        settings = _settings(entry, name or vocabulary.demand)
        raw = RawTable(settings, folder, name or label, vocabulary, timed=True)
        return SeriesPart(raw, settings, step, timezone, name)

    def read_named(entry: "TableSource | pd.Series[float] | float", name: str) -> SeriesPart:
        if (constant := _constant(entry, name, step, folder)) is None:
            assert not isinstance(entry, int | float)
            return read(entry, name)
        part = read(constant, name)
        part.raw.origin, part.raw.notes[:], part.is_constant = f"{name} = {entry!r}", [], True
        if isinstance(entry, float) and 0 < abs(entry) < 1 and vocabulary.price in name:
            part.raw.warn(
                f'a bare price is per MWh. If this one is per kWh, write it as "{entry:g} EUR/kWh".'
            )
        return part

    if not isinstance(source, dict):
        parts = [read(source, None)]
    elif source:
        parts = [read_named(entry, name) for name, entry in source.items()]
    else:
        raise InputError(f'{label} names no series. Add one, such as demand = {{ file = "load.csv" }}.')
    for part in parts if whole else ():
        part.require(0, len(part.steps.starts) - 1)
    return SeriesTable(parts, step, by_name=isinstance(source, dict), partly=not whole)
