"""What a study has to say, apart from where it is shown."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.output.labels import MISSING, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = re.compile(r"(?:[\W\d]|e[+-]|inf|to|n/a)*(?: \S{1,4})?")


@dataclass(frozen=True)
class Column:
    """One column of a table, as it is shown."""

    heading: str
    cells: list[str]
    numeric: bool = False  # so aligned to the right
    labels: bool = False  # it names the rows


@dataclass(frozen=True)
class Table:
    """Cells are numbers or text. The index labels the rows, unless it is a plain RangeIndex."""

    title: str
    frame: pd.DataFrame
    note: str = ""

    def columns(self) -> list[Column]:
        """The table as text, row labels first."""
        index = self.frame.index
        shown = []
        if not (isinstance(index, pd.RangeIndex) and index.name is None):
            for level, name in enumerate(index.names):
                cells = [_label(value) for value in index.get_level_values(level)]
                shown.append(Column(_label(name), cells, labels=True))
        rows = self.frame.to_numpy(dtype=object)
        # pandas turns counts into floats when they share a column with amounts or gaps.
        counts = [_all_whole(row) for row in rows]
        for heading, values in zip(self.frame.columns, rows.T, strict=True):
            whole = _all_whole(values)
            cells = [
                format_number(int(value) if (whole or count) and _is_whole(value) else value)
                for value, count in zip(values, counts, strict=True)
            ]
            shown.append(Column(_label(heading), cells, numeric=not any(map(_is_words, cells))))
        return shown

    def stored(self) -> dict[str, Any]:
        columns = self.columns()
        cells = [[column.heading, *column.cells] for column in columns]
        labels = sum(column.labels for column in columns)
        return {"title": self.title, "note": self.note, "labels": labels, "cells": cells}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Table:
        """It holds the text that was shown."""
        headings, count = [column[0] for column in stored["cells"]], stored["labels"]
        cells = [column[1:] for column in stored["cells"]]
        index = pd.MultiIndex.from_arrays(cells[:count], names=headings[:count]) if count else None
        frame = pd.DataFrame(dict(enumerate(cells[count:])), index=index, dtype=object)
        return cls(stored["title"], frame.set_axis(headings[count:], axis=1), stored["note"])


@dataclass(frozen=True)
class Plot:
    """`name` is the file's name without its suffix."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Report:
    """`scenario` is TOML text, and `caveat` says what it and `command` cannot reproduce.

    Plots are drawn from the result's tables, and from the plain data in `extras`.
    """

    title: str
    finding: str
    tables: Sequence[Table]
    scenario: str = ""
    command: str = ""
    notes: Sequence[str] = ()
    caveat: str = ""
    extras: Mapping[str, Any] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """All that the summary does not hold."""
        texts = {name: getattr(self, name) for name in ("title", "scenario", "command", "caveat")}
        return texts | {"tables": [table.stored() for table in self.tables], "extras": self.extras}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], summary: Mapping[str, Any]) -> Report:
        kept = {name: stored[name] for name in ("title", "scenario", "command", "caveat", "extras")}
        tables = [Table.restored(table) for table in stored["tables"]]
        return cls(finding=summary["finding"], tables=tables, notes=summary["notes"], **kept)


def _label(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_label, value)).strip()
    if isinstance(value, float):
        return MISSING if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) < 1e15


def _all_whole(values: Iterable[object]) -> bool:
    return all(_is_whole(value) for value in values if isinstance(value, float) and math.isfinite(value))


def _is_words(cell: str) -> bool:
    """Intervals and percentages arrive as text, but line up as numbers do."""
    return not _FIGURES.fullmatch(cell)
