"""Random small cases, against a separate CVXPY formulation and against physical invariants."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare, plan
from tests import audit
from tests.builders import small

BUDGET = 900


def random_case(seed, steps):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 6)
    p_min = rng.uniform(0, 40, count)
    units = pd.DataFrame(
        {
            "name": [f"U{k}" for k in range(count)],
            "p_min": p_min,
            "p_max": p_min + rng.uniform(80, 200, count),
            "ramp_up": rng.uniform(8, 30, count),
            "ramp_down": rng.uniform(8, 30, count),
            "initial_output": p_min + 40,
            "cost_linear": rng.uniform(8, 40, count),
            "cost_quad": rng.uniform(0.005, 0.05, count),
            "emission_linear": rng.uniform(0, 2, count),
            "emission_quad": rng.uniform(0, 0.01, count),
        }
    )
    customers = pd.DataFrame(
        {"name": ["A", "B"], "k1": rng.uniform(0.2, 2, 2), "k2": rng.uniform(2, 12, 2), "theta": [0.2, 1.0]}
        | {"daily_limit_mwh": rng.uniform(10, 120, 2)}
    )
    demand = units["initial_output"].sum() + count * np.cumsum(rng.uniform(-17, 19, steps)).clip(-45, 130)
    series = {
        name: rng.uniform(15, 60, steps) for name in ("price", "interruption_value_A", "interruption_value_B")
    }
    return units, customers, demand.clip(0), series


def scenario(model, units, customers, demand, series, **overrides):
    tables = {"customers": customers}
    return small(
        units, demand, model=model, series=series, tables=tables, case__daily_budget=BUDGET, **overrides
    )


def cvxpy_optimum(model, units, customers, demand, series):
    """As the paper writes it, with an incentive variable for each customer."""
    steps, column = len(demand), lambda name: units[name].to_numpy()
    output, x = cp.Variable((steps, len(units))), cp.Variable((steps, 2), nonneg=True)
    short, spare, incentive = cp.Variable(steps, nonneg=True), cp.Variable(steps, nonneg=True), cp.Variable(2)
    change = cp.diff(cp.vstack([column("initial_output")[None], output]), axis=0)
    rules = [output >= column("p_min")[None], output <= column("p_max")[None]]
    rules += [change <= column("ramp_up")[None], -change <= column("ramp_down")[None]]
    rules += [cp.sum(output, axis=1) + cp.sum(x, axis=1) + short - spare == demand]
    fuel = cp.sum(output @ column("cost_linear") + cp.square(output) @ column("cost_quad"))
    emission = cp.sum(output @ column("emission_linear") + cp.square(output) @ column("emission_quad"))
    response = 0
    if model.startswith("gtdr"):
        for k, c in enumerate(customers.itertuples()):
            rules += [
                incentive[k]
                >= c.k1 * 400 * cp.sum_squares(x[:, k] / 20) + c.k2 * (1 - c.theta) * cp.sum(x[:, k])
            ]
            rules += [cp.sum(x[:, k]) <= c.daily_limit_mwh]
            response += incentive[k] - series[f"interruption_value_{c.name}"] @ x[:, k]
        rules += [cp.sum(incentive) <= BUDGET]
    else:
        rules += [x == 0]
    if model.endswith("pbdeed"):
        revenue = series["price"] @ (cp.sum(output, axis=1) - spare)
        objective = (fuel - revenue + response + emission) / 2
    else:
        objective = (fuel + emission + response) / (3 if model == "gtdr-deed" else 2) + 10_000 * cp.sum(short)
    problem = cp.Problem(cp.Minimize((objective + 1000 * cp.sum(spare)) / 1000), rules)
    return 1000 * problem.solve(solver=cp.CLARABEL), change.value


@pytest.mark.parametrize("model", ["deed", "pbdeed", "gtdr-deed", "gtdr-pbdeed"])
def test_plans_agree_with_cvxpy(model):
    binding = 0
    for seed in range(8):
        case = random_case(seed, 12)
        optimum, change = cvxpy_optimum(model, *case)
        binding += np.isclose(change, case[0]["ramp_up"].to_numpy(), atol=1e-3).any()
        assert plan(scenario(model, *case)).table.loc["objective", "plan"] == pytest.approx(
            optimum, rel=1e-6, abs=1e-2
        )
    assert binding >= 6


@pytest.mark.parametrize("model", ["deed", "pbdeed", "gtdr-deed", "gtdr-pbdeed"])
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10**6),
    horizon=st.sampled_from([1, 3, 6]),
    minutes=st.sampled_from([30, 60, 120]),
    band=st.sampled_from([0, 10, np.inf]),
    measurement=st.sampled_from(["current", "delayed"]),
)
def test_invariants_hold_in_any_order(model, seed, horizon, minutes, band, measurement):
    units, customers, demand, series = random_case(seed, 28)
    losses = pd.DataFrame(
        np.diag(units["cost_quad"] / 500) + 1e-5, index=units["name"], columns=units["name"]
    )
    overrides = {
        "controller__horizon": horizon,
        "controller__measurement": measurement,
        "case__step_minutes": minutes,
        "case__losses": losses.reset_index(drop=True),
        "plant__regulation_band": band,
        "disturbance": [
            {"target": "demand", "kind": "gaussian", "std": 0.04},
            {"target": "losses", "kind": "scale", "factor": 1.2},
            *(
                [{"target": "customers", "kind": "partial_delivery", "low": 0.5, "high": 1}]
                * ("gtdr" in model)
            ),
        ],
    }
    result = compare(scenario(model, units, customers, demand, series, **overrides))
    audit.assert_no_negative_regret(result.summary)
    for policy in audit.POLICIES:
        audit.assert_balanced(frame := result[policy])
        audit.assert_losses(frame, 1.2 * losses)
        audit.assert_units_within_limits(frame, units, minutes / 60)
        assert frame["regulation"].abs().max() <= band + 1e-9
        if "gtdr" in model:
            audit.assert_contracts_kept(frame, customers, BUDGET, minutes / 60)
    turned = compare(scenario(model, units[::-1], customers[::-1], demand, series, **overrides))
    np.testing.assert_allclose(
        turned.table.loc["objective"], result.table.loc["objective"], rtol=1e-5, atol=0.1
    )
