"""Distribution and fan plots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.output.labels import metric_label, policy_label
from experiments.output.report import Plot
from experiments.output.style import add_legend, new_figure, panel_title, plain, policy_colour, policy_style
from experiments.sampling.statistics import by_policy

DISTRIBUTED = ("objective", "regret", "regulation_mwh", "unserved_mwh")
FANS = {"generated": "Total output (MW)", "regulation": "Regulation (MW)", "unserved": "Unserved demand (MW)"}


def sampling_plots(runs: pd.DataFrame, paths: pd.DataFrame, steps: int, step_hours: float) -> Iterator[Plot]:
    figure, panels = new_figure(2, 2, height=5.4, sharey=True)
    for axes, metric in zip(panels, DISTRIBUTED, strict=True):
        for policy, values in by_policy(runs, metric).items():
            shares = np.linspace(0, 1, min(len(values), 500) + 1)
            points = np.quantile(values, shares, method="inverted_cdf").round(2)
            axes.step(points, 100 * shares, where="pre", **policy_style(policy))
        axes.set_xlabel(plain(metric_label(metric)))
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[::2]:
        axes.set_ylabel("Runs at or below (%)")
    add_legend(figure)
    yield Plot("distributions", "Cumulative distributions over the runs.", figure)

    for column, label in FANS.items():
        if len(paths) and paths[column].abs().max() > 0:
            yield _fan(paths, column, label, steps, step_hours)


def _fan(paths: pd.DataFrame, column: str, label: str, steps: int, step_hours: float) -> Plot:
    policies = list(paths["policy"].unique())
    figure, panels = new_figure(len(policies), sharex=True, sharey=True)
    in_days = steps * step_hours > 96
    for axes, policy in zip(panels, policies, strict=True):
        table = paths[paths["policy"] == policy].pivot_table(index="step", columns="run", values=column)
        edges = np.append(table.index, steps) * step_hours / (24 if in_days else 1)
        quantiles = np.quantile(table.to_numpy(float), [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1], axis=1)
        held, colour = np.column_stack([quantiles, quantiles[:, -1]]), policy_colour(policy)
        for outer, alpha in enumerate((0.12, 0.2, 0.35)):
            axes.fill_between(
                edges, held[outer], held[-1 - outer], step="post", color=colour, alpha=alpha, linewidth=0
            )
        axes.step(edges, held[3], where="post", color=colour)
        axes.set_xlim(edges[0], edges[-1])
        panel_title(axes, policy_label(policy))
    panels[-1].set_xlabel("Time (days)" if in_days else "Time (h)")
    figure.supylabel(label, fontsize=10)
    caption = (
        f"{label}: the median, and the middle 50%, 90% and all of the first {paths['run'].nunique()} runs."
    )
    return Plot(f"fan_{column}", caption, figure)
