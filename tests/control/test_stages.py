"""What the slower plans see, and what they hand to the dispatch. Costs are worked out by hand."""

import copy

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from experiments.runs.runner import Runner
from plant.simulation.simulator import Simulation
from tests.builders import bundled, small, unit
from tests.commitment.fleets import committed

FUEL = {"weights__fuel": 1, "weights__emission": 0}
PLAN = {"terminal": "plan"}
WAVE = (150 - 60 * np.cos(2 * np.pi * (np.arange(24) - 3) / 24)).round()
TWO_PRICES = [unit("base", 100, 20), unit("peak", 100, 100)]


def closed_loop(scenario):
    runner = Runner(scenario)
    actual = runner.model.realise(scenario.disturbances, 0)
    outcome = runner.policy("closed_loop", actual, None, None)
    assert outcome.figures["solver"]["failures"] == 0
    return outcome.figures, outcome.frame(runner.model)


@pytest.mark.parametrize(
    ("ramps", "keys"),
    [
        ({"ramp_up": 25}, {}),
        ({"ramp_down": 25}, {}),
        ({"ramp_up": 40, "ramp_down": 40}, {"case__reserve_mw": 10}),
    ],
)
def test_a_link_with_one_side_is_carried(ramps, keys):
    units = [unit("A", 150, 20, 20, **ramps), unit("B", 150, 50, 10, **ramps)]
    scenario = committed(units, WAVE, controller=PLAN | {"horizon": 2}, **keys)
    assert closed_loop(scenario)[0]["objective"] == pytest.approx(
        plan(scenario).table.loc["objective", "plan"]
    )


@pytest.mark.parametrize(("every", "hours"), [(3, 24), (5, 40), (7, None)])
def test_a_daily_limit_holds_at_any_interval_of_commitment(every, hours):
    units = [unit("dirty", 200, 10, 20, emission_linear=1), unit("clean", 200, 30, 20, emission_linear=0)]
    keys = {"commitment": {"every": every} | ({"horizon": hours} if hours else {}), "controller__horizon": 9}
    scenario = committed(units, [100] * 18, case__step_minutes=240, case__daily_emission_cap=1200, **keys)
    figures, frame = closed_loop(scenario)
    assert (4 * frame.groupby("day")["emissions"].sum()).max() < 1200.01
    assert figures["unserved_mwh"] == 0


def test_the_dispatch_keeps_the_storage_path_that_the_schedule_counts_on():
    """The schedule leaves the dear unit off, and meets the evening from the store."""
    units = [unit("base", 100, 20), unit("peak", 100, 100, 10)]
    store = {"name": "S", "power_mw": 40, "energy_mwh": 400, "initial_mwh": 0}
    scenario = committed(units, [60] * 18 + [140] * 6, tables={"storage": [store]}, controller__horizon=2)
    assert closed_loop(scenario)[0]["objective"] == pytest.approx(20 * (60 * 18 + 140 * 6))


def test_a_commitment_sees_the_next_days_peak():
    """The second unit idles at its minimum for 32 hours, which is cheaper than a start."""
    units = [unit("base", 100, 20), unit("cc", 100, 30, 20, cost_const=100, start_cost=20_000)]
    figures, _ = closed_loop(committed(units, [80] * 14 + [150] * 6 + [80] * 4, run__days=2))
    assert figures["objective"] == pytest.approx(2 * (20 * (80 * 18 + 600) + 6 * 1600) + 32 * 300)


@pytest.mark.parametrize(
    ("hydro", "trips"),
    [
        ({}, []),
        ({"initial_hours": -1, "min_down": 2}, []),
        ({"start_cost": 50}, []),
        ({"initial_output": 80, "ramp_down": 30}, []),  # it stops, to be rid of its dear output at once
        ({}, [{"target": "hydro", "kind": "outage", "start": 0, "steps": 2}]),
    ],
)
def test_a_unit_that_idles_for_nothing_is_there_when_demand_comes_in_high(hydro, trips):
    units = [unit("coal", 100, 20, 40, cost_const=300), unit("hydro", 80, 35, **hydro)]
    actual = pd.DataFrame({"step": range(8), "demand": [90] * 3 + [120] * 3 + [90] * 2})
    scenario = committed(
        units, [90] * 8, case__actual=actual, controller__forecast="nominal", disturbance=trips
    )
    assert closed_loop(scenario)[0]["objective"] == pytest.approx(8 * 300 + 20 * 750 + 35 * 60)


