"""What a study gives back, and its folder on disk."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.output.folder import OutputFolder
from experiments.output.formats import parse_csv
from experiments.output.report import Report
from plant.errors import InputError, suggest

if TYPE_CHECKING:
    from experiments.scenario.loading import Scenario

FORMAT_VERSION = 1
SUMMARY = "summary.json"
MONTE_CARLO = "montecarlo.json"  # says which scenario a folder's saved runs belong to
_PACKAGES = ("deedmpc", "casadi", "piqp", "highspy", "numpy", "pandas", "scipy", "simpy")

Out = str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is summary.json, and `frames` holds each CSV by its name: `result["closed_loop"]`."""

    summary: dict[str, Any]
    frames: dict[str, pd.DataFrame]
    _report: Report | None = field(default=None)

    @classmethod
    def _of(
        cls,
        study: str,
        scenario: "Scenario | None",
        report: Report,
        frames: Mapping[str, pd.DataFrame],
        **summary: Any,
    ) -> "Result":
        head: dict[str, Any] = {"format_version": FORMAT_VERSION, "study": study, "finding": report.finding}
        if scenario is not None:
            head |= {"source": scenario.name, "scenario": scenario.resolved()}
        head["versions"] = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
        return cls(
            head | summary | {"notes": list(report.notes), "tables": list(frames)}, dict(frames), report
        )

    @property
    def finding(self) -> str:
        return str(self.summary["finding"])

    @property
    def table(self) -> pd.DataFrame:
        """The headline figures: a row per metric and a column per policy, or else the study's main table."""
        if "results" not in self.summary:
            return next(iter(self.frames.values()))
        results = self.summary["results"]
        return pd.DataFrame(
            {name: {k: v for k, v in row.items() if k != "solver"} for name, row in results.items()}
        )

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.frames:
            raise KeyError(f"This result has no table '{name}'. {suggest(name, self.frames)}")
        return self.frames[name]

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:,.2f}'.format)}\n\n{self.finding}"

    def save(self, out: str | os.PathLike[str], formats: Sequence[str] = ("png",)) -> None:
        """Write the summary, the CSVs, the plots and report.html. `formats` may add "svg" and "pdf".

        A result that was loaded from disk has no plots or report to write.
        """
        self._write(open_folder(out, "save"), formats)

    def _write(self, folder: OutputFolder | None, formats: Sequence[str]) -> "Result":
        if folder is not None:
            folder.claim(SUMMARY, *(f"{name}.csv" for name in self.frames))
            # The summary goes first and comes back last, so a folder that has one is whole.
            folder.remove(SUMMARY)
            for name, frame in self.frames.items():
                folder.write_csv(f"{name}.csv", frame)
            if self._report is not None:
                folder.write_report(self._report, formats)
            folder.write_json(SUMMARY, self.summary)
            folder.remove_stale()
        return self


def open_folder(out: Out, study: str, *names: str) -> OutputFolder | None:
    """Fails now, before the work starts, if the results could not be saved."""
    if out is None:
        return None
    folder = OutputFolder(out)
    if folder.owns(MONTE_CARLO):
        if study != "montecarlo":
            raise InputError(
                f"{folder.path} holds Monte Carlo runs, which this would replace. Choose another folder."
            )
        folder.claim(MONTE_CARLO)
    folder.claim(SUMMARY, "report.html", *names)
    return folder


def load_result(folder: str | os.PathLike[str]) -> Result:
    """A saved result, from this release or an earlier one."""
    path = Path(folder) / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {summary['format_version']}. Upgrade deedmpc to open it."
            )
        frames = {}
        for name in summary["tables"]:
            path = Path(folder) / f"{Path(name).name}.csv"
            frames[name] = _with_times(parse_csv(path.read_text(encoding="utf-8-sig")), summary)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Give the folder of a study that has finished."
        ) from None
    return Result(summary, frames)


def _with_times(frame: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    if "time" in frame:
        zone = summary.get("timezone")
        times = pd.to_datetime(frame["time"], utc=zone is not None, format="ISO8601")
        frame["time"] = times.dt.tz_convert(zone) if zone else times
    return frame
