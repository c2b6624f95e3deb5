import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario
from experiments.runs.runner import Runner
from mpc.control.horizon import Horizon, next_plan
from mpc.solvers.continuous import Continuous
from plant import InputError
from plant.simulation.simulator import Simulation
from plant.timeline import Timeline
from tests.builders import bundled, small, unit

NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.05}]
UNITS = [unit("A", cost_quad=0.1, ramp_up=30, ramp_down=30), unit("B", cost_linear=40, cost_quad=0.1)]


def noisy(days=1, **overrides):
    demand = 150 + 50 * np.sin(np.arange(24) / 4)
    return small(UNITS, demand, disturbance=NOISE, run__days=days, **overrides)


def solves(result, policy):
    return result.summary["results"][policy]["solver"]["solves"]


@pytest.mark.parametrize("keys", [{"horizon": 1}, {"measurement": "delayed"}, {"every": 5}, {"horizon": 24}])
def test_a_named_policy_is_the_closed_loop_with_those_keys(keys):
    common = {"horizon": 3, "forecast": "ar"}
    named = compare(noisy(controller=common, policies={"mine": keys}))
    pd.testing.assert_frame_equal(named["mine"], compare(noisy(controller=common | keys))["closed_loop"])
    pd.testing.assert_frame_equal(named["closed_loop"], compare(noisy(controller=common))["closed_loop"])
    assert list(named.table) == ["open_loop", "closed_loop", "mine", "perfect_foresight"]


def test_between_plans_the_last_is_followed():
    result = compare(noisy(controller__every=6, controller__horizon=2, controller__forecast="nominal"))
    frame, planned = result["closed_loop"], result["open_loop"]
    assert solves(result, "closed_loop") == 4
    np.testing.assert_allclose(frame["regulation"][::6], 0, atol=1e-5)
    between = frame["step"] % 6 > 0
    np.testing.assert_allclose(frame["regulation"][between], planned["regulation"][between], atol=1e-5)


def test_a_daily_plan_made_on_the_forecast_is_a_one_day_open_loop():
    result = compare(noisy(policies={"daily": {"every": "day", "measurement": "delayed", "horizon": 2}}))
    pd.testing.assert_frame_equal(result["daily"], result["open_loop"], atol=1e-5)


@pytest.mark.parametrize("every", [1, 5, 6, 30, 500, "day"])
@pytest.mark.parametrize("length", [1, 24, "day"])
def test_a_window_reaches_the_next_plan_across_a_clock_change(length, every):
    time = pd.date_range("2023-10-27 12:00", periods=100, freq="h", tz="Europe/Madrid")
    timeline = Timeline.stamped(time, 60)
    horizon = Horizon.receding(timeline, length, every)
    for step in range(100):
        assert next_plan(timeline, every, step) <= horizon.stop(step) <= step + horizon.steps
        assert length != "day" or horizon.stop(step) in timeline.day_end


@pytest.mark.parametrize(("every", "horizon", "count"), [("day", 4, 3), (5, "day", 15), (30, "day", 3)])
def test_plans_are_made_as_often_as_asked(every, horizon, count):
    result = compare(noisy(3, controller={"every": every, "horizon": horizon}, disturbance__0__std=0))
    assert solves(result, "closed_loop") == count
    np.testing.assert_allclose(result["closed_loop"]["regulation"], 0, atol=1e-5)


def test_a_failed_daily_plan_is_made_at_the_next_step(monkeypatch):
    runner, solve, calls = Runner(noisy(2, controller__every="day")), Continuous.solve, []
    controller = runner.policies.controller("closed_loop", runner.model.forecast)
    assert runner.policies.receding.nominal.answer
    monkeypatch.setattr(
        Continuous, "solve", lambda *a: None if calls.append(1) or len(calls) == 2 else solve(*a)
    )
    statuses = Simulation(runner.model, runner.model.forecast, controller).run().labels["solver_status"]
    assert [step for step, status in enumerate(statuses) if status == "failed"] == [24]
    assert controller.counts.solves == 3


def test_policies_with_one_window_share_its_program():
    named = {
        "late": {"measurement": "delayed"},
        "slow": {"every": 4},
        "a": {"horizon": 1},
        "b": {"horizon": 1},
    }
    runner = Runner(noisy(policies=named))
    planners = {runner.policies.controller(name, runner.model.forecast).planner for name in runner.names}
    assert len(planners) == 2


def test_a_resolved_scenario_keeps_what_each_policy_inherited():
    first = noisy(
        controller__horizon=3, policies={"late": {"measurement": "delayed"}, "far": {"horizon": 24}}
    )
    again = load_scenario(noisy(), {key: first.resolved()[key] for key in ("controller", "policies")})
    assert [policy.horizon for policy in again.settings.policies.values()] == [3, 24]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"policies.a.horizn": 1}, "policies.a.horizn: unknown key. Did you mean 'horizon'"),
        ({"policies.a.every": 0}, "policies.a.every: 0 is not valid"),
        ({"controller.every": "week"}, "controller.every: 'week' is not valid"),
        ({"policies.horizon": 1}, r"as \[policies.myopic\]"),
        ({"policies.Open_Loop.horizon": 1}, "already a 'open_loop'"),
        ({"policies": {"a": {}, "A": {}}}, "already a 'a'"),
        ({"policies": {"../a": {}}}, "can name a file"),
        ({"policies": {f"p{k}": {} for k in range(51)}}, "limit of 50"),
    ],
)
def test_a_bad_policy_is_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        bundled("gtdr6", **overrides)
