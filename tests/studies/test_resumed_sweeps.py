"""A sweep that is stopped and carried on, against one that is not."""

import pandas as pd
import pytest

from experiments import compare, load_result, sweep
from experiments.runs.runner import Runner
from experiments.saved.folder import OutputFolder
from plant import InputError, InputWarning
from tests.backtest.sites import measured
from tests.builders import small, unit
from tests.studies.test_sizing import KEY, priced

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")
NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.1}]
SWEEPS = {
    "plain": lambda size=1: (
        small([unit("G", ramp_up=5)], [100 * size] * 3, disturbance=NOISE),
        "controller.horizon",
        [1, 2],
    ),
    "history": lambda size=1: (priced(measured(2).assign(demand=size)), KEY, [3]),
    "draws": lambda size=1: (priced(measured(1).assign(demand=size), disturbance=NOISE), KEY, [3]),
}
QUICK = {"runs": 2, "jobs": 1, "plots": False}


class Simulations:
    """Counts the policies that are run, and presses Ctrl-C at one of them."""

    def __init__(self, monkeypatch):
        self.count, self.stop, policy = 0, None, Runner.policy

        def counted(*arguments, **options):
            if self.count == self.stop:
                raise KeyboardInterrupt
            self.count += 1
            return policy(*arguments, **options)

        monkeypatch.setattr(Runner, "policy", counted)

    def of(self, *arguments, stop=None, **options):
        self.count, self.stop = 0, stop
        return sweep(*arguments, **QUICK | options), self.count


def assert_same(result, other):
    assert result.finding == other.finding
    assert result.summary["notes"] == other.summary["notes"]
    for name, frame in other.frames.items():
        timed = [column for column in frame if column.endswith("seconds")]
        pd.testing.assert_frame_equal(
            result[name].drop(columns=timed), frame.drop(columns=timed), check_exact=True
        )


@pytest.mark.parametrize("kind", SWEEPS)
def test_a_stopped_sweep_carries_on_to_the_same_result(kind, tmp_path, monkeypatch):
    simulations, made = Simulations(monkeypatch), SWEEPS[kind]
    unbroken, whole = simulations.of(*made())
    with pytest.raises(KeyboardInterrupt):
        simulations.of(*made(), out=tmp_path, stop=whole - 1)
    with pytest.raises(InputError, match="different scenario"):
        simulations.of(*made(2), out=tmp_path)
    resumed, count = simulations.of(*made(), out=tmp_path)
    assert 0 < count <= whole / 2
    assert_same(resumed, unbroken)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SWEEPS)
def test_a_finished_sweep_is_added_to_or_replaced(kind, tmp_path, monkeypatch):
    simulations, (scenario, key, values) = Simulations(monkeypatch), SWEEPS[kind]()
    _, first = simulations.of(scenario, key, values, out=tmp_path)
    assert simulations.of(scenario, key, values, out=tmp_path, runs=1)[1] == 0
    longer, whole = simulations.of(scenario, key, [4, *values])
    added, count = simulations.of(scenario, key, [4, *values], out=tmp_path)
    assert count == whole - first
    assert_same(added, longer)
    assert_same(simulations.of(*SWEEPS[kind](2), out=tmp_path)[0], simulations.of(*SWEEPS[kind](2))[0])


def test_a_stopped_sweep_holds_its_folder_until_it_is_given_up(tmp_path, monkeypatch):
    simulations, made = Simulations(monkeypatch), SWEEPS["plain"]
    simulations.of(*made(), out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        simulations.of(*made(2), out=tmp_path, stop=1)
    with pytest.warns(InputWarning, match="from before it was begun"):
        load_result(tmp_path)
    with pytest.raises(InputError, match=r"delete unfinished\.txt"):
        compare(made()[0], out=tmp_path, plots=False)
    (tmp_path / "unfinished.txt").unlink()
    assert simulations.of(*made(), out=tmp_path)[1] == 0


def test_a_stop_just_as_a_table_of_runs_is_begun_does_no_harm(tmp_path, monkeypatch):
    write, arguments = OutputFolder.write_csv, SWEEPS["plain"]()

    def stopping(folder, name, frame):
        if write(folder, name, frame).name == "runs.csv":
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(OutputFolder, "write_csv", stopping)
        sweep(*arguments, **QUICK, out=tmp_path)
    assert_same(sweep(*arguments, **QUICK, out=tmp_path), sweep(*arguments, **QUICK))
