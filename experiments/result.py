"""What a study gives back, and its folder on disk."""

import base64
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.output.files import PAGE, checked_formats, write_report
from experiments.output.labels import Labels
from experiments.output.policies import policy_label
from experiments.output.report import Plot, Report, Table
from experiments.output.report.latex import latex_table
from experiments.saved.folder import (
    MONTE_CARLO,
    RESULT_VERSION,
    SUMMARY,
    UNFINISHED,
    OutputFolder,
    file_in,
    of_a_stopped_sweep,
)
from experiments.saved.formats import json_text, parse_csv
from experiments.saved.lock import locked
from plant.errors import InputError, suggest, warn

if TYPE_CHECKING:
    from experiments.output.plots.figures import Figures

REPORT = "report.json"  # what it takes to write report.html again
_PACKAGES = ("deedmpc", "casadi", "piqp", "highspy", "numpy", "pandas", "scipy", "simpy")

Out = str | os.PathLike[str] | None
Frames = Mapping[str, pd.DataFrame]
Facts = Mapping[str, Any]  # entries of the summary


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is summary.json, and `frames` holds each CSV by its name: `result["closed_loop"]`."""

    summary: dict[str, Any]
    frames: dict[str, pd.DataFrame]
    _report: Report | None = field(default=None)

    @classmethod
    def _of(
        cls, study: str, report: Report, frames: Frames, facts: Facts, source: Facts, labels: Facts
    ) -> "Result":
        """The summary begins with `source`, which says what was run, and ends with how to label it."""
        head = {"format_version": RESULT_VERSION, "study": study, "finding": report.finding, **source}
        head["versions"] = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
        tail = {"notes": list(report.notes), "tables": list(frames), "report": REPORT}
        return cls({**head, **facts, **tail, **labels}, dict(frames), report)

    @property
    def finding(self) -> str:
        return str(self.summary["finding"])

    @property
    def table(self) -> pd.DataFrame:
        """The headline figures: a row per metric and a column per policy, or else the study's main table."""
        if "results" not in self.summary:
            return next(iter(self.frames.values()))
        rows = self.summary["results"].items()
        return pd.DataFrame({name: {k: v for k, v in row.items() if k != "solver"} for name, row in rows})

    @cached_property
    def figures(self) -> "Figures":
        """Every plot as a matplotlib Figure, by its file's name. `save` writes them as they then are."""
        from experiments.output.plots.figures import Figures  # matplotlib is slow to load

        return Figures(self.summary, self.frames, self._shown.extras)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.frames:
            raise KeyError(f"This result has no table '{name}'. {suggest(name, self.frames)}")
        return self.frames[name]

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:,.2f}'.format)}\n\n{self.finding}"

    def _repr_html_(self) -> str:
        from experiments.output.report.html import notebook_html

        return notebook_html(self._shown)

    def to_latex(self, table: int = 1) -> str:
        """A table of the report, by its number there, for LaTeX's booktabs package."""
        tables = self._shown.tables
        if table not in range(1, len(tables) + 1):
            listed = "; ".join(f"{number}, {each.title}" for number, each in enumerate(tables, start=1))
            raise InputError(f"The report has no table {table!r}. Choose a number from: {listed}.")
        return latex_table(tables[table - 1])

    def save(
        self, out: str | os.PathLike[str], formats: Sequence[str] = ("png",), plots: bool = True
    ) -> None:
        """Write the summary, the CSVs, the plots and report.html. `formats` may add "svg", "pdf" and "tex".

        Without `plots`, none is drawn. In the folder that already holds this result, nothing is removed.
        """
        formats = checked_formats(formats, plots)
        with locked(out):
            if self._is_in(Path(out)):
                self._add_to(OutputFolder(out), formats)
            else:
                self._write(open_folder(out, "save"), formats)

    def _add_to(self, folder: OutputFolder, formats: Sequence[str]) -> None:
        for name, frame in self.frames.items():
            if not (folder.owns(MONTE_CARLO) and folder.owns(f"{name}.csv")):  # it may hold later runs
                folder.write_csv(f"{name}.csv", frame)
        # Without the stored report, as from version 0.1, the files that are there hold more than we can draw.
        keep = self._report is None or "report" not in self.summary or "png" not in formats
        write_report(folder, self._shown, self._plots(formats), formats, keep)

    def _write(self, folder: OutputFolder | None, formats: Sequence[str]) -> "Result":
        if folder is not None:
            folder.claim(SUMMARY, REPORT, PAGE, *(f"{name}.csv" for name in self.frames))
            # The summary goes first and comes back last, so a folder that has one is whole.
            folder.remove(SUMMARY)
            for name, frame in self.frames.items():
                folder.write_csv(f"{name}.csv", frame)
            folder.write_text(REPORT, json_text(self._shown.stored(), indent=None))
            write_report(folder, self._shown, self._plots(formats), formats)
            folder.write_json(SUMMARY, self.summary)
            folder.remove_stale()
        return self

    def _plots(self, formats: Sequence[str]) -> Iterator[Plot]:
        if "png" in formats:
            yield from self.figures.plots()

    def _is_in(self, folder: Path) -> bool:
        try:
            return bool(json.loads((folder / SUMMARY).read_bytes()) == json.loads(json_text(self.summary)))
        except (OSError, ValueError):
            return False

    @property
    def _shown(self) -> Report:
        return self._report or _plain_report(self)


