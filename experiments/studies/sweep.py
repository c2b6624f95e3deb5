"""The policies compared at each value of one setting."""

import math
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.output.labels import Labels, listed, plural
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Table, wording
from experiments.output.report.findings import Evidence, planned_once
from experiments.output.report.makeup import Makeup, in_money, money_terms
from experiments.output.rounding import rounded, supported
from experiments.progress import progress
from experiments.result import Out, Result
from experiments.runs.runner import Controllers, all_policies
from experiments.sampling.pools import Lineup
from experiments.sampling.sample import Sample, check_size, described, draw
from experiments.sampling.workplace import Workplace
from experiments.scenario.document import plain
from experiments.scenario.history import load_history
from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
from experiments.studies.sizing import TABLE, is_size, size_of, sized_store, sizing
from experiments.studies.skeleton import Study, own_facts, refuse_table_names
from plant.errors import InputError

MAX_VALUES = 1000
TABLES = ("sweep", "runs", "differences")


class _Point(NamedTuple):
    """What is kept of one value's sample, without its model."""

    summary: Mapping[str, Any]
    runs: pd.DataFrame
    differences: pd.DataFrame
    money: "pd.Series[float] | None"  # what the subject pays in each run


def sweep(
    scenario: ScenarioLike,
    key: str,
    values: Sequence[Any],
    *,
    runs: int = 1,
    life: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Set the dotted `key` to each of `values`, with the same draws at each.

    Figures are means over `runs`, with their intervals. `result["runs"]` has a row for each value, run and policy.
    If `key` is the size of a store with an `annual_cost`, `result["sizing"]` has each size's yearly saving instead,
    and its payback for a `life` in years. With `out`, runs are saved as they finish, and the same call carries on.
    """
    check_size(runs, jobs)
    study = Study("sweep", load_history(scenario, needed=False) if is_size(key) else scenario, controllers)
    scenario, values, controllers = study.scenario, list(values), study.controllers
    if not 1 <= len(values) <= MAX_VALUES:
        raise InputError(
            f"Give at least one value for {key}, as in --values 1,2,4, and at most {MAX_VALUES:,}."
        )
    variants = [load_scenario(scenario, {key: value}) for value in values]  # a bad one fails before any work
    for variant in variants:
        refuse_table_names(all_policies(variant, controllers))
    store = next(filter(None, (sized_store(variant, key) for variant in variants)), None)
    sizes = [size_of(variant, store) for variant in variants] if store else []
    is_sizing = any(size.mwh for size in sizes) and not any(math.isnan(size.annual_cost) for size in sizes)
    if life is not None and not (is_sizing and 0 < life < math.inf):
        raise InputError(
            "--life is a number of years above 0, for a sweep over the size of a store that has an annual_cost, "
            "as with --key case.storage.Battery.energy_mwh. Correct or remove it."
        )
    with (
        study.opened(out, formats, plots, *([TABLE] if is_sizing else TABLES)) as folder,
        (place := Workplace(jobs, scheduler, folder)).bound_to(scenario, key, described(controllers)),
    ):
        if is_sizing:
            options = _options(key, [_shown(value, {}) for value in values], runs)
            return sizing(study, key, str(store), variants, options, life, runs, place)
        points: dict[Any, _Point] = {}
        notes, makeups = list(scenario.case.notes), dict[Any, Makeup]()
        if any(size.mwh for size in sizes):
            notes.append(
                f"For each size's net saving and payback, give {store} an annual_cost, per MWh and year."
            )
        with progress("Sweeping", len(values)) as advance:
            for value in values:
                last = variants.pop(0)  # so that only one model is held at a time
                shown = _shown(value, points)
                lineup: Lineup = last, controllers, {}
                sample = draw(lineup, range(runs), *place.of_lineup(lineup, shown))
                results, terms = sample.results, money_terms(last.model)
                own = sample.good[sample.good["policy"] == _subject(key, results)].set_index("run")
                money = in_money(last.model, terms, own) if terms else None
                points[shown] = _Point(sample.facts(), sample.table, sample.paired, money)
                notes += [f"At {shown}: {note}" for note in _notes(sample)]
                makeups[shown] = Makeup.of(last.model, Labels.of(last), results[_subject(key, results)])
                advance(1)
        rows = [row for shown, point in points.items() for row in _rows(shown, point, intervals=runs > 1)]
        frames = {"sweep": pd.DataFrame(rows)} | {
            name: _stacked(points, name) for name in ("runs", "differences")
        }
        labels = Labels.of(last).sweeping(key)
        finding = wording.paragraphs([_sentences(last, frames, key, makeups, points)])
        tables = [
            _table(frames["sweep"], key, name, labels) for name in ("objective", "regret", "unserved_mwh")
        ]
        facts = {"key": key, "runs": runs, "points": rows} | own_facts(controllers)
        return study.result(finding, tables, frames, notes, facts, _options(key, points, runs))


def _options(key: str, values: Iterable[Any], runs: int) -> str:
    return f"--key {shlex.quote(key)} --values {shlex.quote(','.join(map(str, values)))} --runs {runs}"


def _shown(value: Any, taken: Mapping[Any, Any]) -> Any:
    """As a cell of a table. Two tables or functions may look the same, so the second gets a number."""
    shown = "none" if value is None else plain(value)
    shown = shown if isinstance(shown, int | float) else str(shown)
    return f"{shown} ({len(taken) + 1})" if shown in taken else shown


def _notes(sample: Sample) -> Iterator[str]:
    yield from (*wording.window_notes(sample.scenario), *sample.notes, *wording.solver_notes(sample.results))
    if failed := len(sample.failed):
        yield f"{failed} of {sample.table['run'].nunique()} runs failed, and are left out."


def _rows(shown: Any, point: _Point, *, intervals: bool) -> Iterator[dict[str, Any]]:
    for policy, figures in point.summary["results"].items():
        row = {"value": shown, "policy": policy} | {
            k: figure for k, figure in figures.items() if k != "solver"
        }
        row |= {"solver_failures": figures["solver"]["failures"], "failed_runs": point.summary["failed_runs"]}
        for spread in point.summary["statistics"] if intervals else ():
            if spread["policy"] == policy:
                row |= {f"{spread['metric']}_{end}": spread[end] for end in ("ci_low", "ci_high")}
        yield row


def _stacked(points: Mapping[Any, _Point], name: str) -> pd.DataFrame:
    table = pd.concat(
        [getattr(point, name).assign(value=shown) for shown, point in points.items()], ignore_index=True
    )
    return pd.DataFrame(table[["value", *table.columns.drop("value")]])


def _table(table: pd.DataFrame, key: str, metric: str, labels: Labels) -> Table:
    means, unit = (labels.scale(metric) * table[metric]).round(2), labels.parts(metric)[1]
    cells, note = wording.told_apart(means.tolist(), unit), ""
    if f"{metric}_ci_high" in table:
        halves = (labels.scale(metric) * (table[f"{metric}_ci_high"] - table[metric])).round(2)
        places = [
            supported(m, (m - h, m + h), money=unit == "money") for m, h in zip(means, halves, strict=True)
        ]
        cells = [
            f"{rounded(mean, place) if half else alone} ± {rounded(half, place)}"
            for mean, half, place, alone in zip(means, halves, places, cells, strict=True)
        ]
        note = "Each mean has its 95% interval. differences.csv sets the policies against each other, run by run."
    wide = table.assign(cell=cells).pivot_table("cell", "value", "policy", "first", sort=False)
    return Table(
        labels.metric(metric), wide.rename(columns=policy_label).rename_axis(index=key, columns=None), note
    )


def _subject(key: str, policies: Collection[str]) -> str:
    """The policy that the key belongs to."""
    section, name, *_ = [*key.split("."), ""]
    return name if section == "policies" and name in policies else "closed_loop"


def _sentences(
    scenario: Scenario,
    frames: Mapping[str, pd.DataFrame],
    key: str,
    makeups: Mapping[Any, Makeup],
    points: Mapping[Any, _Point],
) -> Iterator[str]:
    """The subject's best value against its worst, and the subject against the other policies."""
    table, runs = frames["sweep"], frames["runs"][frames["runs"]["error"] == "none"]
    subject = _subject(key, set(table["policy"]))
    own = table[table["policy"] == subject].set_index("value")
    best, worst = own.index[int(own["objective"].argmin())], own.index[int(own["objective"].argmax())]
    # Only the runs that every value finished are paired.
    wide = runs.pivot_table("objective", "run", ["value", "policy"], sort=False).dropna()
    labels, who = Labels.of(scenario).sweeping(key), in_words(subject)
    extremes = wording.told_apart([own["objective"][value] for value in (best, worst)], labels.objective)
    least, most = (labels.named(number, labels.objective) for number in extremes)
    if wide.empty:
        yield f"The {labels.score} of {who} runs from {least} to {most}, but no run finished at every value."
        return
    ends = {"worst": wide[worst, subject].to_numpy(), "best": wide[best, subject].to_numpy()}
    evidence = Evidence(scenario, labels, {}, ends, {}, {"worst": makeups[worst], "best": makeups[best]})
    if evidence.is_tie("best", "worst"):
        yield f"The {labels.score} of {who} is {least} at every value of {key}."
    else:
        ours, theirs = points[best].money, points[worst].money
        if not labels.objective and ours is not None and theirs is not None:
            gains = np.asarray((theirs - ours).dropna(), dtype=float)
            size = labels.size(gains.mean(), "money", evidence.ends(gains))
            verb = "saves" if gains.mean() >= 0 else "adds"
            yield f"For {who}, {key} = {best} in place of {worst} {verb} {size} in cost and penalties."
        yield (
            f"The {labels.score} of {who} runs from {least} at {key} = {best} to {most} at {worst}, "
            f"a difference of {evidence.size('best', 'worst')}."
        )
        yield from evidence.remarks("best", "worst")
    tallies: dict[str, list[str]] = {}
    for other in table["policy"].unique():
        if other not in (subject, "perfect_foresight"):
            shared = [value for value in own.index if (value, other) in wide]
            pairs = [{subject: wide[v, subject].to_numpy(), other: wide[v, other].to_numpy()} for v in shared]
            tally = _tally([replace(evidence, objectives=pair) for pair in pairs], subject, other)
            tallies.setdefault(tally, []).append(in_words(other))
    yield from (f"Against {listed(names)} it is {tally}." for tally, names in tallies.items())
    yield from (*planned_once(scenario), *evidence.caveats())


def _tally(points: Sequence[Evidence], subject: str, other: str) -> str:
    verdicts = [
        "no different"
        if point.is_tie(subject, other)
        else "within the interval"
        if not point.is_clear(subject, other)
        else "better"
        if point.gains(subject, other).mean() > 0
        else "worse"
        for point in points
    ]
    counts = [
        f"{verdict} at {plural(verdicts.count(verdict), 'value')}" for verdict in dict.fromkeys(verdicts)
    ]
    return listed(counts)
