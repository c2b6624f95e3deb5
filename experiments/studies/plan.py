"""One optimal plan on the forecast."""

from collections.abc import Sequence

from experiments.output.labels import Labels
from experiments.output.report import Report, Table
from experiments.result import Out, Result, open_folder
from experiments.runner import run_plan
from experiments.running.lock import locked
from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
from experiments.studies import wording

SHORT_TABLE = 10  # rows; longer tables are left to their CSV


def plan(scenario: ScenarioLike, *, out: Out = None, formats: Sequence[str] = ("png",)) -> Result:
    """The best plan on the forecast, with no disturbance. `result["plan"]` has a row per step."""
    scenario = load_scenario(scenario)
    with locked(out):
        folder = open_folder(out, "plan", "plan.csv")
        return _plan(scenario)._write(folder, formats)


def _plan(scenario: Scenario) -> Result:
    model = scenario.model
    outcome = run_plan(model, scenario.settings.solver)
    figures, results = outcome.figures, {"plan": outcome.figures}
    frames = {"plan": model.frame(outcome.record.readings, outcome.record.labels)}
    announced = wording.block_tables(model)

    labels = Labels.of(scenario)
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
    tables = [
        Table(name.replace("_", " ").capitalize(), labels.by_column(table))
        for name, table in announced.items()
        if len(table) <= SHORT_TABLE
    ]
    report = Report(
        wording.heading(scenario),
        finding,
        [wording.metrics_table("The plan on the forecast", results, labels=labels), *tables],
        scenario=scenario.toml(),
        command="deedmpc plan scenario.toml",
        notes=[
            *model.case.notes,
            *wording.imbalance_notes(frames, model.timeline.step_hours, labels),
            *wording.solver_notes(results),
        ],
    )
    return Result._of(
        "plan", scenario, report, frames | announced, **wording.time_facts(model), results=results
    )
