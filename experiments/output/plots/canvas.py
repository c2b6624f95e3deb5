"""A figure that lays itself out at any size. What the user set in matplotlib's rcParams comes first."""

import io
import math
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from rich.cells import cell_len

from experiments.output.plots.ticks import crowded_labels
from plant.arrays import Array

_PAD = 0.008  # inches for each point of the font's size
_MOST_MARGIN = 0.8


def preferred(key: Any, ours: Any) -> Any:
    """The user's setting, where it differs from matplotlib's default, and otherwise ours."""
    return ours if mpl.rcParams[key] == mpl.rcParamsDefault[key] else mpl.rcParams[key]


class Sheet(Figure):
    """It has one legend, above its panels, whose columns follow its width."""

    _keyed: tuple[Legend, int] | None = None

    def key(self, entries: dict[str, Any]) -> None:
        font = FontProperties(size=preferred("legend.fontsize", 0.9 * mpl.rcParams["font.size"]))
        self._key(list(entries.values()), list(entries), font)

    def _key(self, handles: list[Any], labels: list[str], font: FontProperties) -> None:
        columns = self._columns(labels, font)
        legend = self.legend(
            handles,
            labels,
            loc="upper center",
            ncols=columns,
            frameon=False,
            prop=font,
            columnspacing=1.2,
            handlelength=2.2,
            handletextpad=0.5,
            borderaxespad=0.3,
        )
        self._keyed = legend, columns

    def _columns(self, labels: list[str], font: FontProperties) -> int:
        ems = np.array([3.8 + 0.55 * cell_len(label) for label in labels])
        room = 72 * self.get_figwidth() / font.get_size_in_points()
        for lines in range(1, len(labels)):
            columns = math.ceil(len(labels) / lines)
            if sum(column.max() for column in np.array_split(ems, columns)) <= room:
                return columns
        return 1

    def set_size_inches(self, *arguments: Any, **options: Any) -> None:
        super().set_size_inches(*arguments, **options)
        if self._keyed and (legend := self._keyed[0]) in self.legends:
            labels, font = [text.get_text() for text in legend.texts], legend.texts[0].get_fontproperties()
            if self._columns(labels, font) != self._keyed[1]:
                legend.remove()
                self._key(legend.legend_handles, labels, font)

    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has been used."""
        return render_figure(self)


class BelowLegend(TightLayoutEngine):
    """It measures each panel once. Matplotlib's layouts do so twice, which is a third of a report's time."""

    def __init__(self) -> None:
        super().__init__(pad=0.5)
        self._inches = _PAD * mpl.rcParams["font.size"]
        self._hidden: list[Text] = []

    def execute(self, fig: Figure) -> None:
        for label in self._hidden:  # the figure may have grown
            label.set_visible(True)
        self._arrange(fig)
        self._hidden = crowded_labels(fig)
        for label in self._hidden:
            label.set_visible(False)

    def _arrange(self, fig: Figure) -> None:
        pad = self._inches * fig.dpi
        legend = sum(legend.get_window_extent().height + pad / 2 for legend in fig.legends[:1])
        places = [place for axes in fig.axes if (place := axes.get_subplotspec())]
        if len(places) < len(fig.axes) or len({place.get_gridspec() for place in places}) != 1 or fig.texts:
            # The user has added something, such as a title or a colour bar.
            self.set(rect=(0, 0, 1, 1 - legend / fig.bbox.height))
            return super().execute(fig)
        rows, columns = places[0].get_gridspec().get_geometry()
        across, down = np.zeros((columns + 1, 2)), np.zeros((rows + 1, 2))  # needed each side of each gap
        for axes, place in zip(fig.axes, places, strict=True):
            extras = [*axes.texts, *axes.child_axes, *filter(None, [axes.get_legend()])]
            inner, outer = axes.bbox, axes.get_tightbbox(bbox_extra_artists=extras, for_layout_only=True)
            outer = outer or inner
            # Below the last panel of a short column there is room already.
            alone = not place.is_last_row() and place.num1 + columns >= len(places)
            for gaps, span, before, after in (
                (across, place.colspan, inner.x0 - outer.x0, outer.x1 - inner.x1),
                (down, place.rowspan, outer.y1 - inner.y1, 0 if alone else inner.y0 - outer.y0),
            ):
                gaps[span.start, 1] = max(gaps[span.start, 1], before)
                gaps[span.stop, 0] = max(gaps[span.stop, 0], after)
        down[0, 0] = legend
        across[1:-1] += pad / 2
        left, right, wspace = _fitted(across.sum(axis=1) + pad, fig.bbox.width)
        top, bottom, hspace = _fitted(down.sum(axis=1) + pad, fig.bbox.height)
        fig.subplots_adjust(left, bottom, 1 - right, 1 - top, wspace, hspace)


def _fitted(gaps: Array, length: float) -> tuple[float, float, float]:
    """The margins as shares of the figure, and the gap between panels as a share of one."""
    count, between = len(gaps) - 1, gaps[1:-1].max(initial=0)
    needed = gaps[0] + gaps[-1] + (count - 1) * between
    squeeze = min(1, _MOST_MARGIN * length / needed)  # labels are cut off before panels vanish
    panel = (length - squeeze * needed) / count
    return squeeze * gaps[0] / length, squeeze * gaps[-1] / length, squeeze * between / panel


def render_figure(figure: Figure, suffix: str = "png") -> bytes:
    """The content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A character that no font has shows as a box, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if suffix == "png" and not any(preferred(f"savefig.{key}", None) for key in ("dpi", "bbox")):
            # savefig would draw the figure twice.
            FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
        else:
            figure.savefig(buffer, format=suffix)
    return buffer.getvalue()
