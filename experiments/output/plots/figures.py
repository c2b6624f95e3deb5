"""Every plot of a result. Its tables decide which there are, so a loaded result has the same ones."""

import base64
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from experiments.output.labels import Labels
from experiments.output.plots import backtest, sampling, studies, value
from experiments.output.plots.fonts import fallbacks
from experiments.output.plots.horizon import horizon_plots
from experiments.output.plots.runs import BASELINE, Runs
from experiments.output.plots.specification import PlotSpec
from experiments.output.plots.specified import drawn, picture
from experiments.output.plots.trajectories import backtest_plots, peak_plots, trajectory_plots
from experiments.output.report import Plot
from experiments.saved import release_0_1
from plant.errors import suggest

Summary = Mapping[str, Any]
Frames = Mapping[str, pd.DataFrame]

_STYLE = ("axes", "figure", "font", "grid", "legend", "lines", "mathtext", "patch", "text", "xtick", "ytick")


class Figures(Mapping[str, Figure]):
    """Matplotlib figures, by their files' names.

    They are made when one is first asked for, and kept with any changes until matplotlib's settings change.
    """

    def __init__(self, summary: Summary, frames: Frames, extras: Mapping[str, Any]) -> None:
        self._summary, self._frames, self._extras = summary, frames, extras
        self._kept: dict[str, Plot] = {}
        self._style: str | None = None

    def __getitem__(self, name: str) -> Figure:
        return self._plot(name).figure

    def __iter__(self) -> Iterator[str]:
        return iter(self._current())

    def __len__(self) -> int:
        return len(self._current())

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self)}>"

    def caption(self, name: str) -> str:
        return self._plot(name).caption

    def plots(self) -> Iterator[Plot]:
        """For saving. Figures that nobody has asked for are made one at a time, and not kept."""
        return iter(self._kept.values()) if self._style == _style() else self._made()

    def _plot(self, name: str) -> Plot:
        if name not in (plots := self._current()):
            raise KeyError(f"This result has no figure '{name}'. {suggest(name, plots)}")
        return plots[name]

    def _current(self) -> dict[str, Plot]:
        if self._style != (style := _style()):
            self._kept, self._style = {plot.name: plot for plot in self._made()}, style
        return self._kept

    def _made(self) -> Iterator[Plot]:
        names = [str(name) for frame in self._frames.values() for name in frame.columns]
        names += [str(self._summary.get(key)) for key in ("results", "labels", "meters", "points")]
        fonts = {"font.family": [*mpl.rcParams["font.family"], *fallbacks("".join(names))]}
        plots = _plots(self._summary, self._frames, self._extras)
        taken: Counter[str] = Counter()
        while True:
            with mpl.rc_context(fonts):  # type: ignore[arg-type]
                plot = next(plots, None)
            if plot is None:
                return
            taken[plot.name] += 1  # a user's chart may have the name of another plot
            yield plot if taken[plot.name] == 1 else replace(plot, name=f"{plot.name}_{taken[plot.name]}")


def _style() -> str:
    return repr([mpl.rcParams[key] for key in mpl.rcParams if key.startswith(_STYLE)])


def _plots(summary: Summary, frames: Frames, extras: Mapping[str, Any]) -> Iterator[Plot]:
    labels, results = Labels.restored(summary), summary.get("results", {})
    runs = {name: frames[name] for name in results if name in frames and "step" in frames[name]}
    tables = {name: frame for name, frame in frames.items() if name not in runs and len(frame)}
    steps, hours = release_0_1.timing(summary, frames)
    if summary.get("study") == "tune":
        yield value.trials(tables["trials"], summary, labels)
        return
    if summary.get("study") == "sweep" and "sizing" in tables:
        yield studies.sizing(tables["sizing"], summary["store"], labels)
        return
    if "runs" in tables and "sweep" not in tables:
        yield from _over_runs(summary, tables, runs, hours, labels)
        yield from sampling.fans(tables["paths"], steps, hours, labels) if "paths" in tables else ()
        return
    billed = "peak_import_mw" in tables.get("bills", ())  # a block may have a table of that name
    imports = peak_plots(Runs(runs, hours, labels), tables["bills"]) if billed else ()
    if summary.get("study") == "backtest":
        yield backtest.by_period(tables["periods"], summary, labels)
        yield backtest.cumulative(tables["days"], runs, summary["baseline"], hours, labels)
        yield from imports
        rival = summary["against_best_baseline"]["baseline"]
        yield from backtest_plots(Runs(runs, hours, labels, rival))
        return
    if "demand_forecast" in extras:
        forecast = pd.Series(extras["demand_forecast"], dtype=float)
        runs = {name: frame.assign(demand_forecast=forecast) for name, frame in runs.items()}
    if "predictions" in tables and runs:
        yield from horizon_plots(Runs(runs, hours, labels), tables["predictions"])
    yield from trajectory_plots(runs, hours, labels, results)
    yield from imports
    if "sweep" in tables:
        yield from studies.sweep(tables["sweep"], summary["key"], labels)
    if "front" in tables:
        yield studies.front(tables["front"], summary["objectives"], labels, summary.get("cost_counts", ""))
    if "distances" in tables:
        yield from studies.convergence(tables["distances"], summary["tolerance_mw"], labels)
    yield from _further(extras)


def _over_runs(
    summary: Summary, tables: Frames, runs: Frames, hours: float, labels: Labels
) -> Iterator[Plot]:
    """Where there is a rule to beat, what it costs comes first, and the parts of feedback's worth after it."""
    waterfall = value.waterfall(tables["parts"], labels) if "parts" in tables else iter(())
    if BASELINE not in summary["results"]:
        yield from waterfall
    yield from value.savings(tables["differences"], labels) if "differences" in tables else ()
    for plot in trajectory_plots(runs, hours, labels, brief=True):
        yield replace(plot, caption=f"Run {summary.get('run', 0)}. {plot.caption}")
    yield from value.costs(summary["results"], labels)
    yield from waterfall
    yield from sampling.distributions(tables["runs"], labels)


def _further(extras: Mapping[str, Any]) -> Iterator[Plot]:
    """Plots of other results that this one quotes, specified plots, and pictures."""
    for part in extras.get("quoted", ()):
        frames = {name: pd.DataFrame(columns) for name, columns in part["frames"].items()}
        for plot in _plots(part["summary"], frames, {}):
            if plot.name in part["plots"]:
                yield Plot(f"{part['prefix']}_{plot.name}", f"{part['title']}: {plot.caption}", plot.figure)
    for stored in extras.get("sketches", ()):
        yield drawn(PlotSpec.restored(stored))
    for name, png in extras.get("pictures", {}).items():
        yield picture(name, base64.b64decode(png))
