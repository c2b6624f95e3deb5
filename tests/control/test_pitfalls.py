"""Faults that users report in dispatch and MPC tools. Those of workers and signals are in tests/studies."""

import sys

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from experiments.runs.runner import Runner
from mpc.solvers.continuous import Continuous
from plant import InputError
from plant.simulation.simulator import Simulation
from tests import audit
from tests.builders import bundled, small, unit

CUSTOMER = {"name": "C", "k1": 0.01, "k2": 0.1, "theta": 0, "daily_limit_mwh": 10}


def policies(result):
    return [result[name] for name in audit.POLICIES]


def battery(**more):
    store = {
        "name": "B",
        "power_mw": 10,
        "energy_mwh": 10,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
    }
    return {"storage": [store | more]}


@pytest.mark.parametrize("horizon", [1, 2, 24])
def test_ramps_hold_between_windows(horizon):
    units = [
        unit("cheap", cost_linear=10, ramp_up=10, ramp_down=10, initial_output=30),
        unit("dear", cost_linear=50),
    ]
    for frame in policies(compare(small(units, [50] * 4 + [100] * 6, controller__horizon=horizon))):
        np.testing.assert_allclose(
            frame["output.cheap"], [40, 50, 50, 50, 60, 70, 80, 90, 100, 100], atol=1e-5
        )


def test_daily_limits_are_not_granted_afresh():
    scenario = small(
        [unit("G", cost_quad=0.01)],
        [100] * 24,
        model="gtdr-deed",
        series={"interruption_value": 5},
        tables={"customers": [CUSTOMER]},
        controller__horizon=4,
        run__days=2,
    )
    for frame in policies(compare(scenario)):
        np.testing.assert_allclose(frame.groupby("day")["curtailed.C"].sum(), [10, 10], atol=1e-6)


@pytest.mark.parametrize(("share", "reachable"), [(0.9, True), (0.5, False)])
def test_an_emission_cap_is_met_or_its_excess_reported(share, reachable):
    settings = {
        "disturbance": [],
        "controller__horizon": 4,
        "run__days": 2,
        "weights": {"fuel": 1, "emission": 0},
    }
    cap = share * plan(bundled("gtdr6", model="deed", **settings)).table.loc["emissions", "plan"] / 2
    result = compare(bundled("gtdr6", model="deed", case__daily_emission_cap=cap, **settings))
    for policy in audit.POLICIES:
        excess = (result[policy].groupby("day")["emissions"].sum() - cap).clip(lower=0).sum()
        assert result.table.loc["excess_emissions", policy] == pytest.approx(excess, abs=0.01)
        assert (excess < 0.01) == reachable
        assert result.table.loc["unserved_mwh", policy] == 0


@pytest.mark.parametrize("horizon", [1, 4, "day"])
def test_storage_gains_no_energy_at_midnight(horizon):
    demand = [100] * 24 + [108] + [90] * 5
    scenario = small(
        [unit("G", p_max=100)], demand, tables=battery(initial_mwh=0), controller__horizon=horizon
    )
    for frame in policies(compare(scenario)):
        flows = (0.9 * frame["charge.B"] - frame["discharge.B"] / 0.8).cumsum()
        np.testing.assert_allclose(frame["level.B"], flows, atol=1e-9)
        assert frame["unserved"][24] == pytest.approx(8, abs=1e-4)


def test_a_start_that_no_ramp_brings_within_the_limits_is_refused():
    with pytest.raises(InputError, match=r"(?s)G7.*initial_output.*100 to 200 MW"):
        small([unit("G7", p_min=100, initial_output=20, ramp_up=50)], [150])


