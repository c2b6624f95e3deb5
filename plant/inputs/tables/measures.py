"""The unit in which a column is written, and the factor to the unit that a caller wants."""

import re
from dataclasses import replace

import numpy as np

from plant.errors import InputError, quoted
from plant.inputs.cells import numerals
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.raw import RawTable
from plant.inputs.tables.remarks import stated_in, unknown_unit
from plant.inputs.tables.units import (
    FOREIGN,
    IN_KWH,
    KILOGRAMS,
    MULTIPLE,
    WATTS,
    Unit,
    declared_unit,
    factor,
    parse_multiple,
    parse_unit,
    same_currency,
)

# Multiplier: 40, kWh x40, Energy x1000, in 100 kWh
_MULTIPLIER = re.compile(
    r"(?i)(?:^(?:(?P<power>power ?of ?ten)|meter|ct|unit|billing)?[ _]?(?:multiplier|ratio(?<=ct.ratio))\s*[:=]\s*"
    r"|(?<![a-z])[kmg]?wh?[ _,()\[\]]*[x\u00d7*] ?|(?<!\d)[ (\[](?-i:[x\u00d7*]) ?(?=10+\b)|\bin (?=10+ ?[kmg]?wh?$)"
    r"| (?=0[.,]0*1 ?[kmg]?wh?$))(?P<size>-?\d+(?:[.,]\d+)?)"
)


def unit_of(raw: RawTable, name: str, unit: str | None = None) -> Unit | None:
    """The unit in which a caller wants `name`. None asks for the toolkit's unit of whatever it measures."""
    if unit is not None:
        if (parsed := declared_unit(unit)) is None:
            raise InputError(
                f"'{unit}' is not a known unit. Ask for one such as MW, MWh, h, °C or money/MWh."
            )
        return parsed
    # A field such as `limit_kw` names its unit, but a header such as `Limit (kW)` only says how it is written.
    named = parse_header(name).unit
    if named is not None:
        spelt = replace(named, text=named.text.replace("mw", "MW"))
        return None if re.search(r"[(\[]", name) else spelt
    return raw.vocabulary.unit(name)


_BASES = "with the branch's nominal kV, and the MVA of case.base_mva (100 unless given)"
# Units that no factor turns into per unit, since it depends on each row's voltage.
_PER_UNIT = {
    r"ohm|Ω": f"ohms x MVA / kV^2, {_BASES}",
    r"siemens|mho|[(\[][muµ]?S[)\]]": f"siemens x kV^2 / MVA, {_BASES}",
}


def told_unit(raw: RawTable, column: int, name: str, wanted: Unit | None) -> Unit | None:
    """The unit that the setting `unit` gives to this column. One unit for several serves those that it fits."""
    told = {"": raw.told} if isinstance(raw.told, str) else raw.told or {}
    for key, text in told.items():
        if (unit := parse_multiple(text)) is None:
            raise InputError(f"{raw.origin}: `unit` '{text}' is not known. {_advice(raw, column, wanted)}")
        is_for_it = raw.is_lone or (wanted is not None and fits(unit, wanted, per_row=raw.wanted.timed))
        if (key == name or raw.is_called(column, key)) if key else is_for_it:
            raw.told_used.add(key)
            return unit
    return None


def _advice(raw: RawTable, column: int, wanted: Unit | None, seen: str = "") -> str:
    """The values of `unit` that are likely, given the text that was `seen`."""
    for pattern, formula in _PER_UNIT.items() if wanted and wanted.text == "pu" else ():
        if re.search(pattern, f"{raw.title(column)} {seen}", re.IGNORECASE):
            return f"Convert the values, and head the column with (pu): per unit = {formula}."
    ours = wanted.text.replace("mass", "kg").replace("a fraction", "%") if wanted else "MW"
    choices = [ours.replace("MW", "kW"), *["kWh", "W", "Wh"] * (ours == "MW" and raw.wanted.timed), ours]
    choices += [choices[0].replace("money", "0.01 money")] * ("money" in ours)
    choices = [seen] * bool(seen[:1].isdigit() and parse_multiple(seen)) + choices
    name, slash, rest = seen.partition("/")
    text = f"{IN_KWH[name]:g} kWh{slash}{rest}" if name in IN_KWH else "0.7457 kW" * (seen == "hp")
    if (same := parse_multiple(text)) and wanted and fits(same, wanted, per_row=raw.wanted.timed):
        return f"To convert it, set {_settings(raw, column, [same.text])}."
    return (
        f"If the values are in one of these, say which: {_settings(raw, column, choices)}. "
        "If not, put before the unit how many of it make one of theirs."
    )


