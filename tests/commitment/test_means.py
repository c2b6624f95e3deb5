"""Commitment on means of `commitment.step_minutes`, with the dispatch at the run's own step."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario
from experiments.runs.runner import Runner
from mpc import Block
from mpc.control.planner import Planner
from plant import InputWarning
from plant.timeline import Timeline
from tests import audit
from tests.builders import interrupt, unit
from tests.commitment.fleets import assert_rules_kept, committed, random_unit

pytestmark = pytest.mark.usefixtures("as_if_large")

HOURLY = {"commitment": {"step_minutes": 60}, "case__step_minutes": 15}
FLEET = [
    unit("base", 100, 10),
    unit("mid", 100, 30, 20, cost_const=300, start_cost=100, initial_hours=-9),
    unit("peaker", 300, 90),
]


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("plant.equipment.commitment.settings.FINE_CHOICES", 0)


@pytest.fixture
def commitments(monkeypatch):
    """The planner and situation of each search for a schedule."""
    made, plan = [], Planner.plan

    def spy(self, situation, guess=None):
        if situation.schedule is None and not self.horizon.followed:
            made.append((self, situation))
        return plan(self, situation, guess)

    monkeypatch.setattr(Planner, "plan", spy)
    return made


def run(scenario, name="closed_loop"):
    """The policy's table, and its controller."""
    runner, made = Runner(scenario), []
    controller = runner.policies.controller
    runner.policies.controller = lambda *given: made.append(controller(*given)) or made[0]
    outcome = runner.run(0, names=[name])[name]
    assert outcome.figures["solver"]["failures"] == 0
    return outcome.frame(scenario.model), made[0]


def test_a_timeline_that_begins_within_an_hour_has_a_short_first_mean():
    hours = Timeline.numbered(7, 15, first_step=94).coarser(60)
    assert (hours.day.tolist(), hours.minute.tolist()) == ([0, 1, 1], [1410, 0, 60])
    assert hours.means(np.arange(7.0)).tolist() == [0.5, 3.5, 6]


def test_every_policy_commits_on_the_means_as_an_hourly_run_does(commitments):
    means = np.array([60, 150, 160, 60])
    hourly = compare(committed(FLEET, means))
    commitments.clear()
    result = compare(committed(FLEET, means.repeat(4) + np.tile([-6, -2, 2, 6], 4), **HOURLY))
    for planner, situation in commitments:
        assert situation.series[:, planner.model.signal_index["demand"]].ravel() == pytest.approx(means)
    for name in audit.POLICIES:
        assert result[name]["on.mid"].tolist() == hourly[name]["on.mid"].repeat(4).tolist()
        assert result[name]["fuel_cost"].mean() == pytest.approx(hourly[name]["fuel_cost"].mean())
        assert result[name]["regulation"].abs().max() < 1e-4


def test_a_small_commitment_keeps_the_runs_own_step(commitments, monkeypatch):
    monkeypatch.setattr("plant.equipment.commitment.settings.FINE_CHOICES", 3 * 8)
    run(committed(FLEET, [60] * 8, **HOURLY))
    assert [len(situation.series) for _, situation in commitments] == [8]


@pytest.mark.parametrize(("every", "lead"), [("day", 0), (5, 0), (8, 1)])
def test_minimum_times_and_ramps_hold_at_the_fine_step(every, lead):
    rng = np.random.default_rng(3)
    units = [random_unit(rng, f"U{k}") | {"quick_start": k == 2} for k in range(3)]
    demand = (0.4 + 0.3 * np.sin(np.arange(18) / 3)) * sum(u["p_max"] for u in units)
    trip = {"target": "U0", "kind": "outage", "start": 6, "steps": 3}
    keys = {"commitment__every": every, "commitment__lead_hours": lead, "controller__horizon": 3}
    scenario = committed(units, demand, disturbance=[trip], controller__margin=0.9, **HOURLY, **keys)
    model, result = scenario.model, compare(scenario)
    available = model.realise(scenario.disturbances, 0)[:, model.signal_index["availability"]]
    for name in audit.POLICIES:
        assert_rules_kept(result[name], units, 1 / 4, available)
        assert result.summary["results"][name]["solver"]["failures"] == 0


def test_a_myopic_dispatch_moves_a_store_evenly_along_the_commitments_levels():
    store = {"name": "S", "power_mw": 50, "energy_mwh": 60, "initial_soc": 0, "round_trip_efficiency": 1}
    demand = np.repeat([70, 70, 130, 130], 4)
    frame, _ = run(committed(FLEET, demand, tables={"storage": [store]}, controller__horizon=1, **HOURLY))
    assert frame["level.S"].tolist() == pytest.approx(np.cumsum(100 - demand) / 4, abs=1e-4)


def test_a_slow_store_is_steered_by_a_far_plan_on_the_means(commitments):
    store = {"name": "S", "power_mw": 20, "energy_mwh": 2000, "initial_soc": 0, "round_trip_efficiency": 1}
    keys = {"commitment": {"step_minutes": 720, "lead_hours": 12}, "case__step_minutes": 360}
    demand = [80] * 12 + [120] * 12
    frame, _ = run(committed(FLEET, demand, tables={"storage": [store]}, controller__terminal="plan", **keys))
    assert frame["output.base"].tolist() == pytest.approx([100] * 24, abs=1e-4)
    assert {planner.model.timeline.step_minutes for planner, _ in commitments} == {720}