def test_a_trip_overrides_the_ramp_and_the_unit_returns_at_its_minimum():
    units = [
        unit("big", p_min=50, cost_linear=10, cost_const=500, ramp_up=20, ramp_down=20, initial_output=200),
        unit("spare", p_max=300, cost_linear=40),
    ]
    outage = [{"target": "big", "kind": "outage", "start": 2, "steps": 2}]
    for frame in policies(compare(small(units, [250] * 8, disturbance=outage))):
        np.testing.assert_allclose(frame["output.big"], [200, 200, 0, 0, 50, 70, 90, 110], atol=1e-5)
        assert frame["fuel_cost"][2] == pytest.approx(250 * 40)  # a unit that is out costs nothing


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_ramps_scale_with_the_step(minutes):
    units = [unit("cheap", cost_linear=10, ramp_up=60, initial_output=0), unit("dear", cost_linear=50)]
    for frame in policies(compare(small(units, [200] * 3, case__step_minutes=minutes))):
        np.testing.assert_allclose(np.diff(frame["output.cheap"], prepend=0), minutes, atol=1e-5)


@pytest.mark.parametrize("minutes", [5, 15, 60, 120])
def test_costs_and_prices_do_not_depend_on_the_step(minutes):
    result = compare(small([unit("G")], [100] * (120 // minutes), case__step_minutes=minutes))
    np.testing.assert_allclose(result.table.loc["fuel_cost"], 4000, rtol=1e-8)
    for frame in policies(result):
        np.testing.assert_allclose(frame["marginal_price"], 20, rtol=1e-6)


@pytest.mark.parametrize("horizon", [6, "day"])
@pytest.mark.parametrize(("first", "last", "hours"), [("03-25", "03-28", 23), ("10-28", "10-31", 25)])
def test_ledgers_reset_at_local_midnight_across_clock_changes(first, last, hours, horizon):
    time = pd.date_range(f"2023-{first}", f"2023-{last}", freq="h", tz="Europe/Madrid", inclusive="left")
    series = pd.DataFrame({"time": time.tz_convert("UTC"), "demand": 100.0, "interruption_value": 5.0})
    case = {"generators": pd.DataFrame([unit("G")]), "customers": pd.DataFrame([CUSTOMER]), "series": series}
    document = {"model": "gtdr-deed", "case": case | {"timezone": "Europe/Madrid"}}
    for frame in policies(compare(load_scenario(document, {"controller.horizon": horizon}))):
        days = frame.groupby(frame["time"].dt.date)["curtailed.C"]
        assert days.size().tolist() == [24, hours, 24]
        np.testing.assert_allclose(days.sum(), 10, atol=1e-5)


def test_failed_solves_are_flagged_and_counted():
    result = compare(bundled("gtdr6", solver__max_iterations=1))
    failed = result["closed_loop"]["solver_status"] == "failed"
    assert failed.sum() == result.summary["results"]["closed_loop"]["solver"]["failures"] == 24
    assert any("24 of 24 solves failed" in note for note in result.summary["notes"])
    audit.assert_balanced(result["closed_loop"])


def test_one_failure_does_not_spoil_later_solves(monkeypatch):
    runner = Runner(bundled("gtdr6"))
    model, actual = runner.model, runner.model.realise(runner.scenario.disturbances, 0)
    controller, fresh = (runner.policies.controller("closed_loop", actual) for _ in range(2))
    decide, solve, moves = controller.decide, Continuous.solve, {}

    def with_nan(self, problem, guess, deadline):
        problem.lbg[:] = np.nan  # so that NaN passes through every solver's buffers
        return solve(self, problem, guess, deadline)

    def watched(observation):
        with monkeypatch.context() as patch:
            if observation.step == 1:
                patch.setattr(Continuous, "solve", with_nan)
            moves[observation.step] = decide(observation)
        if observation.step == 2:
            fresh.planner = Runner(runner.scenario).policies.receding
            moves["fresh"] = fresh.decide(observation)
        return moves[observation.step]

    controller.decide = watched
    record = Simulation(model, actual, controller).run()
    assert record.labels["solver_status"][:3] == ["ok", "failed", "ok"]
    assert moves[1]["output"].sum() > 500  # the previous plan's next move
    np.testing.assert_allclose(moves[2]["output"], moves["fresh"]["output"], atol=1e-9)


@pytest.mark.parametrize(
    ("units", "demand", "cause", "words"),
    [
        ([unit("A"), unit("B")], [300, 500, 300], "capacity", "too little capacity"),
        ([unit("A", p_max=900, ramp_up=100, initial_output=200)], [300, 500, 300], "ramp", "ramp limits"),
    ],
)
def test_a_shortage_has_its_time_size_and_cause(units, demand, cause, words):
    result = compare(small(units, demand))
    for frame in policies(result):
        np.testing.assert_allclose(frame["unserved"], [0, 100, 0], atol=1e-5)
        assert frame["cause"].tolist() == ["none", cause, "none"]
    assert f"100 MW at step 1 (day 0, 01:00), caused by {words}" in result.summary["notes"][0]


def test_a_shortage_for_lack_of_regulation_says_so():
    frame = compare(bundled("gtdr6", plant__regulation_band=10))["open_loop"]
    assert set(frame["cause"]) == {"regulation_band"}
    np.testing.assert_allclose(frame["regulation"], 10)


def test_late_steps_do_no_more_work_than_early_ones():
    """Counts calls and the largest temporary array, which unlike time do not depend on the machine."""
    import tracemalloc

    settings = {"controller__horizon": 2, "controller__forecast": "ar", "run__days": 365}
    noise = [{"target": "demand", "kind": "gaussian", "std": 0.02}]
    runner = Runner(
        small([unit("A", cost_quad=0.1), unit("B", cost_quad=0.2)], [150] * 24, disturbance=noise, **settings)
    )
    actual = runner.model.realise(runner.scenario.disturbances, 0)
    calls, peaks = [], []

    def count(frame, event, argument):
        calls[-1] += event in ("call", "c_call")

    def watch(record):
        if record.steps_done in (800, 8700):
            calls.append(0)
            tracemalloc.start()
            sys.setprofile(count)
        elif record.steps_done in (824, 8724):
            sys.setprofile(None)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    record = Simulation(
        runner.model, actual, runner.policies.controller("closed_loop", actual), after_step=watch
    ).run()
    assert record.steps_done == 8760
    assert calls[1] <= 1.02 * calls[0]
    assert peaks[1] <= 1.5 * peaks[0]


def test_a_full_battery_never_burns_surplus():
    result = compare(
        small([unit("G", p_min=120)], [100] * 6, tables=battery(initial_mwh=10), controller__horizon=1)
    )
    for frame in policies(result):
        assert not ((frame["charge.B"] > 0) & (frame["discharge.B"] > 0)).any()
        audit.assert_balanced(frame)
    np.testing.assert_allclose(result["closed_loop"]["surplus"], 20, atol=1e-4)
    assert result.summary["regret_from"] == "perfect_foresight"


@pytest.mark.parametrize("forecast", ["bias", "ar"])
@pytest.mark.parametrize(("measurement", "first_affected"), [("current", 10), ("delayed", 11)])
def test_no_controller_peeks(measurement, first_affected, forecast):
    def orders(*later):
        noise = {"target": "demand", "kind": "gaussian", "std": 0.02}
        settings = {"measurement": measurement, "forecast": forecast, "scenarios": 2, "horizon": 4}
        result = compare(
            bundled("gtdr6", disturbance=[noise, *later], controller=settings, plant__regulation_band=0)
        )
        return {
            name: audit.family(result[name], "curtailed")
            for name in ("open_loop", "closed_loop", "scenario_mpc")
        }

    before = orders()
    after = orders(
        {"target": "demand", "kind": "step", "start": 10, "size": 0.1},
        {"target": "G2", "kind": "outage", "start": 10, "steps": 3},
    )
    pd.testing.assert_frame_equal(before.pop("open_loop"), after.pop("open_loop"), check_exact=True)
    for name, frame in before.items():
        assert np.flatnonzero((frame != after[name]).any(axis=1))[0] == first_affected
