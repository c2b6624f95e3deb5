"""Commitment in the loop: the plant's rules, the two stages, and the traps that other tools have reported."""

import numpy as np
import pandas as pd
import pytest

from experiments import Episode, compare, plan
from experiments.saved import checkpoint
from mpc import Controller
from plant.simulation.simulator import Simulation
from tests import audit
from tests.builders import unit
from tests.commitment.fleets import assert_rules_kept, committed, random_unit

PEAKER = unit("peaker", 300, 90, initial_hours=5)  # dear, and free of rules


def hours_on(frame, name):
    return "".join(f"{on:.0f}" for on in frame[f"on.{name}"])


def outage(name, start, steps):
    return {"target": name, "kind": "outage", "start": start, "steps": steps}


def availability(scenario):
    model = scenario.model
    return model.realise(scenario.disturbances, 0)[:, model.signal_index["availability"]]


def noisy(seed, steps, minutes, **keys):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"U{k}") | {"quick_start": k == 2} for k in range(3)]
    demand = (0.4 + 0.25 * np.sin(np.arange(steps) / 2)) * sum(u["p_max"] for u in units)
    disturbances = [
        {"target": "demand", "kind": "uniform", "low": -0.3, "high": 0.3},
        outage("U0", int(rng.integers(1, steps - 4)), 2),
        {
            "target": "U1",
            "kind": "derate",
            "start": int(rng.integers(1, steps - 4)),
            "steps": 3,
            "remaining": 0.4,
        },
        outage("U2", int(rng.integers(1, steps - 4)), 1),
    ]
    return units, committed(units, demand, case__step_minutes=minutes, disturbance=disturbances, **keys)


@pytest.fixture
def day_by_day(monkeypatch):
    """As a larger fleet is committed, on a run of over two days."""
    monkeypatch.setattr("mpc.control.day_by_day.ONE_SOLVE_CHOICES", 0)


@pytest.mark.usefixtures("day_by_day")
@pytest.mark.parametrize(
    ("seed", "steps", "minutes", "every", "horizon", "dispatch"),
    [(0, 10, 60, 1, 1, 1), (1, 10, 30, 3, 2, 2), (2, 18, 180, "day", 30, 1), (3, 10, 60, 4, 6, 24)],
)
def test_no_policy_breaks_a_rule_under_noise_and_trips(seed, steps, minutes, every, horizon, dispatch):
    keys = {"commitment": {"every": every, "horizon": horizon}, "controller__horizon": dispatch}
    units, scenario = noisy(seed, steps, minutes, policies={"late": {"measurement": "delayed"}}, **keys)
    result = compare(scenario)
    for name in result.summary["results"]:
        assert_rules_kept(result[name], units, minutes / 60, availability(scenario))
        audit.assert_balanced(result[name])
    audit.assert_no_negative_regret(result.summary)
    assert result.summary["regret_from"] == (
        "best_known" if steps * minutes > 48 * 60 else "perfect_foresight"
    )


class Careless(Controller):
    def decide(self, observation):
        rng = np.random.default_rng(observation.step)
        return {"on": rng.integers(0, 2, 3), "output": rng.uniform(-50, 200, 3)}


@pytest.mark.parametrize("seed", range(4))
def test_the_plant_keeps_the_rules_whatever_it_is_ordered(seed):
    units, scenario = noisy(seed, 150, 20)
    model = scenario.model
    record = Simulation(model, model.realise(scenario.disturbances, 0), Careless()).run()
    frame = model.frame(record.readings, record.labels)
    assert_rules_kept(frame, units, 1 / 3, availability(scenario))
    assert frame["starts"].sum() > 0


def test_an_episode_orders_units_on_and_takes_advice_between_commitments():
    units = [unit("A", 100, 10, 20, cost_const=50, min_up=2, initial_hours=-1), PEAKER]
    episode = Episode(committed(units, [50, 0, 0, 50]))
    rows = [episode.step({"on": [1, 1], "output": [50, 0]}), episode.step({"on": [0, 1]})]
    rows += [episode.step(episode.advice()) for _ in range(2)]
    assert [row["on.A"] for row in rows] == [1, 1, 0, 1]