def test_a_short_window_adds_no_quick_start_to_a_plan_that_holds():
    """Kept on through the dip, the quick unit would still be ramping up when the peak comes."""
    quick = unit("quick", 100, 10, cost_const=100, ramp_up=10, min_down=2, quick_start=True)
    scenario = committed(
        [quick, unit("dear", 100, 60)], [20, 20, 5, 5, 100, 100], controller=PLAN | {"horizon": 1}
    )
    assert closed_loop(scenario)[0]["objective"] == pytest.approx(4 * 100 + 10 * 240 + 60 * 10)


@pytest.mark.parametrize(("days", "charge"), [(7, 3000), (7, 9000), (60, 66_000), (60, 78_000)])
def test_a_demand_charge_is_weighed_against_its_whole_period(days, charge):
    """Shaving the evening's extra MW costs 1,200 a day. Sixty days are more than are planned one by one."""
    scenario = small(
        [unit("diesel", 1, 300)],
        [1, 1, 1, 2],
        series={"import_price": 100},
        case__grid={"import_mw": 5, "demand_charge": charge},
        case__step_minutes=360,
        run__days=days,
        controller=PLAN | {"horizon": 2},
        **FUEL,
    )
    assert closed_loop(scenario)[0]["objective"] == pytest.approx(
        3000 * days + charge + min(charge, 1200 * days)
    )


@pytest.mark.parametrize(
    ("spare_days", "short_days", "commitment"), [(4, 3, None), (4, 3, {}), (40, 30, None)]
)
def test_a_slow_store_is_filled_in_time(spare_days, short_days, commitment):
    """All of the energy can come from the cheap unit."""
    demand = [60] * 2 * spare_days + [140] * 2 * short_days
    store = {"name": "S", "power_mw": 40, "energy_mwh": 1000 * short_days, "initial_mwh": 0}
    keys = {"controller": PLAN | {"horizon": 2}, "commitment": commitment, "case__step_minutes": 720}
    figures, _ = closed_loop(small(TWO_PRICES, demand, tables={"storage": [store]}, **keys, **FUEL))
    assert figures["objective"] == pytest.approx(20 * 12 * sum(demand))


def test_a_final_level_beyond_the_days_that_are_planned_is_worked_towards():
    """Power is cheap only in the first 30 of 70 days, and the store takes 25 to fill."""
    store = {"name": "S", "power_mw": 40, "energy_mwh": 24_000, "initial_mwh": 0, "final_mwh": 24_000}
    keys = {"controller": PLAN | {"horizon": 2}, "case__step_minutes": 1440}
    figures, _ = closed_loop(
        small(TWO_PRICES, [60] * 30 + [100] * 40, tables={"storage": [store]}, **keys, **FUEL)
    )
    assert figures["objective"] == pytest.approx(20 * (24 * 5800 + 24_000))


def long_committed_run():
    store = {"name": "S", "power_mw": 40, "energy_mwh": 3000, "initial_mwh": 0}
    return committed(TWO_PRICES, [60] * 16 + [140] * 12, tables={"storage": [store]}, case__step_minutes=360)


@pytest.mark.parametrize("one_solve", [True, False])
def test_foresight_fills_a_slow_store_and_says_when_it_goes_day_by_day(monkeypatch, one_solve):
    if not one_solve:
        monkeypatch.setattr("mpc.control.day_by_day.ONE_SOLVE_CHOICES", 0)
    summary = compare(long_committed_run()).summary
    assert summary["results"]["perfect_foresight"]["objective"] == pytest.approx(316_800)
    assert any("day by day" in note for note in summary["notes"]) != one_solve


