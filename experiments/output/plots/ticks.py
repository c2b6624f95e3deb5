"""Ticks whose labels never overlap."""

from collections.abc import Iterator
from itertools import pairwise

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox


def crowded_labels(figure: Figure) -> list[Text]:
    """Those to hide in a figure that is laid out: evenly along each axis, then any that meets another's."""
    crowded: list[Text] = []
    kept: list[Bbox] = []
    for axes in (each for panel in figure.axes for each in (panel, *panel.child_axes)):
        for axis in (axes.xaxis, axes.yaxis):
            labels = list(_labels(axis))
            boxes, every = [box for _, box in labels], 1
            while any(first.overlaps(second) for first, second in pairwise(boxes[::every])):
                every += 1
            for place, (label, box) in enumerate(labels):
                if place % every or box.count_overlaps(kept):
                    crowded.append(label)
                else:
                    kept.append(box)
    return crowded


def _labels(axis: Axis) -> Iterator[tuple[Text, Bbox]]:
    """Those in sight. Side by side they need a space between them, or two would read as one."""
    if not axis.get_visible():
        return
    least, most = sorted(axis.get_view_interval())
    slack, across = 1e-9 * (most - least), axis is axis.axes.xaxis
    for label in axis.get_majorticklabels():
        if label.get_text() and least - slack <= label.get_position()[0 if across else 1] <= most + slack:
            space = 0.2 * float(label.get_fontsize()) * axis.axes.figure.dpi / 72
            yield label, label.get_window_extent().padded(space * across, 0)
