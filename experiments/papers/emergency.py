"""The scenario tables, best incentives and ranking of Dehnavi, Abdi and Mohammadi (2016)."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.output.plots.specification import BLUE, GREEN, GREY, INDIGO, ORANGE, Mark, Panel, PlotSpec
from experiments.papers.comparison import Comparison, Reproduction, Row, bundled, figures_of, published
from experiments.studies.plan import plan

Figures = dict[str, Any]

CUT = 0.1
# What the success index counts, with 1 where more is better. All weigh the same.
ATTRIBUTES = {
    "total_cost": -1,
    "emissions": -1,
    "load_factor_pct": 1,
    "peak_to_valley_pct": -1,
    "peak_mw": -1,
}
_INDICES = {  # the published column: our figure and its label
    "load_factor_pct": ("load_factor_pct", "Load factor"),
    "peak_to_valley_pct": ("peak_to_valley_pct", "Peak to valley"),
    "peak_compensate_pct": ("peak_compensation_pct", "Peak compensation"),
    "peak_to_valley_deviation_pct": ("peak_to_valley_deviation_pct", "Peak-to-valley deviation"),
}

_HEURISTIC = (
    "The paper's heuristic stops short of the optimum. Ours is feasible, and at most {gap:.2f}% above a lower "
    "bound. Two cost coefficients that the paper does not give are assumed."
)
_SAME_LOAD = "It follows from the load response alone, which agrees."
_FLAT = (
    "Total cost is flat near its minimum, where the paper's dispatch noise (up to $1,203 between scenarios with "
    "the same load) moves the best incentive."
)
_OWN_BASE = (
    "We cut 10% from our own least emissions. The paper cuts from its heuristic's, which are 2% higher, so "
    "part of its cut can come from a better dispatch."
)
_OTHER_INCENTIVE = "The published row fits an incentive of $7.36/MWh, not the stated $10.32."
_INCONSISTENT = "The published row fits the stated incentive only in its peak compensation."
_NO_INDEX = "The paper does not state its weights or scaling, so there is no figure to compare."


def reproduce(case: str) -> Reproduction:
    scenarios = published(case, "cost_scenarios").set_index("scenario")
    offers = list(zip(scenarios["elasticity_scale"], scenarios["incentive_usd_per_mwh"], strict=True))
    runs = {weight: [_planned(case, weight, *offer) for offer in offers] for weight in (1.0, 0.0, 0.5)}
    labels = [f"{number} ({_offer(*offer)})" for number, offer in zip(scenarios.index, offers, strict=True)]
    heuristic = _HEURISTIC.format(gap=max(run["gap_pct"] for listed in runs.values() for run in listed))

    def rows(weight: float, table: str, column: str, metric: str, reason: str) -> list[Row]:
        theirs = published(case, f"{table}_scenarios")[column]
        each = zip(labels, theirs, runs[weight], strict=True)
        return [Row(label, figure, run[metric], reason) for label, figure, run in each]

    fuel = rows(1, "cost", "generation_cost_usd", "fuel_cost", heuristic)
    payments = rows(1, "cost", "incentive_paid_usd", "incentive", _SAME_LOAD)
    emissions = rows(0, "emission", "emission_lb", "emissions", heuristic)
    weighted = rows(0.5, "weighted", "objective_usd", "objective", heuristic)
    index = success_index(pd.DataFrame(runs[0.5], index=labels), ATTRIBUTES).sort_values(ascending=False)
    ranking = [Row(str(label), None, score, _NO_INDEX) for label, score in index.items()]
    comparisons = [
        Comparison("fuel", "Fuel cost ($) of each scenario, minimising cost", fuel),
        Comparison("payments", "Incentive paid ($) in each scenario", payments),
        Comparison("emissions", "Emissions (lb) of each scenario, minimising their cost", emissions),
        Comparison("weighted", "Objective ($) of each scenario, at even weights", weighted),
        *_incentives(case, heuristic),
        Comparison("load_indices", "Load-curve indices (%)", list(_load_indices(case))),
        Comparison("success_index", "The scenarios at even weights, ranked by success index", ranking),
    ]
    savings = [100 * (1 - row.ours / row.published) for row in fuel if row.published]
    finding = (
        f"Load response and payments reproduce. Our feasible plans cost {min(savings):.1f}% to "
        f"{max(savings):.1f}% less in fuel than the published ones. Scenario {index.index[0]} ranks first."
    )
    note = (
        "The success index is the geometric mean of total cost, emissions, peak load, peak-to-valley ratio (all "
        "inverted) and load factor, as a percentage of the best scenario's."
    )
    curves = {label: run["load"] for label, run in zip(labels[:4], runs[1], strict=False)}
    specs = _specs(curves, index)
    return Reproduction("Dehnavi, Abdi and Mohammadi (2016)", finding, comparisons, [note], specs)


def success_index(table: pd.DataFrame, weights: Mapping[str, float]) -> "pd.Series[float]":
    """Each row's weighted geometric mean, as a percentage of the best. A negative weight prefers less."""
    exponents = pd.Series(weights, dtype=float)
    scores = (table[list(weights)] ** (exponents / exponents.abs().sum())).prod(axis=1)
    return 100 * scores / float(scores.max())


