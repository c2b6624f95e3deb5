"""The policies compared over many realisations."""

from collections.abc import Iterator, Sequence

import pandas as pd

from experiments.output.labels import Labels, policy_label
from experiments.output.report import Report, Table
from experiments.result import Out, Result, open_folder
from experiments.runner import Controllers, all_policies
from experiments.running.lock import locked
from experiments.sampling.sample import FILES, Sample, check_size, draw
from experiments.sampling.statistics import by_policy
from experiments.scenario.loading import ScenarioLike, load_scenario
from experiments.studies import wording
from experiments.studies.findings import Evidence


def montecarlo(
    scenario: ScenarioLike,
    runs: int = 100,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
) -> Result:
    """Every policy on the same draws, `runs` times. `result["runs"]` has a row for each run and policy.

    It uses `jobs` local processes, by default one for each core, or the Dask cluster at `scheduler`.
    With `out`, runs are saved as they finish, and the same call carries on or adds more.
    """
    check_size(runs, jobs)
    scenario, controllers = load_scenario(scenario), dict(controllers or {})
    wording.refuse_table_names(all_policies(scenario, controllers))
    with locked(out):
        folder = open_folder(out, "montecarlo", *FILES)
        sample = draw((scenario, controllers, {}), runs, jobs, scheduler, folder)
        evidence = Evidence.of(scenario, sample.results, by_policy(sample.good, "objective"))
        labels, closed = evidence.labels, sample.good[sample.good["policy"] == "closed_loop"]
        worst = closed["run"].iloc[int(closed["regret"].argmax())]
        report = Report(
            f"{wording.heading(scenario)}, {wording.plural(runs, 'run')}",
            evidence.feedback(),
            [
                means(sample, labels),
                _spread(sample, labels),
                _pairs(sample, labels),
                reliability(sample, labels),
            ],
            scenario=scenario.toml(),
            command=f"deedmpc montecarlo scenario.toml --runs {runs}",
            notes=[
                *sample_notes(sample),
                f"The closed loop's regret is largest in run {worst}. Replay it with: compare --run {worst}",
            ],
        )
        facts = sample.facts() | wording.own_facts(list(controllers))
        return Result._of("montecarlo", scenario, report, sample.frames(), **facts)._write(folder, formats)


def sample_notes(sample: Sample) -> Iterator[str]:
    scenario = sample.scenario
    yield from (*scenario.case.notes, *wording.window_notes(scenario), *sample.notes)
    yield from wording.solver_notes(sample.results)
    yield from sample.failures()
    if not scenario.disturbances:
        yield "Nothing is random, so every run is the same. Add a [[disturbance]]."


def means(sample: Sample, labels: Labels) -> Table:
    figures = {policy: {name: row[name] for name in sample.metrics} for policy, row in sample.results.items()}
    return wording.metrics_table("Means over the runs", figures, labels=labels)


def _spread(sample: Sample, labels: Labels) -> Table:
    described = sample.described
    spread = {
        policy_label(row["policy"]): {"Mean": row["mean"], "95% interval": wording.interval(row)}
        | {"5%": row["q05"], "95%": row["q95"], "CVaR": row["cvar"]}
        for _, row in described[described["metric"] == "objective"].iterrows()
    }
    note = "The interval is for the mean. CVaR is the mean of the worst 5% of runs. statistics.csv has every metric."
    return Table(labels.metric("objective"), pd.DataFrame(spread).T, note)


def _pairs(sample: Sample, labels: Labels) -> Table:
    """Those with the open or the closed loop, since the number of all pairs grows fast."""
    paired, loops = sample.paired, ("open_loop", "closed_loop")
    rows = paired[
        (paired["metric"] == "objective") & (paired["baseline"].isin(loops) | paired["policy"].isin(loops))
    ]
    pairs = {
        f"{policy_label(row['policy'])} less {policy_label(row['baseline']).lower()}": {
            "Mean": round(row["mean"], 2),
            "95% interval": wording.interval(row),
            "Wins": f"{row['wins']:.0%}",
            "Loses": f"{row['loses']:.0%}",
        }
        for _, row in rows.iterrows()
    }
    title = labels.heading("Paired differences in the objective", labels.objective)
    return Table(title, pd.DataFrame(pairs).T, "differences.csv has every metric and every pair.")


def reliability(sample: Sample, labels: Labels) -> Table:
    unserved = "expected_unserved_mwh"
    risks = {
        policy_label(policy): {
            "Loss-of-load probability": f"{risk['loss_of_load_probability']:.2%}",
            "Runs with a shortage": f"{risk['runs_with_loss_of_load']:.1%}",
            labels.metric(unserved): round(labels.scale(unserved) * risk[unserved], 2),
        }
        for policy, risk in sample.results.items()
    }
    return Table("Reliability", pd.DataFrame(risks).T)
