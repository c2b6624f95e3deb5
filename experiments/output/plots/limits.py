"""Plots of many members against their limits: the range of their values, and their loadings."""

import statistics
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.output.meters import limits
from experiments.output.plots import style
from experiments.output.plots.runs import Families, Runs
from experiments.output.policies import policy_label
from experiments.output.report import Plot
from plant.equipment.ac.flow import FAILURES, RELAXATIONS
from plant.simulation.device import Chart

LIMIT_COLOUR = "#AA3377"
_MOST_ROWS = 12
_DOUBTS = {FAILURES: ("Power flow failed", "#F6CFCB"), RELAXATIONS: ("Reactive limits dropped", "#FBEBC0")}


def shade_doubts(runs: Runs, axes: Axes, policies: Iterable[str]) -> str:
    """Behind the steps in which any of these policies had no true power flow. Gives words for the caption."""
    frames, left, words = [runs.frames[policy] for policy in policies], True, ""
    for column, (label, colour) in _DOUBTS.items():
        marked = left & np.any([runs.time.means(f[column]) > 0 for f in frames if column in f], axis=0)
        if marked.any():
            runs.time.shade(axes, marked, colour, label)
            words += " Where a policy's power flow failed, its flows are DC flows." * (column == FAILURES)
            left = left & ~marked
    return words


def ranges(runs: Runs, key: str, chart: Chart, families: Families) -> Plot:
    """A panel for each policy. A member that reads 0 is out of service."""
    figure, panels = runs.time.grid(len(families), sharey=True, means=False)
    ends = np.array(list((limits(runs.labels.meters[key]) or {}).values()))
    usual = [statistics.mode(side.tolist()) for side in ends.T]
    for axes, (policy, family) in zip(panels, families.items(), strict=True):
        family = family.where(family > 0)
        for edge in (runs.extreme(family.min(axis=1), "min"), runs.extreme(family.max(axis=1), "max")):
            runs.time.line(axes, edge, color="#0072B2", linewidth=1.5, label="Lowest and highest")
        runs.time.line(axes, family.median(axis=1), color="#888888", linewidth=1, label="Median")
        for limit in usual:
            _limit(axes, limit)
        shade_doubts(runs, axes, [policy])
        style.panel_title(axes, style.shorten(policy_label(policy)))
    style.shared_y_label(panels, runs.label(key, chart.axis))
    caption = f"{chart.caption}{', as the extremes of each day' * runs.time.daily}."
    caption += " The limits differ, and the commonest are drawn." * bool(np.ptp(ends, axis=0).any())
    return style.with_legend(chart.name, caption, figure)


def loadings(runs: Runs, key: str, chart: Chart, families: Families) -> Plot | None:
    """Above, the highest loading in each step. Below, the peak of each member that comes near its limit."""
    ends = pd.DataFrame(limits(runs.labels.meters[key]) or {}, index=["least", "most"]).T
    ends = ends.where(np.isfinite(ends) & (ends != 0))
    shares = {
        policy: 100
        * (family / ends["most"]).where(family >= 0, family / ends["least"]).dropna(axis=1, how="all")
        for policy, family in families.items()
    }
    peaks = pd.DataFrame({policy: share.max() for policy, share in shares.items()})
    if peaks.empty:
        return None
    shown = peaks.max(axis=1).nlargest(_MOST_ROWS).index
    heights = [1.7, 0.6 + 0.22 * len(shown)]
    figure, (above, below) = style.new_figure(2, height=1.6 + sum(heights), height_ratios=heights)
    highest = {policy: runs.extreme(share.max(axis=1), "max") for policy, share in shares.items()}
    runs.draw(above, highest, "Highest loading (%)")
    above.set(xlim=runs.time.edges[[0, -1]], xlabel=style.plain(runs.time.label))
    _limit(above, 100)
    doubts = shade_doubts(runs, above, families)
    for policy, shift in zip(shares, np.linspace(-0.25, 0.25, peaks.shape[1] + 2)[1:], strict=False):
        colour = runs.styles[policy]["color"]
        below.plot(peaks.loc[shown, policy], np.arange(len(shown)) + shift, "o", color=colour, markersize=4)
    below.axvline(100, color=LIMIT_COLOUR, linewidth=0.8)
    below.set_yticks(range(len(shown)), [style.plain(style.shorten(member)) for member in shown])
    below.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Peak loading (% of rating)")
    which = f"the {len(shown)} of {len(peaks)} that come nearest" if len(shown) < len(peaks) else "each"
    caption = f"{chart.caption}. Above, the highest of each {'day' if runs.time.daily else 'step'}."
    return style.with_legend(chart.name, f"{caption} Below, the peak of {which}.{doubts}", figure)


def _limit(axes: Axes, value: float) -> None:
    axes.axhline(value, color=LIMIT_COLOUR, linewidth=0.8, zorder=1.8, label="Limit")
