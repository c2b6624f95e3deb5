"""The steps that every study takes: load, check, open the folder, build the result, and save it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import pandas as pd

from experiments.output.labels import Labels
from experiments.output.report import Report, Table
from experiments.result import Out, Result, open_folder
from experiments.runs.runner import Controllers
from experiments.saved.folder import OutputFolder
from experiments.saved.lock import locked
from experiments.scenario.loading import ScenarioLike, load_scenario
from plant.errors import InputError

_TABLES = ("runs", "statistics", "differences", "paths", "parts", "sweep", "predictions", "demand_forecast")


class Study:
    """Make one, check the study's own arguments, do its work inside `opened`, and end with `result`."""

    def __init__(self, name: str, scenario: ScenarioLike, controllers: Controllers | None = None) -> None:
        self.name, self.scenario, self.controllers = name, load_scenario(scenario), dict(controllers or {})
        self._folder: OutputFolder | None = None
        self._formats: Sequence[str] = ()

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.scenario)

    @contextmanager
    def opened(self, out: Out, formats: Sequence[str], *tables: str) -> Iterator[OutputFolder | None]:
        """Lock the folder and reserve the tables' files, so that a study fails before its work, not after."""
        with locked(out):
            files = (f"{name}.csv" for name in tables)
            self._folder, self._formats = open_folder(out, self.name, *files), formats
            yield self._folder

    def result(
        self,
        finding: str,
        tables: Sequence[Table],
        frames: Mapping[str, pd.DataFrame],
        notes: Iterable[str],
        facts: Mapping[str, Any],
        options: str = "",
        extent: str = "",
    ) -> Result:
        """Saved, if a folder is open. `facts` join the summary, `options` the command, and `extent` the title."""
        scenario, timeline = self.scenario, self.scenario.case.timeline
        steps = f"{len(timeline):,} steps of {timeline.step_minutes} minutes"
        title = f"{scenario.name}: {scenario.settings.model}, {steps}{extent and ', '}{extent}"
        command = f"deedmpc {self.name} scenario.toml {options}".rstrip()
        report = Report(title, finding, tables, scenario=scenario.toml(), command=command, notes=list(notes))
        return Result._of(self.name, scenario, report, frames, **facts)._write(self._folder, self._formats)


def own_facts(controllers: Iterable[str]) -> dict[str, Any]:
    """The report says so when its command cannot reproduce a policy."""
    return {"own_controllers": names} if (names := list(controllers)) else {}


def refuse_table_names(policies: Iterable[str], tables: Iterable[str] = ()) -> None:
    for name in policies:
        if name.casefold() in (*_TABLES, *tables):
            raise InputError(
                f"A policy cannot be named '{name}', which is a table of the results. Give it a new name."
            )
