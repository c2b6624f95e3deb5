import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments import backtest, load_result, load_scenario, montecarlo, tune
from experiments.cli import app
from experiments.runs.runner import Runner
from experiments.studies.tune.options import options
from plant import InputError
from tests.backtest.sites import measured, site
from tests.builders import bundled, small, unit

NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.02}]
UNITS = [unit("slow", 300, 10, cost_quad=0.02, ramp_up=8, ramp_down=8), unit("fast", 300, 40, cost_quad=0.1)]


def swinging(**overrides):
    """The cheap unit must start to climb hours before the peak, which a window of one step cannot see."""
    settings = {"case__step_minutes": 240, "disturbance": NOISE, "controller__horizon": 1}
    return small(UNITS, [150, 160, 240, 250, 230, 120], **settings | overrides)


def pasted(scenario, result):
    """With the section as the finding prints it."""
    section = tomllib.loads(result.finding[result.finding.rindex("\n[controller]") :])
    return load_scenario(scenario, section)


def keys_tried(scenario):
    return {key for key, _ in options(scenario, {})}


@pytest.fixture(scope="module")
def tuned():
    return tune(swinging(), 8, jobs=1)


def test_it_finds_the_longer_window_and_reports_on_the_other_runs(tuned):
    assert list(tuned.table) == ["closed_loop", "tuned", "perfect_foresight"]
    assert tuned.summary["changes"].keys() & {"horizon", "terminal"}
    assert tuned.summary["clearly_better"]
    assert tuned.table.loc["regret", "tuned"] < 0.1 * tuned.table.loc["regret", "closed_loop"]

    before, after = (
        montecarlo(scenario, 8, jobs=1)["runs"].query("policy == 'closed_loop'")["objective"].to_numpy()
        for scenario in (swinging(), pasted(swinging(), tuned))
    )
    assert tuned.table.loc["objective", "tuned"] == pytest.approx(after[4:].mean())
    interval = stats.ttest_rel(before[4:], after[4:]).confidence_interval()
    assert (tuned.summary["saving_ci_low"], tuned.summary["saving_ci_high"]) == pytest.approx(tuple(interval))
    chosen = tuned["trials"].query("chosen == 1")
    assert chosen["saving"].item() == pytest.approx((before - after)[:4].mean())


def test_where_no_decision_matters_nothing_is_tried_or_claimed():
    result = tune(small([unit("G")], [100] * 6, disturbance=NOISE, controller__horizon=2), 4, jobs=1)
    assert len(result["trials"]) == 1
    assert "Nothing is clearly better" in result.finding
    assert result.summary["controller"] == {"horizon": 2}
    assert result.table["tuned"].equals(result.table["closed_loop"])
    assert list(result.figures) == ["trials"]


@pytest.mark.slow
def test_a_gain_that_was_luck_on_the_first_half_is_not_claimed():
    """Errors are white, so no forecaster can beat the nominal one, though one may on two runs."""
    settings = {
        "controller": {"forecast": "nominal", "measurement": "delayed"},
        "plant__regulation_price": 50,
    }
    results = [
        tune(small([unit("G")], [100] * 4, disturbance=NOISE, run__seed=seed, **settings), 4, jobs=1)
        for seed in range(6)
    ]
    assert any(result.summary["changes"] for result in results)
    assert not any(result.summary["clearly_better"] for result in results)


def test_runs_that_repeat_each_other_are_no_test():
    result = tune(swinging(disturbance=[]), jobs=1)
    assert result.summary["clearly_better"]
    assert "tested on no other" in result.finding
    assert "95%" not in result.finding


def test_only_settings_that_can_matter_are_tried():
    trip = [{"target": "slow", "kind": "outage", "start": 2, "steps": 1}]
    assert keys_tried(swinging(disturbance=trip)) == {"horizon", "terminal"}
    assert keys_tried(swinging(controller__horizon=6)) == {"horizon", "margin", "forecast"}
    assert ("history", "last_week") in options(load_scenario(spells(1)), {})
    assert ("history", "last_week") not in options(load_scenario(spells(1), {"run.start_day": 2}), {})

    def intervals(changes):
        return [every for key, every in options(bundled("uc10"), changes) if key == "commitment_every"]

    assert [intervals({}), *(intervals({"commitment_every": e}) for e in ("6h", "1h"))] == [
        ["6h"],
        ["1h"],
        [],
    ]