def test_the_long_plan_hands_over_shiftable_loads():
    controller = {"horizon": 6}
    table = compare(bundled("hubs3", disturbance=[], controller=controller, policies={"planned": PLAN})).table
    above = table.loc["objective"] - table.loc["objective", "perfect_foresight"]
    assert above["planned"] < 0.05 * above["closed_loop"]
    assert table.loc["missed_mwh", "planned"] == 0


def site(forecast, actual, **controller):
    case = {
        "series": pd.DataFrame({"step": range(4), "import_price": 100} | forecast),
        "actual": pd.DataFrame({"step": range(4)} | actual),
        "renewables": pd.DataFrame([{"name": "PV", "kind": "pv", "capacity": 5}]),
        "storage": pd.DataFrame([{"name": "B", "power_mw": 2, "energy_mwh": 2, "initial_mwh": 0}]),
        "grid": {"import_mw": 5},
    }
    controller = PLAN | {"horizon": 1, "forecast": "nominal"} | controller
    return load_scenario({"model": "deed", "case": case, "controller": controller})


def test_sun_that_the_plan_did_not_expect_is_stored():
    scenario = site({"demand": [0, 0, 1, 1], "available_pv": [0.5, 0, 0, 0]}, {"available_pv": [2, 0, 0, 0]})
    figures, _ = closed_loop(scenario)
    assert figures["spilled_mwh"] == pytest.approx(0, abs=1e-6)
    assert figures["imported_mwh"] == pytest.approx(0, abs=1e-6)


def test_a_store_is_not_kept_for_a_shortage_to_come_while_load_is_shed():
    scenario = site({"demand": [0, 5, 9, 9], "available_pv": 0.0}, {"demand": [0, 6, 5, 5]})
    assert closed_loop(scenario)[0]["unserved_mwh"] == pytest.approx(0, abs=1e-6)


NOISE = {"target": "demand", "kind": "gaussian", "std": 0.03}


def every_stage(*more):
    units = [unit("base", 100, 20, 30, ramp_up=8), unit("peak", 100, 100, 10, start_cost=500)]
    store = {"name": "S", "power_mw": 40, "energy_mwh": 3000, "initial_mwh": 0}
    controller = PLAN | {"horizon": 2, "margin": 0.99, "forecast": "auto"}
    keys = {"case__step_minutes": 360, "controller": controller, "disturbance": [NOISE, *more]}
    return committed(units, [70] * 10 + [140] * 8, tables={"storage": [store]}, **keys)


def test_no_stage_peeks_or_reads_an_event_from_the_scenario():
    event = {"target": "demand", "kind": "step", "start": 6, "size": 0.4}
    calm, hit = (closed_loop(every_stage(*more))[1].filter(regex="output|on|level") for more in ([], [event]))
    assert np.flatnonzero((calm != hit).any(axis=1))[0] == 6


def test_every_stage_carries_on_from_the_controllers_state():
    runner = Runner(every_stage())
    actual = runner.model.realise(runner.scenario.disturbances, 0)
    first, second, saved = *(runner.policies.controller("closed_loop", actual) for _ in range(2)), []

    def save(record):
        if record.steps_done == 6:
            saved.append(copy.deepcopy(record))
            second.restore(first.state())

    whole = Simulation(runner.model, actual, first, after_step=save).run()
    assert second.handovers.keys() == {"far_plan", "commitment", "long_plan"}
    resumed = Simulation(runner.model, actual, second, record=saved[0]).run()
    np.testing.assert_allclose(resumed.readings, whole.readings, atol=1e-6)


def test_a_commitment_sees_as_far_as_a_unit_must_stay_off():
    units = [unit("A", 75), unit("B", 40, 45, 15, cost_const=100, min_down=72, initial_hours=100)]
    demand = np.repeat([100, 50, 50, 100, 100], 4)
    table = compare(small(units, demand, case__step_minutes=360, commitment={})).table
    assert table.loc["unserved_mwh", "closed_loop"] == pytest.approx(0, abs=1e-6)
