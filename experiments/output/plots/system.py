"""Plots of the system as a whole: its balance, its regulation, its price and what each policy loses."""

from collections.abc import Iterator, Mapping

import numpy as np

from experiments.core import (
    BASELINE_DEMAND,
    DEMAND,
    MARGINAL_PRICE,
    PURCHASED,
    REGULATION,
    SUPPLY,
    SURPLUS,
    UNSERVED,
)
from experiments.output.plots.runs import Runs
from experiments.output.plots.style import INK, OTHER_COLOUR, with_legend, y_label
from experiments.output.policies import policy_label
from experiments.output.report import Plot
from plant.equipment.elasticity import ANNOUNCED
from plant.equipment.thermal.units import GENERATED

_GAPS = (UNSERVED, SURPLUS, PURCHASED)
_DWARFED = 0.1  # a regret below this share of the largest is drawn again, on a scale of its own


def balance(runs: Runs) -> Iterator[Plot]:
    demands, supplies, time = runs.curves(DEMAND), runs.curves(SUPPLY), runs.time
    if not (demands and supplies):
        return
    # A shortage is too small beside demand to be seen there, so it has a panel of its own.
    gaps = [key for key in _GAPS if runs.matters(runs.curves(key).values(), key)]
    figure, (top, *lower) = time.figure(1 + len(gaps), height_ratios=[2] + [1] * len(gaps))
    # Where demand answers prices, each policy has its own.
    for demand in demands.values():
        time.line(top, demand, color=OTHER_COLOUR, linewidth=4.5, solid_joinstyle="miter", label="Demand")
    if "demand_forecast" in (frame := runs.frames[runs.featured]):
        forecast = runs.shown(frame["demand_forecast"], DEMAND)
        time.line(top, forecast, color="#777777", linewidth=0.8, label="Forecast")
    runs.draw(top, supplies, runs.label(DEMAND, "Demand and supply"))
    for axes, key in zip(lower, gaps, strict=True):
        runs.draw(axes, runs.curves(key), runs.label(key, key.capitalize()))
    caption = "Demand, and each policy's supply from all its sources, less losses."
    if gaps:
        caption += f" Below, the gap between them: {' and '.join(gaps)} power."
    elif runs.curves(UNSERVED):
        caption += " No energy is unserved or surplus."
    yield with_legend("demand", time.caption(caption), figure)


def response(runs: Runs) -> Iterator[Plot]:
    """Demand against its baseline, where something has moved it, over the prices that were announced."""
    demands, baseline = runs.curves(DEMAND), runs.curves(BASELINE_DEMAND).get(runs.featured)
    if baseline is None or not runs.matters([demands[runs.featured] - baseline], DEMAND):
        return
    prices = [key for key in ANNOUNCED if runs.curves(key)]
    figure, (load, *below) = runs.time.figure(1 + len(prices))
    runs.time.line(load, baseline, color=OTHER_COLOUR, linewidth=3, label="Without demand response")
    runs.draw(load, demands, runs.label(DEMAND))
    for axes, key in zip(below, prices, strict=True):
        runs.time.line(axes, runs.curves(key)[runs.featured], color=INK)
        y_label(axes, runs.label(key))
    caption = runs.time.caption("Demand with and without demand response.")
    yield with_legend("demand_response", caption, figure)


def total_output(runs: Runs) -> Iterator[Plot]:
    totals = runs.curves(GENERATED)
    if not runs.matters(totals.values(), GENERATED):
        return
    reference = "perfect_foresight" if "perfect_foresight" in totals else list(totals)[-1]
    differences = {policy: total - totals[reference].to_numpy() for policy, total in totals.items()}
    differ = runs.matters(differences.values(), GENERATED)
    figure, panels = runs.time.figure(1 + differ, height_ratios=[3, 2][: 1 + differ])
    runs.draw(panels[0], totals, runs.label(GENERATED))
    caption = "Total generation."
    if differ:
        runs.draw(panels[1], differences, runs.label(GENERATED, "Difference"))
        caption = f"Total generation under each policy. Below, each minus '{policy_label(reference)}'."
    yield with_legend("total_output", runs.time.caption(caption), figure)


def regulation(runs: Runs) -> Iterator[Plot]:
    curves = runs.curves(REGULATION)
    if not runs.matters(curves.values(), REGULATION):
        return
    caption = "Regulation: how far the plant moved from its set-points to balance the system"
    if runs.time.daily:
        # Up and down would cancel in a day's mean.
        curves = {policy: curve.abs() for policy, curve in curves.items()}
    caption += ", in either direction." if runs.time.daily else " (positive is up)."
    figure, (axes,) = runs.time.figure()
    runs.draw(axes, curves, runs.label(REGULATION))
    yield with_legend("regulation", runs.time.caption(caption), figure)


def marginal_price(runs: Runs) -> Iterator[Plot]:
    if not (curves := runs.curves(MARGINAL_PRICE)):
        return
    # A rule has no price, and its zeros would read as free energy.
    curves = {policy: curve for policy, curve in curves.items() if curve.any()} or curves
    figure, (axes,) = runs.time.figure()
    runs.draw(axes, curves, runs.label(MARGINAL_PRICE))
    caption = "Marginal price of energy."
    if runs.labels.emissions:
        caption += " It counts the emissions that the objective weighs, so it is not the cost of fuel alone."
    yield with_legend("marginal_price", runs.time.caption(caption + runs.tame_spikes(axes)), figure)


def regret(runs: Runs, results: Mapping[str, Mapping[str, float]]) -> Iterator[Plot]:
    """The objective so far, less that of the run from which regret is measured."""
    if len(runs.frames) < 2 or not results:
        return
    so_far = {
        name: np.append(0, runs.objective_rates(name).cumsum() * runs.step_hours) for name in runs.frames
    }
    objectives = {policy: results[policy]["objective"] for policy in so_far}
    if not np.allclose([path[-1] for path in so_far.values()], list(objectives.values()), rtol=1e-6):
        return  # a result of version 0.1 does not tell every price
    reference = min(so_far, key=lambda policy: abs(results[policy].get("regret", np.inf)))
    reference = reference if "regret" in results[reference] else min(objectives, key=objectives.__getitem__)
    paths = {policy: path - so_far[reference] for policy, path in so_far.items()}
    peaks = {policy: np.abs(path).max() for policy, path in paths.items()}
    noise = 1e-6 * max(abs(objectives[reference]), 1)
    if max(peaks.values()) <= noise:
        return
    small = [policy for policy, peak in peaks.items() if peak < _DWARFED * max(peaks.values())]
    groups = [list(paths), *([small] if any(peaks[policy] > noise for policy in small) else [])]
    figure, panels = runs.time.figure(len(groups), means=False)
    for axes, group in zip(panels, groups, strict=True):
        for policy in group:
            times = runs.time.edges[0] + np.arange(len(paths[policy])) * runs.time.per_step
            axes.plot(times, paths[policy], **runs.styles[policy])
        y_label(axes, runs.labels.heading("Regret so far", runs.labels.objective))
    caption = (
        f"Cumulative regret: each policy's objective so far, less that of '{policy_label(reference)}'. "
        "It falls where a policy spends less now and more later."
    )
    yield with_legend("regret", caption + " Below, the smaller regrets alone." * (len(groups) > 1), figure)
