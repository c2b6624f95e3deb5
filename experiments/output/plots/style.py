"""One colour-blind-safe look for every plot. It needs no display and changes no global setting."""

import re
import textwrap
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter, StrMethodFormatter, SymmetricalLogLocator

from experiments.output.plots.canvas import BelowLegend, Sheet, preferred
from experiments.output.policies import POLICIES, Line, policy_label
from experiments.output.report import Plot
from plant.arrays import Array

# Paul Tol's muted colours.
UNIT_COLOURS = (
    "#332288",
    "#88CCEE",
    "#117733",
    "#DDCC77",
    "#882255",
    "#44AA99",
    "#CC6677",
    "#999933",
    "#AA4499",
    "#555555",
)
OTHER_COLOUR = "#C8C8C8"
INK = "#333333"

_SPARE_LINES = (
    Line("#332288", (6, 2, 2, 2)),
    Line("#EE3377", (2, 2.5)),
    Line("#8C510A", (10, 3)),
    Line("#777777", (3, 1, 1, 1)),
    Line("#117733", (5, 4)),
    Line("#AA4499", (1, 1, 1, 1, 6, 1)),
    Line("#44AA99", (1.5, 3)),
)
_LONGEST_NAME = 28


def policy_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Colour, dashes and label for each policy's curve: `axes.plot(x, y, **styles[name])`.

    A user's policy gets a line from its name, the same in every run unless another in the plot has it.
    """
    styles, taken = {}, set()
    for name in names:
        line = POLICIES[name].line if name in POLICIES else None
        if line is None:
            first = zlib.crc32(name.encode(errors="replace"))  # hash() differs from one process to the next
            places = [(first + k) % len(_SPARE_LINES) for k in range(len(_SPARE_LINES))]
            place = next((place for place in places if place not in taken), places[0])
            taken.add(place)
            line = _SPARE_LINES[place]
        styles[name] = {
            "color": line.colour,
            "linestyle": (0, line.dashes) if line.dashes else "solid",
            "linewidth": preferred("lines.linewidth", min(0.15 * mpl.rcParams["font.size"], 2)),
            "zorder": line.layer,
            "label": plain(shorten(policy_label(name))),
        }
    return styles


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: `$` starts no formula, and a leading `_` hides no label."""
    shown = re.sub(r"[\x00-\x09\x0b-\x1f]", " ", str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def shorten(name: str) -> str:
    """A long name without its middle, since names tend to differ at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 8.0,
    height: float | None = None,
    sharex: bool = False,
    sharey: bool = False,
    height_ratios: Sequence[float] | None = None,
    count: int | None = None,
) -> tuple[Sheet, list[Axes]]:
    """A figure, sized in inches, and its panels as a flat list, row by row: all, or the first `count`."""
    figure = Sheet(
        figsize=preferred("figure.figsize", (width, height or 1.7 + 1.5 * rows)),
        dpi=preferred("figure.dpi", 150),
        layout=BelowLegend(),
    )
    FigureCanvasAgg(figure)
    grid, count = figure.add_gridspec(rows, columns, height_ratios=height_ratios), count or rows * columns
    panels: list[Axes] = []
    for place in range(count):
        across = panels[0] if panels and sharex else None
        up = panels[0] if panels and sharey else None
        axes = figure.add_subplot(grid[place], sharex=across, sharey=up)
        _dress(axes)
        # Ticks are most of the time of drawing, so a shared axis is drawn once.
        axes.xaxis.set_visible(not sharex or place + columns >= count)
        if sharey and place % columns:
            axes.yaxis.set_tick_params(labelleft=False)
        panels.append(axes)
    return figure, panels


def _dress(axes: Axes) -> None:
    axes.set_prop_cycle(color=UNIT_COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(preferred("axes.edgecolor", INK))
    for axis, tick in ((axes.xaxis, "xtick"), (axes.yaxis, "ytick")):
        axis.set_tick_params(
            colors=preferred(f"{tick}.color", INK),
            length=preferred(f"{tick}.major.size", 3),
            labelsize=preferred(f"{tick}.labelsize", small()),
            labelfontfamily=mpl.rcParams["font.family"],  # ticks are made later, maybe under other settings
        )
        axis.set_major_formatter(_Thousands())
    axes.yaxis.set_tick_params(gridOn=True, grid_color=preferred("grid.color", "#E6E6E6"), grid_linewidth=0.7)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_locator(FewTicks(5))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=INK, linewidth=0.8, zorder=1.5)


def small() -> float:
    """The size of ticks and annotations, in points."""
    return 0.9 * float(mpl.rcParams["font.size"])


def panel_title(axes: Axes, text: str) -> None:
    size, weight = preferred("axes.titlesize", "medium"), preferred("axes.titleweight", "bold")
    # A fixed height spares matplotlib from measuring the whole panel to place the title.
    axes.set_title(plain(text), loc="left", fontsize=size, fontweight=weight, y=1.0, pad=4)


def y_label(axes: Axes, text: str, span: int = 1) -> None:
    """Broken into lines that fit beside `span` panels."""
    points = 72 * span * axes.bbox.height / axes.figure.dpi
    room = max(int(points / (0.52 * axes.yaxis.label.get_fontproperties().get_size_in_points())), 12)
    axes.set_ylabel(plain(textwrap.fill(text, room, break_long_words=False)))


def shared_y_label(panels: Sequence[Axes], text: str) -> None:
    """For panels of one kind: beside each row, or where the rows are too low for that, the middle one."""
    left = [axes for axes in panels if (place := axes.get_subplotspec()) and place.is_first_col()]
    low = 72 * left[0].bbox.height / left[0].figure.dpi < 9 * mpl.rcParams["font.size"]
    for axes in [left[(len(left) - 1) // 2]] if low else left:
        y_label(axes, text, len(left) if low else 1)


def with_legend(name: str, caption: str, figure: Sheet) -> Plot:
    """The finished plot. It has one legend for all the panels, above them, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.key(entries)
    return Plot(name, caption, figure)


def compress(axes: Axes, direction: Literal["x", "y"]) -> float:
    """Where a few values would flatten the rest, make the axis logarithmic beyond the size that is returned."""
    sizes = np.abs(np.concatenate([line.get_xydata() for line in axes.lines]))[:, "xy".index(direction)]
    if not (sizes > 0).any() or np.nanmax(sizes) <= 20 * (usual := np.median(sizes[sizes > 0])):
        return 0
    linear, axis = 10 ** np.floor(np.log10(usual)), axes.xaxis if direction == "x" else axes.yaxis
    (axes.set_xscale if direction == "x" else axes.set_yscale)("symlog", linthresh=linear)
    narrow = direction == "y" and np.nanmax(sizes) < 200 * linear
    locator = SymmetricalLogLocator(base=10, linthresh=linear, subs=[1, 2, 5] if narrow else [1])
    locator.set_params(numticks=8 if narrow else 6)
    axis.set_major_locator(locator)
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.autoscale(axis=direction)
    return float(linear)


def colour_map(
    axes: Axes, across: Array, up: Array, cells: Array, scale: Array, label: str, *, clip: bool
) -> None:
    """Cells between edges, with a colour bar that spans `scale`. With `clip`, rare spikes lie beyond it."""
    least, most = np.nanmin(scale), np.nanmax(scale)
    low, high = np.nanquantile(scale[scale != 0], [0.02, 0.98]) if clip and scale.any() else (least, most)
    if not 0 < 3 * (high - low) < most - least:
        low, high = least, most
    signed = low < 0 < high and min(-low, high) > 0.02 * (high - low)
    reach = max(-low, high)
    norm = Normalize(-reach, reach) if signed else Normalize(low, high)
    colours = mpl.colormaps["RdBu_r" if signed else "YlOrRd"].with_extremes(bad="#999999")
    mesh = axes.pcolormesh(across, up, cells, cmap=colours, norm=norm, rasterized=True)
    axes.tick_params(axis="y", gridOn=False)
    beyond = ("neither", "min", "max", "both")[int(least < low) + 2 * int(most > high)]
    side = axes.inset_axes((1.015, 0, 0.02, 1))
    bar = axes.figure.colorbar(mesh, side, extend=beyond, ticks=FewTicks(5), format=_Thousands())
    side.set_ylim(low, high)
    side.tick_params(labelsize=small(), labelfontfamily=mpl.rcParams["font.family"], length=2)
    bar.outline.set_visible(False)
    y_label(side, label)


def largest(frames: Sequence[pd.DataFrame], most: int = len(UNIT_COLOURS)) -> list[str]:
    """The columns worth a place in a legend, chosen over all the frames so that panels agree."""
    sizes = pd.concat([frame.abs().sum() for frame in frames]).groupby(level=0, sort=False).sum()
    kept = sizes.index if len(sizes) <= most else sizes.nlargest(most - 1).index
    return [name for name in sizes.index if name in kept]


def with_other(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, then the sum of the rest as "other (n)"."""
    named = frame.reindex(columns=list(names), fill_value=0.0)
    rest = frame.drop(columns=list(names), errors="ignore")
    if rest.columns.empty:
        return named
    return pd.concat([named, rest.sum(axis=1).rename(f"other ({len(rest.columns)})")], axis=1)


class FewTicks(MaxNLocator):
    """At most `most` intervals, fewer on a short axis, and no tick out of sight, since each is slow to make."""

    def __init__(self, most: int, *, integer: bool = False) -> None:
        super().__init__(most, steps=[1, 2, 5, 10], min_n_ticks=2, integer=integer)
        self._most = most

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        if isinstance(self.axis, Axis):
            room = int(np.clip(1.3 * self.axis.get_tick_space(), 2, self._most))
            self.set_params(nbins=room, min_n_ticks=3 if room >= 5 else 2)
        ticks, slack = np.asarray(super().tick_values(vmin, vmax)), 1e-9 * abs(vmax - vmin)
        return list(ticks[(ticks >= min(vmin, vmax) - slack) & (ticks <= max(vmin, vmax) + slack)])


class _Thousands(ScalarFormatter):
    """Whole values with separators, never an offset or a power of ten in the corner."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False, useLocale=False)
        self.set_powerlimits((-5, 12))

    def __call__(self, x: float, pos: int | None = None) -> str:
        return re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", super().__call__(x, pos))
