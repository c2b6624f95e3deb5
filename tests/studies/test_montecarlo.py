import os
import pkgutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

import experiments
from experiments import compare, load_result, montecarlo, plan
from experiments.sampling import statistics
from mpc import Controller
from mpc.control.planner import SolverError
from plant import InputError
from tests.builders import bundled, small, unit
from tests.processes import start, wait_until

RUNS = 40
SETTINGS = {"controller.horizon": 6, "plant.regulation_band": 90}
ARGUMENTS = [
    "montecarlo",
    "gtdr6",
    "--runs",
    RUNS,
    *(f"--set={key}={value}" for key, value in SETTINGS.items()),
]


# Holds the study after its first few runs are saved, until a file named "go" appears in its folder.
PAUSE = """
import time
from experiments.sampling.journal import Journal
append = Journal.append
def held(self, batch):
    append(self, batch)
    folder = self._folder.path
    while (folder / "runs.csv").read_text().count("\\n") > 12 and not (folder / "go").exists():
        time.sleep(0.02)
Journal.append = held
"""


def scenario():
    return bundled("gtdr6", **SETTINGS)


def noisy(**overrides):
    noise = [{"target": "demand", "kind": "gaussian", "std": 0.1}]
    return small([unit("G", p_max=115, cost_quad=0.1)], [100] * 4, disturbance=noise, **overrides)


@pytest.fixture(scope="module")
def one_job():
    return montecarlo(scenario(), RUNS, jobs=1)


def assert_same_runs(runs, reference):
    runs, reference = (frame.drop(columns="solver_seconds") for frame in (runs, reference))
    pd.testing.assert_frame_equal(runs, reference, rtol=1e-9, atol=1e-6, check_dtype=False)


def saved_rows(folder):
    path = folder / "runs.csv"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def workers_of(process):
    return [
        child
        for child in psutil.Process(process.pid).children(recursive=True)
        if "Loky" in " ".join(child.cmdline())
    ]


def all_gone(processes):
    return not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in processes)


def test_two_jobs_give_the_same_runs(one_job):
    assert_same_runs(montecarlo(scenario(), RUNS, jobs=2)["runs"], one_job["runs"])


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_runs_though_it_loses_a_worker(one_job, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads=1",
        ]
        command += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            study = start(
                *ARGUMENTS, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "out", before=PAUSE
            )
            wait_until(lambda: saved_rows(tmp_path / "out") > 12 or study.poll() is not None)
            workers[0].kill()
            (tmp_path / "out" / "go").touch()
            assert study.wait(200) == 0, study.stderr.read()
        finally:
            for worker in workers:
                worker.kill()
    assert_same_runs(pd.read_csv(tmp_path / "out" / "runs.csv"), one_job["runs"])


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_leaves_no_workers_and_carries_on(stop, one_job, tmp_path, no_plots):
    study = start(*ARGUMENTS, "--jobs", 2, "--out", tmp_path, before=PAUSE)
    wait_until(lambda: saved_rows(tmp_path) > 12)
    workers = workers_of(study)
    # A terminal sends Ctrl-C to the whole group; a kill reaches the parent alone.
    os.killpg(study.pid, stop) if stop == signal.SIGINT else study.kill()
    assert study.wait(30) != 0
    assert len(workers) == 2
    wait_until(lambda: all_gone(workers), 30)
    assert "Traceback" not in study.stderr.read()
    kept = (tmp_path / "runs.csv").read_text()
    assert 12 < kept.count("\n") < 3 * RUNS
    (tmp_path / "runs.csv").write_text(kept[:-40])  # as if cut in the middle of a row

    resumed = montecarlo(scenario(), RUNS, jobs=1, out=tmp_path)
    assert_same_runs(pd.read_csv(tmp_path / "runs.csv"), one_job["runs"])
    pd.testing.assert_frame_equal(resumed["paths"], one_job["paths"], check_dtype=False)
    assert (
        kept.splitlines()[1] in (tmp_path / "runs.csv").read_text()
    )  # with its timing, so it was not run again


class Holding(Controller):
    def decide(self, observation):
        return {"output": [100]}


