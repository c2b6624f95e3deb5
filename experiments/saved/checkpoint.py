"""Saves a long comparison as it goes, as NumPy archives that hold no pickles."""

import io
import json
import time
import zipfile
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from experiments.saved import release_0_1
from experiments.saved.folder import SUMMARY, OutputFolder, file_in
from experiments.saved.revision import REVISION
from mpc.control.controllers import Controller
from mpc.program.model import Model
from plant.errors import warn
from plant.simulation.simulator import Record

FORMAT_VERSION = 2
INTERVAL_SECONDS = 10.0
_OUTDATED = "was made by another version of deedmpc, whose results may differ"

Facts = dict[str, Any]
Arrays = dict[str, Any]
Found = TypeVar("Found")


class UnusableError(Exception):
    """Says why a checkpoint cannot be carried on."""


def file_name(policy: str) -> str:
    return f"checkpoint_{policy}.npz"


class Checkpoints:
    """One file for each policy. A run that has finished needs no controller."""

    def __init__(
        self, folder: OutputFolder, fingerprint: str, code: str = "", revisions: tuple[int, ...] = (REVISION,)
    ) -> None:
        self.folder, self.fingerprint, self.code, self.revisions = folder, fingerprint, code, revisions
        self.began = self.last_saved = time.monotonic()
        self._names: list[str] = []

    def of(self, policy: str, controller: Controller | None, model: Model, code: str = "") -> "Checkpoint":
        """A user's controller has a digest of its own `code`."""
        self._names.append(file_name(policy))
        return Checkpoint(self, self._names[-1], controller, model, code or self.code)

    def clear(self) -> None:
        for name in self._names:
            self.folder.remove(name)


class Checkpoint:
    """Readings and orders are saved with their names, so the order of a model's blocks may change."""

    def __init__(
        self, owner: Checkpoints, name: str, controller: Controller | None, model: Model, code: str
    ) -> None:
        self._code = code
        self._owner, self._name, self._controller, self._model = owner, name, controller, model

    def save_if_due(self, record: Record) -> None:
        owner, now = self._owner, time.monotonic()
        finished = record.steps_done == len(record.readings)
        if now - (owner.began if finished else owner.last_saved) >= INTERVAL_SECONDS:
            self._save(record)
            owner.last_saved = time.monotonic()

    def save_finished(self, record: Record, score: Facts) -> None:
        """With its score, so that it can be reported without building its controller again."""
        self._write(record, {}, {"score": score})

    def _save(self, record: Record) -> None:
        if self._controller and (state := self._controller.state()) is not None:
            arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
            self._write(record, arrays, {key: value for key, value in state.items() if key not in arrays})

    def _write(self, record: Record, arrays: Arrays, facts: Facts) -> None:
        done = record.steps_done
        arrays |= {"readings": record.readings[:done], "set_points": record.set_points[:done]}
        arrays |= {f"state/{key}": value for key, value in record.state.items()}
        facts |= {
            "format_version": FORMAT_VERSION,
            "revision": REVISION,
            "fingerprint": self._owner.fingerprint,
            "code": self._code,
            "columns": self._model.columns,
            "labels": record.labels,
            "recorded": record.recorded,
        }
        archive, text = io.BytesIO(), json.dumps(facts, default=lambda number: number.item())
        np.savez(archive, facts=np.frombuffer(text.encode(), np.uint8), **arrays)
        self._owner.folder.write_bytes(self._name, archive.getvalue())

    def load(self) -> Record | None:
        """The run so far, with the controller put back as it was; None to start afresh."""
        return self._read(self._restored)

    def load_scored(self) -> tuple[Record, Facts | None] | None:
        """The run so far, and its score if `save_finished` wrote it; None to start afresh."""
        return self._read(lambda record, _, facts: (record, facts.get("score")))

    def _read(self, use: Callable[[Record, Arrays, Facts], Found]) -> Found | None:
        folder = self._owner.folder
        if not folder.owns(self._name):
            return None
        try:
            with np.load(file_in(folder.path, self._name), allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            facts = json.loads(arrays["facts"].tobytes())
            if facts["fingerprint"] != self._owner.fingerprint and "score" in facts and folder.owns(SUMMARY):
                return None  # it was part of a finished result, which any study may replace
            return use(_record(self._model, arrays, facts, self._columns(facts)), arrays, facts)
        except UnusableError as error:
            reason = str(error)
        except (OSError, ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile):
            reason = "is damaged"
        warn(f"{file_in(folder.path, self._name)} {reason}, so this policy starts again.")
        return None

    def _columns(self, facts: Facts) -> list[str]:
        if facts["fingerprint"] != self._owner.fingerprint:
            raise UnusableError("belongs to another scenario")
        columns = None
        if facts["format_version"] == 1:
            columns = release_0_1.column_names(self._model, facts["labels"])
        elif facts["format_version"] == FORMAT_VERSION and facts["revision"] in self._owner.revisions:
            columns = facts["columns"]
        if columns is None:
            raise UnusableError(_OUTDATED)
        if facts.get("code", "") != self._code:
            raise UnusableError("was made before a change to your blocks or functions")
        return list(columns)

    def _restored(self, record: Record, arrays: Arrays, facts: Facts) -> Record:
        if self._controller:
            finished = record.steps_done == len(record.readings)
            self._controller.restore({**arrays, **facts, "finished": finished})
        return record


def _record(model: Model, arrays: Arrays, facts: Facts, columns: list[str]) -> Record:
    record, readings = Record.blank(model), arrays["readings"]
    saved = {key: arrays.get(f"state/{key}", []) for key in record.state}
    same_state = all(np.shape(saved[key]) == value.shape for key, value in record.state.items())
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
