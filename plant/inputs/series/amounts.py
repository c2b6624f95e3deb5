"""A column of a series in the toolkit's units, wherever the file states its own."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from plant.errors import InputError
from plant.inputs.cells.numerals import Floats, is_blank
from plant.inputs.series.resample import FILL_HINT
from plant.inputs.series.stamps import column_kind
from plant.inputs.series.zones import Ints
from plant.inputs.sources import SeriesFile
from plant.inputs.tables import measures
from plant.inputs.tables.raw import RawTable, RowFault
from plant.inputs.tables.reshape import is_units_column, unit_in_label
from plant.inputs.tables.units import MW, Unit, factor, parse_multiple, parse_unit
from plant.inputs.tables.vocabulary import UNIT_WORDS


@dataclass(frozen=True)
class Amounts:
    values: Floats
    is_energy: bool  # in MWh for each row, and not yet in MW
    unit: Unit | None  # of the values, once they are rates
    stated: str  # the unit that the file or the user gave, if any
    size: float = 1.0  # of that unit

    def per_row(self, seconds: Ints) -> Floats:
        return self.values * 3600 / seconds if self.is_energy else self.values


def is_power(wanted: Unit | None) -> bool:
    return wanted is None or wanted.is_power


def _units_column(raw: RawTable, column: int, wanted: Unit | None) -> int | None:
    """The one that is named after this column, or else the nearest whose units fit, or else its neighbour."""
    stem = raw.headers[column].stem
    found = []
    for other, header in enumerate(raw.headers):
        if not header.stem.endswith(UNIT_WORDS):
            if wanted and wanted.is_power and unit_in_label(raw.columns[other][0] or raw.columns[other][-1]):
                found += [(True, True, math.inf, other)] * is_units_column(raw, other)
            continue
        about = re.sub(f"(unit)?({'|'.join(UNIT_WORDS)})$", "", header.stem)
        if other == column or (about not in ("", stem) and any(each.stem == about for each in raw.headers)):
            continue
        units = filter(None, map(parse_unit, set(raw.columns[other])))
        fits = wanted is not None and any(measures.fits(unit, wanted, per_row=True) for unit in units)
        # A column headed "Unit" may well name a generator.
        is_plain = is_units_column(raw, other) or (not about and header.stem != "unit")
        is_neighbour = other == column + 1 and is_plain and column_kind(raw.columns[other]) == "text"
        if fits or about == stem or is_neighbour:
            found.append((about != stem, not fits, abs(other - column - 0.5), other))
    return min(found)[-1] if found else None


def _row_units(raw: RawTable, column: int, wanted: Unit | None) -> tuple[Unit | None, Floats | float]:
    """The first unit in a column of units, and each row's factor to it."""
    other = _units_column(raw, column, wanted)
    if other is None:
        return None, 1.0
    cells = raw.columns[other]
    labels = (cell for cell in dict.fromkeys(cells) if not is_blank(cell))
    units = {cell: parse_unit(cell.strip("[]")) or unit_in_label(cell) for cell in labels}
    first = next(filter(None, units.values()), None)
    if first is None:
        if wanted and units:
            measures.not_understood(raw, column, wanted, next(iter(units)))
        return None, 1.0
    factors = {}
    for cell, unit in units.items():
        if unit is None or replace(unit, text=first.text, scale=first.scale) != first:
            problem = (
                f"'{cell[:40]}' is not the same kind of unit as {first.text}. Keep one kind with `where`."
            )
            raise raw.error(cells.index(cell), other, problem)
        factors[cell] = unit.scale / first.scale
    if len(set(factors.values())) > 1:
        for row, cell in enumerate(cells):
            if is_blank(cell) and not is_blank(raw.columns[column][row]):
                raise raw.error(row, other, "the unit is blank, and the other rows have several. Fill it in.")
    raw.note(f"column '{raw.title(column)}' is in the units of column '{raw.title(other)}'")
    return first, np.array([factors.get(cell, 1.0) for cell in cells])


def _is_in_scale(stated: Unit, scale: float, seconds: Ints) -> bool:
    """Whether `scale` is just the conversion from this unit, made by hand."""
    return any(math.isclose(scale, stated.scale * rows) for rows in (1, 3600 / float(np.median(seconds))))


