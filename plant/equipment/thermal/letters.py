"""Advice for coefficients that a paper names by letters, which authors order both ways."""

import json

import numpy as np

from plant.inputs.cells.numerals import read_number
from plant.inputs.tables.raw import RawTable

_TRIPLES = ("a b c", "c0 c1 c2", "a0 a1 a2", "alpha beta gamma", "α β γ", "d e f", "e f g")  # noqa: RUF001
_VALVES = ("d e", "e f")
_EXPONENTIALS = ("eta delta", "η δ", "zeta lambda", "xi lambda", "ξ λ", "ζ λ")
_PAIRS = {
    ("valve_amplitude", "valve_frequency"): _VALVES,
    ("emission_exp_scale", "emission_exp_rate"): _EXPONENTIALS,
}


def _columns(raw: RawTable, letters: str, taken: set[int]) -> list[int]:
    """The first free column for each letter, with or without the subscript i; nothing unless all are there."""
    free = [
        (column, name.stem)
        for column, header in enumerate(raw.headers)
        for name in (header, *header.aliases)
        if column not in taken
    ]
    found = [next((c for c, stem in free if stem in (x, f"{x}i")), -1) for x in letters.split()]
    return [] if -1 in found else found


def _size(raw: RawTable, column: int) -> float:
    values = (read_number(cell, ".") or read_number(cell, ",") for cell in raw.columns[column][:200])
    sizes = [abs(value) for value in values if value and np.isfinite(value)]
    return float(np.median(sizes)) if sizes else 0.0


def _square_first(raw: RawTable, columns: list[int], otherwise: bool) -> bool:
    """The units tell, or failing them the sizes: the square's coefficient is by far the smallest."""
    for column, is_first in ((columns[0], True), (columns[2], False)):
        if unit := raw.headers[column].unit:
            return (unit.power == -2) == is_first
    first, middle, last = (_size(raw, column) for column in columns)
    if first and last:
        return first < last if max(first, last) > 2 * min(first, last) else otherwise
    return first < middle / 10 if first else last >= middle / 10


def _mapping(raw: RawTable) -> dict[str, int]:
    mapping: dict[str, int] = {}
    square_first = False
    for letters in _TRIPLES:
        while columns := _columns(raw, letters, {*mapping.values(), *raw.ignored}):
            unit = raw.headers[columns[1]].unit
            has_costs = "cost_linear" in mapping or raw.asked.get("cost_linear") not in (None, *columns)
            curve = "emission" if (unit.of == "mass" if unit and unit.of else has_costs) else "cost"
            curve = "emission" if "emis" in raw.headers[columns[1]].stem else curve
            if f"{curve}_linear" in mapping:
                break
            square_first = _square_first(raw, columns, square_first)
            terms = (f"{curve}_{term}" for term in ("quad", "linear", "const"))
            mapping |= zip(terms, columns if square_first else columns[::-1], strict=True)
    for fields, pairs in _PAIRS.items():
        for letters in pairs if mapping else ():
            columns = _columns(raw, letters, {*mapping.values(), *raw.ignored})
            if columns and _size(raw, columns[1]) < 1:
                mapping |= zip(fields, columns, strict=True)
    return mapping


def advise_on_letters(raw: RawTable, spare: list[int]) -> str:
    """The whole of `columns` for this table, if one of the `spare` columns is such a coefficient."""
    mapping = _mapping(raw)
    if not set(spare) & set(mapping.values()):
        return ""
    mapping |= {name: column for name, column in raw.chosen.items() if column not in mapping.values()}
    pairs = (f"{name} = {json.dumps(raw.title(c), ensure_ascii=False)}" for name, c in mapping.items())
    return (
        "Authors order such letters both ways, so they are never guessed. "
        f"By their sizes, set columns = {{ {', '.join(pairs)} }}, and check it against your source's formula."
    )
