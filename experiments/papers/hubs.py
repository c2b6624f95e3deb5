"""Tables IX and X, and the eight coordination schemes, of Dzobo and Xia (2017)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.output.plots.specification import GREY, Mark, Panel, PlotSpec
from experiments.papers.comparison import Comparison, Reproduction, Row, bundled, figures_of, published
from experiments.result import Result
from experiments.scenario.bundled import BUNDLED
from experiments.studies.plan import plan

HUBS = ("1", "2", "3")
BILL_SCALE = 100  # Table IX is this times the sum of price times load
# Table X's first hours ramp down from these outputs, which the paper does not state.
TABLE_X_START = {"H1G1": 340, "H1G3": 240, "H2G1": 240, "H2G2": 140, "H2G3": 80, "H3G1": 340, "H3G3": 240}

_SAME = "The same bill."
_UNEXPLAINED = "The printed loads and prices do not give the published bill, and we found no cause."
_ROUNDING = "The same dispatch, to the table's rounding."
_RAMPS = "Table X breaks a 50 MW ramp limit four times in hours 11 and 12. We keep the limit."
_FIGURES_ONLY = (
    "The paper shows these only in figures. It leaves the power that a hub exports uncosted, which makes "
    "sequential schemes look cheapest. We cost every unit, so none can beat the centralised one."
)
_NOTES = (
    "The PV series is a stand-in, since the paper gives none. So are CHP2's linear cost, the schedule without "
    "demand response, and the rule for imports.",
    "The heat demand, the CHP regions and three units' coefficients are recovered from Table X, which "
    "contradicts the printed ones.",
    "Table X does not balance against the paper's load tables, so it is compared on the demand that it implies.",
)


def reproduce(case: str) -> Reproduction:
    loads = {
        "with": plan(bundled(case, {"coordination.scheme": "isolated"}))["plan"],
        "without": plan(bundled(case, {"coordination.demand_response": False}))["plan"],
    }
    bills = [
        Row(
            f"Hub {hub}, {response} demand response",
            row[f"bill_{response}_dr"],
            BILL_SCALE * frame[f"bill.{hub}"].sum(),
            _SAME if (hub, response) == ("3", "with") else _UNEXPLAINED,
        )
        for response, frame in loads.items()
        for hub, (_, row) in zip(HUBS, published(case, "bills").iterrows(), strict=True)
    ]
    objectives = _schemes(case, {hub: loads["with"][f"hub_demand.{hub}"] for hub in HUBS})
    schemes = [Row(name, None, objective, _FIGURES_ONLY) for name, objective in objectives.items()]
    theirs, ours = table_x(case)
    comparisons = [
        Comparison("table9_bills", "Table IX: bills, times 100", bills),
        Comparison("table10_dispatch", "Table X: centralised dispatch", _dispatch_rows(case, theirs, ours)),
        Comparison("schemes", "The eight schemes: objective at a weight of 0.5", schemes),
    ]
    specs = [_loads_spec(loads), _schemes_spec(objectives)]
    saving = 100 * (1 - min(objectives.values()) / max(objectives.values()))
    finding = (
        "The published dispatch is reproduced once its data is recovered, but only one of the six bills is. "
        f"Coordination saves {saving:.1f}% of the objective, where the paper claims 50%."
    )
    return Reproduction("Dzobo and Xia (2017)", finding, comparisons, _NOTES, specs)


def plan_for_loads(
    case: str, loads: Mapping[str, Any], overrides: Mapping[str, Any], *, pv: bool = True
) -> Result:
    """The dispatch alone, for a given load on each hub."""
    series = _table(case, "series").assign(**{f"demand_hub{hub}": load for hub, load in loads.items()})
    series = series if pv else series.drop(columns=series.filter(like="pv_").columns)
    return plan(bundled(case, {"case.series": series, "case.loads": None, **overrides}))


def table_x(case: str) -> tuple[pd.DataFrame, Result]:
    """The published outputs, and our plan for the demand that they imply."""
    theirs = published(case, "dispatch").set_index("hour").rename(columns=str.upper)
    thermal, chp, hubs = (_table(case, name) for name in ("generators", "chp", "hubs"))
    demand = sum(
        theirs[units["name"]].to_numpy() @ hubs.set_index("hub").loc[units["hub"], efficiency].to_numpy()
        for units, efficiency in ((thermal, "transformer_efficiency"), (chp, "chp_power_efficiency"))
    )
    started = thermal.assign(initial_output=thermal["name"].map(TABLE_X_START))
    return theirs, plan_for_loads(case, {"1": demand}, {"case.generators": started}, pv=False)


def _table(case: str, name: str) -> pd.DataFrame:
    return pd.read_csv(BUNDLED / case / f"{name}.csv")


def _dispatch_rows(case: str, theirs: pd.DataFrame, ours: Result) -> list[Row]:
    units, figures = bundled(case).case.generators, figures_of(ours)
    outputs = theirs[list(units.names)].to_numpy()
    planned = ours["plan"][[f"output.{name}" for name in units.names]].to_numpy()
    gaps, ramping = np.abs(planned - outputs).max(axis=1), theirs.index.isin((10, 11, 12))
    return [
        Row("Fuel cost of the outputs", units.fuel(outputs, 1).sum(), figures["fuel_cost"], _RAMPS),
        Row("Emissions of the outputs", units.emission(outputs, 1).sum(), figures["emissions"], _RAMPS),
        Row("Largest gap in hours 10 to 12 (MW)", None, gaps[ramping].max(), _RAMPS),
        Row("Largest gap in other hours (MW)", None, gaps[~ramping].max(), _ROUNDING),
    ]


def _schemes(case: str, loads: Mapping[str, Any]) -> dict[str, float]:
    """As in the paper, each hub schedules its loads first, and every scheme dispatches those."""
    objectives = {}
    for _, row in published(case, "scenarios").fillna("").iterrows():
        order = row["order"].split(";") if row["order"] else []
        overrides = {"coordination.scheme": row["scheme"], "coordination.order": order}
        name = f"{row['scenario']}: {row['scheme']} {', '.join(order)}".strip()
        objectives[name] = figures_of(plan_for_loads(case, loads, overrides))["objective"]
    return objectives


def _loads_spec(loads: Mapping[str, pd.DataFrame]) -> PlotSpec:
    panels = []
    for hub in HUBS:
        before, after = (loads[response][f"hub_demand.{hub}"] for response in ("without", "with"))
        marks = [
            Mark(before, kind="steps", label="Without demand response", colour=GREY, style="--"),
            Mark(after, kind="steps", label="With demand response"),
        ]
        panels.append(Panel(marks, "Time (h)", "Load (MW)", f"Hub {hub}"))
    return PlotSpec("loads", "Each hub's load, as early as possible and at its lowest bill.", panels)


def _schemes_spec(objectives: Mapping[str, float]) -> PlotSpec:
    excess = 100 * (np.array(list(objectives.values())) / min(objectives.values()) - 1)
    names = [name.split(": ")[1].replace(" ", "\n", 1) for name in objectives]
    bars = Mark(excess, kind="bars", style="{:.2f}")
    panel = Panel([bars], y_label="Objective above centralised (%)", x_names=names)
    return PlotSpec("schemes", "What each scheme loses against one pooled dispatch.", [panel])