def _numbers(
    raw: RawTable, column: int, wanted: Unit | None, source: SeriesFile, told: Unit | None
) -> Floats:
    """Once a unit is `told`, a cell may state its own. With `fill`, a word such as `unavailable` is a blank."""
    try:
        return raw.numbers(column, wanted)
    except RowFault as fault:
        cells, odd = raw.columns[column], dict[str, tuple[str, float]]()
        for cell in dict.fromkeys(cells[row] for row in fault.rows):
            if not re.search(r"[\d=]", cell):
                odd[cell] = "", 1.0
            elif unit := parse_multiple(text := cell.lstrip("+-0123456789., ")):
                if not told:
                    raise InputError(f'{fault} To read the unit in each cell, set unit = "{text}".') from None
                if ratio := factor(unit, told):
                    odd[cell] = cell.removesuffix(text).strip(), ratio
        words = {cell for cell, (number, _) in odd.items() if not number}
        if words and source.fill is None:
            raise InputError(f"{fault} Where a value is missing, {FILL_HINT}.") from None
    if words:
        raw.warn(f"column '{raw.title(column)}' holds '{min(words)[:40]}', which is read as a blank.")
    raw.columns[column], ratios = zip(*(odd.get(cell, (cell, 1.0)) for cell in cells), strict=True)
    values = raw.numbers(column, wanted) * np.array(ratios, dtype=np.float64)
    raw.columns[column] = cells  # for the next reading
    return values


def read_amounts(
    raw: RawTable, column: int, name: str, wanted: Unit | None, source: SeriesFile, seconds: Ints
) -> Amounts:
    title, scale = raw.title(column), source.scale
    told = measures.told_unit(raw, column, name, wanted)
    values = _numbers(raw, column, wanted if scale is None else None, source, told)
    stated = told or measures.stated_unit(raw, column, wanted)
    in_header = stated is not None
    if not in_header:
        stated, factors = _row_units(raw, column, wanted)
        values = values * factors
        stated = stated or measures.worded_unit(raw, column, name, wanted)
        stated = stated or measures.remarked_unit(raw, column, wanted)
    if not told and scale is None and (measured := wanted or stated) and measured.power:
        measures.refuse_doubtful_size(raw, column, stated, measured)
    text = stated.text if stated else "" if scale is None else f"multiples of {scale:g}"
    as_power = is_power(wanted) and not (stated and stated.is_thermal)  # a temperature is never summed
    stated = measures.convertible(raw, column, name, stated, wanted)
    if scale is None:
        measures.warn_if_bare(raw, column, stated, wanted)
    elif stated and not in_header and stated.scale != 1 and _is_in_scale(stated, abs(scale), seconds):
        raw.note(f"`scale` makes the conversion from {stated.text}")
        stated = None
    if wanted is None and stated and not stated.is_energy:
        wanted = replace(stated, text="the toolkit's units", scale=1.0, mass="")
    as_power = as_power and is_power(wanted)
    is_energy = as_power and stated is not None and stated.is_energy
    is_register = bool(source.cumulative and as_power and (is_energy or not stated))
    if source.cumulative and raw.is_lone and not is_register:
        remedy = 'Remove it, or say what the register counts, as in unit = "kWh".'
        raise raw.error(0, column, f"`cumulative` is for energy, which {text or name} is not. {remedy}")
    if stated and is_energy:
        stated, wanted = replace(stated, hours=0), wanted or MW
    if scale is not None and stated and wanted and factor(stated, wanted) is None and not stated.power:
        wanted = None  # a profile in per unit or per cent, which `scale` gives its size
    ratio = measures.conversion(raw, column, stated, wanted)
    is_energy = (
        (as_power and source.resample == "sum") or (is_energy and source.resample is None) or is_register
    )
    if is_energy:
        raw.note(f"column '{title}' is energy per row, and is converted to mean power")
    values = measures.shifted(raw, column, values * ratio, stated, wanted)
    if scale is None:
        return Amounts(values, is_energy, wanted, text, ratio)
    raw.note(f"values are multiplied by {scale:g}")
    if ratio != 1 and (math.isclose(ratio, scale) or not in_header):
        raw.warn(f"column '{title}' is converted by its unit and by `scale` too. Is that meant?")
    return Amounts(values * scale, is_energy, wanted, text, ratio * scale)
