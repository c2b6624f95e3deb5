"""Kills, rival studies, edited code and a cluster that fails."""

import errno
import json
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import compare, montecarlo, value
from experiments.sampling import cluster, journal
from experiments.saved.folder import OutputError
from experiments.saved.revision import user_code
from mpc import Controller
from mpc.control.controllers import RecedingHorizon
from mpc.control.planner import SolverError
from mpc.solvers.continuous import Continuous
from plant import InputError, InputWarning
from tests.builders import bundled, interrupt, small, unit
from tests.processes import start, wait_until

NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.1}]
# Holds the study for good once two runs are saved.
HOLD = """
import time
from experiments.sampling.journal import Journal
append = Journal.append
def held(self, batch):
    append(self, batch)
    if batch.rows[0]["run"] == 1:
        (self._folder.path / "held").touch()
        time.sleep(600)
Journal.append = held
"""
USERS = """
from mpc import Controller
LEVEL = 100
def target(observation):
    return [LEVEL + 0]
class Steady(Controller):
    gain = 1.0
    def decide(self, observation):
        return {"output": self.gain * target(observation)[0]}
def forecaster(name, actual, past, ahead):
    return ahead + LEVEL
"""


def noisy(**overrides):
    return small([unit("G", cost_quad=0.1)], [100] * 4, disturbance=NOISE, **overrides)


def script(old="", new=""):
    names = {"__name__": "users_script"}
    exec(USERS.replace(old, new) if old else USERS, names)
    return names


def timeless(runs):
    return runs.drop(columns="solver_seconds")


def test_a_second_study_is_refused_and_a_killed_one_is_carried_on(tmp_path, no_plots):
    sets = {"controller.horizon": 2, "policies.slow.every": 6}
    scenario, options = bundled("gtdr6", **sets), [f"--set={key}={value}" for key, value in sets.items()]
    study = start("value", "gtdr6", "--runs=3", "--jobs=1", *options, "--out", tmp_path, before=HOLD)
    try:
        wait_until(lambda: (tmp_path / "held").exists() or study.poll() is not None)
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        for rival in (lambda: value(scenario, 3, out=tmp_path), lambda: compare(scenario, out=tmp_path)):
            with pytest.raises(InputError, match=r"Another study is running.*\.deedmpc\.lock"):
                rival()
        assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    finally:
        study.kill()
    assert study.wait(30) == -signal.SIGKILL
    kept = pd.read_csv(tmp_path / "runs.csv")["solver_seconds"]
    resumed = value(scenario, 3, jobs=1, out=tmp_path)["runs"]
    pd.testing.assert_frame_equal(timeless(resumed), timeless(value(scenario, 3, jobs=1)["runs"]))
    np.testing.assert_allclose(resumed["solver_seconds"][: len(kept)], kept)
    assert not list(tmp_path.glob("*lock*"))


@pytest.fixture
def stop_at(monkeypatch, no_plots):
    return partial(interrupt, monkeypatch)


def test_a_named_policy_resumes_between_two_plans(stop_at, tmp_path, monkeypatch):
    decide, counted = RecedingHorizon.decide, []

    def counting(self, observation):
        counted.append((self.every, observation.step))
        return decide(self, observation)

    monkeypatch.setattr(RecedingHorizon, "decide", counting)
    scenario = bundled("gtdr6", controller__horizon=2, policies__slow={"every": 6, "horizon": 9})
    stop_at(scenario, "slow", 8, tmp_path)
    counted.clear()
    resumed = compare(scenario, out=tmp_path)
    assert counted == [(6, step) for step in range(8, 24)]
    unbroken = compare(scenario)
    pd.testing.assert_frame_equal(resumed["slow"], unbroken["slow"], check_exact=True)
    pd.testing.assert_frame_equal(resumed.table, unbroken.table, check_exact=True)


@pytest.mark.parametrize("change", ["columns reordered", "warm start resized", "state lost", "column lost"])
def test_a_checkpoint_of_another_layout_gives_the_unbroken_result(change, stop_at, tmp_path, recwarn):
    stop_at(noisy(), "closed_loop", 2, tmp_path)
    path = tmp_path / "checkpoint_closed_loop.npz"
    arrays = dict(np.load(path))
    facts = json.loads(arrays["facts"].tobytes())
    if change.startswith("column"):
        places = slice(None, None, -1) if change == "columns reordered" else slice(1, None)
        facts["columns"], arrays["readings"] = facts["columns"][places], arrays["readings"][:, places]
    elif change == "state lost":
        del arrays["state/output"]
    else:
        arrays["x"] = arrays["x"][1:]
    np.savez(path, **arrays | {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)})
    pd.testing.assert_frame_equal(compare(noisy(), out=tmp_path).table, compare(noisy()).table, atol=1e-4)
    assert any("starts again" in str(warning.message) for warning in recwarn) == change.endswith("lost")


@pytest.mark.parametrize(
    ("old", "new", "differs"),
    [
        ("LEVEL = 100", "LEVEL = 90", True),
        ("LEVEL + 0", "LEVEL - 5", True),
        ("gain = 1.0", "gain = 0.9", True),
        ("self.gain *", "self.gain +", True),
        ("    gain", "\n    # a comment\n    gain", False),
    ],
)
def test_an_edit_to_a_users_code_is_seen(old, new, differs):
    before, after = (user_code(noisy(), {"own": names["Steady"]()}) for names in (script(), script(old, new)))
    assert (before != after) == differs