@pytest.mark.parametrize("dated", [True, False])
def test_a_history_is_split_by_day(dated):
    actual = measured(29)
    actual = actual if dated else actual.drop(columns="time").assign(step=range(len(actual)))
    result = tune(
        site(actual, prices=[10, 50, 10, 10], controller={"horizon": 1, "forecast": "nominal"}), jobs=1
    )
    np.testing.assert_allclose(result["tuned"]["demand"], actual["demand"][4 * 14 :])
    # Looking ahead fills the store on each of the 15 later days, which saves 240.
    assert result.summary["saving"] == pytest.approx(15 * 240)
    assert result.summary["clearly_better"]
    assert result["trials"]["saving"].max() == pytest.approx(14 * 240)


def spells(later):
    """Demand at the dear step comes in spells of six days, so yesterday is a better guide than the mean."""
    time = pd.date_range("2023-01-02", periods=4 * 42, freq="6h")
    demand = np.ones((42, 4))
    demand[:, 1] = np.resize(np.repeat([0.1, 1.0], 6), 42)
    demand[24:, 1] *= later
    case = {"series": {"import_price": pd.DataFrame({"time": time[:4], "import_price": [10, 50, 1, 1]})}}
    return site(pd.DataFrame({"time": time, "demand": demand.ravel()}), case=case)


@pytest.mark.slow
def test_a_way_to_forecast_from_history_is_chosen_blind_and_reproduced():
    result, other = (tune(spells(later), jobs=1) for later in (1, 0.5))
    pd.testing.assert_frame_equal(result["trials"], other["trials"])
    assert result["trials"]["changes"].str.contains("yesterday").any()
    assert result.summary["changes"]
    replayed = backtest(load_scenario(pasted(spells(1), result), {"run.start_day": 24}), jobs=1)
    assert "run.start_day=24" in " ".join(result.summary["notes"])
    assert result.table.loc["cost", "tuned"] == pytest.approx(replayed.table.loc["cost", "closed_loop"])


@pytest.mark.slow
def test_it_resumes_without_repeating_work_and_grows(tuned, tmp_path, monkeypatch, no_plots):
    done, policy = [], Runner.policy

    def counted(self, *arguments, **keys):
        if len(done) == stop:
            raise KeyboardInterrupt
        done.append(policy(self, *arguments, **keys))
        return done[-1]

    monkeypatch.setattr(Runner, "policy", counted)
    stop = 25
    with pytest.raises(KeyboardInterrupt):
        tune(swinging(), 8, jobs=1, out=tmp_path)
    stop = None
    done.clear()
    assert tune(swinging(), 8, jobs=1, out=tmp_path).finding == tuned.finding
    assert len(done) < 4 * (len(tuned["trials"]) + 4) - 15
    done.clear()
    assert tune(swinging(), 8, jobs=1, out=tmp_path).finding == load_result(tmp_path).finding
    assert not done
    for scenario, runs in ((swinging(), 10), (swinging(), 4), (swinging(run__seed=1), 4)):
        assert tune(scenario, runs, jobs=1, out=tmp_path).finding == tune(scenario, runs, jobs=1).finding


@pytest.mark.slow
def test_workers_give_what_one_process_gives(tuned):
    assert tune(swinging(), 8, jobs=2).finding == tuned.finding


def test_the_command_writes_a_report_and_bad_input_is_refused(tmp_path, capsys):
    app(
        ["tune", "gtdr6", "--runs", "2", "--jobs", "1", "--json", "--out", str(tmp_path)],
        standalone_mode=False,
    )
    assert json.loads(capsys.readouterr().out)["study"] == "tune"
    assert "[controller]" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="2 runs or more"):
        tune(swinging(), 1)
    with pytest.raises(InputError, match="cannot be split"):
        tune(site(measured(1)))
