"""Drawing a plot from its specification, and showing a picture that cannot be drawn again."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import imread
from matplotlib.ticker import MultipleLocator

from experiments.output.plots.canvas import Sheet
from experiments.output.plots.specification import Mark, PlotSpec
from experiments.output.plots.style import INK, new_figure, panel_title, plain, small, with_legend, y_label
from experiments.output.report import Plot

_PICTURE_DPI = 150


def drawn(spec: PlotSpec) -> Plot:
    count = len(spec.panels)
    shape = (1, count) if spec.abreast else (count, 1)
    figure, panels = new_figure(*shape, height=spec.height, sharex=not spec.abreast, sharey=spec.abreast)
    for axes, panel in zip(panels, spec.panels, strict=True):
        if spec.abreast:
            axes.locator_params(axis="x", nbins=3)
        for mark in panel.marks:
            _draw(axes, mark)
        for axis, names in ((axes.xaxis, panel.x_names), (axes.yaxis, panel.y_names)):
            if names:
                axis.set_ticks(range(len(names)), [plain(name) for name in names])
        axes.set_xlabel(plain(panel.x_label))
        y_label(axes, panel.y_label)
        panel_title(axes, panel.title)
    return with_legend(spec.name, spec.caption, figure)


def _draw(axes: Axes, mark: Mark) -> None:
    x, y, label = np.asarray(mark.x), np.asarray(mark.y), plain(mark.label) or None
    if mark.kind == "bars":
        bars = axes.bar(x, y, 0.6, color=mark.colour, label=label)
        axes.bar_label(bars, fmt=mark.style, padding=3, fontsize=small())
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.margins(y=0.12)
    elif mark.kind == "steps":
        axes.stairs(y, baseline=None, color=mark.colour, linestyle=mark.style, linewidth=1.5, label=label)
        axes.set_xlim(0, len(y))
        axes.xaxis.set_major_locator(MultipleLocator(max(len(y) // 8, 1)))
    else:
        hollow = {"markerfacecolor": "none", "markersize": 8} if mark.style == "o" else {"markersize": 5}
        axes.plot(x, y, mark.style, color=mark.colour, label=label, **hollow)


def picture(name: str, png: bytes) -> Plot:
    pixels = imread(io.BytesIO(png))
    height, width = np.divide(pixels.shape[:2], _PICTURE_DPI)
    figure = Sheet(figsize=(width, height), dpi=_PICTURE_DPI)
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    axes.imshow(pixels)
    return Plot(name, f"{name}, as it was saved.", figure)
