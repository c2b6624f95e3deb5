"""Numbers as a person would say them. A `place` is the power of ten of the last digit that is shown."""

import math
from collections.abc import Iterable
from itertools import pairwise

NOISE = 1e-6  # solvers are not more exact than this
CENTS = -2

Ends = tuple[float, float]


def spoken(value: float, ends: Ends | None = None, *, money: bool = False) -> tuple[str, str]:
    """For a sentence: "7.8 million" and "7.5 to 8.0". The second is empty if there is no interval to give."""
    place = supported(value, ends, money=money)
    shift, word = next(
        ((s, w) for s, w in ((9, " billion"), (6, " million")) if abs(value) >= 10**s and place >= s - 2),
        (0, ""),
    )
    number, *bounds = (rounded(x, place, shift) for x in (value, *(_usable(value, ends) or ())))
    if not (bounds or word) and float(number.replace(",", "")).is_integer():
        number = number.partition(".")[0]
    return number + word, " to ".join(bounds)


def cells(value: float, ends: Ends | None, *, money: bool = False, unit: str = "") -> tuple[str, str]:
    """For a table, where each figure stands alone: "7,800,000" and "7,500,000 to 8,000,000"."""
    place = supported(value, ends, money=money)
    known = ends if ends and math.isfinite(ends[1] - ends[0]) else ()
    return rounded(value, place) + unit, " to ".join(rounded(end, place) + unit for end in known) or "n/a"


def supported(value: float, ends: Ends | None, *, money: bool = False) -> int:
    """The place at which the interval is 4 to 40 units wide. Without one, three or four digits are kept."""
    if usable := _usable(value, ends):
        return _whole_or_cents(_first((usable[1] - usable[0]) / 4), money)
    first = _first(value)
    return _whole_or_cents(first - (3 if 3 <= first < 6 else 2), money)


def apart(values: Iterable[float], *, money: bool = False) -> int:
    """The place that gives four digits, or as many more as tell the values from each other, down to cents."""
    ordered = sorted({value for value in values if math.isfinite(value)})
    sizes = [abs(value) for value in ordered if abs(value) >= NOISE]
    if not sizes:
        return 0
    finest = min(CENTS, _first(max(sizes)) - 2)
    gaps = [high - low for low, high in pairwise(ordered) if high - low >= 10.0**finest / 2]
    digits = 3 if money and 100 <= max(sizes) < 1000 else 4  # a fourth would bring in the cents
    needs = [_first(max(sizes)) + 1 - digits, _first(min(sizes)) - 1, *map(_first, gaps)]
    needs += [_first(sum(gaps)) - 1] if gaps else []
    needs += [0] if max(sizes) < 1e6 else []  # below a million, whole units are as easy to read
    place = _whole_or_cents(max(min(needs), finest), money)
    return max(place, 0) if all(round(size, -place) == round(size) > 0 for size in sizes) else place


def rounded(value: float, place: int, shift: int = 0) -> str:
    """In units of 10 ** `shift`. What would round to 0 keeps one digit, and so its sign."""
    if not math.isfinite(value):
        return str(value)
    if abs(value) < NOISE:
        return "0"
    if not round(value, -place):
        place = _first(value)
    return f"{round(value, -place) / 10**shift:,.{max(shift - place, 0)}f}"


def _usable(value: float, ends: Ends | None) -> Ends | None:
    """One run gives an endless interval, and runs that repeat each other one of mere noise."""
    return ends if ends and 10 * NOISE + 1e-9 * abs(value) < ends[1] - ends[0] < math.inf else None


def _first(value: float) -> int:
    return math.floor(math.log10(abs(value))) if NOISE <= abs(value) < math.inf else 0


def _whole_or_cents(place: int, money: bool) -> int:
    return CENTS if money and place == -1 else place