def test_runs_and_checkpoints_of_edited_code_are_done_again(stop_at, tmp_path):
    def study(names, runs, out):
        return montecarlo(noisy(), runs, jobs=1, controllers={"own": names["Steady"]()}, out=out)

    first, edited = study(script(), 2, tmp_path / "runs")["runs"], script("100", "90")
    pd.testing.assert_frame_equal(study(script(), 2, tmp_path / "runs")["runs"], first)
    with pytest.warns(InputWarning, match="before your code"):
        grown = study(edited, 3, tmp_path / "runs")
    pd.testing.assert_frame_equal(timeless(grown["runs"]), timeless(study(edited, 3, None)["runs"]))

    stop_at(noisy(controller__forecast=script()["forecaster"]), "closed_loop", 2, tmp_path / "one")
    with pytest.warns(InputWarning, match="change to your blocks or functions"):
        compare(noisy(controller__forecast=edited["forecaster"]), out=tmp_path / "one")


def test_a_third_of_the_solves_may_fail(monkeypatch):
    solve, calls = Continuous.solve, []
    monkeypatch.setattr(
        Continuous, "solve", lambda *a: None if calls.append(1) or len(calls) % 3 == 0 else solve(*a)
    )
    result = value(noisy(policies__slow__every=2), 3, jobs=1)
    assert not result["runs"].isna().any(axis=None)
    assert result["runs"]["solver_failures"].sum() >= len(calls) // 3 - 1
    assert "solves failed" in result.finding


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
        "protocol": "tcp://",
    }
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as local:
        yield local


def test_a_scheduler_without_workers_is_reported(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "QUIET_SECONDS", 0)
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.9)
    with (
        pytest.warns(InputWarning, match="has no workers"),
        pytest.raises(SolverError, match="runs are kept"),
    ):
        montecarlo(noisy(), 2, scheduler=scheduler.scheduler_address)


def test_a_lost_scheduler_is_reported_and_its_runs_are_kept(scheduler, tmp_path, monkeypatch, no_plots):
    scheduler.scale(1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    append = journal.Journal.append

    def append_and_lose(self, batch):
        append(self, batch)
        scheduler.close()

    with monkeypatch.context() as patch, pytest.raises(SolverError, match=r"was lost.*runs are kept"):
        patch.setattr(journal.Journal, "append", append_and_lose)
        montecarlo(noisy(), 50, scheduler=scheduler.scheduler_address, out=tmp_path)
    assert 0 < len(pd.read_csv(tmp_path / "runs.csv")) < 150


def test_a_full_disk_stops_value_and_keeps_its_runs(tmp_path, monkeypatch, no_plots):
    opened, appends = Path.open, []

    def filling(path, mode="r", *arguments, **options):
        if mode == "ab" and len(appends) == 3:  # the second run's paths are written, and its figures are not
            raise OSError(errno.ENOSPC, "No space left on device")
        appends.extend([path] if mode == "ab" else [])
        return opened(path, mode, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="finished runs are kept"):
        patch.setattr(Path, "open", filling)
        value(noisy(), 3, jobs=1, out=tmp_path)
    resumed, unbroken = value(noisy(), 3, jobs=1, out=tmp_path), value(noisy(), 3, jobs=1)
    for name in ("parts", "paths"):
        pd.testing.assert_frame_equal(resumed[name], unbroken[name])


class Integrating(Controller):
    gain = 0.5

    def start(self, case):
        self.output, self.calls = case.generators.p_min.copy(), []

    def decide(self, observation):
        self.calls.append(observation.step)
        self.output = self.output + self.gain * (observation.series("demand")[-1] - self.output.sum()) / 6
        observation.record(calls=len(self.calls))
        return {"output": self.output}

    def state(self):
        return {"output": self.output, "calls": self.calls}

    def restore(self, state):
        self.output, self.calls = state["output"], [*state["calls"], "restored"]


def test_a_users_controller_resumes_from_its_state_unless_it_has_changed(stop_at, tmp_path):
    own = {"controllers": {"own": Integrating()}}
    stop_at("gtdr6", "own", 8, tmp_path, **own)
    resumed, unbroken = (compare("gtdr6", out=out, **own)["own"] for out in (tmp_path, None))
    assert list(resumed.pop("calls") - unbroken.pop("calls")) == [0] * 8 + [1] * 16
    pd.testing.assert_frame_equal(resumed, unbroken, check_exact=True)
    stop_at("gtdr6", "own", 8, tmp_path, **own)
    own["controllers"]["own"].gain = 0.6
    with pytest.warns(InputWarning, match="starts again"):
        assert compare("gtdr6", out=tmp_path, **own)["own"]["calls"].iloc[-1] == 24


@pytest.mark.parametrize(
    ("number", "remedy"), [(errno.EACCES, "Close the file"), (errno.ENOSPC, "Free some")]
)
def test_a_table_of_runs_that_cannot_be_written_gets_the_remedy_that_fits(
    number, remedy, tmp_path, monkeypatch
):
    opened = Path.open

    def refusing(path, mode="r", *more, **options):
        if mode == "ab":
            raise OSError(number, "Refused")
        return opened(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", refusing)
    with pytest.raises(OutputError, match=rf"\.csv: refused\. {remedy}.*finished runs are kept"):
        montecarlo(noisy(), 2, jobs=1, out=tmp_path)
