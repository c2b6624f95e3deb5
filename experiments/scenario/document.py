"""A scenario as nested dictionaries: from TOML, through overrides, and back to plain data."""

import codecs
import datetime as dt
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from plant.errors import InputError
from plant.inputs import TableFile

MAX_BYTES = 10_000_000
SWITCHES = ("commitment", "settlement")  # sections that turn something on even when they are empty

_BACKSLASHES = "Write paths with / or in single quotes, as in double quotes a backslash begins an escape."
_ESCAPES = str.maketrans({"\b": "\\b", "\t": "\\t", "\n": "\\n", "\f": "\\f", "\r": "\\r"})


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Check its path and permissions."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is above the limit of {MAX_BYTES // 10**6} MB. Move its data into tables.")
    text = re.sub(r"\r\n?", "\n", _decode(data)).rstrip("\x1a")
    text = re.sub(r"(?m)^[^\"'\n]*", lambda code: code[0].replace("\xa0", " "), text)  # as pasted from a page
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:100] if line else ""
        hint = "Text needs straight quotes, and numbers a decimal point and no commas."
        if "\\" in shown:
            hint = _BACKSLASHES
        raise InputError(
            f"{path} is not valid TOML: {error}. {shown and f'The line is: {shown!r}. '}{hint}"
        ) from None
    return {key: _with_paths(value, path, (key,)) for key, value in document.items()}


def _with_paths(value: Any, origin: Path, keys: tuple[str, ...]) -> Any:
    """Make paths that were written on Windows work, or say why they cannot."""
    if isinstance(value, list):
        return [_with_paths(entry, origin, keys) for entry in value]
    if isinstance(value, dict):
        # Beside `file` are the reading options, in which a tab or a backslash is meant.
        return {
            key: _with_paths(entry, origin, (*keys, key)) if key == "file" or "file" not in value else entry
            for key, entry in value.items()
        }
    if not isinstance(value, str) or not (keys[0] == "case" or keys[-1] == "file"):
        return value
    if (written := value.translate(_ESCAPES)) != value:
        meant = written.replace("\\", "/")
        raise InputError(f'{origin}: {".".join(keys)} is "{written}". {_BACKSLASHES} Try "{meant}".')
    return value.replace("\\", "/") if os.sep == "/" else value


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[1:2] == b"\0" else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # a wrong guess can only show as an unknown name


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it reads as such, `none` to remove the key, otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return {"none": None, "": None, "true": True, "false": False}.get(text.strip().lower(), text.strip())


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each dotted key set, or for None removed. Lists are indexed from 0."""
    result = dict(document)
    for key, value in overrides.items():
        result = _with(result, key.split("."), value.item() if isinstance(value, np.generic) else value, key)
    return result


def _with(node: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    if isinstance(node, BaseModel):
        node = dict(node)
    if isinstance(node, list | tuple):
        if not path[0].isdecimal() or int(path[0]) >= len(node):
            raise InputError(
                f"Cannot set {key}: the list has {len(node)} entries, which count from 0, as in disturbance.0.high."
            )
        entries = [
            _with(entry, path[1:], value, key) if k == int(path[0]) else entry for k, entry in enumerate(node)
        ]
        return [entry for entry in entries if entry is not None]
    if isinstance(node, str | Path | pd.DataFrame) and key.startswith("case."):
        node = {"file": node}  # a reading option for a table that was only named
    if not isinstance(node, Mapping | None):
        raise InputError(f"Cannot set {key}: the key before '{path[0]}' holds a value, not a section.")
    table = dict(node or {})
    table[path[0]] = _with(table.get(path[0], [] if path[0] == "disturbance" else None), path[1:], value, key)
    return {name: entry for name, entry in table.items() if entry is not None}


def plain(value: Any) -> Any:
    """As data that TOML and JSON can hold. What only Python can hold is named in angle brackets."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        entries = {str(key): plain(entry) for key, entry in value.items() if entry is not None}
        return {key: entry for key, entry in entries.items() if entry != {} or key in SWITCHES}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(entry) for entry in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path | dt.date):
        return str(value)
    if isinstance(value, str | int | float):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def departures(value: Any) -> Any:
    """Plain data without the settings that are at their defaults."""
    if isinstance(value, list):
        return [departures(entry) for entry in value]
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        changed = {key: v for key, v in value if key == "kind" or plain(v) != plain(fields[key].default)}
        if isinstance(value, TableFile) and value.ignore is True:  # it only silences a warning
            options = departures(changed | {"ignore": None})
            return options if len(options) > 1 else options["file"]
        return departures(changed)
    if isinstance(value, Mapping):
        return plain({key: departures(entry) for key, entry in value.items() if entry is not None})
    return plain(value)
