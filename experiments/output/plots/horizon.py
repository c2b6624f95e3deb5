"""The receding horizon: each plan, drawn over what happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from experiments.core import DEMAND
from experiments.output.plots.runs import Runs, members
from experiments.output.plots.style import panel_title, shorten, y_label
from experiments.output.plots.time_axis import TimeAxis
from experiments.output.policies import policy_label
from experiments.output.report import Plot

_MOST_PANELS = 4
_MOST_PLANS = 24
_HOURS = 48  # shown of a longer run, if that holds a few plans
_FEWEST_PLANS = 4
_MOST_HOURS = 24 * 14


def horizon_plots(runs: Runs, predictions: pd.DataFrame) -> Iterator[Plot]:
    """A plot for each policy that planned again. The closed loop's is `predictions`."""
    by_policy = predictions.groupby("policy", sort=False)
    plans = {str(name): rows for name, rows in by_policy if name in runs.frames}
    policies = [name for name, rows in plans.items() if rows["made_at"].nunique() > 1] or list(plans)[:1]
    for place, policy in enumerate(sorted(policies, key=lambda name: name != runs.featured)):
        yield from _plot(runs, policy, plans[policy], f"predictions_{policy}" if place else "predictions")


def _plot(runs: Runs, policy: str, plans: pd.DataFrame, name: str) -> Iterator[Plot]:
    whole, made = runs.frames[policy], np.sort(plans["made_at"].unique())
    end = max(_HOURS / runs.step_hours, *made[_FEWEST_PLANS : _FEWEST_PLANS + 1], 1)
    actual = whole[whole["step"] < min(end, _MOST_HOURS / runs.step_hours)]
    plans = plans[plans["step"].isin(actual["step"])]
    made = np.sort(plans["made_at"].unique())
    every = -(-len(made) // _MOST_PLANS)
    if not (shown := _telling(runs, actual, plans)):
        return
    plans = plans[plans["made_at"].isin(made[::every])]
    time = TimeAxis(actual, runs.step_hours)
    figure, panels = time.figure(len(shown))
    colours = colormaps["viridis"](np.linspace(0.05, 0.85, plans["made_at"].nunique()))
    for axes, (key, member) in zip(panels, shown, strict=True):
        values = runs.shown(members(plans, key)[member], key)
        points = pd.DataFrame({"time": (plans["step"] + 0.5) * time.per_step, "value": values})
        paths = [path.to_numpy() for _, path in points.groupby(plans["made_at"])]
        axes.add_collection(LineCollection(paths, colors=colours, linewidths=0.9, zorder=2.2))
        starts = np.array([path[0] for path in paths])
        axes.scatter(starts[:, 0], starts[:, 1], s=12, c=colours, linewidths=0, zorder=2.3)
        happened = runs.shown(members(actual, key)[member], key)
        axes.plot((actual["step"] + 0.5) * time.per_step, happened, color="#BBBBBB", linewidth=3.5)
        y_label(axes, runs.label(key))
        if key.endswith(".*"):
            panel_title(axes, shorten(member))
    early, late = (Line2D([], [], color=colour, linewidth=0.9, marker=".") for colour in colours[[0, -1]])
    outcome = Line2D([], [], color="#BBBBBB", linewidth=3.5)
    figure.key({"What happened": outcome, "An early plan": early, "A late plan": late})
    caption = f"{policy_label(policy)}: each plan, from the dot at which it was made, over what happened."
    if every > 1:
        caption += f" One plan in {every} is drawn."
    if len(actual) < len(whole):
        caption += f" These are the first {len(actual):,} of {len(whole):,} steps."
    yield Plot(name, caption, figure)


def _telling(runs: Runs, actual: pd.DataFrame, plans: pd.DataFrame) -> list[tuple[str, str]]:
    """Demand, then stored energy, then the powers whose plans lay farthest from what happened."""
    ranks = {}
    for key, meter in runs.labels.meters.items():
        stored = meter.unit == "MWh" and key.endswith(".*")
        if key == DEMAND or stored or (meter.unit == "MW" and (meter.supply > 0 or meter.chart)):
            planned = members(plans, key).dropna(axis=1, how="all")
            happened = members(actual.set_index("step"), key).reindex(plans["step"], columns=planned.columns)
            errors = (planned - happened.to_numpy()).abs().mean().nlargest(1 if stored else 2)
            for member, error in errors.items():
                if runs.matters([runs.shown(planned[member], key)], key):
                    ranks[key, str(member)] = (key == DEMAND, stored, error)
    return sorted(ranks, key=ranks.__getitem__, reverse=True)[:_MOST_PANELS]
