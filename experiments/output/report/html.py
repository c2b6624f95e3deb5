"""A report as one page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import jinja2
import pandas as pd

from experiments.output.report import Report


@dataclass(frozen=True)
class Image:
    """A plot that is already drawn, so that its file and the page share one rendering."""

    caption: str
    png: bytes

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")


def render_html(report: Report, images: Sequence[Image] = ()) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("experiments.output.report").joinpath("report.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(report=report, images=images)


def notebook_html(report: Report) -> str:
    """The finding, the first table and the notes, in the notebook's own style."""
    title, finding = escape(report.title), escape(report.finding)
    parts = [f'<p style="white-space: pre-line"><b>{title}</b><br>{finding}</p>']
    for table in report.tables[:1]:
        columns = table.columns()
        frame = pd.DataFrame(dict(enumerate(column.cells for column in columns)))
        frame.columns = pd.Index([column.heading for column in columns])
        parts += [frame.to_html(index=False, border=0), f"<p>{escape(table.note)}</p>" * bool(table.note)]
    parts += [f"<p>Note: {escape(note)}</p>" for note in report.notes]
    # Jupyter would set the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts).replace("$", "<span>$</span>")}</div>'
