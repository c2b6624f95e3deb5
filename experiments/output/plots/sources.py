"""One plot of where the power came from and went to, over the price and the stores' levels."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from experiments.core import DEMAND, LOSS, MARGINAL_PRICE, SURPLUS, UNSERVED
from experiments.output.plots.charts import limit_lines, stack
from experiments.output.plots.runs import Runs
from experiments.output.plots.style import INK, panel_title, plain, shorten, with_legend, y_label
from experiments.output.plots.system import tame_spikes
from experiments.output.policies import policy_label
from experiments.output.report import Plot

BASELINE = "self_consumption"
_BALANCING = {UNSERVED: "#CC3311", SURPLUS: "#EE7733", LOSS: "#999999"}
_COLOURS = ("#6B5B4D", "#E8C547", "#44AA99", "#88AADD", "#AA4499", "#117733", "#332288", "#CC6677", "#999933")
_MOST_MEMBERS = 3  # of one meter; more are summed
_MOST_LEVELS = 2


def sources(runs: Runs) -> Iterator[Plot]:
    """Daily means hide the daily cycle, which is what a store is for, so a long run shows a week too."""
    for plot in _sources(runs):
        yield plot
        if runs.time.daily:
            week = {policy: frame[: round(7 * 24 / runs.step_hours)] for policy, frame in runs.frames.items()}
            for detail in _sources(Runs(week, runs.step_hours, runs.labels)):
                yield Plot("sources_week", f"The first week, step by step. {detail.caption}", detail.figure)


def _sources(runs: Runs) -> Iterator[Plot]:
    """Only where power can go somewhere other than to demand, since otherwise the stacks say it all."""
    meters, time = runs.labels.meters, runs.time
    flows = {key: meter.supply for key, meter in meters.items() if meter.supply and runs.curves(key)}
    flows.pop(DEMAND, None)  # drawn as a line, not in the stack
    if not any(sign < 0 and key not in _BALANCING for key, sign in flows.items()):
        return
    policies = [runs.featured, *({BASELINE} & runs.frames.keys() - {runs.featured})]
    layers, colours = _layers(runs, flows, policies)
    prices = [key for key, meter in meters.items() if meter.unit == "money/MWh" and not key.endswith(".*")]
    prices = [key for key in prices if runs.matters(runs.curves(key).values(), key)]
    prices = [key for key in prices if key != MARGINAL_PRICE] or prices  # tariffs, if any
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
        caption += tame_spikes(runs, axes)
    for axes, (key, member) in zip(panels[len(panels) - len(levels) :], levels, strict=True):
        curves = {p: f[member] if member else f.sum(axis=1) for p, f in runs.families(key).items()}
        runs.draw(axes, {policy: curves[policy] for policy in policies}, runs.label(key))
        if member and meters[key].chart:
            limit_lines(runs, axes, key, member)
        panel_title(axes, shorten(member) if member else "All together")
    yield with_legend("sources", time.caption(caption), figure)


def _layers(
    runs: Runs, flows: Mapping[str, int], policies: list[str]
) -> tuple[dict[str, pd.DataFrame], list[object]]:
    """Signed columns for each policy, and their colours. A sink is a paler form of the source of its name."""
    layers: dict[str, dict[str, pd.Series[float]]] = {policy: {} for policy in policies}
    hues: dict[str, str] = {}
    colours: list[object] = []
    for key in sorted(flows, key=lambda key: (key in _BALANCING, flows[key] < 0)):
        words, whole = runs.labels.words(key), _by_member(runs, key)
        families = runs.families(whole)
        if not whole.endswith(".*") or families[policies[0]].shape[1] > _MOST_MEMBERS:
            families = {policy: family.sum(axis=1).to_frame("") for policy, family in families.items()}
        for member in families[policies[0]].columns:
            hue = _BALANCING.get(key) or hues.setdefault(member or key, _COLOURS[len(hues) % len(_COLOURS)])
            if runs.matters((families[policy][member] for policy in policies), key):
                paler = flows[key] < 0 and key not in _BALANCING
                colours.append(tuple(0.45 + 0.55 * part for part in to_rgb(hue)) if paler else hue)
                for policy in policies:
                    name = f"{words}: {shorten(member)}" if member else words
                    layers[policy][name] = flows[key] * families[policy][member]
    return {policy: pd.DataFrame(columns) for policy, columns in layers.items()}, colours


def _by_member(runs: Runs, key: str) -> str:
    """The key of a meter whose members add up to this one, so that they can be named; or else this one."""
    total = runs.curves(key)[runs.featured]
    for other, meter in runs.labels.meters.items():
        if not key.endswith(".*") and meter.chart and not meter.supply and meter.unit == runs.unit(key):
            parts = runs.curves(other).get(runs.featured)
            if parts is not None and total.any() and np.allclose(parts, total, atol=1e-3 * total.abs().max()):
                return other
    return key


def _levels(runs: Runs) -> Iterator[tuple[str, str]]:
    """Meters of stored energy, each with a member, or with "" for their sum."""
    for key, meter in runs.labels.meters.items():
        if meter.unit == "MWh" and key.endswith(".*") and (families := runs.families(key)):
            names = families[runs.featured].columns
            yield from ((key, name) for name in (names if len(names) <= _MOST_LEVELS else [""]))
