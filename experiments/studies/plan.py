"""One optimal plan on the forecast."""

from collections.abc import Sequence

import pandas as pd

from experiments.output.labels import Labels
from experiments.output.report import Table, wording
from experiments.output.report.accounts import account_frames, account_names
from experiments.result import Out, Result
from experiments.runs.runner import run_plan
from experiments.scenario.loading import ScenarioLike
from experiments.studies.skeleton import Study
from mpc.program.model import Model

SHORT_TABLE = 10  # rows; longer tables are left to their CSV


def plan(
    scenario: ScenarioLike, *, out: Out = None, formats: Sequence[str] = ("png",), plots: bool = True
) -> Result:
    """The best plan on the forecast, with no disturbance. `result["plan"]` has a row per step."""
    study = Study("plan", scenario)
    with study.opened(out, formats, plots, "plan", *account_names(study.scenario.model)):
        return _plan(study)


def _plan(study: Study) -> Result:
    model, labels = study.scenario.model, study.labels
    outcome = run_plan(model, study.scenario.settings.solver)
    figures, results = outcome.figures, {"plan": outcome.figures}
    frames = {"plan": model.frame(outcome.record.readings, outcome.record.labels)}
    if labels.power != "MW":
        frames["set_points"] = _in_shown_units(frames["plan"], model, labels)
    announced = wording.block_tables(model)

    finding = f"The {'optimal' if outcome.proven else 'best known'} plan scores "
    finding += labels.figure("objective", figures["objective"])
    if figures.get("fuel_cost"):
        finding += f", with a fuel cost of {labels.figure('fuel_cost', figures['fuel_cost'])}"
    finding += "."
    if not outcome.proven and "gap_pct" in figures:
        bound = labels.figure("objective", figures["lower_bound"])
        finding += f" It is within {figures['gap_pct']:.3f}% of the lower bound, {bound}."
    if figures["unserved_mwh"] * labels.factor("MWh") > 1e-3:
        finding += f" It leaves {labels.amount(figures['unserved_mwh'], 'MWh')} unserved."
    finding = " ".join([finding, *wording.failed_power_flows(results)])
    tables = [wording.metrics_table("The plan on the forecast", results, labels)]
    tables += [
        Table(name.replace("_", " ").capitalize(), labels.by_column(table))
        for name, table in announced.items()
        if len(table) <= SHORT_TABLE
    ]
    notes = [*model.case.notes, *wording.run_notes(model, {"plan": frames["plan"]}, results, labels)]
    facts = wording.time_facts(model) | {"results": results}
    frames |= announced | account_frames(model, {"plan": outcome})
    return study.result(finding, tables, frames, notes, facts)


def _in_shown_units(frame: pd.DataFrame, model: Model, labels: Labels) -> pd.DataFrame:
    """The equipment's powers and states, for those who will enter them by hand."""
    shown = [
        (column, meter.unit)
        for meter in model.meters.values()
        if meter.unit in ("MW", "MWh", "°C") and (meter.members or (meter.supply and meter.role != "balance"))
        for column in meter.columns
    ]
    values = {
        labels.heading(name, unit): (frame[name] * labels.factor(unit)).round(6) + 0 for name, unit in shown
    }
    return pd.concat([frame.filter(["step", "day", "hour", "time"]), pd.DataFrame(values)], axis=1)
