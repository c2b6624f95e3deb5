"""`margin`: ramp and capacity kept in hand."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from experiments import compare
from experiments.runs.runner import Runner
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.margin import Sizing
from plant import InputWarning
from plant.simulation.simulator import Simulation
from tests.builders import bundled, small, unit
from tests.commitment.fleets import committed

UNITS = [unit("cheap", 100, 10, ramp_up=50, ramp_down=50), unit("dear", 100, 30, ramp_up=10, ramp_down=10)]
STATED = {"horizon": 2, "margin": 0.99, "spread": 0.1, "forecast": "nominal"}


def test_the_cheap_unit_backs_off_by_what_the_dear_one_cannot_ramp():
    frame = compare(small(UNITS, [120] * 6, controller=STATED))["closed_loop"]
    assert frame["output.cheap"][0] == pytest.approx(100 - (norm.ppf(0.99) * 12 - 10), abs=1e-4)


def test_room_is_kept_downwards_too():
    units = [unit("cheap", 200, 10, ramp_up=5, ramp_down=5), unit("dear", 200, 30)]
    frame = compare(small(units, [120] * 6, controller=STATED))["closed_loop"]
    assert frame["output.dear"][0] == pytest.approx(norm.ppf(0.99) * 12 - 5, abs=1e-4)


def test_a_charged_store_stands_in_for_it():
    def cheap(level):
        store = {"name": "B", "power_mw": 30, "energy_mwh": 60, "initial_mwh": level, "charge_mw": 0}
        return compare(small(UNITS, [120] * 6, controller=STATED, tables={"storage": [store]}))[
            "closed_loop"
        ]["output.cheap"][0]

    assert cheap(30) == pytest.approx(100, abs=1e-4)
    assert cheap(5) == pytest.approx(105 - (norm.ppf(0.99) * 12 - 10), abs=1e-4)


def test_it_is_given_up_when_the_present_step_needs_it():
    table = compare(small(UNITS, [190, 199, 200, 200], controller=STATED | {"horizon": 6})).table
    assert table.loc[["unserved_mwh", "surplus_mwh"], "closed_loop"].tolist() == [0, 0]


def test_without_errors_it_costs_nothing_and_leaves_the_baselines_alone():
    learnt = compare(small(UNITS, [120] * 6, controller__margin=0.99)).table.loc["objective"]
    stated = compare(small(UNITS, [120] * 6, controller=STATED | {"horizon": 24})).table.loc["objective"]
    np.testing.assert_allclose(learnt, stated["open_loop"])
    assert stated["closed_loop"] > stated["open_loop"] == pytest.approx(stated["perfect_foresight"])


@pytest.mark.parametrize("forecasts", [{}, {"case__forecasts": {"skill_hours": 3}}])
def test_the_learnt_margin_covers_its_quantile_at_each_lead(forecasts):
    noise = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 4}]
    scenario = small(UNITS, [120] * 24, disturbance=noise, run__days=50, **forecasts)
    actual, sizing = scenario.model.realise(scenario.disturbances, 0), Sizing(scenario.model, 0.9, ())
    forecaster, above = Forecaster(scenario.model, "nominal").for_run(actual), []
    for step in range(100, 1190, 2):
        series = forecaster.expect(actual[: step + 1], slice(step, step + 4))
        up = sizing.margins(forecaster, actual[: step + 1], step, series)[0]
        above.append(actual[step + 1 : step + 4, 0] > series[1:, 0] + up)
    np.testing.assert_allclose(np.mean(above, axis=0), 0.1, atol=0.045)


def test_it_stops_the_shedding_on_tou10():
    runner = Runner(bundled("tou10", policies={"careful": {"margin": 0.99}}))
    runs = [runner.run(number) for number in range(4)]
    careful, plain = (
        sum(run[name].figures["unserved_mwh"] for run in runs) for name in ("careful", "closed_loop")
    )
    assert careful < plain / 2


def test_a_spread_without_a_margin_is_named():
    with pytest.warns(InputWarning, match="spread is not used without a margin"):
        Runner(small(UNITS, [120], controller__spread=0.1))


BEST = {"horizon": 3, "terminal": "plan", "margin": 0.99, "forecast": "auto"}
NOISE = {"target": "demand", "kind": "gaussian", "std": 0.02}


@pytest.mark.parametrize(("measurement", "first_affected"), [("current", 10), ("delayed", 11)])
def test_none_of_the_better_settings_peeks(measurement, first_affected):
    def orders(*later):
        controller = BEST | {"measurement": measurement}
        runner = Runner(bundled("gtdr6", disturbance=[NOISE, *later], controller=controller))
        return runner.run(0)["closed_loop"].record.set_points

    changed = orders() != orders({"target": "demand", "kind": "step", "start": 10, "size": 0.1})
    assert np.flatnonzero(changed.any(axis=1))[0] == first_affected


def test_a_controller_restored_from_its_memory_carries_on_alike():
    store = pd.DataFrame([{"name": "B", "power_mw": 50, "energy_mwh": 200}])
    runner = Runner(bundled("gtdr6", disturbance=[NOISE], controller=BEST, case__storage=store))
    actual = runner.model.realise(runner.scenario.disturbances, 0)
    first, second, saved = *(runner.policies.controller("closed_loop", actual) for _ in range(2)), []

    def save(record):
        if record.steps_done == 10:
            saved.append(copy.deepcopy(record))
            second.restore(first.state())

    whole = Simulation(runner.model, actual, first, after_step=save).run()
    resumed = Simulation(runner.model, actual, second, record=saved[0]).run()
    np.testing.assert_allclose(resumed.readings, whole.readings, atol=1e-6)


SPARE = [unit("A", 110, 10), unit("B", 50, 40, 5, cost_const=100, initial_hours=-1)]


def spare_is_on(demand, **keys):
    controller = {"margin": 0.99, "forecast": "nominal"} | keys.pop("controller", {})
    return compare(committed(SPARE, demand, controller=controller, **keys))["closed_loop"]["on.B"].tolist()


@pytest.mark.parametrize(
    "keys",
    [
        {"controller": {"spread": 0.05}},
        {"controller": {"spread": 0.05, "horizon": 1}},
        {"disturbance": [{"target": "demand", "kind": "gaussian", "std": 0.05}]},
        {"controller": {"forecast": lambda name, actual, past, ahead: (ahead, 0.05 * ahead)}},
    ],
    ids=["stated", "myopic", "declared", "forecaster"],
)
def test_a_schedule_has_units_on_for_the_margin(keys):
    """2.33 deviations above 90 MW is 100, and above 105 it is 117."""
    assert spare_is_on([90, 90, 105, 105, 90], **copy.deepcopy(keys)) == [0, 0, 1, 1, 0]


def test_a_schedule_keeps_its_margin_beside_the_reserve():
    assert spare_is_on([80, 80, 92, 80], controller={"spread": 0.05}, case__reserve_mw=15) == [0, 0, 1, 0]


def test_an_event_to_come_is_no_source_of_spread():
    jump = {"target": "demand", "kind": "step", "start": 2, "size": 0.04}
    assert spare_is_on([105] * 4, disturbance=[jump]) == [0] * 4


def pocket(limit):
    """All of the load lies behind one line."""
    line = {"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "limit_mw": limit}
    return {"buses": {"bus": ["a", "b"], "load_share": [0, 1]}, "branches": [line]}


@pytest.mark.parametrize(("limit", "local"), [(200, 0), (125, 120 + norm.ppf(0.99) * 12 - 125 - 10)])
def test_room_behind_a_full_line_does_not_count(limit, local):
    units = [unit("far", 300, 10, bus="a"), unit("near", 100, 30, bus="b", ramp_up=10)]
    frame = compare(small(units, [120] * 4, controller=STATED, tables=pocket(limit)))["closed_loop"]
    assert frame["output.near"][0] == pytest.approx(local, abs=1e-4)


@pytest.mark.parametrize(("limit", "on"), [(200, 0), (125, 1)])
def test_a_schedule_has_a_unit_on_where_the_lines_cannot_bring_the_margin(limit, on):
    units = [unit("far", 300, 10, bus="a"), unit("near", 100, 30, 5, bus="b", initial_hours=-1)]
    frame = compare(committed(units, [120] * 3, controller=STATED, tables=pocket(limit)))["closed_loop"]
    assert frame["on.near"].tolist() == [0, on, on]


@pytest.mark.parametrize("horizon", [3, 6])
def test_no_load_is_shed_to_keep_a_margin_in_a_store(horizon):
    """The outage is expected to last, so shedding now ties with shedding later."""
    store = {"storage": [{"name": "B", "power_mw": 15, "energy_mwh": 22, "initial_mwh": 22, "cycle_cost": 1}]}
    cut = [{"target": "grid", "kind": "outage", "start": 2, "steps": 2}]
    site = {"series": {"import_price": [50] * 12}, "case__grid": {"import_mw": 30}, "disturbance": cut}
    controller = {"horizon": horizon, "margin": 0.99, "spread": 0.1}
    table = compare(small([unit("G", 0)], [10] * 12, tables=store, controller=controller, **site)).table
    assert table.loc["unserved_mwh", "closed_loop"] == pytest.approx(0, abs=1e-4)
