"""How the toolkit tells a user that their input is wrong or doubtful."""

import difflib
import json
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, row and field, and says what to do."""


class InputWarning(UserWarning):
    """Input that can be used, but is probably not what the user meant."""


def warn(message: object) -> None:
    warnings.warn(str(message), InputWarning, stacklevel=2)


def quoted(value: object) -> str:
    """As a scenario writes it, so that advice can be pasted."""
    return json.dumps(value, ensure_ascii=False)


def some(items: Iterable[object], most: int = 20) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists a few when none is near."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    if near := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean '{folded[near[0]]}'?"
    more = ", ..." if len(known) > 12 else ""
    return f"Choose from: {', '.join(known[:12])}{more}."
