"""A report's files: its plots, its tables for LaTeX, and its page."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from experiments.output.report import Plot, Report
from experiments.output.report.latex import latex_table
from experiments.saved.folder import OutputFolder
from plant.errors import InputError, suggest

PAGE = "report.html"
FORMATS = ("png", "svg", "pdf", "tex")


def checked_formats(formats: Sequence[str], plots: bool = True) -> list[str]:
    """With "png" among them if, and only if, plots are to be drawn."""
    suffixes = [formats] if isinstance(formats, str) else list(formats)
    for suffix in suffixes:
        if suffix not in FORMATS:
            raise InputError(f"Plots cannot be saved as '{suffix}'. {suggest(str(suffix), FORMATS)}")
        if not plots and suffix in ("svg", "pdf"):
            raise InputError(
                f"--format {suffix} asks for plots, and --no-plots for none. Leave out one of the two."
            )
    return [suffix for suffix in suffixes if suffix != "png"] + ["png"] * plots


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A figure is thousands of small objects, and looking among them for garbage takes an eighth of the time."""
    first, *rest = gc.get_threshold()
    gc.set_threshold(first and max(first, 50_000), *rest)
    try:
        yield
    finally:
        gc.set_threshold(first, *rest)


@_collecting_seldom()
def write_report(
    folder: OutputFolder,
    report: Report,
    plots: Iterable[Plot],
    formats: Sequence[str] = ("png",),
    keep: bool = False,
) -> Path:
    """Write each plot as PNG and in any other `formats`, then report.html, whose path is returned.

    With `keep`, files that are already there stay as they are.
    """
    from experiments.output.report.html import Image, render_html

    def is_wanted(name: str) -> bool:
        return not (keep and folder.owns(name))

    formats = checked_formats(formats)
    folder.claim(PAGE)
    images = []
    for plot in plots:
        from experiments.output.plots.canvas import render_figure  # matplotlib is slow to load

        files = {suffix: render_figure(plot.figure, suffix) for suffix in sorted({*formats} - {"tex"})}
        for suffix, data in files.items():
            if is_wanted(name := f"{plot.name}.{suffix}"):
                folder.write_bytes(name, data)
        images.append(Image(plot.caption, files["png"]))
    if "tex" in formats and is_wanted("tables.tex"):
        folder.write_text("tables.tex", "\n".join(map(latex_table, report.tables)))
    if is_wanted(PAGE):
        folder.write_text(PAGE, render_html(report, images))
    return folder.path / PAGE
