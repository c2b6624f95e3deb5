"""A folder's snapshots, which become steps of one length."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.errors import InputError, warn
from plant.inputs.formats.pypsa.sheets import Sheet
from plant.timeline import DAY_MINUTES, Timeline

LABELS = ("snapshot", "timestep", "name")  # the last is from before PyPSA 0.18
WEIGHTINGS = ("stores", "objective", "generators", "weightings")


class Snapshots:
    def __init__(self, path: Path | None) -> None:
        """A network that was given none has one, of an hour."""
        self.labels, self.minutes, self.notes = ["now"], 60, list[str]()
        self._readings: list[pd.DatetimeIndex] = []
        if path is None:
            return
        sheet = Sheet(path, (*LABELS, *WEIGHTINGS))
        if not len(sheet):
            raise InputError(f"{sheet.origin} has no rows under its header. Add one for each snapshot.")
        if (column := sheet.find("period")) is not None:
            periods = np.array(sheet.texts(column))
            problem = (
                "Several investment periods cannot be run as one. Export a network with one period's assets."
            )
            sheet.refuse(periods != periods[0], "period", problem)
        self.labels = sheet.texts(sheet.find(*LABELS) or 0)
        (title, hours), (_, weight) = (_weighting(sheet, name) for name in ("stores", "objective"))
        self.minutes = round(60 * hours)
        if self.minutes < 5 or DAY_MINUTES % self.minutes or abs(self.minutes - 60 * hours) > 1e-3:
            problem = f"{hours:g} hours is no length of a step: whole minutes, from 5 up, that divide a day."
            raise sheet.error(0, title, f"{problem} Enter the hours that pass in a snapshot.")
        if not np.isclose(weight, hours):
            self.notes.append(
                f"Unlike in PyPSA, costs are those of the hours that pass. Its objective weighting counts them "
                f"{weight / hours:g} times, and a start once."
            )
        dated = list(_dates(self.labels))
        length = pd.Timedelta(minutes=self.minutes)
        self._readings = [time for time in dated if (time[1:] - time[:-1] == length).all()]
        if dated and not self._readings:
            warn(
                f"{sheet.origin}: the times are not {hours:g} h apart, as the weightings say. As in PyPSA, each row "
                "lasts that long and follows the row above, so the dates are dropped. "
                "Check the weightings and the order."
            )
        elif not dated and not self.labels[-1].isdigit() and len(self) > 1:
            self.notes.append(
                f"Snapshots such as '{self.labels[-1][:40]}' are no dates, so they count from midnight."
            )
        elif len(self._readings) > 1:
            self.notes.append(
                f"The date in '{self.labels[0]}' can be read in two ways, so only the time is used."
            )

    def __len__(self) -> int:
        return len(self.labels)

    def timeline(self, step_minutes: int, timezone: str | None) -> Timeline:
        """PyPSA's times have no zone, and its convention is UTC."""
        if self.minutes % step_minutes:
            raise InputError(
                f"The snapshots last {self.minutes} minutes, and case.step_minutes, {step_minutes}, must divide "
                f"that. Set case.step_minutes = {self.minutes}."
            )
        steps = len(self) * self.minutes // step_minutes
        if len(self._readings) != 1:
            minute = sum(60 * time[0].hour + time[0].minute for time in self._readings[:1])
            return Timeline.numbered(steps, step_minutes, minute // step_minutes)
        time = pd.date_range(self._readings[0][0], periods=steps, freq=f"{step_minutes}min")
        if timezone is not None:
            try:
                time = time.tz_localize("UTC").tz_convert(timezone)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"case.timezone: '{timezone}' is no zone. Write it as \"Europe/Oslo\"."
                ) from None
            self.notes.append(f"The snapshots are taken to be in UTC, and shown in {timezone}.")
        return Timeline.stamped(time, step_minutes)

    def order(self, sheet: Sheet) -> None:
        """Put the rows of a series in the snapshots' order. They go by position, or in older folders by label."""
        if len(sheet) != len(self):
            raise InputError(
                f"{sheet.origin} has {len(sheet)} rows, but the network has {len(self)} snapshots. "
                "Give it a row for each row of snapshots.csv."
            )
        labels = sheet.texts(0)
        for own in (self.labels, list(map(str, range(len(self))))):
            if labels == own:
                return
            if len(rows := {label: row for row, label in enumerate(labels)}) == len(
                own
            ) and rows.keys() == set(own):
                return sheet.keep([rows[label] for label in own])
        if not any(time.equals(other) for time in _dates(labels) for other in _dates(self.labels)):
            own = own if labels[0].isdigit() else self.labels
            problem = (
                "This is not the snapshot of that row. Copy the column from snapshots.csv, or count from 0."
            )
            sheet.refuse(np.array(labels) != own, sheet.headers[0], problem)


def _weighting(sheet: Sheet, name: str) -> tuple[str, float]:
    """Its column, and the one value that this holds."""
    if (column := sheet.find(name, "weightings")) is None:
        return name, 1.0
    values: Array = sheet.numbers(column)
    title = sheet.headers[column]
    sheet.refuse(~(np.isfinite(values) & (values > 0)), title, "Enter a number of hours above 0.")
    problem = (
        f"The first is {values[0]:g}, and all steps must be alike. Resample the network to even snapshots."
    )
    sheet.refuse(~np.isclose(values, values[0]), title, f"The weightings are uneven. {problem}")
    return title, float(values[0])


def _dates(labels: Sequence[str]) -> Iterator[pd.DatetimeIndex]:
    """Each way to read the labels as times. A spreadsheet may have put the day or the month first."""
    if not any(mark in labels[0][1:] for mark in "-/ ") and labels[0].count(".") < 2:
        return
    found: list[pd.DatetimeIndex] = []
    for form, dayfirst in (("ISO8601", False), ("mixed", True), ("mixed", "." in labels[0][:3])):
        with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            time = pd.to_datetime(list(labels), format=form, dayfirst=dayfirst, utc=True).tz_localize(None)
            if not time.hasnans and not any(time.equals(other) for other in found):
                found.append(time)
        if found and form == "ISO8601":
            break
    yield from found
