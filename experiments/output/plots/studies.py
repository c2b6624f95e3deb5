"""Plots of a sweep, of a store's sizes, of a Pareto front, and of a loop that converges."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from experiments.output.labels import Labels
from experiments.output.plots import style
from experiments.output.plots.sampling import nonzero_figures
from experiments.output.report import Plot

FLOOR_MW = 1e-3  # where the logarithmic axis of distances stops, at the default tolerance
_CHARACTERS = 75  # of ticks, across a figure


def sweep(table: pd.DataFrame, key: str, labels: Labels) -> Iterator[Plot]:
    """The objective and regret, the largest of the objective's terms, and the imbalances."""
    terms = {m.total: abs(m.price) for m in labels.meters.values() if m.total in table and m.price}
    weighed = [name for name in terms if labels.parts(str(name))[1] != "MWh"]
    weighed.sort(key=lambda name: -terms[name] * table[name].abs().max())
    names = dict.fromkeys(["objective", "regret", *map(str, weighed[:2]), "regulation_mwh", "unserved_mwh"])
    shown, styles = nonzero_figures(table, names, labels), style.policy_styles(table["policy"].unique())
    rows, columns = math.ceil(len(shown) / 2), min(len(shown), 2)
    # Values are evenly spaced, since they may be words, or span decades, or be infinite.
    places = {value: place for place, value in enumerate(table["value"].unique())}
    ticks = [
        style.plain(f"{value:g}" if isinstance(value, float) else style.shorten(str(value)))
        for value in places
    ]
    # Numbers may be thinned out, but a word that is left out cannot be guessed.
    longest, words = max(map(len, ticks)), any(tick[:1].isalpha() and tick != "inf" for tick in ticks)
    upright = words and (longest + 1) * len(ticks) * columns > _CHARACTERS
    height = 1.2 + 1.9 * rows + 0.07 * min(longest, 30) * upright
    figure, panels = style.new_figure(rows, columns, height=height, sharex=True, count=len(shown))
    for axes, (name, values) in zip(panels, shown.items(), strict=True):
        for policy, points in values.groupby(table["policy"], sort=False):
            where = table["value"][points.index].map(places)
            axes.plot(where, points, marker="o", markersize=4, **styles[str(policy)])
            if f"{name}_ci_low" in table:
                bounds = table.loc[points.index, [f"{name}_ci_low", f"{name}_ci_high"]]
                _interval(axes, where, bounds * labels.scale(name), styles[str(policy)]["color"])
        style.y_label(axes, labels.metric(name))
        axes.set_xlabel(style.plain(f"{key.rpartition('.')[2].replace('_', ' ').capitalize()} ({key})"))
        axes.tick_params(axis="x", labelrotation=90 * upright)
    every = 1 if words else 1 + len(ticks) // 9
    panels[-1].set_xticks(range(0, len(ticks), every), ticks[::every])
    bands = " Bands are 95% intervals of the means." * ("objective_ci_low" in table)
    yield style.with_legend("sweep", f"Each policy at each value of {key}.{bands}", figure)


def sizing(table: pd.DataFrame, store: str, labels: Labels) -> Plot:
    figure, (axes,) = style.new_figure(height=4.2)
    styles, sizes = style.policy_styles(table["policy"].unique()), table["energy_mwh"] * labels.factor("MWh")
    for policy, rows in table.groupby("policy", sort=False):
        look, across, net = styles[str(policy)], sizes[rows.index], rows["net_saving"].round(2)
        axes.plot(across, net, marker="o", markersize=4, **look)
        axes.plot(across[rows["best"]], net[rows["best"]], "*", markersize=14, color=look["color"], zorder=3)
        if policy == "closed_loop" and "net_saving_ci_low" in rows:
            _interval(axes, across, rows[["net_saving_ci_low", "net_saving_ci_high"]], look["color"])
    style.zero_line(axes)
    axes.set_xlabel(style.plain(labels.heading(f"Size of {style.shorten(store)}", "MWh")))
    style.y_label(axes, labels.heading("Net saving a year", "money"))
    band = " The band is the closed loop's 95% interval." * ("net_saving_ci_low" in table)
    caption = f"The yearly saving against no store, less the annual cost. A star marks each policy's best size.{band}"
    return style.with_legend("sizing", caption, figure)


def _interval(axes: Axes, across: "pd.Series[float]", bounds: pd.DataFrame, colour: str) -> None:
    low, high = bounds.round(2).to_numpy().T
    axes.fill_between(across, low, high, color=colour, alpha=0.13, linewidth=0)


def front(table: pd.DataFrame, objectives: Sequence[str], labels: Labels, remark: str) -> Plot:
    up, across = (table[name] * labels.scale(name) for name in objectives)
    figure, (axes,) = style.new_figure(height=4.2)
    line, star = style.UNIT_COLOURS[:2]
    axes.plot(across, up, marker="o", color=line, label="Front")
    if (best := table["compromise"].astype(bool)).any():
        axes.plot(across[best], up[best], "*", markersize=16, color=star, label="Best compromise")
    axes.set_xlabel(style.plain(labels.metric(objectives[1])))
    style.y_label(axes, labels.metric(objectives[0]))
    return style.with_legend("front", f"Each point is one plan on the forecast. {remark}".strip(), figure)


def convergence(distances: pd.DataFrame, tolerance: float, labels: Labels) -> Iterator[Plot]:
    """By step, as the table and the finding count."""
    levels, factor = list(distances["level"].unique()), labels.factor("MW")
    floor = FLOOR_MW * min(tolerance, 1)
    away, (distance,) = style.new_figure(height=3.8)
    supply, (total,) = style.new_figure(height=3.8)
    for (_, level), path in distances.groupby(["start", "level"]):
        colour = style.UNIT_COLOURS[levels.index(level) % len(style.UNIT_COLOURS)]
        label = f"From {level:.0%} of each unit's range"
        look: dict[str, Any] = {"color": colour, "marker": "o", "markevery": [0], "label": label}
        distance.plot(path["step"], factor * path["distance_mw"].clip(lower=floor), **look)
        total.plot(path["step"], factor * path["generated"], **look)
    distance.axhline(factor * tolerance, color=style.INK, linestyle=":", label="Tolerance")
    distance.set_yscale("log")
    distance.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    style.y_label(distance, labels.heading("Distance from the plan", "MW"))
    if "planned" in distances:  # version 0.1 did not store it
        planned = distances[distances["step"] >= 0].groupby("step")["planned"].first()
        total.plot(planned.index, factor * planned, color=style.INK, linestyle="--", label="Open-loop plan")
    style.y_label(total, labels.heading("Total output", "MW"))
    for axes in (distance, total):
        axes.set_xlabel("Step")
        axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5, 10], integer=True))
    dots = "Each dot is an off-plan state, one step before the loop's first move."
    caption = f"Distance of the outputs from the plan, down to {labels.amount(floor, 'MW', 'g')}. {dots}"
    yield style.with_legend("convergence", caption, away)
    yield style.with_legend("convergence_total", f"Total output from each off-plan start. {dots}", supply)
