"""Each paper's tables beside ours, with the reason for each difference."""

import importlib
from collections.abc import Sequence
from dataclasses import asdict, replace

from experiments.output.files import checked_formats
from experiments.output.report import Report
from experiments.papers.comparison import Reproduction
from experiments.progress import progress
from experiments.result import Out, Result, open_folder
from experiments.saved.lock import locked
from plant.errors import InputError, suggest

_MODULES = {
    "gtdr6": "gtdr",
    "tou6": "time_of_use",
    "tou10": "time_of_use",
    "edrp10": "emergency",
    "hubs3": "hubs",
    "dlc30": "obligation",
    "dlc118": "obligation",
}


def reproduce(
    name: str | None = None, *, out: Out = None, formats: Sequence[str] = ("png",), plots: bool = True
) -> Result:
    """One bundled case, or all of them. Every figure of ours is computed afresh."""
    if name is not None and name not in _MODULES:
        raise InputError(f"There is no bundled case '{name}'. {suggest(name, _MODULES)}")
    formats = checked_formats(formats, plots)
    with locked(out):
        folder = open_folder(out, "reproduce")
        return _reproduce(name)._write(folder, formats)


def _reproduce(name: str | None) -> Result:
    names = [name] if name else list(_MODULES)
    papers: dict[str, Reproduction] = {}
    with progress("Reproducing", len(names)) as advance:
        for case in names:
            papers[case] = importlib.import_module(f"{__name__}.{_MODULES[case]}").reproduce(case)
            advance(1)

    def about(case: str, text: str) -> str:
        return text if name else f"{case}: {text}"

    comparisons = [(case, comparison) for case, paper in papers.items() for comparison in paper.comparisons]
    quoted = [each.stored(case) for case, paper in papers.items() for each in paper.quoted]
    specs = [replace(s, name=f"{case}_{s.name}") for case, paper in papers.items() for s in paper.specs]
    report = Report(
        f"{name}: {papers[name].citation}" if name else "The papers' tables beside ours",
        "\n".join(about(case, paper.finding) for case, paper in papers.items()),
        [replace(each.table(), title=about(case, each.title)) for case, each in comparisons],
        command=f"deedmpc reproduce {name or ''}".strip(),
        notes=[about(case, note) for case, paper in papers.items() for note in paper.notes],
        extras={"quoted": quoted, "sketches": [asdict(spec) for spec in specs]},
    )
    frames = {f"{case}_{comparison.name}": comparison.frame() for case, comparison in comparisons}
    rows = {table: frame.to_dict("records") for table, frame in frames.items()}
    return Result._of("reproduce", report, frames, {"cases": names, "comparisons": rows}, {}, {})
