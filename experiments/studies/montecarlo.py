"""The policies compared over many realisations."""

from collections.abc import Iterator, Sequence

import pandas as pd

from experiments.output.labels import Labels, plural
from experiments.output.policies import policy_label
from experiments.output.report import Table, wording
from experiments.output.report.findings import Evidence
from experiments.output.rounding import rounded, spoken, supported
from experiments.result import Out, Result
from experiments.runs.runner import Controllers, all_policies
from experiments.sampling.sample import TABLES, Sample, check_size, draw
from experiments.scenario.loading import ScenarioLike
from experiments.studies.skeleton import Study, own_facts, refuse_table_names


def montecarlo(
    scenario: ScenarioLike,
    runs: int = 100,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Every policy on the same draws, `runs` times. `result["runs"]` has a row for each run and policy.

    It uses `jobs` local processes, by default one for each core, or the Dask cluster at `scheduler`.
    With `out`, runs are saved as they finish, and the same call carries on or adds more.
    """
    check_size(runs, jobs)
    study = Study("montecarlo", scenario, controllers)
    scenario, controllers = study.scenario, study.controllers
    refuse_table_names(all_policies(scenario, controllers))
    with study.opened(out, formats, plots, *TABLES) as folder:
        sample = draw((scenario, controllers, {}), runs, jobs, scheduler, folder)
        evidence = Evidence.of_sample(sample)
        closed = sample.good[sample.good["policy"] == "closed_loop"]
        worst = closed["run"].iloc[int(closed["regret"].argmax())]
        replay = f"The closed loop's regret is largest in run {worst}. Replay it with: compare --run {worst}"
        tables = [table(sample, evidence.labels) for table in (means, _spread, _pairs, reliability)]
        notes, facts = [*sample_notes(sample), replay], sample.facts() | own_facts(controllers)
        options, extent = f"--runs {runs}", plural(runs, "run")
        return study.result(evidence.feedback(), tables, sample.frames(), notes, facts, options, extent)


def sample_notes(sample: Sample) -> Iterator[str]:
    scenario = sample.scenario
    yield from (*scenario.case.notes, *wording.window_notes(scenario), *sample.notes)
    yield from wording.solver_notes(sample.results)
    yield from sample.failures()
    if not scenario.disturbances:
        yield "Nothing is random, so every run is the same. Add a [[disturbance]]."


def means(sample: Sample, labels: Labels) -> Table:
    figures = {policy: {name: row[name] for name in sample.metrics} for policy, row in sample.results.items()}
    return wording.metrics_table("Means over the runs", figures, labels)


def _spread(sample: Sample, labels: Labels) -> Table:
    described, spread = sample.described, {}
    for _, row in described[described["metric"] == "objective"].iterrows():
        place = supported(row["mean"], (row["ci_low"], row["ci_high"]), money=bool(labels.objective))
        tails = {"5%": row["q05"], "95%": row["q95"], "CVaR": row["cvar"]}
        shown = {heading: rounded(tail, place) for heading, tail in tails.items()}
        spread[policy_label(row["policy"])] = wording.mean_cells(row, labels.objective) | shown
    note = "The interval is for the mean. CVaR is the mean of the worst 5% of runs. statistics.csv has every metric."
    return Table(labels.heading(labels.score.capitalize(), labels.objective), pd.DataFrame(spread).T, note)


def _pairs(sample: Sample, labels: Labels) -> Table:
    """Those with the open or the closed loop, since the number of all pairs grows fast."""
    rows = sample.paired[sample.paired["metric"] == "objective"]
    rows = rows[rows[["baseline", "policy"]].isin(["open_loop", "closed_loop"]).any(axis=1)]
    pairs = {
        f"{policy_label(row['policy'])} less {policy_label(row['baseline']).lower()}": {
            **wording.mean_cells(row, labels.objective),
            "Wins": f"{row['wins']:.0%}",
            "Loses": f"{row['loses']:.0%}",
        }
        for _, row in rows.iterrows()
    }
    title = labels.heading(f"Paired differences in the {labels.score}", labels.objective)
    return Table(title, pd.DataFrame(pairs).T, "differences.csv has every metric and every pair.")


def reliability(sample: Sample, labels: Labels) -> Table:
    unserved = "expected_unserved_mwh"
    risks = {
        policy_label(policy): {
            "Loss-of-load probability": f"{risk['loss_of_load_probability']:.2%}",
            "Runs with a shortage": f"{risk['runs_with_loss_of_load']:.1%}",
            labels.metric(unserved): spoken(round(labels.scale(unserved) * risk[unserved], 2))[0],
        }
        for policy, risk in sample.results.items()
    }
    return Table("Reliability", pd.DataFrame(risks).T)