def _planned(
    case: str, fuel: float, scale: float, incentive: float | str, cut: float | None = None
) -> Figures:
    emergency = {"elasticity_scale": scale, "incentive": incentive, **({"emission_cut": cut} if cut else {})}
    result = plan(bundled(case, {"weights": {"fuel": fuel, "emission": 1 - fuel}, "emergency": emergency}))
    figures, load = figures_of(result), result["plan"]["demand"].to_numpy()
    return figures | {
        "offer": result["announcements"]["incentive_per_mwh"].iloc[0],
        "total_cost": figures["fuel_cost"] + figures["incentive"],
        "peak_mw": load.max(),
        "load": load,
    }


def _offer(scale: float, incentive: float) -> str:
    return f"scale {scale:g}, ${incentive:g}/MWh" if incentive else "no incentive"


def _incentives(case: str, heuristic: str) -> list[Comparison]:
    best, cut = [], []
    for _, row in published(case, "optimal_incentives").query("incentive_usd_per_mwh > 0").iterrows():
        scale, theirs = row["elasticity_scale"], row["incentive_usd_per_mwh"]
        if row["objective"] == "cost":
            ours, name = _planned(case, 1, scale, "best"), f"Least cost, scale {scale:g}"
            best.append(Row(f"{name}: incentive ($/MWh)", theirs, ours["offer"], _FLAT))
            best.append(Row(f"{name}: total cost ($)", row["total_cost_usd"], ours["total_cost"], heuristic))
        elif row["objective"] == "weighted":
            offer = _planned(case, 0.5, scale, "best")["offer"]
            best.append(Row(f"Even weights, scale {scale:g}: incentive ($/MWh)", theirs, offer, _FLAT))
        else:
            offer = _planned(case, 0, scale, "best", CUT)["offer"]
            cut.append(Row(f"Scale {scale:g}", theirs, offer, _OWN_BASE))
    return [
        Comparison("best_incentives", "The best incentive", best),
        Comparison("emission_cut", "The incentive ($/MWh) that cuts emissions by 10%", cut),
    ]


def _load_indices(case: str) -> Iterator[Row]:
    for _, row in published(case, "load_indices").iterrows():
        scale, incentive = row["elasticity_scale"], row["incentive_usd_per_mwh"]
        ours = _planned(case, 1, scale, incentive)
        reason = {0.5: _OTHER_INCENTIVE, 2: _INCONSISTENT}.get(scale, _SAME_LOAD)
        for column, (metric, label) in _INDICES.items():
            if pd.notna(row[column]):
                yield Row(f"{label} ({_offer(scale, incentive)})", row[column], ours[metric], reason)


def _specs(curves: Mapping[str, np.ndarray], index: "pd.Series[float]") -> list[PlotSpec]:
    loads = [
        Mark(load, kind="steps", label=label, colour=colour)
        for colour, (label, load) in zip((GREY, BLUE, GREEN, ORANGE), curves.items(), strict=True)
    ]
    ranked = index.iloc[::-1]
    scores = Mark(range(len(ranked)), ranked, colour=INDIGO, style="D")
    demand = Panel(loads, "Time (h)", "Demand (MW)")
    ranking = Panel([scores], "Success index (%)", "Scenario", y_names=list(ranked.index))
    return [
        PlotSpec(
            "load_curves", "The incentive lowers the peak hours, and raises the others a little.", [demand]
        ),
        PlotSpec("success_index", "The ten scenarios at even weights, best first.", [ranking], height=4.2),
    ]
