"""What each policy saved over one history."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.output.labels import Labels
from experiments.output.plots import style
from experiments.output.plots.time_axis import TimeAxis
from experiments.output.policies import policy_label
from experiments.output.report import Plot

_MOST_TICKS = 7


def by_period(periods: pd.DataFrame, summary: Mapping[str, Any], labels: Labels) -> Plot:
    """Penalties get a panel of their own, since they can dwarf the cost."""
    kind, baseline = summary["period"], summary["baseline"]
    names, policies = list(periods["period"].unique()), list(periods["policy"].unique())
    styles, width = style.policy_styles(policies), 0.8 / len(policies)
    shown = ["cost", *(["penalties"] if _has_penalties(periods) else []), "saving"]
    figure, panels = style.new_figure(len(shown), sharex=True)
    for axes, column in zip(panels, shown, strict=True):
        for place, policy in enumerate(policies):
            values = periods.loc[periods["policy"] == policy, column].round(2)
            middles = np.arange(len(names)) - 0.4 + (place + 0.5) * width
            axes.bar(middles, values, width, color=styles[policy]["color"], label=styles[policy]["label"])
        style.zero_line(axes)
        style.y_label(axes, labels.metric(column))
    every = math.ceil(len(names) / _MOST_TICKS)
    panels[-1].set_xticks(range(0, len(names), every), [style.plain(name) for name in names[::every]])
    spare = max(3 - len(names), 0) / 2  # or a lone period's bars would fill the page
    panels[-1].set_xlim(-0.6 - spare, len(names) - 0.4 + spare)
    panels[-1].set_xlabel(kind.capitalize())
    caption = f"Each policy's cost by {kind}. At the bottom, its saving against '{policy_label(baseline)}'"
    caption += ", which counts the penalties too." if "penalties" in shown else "."
    if (days := periods["days"]).min() < 0.9 * days.max():
        caption += f" A {kind} that is run in part has only the cost of those days"
        caption += ", and its whole demand charge." if summary.get("monthly_charge") else "."
    return style.with_legend("periods", caption, figure)


def cumulative(
    days: pd.DataFrame, runs: Mapping[str, pd.DataFrame], baseline: str, step_hours: float, labels: Labels
) -> Plot:
    steps = runs[baseline]
    time, styles = TimeAxis(steps, step_hours), style.policy_styles(runs)
    ends = np.append(0, steps.groupby("day").size().cumsum()) * time.per_step
    cost, saving = (days.pivot(index="day", columns="policy", values=key) for key in ("cost", "saving"))
    savings = {"Saving so far": saving}
    if _has_penalties(days):
        savings["Saving so far, in cost alone"] = cost.rsub(cost[baseline], axis=0)
    figure, panels = time.figure(len(savings), means=False, height=2.2 + 1.6 * len(savings))
    for axes, (words, daily) in zip(panels, savings.items(), strict=True):
        for policy in (name for name in runs if name != baseline):
            axes.plot(ends, np.append(0, daily[policy].cumsum()).round(3), **styles[policy])
        style.zero_line(axes)
        style.y_label(axes, labels.heading(words, "money"))
    caption = f"Each policy's saving against '{style.shorten(policy_label(baseline))}', summed to the end of each day."
    caption += " Below, without the penalties." * (len(savings) > 1)
    return style.with_legend("cumulative_saving", caption, figure)


def _has_penalties(table: pd.DataFrame) -> bool:
    return bool(table.groupby("policy")["penalties"].sum().round(2).any())
