"""What became of each column, and what to say about those that are missing or not used."""

import difflib
import json
from collections.abc import Iterable

from plant.errors import InputError, some, suggest
from plant.inputs.cells.numerals import is_blank
from plant.inputs.tables.grid import Grid
from plant.inputs.tables.headers import fold, parse_header

_TIME_KEYS = ("time", "hour", "step", "date")


def unused(grid: Grid, among: Iterable[int] | None = None) -> list[int]:
    """The columns that hold something, and that nobody has asked for."""

    def holds_data(column: int) -> bool:
        cells = grid.columns[column]
        if grid.headers[column].stem in ("", "unnamed0") and column == 0:  # pandas counts the rows there
            return not all(cell.isdigit() or not cell for cell in cells)
        return not all(map(is_blank, cells))

    pool = range(len(grid.headers)) if among is None else among
    return [c for c in pool if c not in grid.used and c not in grid.ignored and holds_data(c)]


def nearest_field(grid: Grid, column: int) -> str | None:
    """The absent field that an unused header may stand for."""
    absent = {parse_header(name).stem: name for name, found in grid.asked.items() if found is None}
    near = difflib.get_close_matches(grid.headers[column].stem, absent, n=1, cutoff=0.8)
    return absent[near[0]] if near else None


def _stray_keys(grid: Grid) -> list[str]:
    """Keys of `columns` that are no field. A real one may just not be needed by this study."""
    asked = {fold(name) for name in (*grid.asked, *_TIME_KEYS)}
    return [key for key in grid.mapped if fold(key) not in asked and not grid.vocabulary.is_field(key)]


def _stray_error(grid: Grid, key: str) -> InputError:
    hint = suggest(key, grid.asked)
    return InputError(f"{grid.origin}: `columns.{key}` is not a field of this table. {hint}")


def check_keys(grid: Grid) -> None:
    for key in _stray_keys(grid):
        raise _stray_error(grid, key)


def _advice(grid: Grid, names: Iterable[str], spare: list[int]) -> str:
    return next((advise(grid, spare) for name in names if (advise := grid.vocabulary[name].advice)), "")


def missing(grid: Grid, name: str) -> InputError:
    for key in difflib.get_close_matches(name, _stray_keys(grid), n=1, cutoff=0.75):
        return _stray_error(grid, key)
    spare = [column for column in unused(grid) if grid.headers[column].text]
    near = difflib.get_close_matches(name, map(grid.title, spare), n=1, cutoff=0.75)
    advice = _advice(grid, [name], spare)
    example = near[0] if near else "their header"
    place = "" if grid.is_frame else f" (row {grid.header_line})"
    return InputError(
        f"{grid.origin} has no column '{name}'. Its headers{place} are: {some(grid.titles())}. "
        + (advice or f'Add the column, or point to it with columns = {{ {name} = "{example}" }}.')
    )


def warn_misspelt(grid: Grid, among: Iterable[int]) -> None:
    for column in unused(grid, among):
        if near := nearest_field(grid, column):
            grid.warn(f"column '{grid.title(column)}' is not used. Did you mean '{near}'?")


def warn_unused(grid: Grid) -> None:
    check_keys(grid)
    spare = unused(grid)
    if not spare or grid.ignore_rest:
        return
    titles = [grid.title(column) for column in spare]
    several = len(spare) > 1
    sentences = [
        f"column{'s' * several} {some((f'{title!r}' for title in titles), 100)} "
        f"{'are' if several else 'is'} not used."
    ]
    for column, title in zip(spare[:100], titles, strict=False):
        if near := nearest_field(grid, column):
            sentences.append(f"Did you mean '{near}'" + f" for '{title}'" * several + "?")
    sentences.append(
        _advice(grid, grid.asked, spare) or 'To read a column, set columns = { field = "header" }.'
    )
    silenced = [*map(grid.title, sorted(grid.ignored)), *titles]
    setting = "true" if len(silenced) > 12 else json.dumps(list(dict.fromkeys(silenced)), ensure_ascii=False)
    grid.warn(" ".join([*sentences, f"To leave {'them' if several else 'it'} out, set ignore = {setting}."]))


def describe(grid: Grid, among: Iterable[int] | None = None) -> list[str]:
    """What the notes leave unsaid: the columns read under their own names, those left, and the defaults."""
    found = {name: column for name, column in grid.asked.items() if column is not None}
    lists = {
        "read as named": [grid.title(c) for name, c in found.items() if fold(grid.title(c)) == fold(name)],
        "not used": [grid.title(column) for column in unused(grid, among)],
        "left out by `ignore`": [grid.title(column) for column in sorted(grid.ignored)],
        "absent, so the default is taken": [f"{name} ({value})" for name, value in grid.defaults.items()],
    }
    return [f"{title}: {some(dict.fromkeys(texts), 40)}" for title, texts in lists.items() if texts]
