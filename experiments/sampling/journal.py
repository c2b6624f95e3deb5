"""Finished runs, saved as they come so that a study can be carried on."""

import io
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from experiments.runs.runner import GAP
from experiments.sampling.work import COUNTS, Batch
from experiments.saved.folder import (
    MONTE_CARLO,
    RESULT_VERSION,
    SUMMARY,
    OutputError,
    OutputFolder,
    cannot_write,
    of_another_study,
)
from experiments.saved.formats import csv_text, parse_csv
from experiments.saved.revision import REVISION
from plant.errors import InputError, warn

RUNS, PATHS = "runs.csv", "paths.csv"
CHUNK_LINES = 20_000
SAME = {"rtol": 1e-5, "atol": 1e-3}  # closer figures differ only as two solvers' answers do


@dataclass(frozen=True)
class Design:
    """What a study's runs are. A folder is bound to its fingerprint."""

    fingerprint: str
    code: str  # a digest of the user's
    policies: Sequence[str]
    metrics: Sequence[str]
    fans: Sequence[str]
    revisions: Callable[[Iterable[int]], Sequence[int]]  # those whose results for these runs still hold
    former: str  # the fingerprint that an earlier release gave the same study


class Journal:
    """Two CSV files that only grow, in a folder that is bound to one scenario.

    Runs that were made by other code are set aside and done again, so that no table mixes the two.
    """

    def __init__(self, folder: OutputFolder, design: Design, runs: int) -> None:
        self._folder, self._design = folder, design
        self._columns = {
            RUNS: ["run", "policy", *design.metrics, *(f"solver_{name}" for name in COUNTS), "error"],
            PATHS: ["run", "policy", "step", *design.fans],
        }
        mark = self._mark()
        table = self._read(RUNS)
        # A kill can leave part of a run, which is then done again.
        policies = mark.get("policies", design.policies)
        table = table[table.groupby("run")["policy"].transform("size") == len(policies)]
        if len(table) and (held := int(table["run"].max()) + 1) > runs:
            raise InputError(
                f"{folder.path} holds runs up to number {held - 1}. Ask for {held} or more, or choose another folder."
            )
        self._earlier = list(takewhile(folder.owns, map(_earlier, count(1))))
        folder.claim(RUNS, PATHS, *self._earlier)
        self._redoing: str | None = mark.get("redoing")
        if not mark:  # first, since a table without one is taken for another study's
            self._write_mark()
        if len(table) and (reason := self._outdated(mark, table)):
            self._set_aside(table, reason)
            table = pd.DataFrame(columns=self._columns[RUNS])
        self.done = set(table["run"].tolist())
        paths = self.read(PATHS) if self.done else pd.DataFrame(columns=self._columns[PATHS])
        folder.write_csv(PATHS, paths[paths["run"].isin(self.done)])
        folder.write_csv(RUNS, table.reindex(columns=self._columns[RUNS]))
        self._write_mark()

    def _mark(self) -> dict[str, Any]:
        folder, design = self._folder, self._design
        mark: Any = {}
        if folder.owns(MONTE_CARLO):
            try:
                mark = json.loads((folder.path / MONTE_CARLO).read_bytes())
                policies = mark.get("policies", design.policies)
                if mark["fingerprint"] == design.fingerprint:
                    same = policies == design.policies
                else:  # the study may have gained policies since
                    same = mark["fingerprint"] == design.former and set(policies) <= set(design.policies)
                same = same and mark["format_version"] == RESULT_VERSION
            except (ValueError, KeyError, TypeError):
                same = False
        else:
            same = not any(folder.owns(name) for name in (SUMMARY, RUNS))
        if not same:
            raise of_another_study(folder)
        return dict(mark)

    def _write_mark(self) -> None:
        design = self._design
        study = {"fingerprint": design.fingerprint, "policies": design.policies}
        made_by = {"revision": REVISION, "code": design.code, "redoing": self._redoing}
        self._folder.write_json(MONTE_CARLO, {"format_version": RESULT_VERSION, **study, **made_by})

    def _outdated(self, mark: dict[str, Any], table: pd.DataFrame) -> str | None:
        design, revision = self._design, mark.get("revision")
        if (
            mark.get("fingerprint") != design.fingerprint
            or not set(self._columns[RUNS]) <= {*table, f"solver_{GAP}"}
            or (revision != REVISION and revision not in design.revisions(table["run"].unique().tolist()))
        ):
            return "by another version of deedmpc"
        if mark.get("code") != design.code:
            return "before your code, or a value that it uses, changed"
        return None

    def _set_aside(self, table: pd.DataFrame, reason: str) -> None:
        self._earlier.append(_earlier(len(self._earlier) + 1))
        self._folder.write_csv(self._earlier[-1], table)
        self._folder.remove(SUMMARY)
        self._redoing = reason
        warn(f"The runs in {self._folder.path} were made {reason}, so they are done again.")

    def append(self, batch: Batch) -> None:
        # Paths go first: a run counts as done once its rows are in runs.csv.
        frames = {PATHS: pd.concat(batch.paths)} if batch.paths else {}
        frames[RUNS] = pd.DataFrame(batch.rows, columns=self._columns[RUNS], dtype=object)
        for name, frame in frames.items():
            try:
                with (self._folder.path / name).open("ab") as file:
                    file.write(csv_text(frame, header=False).encode("utf-8", "backslashreplace"))
            except OSError as error:
                problem = cannot_write(self._folder.path / name, error)
                raise OutputError(
                    f"{problem}. Then run the same command: the finished runs are kept."
                ) from None

    def finish(self) -> tuple[pd.DataFrame, list[str]]:
        """The table of runs, and a note on any that were done again."""
        table, reason = self.read(RUNS), self._redoing
        if reason is None or not self._earlier:
            return table, []
        earlier = self._read(self._earlier[-1])
        table, changed = _reconciled(table, earlier)
        self._folder.write_csv(RUNS, table)
        self._redoing = None
        self._write_mark()
        note = f"{earlier['run'].nunique():,} of the runs were first made {reason}, and were done again. "
        if changed:
            note += f"The figures of {changed:,} changed; {self._earlier[-1]} keeps the old ones."
        else:
            note += "Their figures held."
            self._folder.remove(self._earlier.pop())
        return table, [note]

    def read(self, name: str) -> pd.DataFrame:
        """With this study's columns."""
        table = self._read(name)
        if missing := [column for column in self._columns[name] if len(table) and column not in table]:
            raise self._unreadable(name, f"it has no column '{missing[0]}'")
        return table.reindex(columns=self._columns[name])

    def _read(self, name: str) -> pd.DataFrame:
        """In order of run and policy, without a last line that a kill cut short."""
        path, chunks = self._folder.path / name, []
        keys = ["run", "policy", "step"] if name == PATHS else ["run", "policy"]
        try:
            with path.open(encoding="utf-8-sig") if self._folder.owns(name) else io.StringIO() as file:
                header = file.readline()
                while lines := file.readlines(200 * CHUNK_LINES):  # in pieces, as text cells take much memory
                    chunks.append(parse_csv(header + "".join(line for line in lines if line.endswith("\n"))))
            if not (chunks := [chunk for chunk in chunks if len(chunk)]):
                return pd.DataFrame(columns=keys)
            # A run is in the file twice if it was done again to be shown.
            frame = pd.concat(chunks, ignore_index=True).drop_duplicates(keys)
        except (OSError, ValueError, KeyError) as error:
            raise self._unreadable(name, str(error)) from None
        place = frame["policy"].map({policy: place for place, policy in enumerate(self._design.policies)})
        order = frame[["run"]].assign(place=place).sort_values(["run", "place"], kind="stable")
        return frame.loc[order.index].reset_index(drop=True)

    def _unreadable(self, name: str, reason: str) -> InputError:
        path = self._folder.path / name
        return InputError(f"Cannot carry on from {path}: {reason}. Restore it, or choose another folder.")


def _earlier(number: int) -> str:
    return f"earlier_runs_{number}.csv"


def _reconciled(table: pd.DataFrame, earlier: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """A run whose figures held keeps its cells, and gains the new ones. Also counts the runs that changed."""
    new = table.set_index(["run", "policy"])
    old = earlier.set_index(["run", "policy"])
    old = old.loc[old.index.intersection(new.index), [name for name in new if name in old]]
    # Regret is a difference of objectives, so their agreement settles it.
    figures = [name for name in old.columns if name not in ("error", "regret")]
    figures = [name for name in figures if not name.startswith("solver_")]
    close = np.isclose(old[figures].astype(float), new.loc[old.index, figures].astype(float), **SAME)  # type: ignore[call-overload]
    held = pd.Series(close.all(axis=1), old.index).groupby("run").all()
    kept = old[old.index.get_level_values("run").isin(held.index[held])]
    for name in kept.columns:
        new.loc[kept.index, name] = kept[name]
    return new.reset_index(), int((~held).sum())
