"""Where a table comes from, and the settings that settle what a file leaves open."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_serializer


class TableFile(BaseModel):
    """A table and how to read it. Every setting but `file` is worked out from the file when left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    file: str | Path | pd.DataFrame
    sheet: str | None = None
    table: Annotated[int, Field(ge=1)] | str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    where: dict[str, str | bool | int | float] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    ignore: bool | str | list[str] | None = None
    scale: float | None = Field(default=None, allow_inf_nan=False)

    @field_serializer("file", when_used="json")
    def _describe(self, file: str | Path | pd.DataFrame) -> str:
        return "<DataFrame>" if isinstance(file, pd.DataFrame) else str(file)


class SeriesFile(TableFile):
    """A table of values over time."""

    column: str | None = None
    time: str | None = None
    timezone: str | None = None
    marks: Literal["start", "end"] | None = None
    dayfirst: bool | None = None
    year: int | None = Field(default=None, ge=1800, le=2200)
    start: dt.date | None = None
    end: dt.date | None = None
    resample: Literal["mean", "sum"] | None = None
    fill: Literal["linear", "hold", "zero"] | None = None


TableSource: TypeAlias = str | Path | pd.DataFrame | TableFile
SeriesSource: TypeAlias = TableSource | SeriesFile | dict[str, SeriesFile | str | Path | pd.Series | float]
