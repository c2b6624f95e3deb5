import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, montecarlo
from experiments.runs.runner import Runner
from mpc.control.forecasting.forecaster import Forecaster
from mpc.program.window import Situation
from plant import InputError
from tests import audit
from tests.builders import bundled, small, unit


def first_move(demands, **settings):
    """For one step whose demand is one of `demands`."""
    controller = {"scenarios": len(demands), "measurement": "delayed", "cvar": settings.pop("cvar", 0)}
    scenario = small([unit("G", p_max=500)], [100], controller=controller, **settings)
    policies, model = Runner(scenario).policies, scenario.model
    futures = np.repeat(model.forecast[None], len(demands), axis=0)
    futures[:, 0, 0] = demands
    plan = policies._scenarios.plan([Situation(0, series, model.initial_state()) for series in futures], None)
    return policies.receding.move(plan, 0)["output"][0]


@pytest.mark.parametrize("band", [0, 25])
def test_the_shared_move_is_the_newsvendors_quantile(band):
    prices = {"regulation_band": band, "shortage_price": 3000, "surplus_price": 1000}
    demands = np.arange(100.0, 200, 10)
    grid = np.arange(100.0, 200, 5)
    gaps = demands - grid[:, None]
    costs = (3000 * (gaps - band).clip(0) + 1000 * (-gaps - band).clip(0)).mean(axis=1)
    assert first_move(demands, plant=prices) == pytest.approx(grid[costs.argmin()], abs=1e-3)


def test_cvar_balances_the_worst_futures():
    prices = {"regulation_band": 0, "shortage_price": 3010, "surplus_price": 990}
    demands = [100.0, 101, 102, 103, 104, 105, 106, 107, 108, 200]
    assert first_move(demands, plant=prices) == pytest.approx(107, abs=1e-3)
    # Fuel weighs 10 a MWh: 10 p + 990 (p - 100) = 10 p + 3010 (200 - p).
    assert first_move(demands, plant=prices, cvar=0.9) == pytest.approx(175.25, abs=1e-3)


def test_without_errors_it_is_plain_mpc():
    table = compare(bundled("gtdr6", disturbance=[], controller={"scenarios": 3, "horizon": 4})).table
    assert list(table) == ["open_loop", "closed_loop", "scenario_mpc", "perfect_foresight"]
    assert table.loc["objective", "scenario_mpc"] == pytest.approx(
        table.loc["objective", "closed_loop"], rel=1e-6
    )


def test_it_keeps_limits_and_ledgers_and_runs_in_monte_carlo():
    controller = {"scenarios": 4, "horizon": 3, "measurement": "delayed", "forecast": "ar"}
    scenario = bundled("gtdr6", controller=controller, plant__regulation_band=20)
    result = compare(scenario)
    audit.assert_no_negative_regret(result.summary)
    audit.assert_balanced(result["scenario_mpc"])
    audit.assert_units_within_limits(result["scenario_mpc"], audit.table("gtdr6", "generators"))
    audit.assert_contracts_kept(result["scenario_mpc"], audit.table("gtdr6", "customers"), 50_000)
    runs = montecarlo(scenario, 2, jobs=1)["runs"].set_index(["run", "policy"])
    assert runs.loc[(0, "scenario_mpc"), "objective"] == pytest.approx(
        result.table.loc["objective", "scenario_mpc"]
    )


def test_models_with_switches_are_refused():
    with pytest.raises(InputError, match="needs a continuous model"):
        compare(bundled("dlc30", controller__scenarios=4))


def test_futures_fail_and_are_repaired_at_the_scenarios_rates():
    law = {"target": "A", "kind": "forced_outage", "mttf_hours": 20, "mttr_hours": 5}
    model = small([unit("A"), unit("B")], [100] * 24, disturbance=[law]).model
    for status in (0, 1):
        seen = model.forecast[:1].copy()
        seen[0, model.signal_index["availability"].start] = status
        futures = Forecaster(model, "bias").sample(seen, slice(0, 12), 4000, np.random.default_rng(0))
        up = futures[..., model.signal_index["availability"]].mean(axis=0)
        np.testing.assert_allclose(up[:, 0], 0.8 + (status - 0.8) * np.exp(-0.25 * np.arange(12)), atol=0.025)
        assert (up[:, 1] == 1).all()


def test_it_warms_a_slow_unit_against_a_likely_trip():
    units = [unit("frail", cost_linear=10), unit("slow", cost_linear=30, ramp_up=40, ramp_down=40)]
    law = {"target": "frail", "kind": "forced_outage", "mttf_hours": 5, "mttr_hours": 0.5}
    controller = {"scenarios": 30, "horizon": 2}
    runner = Runner(small(units, [100] * 2, disturbance=[law], controller=controller))
    outcomes = runner.run(0)
    assert outcomes["closed_loop"].record.set_points[0, 1] == pytest.approx(0, abs=1e-4)
    assert outcomes["scenario_mpc"].record.set_points[0, 1] == pytest.approx(60, abs=1)


def test_a_plant_that_some_future_curtails_gets_the_mean_of_their_outputs():
    controller = {"scenarios": 2, "measurement": "delayed"}
    tables = {"renewables": {"name": ["W"]}}
    scenario = small(
        [unit("G", p_min=80)], [100], series={"available_w": 50}, tables=tables, controller=controller
    )
    policies, model = Runner(scenario).policies, scenario.model
    futures = np.repeat(model.forecast[None], 2, axis=0)
    futures[:, 0, 0] = 100, 150
    plan = policies._scenarios.plan([Situation(0, series, model.initial_state()) for series in futures], None)
    assert policies.receding.move(plan, 0)["renewable"][0] == pytest.approx(35, abs=1e-3)


def test_a_site_without_generators_takes_futures_and_a_cap():
    series = pd.DataFrame({"step": range(3), "demand": 1.0, "import_price": 50.0})
    case = {"series": series, "grid": {"import_mw": 2}, "daily_emission_cap": 10}
    scenario = load_scenario({"model": "deed", "case": case, "controller": {"scenarios": 2, "horizon": 2}})
    np.testing.assert_allclose(compare(scenario).table.loc["grid_cost"], 150, rtol=1e-6)
