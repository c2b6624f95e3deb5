"""Stores at prices below 0, against a mixed-integer program with a binary for every step."""

import cvxpy as cp
import numpy as np
import pytest

from experiments import compare, plan
from tests.builders import small, unit
from tests.equipment.test_grid import FUEL_ONLY, site


def random_stores(rng):
    return [
        {"name": f"S{k}", "power_mw": rng.uniform(1, 3), "charge_mw": rng.uniform(1, 3)}
        | {"energy_mwh": rng.uniform(2, 6), "initial_mwh": 1, "cycle_cost": rng.choice([0, 5])}
        | {"charge_efficiency": rng.uniform(0.7, 1), "discharge_efficiency": rng.uniform(0.7, 1)}
        for k in range(rng.integers(1, 3))
    ]


def stored(stores, steps, hours=1.0):
    """The stores' net power, their wear and their rules."""
    power, wear, rules = 0, 0, []
    for s in stores:
        charge, discharge = (cp.Variable(steps, nonneg=True) for _ in range(2))
        charging = cp.Variable(steps, boolean=True)
        level = 1 + hours * cp.cumsum(s["charge_efficiency"] * charge - discharge / s["discharge_efficiency"])
        rules += [charge <= s["charge_mw"] * charging, discharge <= s["power_mw"] * (1 - charging)]
        rules += [level >= 0, level <= s["energy_mwh"], level[-1] >= 1]
        power, wear = power + discharge - charge, wear + s["cycle_cost"] * cp.sum(discharge)
    return power, wear, rules


def least(cost, rules):
    return cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.HIGHS, mip_rel_gap=1e-9)


def assert_optimal(figures, optimum):
    assert figures["objective"] == pytest.approx(optimum, rel=5e-5)
    assert figures.get("lower_bound", optimum) <= optimum + 1e-6 * abs(optimum)
    assert figures.get("gap_pct", 0) <= 0.005


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(k, marks=pytest.mark.slow) for k in range(8, 60))]
)
def test_a_site_gets_the_optimum(seed):
    rng = np.random.default_rng(seed)
    stores, demand, minutes = random_stores(rng), rng.uniform(0, 2, 16), int(rng.choice([30, 60]))
    buy = np.repeat(rng.uniform(-250, 150, 4), 4) + rng.choice([0, 20]) * rng.normal(size=16)
    sell = buy - rng.uniform(rng.choice([-10, 0]), 30, 16)
    power, wear, rules = stored(stores, 16, minutes / 60)
    bought, sold = (cp.Variable(16, nonneg=True) for _ in range(2))
    buying = cp.Variable(16, boolean=True)
    rules += [bought - sold + power == demand, bought <= 10 * buying, sold <= 5 * (1 - buying)]
    optimum = least((buy @ bought - sell @ sold + wear) * minutes / 60, rules)
    scenario = site(demand, buy, {"storage": stores}, sell, case__step_minutes=minutes)
    assert_optimal(plan(scenario).table["plan"], optimum)


@pytest.mark.parametrize("seed", range(3))
def test_a_surplus_is_absorbed_as_well_as_can_be_beside_a_curved_cost(seed):
    rng = np.random.default_rng(seed)
    stores, demand = random_stores(rng), np.repeat([12, 7, 8, 14], 3) + rng.uniform(-1, 1, 12)
    power, wear, rules = stored(stores, 12)
    output, surplus, square = (cp.Variable(12, nonneg=True) for _ in range(3))
    rules += [output + power - surplus == demand, output >= 10, output <= 20]
    rules += [square >= 2 * at * output - at**2 for at in np.linspace(10, 20, 101)]
    optimum = least(cp.sum(20 * output + square + 1000 * surplus) + wear, rules)
    units = [unit("G", 20, p_min=10, cost_quad=1)]
    scenario = small(units, demand, tables={"storage": stores}, weights=FUEL_ONLY)
    assert_optimal(plan(scenario).table["plan"], optimum)


def test_the_closed_loop_gets_it_too():
    buy = np.array([100] * 2 + [-200] * 6 + [100, 300, 300, 100])
    store = {"name": "B", "power_mw": 2, "energy_mwh": 4, "round_trip_efficiency": 0.81}
    table = compare(site([1] * 12, buy, {"storage": [store]}, buy - 20)).table
    assert list(table.loc["objective"]) == pytest.approx([-2184] * 3, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_unit_is_committed_on_the_strength_of_burning_its_surplus(seed):
    rng = np.random.default_rng(seed)
    stores, demand = random_stores(rng), np.repeat([14, 8.5, 9, 14], 3) + rng.uniform(-0.5, 0.5, 12)
    power, wear, rules = stored(stores, 12)
    base, peak, surplus, start = (cp.Variable(12, nonneg=True) for _ in range(4))
    on = cp.Variable(12, boolean=True)
    rules += [base + peak + power - surplus == demand, base >= 10 * on, base <= 20 * on, peak <= 20]
    rules += [start[1:] >= cp.diff(on)]
    optimum = least(cp.sum(20 * base + 60 * peak + 300 * start + 1000 * surplus) + wear, rules)
    units = [
        unit("base", 20, p_min=10, start_cost=300, initial_hours=5),
        unit("peak", 20, 60, start_cost=0, initial_hours=5),
    ]
    scenario = small(units, demand, tables={"storage": stores}, weights=FUEL_ONLY, commitment={})
    assert_optimal(plan(scenario).table["plan"], optimum)
