"""Plots of what each policy did, step by step. The columns and their meters decide which there are."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

import pandas as pd

from experiments.output.labels import Labels
from experiments.output.plots import bills, system
from experiments.output.plots.charts import chart_plots
from experiments.output.plots.long_runs import patterns, telling_week
from experiments.output.plots.prices import nodal_prices
from experiments.output.plots.runs import Runs
from experiments.output.plots.sources import has_sinks, sources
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
    charts = _charts(runs)
    yield from sources(runs)
    if runs.time.daily:
        week, which = telling_week(runs)
        yield from _of_week(islice(chain(sources(week), *_charts(week)[:1]), 1), which)
        yield from patterns(runs)
    if brief:
        yield from () if has_sinks(runs) or not charts else charts[0]
    else:
        yield from system.regret(runs, results or {})
        yield from chain(*charts[:1], system.balance(runs), *charts[1:])
        for draw in (system.total_output, system.regulation, system.marginal_price, system.response):
            yield from draw(runs)
    yield from nodal_prices(runs)


def backtest_plots(runs: Runs) -> Iterator[Plot]:
    """The overview, and every chart that a meter declares. Daily means hide comfort, so a long run shows a week."""
    if runs.time.daily:
        week, which = telling_week(runs)
        yield from _of_week(sources(week), which)
        yield from patterns(runs)
        yield from sources(runs)
        yield from () if has_sinks(runs) else chain(*_charts(runs)[:1])
        yield from _of_week(chain(*_charts(week)), which)
    else:
        yield from chain(sources(runs), *_charts(runs))
    yield from nodal_prices(runs)


def peak_plots(runs: Runs, months: pd.DataFrame) -> Iterator[Plot]:
    """The hours that are charged are too narrow to see in a long run, so it shows a week too."""
    yield from bills.imports(runs, months)
    if runs.time.daily and not runs.charged().all():
        week, which = telling_week(runs)
        yield from _of_week(bills.imports(week, months), which)


def _charts(runs: Runs) -> list[Iterator[Plot]]:
    return [chart_plots(runs, key, meter.chart) for key, meter in runs.labels.meters.items() if meter.chart]


def _of_week(plots: Iterable[Plot], which: str) -> Iterator[Plot]:
    return (replace(plot, name=f"{plot.name}_week", caption=f"{which} {plot.caption}") for plot in plots)
