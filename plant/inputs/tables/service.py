"""Rows of equipment that is out of service."""

import re

from plant.inputs.cells.numerals import is_blank, is_number
from plant.inputs.tables.raw import RawTable

_YES = "1, true, yes, y, t, wahr, ja, vrai, oui, si"
_NO = "0, false, no, n, f, falsch, nein, faux, non"
_RUNNING = (
    "on, in, in service, active, online, enabled, operating, operational, in operation, available, existing"
)
_STOPPED = (
    "off, out, out of service, not in service, oos, inactive, offline, disabled, unavailable, retired, "
    "mothballed, decommissioned, outage, maintenance"
)


FLAGS = dict.fromkeys([*_YES.split(", "), "on"], True) | dict.fromkeys([*_NO.split(", "), "off"], False)


def _meanings(label: str, inverted: bool) -> dict[str, bool]:
    """Whether each word says that the row is in service."""
    lists = {_YES: not inverted, _NO: inverted, _RUNNING: True, _STOPPED: False}
    # A closed line carries power, but a closed plant makes none.
    lists |= {"closed": True, "open": False} if "branch" in label else {"closed": False}
    return {word: state for words, state in lists.items() for word in words.split(", ")}


def rows_in_service(raw: RawTable) -> list[bool]:
    """A blank is in service. A column that holds something else altogether, such as years, is left unused."""
    serving = [True] * len(raw)
    for field in ("in_service", "out_of_service"):
        column = raw.locate(field)
        if column is None or column in raw.used:  # `where` has already chosen by it
            continue
        meanings = _meanings(raw.label, field == "out_of_service")
        cells = raw.texts(column)
        words = ["" if is_blank(cell) else re.sub(r"(?<=.)[_-]", " ", cell.casefold()) for cell in cells]
        unknown = [row for row, word in enumerate(words) if word and word not in meanings]
        # Commitment studies give the hours already on or off, such as 8 and -5, as a status.
        hours = any(is_number(cells[row]) for row in unknown)
        if field not in map(str.lower, raw.mapped) and (hours or not meanings.keys() & set(words)):
            continue
        raw.find(field)
        for row in unknown:
            problem = f"'{cells[row][:40]}' does not say whether this is in service."
            remedy = f'Write true or false, or set ignore = ["{raw.title(column)}"] to keep every row.'
            raise raw.error(row, column, f"{problem} {remedy}")
        serving = [so_far and meanings.get(word, True) for so_far, word in zip(serving, words, strict=True)]
    return serving
