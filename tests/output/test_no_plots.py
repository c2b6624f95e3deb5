import inspect
import subprocess
import sys

import pytest
import typer

import experiments
from experiments import load_result, plan
from experiments.cli import app
from plant import InputError
from tests.builders import small, unit


def test_whatever_saves_can_leave_out_the_plots():
    commands = typer.main.get_command(app).commands
    saving = [name for name, command in commands.items() if any(p.name == "out" for p in command.params)]
    assert len(saving) >= 10
    for name in saving:
        assert any("--no-plots" in option.opts for option in commands[name].params)
        assert "plots" in inspect.signature(getattr(experiments, name)).parameters


def test_plots_can_be_drawn_later_and_are_then_kept(tmp_path):
    def drawn():
        return any(tmp_path.glob("*.png")), "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")

    plan(small([unit("G")], [100]), out=tmp_path, formats=["tex"], plots=False)
    assert drawn() == (False, False)
    assert (tmp_path / "tables.tex").exists()
    load_result(tmp_path).save(tmp_path)
    assert drawn() == (True, True)
    load_result(tmp_path).save(tmp_path, plots=False)
    assert drawn() == (True, True)


def test_a_format_for_plots_is_refused_before_the_work(tmp_path):
    with pytest.raises(InputError, match="Leave out one"):
        plan(small([unit("G")], [100]), out=tmp_path / "out", formats=["svg"], plots=False)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_does_not_load_matplotlib(tmp_path):
    script = "import sys; sys.modules['matplotlib'] = None; from experiments.cli import main; main()"
    command = [sys.executable, "-c", script, "compare", "gtdr6", "--no-plots", "--out", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    assert (tmp_path / "closed_loop.csv").exists()
