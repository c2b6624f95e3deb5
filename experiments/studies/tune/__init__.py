"""Settings of `[controller]`, chosen on one half of the evidence and judged on the other."""

from collections.abc import Sequence

from experiments.output.report import wording
from experiments.result import Out, Result
from experiments.sampling.sample import check_size
from experiments.sampling.workplace import Workplace
from experiments.scenario.document import plain
from experiments.scenario.history import load_history
from experiments.scenario.loading import ScenarioLike
from experiments.studies.skeleton import Study
from experiments.studies.tune.halves import POLICIES, halves_of
from experiments.studies.tune.search import search
from experiments.studies.tune.verdict import Verdict
from plant.errors import InputError

TABLES = ("trials", "runs", "statistics", "differences", "days", *POLICIES)


def tune(
    scenario: ScenarioLike,
    runs: int = 20,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Look for better settings of `[controller]`. `result["trials"]` has a row for each that was tried.

    They are chosen on the first half of `runs`, or of `case.actual`. The results are those of the second half.
    It uses `jobs` local processes, by default one for each core, or the Dask cluster at `scheduler`.
    With `out`, work is saved as it goes, and the same call carries on.
    """
    check_size(runs, jobs)
    if runs < 2:
        raise InputError("Ask for 2 runs or more: half are to choose on, and half to report on.")
    study = Study("tune", load_history(scenario, needed=False))
    with study.opened(out, formats, plots, *TABLES) as folder:
        halves = halves_of(study.scenario, runs, Workplace(jobs, scheduler, folder))
        found = search(halves)
        judged = halves.judge(found.best.changes)
        verdict = Verdict(study.scenario, study.labels, halves, found, judged)
        trials, (first, second) = verdict.trials(), halves.spans
        figures = {name: {key: row[key] for key in judged.shown} for name, row in judged.results.items()}
        test = wording.metrics_table(f"The test, on {second}", figures, study.labels)
        notes = [*study.scenario.case.notes, *judged.notes, *wording.solver_notes(judged.results)]
        facts = {
            **judged.facts,
            **judged.saving.facts("saving"),
            "results": judged.results,
            "chosen_on": first,
            "reported_on": second,
            "changes": dict(found.best.changes),
            "controller": plain(verdict.controller),
            "section": verdict.section,
            "clearly_better": verdict.is_better,
        }
        tables, frames = [verdict.table(trials), test], {"trials": trials, **judged.frames}
        return study.result(verdict.finding(), tables, frames, notes, facts, f"--runs {runs}")
