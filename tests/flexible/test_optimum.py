"""Plans of flexible loads against reference figures, and against a separate formulation."""

import cvxpy as cp
import numpy as np
import pytest

from experiments import load_scenario, plan
from tests.flexible.sites import CASES, HOUR, IDLE, PRICE, VAN, run, site

REFERENCES = {
    "ev-sessions": (262.8467, 337.80),
    "heat-pump": (292.1242, 340.1587),
    "water-heater": (184.026, None),
    "shift-rebound": (143.8367, 180.98),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_optimum_and_the_uncontrolled_cost(name):
    best, uncontrolled = REFERENCES[name]
    assert plan(CASES / name).table.loc["objective", "plan"] == pytest.approx(best, rel=1e-6)
    if uncontrolled:
        idle = run(load_scenario(CASES / name, {"policies": IDLE}), "idle")
        assert idle.attrs["objective"] == pytest.approx(uncontrolled, rel=1e-6)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_short_window_is_no_worse_than_no_control_and_with_a_terminal_plan_is_optimal(name):
    short = {
        f"{end}{steps}": {"horizon": steps, "terminal": end} for end in ("share", "plan") for steps in (1, 4)
    }
    frames = run(load_scenario(CASES / name, {"policies": IDLE | short}), "idle", *short)
    cost = {policy: frame.attrs["objective"] for policy, frame in frames.items()}
    assert cost["share4"] < cost["share1"] <= cost["idle"] + 1e-4
    assert [cost["plan1"], cost["plan4"]] == pytest.approx([REFERENCES[name][0]] * 2, rel=1e-3)


def test_a_terminal_plan_sees_to_the_end_of_a_stay_of_several_days():
    falling = {"step": np.arange(96), "import_price": np.tile(PRICE, 4) * np.repeat([2, 1.5, 1, 0.5], 24)}
    stay = VAN | {"arrival": 2, "departure": 90, "energy": 30}
    scenario = site({"sessions": [stay]}, falling, controller={"horizon": 6, "every": 6, "terminal": "plan"})
    frames = run(scenario, "closed_loop", "perfect_foresight")
    assert frames["closed_loop"].attrs["regret"] == pytest.approx(0, abs=0.1)


def random_site(rng):
    h, steps = rng.choice([0.5, 1, 2]), len(HOUR)
    arrival = rng.uniform(0, 0.7, 6) * steps * h
    stay, power = rng.uniform(0.05, 0.3, 6) * steps * h, rng.uniform(1, 3, 6)
    sessions = {"arrival": arrival, "departure": arrival + stay, "power": power, "efficiency": 0.9}
    sessions["energy"] = 0.9 * power * stay * rng.uniform(0.1, 0.9, 6)
    thermal = {
        "name": ["tank", "store"],
        "capacity": rng.uniform(0.5, 3, 2),
        "loss": rng.uniform(0.02, 0.1, 2),
    }
    thermal |= {"cop": [1, 2.5], "power": [6, 3], "cools": [False, True], "initial_temperature": [55, 4]}
    thermal |= {"min_temperature": [45, 2], "max_temperature": [65, 6]}
    shiftable = {"name": ["a", "b"], "shed": rng.uniform(0.5, 1.5, 2), "recover": rng.uniform(0.3, 2, 2)}
    shiftable |= {"rebound": rng.uniform(0.9, 1.3, 2), "within_hours": h * rng.integers(1, 9, 2), "cost": 5}
    series = {
        "demand": rng.uniform(3, 8, steps),
        "import_price": rng.uniform(50, 300, steps),
        "export_price": 30,
    }
    series |= {"available_pv": rng.uniform(0, 14, steps), "ambient": rng.uniform(15, 25, steps)}
    series["draw_tank"] = rng.uniform(0, 1.5, steps)
    return h, sessions, thermal, shiftable, series


def separately(h, sessions, thermal, shiftable, series, demand_charge):
    """A variable for each session, and for each pair of a step that sheds and one that makes it up."""
    n = len(HOUR)
    bought, sold, pv, charge, discharge = (cp.Variable(n, nonneg=True) for _ in range(5))
    level = 4 + h * cp.cumsum(0.9 * charge - discharge / 0.9)
    rows = [bought <= 40, sold <= 3, pv <= series["available_pv"], charge <= 2, discharge <= 2]
    rows += [level >= 0, level <= 8, level[-1] >= 4]
    load, cost = series["demand"] + charge - discharge, demand_charge * cp.max(bought)
    for first, last, most, energy in zip(
        *(sessions[k] for k in ("arrival", "departure", "power", "energy")), strict=True
    ):
        p, there = (
            cp.Variable(n, nonneg=True),
            np.clip(last / h - HOUR, 0, 1) - np.clip(first / h - HOUR, 0, 1),
        )
        rows += [p <= most * there, 0.9 * h * cp.sum(p) == energy]
        load = load + p
    for k, (sign, draw) in enumerate([(1, series["draw_tank"]), (-1, 0)]):
        one = {key: values[k] for key, values in thermal.items()}
        p, t, a = cp.Variable(n, nonneg=True), cp.Variable(n + 1), np.exp(-h * one["loss"] / one["capacity"])
        rows += [
            t[1:] == a * t[:-1] + (1 - a) * (series["ambient"] + (sign * one["cop"] * p - draw) / one["loss"])
        ]
        rows += [t[0] == one["initial_temperature"], sign * t[-1] >= sign * t[0], p <= one["power"]]
        rows += [t >= one["min_temperature"], t <= one["max_temperature"]]
        load = load + p
    for k in range(2):
        moved, later = cp.Variable((n, n), nonneg=True), HOUR - HOUR[:, None]
        shed, recovered = cp.sum(moved, axis=1) / shiftable["rebound"][k], cp.sum(moved, axis=0)
        rows += [moved <= 10 * ((later > 0) & (later * h <= shiftable["within_hours"][k]))]
        rows += [shed <= shiftable["shed"][k], recovered <= shiftable["recover"][k]]
        load, cost = load - shed + recovered, cost + 5 * h * cp.sum(shed)
    cost += h * (series["import_price"] @ bought - 30 * cp.sum(sold))
    return cp.Problem(cp.Minimize(cost), [*rows, bought - sold + pv == load]).solve(solver="HIGHS")


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= 5)) for s in range(40)])
def test_a_random_mix_agrees_with_a_separate_formulation(seed):
    h, sessions, thermal, shiftable, series = parts = random_site(np.random.default_rng(seed))
    store = {"name": "S", "power_mw": 2, "energy_mwh": 8, "round_trip_efficiency": 0.81, "final_mwh": 4}
    tables = {"sessions": sessions, "thermal_loads": thermal, "shiftable": shiftable, "storage": [store]}
    grid = {"import_mw": 40, "export_mw": 3, "demand_charge": [0, 500, 20_000][seed % 3]}
    scenario = site(tables | {"renewables": [{"name": "pv"}]}, series, grid, case__step_minutes=int(60 * h))
    ours = plan(scenario).table.loc["objective", "plan"]
    assert ours == pytest.approx(separately(*parts, grid["demand_charge"]), rel=1e-6)