def _plain_report(result: Result) -> Report:
    """For a result that came without its report."""
    summary, table = result.summary, result.table
    if "results" in summary:
        table = Labels.restored(summary).by_metric(table.astype(float)).rename(columns=policy_label)
    title = ": ".join(str(summary[key]) for key in ("source", "study") if key in summary)
    return Report(title, result.finding, [Table("Results", table)], notes=summary.get("notes", ()))


def open_folder(out: Out, study: str, *names: str) -> OutputFolder | None:
    """Fails now, before the work starts, if the results could not be saved."""
    if out is None:
        return None
    folder = OutputFolder(out)
    if folder.owns(UNFINISHED) and study != "sweep":
        raise of_a_stopped_sweep(folder)
    if folder.owns(MONTE_CARLO):
        if study not in ("montecarlo", "value"):
            raise InputError(
                f"{folder.path} holds Monte Carlo runs, which this would replace. Choose another folder."
            )
        folder.claim(MONTE_CARLO)
    folder.claim(SUMMARY, REPORT, PAGE, *names)
    return folder


def load_result(folder: str | os.PathLike[str]) -> Result:
    """A saved result, from this release or an earlier one."""
    path = Path(folder) / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary["format_version"] > RESULT_VERSION:
            raise InputError(
                f"{path} has format version {summary['format_version']}. Upgrade deedmpc to open it."
            )
        frames, report = {}, None
        for name in summary["tables"]:
            path = file_in(Path(folder), f"{Path(name).name}.csv")
            frames[name] = _with_times(parse_csv(path.read_text(encoding="utf-8-sig")), summary)
        path = Path(folder) / REPORT
        if "report" in summary:
            report = Report.restored(json.loads(path.read_bytes()), summary) if path.is_file() else None
        elif summary["study"] == "reproduce":  # version 0.1 did not store the numbers behind these plots
            paths = (path for case in summary["cases"] for path in sorted(Path(folder).glob(f"{case}_*.png")))
            pictures = {path.stem: base64.b64encode(path.read_bytes()).decode() for path in paths}
            report = replace(_plain_report(Result(summary, frames)), extras={"pictures": pictures})
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Give the folder of a study that has finished."
        ) from None
    if (Path(folder) / UNFINISHED).is_file():
        warn(f"{folder} holds a sweep that has not finished. This is the result from before it was begun.")
    return Result(summary, frames, report)


def _with_times(frame: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    if "time" in frame:
        zone = summary.get("timezone")
        times = pd.to_datetime(frame["time"], utc=zone is not None, format="ISO8601")
        frame["time"] = times.dt.tz_convert(zone) if zone else times
    return frame
