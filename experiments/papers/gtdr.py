"""Tables 5 and 6, and the figures, of Nwulu and Xia (2015)."""

import pandas as pd

from experiments.output.labels import metric_label
from experiments.output.policies import policy_label
from experiments.papers.comparison import Comparison, Quotation, Reproduction, Row, bundled, published
from experiments.studies.compare import compare
from experiments.studies.converge import converge

MODELS = ("gtdr-deed", "gtdr-pbdeed")
FIGURES = ("outputs", "curtailment", "incentives", "total_output", "convergence", "convergence_total")

_NEAR = "The published point is close to the optimum: its fuel plus emissions is 0.02% above ours."
_UNDERSERVED = (
    "Undisturbed, a closed loop cannot beat an optimal plan. The published column does so by serving "
    "25,850 MWh of a 25,954 MWh demand."
)
_NOT_OPTIMAL = (
    "The published point is not the optimum of the printed model, where a curtailed MWh forfeits a price that is at "
    "least its interruption value. It also generates nothing to cover its losses."
)
_OTHER_DRAWS = (
    "The paper's draws are not published, and its two columns meet different demands (27,920 and 27,711 MWh). "
    "Our policies meet one and the same."
)
_NO_FOLLOWING = (
    "The published point is not the optimum of the printed model, and its draws are not published. In this model "
    "our open loop keeps its plan, and the extra demand is bought elsewhere."
)


def reproduce(case: str) -> Reproduction:
    runs = {(False, model): compare(bundled(case, {"model": model, "disturbance": []})) for model in MODELS}
    runs |= {(True, model): compare(bundled(case, {"model": model})) for model in MODELS}
    rows: dict[tuple[bool, str], list[Row]] = {key: [] for key in runs}
    for _, column in published(case, "results").iterrows():
        disturbed, policy, model = column["disturbed"] == "yes", column["policy"], column["model"]
        ours, reason = runs[disturbed, model].summary["results"][policy], _reason(disturbed, policy, model)
        for metric, figure in column.iloc[3:].items():
            if pd.notna(figure):
                quantity = f"{policy_label(policy)}: {metric_label(str(metric))}"
                rows[disturbed, model].append(Row(quantity, figure, ours[metric], reason))
    comparisons = []
    for (disturbed, model), listed in rows.items():
        title = f"Table {5 + disturbed}, {'with' if disturbed else 'without'} disturbances: {model}"
        comparisons.append(Comparison(f"table{5 + disturbed}_{model}", title, listed))
    quoted = [
        Quotation(model, result, FIGURES)
        for model in MODELS
        for result in (runs[True, model], converge(bundled(case, {"model": model})))
    ]
    finding = (
        "The published open loop of gtdr-deed is close to the optimum, but its undisturbed gain from feedback is "
        f"demand left unserved. With the paper's disturbances: {runs[True, 'gtdr-deed'].finding}"
    )
    return Reproduction("Nwulu and Xia (2015)", finding, comparisons, quoted=quoted)


def _reason(disturbed: bool, policy: str, model: str) -> str:
    if model == "gtdr-pbdeed":
        return _NO_FOLLOWING if disturbed else _NOT_OPTIMAL
    if disturbed:
        return _OTHER_DRAWS
    return _NEAR if policy == "open_loop" else _UNDERSERVED
