"""Forecasts as they were issued: for each step, what was expected of it at each earlier step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from disturbances.realisation import Channel
from plant.arrays import Array, Indices
from plant.case import Case
from plant.errors import InputError, warn
from plant.inputs import SeriesFile
from plant.inputs.series.issued import IssuedTable
from plant.inputs.tables import account
from plant.settings import Section


class Synthetic(Section):
    """Made-up forecasts, which at a lead of L hours foresee exp(-L / skill_hours) of the error's variance."""

    skill_hours: float = Field(gt=0, allow_inf_nan=False)


def _source(source: Any) -> Any:
    if isinstance(source, Mapping):
        return (SeriesFile if "file" in source else Synthetic).model_validate(source)
    if source is None or isinstance(source, str | Path | pd.DataFrame | SeriesFile | Synthetic):
        return source
    raise ValueError("give a file name, or { skill_hours = 6 } for synthetic forecasts")


class ForecastKeys(Section):
    forecasts: Annotated[Any, AfterValidator(_source)] = None


@dataclass(frozen=True, eq=False)
class Issues:
    """One series' forecasts, in order of the step that they are for and then of issue."""

    steps: int
    keys: Indices  # the step that each is for, times `steps`, plus the first step at which it is known
    values: Array

    def latest(self, known_at: int | Indices, steps: Indices, otherwise: Array) -> Array:
        found = np.searchsorted(self.keys, steps * self.steps + known_at, side="right") - 1
        is_issued = (found >= 0) & (self.keys[found] // self.steps == steps)
        return np.where(is_issued, self.values[found], otherwise)


@dataclass(frozen=True, eq=False)
class Archive:
    table: IssuedTable
    begins: int  # the run's first moment, in seconds on the table's clock
    step: int  # seconds
    steps: int
    _laid: dict[tuple[Channel, ...], dict[int, Issues]] = field(default_factory=dict)

    def issues(self, channel: Channel) -> Issues | None:
        """None if the file says nothing of this series during the run."""
        table, step = self.table, self.step
        if table.find(channel.name) is None:
            return None
        values = table.by_row(channel.name, channel.lower if np.isfinite(channel.lower) else None)
        run = (self.begins, self.begins + self.steps * step)
        starts, ends = (
            np.clip(t, *run) - run[0] for t in (table.axis.starts, table.axis.starts + table.axis.lengths)
        )
        issued = table.issued - self.begins
        rows = np.flatnonzero(~np.isnan(values) & (ends > starts) & (issued <= (self.steps - 1) * step))
        # Each row is cut into the steps that it overlaps, and a step is the mean of an issue's pieces of it.
        counts = (ends[rows] - 1) // step - starts[rows] // step + 1
        row = np.repeat(rows, counts)
        target = starts[row] // step + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
        weight = (np.minimum(ends[row], (target + 1) * step) - np.maximum(starts[row], target * step)) / step
        (target, issued), group = np.unique([target, issued[row]], axis=1, return_inverse=True)
        whole = np.bincount(group.ravel(), weight) > 1 - 1e-9
        if not whole.any():
            return None
        means = np.minimum(np.bincount(group.ravel(), weight * values[row]), channel.upper)
        known_at = np.maximum(-(-issued // step), 0)
        return Issues(self.steps, (target * self.steps + known_at)[whole], means[whole])

    def of(self, channels: list[Channel]) -> dict[int, Issues]:
        """By each channel's place in the list."""
        if (key := tuple(channels)) in self._laid:
            return self._laid[key]
        found = {k: issues for k, channel in enumerate(channels) if (issues := self.issues(channel))}
        origin, names = self.table.origin, [channel.name for channel in channels]
        if not any(self.table.find(name) is not None for name in names):
            raise InputError(
                f"{origin} has no column that this model forecasts. "
                f"Name its columns as in the series: {', '.join(names[:4])}, ..."
            )
        if not found:
            warn(f"{origin} has no forecast for any step of the run, so case.series stands. Check its times.")
        account.warn_unused(self.table.raw)
        self._laid[key] = found
        return found


def read_forecasts(case: Case, folder: Path, skipped: int = 0) -> Case:
    """Adds the part `forecasts`. `skipped` counts the series' steps before the run's first."""
    source, timeline, history = case[ForecastKeys].forecasts, case.timeline, case.series.history
    series = history.table if history else case.series.table
    if source is None or isinstance(source, Synthetic):
        return case.having(forecasts=source)
    step, time = timeline.step_minutes * 60, timeline.time
    source = source if isinstance(source, SeriesFile) else SeriesFile(file=source)
    zone = case.settings.timezone or (str(time.tz) if time is not None and time.tz else None)
    table = IssuedTable(source, folder, case.vocabulary, step, zone, series.leader if series else None)
    if not table.axis.dated:
        begins = ((series.first_step if series else 0) + skipped) * step
    elif time is None:
        raise InputError(
            f"{table.origin} has dates, and {case.series.origin} has none. Number both by `step`."
        )
    elif (time.tz is None) != (table.axis.zone is None):
        raise InputError(
            f"Only one of {case.series.origin} and {table.origin} has a time zone. Set case.timezone."
        )
    else:
        begins = int(time[0].timestamp())
    return case.having(forecasts=Archive(table, begins, step, len(timeline)))
