"""Finished runs, saved as they come so that a study can be carried on."""

import io
import json
from collections.abc import Sequence

import pandas as pd

from experiments.output.folder import OutputError, OutputFolder
from experiments.output.formats import csv_text, parse_csv
from experiments.result import FORMAT_VERSION, MONTE_CARLO, SUMMARY
from experiments.sampling.work import COUNTS, FAN_COLUMNS, Batch
from plant.errors import InputError

RUNS, PATHS = "runs.csv", "paths.csv"
CHUNK_LINES = 20_000


class Journal:
    """Two CSV files that only grow, in a folder that is bound to one scenario."""

    def __init__(
        self, folder: OutputFolder, fingerprint: str, policies: Sequence[str], metrics: Sequence[str]
    ) -> None:
        self._folder, self._policies = folder, list(policies)
        self._columns = {
            RUNS: ["run", "policy", *metrics, *(f"solver_{name}" for name in COUNTS), "error"],
            PATHS: ["run", "policy", "step", *FAN_COLUMNS],
        }
        self._bind(fingerprint)
        runs = self.read(RUNS)
        # A kill can leave part of a run, which is then done again.
        whole = runs.groupby("run")["policy"].transform("size") == len(policies)
        self.done = set(runs.loc[whole, "run"].tolist())
        paths = self.read(PATHS)
        folder.write_csv(PATHS, paths[paths["run"].isin(self.done)])
        folder.write_csv(RUNS, runs[whole])

    def _bind(self, fingerprint: str) -> None:
        folder, mark = self._folder, {"format_version": FORMAT_VERSION, "fingerprint": fingerprint}
        if folder.owns(MONTE_CARLO):
            try:
                same = json.loads((folder.path / MONTE_CARLO).read_bytes()) == mark
            except ValueError:
                same = False
        else:
            same = not any(folder.owns(name) for name in (SUMMARY, RUNS))
        if not same:
            raise InputError(
                f"{folder.path} holds results of a different scenario or study, and was left as it is. "
                "Choose another folder with --out, or restore the settings and tables to carry on."
            )
        folder.claim(RUNS, PATHS)
        folder.write_json(MONTE_CARLO, mark)

    def append(self, batch: Batch) -> None:
        # Paths go first: a run counts as done once its rows are in runs.csv.
        frames = {PATHS: pd.concat(batch.paths)} if batch.paths else {}
        frames[RUNS] = pd.DataFrame(batch.rows, columns=self._columns[RUNS], dtype=object)
        for name, frame in frames.items():
            try:
                with (self._folder.path / name).open("ab") as file:
                    file.write(csv_text(frame, header=False).encode("utf-8", "backslashreplace"))
            except OSError as error:
                raise OutputError(
                    f"Cannot write {self._folder.path / name}: {error.strerror}. "
                    "Free some space and run the same command: the finished runs are kept."
                ) from None

    def read(self, name: str) -> pd.DataFrame:
        """In order of run and policy, without a last line that a kill cut short."""
        path, columns = self._folder.path / name, self._columns[name]
        chunks = []
        try:
            with path.open(encoding="utf-8-sig") if path.exists() else io.StringIO() as file:
                header = file.readline()
                while lines := file.readlines(200 * CHUNK_LINES):  # in pieces, as text cells take much memory
                    chunks.append(parse_csv(header + "".join(line for line in lines if line.endswith("\n"))))
            chunks = [chunk[columns] for chunk in chunks if len(chunk)]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"Cannot carry on from {path}: {error}. Restore it, or choose another folder."
            ) from None
        if not chunks:
            return pd.DataFrame(columns=columns)
        keys = [key for key in ("run", "policy", "step") if key in columns]
        frame = pd.concat(chunks, ignore_index=True).drop_duplicates(keys)  # two studies may have overlapped
        place = frame["policy"].map({policy: place for place, policy in enumerate(self._policies)})
        order = (
            pd.DataFrame({"run": frame["run"], "place": place})
            .sort_values(["run", "place"], kind="stable")
            .index
        )
        return frame.loc[order].reset_index(drop=True)
