"""A simple plot as plain data, for numbers that no table of the result holds. It is saved with the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

GREEN, ORANGE, BLUE, INDIGO, ROSE, GREY = "#009E73", "#D55E00", "#0072B2", "#332288", "#CC6677", "#333333"


@dataclass(frozen=True)
class Mark:
    """`style` is a format of matplotlib's `plot`, such as "o--", or for bars the format of their values."""

    y: ArrayLike
    x: ArrayLike | None = None  # by default 0, 1, 2, ...
    kind: Literal["line", "steps", "bars"] = "line"
    label: str = ""
    colour: str = GREEN
    style: str = "-"

    def __post_init__(self) -> None:
        y = np.asarray(self.y, dtype=float)
        x = np.arange(len(y)) if self.x is None else np.asarray(self.x, dtype=float)
        object.__setattr__(self, "y", y)
        object.__setattr__(self, "x", x)


@dataclass(frozen=True)
class Panel:
    marks: Sequence[Mark]
    x_label: str = ""
    y_label: str = ""
    title: str = ""
    x_names: Sequence[str] = ()  # for the ticks at 0, 1, 2, ...
    y_names: Sequence[str] = ()


@dataclass(frozen=True)
class PlotSpec:
    """Panels share their x axis, one above another, or with `abreast` their y axis, side by side."""

    name: str
    caption: str
    panels: Sequence[Panel]
    abreast: bool = False
    height: float | None = None

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "PlotSpec":
        panels = [Panel(**p | {"marks": [Mark(**mark) for mark in p["marks"]]}) for p in stored["panels"]]
        return cls(**{**stored, "panels": panels})
