"""Prices across a network."""

from collections.abc import Iterator

import numpy as np

from experiments.output.plots import style
from experiments.output.plots.runs import Runs
from experiments.output.policies import in_words
from experiments.output.report import Plot
from plant.equipment.network import NODAL_PRICE

_KEY, _UNIT = f"{NODAL_PRICE}.*", "money/MWh"
_MOST_ROWS = 16
_LEAST_SPREAD = 1e-3  # of the usual price; less is the solver's noise


def nodal_prices(runs: Runs) -> Iterator[Plot]:
    """Only where buses differ, since otherwise the marginal price says it all."""
    if (prices := runs.families(_KEY).get(runs.featured)) is None:
        return
    time, median = runs.time, prices.median(axis=1)
    apart = prices.sub(median, axis=0)
    if not apart.abs().max(axis=None) > _LEAST_SPREAD * median.abs().median():
        return
    shown = apart[apart.abs().mean().nlargest(_MOST_ROWS).index].mean().sort_values(ascending=False).index
    heights = [1.8, 0.7 + 0.16 * len(shown)]
    figure, (above, below) = time.figure(2, height=1.3 + sum(heights), height_ratios=heights, means=False)
    lowest, highest = runs.extreme(prices.min(axis=1), "min"), runs.extreme(prices.max(axis=1), "max")
    time.line(above, highest, color="#B2182B", linewidth=1.2, label="Dearest bus")
    time.line(above, lowest, color="#2166AC", linewidth=1.2, label="Cheapest bus")
    time.line(above, median, color=style.INK, linewidth=1.2, label="Median bus")
    style.y_label(above, runs.labels.heading(runs.labels.words(_KEY), _UNIT))
    spikes = runs.tame_spikes(above)
    cells = np.array([time.means(apart[bus]) for bus in shown])
    label = runs.labels.heading("Above the median", _UNIT)
    rows = np.arange(-0.5, len(shown), dtype=np.float64)
    style.colour_map(below, time.edges, rows, cells, np.append(cells, -cells), label, clip=True)
    below.set_yticks(range(len(shown)), [style.plain(style.shorten(bus)) for bus in shown])
    below.set_ylim(len(shown) - 0.5, -0.5)
    style.y_label(below, "Bus")
    which = f"the {len(shown)} of {prices.shape[1]} buses that depart most" * (len(shown) < prices.shape[1])
    caption = f"Nodal prices under {in_words(runs.featured)}.{spikes}"
    caption += f" Below, each price less the median, at {which or 'every bus'}."
    caption += " The dearest and cheapest are each day's extremes, and the rest daily means." * time.daily
    yield style.with_legend("nodal_prices", caption, figure)
