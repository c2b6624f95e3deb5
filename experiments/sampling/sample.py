"""Many runs of every policy: done, saved and summed up. `montecarlo` and `value` differ in what they say of them."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from experiments.progress import shared_progress
from experiments.runs.runner import GAP, Controllers, all_policies, reported
from experiments.sampling import statistics
from experiments.sampling.journal import PATHS, Design, Journal
from experiments.sampling.pools import Lineup, run_all
from experiments.sampling.work import COUNTS, Batch, fan_columns, metric_names, run_batch
from experiments.saved import release_0_2
from experiments.saved.folder import OutputFolder
from experiments.saved.revision import equivalent_revisions, user_code
from experiments.scenario.loading import Scenario
from mpc.control.planner import SolverError
from plant.errors import InputError

MAX_RUNS = 1_000_000
MAX_JOBS = 512
TABLES = ("runs", "paths", "statistics", "differences")


@dataclass(frozen=True, eq=False)
class Sample:
    scenario: Scenario
    metrics: Sequence[str]
    table: pd.DataFrame  # a row for each run and policy
    paths: pd.DataFrame
    shown: dict[str, pd.DataFrame]  # each policy's CSV in run 0, if it was asked for
    notes: Sequence[str]

    @cached_property
    def good(self) -> pd.DataFrame:
        return self.table[self.table["error"] == "none"]

    @cached_property
    def failed(self) -> pd.DataFrame:
        return self.table[self.table["error"] != "none"].drop_duplicates("run")

    @cached_property
    def described(self) -> pd.DataFrame:
        return statistics.describe(self.good, self.metrics)

    @cached_property
    def paired(self) -> pd.DataFrame:
        return statistics.differences(self.good, self.metrics)

    @cached_property
    def results(self) -> dict[str, dict[str, Any]]:
        """Each policy's means, its reliability, and its solver's counts summed; its gap is a mean too."""
        timeline, results = self.scenario.case.timeline, {}
        reliability = statistics.reliability(self.good, len(timeline) * timeline.step_hours)
        for policy, rows in self.good.groupby("policy", sort=False):
            solver = {name: type(zero)(rows[f"solver_{name}"].sum()) for name, zero in COUNTS.items()}
            solver[GAP] = float(rows[f"solver_{GAP}"].astype(float).fillna(0).mean())
            means = {metric: float(rows[metric].mean()) for metric in self.metrics}
            results[str(policy)] = {**means, **reliability[str(policy)], "solver": reported(solver)}
        return results

    def failures(self) -> Iterator[str]:
        if len(failed := self.failed):
            runs, first = self.table["run"].nunique(), failed.iloc[0]
            yield f"{len(failed):,} of {runs:,} runs failed, and are left out. Run {first['run']}: {first['error']}"

    def frames(self) -> dict[str, pd.DataFrame]:
        summaries = {"statistics": self.described, "differences": self.paired}
        return {"runs": self.table, **summaries, "paths": self.paths}

    def facts(self) -> dict[str, Any]:
        return {
            "runs": self.table["run"].nunique(),
            "failed_runs": len(self.failed),
            "results": self.results,
            "statistics": self.described.to_dict("records"),
            "differences": self.paired.to_dict("records"),
        }


def check_size(runs: int, jobs: int | None) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(
            f"Ask for between 1 and {MAX_RUNS:,} runs. For more, run again with another run.seed."
        )
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"Ask for between 1 and {MAX_JOBS} jobs. For more, use a Dask cluster.")


def described(controllers: Controllers) -> dict[str, Any]:
    """A user's controllers, as a fingerprint takes them."""
    return {name: [controller, vars(controller)] for name, controller in controllers.items()}


def draw(
    lineup: Lineup,
    runs: int | range,
    jobs: int | None,
    scheduler: str | None,
    folder: OutputFolder | None,
    *,
    show_first: bool = False,
    names: Sequence[str] = (),
) -> Sample:
    """Do the runs that the folder lacks, of every policy or of those in `names`.

    A number of runs is all that the folder may hold. Any outside a range are kept, and left out.
    """
    scenario, controllers, added = lineup
    policies = list(names) or all_policies(*lineup)
    metrics = metric_names(scenario.model, policies)
    wanted, most = (runs, MAX_RUNS) if isinstance(runs, range) else (range(runs), runs)
    own = described(controllers)
    fingerprint = scenario.fingerprint(own, *([added] if added else []))
    code, fans = user_code(scenario, controllers), fan_columns(scenario.model)
    former = release_0_2.fingerprint(scenario, own, ladder=bool(added))
    revisions = partial(equivalent_revisions, scenario, added)
    design = Design(fingerprint, code, policies, metrics, fans, revisions, former)
    shown: dict[str, pd.DataFrame] = {}
    with tempfile.TemporaryDirectory() as spare:
        journal = Journal(folder or OutputFolder(spare), design, most)
        done = journal.done - {0} if show_first else journal.done
        numbers = [number for number in wanted if number not in done]
        steps = len(policies) * len(scenario.case.timeline)
        before = [place for place, number in enumerate(wanted) if number in done]
        with shared_progress("Monte Carlo", len(wanted), steps, before) as counters:

            def receive(batch: Batch) -> None:
                journal.append(batch)
                shown.update(batch.frames)
                for number in {row["run"] for row in batch.rows}:
                    counters.start(wanted.index(number))(steps)

            # A cluster's workers may not see our disk.
            counting = None if scheduler else lambda number: counters.start(wanted.index(number))
            work = partial(run_batch, names=policies, shown=0 if show_first else None, counting=counting)
            run_all(lineup, work, numbers, jobs, scheduler, receive, lambda batch: batch.seconds_per_run)
        table, notes = journal.finish()
        table, paths = (
            frame[frame["run"].between(wanted[0], wanted[-1])].reset_index(drop=True)
            for frame in (table, journal.read(PATHS))
        )
        sample = Sample(scenario, metrics, table, paths, shown, notes)
    if sample.good.empty:
        error = sample.failed["error"].iloc[0]
        raise SolverError(f"All {len(wanted):,} runs failed. The first stopped with {error}")
    return sample
