import json
import os
import signal
import sys
import tomllib

import pandas as pd
import pytest

from experiments.cli import main
from experiments.scenario.bundled import BUNDLED
from tests.processes import deedmpc, start


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    """The command in this process, which is quicker: its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DEEDMPC_TRACEBACK", raising=False)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["deedmpc", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capfd.readouterr()

    return call


def test_help_loads_no_numerical_library():
    report = "import atexit, sys; atexit.register(lambda: print(*sorted(sys.modules), file=sys.stderr))"
    done = deedmpc("--help", before=report)
    assert "compare" in done.stdout
    assert "typer" in done.stderr.split()
    assert not {"casadi", "pandas", "matplotlib", "numpy"} & set(done.stderr.split())


def test_init_edit_check_and_compare(run, tmp_path):
    assert run("init", "gtdr6", "study")[0] == 0
    path = tmp_path / "study" / "generators.csv"
    path.write_text(path.read_text().replace("G1,100,500", "G1,100,280"))
    status, _, errors = run("init", "gtdr6", "study")
    assert (status, "already exists" in errors) == (2, True)
    status, output, _ = run("check", "study/scenario.toml")
    assert (status, "generators.csv: 6 rows" in output, "1,280.0 MW" in output) == (0, True, True)

    status, output, _ = run("compare", "study/scenario.toml", "--out", "results")
    assert status == 0
    assert "Fuel cost ($)" in output
    assert "Feedback cut regulation" in output
    assert pd.read_csv(tmp_path / "results" / "closed_loop.csv")["output.G1"].max() == pytest.approx(280)
    plots = {"outputs", "demand", "curtailment", "incentives", "total_output"}
    assert plots <= {path.stem for path in (tmp_path / "results").glob("*.png")}


def test_json_stands_alone_on_standard_output(run):
    status, output, _ = run(
        "compare", "gtdr6", "--json", "--set", "model=gtdr-pbdeed", "--set", "solver.method=ipopt"
    )
    summary = json.loads(output, parse_constant=pytest.fail)
    assert (status, summary["format_version"], summary["scenario"]["model"]) == (0, 1, "gtdr-pbdeed")
    assert list(summary["results"]) == ["open_loop", "closed_loop", "perfect_foresight"]
    assert set(summary["results"]["closed_loop"]["solver"]) == {"solves", "fallbacks", "failures", "seconds"}


def test_cases_lists_the_bundled_names(run):
    names = [line.split()[0] for line in run("cases")[1].splitlines()]
    assert " ".join(sorted(names)) == "depot dlc118 dlc30 edrp10 gtdr6 home hubs3 microgrid tou10 tou6 uc10"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["compare", "gtdr7"], 2, "Did you mean 'gtdr6'?"),
        (["plan", "gtdr6", "--set", "controller.horizon"], 2, "has no value"),
        (["plan", "gtdr6", "--set", "case.series=nowhere.csv"], 2, "nowhere.csv"),
        (["montecarlo", "gtdr6", "--runs", "2000000"], 2, "between 1 and 1,000,000 runs"),
        (["reproduce", "tou7"], 2, "Did you mean"),
        (["plan", "gtdr6", "--set", "solver.max_iterations=1"], 1, "No solver found"),
    ],
)
def test_errors_have_a_status_and_no_traceback(run, arguments, status, words):
    code, output, errors = run(*arguments)
    assert (code, output) == (status, "")
    assert words in errors
    assert "Traceback" not in errors


def test_a_full_disk_is_a_clear_error(run, monkeypatch):
    def full(*_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(
        "experiments.result.Result._write", lambda self, folder, formats: write(self, folder, formats)
    )

    def write(result, folder, formats):
        monkeypatch.setattr(os, "fsync", full)
        folder.write_csv("plan.csv", result["plan"])

    status, _, errors = run("plan", "gtdr6", "--out", "results")
    assert status == 1
    assert "plan.csv" in errors
    assert "Traceback" not in errors
    assert not os.path.exists("results/plan.csv")  # noqa: PTH110


# Sends Ctrl-C from another thread once a native solve has begun.
MID_SOLVE = """
import os, signal, threading
from mpc.solvers.{module} import {name} as Solver
solve = Solver.solve
def interrupted(*arguments):
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    answer = solve(*arguments)
    print("the solve ran to its end", flush=True)
    return answer
Solver.solve = interrupted
"""


@pytest.mark.parametrize(
    ("module", "name", "method"), [("ipopt", "Ipopt", "ipopt"), ("quadratic.sqp", "Sqp", "auto")]
)
def test_ctrl_c_stops_a_solve_and_is_no_solver_failure(module, name, method):
    sets = ["--set", "run.days=200", "--set", f"solver.method={method}"]
    process = start("compare", "gtdr6", *sets, before=MID_SOLVE.format(module=module, name=name))
    output, errors = process.communicate(timeout=200)
    assert process.returncode in (130, -signal.SIGINT)
    assert output == ""
    assert "Traceback" not in errors
    assert "failed" not in errors


@pytest.mark.parametrize(("case", "forecast"), [("gtdr6", "auto"), ("hubs3", "auto"), ("uc10", "nominal")])
def test_init_writes_the_better_settings_and_changes_nothing_else(run, tmp_path, case, forecast):
    assert run("init", case, "study")[0] == 0
    copy = tomllib.loads((tmp_path / "study" / "scenario.toml").read_text())
    shipped = tomllib.loads((BUNDLED / case / "scenario.toml").read_text())
    better = {"forecast": forecast, "terminal": "plan", "margin": 0.99}
    assert copy == shipped | {"controller": shipped.get("controller", {}) | better}
