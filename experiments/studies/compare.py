"""Open loop against closed loop against perfect foresight, on one realisation."""

from collections.abc import Mapping, Sequence
from typing import Any

from experiments.checkpoint import Checkpoints
from experiments.output.report import Report, format_number
from experiments.progress import progress
from experiments.result import Out, Result, open_folder
from experiments.runner import Controllers, Runner, all_policies, foresight_is_bound
from experiments.scenario.loading import ScenarioLike, load_scenario
from experiments.studies import wording
from plant.errors import InputError

BEST_KNOWN = "Perfect foresight is no proven bound here, so regret is measured from the best known run."


def compare(
    scenario: ScenarioLike,
    *,
    run: int = 0,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
) -> Result:
    """Every policy against the same realisation. `result["closed_loop"]` has a row per step.

    `run` replays that run of a Monte Carlo study. `controllers` adds policies of your own, by name.
    With `out`, a long comparison is saved as it goes, and the same call carries it on.
    """
    if run < 0:
        raise InputError(f"There is no run {run}. Runs count from 0.")
    scenario = load_scenario(scenario)
    names = all_policies(scenario, controllers or {})
    folder = open_folder(out, "compare", *(f"{name}.csv" for name in names))
    checkpoints = Checkpoints(folder, scenario.fingerprint(run)) if folder else None
    with progress("Simulating", len(names) * len(scenario.case.timeline)) as advance:
        outcomes = Runner(scenario, controllers).run(run, checkpoints, advance)
    model = scenario.model
    results = {name: outcome.figures for name, outcome in outcomes.items()}
    frames = {
        name: model.frame(outcome.record.readings, outcome.record.labels)
        for name, outcome in outcomes.items()
    }

    bound = foresight_is_bound(model, outcomes)
    notes = [
        *model.case.notes,
        *wording.imbalance_notes(frames, model.timeline.step_hours),
        *wording.solver_notes(results),
    ]
    if not (scenario.disturbances or model.replayed):
        notes.append(
            "Nothing is disturbed: the actual series are the forecast. Add a [[disturbance]] or case.actual."
        )
    report = Report(
        wording.heading(scenario),
        what_feedback_changed(results),
        [wording.metrics_table("Each policy on the same disturbances", results, "" if bound else BEST_KNOWN)],
        lambda: wording.run_plots(model, frames),
        scenario.toml(),
        f"deedmpc compare scenario.toml{f' --run {run}' if run else ''}",
        notes,
    )
    facts = wording.time_facts(model) | {
        "run": run,
        "regret_from": "perfect_foresight" if bound else "best_known",
    }
    result = Result._of(
        "compare", scenario, report, frames | wording.block_tables(model), **facts, results=results
    )
    result._write(folder, formats)
    if checkpoints:
        checkpoints.clear()
    return result


def what_feedback_changed(results: Mapping[str, Mapping[str, Any]]) -> str:
    before, after = results["open_loop"], results["closed_loop"]
    changes = []
    for key, name in (
        ("regulation_mwh", "regulation"),
        ("unserved_mwh", "unserved energy"),
        ("surplus_mwh", "surplus"),
        ("overload_mwh", "line overloads"),
    ):
        if key in after and abs(after[key] - before[key]) >= 0.05:
            verb = "cut" if after[key] < before[key] else "raised"
            changes.append(f"{verb} {name} from {before[key]:,.1f} to {after[key]:,.1f} MWh")
    gain, size = before["objective"] - after["objective"], max(abs(before["objective"]), 1)
    if abs(gain) <= 1e-6 * size:
        changes.append("left the objective unchanged")
    else:
        changes.append(
            f"{'improved' if gain > 0 else 'worsened'} the objective by {format_number(100 * abs(gain) / size)}%"
        )
    listed = changes[0] if len(changes) == 1 else f"{', '.join(changes[:-1])} and {changes[-1]}"
    return f"Feedback {listed}."
