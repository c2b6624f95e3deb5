"""The `[case]` and `[plant]` sections of a scenario."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    create_model,
    field_validator,
)

from plant.inputs import SeriesFile, TableFile
from plant.inputs.tables.units import factor, parse_unit
from plant.timeline import DAY_MINUTES

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Limit = Annotated[float, Field(ge=0)]  # may be inf
Share = Annotated[float, Field(ge=0, le=1)]


def in_unit(wanted: str) -> BeforeValidator:
    """Lets a number be written with a unit of its own, as "400 kW"."""

    def convert(value: Any) -> Any:
        parts = (
            re.fullmatch(r"\s*(\d+\.?\d*)\s*([^\d\s.,eE].*|EUR.*)", value) if isinstance(value, str) else None
        )
        if parts is None:
            return value
        stated, ours = parse_unit(parts[2]), parse_unit(wanted)
        if not (stated and ours and (scale := factor(stated, ours))):
            raise ValueError(f"give a number in {wanted}, or with a unit like that")
        return float(parts[1]) * scale

    return BeforeValidator(convert)


def _table(source: Any, options: type[TableFile] = TableFile) -> Any:
    if isinstance(source, Mapping):
        return options.model_validate(source)
    if source is None or isinstance(source, str | Path | pd.DataFrame | TableFile):
        return source
    raise ValueError('give a file name, or { file = "..." } with reading options')


def _series(source: Any) -> Any:
    if isinstance(source, Mapping) and "file" not in source:
        return _BY_NAME.validate_python(source)
    return _table(source, SeriesFile)


def _one_series(source: Any) -> Any:
    if isinstance(source, int | float) and not isinstance(source, bool):
        if not math.isfinite(source):
            raise ValueError("a constant must be a finite number")
        return source
    return source if isinstance(source, pd.Series) else _table(source, SeriesFile)


def _time_of_day(time: Any) -> str:
    text = f"{time:%H:%M}" if isinstance(time, dt.time) else time
    if not isinstance(text, str) or not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", text):
        raise ValueError('give a time on the local clock, from "00:00" to "23:59"')
    return text.zfill(5)


_BY_NAME: TypeAdapter[Any] = TypeAdapter(
    Annotated[dict[str, Annotated[Any, AfterValidator(_one_series)]], Field(min_length=1)]
)
TABLE = AfterValidator(_table)
TableKey = Annotated[Any, TABLE]
SeriesKey = Annotated[Any, AfterValidator(_series)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def combined(name: str, module: str, *sections: type[Section]) -> Any:
    """One section with the keys of all. Workers find it by its `name` in `module`."""
    return create_model(
        name, __base__=tuple(s for s in sections[::-1] if s is not Section), __module__=module
    )


class CaseSettings(Section):
    """The keys that every case has. Each kind of equipment adds its own."""

    series: SeriesKey = None
    actual: SeriesKey = None
    # For a column of `actual`, the time of day from which the next day's values are known.
    published: dict[str, Annotated[Any, AfterValidator(_time_of_day)]] = {}
    tables: dict[str, TableKey] = {}
    step_minutes: int = Field(default=60, ge=5, le=DAY_MINUTES)
    timezone: str | None = None
    interpolate: bool = False

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if DAY_MINUTES % minutes:
            raise ValueError("a day must hold a whole number of steps; try 5, 10, 15, 30 or 60")
        return minutes


class Weighting(Section):
    """What the objective counts for a unit of money and of emissions."""

    fuel: float
    emission: float


class PlantSettings(Section):
    """A price whose default is above 0, here or in a kind of equipment, is a penalty and scales with costs."""

    power_flow: Literal["dc", "ac"] = "dc"
    regulation: Literal["room", "merit"] = "room"
    regulation_band: Limit = math.inf
    regulation_price: Amount = 0.0
    shortage_price: float = Field(default=10_000.0, gt=0, allow_inf_nan=False)
    surplus_price: Amount = 1_000.0
