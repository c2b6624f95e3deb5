"""One colour-blind-safe look for every plot. It needs no display and changes no global setting."""

import io
import math
import re
import warnings
import zlib
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from experiments.output.labels import policy_label

# Okabe and Ito's palette for policies, and Paul Tol's muted one for units, so that no unit looks like one.
POLICY_COLOURS = {
    "plan": "#009E73",
    "open_loop": "#D55E00",
    "closed_loop": "#0072B2",
    "perfect_foresight": "#000000",
    "scenario_mpc": "#CC79A7",
}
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

# Policies often coincide. Each has its own dashes, and the sparser ones are drawn on top.
_POLICY_LINES: dict[str, tuple[Any, float]] = {
    "plan": ("solid", 2.0),
    "closed_loop": ("solid", 2.0),
    "open_loop": ((0, (4, 2)), 2.2),
    "scenario_mpc": ((0, (5, 1.5, 1, 1.5)), 2.1),
    "perfect_foresight": ((0, (1, 1.6)), 2.4),
}
_SPARE_COLOURS = ("#E69F00", "#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#777777")
_SPARE_DASHES = ((8, 2), (2, 1), (4, 1, 1, 1, 1, 1), (6, 2, 2, 2), (2, 3))
_LONGEST_NAME = 28


def policy_colour(name: str) -> str:
    """Fixed for the built-in policies. Any other gets a colour from its name, the same in every run."""
    return POLICY_COLOURS.get(name) or _pick(_SPARE_COLOURS, name)


def policy_style(name: str) -> dict[str, Any]:
    """Colour, dashes and label for a policy's curve: `axes.plot(x, y, **policy_style(name))`."""
    dashes, layer = _POLICY_LINES.get(name, ((0, _pick(_SPARE_DASHES, name)), 2.3))
    return {
        "color": policy_colour(name),
        "linestyle": dashes,
        "linewidth": 1.5,
        "zorder": layer,
        "label": plain(shorten(policy_label(name))),
    }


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
) -> tuple[Figure, list[Axes]]:
    """A figure, sized in inches, and its panels as a flat list, row by row."""
    size = (width, height or 1.7 + 1.5 * rows)
    figure = Figure(figsize=size, dpi=150, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.subplots(
        rows, columns, sharex=sharex, sharey=sharey, squeeze=False, height_ratios=height_ratios
    )
    panels: list[Axes] = list(grid.flat)
    for axes in panels:
        axes.set_facecolor("white")
        axes.set_prop_cycle(color=UNIT_COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(INK)
        axes.tick_params(colors=INK, labelsize=9, length=3)
        axes.grid(axis="y", color="#E6E6E6", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(_Thousands())
    return figure, panels


def panel_title(axes: Axes, text: str) -> None:
    # A fixed height spares matplotlib from measuring the whole panel to place the title.
    axes.set_title(plain(text), loc="left", fontsize=10, fontweight="bold", color=INK, y=1.0, pad=4)


def add_legend(figure: Figure) -> None:
    """One legend for all the panels, above them, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        return
    inches = [0.55 + 0.075 * len(label) for label in entries]
    room = figure.get_figwidth()
    lines = 1 if sum(inches) <= room else math.ceil(len(entries) / max(1, room // max(inches)))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=math.ceil(len(entries) / lines),
        frameon=False,
        fontsize=9,
        columnspacing=1.4,
    )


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


def render_figure(figure: Figure, suffix: str = "png") -> bytes:
    """The content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A character that the font lacks shows as a box, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if suffix == "png":
            # savefig would draw the figure twice.
            FigureCanvasAgg(figure).print_png(buffer)  # type: ignore[no-untyped-call]
        else:
            figure.savefig(buffer, format=suffix)
    return buffer.getvalue()


class _Thousands(ScalarFormatter):
    """Whole values with separators, never an offset or a power of ten in the corner."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False, useLocale=False)
        self.set_powerlimits((-5, 12))

    def __call__(self, x: float, pos: int | None = None) -> str:
        return re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", super().__call__(x, pos))


def _pick(choices: Sequence[Any], name: str) -> Any:
    # The built-in hash() differs from one process to the next.
    return choices[zlib.crc32(name.encode(errors="replace")) % len(choices)]