@pytest.mark.usefixtures("day_by_day")
@pytest.mark.parametrize("stop_at", [11, 18 + 11])  # within the open loop, and within the closed loop
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch, no_plots, stop_at):
    _, scenario = noisy(5, 18, 180, controller__horizon=2)
    save, calls = checkpoint.Checkpoint._save, iter(range(1, 999))

    def save_and_stop(self, *arguments):
        save(self, *arguments)
        if next(calls) == stop_at:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
        patch.setattr(checkpoint.Checkpoint, "_save", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            compare(scenario, out=tmp_path)
    resumed, unbroken = compare(scenario, out=tmp_path), compare(scenario)
    for name in audit.POLICIES:
        pd.testing.assert_frame_equal(resumed[name], unbroken[name], atol=1e-5)


def short_sighted(units, demand, hours=2, **more):
    keys = {"commitment": {"every": 1, "horizon": hours}, "controller__horizon": 1} | more
    result = compare(committed(units, demand, **keys))
    assert result.summary["results"]["closed_loop"]["solver"]["failures"] == 0
    return result["closed_loop"]


def test_hours_on_carry_from_window_to_window_and_may_outlast_one():
    """PyPSA 771 and 124."""
    units = [unit("A", 100, 10, 20, cost_const=2000, min_up=5, min_down=3, initial_hours=-3), PEAKER]
    frame = short_sighted(units, [100, 20, 20, 20, 20, 20, 20, 100, 100], hours=1)
    assert hours_on(frame, "A") == "111110001"


def test_a_minimum_time_holds_near_the_end_of_the_horizon():
    """PyPSA 101 and 486: the start in the last step but one cannot be undone in the last."""
    units = [unit("A", 100, 10, 20, cost_const=2000, min_up=4, initial_hours=-1), PEAKER]
    assert hours_on(plan(committed(units, [10, 10, 100, 20]))["plan"], "A") == "0011"


def test_status_is_handed_over_whole_and_prices_exist():
    """PyPSA 1905 and 146. The relaxation would run a third of A."""
    frame = short_sighted([unit("A", 150, 10, 20, cost_const=900, initial_hours=-1), PEAKER], [50] * 3)
    assert frame["on.A"].tolist() == [1, 1, 1]
    assert frame["marginal_price"].tolist() == pytest.approx([10] * 3)


def test_a_start_keeps_to_its_ramp():
    """PyPSA 592."""
    units = [unit("A", 100, 10, 20, start_ramp=30, ramp_up=50, initial_hours=-1), PEAKER]
    assert short_sighted(units, [100] * 3)["output.A"].tolist() == pytest.approx([30, 80, 100])


def test_a_unit_that_must_run_stays_on_and_keeps_its_ramp():
    """PyPSA 1644."""
    units = [unit("A", 100, 200, 20, ramp_down=30, initial_output=100, must_run=True), PEAKER]
    frame = short_sighted(units, [100] * 4)
    assert frame["output.A"].tolist() == pytest.approx([70, 40, 20, 20])
    assert frame["starts"].sum() == 0


@pytest.mark.parametrize("every", [1, "day"])
def test_a_unit_descends_to_a_stop_beyond_the_dispatch_window(every):
    """PowerSimulations 458 and GridPath 1111."""
    units = [unit("A", 100, 10, 20, ramp_down=25, stop_ramp=20, initial_output=100), PEAKER]
    frame = short_sighted(units, [100] * 5 + [0, 0], commitment={"every": every})
    assert frame["output.A"].tolist() == pytest.approx([100, 95, 70, 45, 20, 0, 0], abs=1e-6)
    assert frame["surplus"].sum() == 0


def test_regulation_does_not_lift_a_unit_off_its_descent():
    units = [unit("A", 100, 10, 20, ramp_down=25, stop_ramp=20, initial_output=70), PEAKER]
    more = [{"target": "demand", "kind": "uniform", "low": 0.5, "high": 0.6}]
    frame = compare(committed(units, [70, 45, 20, 0], disturbance=more))["open_loop"]
    assert frame["output.A"].tolist() == pytest.approx([70, 45, 20, 0], abs=1e-6)


def test_an_initial_output_too_high_to_stop_from_is_ramped_down():
    """PowerSimulations 648."""
    units = [unit("A", 100, 10, 20, ramp_down=40, stop_ramp=20, initial_output=100), PEAKER]
    assert short_sighted(units, [0] * 3)["output.A"].tolist() == pytest.approx([60, 20, 0], abs=1e-6)


def test_a_trip_overrides_the_minimum_run_and_the_return_is_a_start():
    rules = {"min_up": 9, "min_down": 3, "start_ramp": 40, "stop_ramp": 20, "start_cost": 500}
    units = [unit("A", 100, 10, 20, initial_hours=1, initial_output=100, **rules), PEAKER]
    result = compare(committed(units, [100] * 6, disturbance=[outage("A", 1, 1)]))
    for name in audit.POLICIES:
        assert result[name]["output.A"].tolist() == pytest.approx([100, 0, 0, 0, 40, 100], abs=1e-6)
        assert result.summary["results"][name]["start_cost"] == 500


@pytest.mark.parametrize("quick", [False, True])
def test_only_a_quick_unit_starts_between_commitments(quick):
    spare = unit("spare", 100, 50, 10, cost_const=100, start_cost=70, initial_hours=-1, quick_start=quick)
    scenario = committed(
        [unit("A", 100, 10), spare],
        [80] * 4,
        case__actual=pd.DataFrame({"step": range(4), "demand": [80, 130, 80, 80]}),
        controller__forecast="nominal",
        policies={"hourly": {"commitment_every": 1}},
    )
    result = compare(scenario)
    assert hours_on(result["closed_loop"], "spare") == ("0100" if quick else "0000")
    assert hours_on(result["hourly"], "spare") == "0100"
    assert result["open_loop"]["cause"][1] == "commitment"


def test_hourly_commitment_over_five_minute_dispatch():
    rng = np.random.default_rng(7)
    units = [random_unit(rng, f"U{k}") | {"min_up": 1, "min_down": 1, "ramp_down": 200} for k in range(3)]
    demand = np.interp(np.arange(36), [0, 18, 35], [0.2, 0.6, 0.1]) * sum(u["p_max"] for u in units)
    keys = {"commitment": {"every": 12, "horizon": 2, "step_minutes": 60}, "controller__horizon": 3}
    result = compare(committed(units, demand, case__step_minutes=5, **keys))
    frame = result["closed_loop"]
    assert_rules_kept(frame, units, 1 / 12)
    switched = np.flatnonzero(audit.family(frame, "on").diff().abs().sum(axis=1))
    assert len(switched) and not (switched % 12).any()
    assert result.summary["results"]["closed_loop"]["solver"]["solves"] == 36 + 3


@pytest.mark.parametrize(
    "policy",
    [{"scenarios": 2}, {"terminal": "plan"}, {"margin": 0.9}, {"every": 3}],
    ids=lambda keys: next(iter(keys)),
)
def test_every_kind_of_dispatch_follows_the_schedule(policy):
    units, scenario = noisy(4, 8, 60, controller={"horizon": 3} | policy)
    result = compare(scenario)
    for name in result.summary["results"]:
        assert_rules_kept(result[name], units, 1, availability(scenario))
    audit.assert_no_negative_regret(result.summary)
