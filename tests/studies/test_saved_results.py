import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

from experiments import compare, load_result, load_scenario, montecarlo, plan, reproduce
from experiments.saved import checkpoint
from plant import InputError, InputWarning
from plant.simulation.simulator import Simulation
from tests import audit
from tests.builders import bundled, small, unit
from tests.processes import deedmpc

VERSION_1 = Path(__file__).parents[1] / "formats" / "version1"
KILLED_MIDWAY = """
import os, signal
from experiments.saved import checkpoint
checkpoint.INTERVAL_SECONDS, save = 0, checkpoint.Checkpoint._save
def save_and_die(self, record):
    save(self, record)
    if "closed_loop" in self._name and record.steps_done == 31:
        os.kill(os.getpid(), signal.SIGKILL)
checkpoint.Checkpoint._save = save_and_die
"""


def test_a_killed_comparison_resumes_to_the_unbroken_result(tmp_path, monkeypatch, no_plots):
    settings = {"run.days": 3, "controller.horizon": 30, "controller.forecast": "ar"}
    sets = [f"--set={key}={value}" for key, value in settings.items()]
    assert (
        deedmpc("compare", "gtdr6", *sets, "--out", tmp_path, before=KILLED_MIDWAY).returncode
        == -signal.SIGKILL
    )

    unbroken, starts, run = compare(load_scenario("gtdr6", settings)), [], Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda self: starts.append(self._record.steps_done) or run(self))
    resumed = compare(load_scenario("gtdr6", settings), out=tmp_path)
    assert starts == [72, 31, 0]
    for policy in audit.POLICIES:
        pd.testing.assert_frame_equal(resumed[policy], unbroken[policy], check_exact=True)
    assert resumed.summary["results"]["closed_loop"]["solver"]["solves"] == 72
    assert not list(tmp_path.glob("checkpoint*"))


@pytest.mark.parametrize("reason", ["belongs to another scenario", "is damaged"])
def test_a_foreign_or_damaged_checkpoint_is_not_used(reason, tmp_path, monkeypatch, no_plots):
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    monkeypatch.setattr(checkpoint.Checkpoints, "clear", lambda self: None)
    compare(small([unit("G")], [100] * 3), out=tmp_path)
    for path in tmp_path.glob("*.npz") if reason == "is damaged" else ():
        path.write_bytes(path.read_bytes()[:200])
    with pytest.warns(InputWarning, match=reason):
        result = compare(small([unit("G")], [150] * 3), out=tmp_path)
    assert result["closed_loop"]["demand"].tolist() == [150] * 3


def test_a_result_loads_again_and_other_files_are_left_alone(tmp_path):
    time = pd.date_range("2023-10-29", periods=6, freq="h", tz="Europe/Madrid")
    case = {
        "generators": pd.DataFrame([unit("=cmd|<b>$x$")]),
        "series": pd.DataFrame({"time": time, "demand": 90.0}),
    }
    (tmp_path / "notes.csv").write_text("mine")
    result = compare({"model": "deed", "case": case}, out=tmp_path, formats=["svg"])
    loaded = load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded.table, result.table)
    pd.testing.assert_frame_equal(loaded["closed_loop"], result["closed_loop"], check_dtype=False)
    assert "<b>$x$" not in (tmp_path / "report.html").read_text()
    assert (tmp_path / "outputs.svg").exists()

    plan(small([unit("G")], [100]), out=tmp_path)
    assert not (tmp_path / "closed_loop.csv").exists()
    assert (tmp_path / "notes.csv").read_text() == "mine"


def test_a_file_of_the_same_name_is_refused_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "closed_loop.csv").write_text("mine")
    monkeypatch.setattr(Simulation, "run", None)
    with pytest.raises(InputError, match="did not write it"):
        compare("gtdr6", out=tmp_path)
    assert (tmp_path / "closed_loop.csv").read_text() == "mine"


def test_a_newer_or_broken_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        load_result(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        load_result(tmp_path)


def test_the_resolved_scenario_runs_again():
    first = compare(bundled("gtdr6", controller__horizon=2, run__seed=4))
    resolved = json.loads(json.dumps(first.summary["scenario"]))
    pd.testing.assert_frame_equal(compare(load_scenario("gtdr6", resolved)).table, first.table)


def test_version_1_checkpoints_and_runs_still_resume(tmp_path, monkeypatch, no_plots):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    scenario, stored = tmp_path / "scenario.toml", load_result(VERSION_1 / "montecarlo")["runs"]
    more = montecarlo(scenario, 3, jobs=1, out=tmp_path / "montecarlo")["runs"]
    pd.testing.assert_frame_equal(more.iloc[:6][list(stored)], stored)

    starts, run = [], Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda self: starts.append(self._record.steps_done) or run(self))
    resumed = compare(scenario, out=tmp_path / "interrupted")
    assert starts == [6, 3, 0]
    pd.testing.assert_frame_equal(resumed.table, load_result(VERSION_1 / "compare").table, atol=1e-3)


def test_the_papers_tables_stand_beside_ours():
    table = reproduce("gtdr6")["gtdr6_table5_gtdr-deed"].set_index("quantity")
    assert table.loc["Open loop: Fuel cost ($)", ["published", "ours"]].tolist() == pytest.approx(
        [291_898.16, 292_263.23]
    )
    assert "cannot beat an optimal plan" in table.loc["Closed loop: Fuel cost ($)", "reason"]
