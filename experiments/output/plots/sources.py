"""One plot of where the power came from and went to, over the price and the stores' levels."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from experiments.core import DEMAND, LOSS, MARGINAL_PRICE, SURPLUS, UNSERVED
from experiments.output.meters import groups
from experiments.output.plots.charts import layered, limit_lines, stack
from experiments.output.plots.colours import meter_colour, shade
from experiments.output.plots.runs import Runs, members
from experiments.output.plots.style import (
    INK,
    UNIT_COLOURS,
    panel_title,
    plain,
    shorten,
    with_legend,
    y_label,
)
from experiments.output.policies import policy_label
from experiments.output.report import Plot

_BALANCING = (UNSERVED, SURPLUS, LOSS)
_MOST_MEMBERS = 3  # of one meter; more are summed, by fuel if they have one
_MOST_LEVELS = 2


def has_sinks(runs: Runs) -> bool:
    """Whether power can go somewhere other than to demand."""
    return any(sign < 0 and key not in _BALANCING for key, sign in _flows(runs).items())


def _flows(runs: Runs) -> dict[str, int]:
    """Demand is drawn as a line, not in the stack."""
    signs = {key: meter.supply for key, meter in runs.labels.meters.items() if key != DEMAND}
    return {
        key: sign for key, sign in signs.items() if sign and members(runs.frames[runs.featured], key).size
    }


def sources(runs: Runs) -> Iterator[Plot]:
    """Only for sinks, or a large fleet of several kinds, since otherwise one meter's stack says it all."""
    meters, time, flows, policies = runs.labels.meters, runs.time, _flows(runs), runs.pair
    fleets = [len(fuels) for meter in meters.values() if (fuels := groups(meter))]
    if not has_sinks(runs) and not (len(fleets) > 1 and sum(fleets) > len(UNIT_COLOURS)):
        return
    layers, colours = _layers(runs, flows, policies)
    prices = [key for key, meter in meters.items() if meter.unit == "money/MWh" and not key.endswith(".*")]
    prices = [key for key in prices if runs.matters(runs.curves(key).values(), key)]
    prices = [key for key in prices if key != MARGINAL_PRICE] or prices  # tariffs, if any
    if time.daily and not any(_varies_by_day(runs, key) for key in prices):
        prices = []  # a daily tariff would read as a flat one
    levels = list(_levels(runs))

    ratios = [2.0] * len(policies) + [1.0] * bool(prices) + [1.15] * len(levels)
    figure, panels = time.figure(len(ratios), height_ratios=ratios, height=1.4 + 1.05 * sum(ratios))
    for axes, policy in zip(panels, policies, strict=False):
        stack(runs, axes, layers[policy], colours)
        time.line(axes, runs.curves(DEMAND)[policy], color="black", linewidth=1.2, label="Demand")
        axes.axhline(0, color=INK, linewidth=0.6)
        y_label(axes, runs.labels.heading("Power", "MW"))
        panel_title(axes, shorten(policy_label(policy)))
        if axes is not panels[0]:
            axes.sharey(panels[0])
            axes.autoscale(axis="y")
    caption = "Where the power came from (above zero), and where it went other than to demand (below zero)."
    if prices:
        axes = panels[len(policies)]
        for key, colour in zip(prices, ("#332288", "#777777", "#117733"), strict=False):
            curve = runs.curves(key).get(runs.featured, np.full(len(layers[runs.featured]), np.nan))
            time.line(axes, curve, color=colour, linewidth=1.6, label=plain(runs.labels.words(key)))
        y_label(axes, runs.label(prices[0], "Price"))
        axes.update_datalim([(time.edges[0], 0)])
        axes.autoscale(axis="y")
        caption += runs.tame_spikes(axes)
    for axes, (key, member) in zip(panels[len(panels) - len(levels) :], levels, strict=True):
        curves = {p: f[member] if member else f.sum(axis=1) for p, f in runs.families(key).items()}
        runs.draw(axes, {policy: curves[policy] for policy in policies}, runs.label(key))
        if member and meters[key].chart:
            limit_lines(runs, axes, key, member)
        panel_title(axes, shorten(member) if member else "All together")
    yield with_legend("sources", time.caption(caption), figure)


def _varies_by_day(runs: Runs, key: str) -> bool:
    """Beyond what a clock change does to a mean. The first and last days may be parts."""
    means = runs.time.means(runs.curves(key).get(runs.featured, []))[1:-1]
    return bool(len(means) and np.ptp(means) > 0.05 * np.abs(means).max())


def _layers(
    runs: Runs, flows: Mapping[str, int], policies: list[str]
) -> tuple[dict[str, pd.DataFrame], list[object]]:
    """Signed columns for each policy, and their colours. A sink is a paler form of the source of its name."""
    layers: dict[str, dict[str, pd.Series[float]]] = {policy: {} for policy in policies}
    colours: list[object] = []
    for key in sorted(flows, key=lambda key: (key in _BALANCING, flows[key] < 0)):
        words, whole = runs.labels.words(key), _by_member(runs, key)
        families, hues, grouped = layered(runs, whole, _MOST_MEMBERS)
        if not whole.endswith(".*") or (len(hues) > _MOST_MEMBERS and not grouped):
            families = {policy: family.sum(axis=1).to_frame("") for policy, family in families.items()}
            hues = {"": meter_colour(key)}
        for member, hue in hues.items():
            if runs.matters((families[policy][member] for policy in policies), key):
                colours.append(shade(hue, 0.45 * (flows[key] < 0 and key not in _BALANCING)))
                for policy in policies:
                    name = f"{words}: {shorten(member)}" if member else words
                    layers[policy][name] = flows[key] * families[policy][member]
    return {policy: pd.DataFrame(columns) for policy, columns in layers.items()}, colours


def _by_member(runs: Runs, key: str) -> str:
    """The key of a meter whose members add up to this one, so that they can be named; or else this one."""
    total = pd.concat(runs.curves(key))
    for other, meter in runs.labels.meters.items():
        if not key.endswith(".*") and meter.chart and not meter.supply and meter.unit == runs.unit(key):
            parts = pd.concat(runs.curves(other) or {"": total[:0]})
            noise = 1e-3 * total.abs().max()
            if noise and len(parts) == len(total) and np.allclose(parts, total, atol=noise):
                return other
    return key


def _levels(runs: Runs) -> Iterator[tuple[str, str]]:
    """Meters of stored energy, each with a member, or with "" for their sum."""
    for key, meter in runs.labels.meters.items():
        if meter.unit == "MWh" and key.endswith(".*") and (families := runs.families(key)):
            names = families[runs.featured].columns
            yield from ((key, name) for name in (names if len(names) <= _MOST_LEVELS else [""]))
