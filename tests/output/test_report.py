import base64
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from experiments.output.files import write_report
from experiments.output.labels import MISSING, format_number, metric_label
from experiments.output.plots.style import new_figure
from experiments.output.policies import policy_label
from experiments.output.report import Plot, Report, Table
from experiments.output.report.html import render_html
from experiments.output.report.terminal import print_report
from experiments.saved.folder import OutputFolder
from plant.errors import InputError


def report_of(frame, text="Title"):
    return Report(text, text, [Table(text, frame, text)], text, text, [text])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.891, "1,234,567.89"),
        (123456789.1, "123,456,789"),
        (np.int64(12000), "12,000"),
        (-1e-9, "0.00"),
        (-0.0, "0.00"),
        (-0.001234, "-0.00123"),
        (0.5, "0.50"),
        (3.2e-5, "3.20e-05"),
        (np.inf, "inf"),
        (np.nan, MISSING),
        (None, MISSING),
        (np.True_, "yes"),
        ("day", "day"),
    ],
)
def test_format_number(value, text):
    assert format_number(value) == text


def test_labels_carry_units():
    names = ["fuel_cost", "emissions", "stored_mwh", "peak_mw", "regret_pct", "run_count"]
    labels = ["Fuel cost ($)", "Emissions (lb)", "Stored (MWh)", "Peak (MW)", "Regret (%)", "Run count"]
    assert [metric_label(name) for name in names] == labels
    assert [policy_label("open_loop"), policy_label("my_MPC")] == ["Open loop", "my_MPC"]


def test_a_table_shows_row_labels_and_keeps_counts_whole():
    frame = pd.DataFrame({"a": [1.5, 24], "b": [2.25, 1], "c": ["1 to 2", np.nan], "d": ["[x]", "why"]})
    assert [column.numeric for column in Table("", frame).columns()] == [True, True, True, False]
    labels, first, *_ = Table("", frame.set_axis(["cost", "solves"])).columns()
    assert (labels.cells, first.cells) == (["cost", "solves"], ["1.50", "24"])


def test_the_page_keeps_names_as_text():
    name = '"><script>x</script>'
    page = render_html(report_of(pd.DataFrame({name: [name]}, index=[name]), name))
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 11


def test_the_page_holds_the_saved_plot_and_leads_with_the_finding(tmp_path):
    def plots():
        yield Plot("curve", "CAPTION", new_figure(width=2, height=2)[0])

    report = Report("", "FINDING", [Table("TABLE", pd.DataFrame())], "SCENARIO", "COMMAND", ["NOTE"])
    folder = OutputFolder(tmp_path)
    page = write_report(folder, report, plots(), ["svg", "pdf"]).read_text(encoding="utf-8")
    assert base64.b64encode((tmp_path / "curve.png").read_bytes()).decode() in page
    assert (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in (tmp_path / "curve.svg").read_bytes()
    places = [page.index(word) for word in ("FINDING", "TABLE", "CAPTION", "NOTE", "SCENARIO", "COMMAND")]
    assert places == sorted(places)
    with pytest.raises(InputError, match="Did you mean 'svg'"):
        write_report(folder, report, plots(), ["svgz"])


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("width", [20, 80])
def test_printed_numbers_are_never_cut(monkeypatch, capsys, terminal, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    values = 1234567.25 + np.arange(24).reshape(2, 12)
    frame = pd.DataFrame(values, index=["Open loop", "Perfect foresight"]).add_prefix("A long heading ")
    print_report(report_of(frame))
    printed = capsys.readouterr().out
    assert all(format_number(value) in printed for value in values.flat)
    assert (printed.count("Perfect foresight") > 1) == terminal


def test_printed_names_stay_text_on_an_ascii_terminal(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    name = "[/bold] :smile: Süd ± \x1b[2J"
    print_report(report_of(pd.DataFrame({name: [np.nan]}, index=[name]), name))
    stream.seek(0)
    assert stream.read().count(r"[/bold] :smile: S\xfcd +/-  [2J") == 7


def test_an_empty_table_prints_its_title(capsys):
    print_report(Report("", "", [Table("Nothing", pd.DataFrame())]))
    assert "Nothing" in capsys.readouterr().out


def test_saving_and_printing_do_not_load_matplotlib():
    code = (
        "import sys, experiments.output.files, experiments.output.report.terminal, experiments.output.labels;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