def test_a_daily_limit_is_spent_where_it_is_worth_most():
    customer = {"name": "C", "k1": 0, "k2": 40, "theta": 0, "daily_limit_mwh": 20}
    keys = {"model": "gtdr-deed", "weights__demand_response": 1, "series": {"interruption_value": 0}}
    demand = np.repeat([60, 60, 60, 220], 4)
    result = compare(committed(FLEET, demand, tables={"customers": [customer]}, **keys, **HOURLY))
    for name in audit.POLICIES:
        assert result[name]["output.peaker"].max() < 1e-4
        assert result.summary["results"][name]["curtailed_mwh"] == pytest.approx(20, abs=1e-4)


def test_vehicles_that_share_a_point_within_an_hour_are_committed_for():
    sessions = {"arrival": [0, 1.5], "departure": [1.5, 3], "power": 60, "energy": [15, 90], "announced": 0}
    frame, _ = run(committed(FLEET, [80] * 16, tables={"sessions": sessions}, **HOURLY))
    assert frame["on.mid"][8:12].all()
    assert frame["session_shortfall"].max() < 1e-4


def test_a_plans_orders_are_handed_on_at_the_fine_step():
    load = {"shed": 20, "recover": 20, "within_hours": 2}
    _, controller = run(
        committed(FLEET, np.repeat([110, 80, 100], 4), tables={"shiftable": [load]}, **HOURLY)
    )
    assert controller.handovers["commitment"].order["shifted"][0, :8] == pytest.approx([10] * 4 + [0] * 4)


class Works(Block):
    """A load with a value for each of the run's steps, whatever case it is made for."""

    load = np.repeat([0.0, 90.0], 4)

    def __init__(self, case):
        self._steps = len(case.timeline)

    def build(self, window):
        window.inject(-window.known(self.load[None]))

    def apply(self, step):
        step.inject(-self.load[[step.index]])


class Queue(Works):
    def initial_state(self):
        return {"queue": np.zeros(self._steps)}


def test_a_users_block_takes_part(commitments):
    frame, _ = run(load_scenario(committed(FLEET, [60] * 8, **HOURLY), blocks=[Works]))
    assert frame["on.mid"].tolist() == [0] * 4 + [1] * 4
    assert [len(situation.series) for _, situation in commitments] == [2]


def test_a_block_whose_state_depends_on_the_step_is_committed_at_every_step():
    with pytest.warns(InputWarning, match="'queue' depends on the step"):
        frame, _ = run(load_scenario(committed(FLEET, [60] * 8, **HOURLY), blocks=[Queue]))
    assert frame["on.mid"].tolist() == [0] * 4 + [1] * 4


def test_units_stay_as_they_are_after_a_commitment_with_no_answer(monkeypatch):
    monkeypatch.setattr("mpc.blocks.commitment.search.Scheduler._commit", lambda *_: None)
    keys = {"commitment__every": 4, "commitment__lead_hours": 0.5}
    frame = compare(committed(FLEET, [150] * 8, **HOURLY, **keys))["closed_loop"]
    assert frame["on.mid"].max() == 0
    assert frame["solver_status"][[0, 2, 4]].tolist() == ["failed"] * 3


@pytest.mark.parametrize("policy", ["open_loop", "closed_loop"])
def test_a_run_resumes_while_a_schedule_waits(policy, tmp_path, monkeypatch, no_plots):
    store = {"name": "S", "power_mw": 20, "energy_mwh": 30}
    noise = [{"target": "demand", "kind": "uniform", "low": -0.2, "high": 0.2}]
    keys = {"commitment__every": 8, "commitment__lead_hours": 1, "controller__horizon": 2}
    demand = np.repeat([70, 150, 110], 4)
    scenario = committed(FLEET, demand, tables={"storage": [store]}, disturbance=noise, **HOURLY, **keys)
    interrupt(monkeypatch, scenario, policy, 6, tmp_path)
    resumed, unbroken = compare(scenario, out=tmp_path), compare(scenario)
    pd.testing.assert_frame_equal(resumed[policy], unbroken[policy], atol=1e-5)
    counts = [result.summary["results"][policy]["solver"]["solves"] for result in (resumed, unbroken)]
    assert counts[0] == counts[1]


def surprised(rise, **keys):
    """Two hours of five minutes, in which the demand leaves its forecast of 90 MW from 0:20 to 1:05."""
    quick = {"start_cost": 10, "initial_hours": -9, "quick_start": True}
    units = [unit("base", 100, 10), unit("dear", 30, 200), unit("turbine", 100, 50, 5, **quick)]
    actual = pd.DataFrame({"step": range(24), "demand": [90] * 4 + [90 + rise] * 9 + [90] * 11})
    keys |= {"commitment": {"step_minutes": 60}, "case__step_minutes": 5, "case__actual": actual}
    return run(committed(units, [90] * 24, **keys))[0]


def test_a_start_that_only_saves_money_waits_for_the_quarter_hour_and_so_does_its_stop():
    assert np.flatnonzero(surprised(30)["on.turbine"]).tolist() == list(range(6, 15))


def test_a_start_that_avoids_a_shortage_does_not_wait():
    frame = surprised(70)
    assert np.flatnonzero(frame["on.turbine"]).tolist() == list(range(4, 15))
    assert frame["unserved"].max() < 1e-6
