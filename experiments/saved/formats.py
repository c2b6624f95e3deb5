"""Results as JSON and CSV text that other programs can open safely."""

import json
import math
import re
from collections.abc import Mapping
from datetime import date
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

# A leading apostrophe makes a spreadsheet show the cell as text. Text that already begins with one
# gets another, so that reading can always take one off.
_NEEDS_APOSTROPHE = re.compile(r"['\t\r\n]|\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_VALUE = re.compile(
    r"(?P<int>-?\d+)"
    r"|(?P<float>-?(?:\d+\.?\d*(?:[eE][+-]?\d+)?|inf)|nan)"
    r"|(?P<bool>True|False)"
    r"|(?P<time>\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?:[+-]\d\d:\d\d)?)"
    r"|(?P<missing>)",
    re.ASCII,
)
_FIELD = re.compile(r'("(?:[^"]|"")*"|[^,\r\n]*)(,|\r\n?|\n)')


def json_text(data: object, indent: int | None = 2) -> str:
    """Strict JSON: infinity is the string "inf", and NaN is null."""
    return json.dumps(_jsonable(data), indent=indent, allow_nan=False) + "\n"


def csv_text(frame: pd.DataFrame, *, header: bool = True) -> str:
    """CSV at full precision. Without the header, it is rows to append to an earlier file."""
    lines = [",".join(_write_text(str(name)) for name in frame.columns)] if header else []
    lines += [",".join(map(_write_cell, row)) for row in frame.itertuples(index=False, name=None)]
    return "".join(line + "\n" for line in lines)


def parse_csv(text: str) -> pd.DataFrame:
    """The inverse of `csv_text`. pandas' reader would turn a unit named "007" or "NA" into a number."""
    rows: list[list[str]] = [[]]
    for field, ending in _FIELD.findall(text if text.endswith("\n") else text + "\n"):
        rows[-1].append(field)
        if ending != ",":
            rows.append([])
    header, *body = rows[:-1]
    if header == [""]:
        return pd.DataFrame()
    for number, row in enumerate(body, start=2):
        if len(row) != len(header):
            raise ValueError(f"row {number} has {len(row)} cells, but the header has {len(header)}")
    cells = [[_read_cell(field) for field in row] for row in body]
    return pd.DataFrame(cells, columns=[_read_text(field) for field in header])


def _jsonable(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, PurePath) else value


def _write_cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    if pd.isna(value) is True:
        return ""
    if isinstance(value, int | np.integer | np.bool_ | date):
        return str(value)
    return _write_text(str(value))


def _write_text(text: str) -> str:
    if _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text) or _VALUE.fullmatch(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _read_cell(field: str) -> object:
    value = _VALUE.fullmatch(field)
    match value and value.lastgroup:
        case "float":
            return float(field)
        case "int":
            return int(field)
        case "bool":
            return field == "True"
        case "time":
            return pd.Timestamp(field)
        case "missing":
            return math.nan
    return _read_text(field)


def _read_text(field: str) -> str:
    if field.startswith('"'):
        field = field[1:-1].replace('""', '"')
    return field.removeprefix("'")
