"""The steps that every study takes: load, check, open the folder, build the result, and save it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from experiments.core import DEMAND, total_demand
from experiments.output.files import checked_formats
from experiments.output.labels import Labels
from experiments.output.report import Report, Table
from experiments.output.report.provenance import caveat
from experiments.progress import watched
from experiments.result import Facts, Frames, Out, Result, open_folder
from experiments.runs.runner import Controllers
from experiments.saved.folder import OutputFolder
from experiments.saved.lock import locked
from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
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
    def opened(
        self, out: Out, formats: Sequence[str], plots: bool, *tables: str
    ) -> Iterator[OutputFolder | None]:
        """Lock the folder and reserve the tables' files, so that a study fails before its work, not after."""
        self._formats = checked_formats(formats, plots)
        with locked(out), watched(self.name):
            files = (f"{name}.csv" for name in tables)
            self._folder = open_folder(out, self.name, *files)
            yield self._folder

    def result(
        self,
        finding: str,
        tables: Sequence[Table],
        frames: Frames,
        notes: Iterable[str],
        facts: Facts,
        options: str = "",
        extent: str = "",
    ) -> Result:
        """Saved, if a folder is open. `facts` join the summary, `options` the command, and `extent` the title."""
        scenario, timeline = self.scenario, self.scenario.case.timeline
        steps = f"{len(timeline):,} steps of {timeline.step_minutes} minutes"
        title = f"{scenario.name}: {scenario.model_name}, {steps}{extent and ', '}{extent}"
        command = f"deedmpc {self.name} scenario.toml {options}".rstrip()
        labels = self.labels.sweeping(facts.get("key", "")).given(facts.get("results", {}))
        notes = [*notes, *labels.renamings(scenario.case.stated_units)]
        unwritten = caveat(scenario.document, scenario.blocks, facts.get("own_controllers", ()))
        extras = _demand_forecast(scenario, frames, facts.get("run"))
        report = Report(title, finding, tables, scenario.toml(), command, notes, unwritten, extras)
        source = {"source": scenario.name, "scenario": scenario.resolved()}
        facts = {"steps": len(timeline), "step_hours": timeline.step_hours, **facts}
        result = Result._of(self.name, report, frames, facts, source, labels.stored())
        return result._write(self._folder, self._formats)


def own_facts(controllers: Iterable[str]) -> dict[str, Any]:
    """The report says so when its command cannot reproduce a policy."""
    return {"own_controllers": names} if (names := list(controllers)) else {}


def refuse_table_names(policies: Iterable[str], tables: Iterable[str] = ()) -> None:
    for name in policies:
        if name.casefold() in (*_TABLES, *tables):
            raise InputError(
                f"A policy cannot be named '{name}', which is a table of the results. Give it a new name."
            )


def _demand_forecast(scenario: Scenario, frames: Frames, run: int | None) -> dict[str, Any]:
    """Left out where demand responds to prices or to a policy, since it is then no forecast of what is plotted."""
    model, runs = scenario.model, [frame for frame in frames.values() if {"cause", DEMAND} <= set(frame)]
    if run is None or not runs:
        return {}
    actual = total_demand(model, model.realise(scenario.disturbances, scenario.settings.run.seed, run))
    if not all(np.allclose(frame[DEMAND], actual[: len(frame)]) for frame in runs):
        return {}
    return {"demand_forecast": total_demand(model, model.forecast)}