@pytest.mark.slow
def test_a_lost_local_worker_is_replaced_and_each_has_one_thread(tmp_path):
    class Dying(Holding):
        def decide(self, observation):
            (tmp_path / "threads").write_text(
                os.environ["OPENBLAS_NUM_THREADS"] + os.environ["OMP_NUM_THREADS"]
            )
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return super().decide(observation)

    runs = montecarlo(noisy(), 4, jobs=2, controllers={"own": Dying()})["runs"]
    assert_same_runs(runs, montecarlo(noisy(), 4, jobs=1, controllers={"own": Holding()})["runs"])
    assert (tmp_path / "threads").read_text() == "11"


def test_any_run_can_be_replayed(one_job):
    row = one_job["runs"].set_index(["run", "policy"]).loc[17]
    replay = compare(scenario(), run=17).table
    np.testing.assert_allclose(
        replay.loc[["objective", "unserved_mwh"]].T, row[["objective", "unserved_mwh"]], rtol=1e-12
    )


def test_the_statistics_follow_from_the_runs(one_job):
    wide = one_job["runs"].pivot_table(index="run", columns="policy", values="objective")
    row = (
        one_job["differences"]
        .set_index(["metric", "policy", "baseline"])
        .loc["objective", "closed_loop", "open_loop"]
    )
    interval = stats.ttest_rel(wide["closed_loop"], wide["open_loop"]).confidence_interval()
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(tuple(interval))
    assert row["wins"] == (wide["closed_loop"] < wide["open_loop"]).mean()
    row = one_job["statistics"].set_index(["metric", "policy"]).loc["objective", "open_loop"]
    assert row["cvar"] == pytest.approx(wide["open_loop"].nlargest(RUNS // 20).mean())
    assert row["q95"] == pytest.approx(wide["open_loop"].quantile(0.95))
    assert statistics.cvar(np.arange(30.0)) == pytest.approx((29 + 28 / 2) / 1.5)


@pytest.mark.slow
def test_loss_of_load_matches_the_normal_tail():
    figures = montecarlo(noisy(), 400, jobs=1).summary["results"]["closed_loop"]
    assert figures["loss_of_load_probability"] == pytest.approx(stats.norm.sf(1.5), abs=0.015)
    expected = 4 * 10 * (stats.norm.pdf(1.5) - 1.5 * stats.norm.sf(1.5))
    assert figures["expected_unserved_mwh"] == pytest.approx(expected, rel=0.3)


def test_failed_runs_are_recorded_and_counted():
    class Fragile(Holding):
        def decide(self, observation):
            return {"output": [100 if observation.series("demand")[0, 0] < 100 else 1 / 0]}

    result = montecarlo(noisy(), 10, jobs=1, controllers={"own": Fragile()})
    failed = result["runs"].query("error != 'none'")
    assert 0 < result.summary["failed_runs"] == failed["run"].nunique() < 10
    assert failed["error"].str.startswith("ZeroDivisionError").all()
    with pytest.raises(SolverError, match=r"All 2 runs failed.*NotImplementedError"):
        montecarlo(noisy(), 2, jobs=1, controllers={"own": Controller()})


def test_a_folder_is_never_mixed_or_overwritten(tmp_path, no_plots):
    montecarlo(noisy(), 3, jobs=1, out=tmp_path / "runs")
    plan(noisy(), out=tmp_path / "plan")
    before = {path: path.read_bytes() for path in tmp_path.glob("*/[!.]*")}
    other_data = small(
        [unit("G", p_max=116, cost_quad=0.1)], [100] * 4, disturbance=noisy().document["disturbance"]
    )
    for other, folder in ((noisy(run__seed=1), "runs"), (other_data, "runs"), (noisy(), "plan")):
        with pytest.raises(InputError, match="different scenario"):
            montecarlo(other, 3, jobs=1, out=tmp_path / folder)
    with pytest.raises(InputError, match="Ask for 3 or more"):
        montecarlo(noisy(), 2, jobs=1, out=tmp_path / "runs")
    with pytest.raises(InputError, match="holds Monte Carlo runs"):
        compare(noisy(), out=tmp_path / "runs")
    assert before == {path: path.read_bytes() for path in tmp_path.glob("*/[!.]*")}
    montecarlo(noisy(), 5, jobs=1, out=tmp_path / "runs")
    assert_same_runs(load_result(tmp_path / "runs")["runs"], montecarlo(noisy(), 5, jobs=1)["runs"])


def test_no_module_can_hide_an_exported_name():
    """Importing a module sets it on its package, in place of a function of that name."""
    assert not {module.name for module in pkgutil.iter_modules(experiments.__path__)} & set(
        experiments.__all__
    )
