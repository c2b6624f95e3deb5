"""The weight sweeps, with and without demand response, of Nwulu and Xia (2015) on time-of-use tariffs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.output.plots.specification import BLUE, GREEN, GREY, ORANGE, Mark, Panel, PlotSpec
from experiments.papers.comparison import Comparison, Reproduction, Row, bundled, figures_of, published
from experiments.result import Result
from experiments.studies.plan import plan
from mpc.models.time_of_use import NoScheduleError

TABLES = {"tou6": "IV", "tou10": "VII"}
RESPONSE_WEIGHTS = (0.0, 0.5, 1.0)
_NO_RESPONSE = {"model": "deed", "case.elasticity": None, "case.customer_loads": None}
# Our figure, the published column's ending, and the label.
QUANTITIES = (
    ("fuel_cost", "cost_r", "fuel (R)"),
    ("emissions", "emission_lb", "emissions (lb)"),
    ("loss_mwh", "loss_mwh", "losses (MWh)"),
)

_FROZEN = (
    "They agree to the table's rounding and its solver's tolerance, once each hour's loss is held constant "
    "and updated between solves."
)
_MARGINAL = "The published dispatch ignores marginal losses, so the exact model scores lower at every weight."
_MISSING = (
    "The paper does not give the prices or the load behind these columns, and its printed model raises every "
    "price to its bound. Ours dispatches the customers' load under a tariff that raises no bills."
)
_NOTES = (
    "Stand-ins, since the paper omits them: the price band, the limits on bills and on daily energy, the reach "
    "of each class's elasticities, the first cap on the customers' load, and the rule that revises elasticities.",
    "The customers' loads sum to less than the initial demand, so much of the saving under demand response "
    "is in the data and not an effect of prices.",
)


def reproduce(case: str) -> Reproduction:
    sweep, table = published(case, "weight_sweep").set_index("weight"), f"Table {TABLES[case]}"
    frozen, exact = (
        {w: figures_of(_plan(case, w, _NO_RESPONSE | {"solver.losses": losses})) for w in sweep.index}
        for losses in ("frozen", "exact")
    )
    responses, notes = {}, list(_NOTES)
    for weight in RESPONSE_WEIGHTS:
        try:
            responses[weight] = _plan(case, weight, {})
        except NoScheduleError as error:
            notes.append(
                f"At w = {weight:g} our reading has no result under demand response. {str(error).split('. ')[0]}."
            )
    objectives = sweep.index * sweep["deed_cost_r"] + (1 - sweep.index) * sweep["deed_emission_lb"]
    weighted = [Row(f"w = {w:g}", objectives[w], ours["objective"], _MARGINAL) for w, ours in exact.items()]
    responsive = _rows(sweep, "dr_deed", {w: figures_of(result) for w, result in responses.items()}, _MISSING)
    comparisons = [
        Comparison("frozen", f"{table}: dispatch with frozen losses", _rows(sweep, "deed", frozen, _FROZEN)),
        Comparison("exact", f"{table}: weighted objective with exact losses", weighted),
        Comparison("demand_response", f"{table}: dispatch under demand response", responsive),
    ]
    history = responses[0.5]["tariff_history"].loc[lambda table: table["round"] == 1]
    specs = [_front_spec(sweep, frozen, exact), _tariff_spec(history)]
    finding = (
        "The published dispatch is reproduced with frozen losses, and exact losses improve on it. The results "
        "under demand response cannot be reproduced from the paper; under our reading the peak falls from "
        f"{history['baseline'].max():,.0f} to {history['load'].max():,.0f} MW."
    )
    return Reproduction("Nwulu and Xia (2015)", finding, comparisons, notes, specs)


def _plan(case: str, weight: float, overrides: Mapping[str, Any]) -> Result:
    return plan(bundled(case, {"weights.fuel": weight, "weights.emission": 1 - weight, **overrides}))


def _rows(
    sweep: pd.DataFrame, model: str, ours: Mapping[float, Mapping[str, float]], reason: str
) -> list[Row]:
    return [
        Row(f"w = {weight:g}: {label}", sweep[f"{model}_{column}"].loc[weight], figures[key], reason)
        for weight, figures in ours.items()
        for key, column, label in QUANTITIES
    ]


def _front_spec(sweep: pd.DataFrame, frozen: Mapping[float, Any], exact: Mapping[float, Any]) -> PlotSpec:
    marks = [
        Mark(sweep["deed_cost_r"], sweep["deed_emission_lb"], label="Published", colour=ORANGE, style="o")
    ]
    for ours, style, colour, label in ((frozen, "+", GREY, "frozen"), (exact, ".-", GREEN, "exact")):
        fuel, emissions = ([figures[key] for figures in ours.values()] for key in ("fuel_cost", "emissions"))
        marks.append(Mark(fuel, emissions, label=f"Ours, {label} losses", colour=colour, style=style))
    caption = "Fuel against emissions as the weight goes from 0 to 1, with no response."
    return PlotSpec("front", caption, [Panel(marks, "Emissions (lb)", "Fuel cost (R)")], height=4)


def _tariff_spec(history: pd.DataFrame) -> PlotSpec:
    def before_and_planned(before: "pd.Series[float]", planned: "pd.Series[float]") -> list[Mark]:
        return [
            Mark(before, kind="steps", label="Initial", colour=GREY, style="--"),
            Mark(planned, kind="steps", label="The utility's plan", colour=BLUE),
        ]

    price = history["price"] / 1000
    prices = before_and_planned(price / (1 + history["price_change"]), price)
    loads = before_and_planned(history["baseline"], history["forecast"])
    loads.append(Mark(history["load"], kind="steps", label="The customers' schedule"))
    caption = "The first round's prices, and the load that they bring, at a weight of 0.5."
    panels = [Panel(prices, y_label="Tariff (R/kWh)"), Panel(loads, "Time (h)", "Load (MW)")]
    return PlotSpec("tariff", caption, panels)
