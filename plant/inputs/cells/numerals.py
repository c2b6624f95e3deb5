"""Numbers as people write them: decimal commas, thousands separators, signs and currency marks."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Exact(str):
    """The text of a cell that was stored as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Percent(Exact):
    """A stored fraction that the spreadsheet shows as a percentage."""

    __slots__ = ()


BLANKS = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "n/e", "#n/a", "nan", "null", "none"]
)
FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_WORDS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "∞": np.inf, "-inf": -np.inf}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"} | dict.fromkeys("$€£¥₹", ""))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), ord(" "))
_TABLE = _TIDY | _FULL_WIDTH | _SPACES
_FORMS = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")
    for mark, grouped in (
        (".", r"[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}"),  # the second is India's 1,23,456
        (",", r"[1-9]\d{0,2}(?:[. ']\d{3})+"),
    )
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANKS


def is_percent(cell: str) -> bool:
    return isinstance(cell, Percent) or cell.endswith(("%", "\uff05"))


def _tidy(cell: str) -> str:
    text = cell.translate(_TABLE).removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def read_number(cell: str, mark: str) -> float | None:
    """The cell's value with `mark` as the decimal mark: nan if it is blank, None if it is no number."""
    if isinstance(cell, Exact):
        return float(cell)
    if is_blank(cell):
        return np.nan
    text = _tidy(cell)
    if len(text) > 100 or not _FORMS[mark].fullmatch(text):
        return _WORDS.get(text.lower())
    digits = re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", ".")
    return float(digits) / (100 if is_percent(cell) else 1)


def is_number(cell: str) -> bool:
    return len(cell) <= 100 and any(form.fullmatch(_tidy(cell)) for form in _FORMS.values())


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by most of the first cells that can be read in one way only."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact) and len(cell) <= 100:
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(_tidy(cell))]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] >= 25:
                    break
    return None if votes["."] == votes[","] == 0 else max(votes, key=votes.__getitem__)


def first_doubtful(cells: Sequence[str], marks: str) -> int | None:
    """The first number written with one of `marks`, such as 1,234."""
    marked = (row for row, cell in enumerate(cells) if any(mark in cell for mark in marks))
    return next((row for row in marked if not isinstance(cells[row], Exact) and is_number(cells[row])), None)


def read_plain(cells: Sequence[str]) -> Floats | None:
    """The fast path, for a full column of numbers with decimal points and nothing else."""
    if _NOT_PLAIN.search("\n".join(cells)):
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
