"""What became of each column, and what to say about those that are missing or not used."""

import difflib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError, quoted, some, suggest
from plant.inputs.cells.numerals import is_blank
from plant.inputs.tables.headers import fold, parse_header
from plant.inputs.tables.raw import RawTable

_TIME_KEYS = ("time", "hour", "step", "date")


def unused(raw: RawTable, among: Iterable[int] | None = None) -> list[int]:
    """The columns that hold something, and that nobody has asked for."""

    def holds_data(column: int) -> bool:
        cells = raw.columns[column]
        if raw.headers[column].stem in ("", "unnamed0") and column == 0:  # pandas counts the rows there
            return not all(cell.isdigit() or not cell for cell in cells)
        return not all(map(is_blank, cells))

    pool = range(len(raw.headers)) if among is None else among
    return [c for c in pool if c not in raw.used and c not in raw.ignored and holds_data(c)]


def nearest_field(raw: RawTable, column: int) -> str | None:
    """The absent field that an unused header may stand for."""
    absent = {parse_header(name).stem: name for name, found in raw.asked.items() if found is None}
    near = difflib.get_close_matches(raw.headers[column].stem, absent, n=1, cutoff=0.8)
    return absent[near[0]] if near else None


def _stray_keys(raw: RawTable) -> list[str]:
    """Keys of `columns` that are no field. A real one may just not be needed by this study."""
    asked = {fold(name) for name in (*raw.asked, *_TIME_KEYS)}
    return [key for key in raw.mapped if fold(key) not in asked and not raw.vocabulary.is_field(key)]


def _stray_error(raw: RawTable, key: str) -> InputError:
    return InputError(
        f"{raw.origin}: `columns.{key}` is not a field of this table. {suggest(key, raw.asked)}"
    )


def check_keys(raw: RawTable) -> None:
    for key in _stray_keys(raw):
        raise _stray_error(raw, key)
    for key in {*([""] if isinstance(raw.told, str) else raw.told or ())} - raw.told_used:
        raw.warn(f"`unit{'.' * bool(key)}{key}` is not used, since it fits no column that is read.")


def _advice(raw: RawTable, names: Iterable[str], spare: list[int]) -> str:
    return next((advise(raw, spare) for name in names if (advise := raw.vocabulary[name].advice)), "")


def missing(raw: RawTable, name: str) -> InputError:
    for key in difflib.get_close_matches(name, _stray_keys(raw), n=1, cutoff=0.75):
        return _stray_error(raw, key)
    spare = [column for column in unused(raw) if raw.headers[column].text]
    near = difflib.get_close_matches(name, map(raw.title, spare), n=1, cutoff=0.75)
    advice = _advice(raw, [name], spare)
    example = near[0] if near else "their header"
    place = "" if raw.is_frame else f" (row {raw.header_line})"
    return InputError(
        f"{raw.origin} has no column '{name}'. Its headers{place} are: {some(raw.titles())}. "
        + (advice or f'Add the column, or point to it with columns = {{ {name} = "{example}" }}.')
    )


def meaning(default: float) -> str:
    return "not given" if np.isnan(default) else "no limit" if np.isinf(default) else f"{default:g}"


def report_blanks(raw: RawTable, name: str, column: int, blank: NDArray[np.bool_], default: float) -> None:
    line, count, taken = raw.lines[int(blank.argmax())], int(blank.sum()), meaning(default)
    others = f" and {count - 1} more" if count > 1 else ""
    text = f"column '{raw.title(column)}' is blank in row {line}{others}, read as {taken}"
    if raw.vocabulary[name].warn_blank and not np.isnan(default):
        raw.warn(f"{text}. Enter the value, even if it is {taken}.")
    else:
        raw.note(text)


def warn_misspelt(raw: RawTable, among: Iterable[int]) -> None:
    for column in unused(raw, among):
        if near := nearest_field(raw, column):
            raw.warn(f"column '{raw.title(column)}' is not used. Did you mean '{near}'?")


def warn_unused(raw: RawTable) -> None:
    check_keys(raw)
    remarks = {column.name for column in raw.vocabulary.own.values() if column.is_remark}
    spare = [column for column in unused(raw) if raw.title(column) not in remarks]
    if not spare or raw.ignore_rest:
        return
    titles = [raw.title(column) for column in spare]
    several = len(spare) > 1
    sentences = [
        f"column{'s' * several} {some((f'{title!r}' for title in titles), 100)} "
        f"{'are' if several else 'is'} not used."
    ]
    for column, title in zip(spare[:100], titles, strict=False):
        if near := nearest_field(raw, column):
            sentences.append(f"Did you mean '{near}'" + f" for '{title}'" * several + "?")
    advice = _advice(raw, raw.asked, spare) or 'To read a column, set columns = { field = "header" }.'
    silenced = [*map(raw.title, sorted(raw.ignored)), *titles]
    setting = "true" if len(silenced) > 12 else quoted(list(dict.fromkeys(silenced)))
    remedy = f"To leave {'them' if several else 'it'} out, set ignore = {setting}."
    raw.warn(" ".join([*sentences, advice, remedy]))


def describe(raw: RawTable, among: Iterable[int] | None = None) -> list[str]:
    """What the notes leave unsaid: the columns read under their own names, those left, and the defaults."""
    found = {name: column for name, column in raw.asked.items() if column is not None}
    lists = {
        "read as named": [raw.title(c) for name, c in found.items() if fold(raw.title(c)) == fold(name)],
        "not used": [raw.title(column) for column in unused(raw, among)],
        "left out by `ignore`": [raw.title(column) for column in sorted(raw.ignored)],
        "absent, so the default is taken": [f"{name} ({value})" for name, value in raw.defaults.items()],
    }
    return [f"{title}: {some(dict.fromkeys(texts), 40)}" for title, texts in lists.items() if texts]
