"""The same result however the work is shared out or interrupted."""

import signal

import pytest

from experiments import backtest, compare, load_scenario
from experiments.runs.runner import Runner
from experiments.saved import checkpoint, revision
from plant import InputWarning
from plant.simulation.simulator import Simulation
from tests.backtest.sites import Timer, assert_same, measured, site
from tests.builders import small, unit
from tests.processes import start, wait_until

pytestmark = [pytest.mark.usefixtures("no_plots"), pytest.mark.filterwarnings("error::plant.InputWarning")]
STANDARD = {"idle", "self_consumption", "day_ahead", "closed_loop", "perfect_foresight"}


@pytest.fixture
def ran(monkeypatch):
    """The step from which each policy was run."""
    starts, names, policy, begin = {}, [], Runner.policy, Simulation.__init__

    def named(self, name, *arguments, **options):
        names.append(name)
        return policy(self, name, *arguments, **options)

    def noted(self, *arguments, record=None, **options):
        starts[names[-1]] = record.steps_done if record else 0
        begin(self, *arguments, record=record, **options)

    monkeypatch.setattr(Runner, "policy", named)
    monkeypatch.setattr(Simulation, "__init__", noted)
    return starts


@pytest.mark.parametrize("policy", ["closed_loop", "day_ahead", "self_consumption", "perfect_foresight"])
def test_ctrl_c_loses_no_saved_step(policy, ran, tmp_path, monkeypatch):
    scenario, save = site(measured(4), controller={"horizon": 4}), checkpoint.Checkpoint._save

    def save_and_stop(self, record):
        save(self, record)
        if policy in self._name and record.steps_done == 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
        patch.setattr(checkpoint.Checkpoint, "_save", save_and_stop)
        backtest(scenario, jobs=1, out=tmp_path)
    untouched = STANDARD - set(ran)
    ran.clear()
    resumed = backtest(scenario, jobs=1, out=tmp_path)
    assert ran == {policy: 5} | dict.fromkeys(untouched, 0)
    assert_same(resumed, backtest(scenario, jobs=1))


def test_only_what_changed_is_run_again(ran, tmp_path):
    def run(actual, horizon, share):
        ran.clear()
        scenario = site(actual, policies={"mine": {"horizon": horizon}})
        return backtest(scenario, jobs=1, controllers={"timer": Timer(share)}, out=tmp_path)

    first = run(measured(2), 1, 1.0)
    assert_same(run(measured(2), 1, 1.0), first)
    assert not ran
    saving = run(measured(2), 2, 0.5).table.loc["saving"]
    assert set(ran) == {"mine", "timer"}
    assert list(saving[["mine", "timer"]]) == pytest.approx([480, 240], abs=0.01)
    run(measured(2).assign(demand=1), 2, 0.5)
    assert set(ran) == STANDARD | {"mine", "timer"}


def test_a_damaged_checkpoint_costs_only_its_policy(ran, tmp_path):
    first = backtest(site(measured(2)), jobs=1, out=tmp_path)
    (tmp_path / "checkpoint_idle.npz").write_bytes(b"PK")
    ran.clear()
    with pytest.warns(InputWarning, match="is damaged"):
        assert_same(backtest(site(measured(2)), jobs=1, out=tmp_path), first)
    assert set(ran) == {"idle"}


def test_an_older_revisions_work_is_kept_only_where_it_still_holds(ran, tmp_path, monkeypatch):
    fleet = small([unit("G")], [100] * 4, disturbance=[{"target": "demand", "kind": "gaussian", "std": 0.1}])
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "REVISION", min(revision.equivalent_revisions(fleet)))
        backtest(fleet, jobs=1, out=tmp_path / "fleet")
        backtest(site(measured(2)), jobs=1, out=tmp_path / "site")
    ran.clear()
    backtest(fleet, jobs=1, out=tmp_path / "fleet")
    assert not ran
    with pytest.warns(InputWarning, match="another version"):
        backtest(site(measured(2)), jobs=1, out=tmp_path / "site")
    assert set(ran) == STANDARD


def test_another_study_takes_the_folder_over(tmp_path):
    scenario = load_scenario(site(measured(2)), {"run.days": 2})
    backtest(scenario, jobs=1, out=tmp_path)
    assert_same(compare(scenario, out=tmp_path), compare(scenario))
    assert not list(tmp_path.glob("checkpoint*"))


@pytest.mark.slow
def test_two_jobs_and_a_cluster_give_what_one_job_does():
    from distributed import LocalCluster

    scenario, own = site(measured(15), controller={"horizon": 4}), {"timer": Timer(0.5)}
    alone = backtest(scenario, jobs=1, controllers=own)
    assert_same(backtest(scenario, jobs=2, controllers=own), alone)
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        assert_same(backtest(scenario, scheduler=cluster.scheduler_address, controllers=own), alone)


# Holds the study for good once a policy is saved.
HOLD = """
import time
from experiments.saved.checkpoint import Checkpoint
save = Checkpoint.save_finished
def held(self, *arguments):
    save(self, *arguments)
    (self._owner.folder.path / "held").touch()
    time.sleep(600)
Checkpoint.save_finished = held
"""


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_stopped_command_is_carried_on(stop, status, ran, tmp_path):
    study = start("backtest", "gtdr6", "--set=run.days=2", "--jobs=2", "--out", tmp_path, before=HOLD)
    try:
        wait_until(lambda: (tmp_path / "held").exists() or study.poll() is not None)
        study.send_signal(stop)
        assert study.wait(60) == status
    finally:
        study.kill()
    scenario = load_scenario("gtdr6", {"run.days": 2})
    resumed = backtest(scenario, jobs=1, out=tmp_path)
    assert len(ran) == 3
    assert_same(resumed, backtest(scenario, jobs=1))
