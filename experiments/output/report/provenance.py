"""What a run took from Python, and so cannot be had again from its scenario file and its command."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, time
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from experiments.output.labels import listed

_WRITABLE = (str, int, float, PurePath, date, time, np.generic, np.ndarray, type(None))


def caveat(document: Mapping[str, Any], blocks: Iterable[Any], controllers: Iterable[str]) -> str:
    used = [f"the block {_name(block)}" for block in blocks]
    used += [f"the controller '{name}'" for name in controllers]
    used += _objects(document, "")
    if not used:
        return ""
    return f"The command below cannot reproduce this result: it also used {listed(used)}, given in Python."


def _objects(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, BaseModel | Mapping | list | tuple):
        for name, entry in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            yield from _objects(entry, f"{key}.{name}".lstrip("."))
    elif isinstance(value, pd.DataFrame | pd.Series):
        yield f"the table {key}"
    elif not isinstance(value, _WRITABLE):
        yield f"the {'function' if callable(value) else 'object'} {_name(value)} in {key}"


def _name(value: Any) -> str:
    value = getattr(value, "func", value)  # of functools.partial
    return str(getattr(value, "__name__", type(value).__name__))
