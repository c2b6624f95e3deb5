"""What each policy would have cost on a measured history."""

from collections.abc import Mapping, Sequence
from typing import Any

from experiments.output.labels import plural
from experiments.output.report import wording
from experiments.output.report.bills import bill_frames, bill_names, bill_tables, shortfall_table
from experiments.result import Out, Result
from experiments.runs.runner import Controllers, Outcome, all_policies, foresight_is_bound, ranked
from experiments.sampling.bills import Bills
from experiments.sampling.replay import replay
from experiments.sampling.sample import check_size
from experiments.scenario.history import load_history
from experiments.scenario.loading import ScenarioLike
from experiments.studies.backtest import tables
from experiments.studies.backtest.verdict import BEST, OURS, Verdict
from experiments.studies.baselines import simple_baselines, standard_policies
from experiments.studies.compare import BEST_KNOWN
from experiments.studies.skeleton import Study, own_facts, refuse_table_names
from plant.equipment.bills import is_monthly

TABLES = ("periods", "days")


def backtest(
    scenario: ScenarioLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Every policy through `case.actual`, once. `result["periods"]` has a row for each month and policy.

    It gives each policy's cost, its saving on the simplest baseline, and its share of the greatest saving.
    Policies run on `jobs` processes, by default one for each core, or on the Dask cluster at `scheduler`.
    With `out`, they are saved as they go, and the same call carries on.
    """
    check_size(1, jobs)
    study = Study("backtest", load_history(scenario), controllers)
    scenario, controllers = study.scenario, study.controllers
    added = standard_policies(scenario, [*simple_baselines(scenario), "day_ahead"])
    names = [name for name in all_policies(scenario, controllers, added) if name != "open_loop"]
    summed = [*TABLES, *bill_names(scenario.model)]
    refuse_table_names(names, [*summed, *wording.block_tables(scenario.model)])
    with study.opened(out, formats, plots, *summed, *names) as folder:
        outcomes = replay((scenario, controllers, added), names, jobs, scheduler, folder)
        return _result(study, ranked(scenario.model, outcomes))


def _result(study: Study, outcomes: Mapping[str, Outcome]) -> Result:
    scenario, model, labels = study.scenario, study.scenario.model, study.labels
    bills = Bills.of(model, outcomes, scenario.settings.run.seed)
    figures = {name: outcome.figures for name, outcome in outcomes.items()}
    frames = {name: outcome.frame(model) for name, outcome in outcomes.items()}
    verdict, bound = Verdict(scenario, labels, bills, figures), foresight_is_bound(model, outcomes)
    baseline, (period, spans) = verdict.baseline, tables.periods(model.timeline, monthly=is_monthly(model))
    by_period = tables.by_period(model, outcomes, bills, baseline, spans)
    monthly = bill_frames(model, outcomes)
    shown = [
        wording.metrics_table("Each policy's figures", figures, labels, "" if bound else BEST_KNOWN),
        *bill_tables(model, monthly, labels),
        shortfall_table(model, outcomes, labels),
        *tables.shown_by_period(by_period, period, verdict),
        tables.savings(verdict),
    ]
    notes = [*model.case.notes, *verdict.notes(), *wording.window_notes(scenario)]
    notes += wording.run_notes(model, frames, figures, labels)
    facts = wording.time_facts(model) | own_facts(study.controllers)
    facts |= {
        "days": bills.days,
        "period": period,
        "block_days": bills.resamples.block if bills.resamples and not bills.months else None,
        "monthly_charge": is_monthly(model),
        "baseline": baseline,
        "against_best_baseline": {"baseline": verdict.rival}
        | bills.saving(OURS, verdict.rival).facts("saving"),
        "regret_from": BEST if bound else "best_known",
        "results": {name: row | _money(bills, name, baseline) for name, row in figures.items()},
    }
    summed = {"periods": by_period, "days": tables.by_day(model.timeline, bills, baseline)}
    frames = summed | monthly | frames | wording.block_tables(model)
    return study.result(verdict.finding(), shown, frames, notes, facts, extent=plural(bills.days, "day"))


def _money(bills: Bills, policy: str, baseline: str) -> dict[str, Any]:
    share = bills.share(policy, BEST, baseline)
    return (
        bills.paid(policy)
        | bills.saving(policy, baseline).facts("saving")
        | (share.facts("share_pct", "share") if share else {})
    )
