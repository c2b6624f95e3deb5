"""Installed fonts for the characters of users' names that matplotlib's own font lacks."""

from dataclasses import replace
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager


def fallbacks(text: str) -> list[str]:
    """The families to put after those in force, so that as much of the text as possible can be drawn."""
    wanted = {character for character in text if not character.isascii() and character.isprintable()}
    for family in mpl.rcParams["font.family"] if wanted else ():
        wanted -= _held(font_manager.findfont(font_manager.FontProperties(family=[family])), wanted)
    return list(_covering(frozenset(wanted))) if wanted else []


@cache
def _covering(characters: frozenset[str]) -> tuple[str, ...]:
    wanted, families = set(characters), []
    for path in sorted(font_manager.findSystemFonts(), key=_preference):
        if held := _held(path, wanted):
            families.append(_registered(path))
            wanted -= held
        if not wanted:
            break
    return tuple(families)


def _registered(path: str) -> str:
    """Matplotlib's cache may be older than the font, and it complains of a family with no bold face."""
    manager = font_manager.fontManager
    manager.addfont(path)
    face = next(face for face in manager.ttflist if face.fname == path)
    if not any(other.name == face.name and other.weight in (700, "bold") for other in manager.ttflist):
        manager.ttflist.append(replace(face, weight=700))
    return face.name


def _preference(path: str) -> tuple[bool, bool, str]:
    """Upright sans-serif faces come first, since they match the rest of a plot."""
    return "sans" not in path.lower(), "regular" not in path.lower(), path


def _held(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # damaged, or made of bitmaps
        return set()
    return {character for character in characters if font.scalable and font.get_char_index(ord(character))}
