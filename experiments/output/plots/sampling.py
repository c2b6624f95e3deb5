"""Plots over many runs: distributions, and fans."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from experiments.core import DEMAND
from experiments.output.labels import Labels
from experiments.output.plots import style
from experiments.output.plots.runs import left_out, noise_digits
from experiments.output.plots.time_axis import TimeAxis
from experiments.output.policies import policy_label
from experiments.output.report import Plot

DISTRIBUTED = ("objective", "regret", "regulation_mwh", "unserved_mwh")
_BANDS = {"All runs": (0, 0.12), "Middle 90%": (0.05, 0.2), "Middle 50%": (0.25, 0.35)}  # quantile, opacity
_NOT_FANNED = ("run", "policy", "step", DEMAND)


def nonzero_figures(
    table: pd.DataFrame, names: Iterable[str], labels: Labels
) -> dict[str, "pd.Series[float]"]:
    shown = {name: (table[name] * labels.scale(name)).round(2) for name in names if name in table}
    return {name: values for name, values in shown.items() if values.any() or name == "objective"}


def distributions(runs: pd.DataFrame, labels: Labels) -> Iterator[Plot]:
    runs = runs[runs["error"] == "none"] if "error" in runs else runs
    shown, styles = nonzero_figures(runs, DISTRIBUTED, labels), style.policy_styles(runs["policy"].unique())
    rows, columns = math.ceil(len(shown) / 2), min(len(shown), 2)
    figure, panels = style.new_figure(rows, columns, height=0.8 + 2.3 * rows, sharey=True, count=len(shown))
    for axes, (name, column) in zip(panels, shown.items(), strict=True):
        for policy, values in column.groupby(runs["policy"], sort=False):
            shares = np.linspace(0, 1, min(len(values), 500) + 1)
            points = np.quantile(values, shares, method="inverted_cdf")
            axes.step(points, 100 * shares, where="pre", **styles[str(policy)])
        axes.xaxis.set_major_locator(style.FewTicks(5))
        logarithmic = name != "objective" and style.compress(axes, "x")
        axes.set_xlabel(style.plain(labels.metric(name) + ", on a logarithmic scale" * bool(logarithmic)))
    for axes in panels[::2]:
        style.y_label(axes, "Runs at or below (%)")
    caption = "Cumulative distributions over the runs. Further left is better."
    yield style.with_legend("distributions", caption, figure)


def fans(paths: pd.DataFrame, steps: int, step_hours: float, labels: Labels) -> Iterator[Plot]:
    digits, styles = noise_digits(paths[DEMAND].abs().max()), style.policy_styles(paths["policy"].unique())
    for column in paths.columns.drop(list(_NOT_FANNED), errors="ignore"):
        values = paths[column].round(digits) * labels.scale(column)
        tables = {
            str(policy): rows.pivot_table(index="step", columns="run", values=column)
            for policy, rows in paths.assign(**{column: values}).groupby("policy", sort=False)
        }
        if not (shown := {policy: table for policy, table in tables.items() if table.any(axis=None)}):
            continue
        # Long runs are kept as means over several steps, and that is fine enough.
        time = TimeAxis(pd.DataFrame(index=range(steps)), step_hours)
        figure, panels = time.grid(len(shown), sharey=True, means=False)
        for axes, (policy, table) in zip(panels, shown.items(), strict=True):
            edges, colour = np.append(table.index, steps) * time.per_step, styles[policy]["color"]
            held = np.vstack([table, table.iloc[-1:]])
            for outer, alpha in _BANDS.values():
                low, high = np.quantile(held, [outer, 1 - outer], axis=1)
                axes.fill_between(edges, low, high, step="post", color=colour, alpha=alpha, linewidth=0)
            width = 1.0 if steps > 99 else 1.5
            axes.step(edges, np.median(held, axis=1), where="post", color=colour, linewidth=width)
            style.panel_title(axes, style.shorten(policy_label(policy)))
        style.shared_y_label(panels, labels.metric(column))
        opacities = 1 - np.cumprod([1 - alpha for _, alpha in _BANDS.values()])
        patches = (Patch(color=style.INK, alpha=opacity, linewidth=0) for opacity in opacities[::-1])
        bands = dict(zip(reversed(_BANDS), patches, strict=True))
        figure.key({"Median": Line2D([], [], color=style.INK)} | bands)
        caption = f"{labels.parts(column)[0]} at each step, over the first {paths['run'].nunique():,} runs."
        yield Plot(f"fan_{column}", caption + left_out(name for name in tables if name not in shown), figure)
