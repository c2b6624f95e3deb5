"""Where a table comes from, and the settings that settle what a file leaves open."""

import datetime as dt
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, StrictBool, field_serializer, model_validator

Position = Annotated[int, Field(ge=1, strict=True)]  # of a column or a row, from 1
Label = str | bool | int | float


def _leaves(section: Mapping[Any, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, str(key)))
        else:
            yield (*path, str(key)), value


class TableFile(BaseModel):
    """A table and how to read it. Every setting but `file` is worked out from the file when left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    file: str | Path | pd.DataFrame
    sheet: str | None = None
    table: Annotated[int, Field(ge=1)] | str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    header: StrictBool | Position | None = None
    unit: str | dict[str, str] | None = None  # of all the columns that it fits, or by header or field
    where: dict[str, Label | Annotated[list[Label], Field(min_length=1)]] = Field(default_factory=dict)
    columns: dict[str, str | Position] = Field(default_factory=dict)
    ignore: bool | str | list[str] | None = None
    scale: float | None = Field(default=None, allow_inf_nan=False)
    cells: dict[str, dict[str, Any]] = Field(default_factory=dict)  # by row and field, over the file's

    @model_validator(mode="before")
    @classmethod
    def _gather_cells(cls, given: Any) -> Any:
        """A section under any other name than an option's is a row: `Battery.energy_mwh = 0.1`."""
        if not isinstance(given, Mapping) or not isinstance(listed := given.get("cells", {}), Mapping):
            return given
        if "time" in cls.model_fields:
            if listed:
                raise ValueError("a series has no named rows, so its cells cannot be set. Edit its file")
            return given
        rows = {k: v for k, v in given.items() if k not in cls.model_fields and isinstance(v, Mapping)}
        cells: dict[str, dict[str, Any]] = {}
        for (*row, field), value in (*_leaves(listed), *_leaves(rows)):
            if not row or not isinstance(value, str | int | float | dt.date | dt.time):
                raise ValueError(f"give {'.'.join([*row, field])} as row.column, with one number or text")
            cells.setdefault(".".join(row), {})[field] = value  # a row's name may have dots
        return {key: value for key, value in given.items() if key not in rows} | {"cells": cells}

    @field_serializer("file", when_used="json")
    def _describe(self, file: str | Path | pd.DataFrame) -> str:
        return "<DataFrame>" if isinstance(file, pd.DataFrame) else str(file)


class SeriesFile(TableFile):
    """A table of values over time."""

    column: str | Position | Annotated[list[str | Position], Field(min_length=1)] | None = None
    time: str | Position | None = None
    cumulative: bool | None = None
    timezone: str | None = None
    marks: Literal["start", "end"] | None = None
    dayfirst: bool | None = None
    year: int | None = Field(default=None, ge=1800, le=2200)
    start: dt.date | None = None
    end: dt.date | None = None
    resample: Literal["mean", "sum"] | None = None
    fill: Literal["linear", "hold", "zero"] | None = None

    @property
    def addends(self) -> list[str | int]:
        """The columns that `column` names, whose sum is the series."""
        return self.column if isinstance(self.column, list) else [self.column] if self.column else []


TableSource: TypeAlias = str | Path | pd.DataFrame | TableFile
SeriesSource: TypeAlias = TableSource | SeriesFile | dict[str, SeriesFile | str | Path | pd.Series | float]
