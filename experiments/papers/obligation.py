"""The tables of Hlalele et al. (2021), on stand-in series."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.output.labels import metric_label
from experiments.output.plots.specification import BLUE, GREY, INDIGO, ROSE, Mark, Panel, PlotSpec
from experiments.papers.comparison import Comparison, Reproduction, Row, bundled, figures_of, published
from experiments.studies.pareto import Front
from experiments.studies.plan import plan

Figures = Mapping[str, float]

# By their names in the published front.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "no_dlc": ("Without control", {"load_control.enabled": False}),
    "dlc_tou": ("With control", {}),
    "dlc_rtp": ("Real-time prices", {"load_control.prices": "rtp"}),
}
PAIR = ("no_dlc", "dlc_tou")
METRICS = {
    "demand_mwh": "demand_mwh",
    "thermal_mwh": "generated_mwh",
    "res_mwh": "renewable_mwh",
    "reserve_mwh": "reserve_mwh",
    "incentive": "incentive",
    "total_cost": "objective",
}
NETWORKS = {"dlc30": "case30_as", "dlc118": "case118_ieee"}

_BUILT_IN = "The stand-in series are made to meet this total, so agreement is no evidence."
_SHAPES = "This depends on the hourly shapes of demand and availability, which are stand-ins."
_HELD = "Our plan is held to the renewable energy of the compromise that the paper picks."
_TUNED = (
    "The stand-in tariff and reserve cost were fitted to the published costs, so closeness is no evidence."
)
_OTHER_UNITS = "The paper's 118-bus units are not available. Ours are those of PYPOWER's case118."
_NET = "The published incentive is $40 for each MWh of shedding less rebound, though the text pays for peak hours."
_APART = "The paper gives only the sum of production cost and incentive, less customer utility."
_UTILITY = (
    "This is no saving in cost: customer utility, which nobody pays to the operator, makes up most of it."
)
_ARTEFACT = (
    "The published point holds nearly all spare capacity as reserve, so its cost was not minimised. "
    "We maximise renewables, then minimise cost at that level."
)
_STEP = (
    "The paper states a fixed penalty of $100,000 a day, which we keep. Its two costs rise by more than that."
)
_RTP = "The real-time prices are a stand-in. On ours only the evening events are worth taking."


def reproduce(case: str) -> Reproduction:
    table = published(case, "comparison").set_index("quantity")
    columns = {"no_dlc": table["without_dlc"], "dlc_tou": table["with_dlc"]}
    fronts: dict[str, Front] = {}
    ours: dict[str, Figures]
    if case == "dlc30":
        fronts = {run: Front(bundled(case, RUNS[run][1]), "cost", "renewable_mwh") for run in RUNS}
        ours = {
            run: fronts[run].solve({"cost": 1}, "renewable_mwh", -columns[run]["res_mwh"]) for run in PAIR
        }
    else:
        ours = {run: figures_of(plan(bundled(case, RUNS[run][1]))) for run in PAIR}

    reasons = {"demand_mwh": _BUILT_IN, "incentive": _NET, "objective": _TUNED if fronts else _OTHER_UNITS}
    reasons |= {"renewable_mwh": _HELD, "generated_mwh": _HELD} if fronts else {}
    rows = [
        Row(_named(run, metric), columns[run][theirs], ours[run][metric], reasons.get(metric, _SHAPES))
        for run in PAIR
        for theirs, metric in METRICS.items()
        if (run, metric) != ("no_dlc", "incentive")
    ]
    base = ours["no_dlc"]["objective"]
    change = {
        metric: ours["dlc_tou"][metric] - ours["no_dlc"][metric]
        for metric in ("production_cost", "incentive", "customer_utility", "objective")
    }
    theirs = columns["dlc_tou"] - columns["no_dlc"]
    claimed = -100 * theirs["total_cost"] / columns["no_dlc"]["total_cost"]
    saving = -100 * change["objective"] / base
    paid = 100 * (change["production_cost"] + change["incentive"]) / base
    parts = [
        Row("Change: Production cost ($)", None, change["production_cost"], _APART),
        Row("Change: Incentive ($)", theirs["incentive"], change["incentive"], _NET),
        Row("Change: Customer utility ($)", None, change["customer_utility"], _APART),
        Row("Change: Objective", theirs["total_cost"], change["objective"], _UTILITY),
        Row("Fall in the objective (%)", claimed, saving, _UTILITY if fronts else _OTHER_UNITS),
        Row("Change in what the operator pays (%)", None, paid, _APART),
    ]
    comparisons = [
        Comparison("comparison", f"Table {7 if fronts else 8}: without and with load control", rows),
        Comparison("saving", "What load control changes", parts),
        *(_further(fronts, ours["dlc_tou"]) if fronts else ()),
    ]
    specs = [_saving_spec(change), *([_fronts_spec(fronts)] if fronts else [])]
    finding = (
        f"Load control lowers the objective by {saving:.2f}% on stand-in series (published: {claimed:.2f}%), but "
        f"customer utility makes up the fall: with the incentive, the operator pays {abs(paid):.2f}% "
        f"{'more' if paid > 0 else 'less'}."
    )
    notes = [
        "Every hourly series, the line limits, the renewable tariff and the reserve cost are stand-ins"
        f"{'' if fronts else ', as are the units and the sizes of the renewable plants'}. "
        "The published costs can only show that ours are plausible.",
        f"The network is {NETWORKS[case]} of PGLib-OPF v23.07 (IEEE PES Power Grid Library), CC BY 4.0, "
        "with changed limits.",
    ]
    return Reproduction("Hlalele et al. (2021)", finding, comparisons, notes, specs)


def _named(run: str, metric: str) -> str:
    return f"{RUNS[run][0]}: {metric_label(metric)}"


def _further(fronts: Mapping[str, Front], controlled: Figures) -> Iterator[Comparison]:
    """What the paper gives for 30 buses alone."""
    points, rows = published("dlc30", "pareto"), []
    for run, front in fronts.items():
        listed, label = points[points["run"] == run], RUNS[run][0]
        for place, end, position, reason in (
            ("cheapest", "cost", 0, _RTP if run == "dlc_rtp" else _TUNED),
            ("most renewable", "renewable_mwh", -1, _ARTEFACT),
        ):
            theirs, ours, name = listed.iloc[position], front.ends[end], f"{label}, {place}"
            rows.append(Row(f"{name}: Objective", theirs["total_cost"], ours["cost"], reason))
            rows.append(Row(f"{name}: Renewable (MWh)", theirs["res_mwh"], ours["renewable_mwh"], _SHAPES))
    yield Comparison("fronts", "The ends of the fronts", rows)

    other = published("dlc30", "other").set_index("quantity")["value"]
    figures = {"dlc_tou": controlled, "dlc_rtp": fronts["dlc_rtp"].ends["cost"]}
    rows = [
        Row(_named(run, metric), other[key], figures[run][metric], reason)
        for run, metric, key, reason in (
            ("dlc_tou", "shed_mwh", "tou_peak_reduction_mwh", _BUILT_IN),
            ("dlc_tou", "rebound_mwh", "tou_deferred_mwh", _BUILT_IN),
            ("dlc_rtp", "shed_mwh", "rtp_reduction_mwh", _RTP),
            ("dlc_rtp", "incentive", "rtp_incentive", _RTP),
        )
    ]
    for share in (0.4, 0.5):
        objective = figures_of(plan(bundled("dlc30", {"case.obligation": share})))["objective"]
        figure = other[f"tou_total_cost_obligation_{share:.2f}"]
        rows.append(Row(f"Obligation of {share:.0%}: Objective", figure, objective, _STEP))
    yield Comparison("other", "Figures from the text", rows)


def _saving_spec(change: Figures) -> PlotSpec:
    parts = {
        "Production cost": (change["production_cost"], INDIGO),
        "Incentive": (change["incentive"], INDIGO),
        "Customer utility\n(subtracted)": (-change["customer_utility"], BLUE),
        "Objective": (change["objective"], GREY),
    }
    bars = [
        Mark([value], [place], "bars", colour=colour, style="{:+,.0f}")
        for place, (value, colour) in enumerate(parts.values())
    ]
    panel = Panel(bars, y_label="Change with load control ($)", x_names=list(parts))
    caption = "The three parts add up to the objective. The operator pays the first two."
    return PlotSpec("saving", caption, [panel], height=3.8)


def _fronts_spec(fronts: Mapping[str, Front]) -> PlotSpec:
    points = published("dlc30", "pareto")
    panels: list[Panel] = []
    for run, front in fronts.items():
        theirs = points[points["run"] == run].iloc[:-1]
        ours = pd.DataFrame([front.at(share, "epsilon") for share in (0, 0.3, 0.5, 0.7, 0.8, 0.9)])
        marks = [
            Mark(cost - cost.iloc[0], energy, label=label, colour=colour, style=style)
            for label, energy, cost, style, colour in (
                ("Published", theirs["res_mwh"], theirs["total_cost"], "s--", ROSE),
                ("Ours, on stand-in series", ours["renewable_mwh"], ours["cost"], "o-", INDIGO),
            )
        ]
        above = "" if panels else "Above the cheapest plan ($)"
        panels.append(Panel(marks, "Renewable energy (MWh)", above, RUNS[run][0]))
    caption = "Each front from its own cheapest plan, without its steep far end."
    return PlotSpec("fronts", caption, panels, abreast=True, height=3.8)
