"""Plots of what each policy did, step by step. The columns and their meters decide which there are."""

from collections.abc import Iterator, Mapping

import pandas as pd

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
