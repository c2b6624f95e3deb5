"""What a header means, whatever its case, punctuation or unit."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from plant.inputs.tables.units import Unit, parse_unit

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_SURELY_UNIT = r"(?i)[kmg](w|va)|^wh$|%|pct|percent|pu$|p\.u|[$€£°º℃℉]|^deg|^w/k$"


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """Letters and digits only, in lower case. Digits that were apart stay apart: G1_1 is not G11."""
    if text.isascii() and not re.search("[A-Za-z]", text):  # a wide table has thousands of times
        return "\0".join(re.findall("[0-9]+", text))
    plain = unicodedata.normalize("NFKD", text).casefold()
    plain = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", plain)
    return "".join(letter for letter in plain if letter.isalnum() or letter == "\0")


@dataclass(frozen=True)
class Header:
    text: str
    stem: str  # folded, without brackets or unit
    unit: Unit | None = None
    aside: str = ""  # bracketed text that is not a known unit
    aliases: tuple["Header", ...] = ()  # what the other rows of a header of several rows call the column
    position: int = field(default=0, compare=False)  # in the file, where a setting asks for it


def _trailing_unit(text: str) -> tuple[str, Unit | None]:
    for gap in re.finditer(r"[\s_,/]+", text):
        tail = text[gap.end() :]
        unit = parse_unit(tail)
        # Short tails are more often part of a name: p_min, load_c1, available_w1.
        if unit and gap.start() and re.search(_SURELY_UNIT, tail):
            return text[: gap.start()], unit
    if joined := re.search(r"(?<=[a-z])[kKMG]W[hH]?$", text):  # LoadKW
        return text[: joined.start()], parse_unit(joined[0])
    if hours := re.search(r"(?i)[\s_](h|hrs?)$", text) if re.search(r"(?i)time|duration", text) else None:
        return text[: hours.start()], parse_unit(hours[1])
    inner = re.search(r"(?i)(?<![^\s_])(\S+/)?[kmg]wh?(?=[\s_])", text)  # "kW total"
    return text, parse_unit(inner[0]) if inner else None


@lru_cache(maxsize=65536)
def parse_header(text: str) -> Header:
    if len(text) > 200 or not re.search(r"[^\d\s:./+T-]", text):
        return Header(text, fold(text))
    inside = [(square or round_).strip() for square, round_ in _BRACKETS.findall(text)]
    rest = _BRACKETS.sub(" ", text).strip()
    unit = next(filter(None, map(parse_unit, inside)), None)
    rest, trailing = _trailing_unit(rest)
    aside = next((part for part in inside if fold(part) and not parse_unit(part)), "")
    return Header(text, fold(rest), unit or trailing, aside)
