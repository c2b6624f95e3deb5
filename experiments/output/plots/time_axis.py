"""The time axis of a run, and drawing values that hold for a whole step."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FixedLocator
from numpy.typing import ArrayLike, NDArray

from experiments.output.plots.canvas import Sheet
from experiments.output.plots.style import FewTicks, new_figure, plain

MOST_DAYS_IN_FULL = 14  # beyond this, a step is only a few pixels wide
_MOST_HOURS = 72
_MOST_ROWS = 3  # of like panels; more than this go in two columns


class TimeAxis:
    """Made from a trajectory. It takes one value per step, and draws long runs as daily means."""

    def __init__(self, trajectory: pd.DataFrame, step_hours: float) -> None:
        steps = len(trajectory)
        hours = steps * step_hours
        self.daily = hours > 24 * MOST_DAYS_IN_FULL
        self._starts = np.arange(steps)
        if self.daily:
            days = trajectory["day"].to_numpy() if "day" in trajectory else self._starts * step_hours // 24
            self._starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
        self._in_hours = hours <= _MOST_HOURS
        first = trajectory["step"].iloc[0] if "step" in trajectory else 0
        self.per_step = step_hours / (1 if self._in_hours else 24)
        self.edges = (first + np.append(self._starts, steps)) * self.per_step
        self.label = f"Time ({'h' if self._in_hours else 'days'})"
        self._clock, self._first = trajectory.filter(["day", "time"]), first
        self._dated = "time" in trajectory and bool(pd.notna(trajectory["time"].iloc[0]))
        if self._dated and not self._in_hours:
            self.label = f"Date, from {self.date(0)}"
        elif self._dated and first == 0:
            self.label += f" from {str(trajectory['time'].iloc[0])[:16].replace('T', ' ')}"

    def date(self, step: int) -> str:
        """Of a step, counted from the first of this axis."""
        row = self._clock.iloc[step]
        return str(row["time"])[:10] if self._dated else f"day {row['day']}"

    def _calendar(self, most: int) -> tuple[ArrayLike, list[str]]:
        """Ticks at local midnights: of days, of Mondays or of months, whichever first are few enough."""
        starts = np.flatnonzero(self._clock["day"].diff() != 0)
        times = pd.DatetimeIndex([str(time)[:19] for time in self._clock["time"].iloc[starts]])
        whole = (starts > 0) | (times == times.normalize())  # a run may begin within a day
        kinds = (
            (whole, "{0:%a}\n{0.day} {0:%b}", 2),
            (whole & (times.day_of_week == 0), "{0.day} {0:%b}", 1.5),
            (whole & (times.day == 1), "{0:%b}\n{0.year}", math.inf),
        )
        marked, form = next((marked, form) for marked, form, slack in kinds if marked.sum() <= slack * most)
        shown = np.flatnonzero(marked)[:: math.ceil(marked.sum() / most)]
        return (self._first + starts[shown]) * self.per_step, [form.format(time) for time in times[shown]]

    def caption(self, text: str) -> str:
        return f"{text} Values are daily means." if self.daily else text

    def figure(
        self, rows: int = 1, columns: int = 1, *, means: bool = True, **options: Any
    ) -> tuple[Sheet, list[Axes]]:
        """Panels one above another, sharing this axis. Without `means`, they will not hold daily means."""
        figure, panels = new_figure(rows, columns, sharex=True, **options)
        label = self.label + ("; daily means" if self.daily and means else "")
        for axes in panels[-columns:]:
            axes.set_xlabel(plain(label if columns == 1 else label.replace("; ", ";\n")))
        bottom = panels[-1]
        bottom.set_xlim(self.edges[0], self.edges[-1])
        span = self.edges[-1] - self.edges[0]
        if self._in_hours and span >= 12:
            every = 3 if span <= 24 else 6 if span <= 48 else 12
            bottom.xaxis.set_major_locator(FixedLocator(range(0, int(self.edges[-1]) + 1, every * columns)))
        elif self._dated and not self._in_hours:
            bottom.set_xticks(*self._calendar(12 if columns == 1 else 7))
        else:
            bottom.xaxis.set_major_locator(FewTicks(8, integer=span >= 2))
        return figure, panels

    def grid(self, count: int, **options: Any) -> tuple[Sheet, list[Axes]]:
        """Panels of one kind."""
        columns = 1 if count <= _MOST_ROWS else 2
        return self.figure(math.ceil(count / columns), columns, count=count, **options)

    def line(self, axes: Axes, values: ArrayLike, **style: Any) -> None:
        if len(self.edges) > 100:
            style["linewidth"] = 0.7 * style.get("linewidth", 1.5)
        axes.plot(self._corners(), self._held(values), **style)

    def band(self, axes: Axes, low: ArrayLike, high: ArrayLike, **style: Any) -> None:
        """Neither may have gaps. This takes a fraction of the time of `fill_between`."""
        times, heights = self._corners(), np.append(self._held(low), self._held(high)[::-1])
        outline = np.column_stack([np.append(times, times[::-1]), heights])
        axes.add_collection(PolyCollection([outline], linewidth=0, **style), autolim=False)
        axes.update_datalim(outline)
        axes.autoscale(axis="y")

    def shade(self, axes: Axes, marked: NDArray[np.bool_], colour: str, label: str) -> None:
        """Behind the marked intervals between the edges."""
        spans = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        for start, end in self.edges[spans]:
            axes.axvspan(start, end, color=colour, linewidth=0, zorder=0, label=label)

    def _corners(self) -> NDArray[np.float64]:
        return np.repeat(self.edges, 2)[1:-1]

    def _held(self, values: ArrayLike) -> NDArray[np.float64]:
        """Each value at both ends of its step, so that one between two gaps still shows."""
        return np.repeat(self.means(values), 2)

    def means(self, values: ArrayLike) -> NDArray[np.float64]:
        """A value for each interval between the edges."""
        points = np.asarray(values, dtype=float)
        points = np.where(np.isfinite(points), points, np.nan)
        if self.daily:
            day = np.searchsorted(self._starts, np.arange(len(points)), side="right")
            points = pd.Series(points).groupby(day).mean().to_numpy()
        return points.round(9)
