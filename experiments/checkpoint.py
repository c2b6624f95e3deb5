"""Saves a long comparison as it goes, as NumPy archives that hold no pickles."""

import io
import json
import time
import warnings
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from experiments.output.folder import OutputFolder
from experiments.running import version1
from experiments.running.revision import REVISION
from mpc.control.controllers import OnePlan, Optimising, SolverCounts
from mpc.control.planner import Plan
from mpc.program.model import Model
from mpc.solvers.nlp import Answer, Point
from plant.errors import InputWarning
from plant.simulation.simulator import Record

FORMAT_VERSION = 2
INTERVAL_SECONDS = 10.0
_VERDICT = ("objective", "converged", "fell_back", "proven", "lower_bound")
_OUTDATED = "was made by another version of deedmpc, whose results may differ"


class UnusableError(Exception):
    """Says why a checkpoint cannot be carried on."""


class Checkpoints:
    """One file for each policy. They go when the results are written."""

    def __init__(
        self, folder: OutputFolder, fingerprint: str, code: str = "", revisions: tuple[int, ...] = (REVISION,)
    ) -> None:
        self.folder, self.fingerprint, self.code, self.revisions = folder, fingerprint, code, revisions
        self.began = self.last_saved = time.monotonic()
        self._names: list[str] = []

    def of(self, policy: str, controller: Optimising, model: Model) -> "Checkpoint":
        self._names.append(f"checkpoint_{policy}.npz")
        return Checkpoint(self, self._names[-1], controller, model)

    def clear(self) -> None:
        for name in self._names:
            self.folder.remove(name)


class Checkpoint:
    """Readings and orders are saved with their names, so the order of a model's blocks may change."""

    def __init__(self, owner: Checkpoints, name: str, controller: Optimising, model: Model) -> None:
        self._owner, self._name, self._controller, self._model = owner, name, controller, model

    def save_if_due(self, record: Record) -> None:
        owner, now = self._owner, time.monotonic()
        finished = record.steps_done == len(record.readings)
        if now - (owner.began if finished else owner.last_saved) >= INTERVAL_SECONDS:
            self._save(record)
            owner.last_saved = time.monotonic()

    def _save(self, record: Record) -> None:
        controller, plan, done = self._controller, self._controller.plan, record.steps_done
        assert plan is not None
        orders = controller.planner.program.move_index
        arrays: dict[str, Any] = {"readings": record.readings[:done], "set_points": record.set_points[:done]}
        arrays |= {f"state/{key}": value for key, value in record.state.items()}
        arrays |= {f"orders/{key}": plan.orders[:, index] for key, index in orders.items()}
        arrays |= {f"memory/{key}": value for key, value in controller.memory.items()}
        if controller.solution is not None:
            arrays |= {"x": controller.solution.x, "multipliers": controller.solution.multipliers}
        facts = {
            "format_version": FORMAT_VERSION,
            "revision": REVISION,
            "fingerprint": self._owner.fingerprint,
            "code": self._owner.code,
            "columns": self._model.columns,
            "labels": record.labels,
            "recorded": record.recorded,
            "counts": asdict(controller.counts),
            "status": controller.status,
            "plan_start": plan.start,
            "answer": plan.answer and {name: getattr(plan.answer, name) for name in _VERDICT},
        }
        archive, text = io.BytesIO(), json.dumps(facts, default=lambda number: number.item())
        np.savez(archive, facts=np.frombuffer(text.encode(), np.uint8), **arrays)
        self._owner.folder.write_bytes(self._name, archive.getvalue())

    def load(self) -> Record | None:
        """The run so far, with the controller put back as it was; None to start afresh."""
        folder = self._owner.folder
        if not folder.owns(self._name):
            return None
        try:
            with np.load(folder.path / self._name, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            facts = json.loads(arrays["facts"].tobytes())
            record = _record(self._model, arrays, facts, self._columns(facts))
            self._restore_controller(arrays, facts, finished=record.steps_done == len(record.readings))
            return record
        except UnusableError as error:
            reason = str(error)
        except (OSError, ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile):
            reason = "is damaged"
        warnings.warn(
            f"{folder.path / self._name} {reason}, so this policy starts again.", InputWarning, stacklevel=2
        )
        return None

    def _columns(self, facts: dict[str, Any]) -> list[str]:
        if facts["fingerprint"] != self._owner.fingerprint:
            raise UnusableError("belongs to another scenario")
        columns = None
        if facts["format_version"] == 1:
            columns = version1.column_names(self._model, facts["labels"])
        elif facts["format_version"] == FORMAT_VERSION and facts["revision"] in self._owner.revisions:
            columns = facts["columns"]
        if columns is None:
            raise UnusableError(_OUTDATED)
        if facts.get("code", "") != self._owner.code:
            raise UnusableError("was made before a change to your blocks or functions")
        return list(columns)

    def _restore_controller(self, arrays: dict[str, Any], facts: dict[str, Any], *, finished: bool) -> None:
        """Nothing is changed until all has been read, so that a damaged file leaves the controller fresh."""
        controller, program = self._controller, self._controller.planner.program
        counts, status = SolverCounts(**facts["counts"]), facts["status"]
        answer = facts["answer"] and Answer(np.zeros(0), np.zeros(0), **facts["answer"])
        plan = solution = None
        if all(f"orders/{key}" in arrays for key in program.move_index):
            orders = np.hstack([arrays[f"orders/{key}"] for key in program.move_index])
            plan = Plan(facts["plan_start"], orders, answer, 0.0)
            if "x" in arrays and (len(arrays["x"]), len(arrays["multipliers"])) == (
                program.nlp.size,
                program.nlp.rows,
            ):
                solution = Point(arrays["x"], arrays["multipliers"])
        elif finished:
            plan = Plan(facts["plan_start"], np.zeros((0, 0)), answer, 0.0)
        elif isinstance(controller, OnePlan):
            counts = SolverCounts()  # its one plan is made again
        controller.counts, controller.status, controller.plan, controller.solution = (
            counts,
            status,
            plan,
            solution,
        )
        controller.memory.update(
            {k.removeprefix("memory/"): v for k, v in arrays.items() if k.startswith("memory/")}
        )


def _record(model: Model, arrays: dict[str, Any], facts: dict[str, Any], columns: list[str]) -> Record:
    record, readings = Record.blank(model), arrays["readings"]
    same_state = all(
        np.shape(arrays.get(f"state/{key}", [])) == value.shape for key, value in record.state.items()
    )
    if not same_state or readings.shape[1] != len(columns) or not set(model.columns) <= set(columns):
        raise UnusableError(_OUTDATED)
    place = {name: k for k, name in enumerate(columns)}
    record.steps_done = done = len(readings)
    record.readings[:done] = readings[:, [place[name] for name in model.columns]]
    record.set_points[:done] = arrays.get("set_points", np.nan)  # version 1 did not keep them
    record.state = {key: arrays[f"state/{key}"] for key in record.state}
    record.labels = facts["labels"]
    record.recorded = {int(step): values for step, values in facts.get("recorded", {}).items()}
    return record
