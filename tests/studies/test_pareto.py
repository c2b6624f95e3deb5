import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from experiments import pareto, plan
from experiments.studies.pareto import METHODS
from plant.errors import InputError
from tests.audit import table
from tests.builders import bundled, small, unit


def two_fuels(demand=100, **overrides):
    """Each MWh moved from coal to gas costs 10 more, and emits 1 less."""
    units = [unit("coal", 100, 10, emission_linear=2), unit("gas", 100, 20, emission_linear=1)]
    return small(units, [demand], **overrides)


@pytest.fixture(scope="module", params=METHODS)
def front(request):
    return pareto("gtdr6", method=request.param, points=5)["front"]


def gtdr6_in_cvxpy(scenario):
    """Cost, emissions and limits. Supply may exceed demand and losses, which makes the balance convex."""
    units, customers, series = (table("gtdr6", name) for name in ("generators", "customers", "series"))
    output, cut = cp.Variable((24, len(units))), cp.Variable((24, len(customers)), nonneg=True)

    def quadratic(kind):
        const, linear, quad = (units[f"{kind}_{term}"].to_numpy() for term in ("const", "linear", "quad"))
        return 24 * const.sum() + cp.sum(output @ linear + cp.square(output) @ quad)

    linear = (customers["k2"] * (1 - customers["theta"])).to_numpy()
    incentive = cp.sum(cp.square(cut) @ customers["k1"].to_numpy() + cut @ linear)
    value = series[[f"interruption_value_{name}" for name in customers["name"]]].to_numpy()
    matrix = scenario.case.loss_matrix
    loss = cp.sum(cp.square(output @ np.linalg.cholesky((matrix + matrix.T) / 2)), axis=1)
    low, high, up, down = (units[[key]].to_numpy().T for key in ("p_min", "p_max", "ramp_up", "ramp_down"))
    limits = [
        cp.sum(output, axis=1) + cp.sum(cut, axis=1) >= series["demand"].to_numpy() + loss,
        output >= low,
        output <= high,
        cp.diff(output) <= up,
        -cp.diff(output) <= down,
        cp.sum(cut, axis=0) <= customers["daily_limit_mwh"].to_numpy(),
        incentive / 1000 <= scenario.case.settings.daily_budget / 1000,
    ]
    return quadratic("cost") + incentive - cp.sum(cp.multiply(value, cut)), quadratic("emission"), limits


def test_no_point_dominates_another(front):
    assert (front["cost"].diff().dropna() > 0).all()
    assert (front["emissions"].diff().dropna() < 0).all()
    assert not front[["unserved_mwh", "surplus_mwh", "solver_failures"]].any(axis=None)


def test_the_front_matches_cvxpy(front):
    cost, emissions, limits = gtdr6_in_cvxpy(bundled("gtdr6"))

    def least(objective):
        problem = cp.Problem(cp.Minimize(objective / 1000), limits)
        return 1000 * problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)

    assert front["cost"].iloc[0] == pytest.approx(least(cost), rel=1e-5)
    assert front["emissions"].iloc[-1] == pytest.approx(least(emissions), rel=1e-5)
    # A point is on a convex front if, at some price of emissions, no plan is cheaper.
    prices = (-front["cost"].diff() / front["emissions"].diff()).to_numpy()
    for k in (1, 2, 3):
        low, high = prices[k], prices[k + 1]
        for _ in range(4):
            price = np.sqrt(low * high)
            best = least(cost + price * emissions)
            low, high = (price, high) if emissions.value > front["emissions"][k] else (low, price)
        assert front["cost"][k] + price * front["emissions"][k] == pytest.approx(best, rel=2e-5)


def test_epsilon_points_are_evenly_spaced_and_the_middle_is_the_compromise():
    result = pareto(two_fuels(), points=5)
    np.testing.assert_allclose(result["front"]["cost"], [1000, 1250, 1500, 1750, 2000], rtol=1e-5)
    np.testing.assert_allclose(result["front"]["emissions"], [200, 175, 150, 125, 100], rtol=1e-5)
    assert result.summary["compromise"] == 2


@pytest.mark.parametrize(
    ("limits", "chosen"),
    [({"cost": 1300}, 1), ({"emissions": 130}, 3), ({"cost": 1300, "emissions": 130}, None)],
)
def test_the_compromise_keeps_to_the_limits(limits, chosen):
    result = pareto(two_fuels(), points=5, limits=limits)
    assert result.summary["compromise"] == chosen
    assert result["front"]["compromise"].tolist() == [point == chosen for point in range(5)]
    assert ("No point is within the limits" in result.finding) == (chosen is None)


