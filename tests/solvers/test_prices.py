"""Where a price is not unique, it is the cost of one more MW, whichever solver found the plan."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare, plan
from experiments.runs.runner import Runner
from mpc.program.window import Situation
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.prices import Prices, ranges
from tests.builders import bundled, small, unit

FUEL = {"weights__fuel": 1, "weights__emission": 0}
SHORTAGE = 10_000


def store(**more):
    return {"name": "S", "power_mw": 20, "energy_mwh": 20, "initial_mwh": 0, **more}


CASES = {
    "units at their limits": (
        [unit("N", 40, 5, 40), unit("G", 100, 20)],
        [40, 70, 140],
        {},
        [20, 20, SHORTAGE],
    ),
    "between two units": (
        [unit("A", 100, 10, cost_quad=0.01), unit("B", 100, 30, cost_quad=0.01)],
        [100, 50, 100, 150],
        {},
        [30, 11, 30, 31],
    ),
    "a ramp exactly used": (
        [unit("A", 200, 10, ramp_up=20, ramp_down=200), unit("B", 200, 50)],
        [50, 70, 70],
        {},
        [10, 50, 10],
    ),
    "a corner of a piecewise-linear cost": (
        [unit("A", 100, 0, cost_points="0:0 50:500 100:2000")],
        [40, 50, 60],
        {},
        [10, 30, 30],
    ),
    "a store exactly emptied": (
        [unit("A", 100, 10), unit("B", 100, 50)],
        [50, 120, 100],
        {"storage": [store(charge_efficiency=1, discharge_efficiency=1)]},
        [10, 50, 50],
    ),
}


@pytest.mark.parametrize("method", ["auto", "ipopt"])
@pytest.mark.parametrize("case", CASES)
def test_the_price_is_the_cost_of_one_more_mw(case, method):
    units, demand, tables, prices = CASES[case]
    scenario = small(units, demand, tables=tables, solver__method=method, **FUEL)
    assert plan(scenario)["plan"]["marginal_price"].tolist() == pytest.approx(prices, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
@pytest.mark.parametrize("case", ["units at their limits", "between two units"])
def test_the_closed_loop_keeps_to_the_rule(case, method):
    units, demand, _, prices = CASES[case]
    result = compare(small(units, demand, solver__method=method, controller__horizon=2, **FUEL))
    assert result["closed_loop"]["marginal_price"].tolist() == pytest.approx(prices, abs=1e-3)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "ipopt"]))
def test_prices_match_finite_differences_on_round_numbers(seed, method):
    """Round numbers put many limits exactly on the point of binding."""
    rng = np.random.default_rng(seed)
    units = [
        unit(f"G{k}", 10 * rng.integers(3, 6), 10 + 13 * k, ramp_up=10 * k + 10, ramp_down=10 * k + 10)
        | {"cost_quad": 0.01 * (seed % 2)}
        for k in range(3)
    ]
    tables = {"storage": [store(power_mw=10, charge_efficiency=1, discharge_efficiency=1)]}
    scenario = small(units, 10 * rng.integers(3, 11, 6), tables=tables, solver__method=method, **FUEL)
    planner, model, more = Runner(scenario).policies.whole, scenario.model, 0.01
    prices = planner.nominal.orders[:, planner.program.move_index["marginal_price"]].ravel()
    for step, price in enumerate(prices):
        series = model.forecast.copy()
        series[step, model.signal_index["demand"]] += more
        cost = planner.plan(Situation(0, series, model.initial_state())).answer.objective
        assert price == pytest.approx((cost - planner.nominal.answer.objective) / more, abs=0.02)


@pytest.mark.parametrize("case", ["gtdr6", "dlc30"])
def test_unique_prices_need_no_linear_program(case, monkeypatch):
    monkeypatch.setattr(ranges, "PriceRanges", None)
    assert plan(bundled(case))["plan"]["marginal_price"].notna().all()


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_a_line_exactly_at_its_limit_gives_each_bus_its_own_next_mw(method):
    units = [unit("A", 200, 10, bus="n"), unit("B", 200, 50, bus="s")]
    tables = {
        "buses": {"bus": ["n", "s"], "load_share": [0, 1]},
        "branches": {
            "name": ["L"],
            "from_bus": ["n"],
            "to_bus": ["s"],
            "reactance_pu": [0.1],
            "limit_mw": [60],
        },
    }
    result = compare(
        small(units, [50, 60, 70], tables=tables, solver__method=method, controller__horizon=2, **FUEL)
    )
    for policy in ("open_loop", "closed_loop"):
        assert result[policy]["nodal_price.n"].tolist() == pytest.approx([10, 10, 10], abs=1e-3)
        assert result[policy]["nodal_price.s"].tolist() == pytest.approx([10, 50, 50], abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_a_committed_units_price_is_taken_with_the_commitment_fixed(method):
    """B is off and stays off, so the next MW is short."""
    units = [unit("A", 100, 10), unit("B", 100, 50, 20, cost_const=500)]
    scenario = small(units, [80, 100, 150], solver__method=method, commitment={}, **FUEL)
    assert plan(scenario)["plan"]["marginal_price"].tolist() == pytest.approx([10, SHORTAGE, 50], abs=1e-3)


@pytest.mark.parametrize(("coefficient", "price"), [(1, 7), (0, 20)])
def test_any_free_variable_sets_the_first_price_unless_its_coefficient_is_off(coefficient, price):
    """The solver's multiplier says 7. If that is not unique, the idle source at 20 gives the next MW."""
    x, held, p = ca.MX.sym("x", 2), ca.MX.sym("held", 2), ca.MX.sym("p")
    function = ca.Function("program", [x, held, p], [7 * p * x[0] + 20 * x[1], p * x[0] + x[1]])
    prices = Prices(Nlp(function, np.zeros(0, int), moving=True), np.array([[0]]))
    demand = np.array([5.0 * coefficient])
    problem = Problem(np.array([float(coefficient)]), np.zeros(2), np.full(2, 10.0), demand, demand)
    point = Point(np.array([5.0, 0.0]), np.array([-7.0]))
    assert -prices.multipliers(problem, point, first=True) == pytest.approx([price])
