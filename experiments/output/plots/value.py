"""What each policy is worth, as means over many runs."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.output.labels import Labels, format_number
from experiments.output.plots import style
from experiments.output.plots.runs import BASELINE
from experiments.output.policies import policy_label
from experiments.output.report import Plot

_PARTS = {
    "gap": "The whole gap",
    "uncertainty": "Left to uncertainty",
    "late_measurement": "Cost of measuring late",
}


def waterfall(parts: pd.DataFrame, labels: Labels) -> Iterator[Plot]:
    """The rows before `gap` add up to it. Those after it stand apart."""
    whole = list(parts["part"]).index("gap")
    rows = parts.iloc[[whole, *range(whole), *range(whole + 1, len(parts))]]
    means, chain = rows["mean"].to_numpy(float), slice(1, whole + 1)
    starts = np.zeros(len(rows))
    starts[chain] = means[0] - means[chain].cumsum()
    colours = [style.INK, *("#0072B2" if mean >= 0 else "#D55E00" for mean in means[chain])]
    colours += ["#999999"] * (len(rows) - len(colours))
    figure, (axes,) = style.new_figure(height=1 + 0.55 * len(rows))
    places = np.arange(len(rows))
    axes.barh(places, means, 0.55, left=starts, color=colours, alpha=0.65)
    joints = [means[0], *starts[chain][:-1]]
    axes.vlines(joints, places[:whole] - 0.275, places[chain] + 0.275, color=style.INK, linewidth=0.7)
    if len(rows) > whole + 1:
        axes.axhline(whole + 0.5, color="#999999", linewidth=0.7, linestyle="--")
    names = [
        f"{_PARTS.get(part) or labels.parts(part)[0]}\n{policy_label(before)} → {policy_label(after)}"
        for part, before, after in rows[["part", "baseline", "policy"]].itertuples(index=False)
    ]
    caption = (
        "The top bar is what perfect foresight would save. Each bar below it is the part that one change "
        "of policy wins, and they add up to it; an orange part is a loss."
    )
    caption += " The bar below the dashed line is no part of the sum." * (len(rows) > whole + 1)
    ends = starts + means
    ends[chain] = np.maximum(ends, starts)[chain]
    caption += _whiskers(axes, ends, rows)
    axes.use_sticky_edges = False
    heading = labels.heading("Mean objective above that of perfect foresight", labels.objective)
    _label_bars(axes, heading, names, means)
    yield Plot("waterfall", caption, figure)


def savings(differences: pd.DataFrame, labels: Labels) -> Iterator[Plot]:
    """Each policy against the one that a user would otherwise follow."""
    pairs = differences[differences["metric"] == "objective"]
    policies = list(dict.fromkeys([*pairs["baseline"], *pairs["policy"]]))
    if not policies:
        return
    baseline = BASELINE if BASELINE in policies else policies[0]
    figures = ["mean", "ci_low", "ci_high"]
    later = -pairs[pairs["baseline"] == baseline].set_index("policy")[figures]
    earlier = pairs[pairs["policy"] == baseline].set_index("baseline")[figures]
    saved, styles = pd.concat([earlier, later]).astype(float), style.policy_styles(policies)
    figure, (axes,) = style.new_figure(height=1.1 + 0.42 * len(saved))
    means, colours = saved["mean"].to_numpy(), [styles[name]["color"] for name in saved.index]
    axes.barh(range(len(saved)), means, 0.55, color=colours, alpha=0.6)
    caption = f"What each policy saves against '{policy_label(baseline)}', as a mean over the same runs."
    caption += _whiskers(axes, means, saved)
    words = f"Mean saving against '{style.shorten(policy_label(baseline))}'"
    names = [style.shorten(policy_label(name)) for name in saved.index]
    _label_bars(axes, labels.heading(words, labels.objective), names, means)
    yield Plot("savings", caption, figure)


def costs(results: Mapping[str, Mapping[str, float]], labels: Labels) -> Iterator[Plot]:
    """The objective by its terms, where it is a sum of money."""
    terms = {meter.total: meter.price for meter in labels.meters.values() if meter.total and meter.price}
    amounts = {name: {t: row.get(t, 0) * terms[t] for t in terms} for name, row in results.items()}
    table = pd.DataFrame(amounts).T
    objectives = pd.Series({name: row["objective"] for name, row in results.items()})
    if labels.objective != "money" or not np.allclose(table.sum(axis=1), objectives, rtol=1e-6):
        return
    table = table.loc[:, table.abs().max() > 1e-4 * objectives.abs().max()]
    if table.shape[1] < 2:
        return
    figure, (axes,) = style.new_figure(height=1.5 + 0.42 * len(table))
    for k, (term, values) in enumerate(table.items()):
        before = table.iloc[:, :k]
        start = np.where(values < 0, before.clip(upper=0).sum(axis=1), before.clip(lower=0).sum(axis=1))
        colour, words = style.UNIT_COLOURS[k % len(style.UNIT_COLOURS)], labels.parts(str(term))[0]
        axes.barh(range(len(table)), values, 0.55, left=start, color=colour, label=style.plain(words))
    names = [style.shorten(policy_label(name)) for name in table.index]
    _label_bars(axes, labels.heading("Mean cost", "money"), names, objectives.to_numpy())
    caption = "What each policy's objective is made of, with its total on the right."
    yield style.with_legend("costs", caption, figure)


def trials(table: pd.DataFrame, summary: Mapping[str, Any], labels: Labels) -> Plot:
    """The trials that chose the settings, and below them the test of that choice."""
    tried, objective = table.iloc[1:], {name: row["objective"] for name, row in summary["results"].items()}
    judged = "tuned", "perfect_foresight"
    tested = np.array([objective["closed_loop"] - objective[name] for name in judged])
    means = np.append(tried["saving"].to_numpy(float), tested)
    colours = [*np.where(tried["chosen"], "#0072B2", "#999999"), "#0072B2", style.INK]
    figure, (axes,) = style.new_figure(height=1.3 + 0.3 * len(means))
    axes.barh(range(len(means)), means, 0.6, color=colours, alpha=0.65)
    test = f"the tuned loop and perfect foresight save on {summary['reported_on']}."
    caption = f"What {test}"
    if len(tried):
        axes.axhline(len(tried) - 0.5, color="#999999", linewidth=0.7, linestyle="--")
        caption = f"Above the dashed line, what each trial saved on {summary['chosen_on']}."
        caption += f" Below, what {test}"
        caption += " The chosen one is blue." * bool(tried["chosen"].any())
    ends = [summary[key] for key in ("saving_ci_low", "saving_ci_high") if key in summary]
    if len(set(ends)) > 1:
        axes.plot(ends, [len(tried)] * 2, color=style.INK, linewidth=1, marker="|")
        caption += " Whiskers are its 95% interval."
    reach = 1.2 * np.abs([means.max(), *tested, *ends]).max()
    if 0 < reach < -means.min():  # one poor trial would hide the rest
        axes.set_xlim(-reach, reach)
        caption += " Large losses run off the plot."
    heading = labels.heading("Saving on the scenario's own settings", labels.objective)
    names = [fill(name.replace('"', "").replace(" = ", " "), 44) for name in tried["changes"]]
    _label_bars(axes, heading, [*names, *map(policy_label, judged)], means)
    return Plot("trials", caption, figure)


def _label_bars(axes: Axes, heading: str, names: Sequence[str], values: np.ndarray) -> None:
    axes.set_xlabel(style.plain(heading))
    axes.set_yticks(range(len(values)), [style.plain(name) for name in names])
    axes.set_ylim(len(values) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, gridOn=False)
    axes.spines["left"].set_visible(False)
    axes.axvline(0, color=style.INK, linewidth=0.8)
    axes.xaxis.set_major_locator(style.FewTicks(6))
    for place, value in enumerate(values):
        text = format_number(round(value, 2))
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(text, (1, place), (6, 0), va="center", fontsize=style.small(), **where)  # type: ignore[arg-type]


def _whiskers(axes: Axes, ends: np.ndarray, rows: pd.DataFrame) -> str:
    """Gives the words for the caption. One run has no interval."""
    half = (rows["ci_high"] - rows["mean"]).abs().to_numpy(float)
    if not np.isfinite(half).all():
        return ""
    axes.errorbar(ends, range(len(ends)), xerr=half, fmt="none", color=style.INK, linewidth=1, capsize=3)
    return " Whiskers are 95% intervals."