def _settings(raw: RawTable, column: int, units: list[str]) -> str:
    key = "unit" if raw.is_lone else f"unit.{quoted(raw.title(column))}"
    return " or ".join(f'{key} = "{text}"' for text in dict.fromkeys(units))


def refuse_doubtful_size(raw: RawTable, column: int, stated: Unit | None, wanted: Unit) -> None:
    """A multiplier may or may not be in the values already, and mW is a common slip for MW."""
    place, unit = f"{raw.origin}, column '{raw.title(column)}'", stated.text if stated else ""
    if unit.startswith("mW"):
        choices = _settings(raw, column, [f"0.001 {unit[1:]}", f"M{unit[1:]}"])
        raise InputError(f"{place}: {unit} could be milli or mega. Set {choices}.")
    about = re.compile(r"(?i)multiplier|ratio|(?<!\d )\b[kmg]?wh?\b")  # and not "Panels: 400 W x 20"
    texts = [raw.title(column), *filter(about.search, raw.remarks * wanted.is_power)]
    for other, title in enumerate(map(raw.title, range(len(raw.columns) * wanted.is_power))):
        if other not in (column, *raw.ignored) and _MULTIPLIER.fullmatch(f"{title}: 1"):
            cells = set(raw.columns[other]) - {""}
            if len(cells) > 1 and fold(title) != "multiplier":  # which may be a series of its own
                raise InputError(f"{place}: '{title}' differs from row to row. Multiply it into the values.")
            texts += [f"{title}: {cell}" for cell in cells if len(cells) == 1]
    for text, found in ((text, found) for text in texts if (found := _MULTIPLIER.search(text))):
        size = numerals.read_number(found["size"], ".") or numerals.read_number(found["size"], ",") or 0
        size = 10 ** min(size, 30) if found["power"] else size
        if size > 0 and size != 1:
            units = [f"{each:g} {unit or 'kWh'}".removeprefix("1 ") for each in (size, 1 / size, 1)]
            times, over, neither = (_settings(raw, column, [each]) for each in units)
            raise InputError(
                f"{place}: '{text[:80]}' states a multiplier. To multiply the values by {size:g}, set {times}; "
                f"to divide them, {over}; or to take them as they are, {neither}."
                + " If they are not in kWh, write their unit in its place."
                * (not unit)
            )


def not_understood(raw: RawTable, column: int, wanted: Unit, seen: str, problem: str = "") -> None:
    """Stop, unless `scale` shows that the user has seen to the size."""
    problem = problem or f"'{seen[:80]}' looks like a unit, and is not understood"
    if not raw.is_scaled:
        advice = _advice(raw, column, wanted, seen.rpartition(": ")[2])
        raise InputError(f"{raw.origin}, column '{raw.title(column)}': {problem}. {advice}")
    raw.note(f"{problem}, so `scale` alone sizes column '{raw.title(column)}'")


def worded_unit(raw: RawTable, column: int, name: str, wanted: Unit | None) -> Unit | None:
    """Of a header with no plain unit: one among its words, as in `UsageKwh` or `Load (kW, metered)`."""
    header = raw.headers[column]
    if not wanted:
        return None
    # The words of a field's own name may name a member.
    text = f"({header.aside})" if header.stem == fold(name) else f"{header.text} {header.aside}".strip()
    found = list({word.lower(): word for word in WATTS.findall(text)}.values())
    is_odd = FOREIGN.search(text) or MULTIPLE.search(text) or re.search(r"\d ?[kKMG]W", text)
    unit = parse_unit(found[0]) if len(found) == 1 and not is_odd else None
    is_ratio = re.search(r"(?i:/|(?<![a-z])per(?![a-z]))|Per[A-Zk]", text)
    if unit and wanted.power == 1 and not wanted.of and not is_ratio:
        return unit
    is_currency = unit and unit.scale == 1 and wanted.of == "money"  # whichever it is, per MWh
    if wanted.power and not is_currency and (found or is_odd):
        not_understood(raw, column, wanted, header.aside or header.text)
    elif header.aside:
        # Whoever chose the column has seen its header, which may well just name a place.
        tell = raw.note if column in raw.chosen.values() else raw.warn
        tell(f"'{header.aside}' in '{header.text}' is not a known unit, so it is read in {wanted.text}.")
    return None


