"""Monthly demand charges, the ceiling on imports, peak shaving, cycle limits and reservoirs."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from plant import InputError, InputWarning
from tests.builders import dotted, interrupt

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

SITES = Path(__file__).parents[1] / "references" / "sites"
BATTERY = {"name": "B", "power_mw": 1, "energy_mwh": 4}


def site(series, stores=(BATTERY,), grid=None, key="series", **overrides):
    case = {
        key: pd.DataFrame(series),
        "storage": pd.DataFrame(stores),
        "grid": {"import_mw": 20, **(grid or {})},
    }
    return load_scenario(
        {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}}, dotted(overrides)
    )


@pytest.mark.parametrize(
    ("folder", "changes", "optimum"),
    [
        ("monthly-demand-charge", {}, 5151.125),
        ("monthly-demand-charge", {"case.grid.initial_peak_mw": 0.2}, 5601.125),
        ("cycle-limit", {}, -6132.4691),
    ],
)
def test_the_reference_optima(folder, changes, optimum):
    objective = compare(load_scenario(SITES / folder / "scenario.toml", changes)).table.loc["objective"]
    np.testing.assert_allclose(objective, optimum, rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_random_sites_agree_with_a_separate_model(seed):
    rng, hours, steps = np.random.default_rng(seed), 3, 32
    time = pd.date_range("2024-01-30", periods=steps, freq="3h")
    demand, price, emits, inflow = rng.uniform([1, 20, 0, 0], [5, 90, 400, 1.5], (steps, 4)).T
    charged, (charge, first_peak, cycles) = rng.random(steps) < 0.6, rng.uniform([50, 0, 0.3], [900, 4, 1.5])
    series = {"time": time, "demand": demand, "import_price": price, "export_price": 10}
    series |= {"import_emissions": emits, "demand_period": 1 * charged, "inflow_R": inflow}
    stores = [
        BATTERY | {"charge_mw": 1, "round_trip_efficiency": 0.81, "daily_cycles": cycles, "final_mwh": 2},
        {"name": "R", "power_mw": 1, "charge_mw": 0, "energy_mwh": 3, "final_mwh": 1.5},
    ]
    grid = {"export_mw": 1, "demand_charge": charge, "billing": "month", "initial_peak_mw": first_peak}
    result = plan(site(series, stores, grid, case__step_minutes=180, weights__emission=0.05))

    bought, sold, into, out, turbine, spill = (cp.Variable(steps, nonneg=True) for _ in range(6))
    level, water = (
        2 + hours * cp.cumsum(0.9 * into - out / 0.9),
        1.5 + hours * cp.cumsum(inflow - spill - turbine),
    )
    rows = [bought - sold + out - into + turbine == demand, *(mw <= 1 for mw in (sold, into, out, turbine))]
    rows += [level >= 0, level <= 4, level[-1] >= 2, water >= 0, water <= 3, water[-1] >= 1.5]
    rows += [hours * cp.sum(out[day : day + 8]) <= 4 * cycles for day in range(0, steps, 8)]
    peaks = [cp.max(bought[charged & (time.month == month)]) for month in (1, 2)]
    bill = hours * (price @ bought - 10 * cp.sum(sold)) + charge * (
        cp.maximum(peaks[0], first_peak) + peaks[1]
    )
    best = cp.Problem(cp.Minimize(bill + 0.05 * hours * emits @ bought), rows).solve(cp.HIGHS)
    figures, frame = result.summary["results"]["plan"], result["plan"]
    assert figures["objective"] == pytest.approx(best, rel=1e-6)
    assert figures["peak_import_mw"] == frame["imported"].max()
    assert figures["emissions"] == pytest.approx(hours * emits @ frame["imported"])
    gained = frame["inflow.R"] - frame["overflow.R"] - frame["discharge.R"]
    np.testing.assert_allclose(frame["level.R"], 1.5 + hours * gained.cumsum(), atol=1e-6)


def office(days, start="2024-01-22", seed=0):
    time = pd.date_range(start, periods=12 * days, freq="2h")
    working = (time.hour >= 10) & (time.hour < 14)
    demand = (2 + 1.5 * working) * np.random.default_rng(seed).lognormal(0, 0.08, len(time))
    return pd.DataFrame({"time": time, "demand": demand, "import_price": np.where(time.hour < 6, 20.0, 60.0)})


MONTHLY = {"demand_charge": 3000, "billing": "month"}


def measured(frame, stores=(BATTERY,), **overrides):
    return site(
        frame, stores, MONTHLY, "actual", case__step_minutes=120, controller__horizon="24h", **overrides
    )


def test_a_store_that_regulates_holds_the_peak_when_measurements_are_late():
    late = {"controller__measurement": "delayed", "policies": {"idle": {"rule": "idle"}}}
    loose, held = (
        compare(measured(office(16), [BATTERY | {"regulates": flag}], **late)).table for flag in (False, True)
    )
    charges = held.loc["demand_charge"]
    assert charges["closed_loop"] < loose.loc["demand_charge", "closed_loop"] - 300
    assert charges["closed_loop"] < charges["idle"] - 0.6 * (charges["idle"] - charges["perfect_foresight"])
    assert not held.loc["unserved_mwh"].any()


def test_a_window_raises_the_peak_for_a_saving_that_only_the_whole_month_repays():
    """A MW more at night saves 40 x 4 a day, and costs 3,000 a month."""
    time = pd.date_range("2024-03-01", periods=6 * 31, freq="4h")
    series = {"time": time, "demand": 2, "import_price": np.where(time.hour < 4, 20, 60)}
    scenario = site(
        series, [BATTERY | {"initial_mwh": 0}], MONTHLY, case__step_minutes=240, controller__horizon=6
    )
    table = compare(scenario).table
    assert table.loc["peak_import_mw", "closed_loop"] == pytest.approx(3)
    assert table.loc["regret", "closed_loop"] == pytest.approx(0, abs=0.01)


SHAVING = {"policies": {"shaving": {"rule": "peak_shaving"}}}


def test_peak_shaving_holds_what_the_history_allowed_and_sees_no_future():
    """Four hours at 3.5 MW, and 4 MWh to shave them with."""
    calm = office(12).assign(demand=lambda frame: np.where(frame["time"].dt.hour.between(10, 13), 3.5, 2))
    stores = [BATTERY | {"power_mw": 2, "initial_mwh": 4}]
    busy = calm.assign(demand=calm["demand"] + 2 * (calm.index == 9 * 12 + 5))
    first, second = (
        compare(measured(frame, stores, **SHAVING))["shaving"]["imported"] for frame in (calm, busy)
    )
    assert first.max() == pytest.approx(2.5, abs=0.011)
    assert np.flatnonzero(first != second)[0] == 2 * 12 + 5


@pytest.mark.usefixtures("no_plots")
def test_peak_shaving_resumes_with_its_threshold(tmp_path, monkeypatch):
    scenario = measured(office(12), **SHAVING)
    interrupt(monkeypatch, scenario, "shaving", 20, tmp_path)
    pd.testing.assert_frame_equal(compare(scenario, out=tmp_path)["shaving"], compare(scenario)["shaving"])


DAY = {"step": range(24), "import_price": [20] * 12 + [60] * 12}


def test_a_missing_demand_is_none_only_if_no_column_could_be_it():
    assert plan(site(DAY, grid={"export_mw": 1})).table.loc["demand_mwh", "plan"] == 0
    with pytest.raises(InputError, match=r"no column 'demand'.*Verbrauch"):
        plan(site(DAY | {"Verbrauch": 2}))


@pytest.mark.parametrize(
    ("series", "grid", "overrides", "kind", "message"),
    [
        ({"demand_period": 2}, MONTHLY, {}, InputError, "Enter 1 where the peak is charged"),
        ({"demand_period": 1}, {}, {}, InputWarning, "demand_period is not used"),
        ({}, {"billing": "month"}, {}, InputWarning, "billing is not used"),
        ({}, MONTHLY | {"initial_peak_mw": 45}, {}, InputWarning, "Check that it is in MW"),
        ({"demand_period": 0}, MONTHLY, {}, InputWarning, "0 throughout"),
        ({}, {"demand_charge": 18}, {}, InputWarning, "only 18 per MW"),
        ({}, {"demand_charge": "18 EUR/kWh"}, {}, InputError, "money/MW"),
        ({}, {}, {"case__storage__B__energy_mwh": 4000}, InputWarning, "far too much"),
        ({}, {}, SHAVING, InputError, "needs case.storage and a demand_charge"),
        ({"inflow_C": 1}, {}, {}, InputWarning, "inflow_C"),
    ],
)
def test_a_tariff_that_cannot_be_meant_is_named(series, grid, overrides, kind, message):
    with pytest.raises(kind, match=message):
        compare(site(DAY | {"demand": 2} | series, grid=grid, **overrides))


def test_the_grids_numbers_take_units():
    grid = site(
        DAY, grid={"import_mw": "400 kW", "demand_charge": "18 $/kW", "initial_peak_mw": "90kW"}
    ).case.grid
    assert (grid.import_mw, grid.demand_charge, grid.initial_peak_mw) == pytest.approx((0.4, 18_000, 0.09))


def test_a_peak_that_is_averaged_away_or_hours_that_go_unread_are_named():
    quarters = {
        "time": pd.date_range("2024-01-01", periods=96, freq="15min"),
        "demand": 2,
        "import_price": 30,
    }
    with pytest.raises(InputWarning, match="averaged to hours"):
        site(quarters, grid=MONTHLY)
    tariff = {"file": pd.DataFrame(DAY | {"demand_period": 1}), "column": "import_price"}
    with pytest.raises(InputWarning, match="'demand_period' is not used"):
        plan(site(DAY, grid=MONTHLY, case__series={"demand": 2, "import_price": tariff}))


def test_at_one_price_a_reservoir_gains_nothing_on_the_run_of_the_river():
    lake = [{"name": "L", "power_mw": 1, "charge_mw": 0, "energy_mwh": 5}]
    series = {"step": range(24), "import_price": 80, "export_price": 80, "inflow_L": 0.3}
    rules = {name: {"rule": name} for name in ("idle", "self_consumption")}
    objective = compare(site(series, lake, {"export_mw": 2}, policies=rules)).table.loc["objective"]
    np.testing.assert_allclose(objective, -24 * 0.3 * 80, rtol=1e-6)


HEATER = {"name": "H", "capacity": 2, "loss": 0.05, "power": 2, "initial_temperature": 21}


def test_peak_shaving_counts_a_flexible_load_as_it_would_the_same_demand():
    heater = pd.DataFrame([HEATER | {"min_temperature": 20, "max_temperature": 23}])
    history = office(12).assign(ambient=1)
    apart = measured(history, case__thermal_loads=heater, **SHAVING)
    within = measured(history.assign(demand=history["demand"] + 1), **SHAVING)
    np.testing.assert_allclose(*(compare(each)["shaving"]["imported"] for each in (apart, within)), atol=1e-6)


def test_a_cold_last_day_sets_no_peak_above_the_thermostats():
    heater = pd.DataFrame([HEATER | {"capacity": 5, "min_temperature": 19.5, "max_temperature": 23}])
    history = office(9).assign(demand=2, import_price=60, ambient=lambda f: np.where(f.index < 102, 5, -5))
    none = [BATTERY | {"power_mw": 0, "energy_mwh": 0}]
    result = compare(measured(history, none, case__thermal_loads=heater, policies={"idle": {"rule": "idle"}}))
    table = result.table
    assert table.loc["peak_import_mw", "closed_loop"] <= table.loc["peak_import_mw", "idle"]
    lacking = 5 * (21 - result["closed_loop"]["temperature.H"].iloc[-1])
    assert table.loc["refill_cost", "closed_loop"] > lacking * (60 + 0.9 * 3000 / 24) > 0


def test_a_vehicle_left_short_never_scores_below_the_peak_that_it_spares():
    van = pd.DataFrame([{"arrival": 2, "departure": 5, "energy": 1, "power": 1}])
    scenario = site(DAY | {"demand": 2}, grid={"demand_charge": 18_000}, case__sessions=van)
    assert 18_000 < scenario.model.objective["session_shortfall"] < scenario.model.objective["unserved"]


def test_a_battery_is_kept_for_vehicles_that_come_unannounced_every_evening():
    history = office(10).assign(demand=2, import_price=60)
    evenings = history["time"][history["time"].dt.hour == 18]
    cars = pd.DataFrame(
        {"arrival": evenings, "departure": evenings + pd.Timedelta("4h"), "energy": 4, "power": 1}
    )
    peaks = compare(measured(history, case__sessions=cars)).table.loc["peak_import_mw"]
    assert peaks["closed_loop"] == pytest.approx(peaks["perfect_foresight"], abs=0.02)
    assert peaks["closed_loop"] < 2.5  # 3 with no battery
