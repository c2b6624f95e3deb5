"""Valve points and prohibited zones, against brute force and in company with other blocks."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import minimum_filter1d

from experiments import compare, converge, load_scenario, pareto, plan
from mpc.blocks.thermal.nonconvex.curves import Curves
from mpc.blocks.thermal.nonconvex.fix_and_optimise import FixAndOptimise
from mpc.blocks.thermal.nonconvex.ranges import Ranges
from plant.errors import InputError
from tests import audit
from tests.builders import bundled, small, unit

FUEL = {"weights__fuel": 1, "weights__emission": 0}
SHORTAGE, SURPLUS = 10_000, 1000
TRIO = [
    unit("A", 200, 18, 40, cost_quad=0.004, valve_amplitude=150, valve_frequency=0.06, emission_quad=0.02),
    unit("B", 150, 19, 20, cost_quad=0.006, valve_amplitude=90, valve_frequency=0.09, emission_quad=0.004),
    unit("C", 120, 21, 10, cost_quad=0.01, emission_quad=0.01, prohibited_zones="30-55 80-95"),
]


def hourly_cost(row, output):
    row = {key: value for key, value in dict(row).items() if not pd.isna(value)}
    sine = row.get("valve_amplitude", 0) * np.sin(row.get("valve_frequency", 0) * (row["p_min"] - output))
    return (
        row.get("cost_const", 0)
        + row["cost_linear"] * output
        + row.get("cost_quad", 0) * output**2
        + abs(sine)
    )


def allowed(row, spacing):
    grid = np.arange(row["p_min"], row["p_max"] + 1e-9, spacing)
    for zone in row.get("prohibited_zones", "").split():
        low, high = map(float, zone.split("-"))
        grid = grid[(grid <= low) | (grid >= high)]
    return grid


def brute_force(units, demand, losses, spacing=0.25, forgiven=0):
    """The best path of two units on a grid, by dynamic programming. An imbalance above `forgiven` is paid for."""
    axes = [np.arange(row["p_min"], row["p_max"] + 1e-9, spacing) for row in units]
    a, b = np.meshgrid(*axes, indexing="ij")
    cost = hourly_cost(units[0], a) + hourly_cost(units[1], b)
    cost[~(np.isin(a, allowed(units[0], spacing)) & np.isin(b, allowed(units[1], spacing)))] = np.inf
    supply = a + b - losses[0][0] * a**2 - 2 * losses[0][1] * a * b - losses[1][1] * b**2
    value = np.zeros_like(cost)
    for load in demand:
        for axis, row in enumerate(units):
            value = minimum_filter1d(value, 2 * round(row["ramp_up"] / spacing) + 1, axis, mode="nearest")
        penalty = np.where(supply < load, SHORTAGE * (load - supply), SURPLUS * (supply - load))
        value = value + cost + penalty * (np.abs(supply - load) > forgiven)
    return value.min()


def random_pair(seed):
    rng = np.random.default_rng(seed)
    units = []
    for name in "AB":
        low, ramp, edge = (float(rng.integers(*limits)) for limits in ((10, 30), (15, 50), (35, 70)))
        units.append(
            unit(name, low + 100, rng.uniform(15, 25), low, ramp_up=ramp, ramp_down=ramp)
            | {"cost_quad": rng.uniform(0, 0.03), "valve_amplitude": rng.uniform(20, 200)}
            | {
                "valve_frequency": rng.uniform(0.02, 0.12),
                "prohibited_zones": f"{edge:g}-{edge + rng.integers(5, 30):g}",
            }
        )
    demand = (140 + np.cumsum(rng.integers(-45, 45, 4))).clip(20).tolist()
    losses = np.array([[3e-4, 1e-4], [1e-4, 4e-4]]) * (seed % 2)
    return units, demand, losses


def planned(scenario):
    result = plan(scenario)
    figures = result.summary["results"]["plan"]
    assert figures["solver"]["failures"] == 0
    assert figures["regulation_mwh"] < 1e-4  # so the plant found nothing to correct
    return figures, result["plan"]


@pytest.mark.parametrize("seed", range(4))
def test_small_cases_match_brute_force_and_bounds_stay_below_it(seed):
    units, demand, losses = random_pair(seed)
    tables = {"losses": pd.DataFrame(losses, columns=["A", "B"])} if losses.any() else {}
    best = brute_force(units, demand, losses)
    close, frame = planned(small(units, demand, tables=tables, solver__gap=1e-5, **FUEL))
    rough, _ = planned(small(units, demand, tables=tables, solver__gap=1, **FUEL))
    audit.assert_units_within_limits(frame, pd.DataFrame(units))
    assert close["objective"] <= best * (1 + 1e-5)
    # The grid misses valve points, and with losses it cannot balance exactly.
    assert close["objective"] == pytest.approx(brute_force(units, demand, losses, forgiven=0.13), rel=2e-3)
    assert rough["lower_bound"] <= close["objective"] + 1e-3
    assert close["lower_bound"] <= best + 1e-3


def test_one_row_is_a_static_dispatch():
    a, b = np.meshgrid(allowed(TRIO[0], 0.1), allowed(TRIO[2], 0.1))
    rest = 301 - a - b
    cost = hourly_cost(TRIO[0], a) + hourly_cost(TRIO[2], b) + hourly_cost(TRIO[1], rest)
    best = cost[(rest >= 20) & (rest <= 150)].min()
    figures, frame = planned(small(TRIO, [301], solver__gap=1e-6, **FUEL))
    assert len(frame) == 1
    assert best - 1 <= figures["objective"] <= best + 1e-6
    assert figures["gap_pct"] < 1e-3


def test_the_bound_holds_where_surplus_makes_losses_concave():
    # Either unit can burn the surplus in losses, and the convex solver may pick the poorer one.
    units = [unit(name, 100, 20, 50, ramp_up=99, ramp_down=99, prohibited_zones="60-61") for name in "AB"]
    losses = np.array([[2.4e-3, 0], [0, 2.4e-3]])
    scenario = small(units, [60], tables={"losses": pd.DataFrame(losses, columns=["A", "B"])}, **FUEL)
    figures, _ = planned(scenario)
    assert figures["surplus_mwh"] > 1
    assert figures["lower_bound"] <= brute_force(units, [60], losses) + 1e-3


def test_lines_lie_below_and_above_the_valve_cost():
    units = small(TRIO, [300]).case.generators
    curves, rng = Curves(units), np.random.default_rng(0)
    shares = np.sort(rng.uniform(-0.2, 1.2, (4, 3, 2000)).clip(0, 1), axis=0)
    low, at, other, high = units.p_min[:, None] + shares * (units.p_max - units.p_min)[:, None]

    def height(lines, output):
        return (lines[0] * output + lines[1]).max(axis=0)

    assert (height(curves.envelope(low, high), at) <= curves.valve(at) + 1e-4).all()
    np.testing.assert_allclose(height(curves.envelope(low, high), low), curves.valve(low), atol=1e-4)
    np.testing.assert_allclose(height(curves.majorant(at), at), curves.valve(at), atol=1e-9)
    for trial in (low, other, high):
        assert (height(curves.majorant(at), trial) >= curves.valve(trial) - 1e-9).all()


def test_repair_always_leaves_a_path_within_the_ramps():
    rng, zones = np.random.default_rng(1), ((20.0, 45.0), (50.0, 60.0), (70.0, 95.0))
    ramp = np.repeat(rng.uniform(5, 40, (50, 1)), 12, axis=1)
    ranges = Ranges(np.zeros((50, 12)), np.full((50, 12), 100.0), ramp, ramp, (zones,) * 50).reachable()
    lowest, highest = ranges.around(rng.uniform(0, 100, (50, 12)))
    for path in (lowest, highest):
        assert (np.abs(np.diff(path)) <= ramp[:, 1:] + 1e-9).all()
    for low, high in zones:
        assert ((highest <= low) | (lowest >= high)).all()


def test_a_zone_wider_than_the_ramp_is_settled_for_the_whole_plan():
    units = [unit("A", 200, 10, ramp_up=60, ramp_down=60, prohibited_zones="60-100"), unit("B", 200, 30)]
    # Rounding the first step would shut the cheap unit in below its zone.
    demand = [100, 110, 120, 140, 160, 180, 200, 200]
    figures, frame = planned(small(units, demand, case__step_minutes=15, **FUEL))
    assert frame["output.A"].min() >= 100 - 1e-6
    assert figures["surplus_mwh"] < 1e-6
    assert figures["gap_pct"] < 0.1
    audit.assert_units_within_limits(frame, pd.DataFrame(units), hours=0.25)


def test_a_unit_that_starts_deep_in_a_zone_is_led_out():
    units = [unit("A", ramp_up=10, ramp_down=10, prohibited_zones="60-150"), unit("B", 200, 30)]
    settling = converge(small(units, [190] * 3, **FUEL), starts=[0], levels=[0.45])["settling"]
    assert not settling["failures"].any()


def test_an_outage_costs_nothing_and_a_derate_stops_below_a_zone():
    events = [
        {"target": "B", "kind": "outage", "start": 1, "steps": 2},
        {"target": "C", "kind": "derate", "start": 2, "steps": 2, "remaining": 0.75},
    ]
    result = compare(
        small(TRIO, [250, 260, 275, 330, 300], disturbance=events, controller__horizon=3, **FUEL)
    )
    for policy in ("closed_loop", "perfect_foresight"):
        frame, figures = result[policy], result.summary["results"][policy]
        outputs = [frame[f"output.{row['name']}"] for row in TRIO]
        cost = sum(
            (hourly_cost(row, output) * (output > 0)).sum() for row, output in zip(TRIO, outputs, strict=True)
        )
        assert figures["objective"] == pytest.approx(cost)
        assert (outputs[1][1:3] == 0).all()
        assert outputs[2][2:4].max() <= 80 + 1e-6
        assert figures["regret"] <= 2e-3 * cost
    assert 0 <= result.summary["results"]["perfect_foresight"]["gap_pct"] <= 0.1


def test_without_a_fuel_weight_valve_points_change_nothing():
    weights = {"weights__fuel": 0, "weights__emission": 1}
    smooth = [{key: value for key, value in row.items() if "valve" not in key} for row in TRIO]
    with_valves, without = (planned(small(units, [200, 330], **weights))[0] for units in (TRIO, smooth))
    assert with_valves["objective"] == pytest.approx(without["objective"])
    assert with_valves["fuel_cost"] > without["fuel_cost"]


@pytest.mark.parametrize("model", ["gtdr-deed", "gtdr-pbdeed"])
def test_contracts_and_profit_models_take_valve_points(model):
    units = audit.table("gtdr6", "generators").assign(valve_amplitude=30, valve_frequency=0.035)
    smooth, _ = planned(bundled("gtdr6", model=model))
    figures, frame = planned(bundled("gtdr6", model=model, case__generators=units, solver__gap=5e-3))
    audit.assert_balanced(frame)
    audit.assert_contracts_kept(frame, audit.table("gtdr6", "customers"), 50_000)
    assert smooth["objective"] - 1e-2 <= figures["lower_bound"] <= figures["objective"]
    assert figures["objective"] <= smooth["objective"] + 30 * 6 * 24 / 4


def test_storage_helps_units_onto_their_valve_points():
    store = {"storage": [{"name": "S", "power_mw": 30, "energy_mwh": 60, "initial_mwh": 30}]}
    demand = [180, 240, 330, 290]
    alone, _ = planned(small(TRIO, demand, **FUEL))
    figures, frame = planned(small(TRIO, demand, tables=store, **FUEL))
    audit.assert_balanced(frame)
    audit.assert_units_within_limits(frame, pd.DataFrame(TRIO))
    assert figures["lower_bound"] <= figures["objective"] < alone["objective"]


def test_frozen_losses_settle():
    figures, frame = planned(bundled("edrp10", emergency__incentive=0, solver__losses="frozen"))
    audit.assert_losses(frame, audit.table("edrp10", "loss_b"))
    assert figures["objective"] == pytest.approx(664_808, rel=1e-3)


@pytest.mark.parametrize("objectives", [("cost", "emissions"), ("emissions", "cost")])
def test_a_front_keeps_its_limit_on_either_objective(objectives):
    front = pareto(small(TRIO, [220, 330]), objectives=objectives, points=4)["front"]
    first, second = (front[name].to_numpy() for name in objectives)
    assert not front["solver_failures"].any()
    assert (second <= np.linspace(second[0], second[-1], 4) * (1 + 1e-6)).all()
    assert (np.diff(first) >= -1e-3 * first[0]).all()
    assert front["cost"].min() == pytest.approx(
        planned(small(TRIO, [220, 330], **FUEL))[0]["objective"], rel=1e-3
    )


@pytest.mark.parametrize("load", [40, 520])
def test_a_real_imbalance_starts_no_long_search(load, monkeypatch):
    monkeypatch.setattr(FixAndOptimise, "thoroughly", lambda _: pytest.fail("a long search began"))
    units = [row | {"ramp_up": 40, "ramp_down": 40} for row in TRIO]
    figures = compare(small(units, [250, load, 250], solver__gap=1e-4, **FUEL)).summary["results"]
    assert figures["closed_loop"]["unserved_mwh"] + figures["closed_loop"]["surplus_mwh"] > 30
    assert figures["closed_loop"]["solver"]["failures"] == 0


def test_the_same_input_gives_the_same_plan():
    first, second = (planned(small(TRIO, [200, 330], **FUEL))[1] for _ in range(2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_scenario_mpc_refuses_with_a_remedy():
    with pytest.raises(InputError, match=r"controller\.scenarios = 0"):
        compare(small(TRIO, [200, 260], controller__scenarios=3))


@pytest.mark.slow
def test_the_ten_unit_benchmark_comes_close_to_its_record(shared_data):
    folder = shared_data / "benchmarks" / "ded10-valve"
    case = {name: str(folder / f"{name}.csv") for name in ("generators", "series")}
    # This gap is reached early in the first sweep of windows, so the test does not depend on the clock.
    solver = {"gap": 0.0062, "time_limit": 600}
    scenario = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}, "solver": solver}
    figures, frame = planned(load_scenario(scenario))
    units = pd.read_csv(case["generators"])
    audit.assert_balanced(frame)
    audit.assert_units_within_limits(frame, units)
    cost = sum(hourly_cost(row, frame[f"output.{row['name']}"]).sum() for _, row in units.iterrows())
    assert figures["objective"] == pytest.approx(cost)
    assert 1_002_055 < figures["lower_bound"] < cost < 1_016_276 * 1.0015