def stated_unit(raw: RawTable, column: int, wanted: Unit | None) -> Unit | None:
    """The unit in the column's header."""
    header = raw.headers[column]
    if wanted and wanted.is_thermal:  # only then is a bare letter a scale of temperature
        levels = [alias.text for alias in header.aliases if alias.text not in header.text]
        for letter in {"C", "F", "K"} & {header.aside, header.unit and header.unit.text, *levels}:
            return parse_unit(f"°{letter}")
    # A group's label may reach over columns that measure something else.
    if header.unit and wanted and header.aliases and not parse_header(header.text).unit:
        return header.unit if fits(header.unit, wanted, per_row=True) or not header.unit.power else None
    if header.unit:
        if wanted and wanted.power and MULTIPLE.search(header.aside):
            not_understood(raw, column, wanted, header.aside)
        # Temperature (C) is not in cents.
        return header.unit if wanted or not re.fullmatch("[a-vA-V]", header.unit.text) else None
    # A header that is nothing but a unit may be a misnomer: one operator's prices are under "MW".
    bare = parse_unit(header.text) if len(header.text) > 1 else None
    return bare if bare and wanted and bare.power == wanted.power != 0 else None


def fits(stated: Unit, wanted: Unit, *, per_row: bool) -> bool:
    """`per_row` lets energy stand for power, as it does in a series."""
    return bool(factor(stated, wanted)) or (per_row and stated.is_energy and wanted.is_power)


def remarked_unit(raw: RawTable, column: int, wanted: Unit | None) -> Unit | None:
    """The unit that a title or a legend gives to this column, or to all that measure the same."""
    stated, per_row = stated_in(raw.remarks, raw.headers), raw.wanted.timed
    units = [unit for about, unit in stated if about == column]
    if wanted:
        units = [unit for unit in units if fits(unit, wanted, per_row=per_row) or unit.power]
    else:
        units = [unit for unit in units if len(unit.text) > 1 or unit.power]
    if not units and wanted:
        units = [unit for about, unit in stated if about is None and fits(unit, wanted, per_row=per_row)]
        units = [unit for unit in units if unit.hours == wanted.hours] or units
    if len({(unit.scale, unit.hours, unit.zero) for unit in units}) > 1:
        texts = " and ".join(dict.fromkeys(unit.text for unit in units))
        not_understood(raw, column, wanted or units[0], "", f"the file speaks of {texts}")
        return None
    if not units and wanted and wanted.is_power and (unknown := unknown_unit(raw.remarks)):
        not_understood(raw, column, wanted, unknown)
    if units:
        raw.note(f"column '{raw.title(column)}' is in {units[0].text}, as the text beside the table says")
    return next(iter(units), None)


def convertible(
    raw: RawTable, column: int, name: str, stated: Unit | None, wanted: Unit | None
) -> Unit | None:
    """The stated unit, unless nothing says what to convert it to. Then the user is warned."""
    header = raw.headers[column]
    if stated and stated.is_thermal and not (wanted and wanted.is_thermal):
        dropped, stated = stated.text, None
    elif wanted or name in raw.vocabulary.own:
        return stated
    elif stated:
        dropped = stated.text if stated.mass and stated.scale == 1 else ""
    else:
        dropped = header.aside or (header.unit.text if header.unit and header.unit.text != "h" else "")
    # Whoever asks for a column by its unit knows what that is.
    if dropped and (wanted or not fold(name).endswith(fold(dropped)) or fold(name) == header.stem):
        raw.warn(
            f"column '{raw.title(column)}' states {dropped}, which is not converted, as {name} is read "
            f"{f'in {wanted.text}' if wanted else 'with no unit'}. Give `unit` where a block reads it, as in "
            'unit="°C" or unit="kg", or remove the unit from the file.'
        )
    return stated


