import re
import sys
import time
from types import SimpleNamespace

import pytest

from experiments import compare, load_scenario, value
from experiments import progress as bars


@pytest.mark.filterwarnings("error")
def test_a_notebook_gets_one_bar_without_widgets(monkeypatch):
    shown = []

    def display(bundle, **options):
        shown.append(bundle["text/plain"])
        return SimpleNamespace(update=display)

    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(bars, "_REFRESH_SECONDS", 0)
    with bars.progress("Outer", 5, 1) as advance, bars.progress("Inner", 2) as inner:
        inner(1)
        advance(2)
    assert shown == ["Outer 1/5", "Outer 3/5", ""]


def test_a_short_run_leaves_the_log_empty(capsys):
    compare("gtdr6")
    assert not capsys.readouterr().err


def test_a_long_one_says_where_it_is_less_and_less_often(monkeypatch, capsys):
    monkeypatch.setattr(bars, "_FIRST_LINE_SECONDS", 0.05)
    with bars.watched("sweep"), bars.progress("Sweeping", 4, 1), bars.progress("Simulating", 10) as advance:
        advance(4)
        time.sleep(0.5)
    lines = capsys.readouterr().err.splitlines()
    assert 1 <= len(lines) <= 5
    assert re.fullmatch(r"sweep, after \d s: Sweeping 1 of 4 \(35%\), about \d+ s left", lines[-1])


def test_a_single_long_run_has_a_time_left_before_it_ends(monkeypatch, capsys):
    for name in ("_FIRST_LINE_SECONDS", "_LONGEST_WAIT_SECONDS", "_REFRESH_SECONDS"):
        monkeypatch.setattr(bars, name, 0.01)
    value(load_scenario("gtdr6", {"run.days": 3}), 1, jobs=1)
    assert re.search(r"value, after .*: Monte Carlo 0 of 1 \(\d+%\), about .* left", capsys.readouterr().err)
