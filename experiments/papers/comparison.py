"""A published figure beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from experiments.output.plots.specification import PlotSpec
from experiments.output.report import Table
from experiments.result import Result
from experiments.scenario.bundled import BUNDLED
from experiments.scenario.loading import Scenario, load_scenario


class Row(NamedTuple):
    quantity: str
    published: float | None  # None where the paper gives no number
    ours: float
    reason: str  # why they differ, or that they agree; rows may share one


@dataclass(frozen=True)
class Comparison:
    name: str  # of its CSV
    title: str
    rows: Sequence[Row]

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.rows).astype({"published": float})
        size = frame["published"].abs().where(lambda p: p > 0)
        frame.insert(3, "difference_pct", 100 * (frame["ours"] - frame["published"]) / size)
        return frame

    def table(self) -> Table:
        """Reasons are lettered and listed below, which keeps the table narrow."""
        frame = self.frame().set_index("quantity").rename_axis(None)
        letters = {reason: chr(ord("a") + k) for k, reason in enumerate(frame["reason"].unique())}
        shown = {
            "Published": frame["published"],
            "Ours": frame["ours"].round(2),
            "Difference": frame["difference_pct"].map(lambda share: f"{share:+.2f}%", na_action="ignore"),
            "Reason": frame["reason"].map(letters),
        }
        reasons = " ".join(f"({key}) {text}" for text, key in letters.items())
        return Table(self.title, pd.DataFrame(shown), reasons)


@dataclass(frozen=True)
class Quotation:
    """Some of another result's plots, to be shown under a title."""

    title: str
    result: Result
    plots: Sequence[str]

    def stored(self, case: str) -> dict[str, Any]:
        frames = {
            name: frame.select_dtypes("number").to_dict("list") for name, frame in self.result.frames.items()
        }
        names = {"prefix": f"{case}_{self.title}", "title": self.title, "plots": self.plots}
        return names | {"summary": self.result.summary, "frames": frames}


@dataclass(frozen=True)
class Reproduction:
    citation: str
    finding: str
    comparisons: Sequence[Comparison]
    notes: Sequence[str] = ()
    specs: Sequence[PlotSpec] = ()
    quoted: Sequence[Quotation] = ()


def figures_of(plan: Result) -> dict[str, float]:
    return dict(plan.summary["results"]["plan"])


def published(case: str, table: str) -> pd.DataFrame:
    return pd.read_csv(BUNDLED / case / "published" / f"{table}.csv")


def bundled(case: str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The shipped scenario, whatever files lie in the working folder."""
    return load_scenario(BUNDLED / case / "scenario.toml", overrides)
