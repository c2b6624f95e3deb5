"""One optimal plan on the forecast."""

from collections.abc import Sequence

from experiments.output.report import Report, Table, format_number
from experiments.result import Out, Result, open_folder
from experiments.runner import run_plan
from experiments.scenario.loading import ScenarioLike, load_scenario
from experiments.studies import wording

SHORT_TABLE = 10  # rows; longer tables are left to their CSV


def plan(scenario: ScenarioLike, *, out: Out = None, formats: Sequence[str] = ("png",)) -> Result:
    """The best plan on the forecast, with no disturbance. `result["plan"]` has a row per step."""
    scenario = load_scenario(scenario)
    folder = open_folder(out, "plan", "plan.csv")
    model = scenario.model
    outcome = run_plan(model, scenario.settings.solver)
    figures, results = outcome.figures, {"plan": outcome.figures}
    frames = {"plan": model.frame(outcome.record.readings, outcome.record.labels)}
    announced = wording.block_tables(model)

    finding = (
        f"The {'optimal' if outcome.proven else 'best known'} plan scores {format_number(figures['objective'])}, "
        f"with a fuel cost of ${format_number(figures['fuel_cost'])}."
    )
    if not outcome.proven and "gap_pct" in figures:
        finding += f" It is within {figures['gap_pct']:.3f}% of the lower bound."
    if figures["unserved_mwh"] > 1e-3:
        finding += f" It leaves {format_number(figures['unserved_mwh'])} MWh unserved."
    tables = [
        Table(name.replace("_", " ").capitalize(), table)
        for name, table in announced.items()
        if len(table) <= SHORT_TABLE
    ]
    report = Report(
        wording.heading(scenario),
        finding,
        [wording.metrics_table("The plan on the forecast", results), *tables],
        lambda: wording.run_plots(model, frames),
        scenario.toml(),
        "deedmpc plan scenario.toml",
        [
            *model.case.notes,
            *wording.imbalance_notes(frames, model.timeline.step_hours),
            *wording.solver_notes(results),
        ],
    )
    result = Result._of(
        "plan", scenario, report, frames | announced, **wording.time_facts(model), results=results
    )
    return result._write(folder, formats)
