"""Open loop against closed loop against perfect foresight, on one realisation."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from experiments.output.report import wording
from experiments.output.report.accounts import account_frames, account_names, account_notes
from experiments.output.report.bills import bill_frames, bill_names, bill_tables
from experiments.output.report.findings import Evidence
from experiments.progress import progress
from experiments.result import Out, Result
from experiments.runs.predictions import refuse_too_many
from experiments.runs.runner import Controllers, Outcome, Runner, all_policies, foresight_is_bound
from experiments.saved.checkpoint import Checkpoints
from experiments.saved.revision import equivalent_revisions, user_code
from experiments.scenario.loading import Scenario, ScenarioLike
from experiments.studies.skeleton import Study, own_facts, refuse_table_names
from plant.errors import InputError

BEST_KNOWN = "Perfect foresight is no proven bound here, so regret is measured from the best known run."
FROM_VERSION_1 = (
    "This was carried on from a checkpoint of deedmpc 0.1, which kept no set-points, so redispatch is left out. "
    "The same command, run again, does it all afresh."
)


def compare(
    scenario: ScenarioLike,
    *,
    run: int = 0,
    controllers: Controllers | None = None,
    predictions: bool = False,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Every policy against the same realisation. `result["closed_loop"]` has a row per step.

    `run` replays that run of a Monte Carlo study. `controllers` adds policies of your own, by name.
    `predictions` adds a table of that name, with every plan that a policy made.
    With `out`, a long comparison is saved as it goes, and the same call carries it on.
    """
    if run < 0:
        raise InputError(f"There is no run {run}. Runs count from 0.")
    study = Study("compare", scenario, controllers)
    scenario, names = study.scenario, all_policies(study.scenario, study.controllers)
    tables = [*bill_names(scenario.model), *account_names(scenario.model)]
    with study.opened(out, formats, plots, *names, *tables) as folder:
        refuse_table_names(names, [*tables, *wording.block_tables(scenario.model)])
        identity = scenario.fingerprint(run), user_code(scenario), equivalent_revisions(scenario, runs=[run])
        checkpoints = Checkpoints(folder, *identity) if folder else None
        with progress("Simulating", len(names) * len(scenario.case.timeline)) as advance:
            runner = Runner(scenario, study.controllers)
            if predictions:
                refuse_too_many(runner.model, runner.policies)
            outcomes = runner.run(run, checkpoints, advance, predictions=predictions)
        result = _result(study, run, outcomes, study.controllers)
        if checkpoints:
            checkpoints.clear()
    return result


def comparison(scenario: Scenario, run: int, outcomes: Mapping[str, Outcome], own: Sequence[str]) -> Result:
    """Of runs that are already done. Those named in `own` were not made from the scenario alone."""
    return _result(Study("compare", scenario), run, outcomes, own)


def _result(study: Study, run: int, outcomes: Mapping[str, Outcome], own: Iterable[str]) -> Result:
    scenario, model = study.scenario, study.scenario.model
    results = {name: outcome.figures for name, outcome in outcomes.items()}
    frames = {name: outcome.frame(model) for name, outcome in outcomes.items()}
    evidence, bound = Evidence.of_run(scenario, results), foresight_is_bound(model, outcomes)
    notes = [*model.case.notes, *wording.window_notes(scenario)]
    notes += wording.run_notes(model, frames, results, evidence.labels)
    notes += account_notes(outcomes)
    if "redispatch_mwh" not in results["open_loop"]:
        notes.append(FROM_VERSION_1)
    if not (scenario.disturbances or model.replayed):
        notes.append(
            "Nothing is disturbed: the actual series are the forecast. Add a [[disturbance]] or case.actual."
        )
    plans = {
        name: outcome.predictions for name, outcome in outcomes.items() if outcome.predictions is not None
    }
    if plans:
        frames["predictions"] = (
            pd.concat(plans, names=["policy"]).reset_index("policy").reset_index(drop=True)
        )
    options = f"{f'--run {run} ' if run else ''}{'--predictions' if plans else ''}"
    title = "Each policy on the same disturbances"
    table = wording.metrics_table(title, results, evidence.labels, "" if bound else BEST_KNOWN)
    facts = wording.time_facts(model) | own_facts(own)
    facts |= {"run": run, "regret_from": "perfect_foresight" if bound else "best_known", "results": results}
    bills = bill_frames(model, outcomes)
    tables = [table, *bill_tables(model, bills, evidence.labels)]
    frames |= bills | account_frames(model, outcomes) | wording.block_tables(model)
    return study.result(evidence.feedback(), tables, frames, notes, facts, options)
