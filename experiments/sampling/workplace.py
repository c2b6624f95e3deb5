"""For a study that runs many scenarios: where the runs are done, and where they are saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from experiments.sampling.pools import Lineup
from experiments.sampling.sample import described
from experiments.saved.folder import UNFINISHED, OutputFolder, of_a_stopped_sweep
from experiments.scenario.loading import Scenario
from mpc.control.planner import SolverError
from plant.errors import InputError

SAVED = "tried"  # the folder, within the result's, that keeps what has been run
NOTICE = "A sweep was begun here and has not finished. Any results beside this file are from before it.\n"

Where = tuple[int | None, str | None, OutputFolder | None]  # as `draw` and `replay` take it


@dataclass(frozen=True)
class Workplace:
    jobs: int | None
    scheduler: str | None
    folder: OutputFolder | None

    def of(self, scenario: Scenario, *more: Any) -> Where:
        """Each piece of work has its own folder, so a study that takes another turn mixes nothing up."""
        saved = self.folder and OutputFolder(self.folder.path / SAVED / scenario.fingerprint(*more)[:12])
        return self.jobs, self.scheduler, saved

    def of_lineup(self, lineup: Lineup, *more: Any) -> Where:
        scenario, controllers, added = lineup
        return self.of(scenario, described(controllers), added, *more)

    @contextmanager
    def bound_to(self, scenario: Scenario, *more: Any) -> Iterator[None]:
        """Once stopped, the study must be carried on as it was begun. A finished one may be replaced."""
        if (folder := self.folder) is None:
            yield
            return
        mark = (NOTICE + scenario.fingerprint(*more)).encode()
        if folder.owns(UNFINISHED) and (folder.path / UNFINISHED).read_bytes() != mark:
            raise of_a_stopped_sweep(folder)
        folder.write_bytes(UNFINISHED, mark)
        try:
            yield
        except (InputError, SolverError):  # the scenario must change before it can finish
            folder.remove(UNFINISHED)
            raise
        folder.remove(UNFINISHED)