@pytest.mark.parametrize("curve", [0, 0.01])
def test_an_end_breaks_ties_by_the_other_objective(curve):
    units = [
        unit("dirty", 100, 10, emission_linear=3),
        unit("clean", 100, 10, emission_linear=2),
        unit("dear", 100, 30, emission_linear=1, cost_quad=curve),
    ]
    front = pareto(small(units, [100]), points=2)["front"]
    np.testing.assert_allclose(front["emissions"], [200, 100], atol=0.01)


def test_no_point_sheds_load_to_gain_on_an_objective():
    front = pareto(two_fuels(plant__shortage_price=12), points=3)["front"]
    assert not front["unserved_mwh"].any()
    np.testing.assert_allclose(front["cost"], [1000, 1500, 2000], rtol=1e-5)


def test_a_shortage_that_no_plan_avoids_is_reported():
    result = pareto(two_fuels(demand=230), points=3)
    np.testing.assert_allclose(result["front"]["unserved_mwh"], 30, atol=1e-4)
    assert any("30" in note and "unserved" in note for note in result.summary["notes"])


def test_objectives_that_agree_give_one_plan_and_say_so():
    units = [unit("good", 100, 10, emission_linear=1), unit("bad", 100, 20, emission_linear=2)]
    result = pareto(small(units, [100]), points=3)
    np.testing.assert_allclose(result["front"]["cost"], 1000, rtol=1e-6)
    assert any("do not conflict" in note for note in result.summary["notes"])


@pytest.mark.parametrize(("run", "enabled"), [("no_dlc", False), ("dlc_tou", True)])
def test_dlc30_runs_from_the_cheapest_plan_to_the_most_renewable(request, run, enabled):
    reference = pd.read_csv(request.config.rootpath / "tests/references/dlc30/pareto.csv")
    reference = reference[reference["run"] == run].iloc[::5]
    scenario = bundled("dlc30", load_control__enabled=enabled)
    result = pareto(scenario, points=3, limits={"renewable_mwh": 8400})
    front = result["front"]
    np.testing.assert_allclose(front["renewable_mwh"], reference["epsilon_mwh"], atol=0.5)
    # The reference stops 0.1 MWh short of the far end, where a MWh costs thousands.
    np.testing.assert_allclose(front["cost"][:2], reference["total"][:2], rtol=1e-5)
    assert reference["total"].iloc[-1] < front["cost"].iloc[-1] < 1.006 * reference["total"].iloc[-1]
    assert front["cost"][0] == pytest.approx(plan(scenario).summary["results"]["plan"]["objective"], abs=0.01)
    assert front[["unserved_mwh", "surplus_mwh", "overload_mwh"]].max(axis=None) < 1e-4
    assert result.summary["compromise"] == 2  # the limit on a maximised objective is a floor


def test_a_total_that_the_objective_rewards_is_maximised():
    front = pareto("dlc30", objectives=["incentive", "customer_utility"], points=2)["front"]
    np.testing.assert_allclose(front["customer_utility"], [0, 82_886], atol=0.5)


def test_the_results_are_saved(tmp_path):
    result = pareto(two_fuels(), points=3, out=tmp_path)
    assert {"front.csv", "front.png", "report.html", "summary.json"} <= {f.name for f in tmp_path.iterdir()}
    np.testing.assert_allclose(pd.read_csv(tmp_path / "front.csv")["cost"], result["front"]["cost"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["cost"]}, "two different objectives"),
        ({"objectives": ["cost", "cost"]}, "two different objectives"),
        ({"objectives": ["cost", "emission"]}, "Did you mean 'emissions'"),
        ({"objectives": ["cost", "regulation_mwh"]}, "changes 'regulation_mwh'.*Choose from: cost, fuel"),
        ({"objectives": ["demand_mwh", "cost"]}, "changes 'demand_mwh'"),
        ({"objectives": ["cost", "penalties"]}, "'penalties'.*cannot be an objective"),
        ({"method": "weight"}, "Did you mean 'weights'"),
        ({"points": 1}, "from 2 to"),
        ({"points": 2.5}, "from 2 to"),
        ({"limits": {"fuel": 1}}, "A limit is a number for cost or emissions"),
        ({"limits": {"cost": "low"}}, "A limit is a number"),
        ({"limits": {"cost": float("nan")}}, "A limit is a number"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        pareto(two_fuels(), **options)


def test_a_case_with_nothing_to_trade_asks_for_objectives():
    with pytest.raises(InputError, match="Name two objectives"):
        pareto(small([unit("only")], [100]))