def shifted(
    raw: RawTable, column: int, values: numerals.Floats, stated: Unit | None, wanted: Unit | None
) -> numerals.Floats:
    """A temperature needs an offset after its factor. Rounding keeps 68 °F within a limit of 20 °C."""
    if not stated or not wanted or stated.zero is None or wanted.zero in (None, stated.zero):
        return values
    offset = (stated.zero - (wanted.zero or 0)) / wanted.scale
    raw.note(f"column '{raw.title(column)}' is shifted from {stated.text} to {wanted.text} ({offset:+g})")
    return np.round(values + offset, 10)


def warn_if_bare(raw: RawTable, column: int, stated: Unit | None, wanted: Unit | None) -> None:
    """Warn of a column with no unit beside columns in kW, since it is probably in kW too."""
    if not wanted or not wanted.power or (stated and (stated.power or not stated.of)):
        return
    remarked = (unit for _, unit in stated_in(raw.remarks, raw.headers))
    units = (unit for unit in (*(header.unit for header in raw.headers), *remarked) if unit and not unit.of)
    # Costs are per MWh even where the power is in GW.
    other = next((u.watts for u in units if u.watts in (("W", "kW") if wanted.of else ("W", "kW", "GW"))), "")
    if other and any(cell.strip("0.,") for cell in raw.columns[column]):
        ours = wanted.text.replace("money", stated.text if stated else "$").replace("mass", "kg")
        theirs, title = ours.replace("MW", other), raw.title(column)
        raw.warn(
            f"column '{title}' states no unit of power, so it is taken as {wanted.text}, though other columns "
            f"are in {other}. Write ({theirs}) or ({ours}) in its header, or set `unit`."
        )


def conversion(raw: RawTable, column: int, stated: Unit | None, wanted: Unit | None) -> float:
    """The factor from the stated unit to the one that is wanted."""
    if stated is None:
        return 1.0
    title, cells = raw.title(column), raw.columns[column]
    place = f"{raw.origin}, row {raw.header_line}, column '{title}'"
    if stated.text.startswith(("%", "pct", "percent")) and any(map(numerals.is_percent, cells)):
        if not all(numerals.is_percent(cell) or numerals.is_blank(cell) for cell in cells):
            raise InputError(f"{place}: only some cells are percentages. Write them all alike.")
        stated = Unit(stated.text, stated.scale * 100, hours=stated.hours)  # the cells are divided already
    ratio: float | None
    if wanted is None:
        ratio = stated.scale
    elif (ratio := factor(stated, wanted)) is None:
        raise InputError(
            f"{place}: {stated.text} cannot be converted to {wanted.text}. "
            + _advice(raw, column, wanted, stated.text)
        )
    if ratio != 1:
        target = f" to {wanted.text}" if wanted else ""
        raw.note(f"column '{title}' is converted from {stated.text}{target} (x {ratio:g})")
    _record(raw, column, stated)
    return ratio * _mass_factor(raw, place, stated, wanted)


def _record(raw: RawTable, column: int, stated: Unit) -> None:
    units = raw.units
    if not stated.of:
        units.power = units.power or stated.watts or None
    units.money = units.money or stated.money or None
    if units.money and stated.money and not same_currency(units.money, stated.money):
        raw.warn(
            f"column '{raw.title(column)}' is in {stated.money}, but other costs are in {units.money}. "
            "Currencies are not converted, so give all in one."
        )


def _mass_factor(raw: RawTable, place: str, stated: Unit, wanted: Unit | None) -> float:
    """Emissions are reported in the first unit of mass that the case states."""
    if not stated.mass or not wanted:
        return 1.0
    if wanted.mass:
        return KILOGRAMS[stated.mass] / KILOGRAMS[wanted.mass]
    raw.mass = raw.mass or stated.mass
    if stated.mass != raw.mass:
        raise InputError(f"{place}: other columns are in {raw.mass}, not {stated.mass}. Use one for all.")
    mass = raw.units.mass = raw.units.mass or stated.mass
    raw.note(f"emissions stay in {mass}" if mass == raw.mass else f"emissions are converted to {mass}")
    return KILOGRAMS[stated.mass] / KILOGRAMS[mass]
