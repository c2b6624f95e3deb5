"""What daily means would hide: the week that matters, duration curves, and a map by hour and day."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import FixedLocator

from experiments.core import DEMAND, MARGINAL_PRICE
from experiments.output.plots import style
from experiments.output.plots.runs import Curves, Runs
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Plot
from plant.arrays import Array
from plant.equipment.grid import EXPORTED, IMPORTED, PEAK, PRICES
from plant.equipment.thermal.units import GENERATED

_WEEK = 7
_MOST_POINTS = 1500  # of a duration curve
_ALIKE = 0.1  # maps that nowhere differ by this share of their range look the same


class Quantity(NamedTuple):
    words: str
    unit: str
    curves: Curves


def telling_week(runs: Runs) -> tuple[Runs, str]:
    """Seven days in full, and the sentence that says which they are and why."""
    frame, other = runs.frames[runs.featured], runs.baseline
    day, ours = frame["day"].to_numpy(), style.shorten(in_words(runs.featured))
    gaps = runs.objective_rates(other) - runs.objective_rates(runs.featured) if other else np.zeros(len(day))
    weekly = np.abs(np.convolve(np.bincount(day, gaps), np.ones(_WEEK), "valid"))
    noise = 1e-6 * np.abs(runs.objective_rates(runs.featured)).sum()
    if runs.curves(PEAK) and (billed := runs.curves(IMPORTED)[runs.featured] * runs.charged()).any():
        step = int(billed.to_numpy().argmax())
        first, why = day[step] - _WEEK // 2, f"holds the highest charged import of {ours}, on"
        why += f" {runs.time.date(step)}"
    elif other and weekly.max() > noise:
        first = weekly.argmax()
        why = f"is the one in which the objectives of {ours} and {in_words(other)} differ most"
    else:
        step = int(frame[DEMAND].to_numpy().argmax())
        first, why = day[step] - _WEEK // 2, f"holds the highest demand, on {runs.time.date(step)}"
    first = np.clip(first, 0, day[-1] + 1 - _WEEK)
    steps = (day >= first) & (day < first + _WEEK)
    frames = {policy: frame.loc[steps] for policy, frame in runs.frames.items()}
    week = Runs(frames, runs.step_hours, runs.labels, other)
    return week, f"The week from {week.time.date(0)} {why}."


def patterns(runs: Runs) -> Iterator[Plot]:
    if runs.time.daily and (quantities := list(_quantities(runs))):
        yield _durations(runs, quantities)
        yield _heat_map(runs, quantities)


def _quantities(runs: Runs) -> Iterator[Quantity]:
    """A site's exchange with the grid and its tariff, or a system's generation and its price."""
    power, price = Quantity(runs.labels.words(GENERATED), "MW", runs.curves(GENERATED)), MARGINAL_PRICE
    if imports := runs.curves(IMPORTED):
        exports, price = runs.curves(EXPORTED), PRICES[0]
        power = Quantity("Net import", "MW", {name: imports[name] - exports.get(name, 0) for name in imports})
    prices = {policy: curve for policy, curve in runs.curves(price).items() if curve.any()}  # a rule has none
    for quantity in (power, Quantity(runs.labels.words(price), "money/MWh", prices)):
        if any(np.ptp(curve) > 0 for policy, curve in quantity.curves.items() if policy in runs.pair):
            yield quantity


def _durations(runs: Runs, quantities: list[Quantity]) -> Plot:
    # A tariff is the same for every policy, and its map says more.
    quantities = [
        each for each in quantities if each.unit == "MW" or not _alike(each.curves, 0)
    ] or quantities
    figure, panels = style.new_figure(len(quantities), sharex=True, height=1.6 + 2.2 * len(quantities))
    caption = "Duration curves: each policy's steps, sorted from the highest value to the lowest."
    for axes, (words, unit, curves) in zip(panels, quantities, strict=True):
        for policy, curve in curves.items():
            values = np.sort(curve.dropna().to_numpy())[::-1]
            shown = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
            axes.plot((shown + 0.5) * runs.step_hours, values[shown], **runs.styles[policy])
        if axes.dataLim.y0 < 0:
            style.zero_line(axes)
        style.y_label(axes, runs.labels.heading(words, unit))
        caption += runs.tame_spikes(axes) if unit != "MW" else ""
        axes.margins(x=0.01)  # with none, the axis would hide the peak
    panels[-1].set_xlabel("Hours at or above that value")
    return style.with_legend("durations", caption, figure)


def _heat_map(runs: Runs, quantities: list[Quantity]) -> Plot:
    rows = []
    for quantity in quantities:
        pair = {policy: quantity.curves[policy] for policy in runs.pair if policy in quantity.curves}
        rows += [(quantity, pair, policy) for policy in list(pair)[: 1 if _alike(pair, _ALIKE) else 2]]
    figure, panels = runs.time.figure(len(rows), means=False, height=0.7 + 1.75 * len(rows))
    for axes, ((words, unit, curves), pair, policy) in zip(panels, rows, strict=True):
        cells = by_hour_and_day(runs.frames[policy], pair[policy], runs.step_hours)
        hours, scale = np.linspace(0, 24, len(cells) + 1), np.concatenate(list(pair.values()))
        label = runs.labels.unit(unit)
        style.colour_map(axes, runs.time.edges, hours, cells, scale, label, clip=unit != "MW")
        axes.yaxis.set_major_locator(FixedLocator(range(0, 25, 6)))
        style.y_label(axes, "Hour")
        shared = len(curves) > 1 and _alike(curves, 0)
        style.panel_title(axes, words if shared else f"{words}: {style.shorten(policy_label(policy))}")
    caption = f"{' and '.join(each.words for each in quantities).capitalize()}, by hour and day."
    frame = runs.frames[runs.featured]
    if np.isnan(by_hour_and_day(frame, frame["day"], runs.step_hours)).any():
        caption += " Grey hours were not run, or were skipped by a clock change."
    if frame.duplicated(["day", "hour"]).any():
        caption += " An hour that a clock change repeats shows its mean."
    return Plot("heat_map", caption, figure)


def by_hour_and_day(frame: pd.DataFrame, values: "pd.Series[float]", step_hours: float) -> Array:
    """A row for each step of the day by the local clock, and a column for each day."""
    slot = (frame["hour"] / step_hours + 1e-6).astype(int)
    cells = values.groupby([slot, frame["day"]]).mean().unstack()
    return cells.reindex(range(max(round(24 / step_hours), 1))).to_numpy(float)


def _alike(curves: Curves, share: float) -> bool:
    values = np.array(list(curves.values()))
    return not values.size or bool(np.ptp(values, axis=0).max() <= share * np.ptp(values))
