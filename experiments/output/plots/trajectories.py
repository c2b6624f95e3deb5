"""Plots of what each policy did, step by step. The columns and their meters decide which there are."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from experiments.core import DEMAND
from experiments.output.labels import Labels
from experiments.output.plots import system
from experiments.output.plots.charts import chart_plots
from experiments.output.plots.runs import Runs
from experiments.output.plots.sources import sources
from experiments.output.report import Plot


def trajectory_plots(
    trajectories: Mapping[str, pd.DataFrame],
    step_hours: float,
    labels: Labels | None = None,
    results: Mapping[str, Mapping[str, float]] | None = None,
    *,
    brief: bool = False,
) -> Iterator[Plot]:
    """Each plot is made when it is asked for. `results` gives each policy's objective on these steps.

    `brief` is for a study of many runs, which shows one of them as an example.
    """
    if not (frames := {policy: frame for policy, frame in trajectories.items() if len(frame)}):
        return
    runs = Runs(frames, step_hours, labels or Labels())
    charts = [chart_plots(runs, key, meter.chart) for key, meter in runs.labels.meters.items() if meter.chart]
    overview = list(sources(runs))
    yield from overview
    if brief:
        yield from () if overview or not charts else charts[0]
        return
    yield from system.regret(runs, results or {})
    for plots in (*charts[:1], system.balance(runs), *charts[1:]):
        yield from plots
    for draw in (system.total_output, system.regulation, system.marginal_price, system.response):
        yield from draw(runs)


def backtest_plots(runs: Runs) -> Iterator[Plot]:
    """The overview, and every chart that a meter declares. Daily means hide comfort, so a long run shows a week."""
    charts = {key: meter.chart for key, meter in runs.labels.meters.items() if meter.chart}
    shown, ending, when = runs, "", ""
    if runs.time.daily:
        yield from trajectory_plots(runs.frames, runs.step_hours, runs.labels, brief=True)
        steps = _typical_week(runs, [DEMAND, *charts])
        week = {policy: frame.loc[steps] for policy, frame in runs.frames.items()}
        first = week[runs.featured].iloc[0]
        start = str(first["time"])[:10] if "time" in first else f"day {first['day']}"
        shown = Runs(week, runs.step_hours, runs.labels)
        ending, when = "_week", f"A typical week, from {start}. "
    else:
        yield from sources(runs)
    for key, chart in charts.items():
        for plot in chart_plots(shown, key, chart):
            yield replace(plot, name=plot.name + ending, caption=when + plot.caption)


def _typical_week(runs: Runs, keys: list[str]) -> "pd.Series[bool]":
    """The steps of the whole week in which these meters' means are nearest to those of the other weeks."""
    day = runs.frames[runs.featured]["day"]
    curves = pd.DataFrame({key: found[runs.featured] for key in keys if (found := runs.curves(key))})
    means = curves.groupby(day // 7).mean().iloc[: (day.iloc[-1] + 1) // 7]
    distances = ((means - means.median()) / means.std()).pow(2).sum(axis=1)
    return day // 7 == distances.idxmin()
