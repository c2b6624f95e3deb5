"""Units that a file states in words, above its header or in a legend at its foot."""

import re

from plant.inputs.cells.numerals import is_number
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.units import FOREIGN, WATTS, Unit, parse_unit
from plant.inputs.tables.vocabulary import UNIT_WORDS

_STATED = re.compile(
    r"[(\[\uff08]([^()\[\]\uff08\uff09]{1,30})[)\]\uff09](?!\s*[:=]|\s*\d)"  # Load (kW), but not Size (kW): 4
    r"|\b(?:are in|in|en|are)\s+((?:thousands? |millions? )?(?:of )?\S{1,24}?(?: per \w+)?)[.)\]]*(?=\s|$)"
    r"|(?:^|[:=\uff1a])\s*((?:thousand |million )?[^\s:=\uff1a]{1,24}?)[.)\]]*\s*$"
)


def clauses(remarks: list[list[str]]) -> list[str]:
    """Each statement by itself. A key and its value, in two cells or two rows, become `key: value`."""
    found = []
    for row, below in zip(remarks, [*remarks[1:], []], strict=False):
        cells = [cell[:300].lstrip("# ") for cell in row[:100] if cell]
        is_pair = len(cells) == 2 and (cells[0].endswith(":") or len(cells[0].split()) <= 2)
        if len(row) == len(below) > 2 and len(cells) > 2 and any(map(is_number, below)):
            found += [f"{key[:100]}: {value[:100]}" for key, value in zip(row[:100], below, strict=False)]
        elif is_pair or (len(cells) == 2 and is_number(cells[1])):
            found.append(f"{cells[0].rstrip(':')}: {cells[1]}")
        else:
            found += [part.strip() for cell in cells for part in re.split(r"[;,]\s| and ", cell)]
    return found


def stated_in(statements: list[str], headers: list[Header]) -> list[tuple[int | None, Unit]]:
    """Each unit, with the column that it is stated for, or None if it is for the whole table."""
    columns = {key: k for k, header in enumerate(headers) for key in (header.stem, fold(header.text)) if key}
    found: list[tuple[int | None, Unit]] = []
    for clause in statements:
        key = re.split(r"[:=\uff1a]", clause)[0]
        for match in _STATED.finditer(clause):
            text = next(filter(None, match.groups()))
            unit = parse_unit(re.sub(r"(?i)^.*[:\uff1a]\s*", "", text))
            before = re.sub(r"(?i)^units?:|\b(is|are|given)\s*$", "", clause[: match.start()])
            subjects = (fold(key), re.sub("units?$", "", fold(key)), parse_header(before).stem)
            column = next((columns[subject] for subject in subjects if subject in columns), None)
            is_letter = match[3] and len(text) == 1 and not fold(key).endswith(UNIT_WORDS)  # Zone: W
            if unit and not is_letter and (unit.power or unit.is_thermal or column is not None):
                found.append((column, unit))
    return found


def unknown_unit(statements: list[str]) -> str | None:
    """A statement such as `Units: 10 MW` or `Units: therms`, which announces a unit but gives no known one."""
    for clause in statements:
        key, _, value = clause.partition(":")
        named = re.sub("^units?(?=of)", "", fold(key)) in UNIT_WORDS
        # A bare "Unit:" may name a generating unit.
        is_like_one = WATTS.search(value) or FOREIGN.search(f"({value.strip()})") or value.islower()
        named = named and (fold(key) != "unit" or bool(is_like_one))
        if named and re.search(r"[^\W\d]", value) and not stated_in([clause], []) and " in " not in value:
            return clause
        asides = (found[1] or found[2] or "" for found in _STATED.finditer(clause))
        if any(len(aside) > 2 and FOREIGN.fullmatch(aside) for aside in asides):
            return clause
    return None
