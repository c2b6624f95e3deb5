"""A report as one page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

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
    template = files("experiments.output").joinpath("report.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(report=report, images=images)
