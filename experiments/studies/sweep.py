"""The policies compared at each value of one setting."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from experiments.output.labels import metric_label, policy_label
from experiments.output.report import Plot, Report, Table, format_number
from experiments.progress import progress
from experiments.result import Out, Result, open_folder
from experiments.scenario.document import plain
from experiments.scenario.loading import ScenarioLike, load_scenario
from experiments.studies import wording
from experiments.studies.montecarlo import montecarlo
from plant.errors import InputError

PLOTTED = ("objective", "regret", "fuel_cost", "emissions", "regulation_mwh", "unserved_mwh")


def sweep(
    scenario: ScenarioLike,
    key: str,
    values: Sequence[Any],
    *,
    runs: int = 1,
    jobs: int | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
) -> Result:
    """Set the dotted `key` to each of `values`. Figures are means over `runs`, with the same draws at each value."""
    scenario, values = load_scenario(scenario), list(values)
    if not values:
        raise InputError(f"Give at least one value for {key}, as in --values 1,2,4.")
    variants = [
        load_scenario(scenario, {key: value}) for value in values
    ]  # a bad value fails before any work
    folder = open_folder(out, "sweep", "sweep.csv")
    rows, notes = [], list(scenario.case.notes)
    with progress("Sweeping", len(values)) as advance:
        for value in values:
            summary = montecarlo(variants.pop(0), runs=runs, jobs=jobs).summary
            shown = (
                value if isinstance(value, int | float | str) else "none" if value is None else plain(value)
            )
            shown = shown if isinstance(shown, int | float) else str(shown)
            for policy, figures in summary["results"].items():
                metrics = {name: figure for name, figure in figures.items() if name != "solver"}
                counts = {
                    "solver_failures": figures["solver"]["failures"],
                    "failed_runs": summary["failed_runs"],
                }
                rows.append({"value": shown, "policy": policy, **metrics, **counts})
            notes += [f"At {shown}: {note}" for note in wording.solver_notes(summary["results"])]
            if summary["failed_runs"]:
                notes.append(f"At {shown}: {summary['failed_runs']} of {runs} runs failed, and are left out.")
            advance(1)
    table = pd.DataFrame(rows)
    report = Report(
        wording.heading(scenario),
        _finding(table, key),
        [
            Table(metric_label(name), _by_policy(table, key, name))
            for name in ("objective", "regret", "unserved_mwh")
        ],
        lambda: _plots(table, key),
        scenario.toml(),
        f"deedmpc sweep scenario.toml --key {shlex.quote(key)} "
        f"--values {shlex.quote(','.join(map(str, table['value'].unique())))} --runs {runs}",
        notes,
    )
    result = Result._of("sweep", scenario, report, {"sweep": table}, key=key, runs=runs, points=rows)
    return result._write(folder, formats)


def _by_policy(table: pd.DataFrame, key: str, metric: str) -> pd.DataFrame:
    wide = table.pivot_table(index="value", columns="policy", values=metric, sort=False)
    return wide.round(2).rename(columns=policy_label).rename_axis(index=key, columns=None)


def _finding(table: pd.DataFrame, key: str) -> str:
    closed = table[table["policy"] == "closed_loop"]
    best, worst = (
        closed.iloc[int(closed["objective"].argmin())],
        closed.iloc[int(closed["objective"].argmax())],
    )
    if worst["objective"] - best["objective"] <= 1e-7 * max(abs(best["objective"]), 1):
        return f"The closed loop scores {format_number(best['objective'])} at every value of {key}."
    return (
        f"The closed loop's objective runs from {format_number(best['objective'])} at {key} = {best['value']} to "
        f"{format_number(worst['objective'])} at {worst['value']}. "
        f"Its regret is at most {format_number(closed['regret'].max())}."
    )


def _plots(table: pd.DataFrame, key: str) -> Iterator[Plot]:
    from experiments.output.style import add_legend, new_figure, plain, policy_style

    figure, panels = new_figure(3, 2, height=7.0, sharex=True)
    # Values are evenly spaced, since they may be words, or span decades, or be infinite.
    labels = [f"{value:g}" if isinstance(value, float) else str(value) for value in table["value"].unique()]
    places = {value: place for place, value in enumerate(table["value"].unique())}
    every = 1 + len(labels) // 9
    for axes, metric in zip(panels, PLOTTED, strict=True):
        for policy, rows in table.groupby("policy", sort=False):
            axes.plot(
                rows["value"].map(places),
                rows[metric].round(2),
                marker="o",
                markersize=4,
                **policy_style(str(policy)),
            )
        axes.set_ylabel(plain(metric_label(metric)))
        axes.set_xticks(range(0, len(labels), every), [plain(label) for label in labels[::every]])
    for axes in panels[-2:]:
        axes.set_xlabel(plain(key))
    add_legend(figure)
    yield Plot("sweep", f"Each policy at each value of {key}.", figure)
