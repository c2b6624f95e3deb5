"""The four models of Nwulu and Xia (2015) against values recomputed from the paper's full formulation."""

import numpy as np
import pytest

from experiments import compare, load_scenario, plan
from tests import audit
from tests.builders import bundled

METRICS = ("fuel_cost", "emissions", "generated_mwh", "loss_mwh", "incentive", "curtailed_mwh", "profit")
REFERENCES = {
    "gtdr-deed": (81_471.21, 292_263.23, 24_054.83, 24_262.35, 261.65, 50_000.00, 1_953.30, None),
    "gtdr-pbdeed": (-581_197.64, 311_901.16, 28_309.56, 25_896.93, 316.29, 2_821.67, 373.36, 1_190_704.85),
    "deed": (172_454.6, 317_618.7, 27_290.5, 26_257.6, 303.6, None, None, None),
    "pbdeed": (-580_335.3, 316_764.5, 28_952.4, 26_278.8, 324.8, None, None, 1_189_623),
}
SEVEN_PER_CENT = [{"target": "demand", "kind": "scale", "factor": 1.07}]


@pytest.mark.parametrize("method", ["auto", "ipopt"])
@pytest.mark.parametrize("model", REFERENCES)
def test_plan_gives_the_reference_values(model, method):
    figures = plan(bundled("gtdr6", model=model, solver__method=method)).summary["results"]["plan"]
    objective, *others = REFERENCES[model]
    assert figures["objective"] == pytest.approx(objective, rel=1e-6)
    for metric, reference in zip(METRICS, others, strict=True):
        assert figures.get(metric) == (reference and pytest.approx(reference, rel=1e-3)), metric


@pytest.mark.parametrize(("forecast", "closed_loop"), [("bias", 90_311.07), ("nominal", 90_311.85)])
def test_demand_seven_per_cent_above_the_forecast(forecast, closed_loop):
    scenario = bundled(
        "gtdr6", disturbance=SEVEN_PER_CENT, controller__horizon="day", controller__forecast=forecast
    )
    table = compare(scenario).table
    np.testing.assert_allclose(table.loc["objective"], [90_347.65, closed_loop, 90_311.07], atol=0.01, rtol=0)
    np.testing.assert_allclose(table.loc["regulation_mwh"], [1_859, 0, 0], atol=0.5)


@pytest.mark.parametrize("model", REFERENCES)
@pytest.mark.parametrize(("horizon", "days", "tolerance"), [("day", 1, 1e-6), (24, 1, 1e-6), (24, 3, 1e-4)])
def test_undisturbed_closed_loop_scores_the_plan(model, horizon, days, tolerance):
    scenario = bundled("gtdr6", model=model, disturbance=[], controller__horizon=horizon, run__days=days)
    objective = compare(scenario).table.loc["objective"]
    assert objective["closed_loop"] == pytest.approx(objective["open_loop"], rel=tolerance)


def test_incentives_meet_both_contract_conditions():
    frame, customers = plan("gtdr6")["plan"], audit.table("gtdr6", "customers")
    surplus = []
    for customer in customers.itertuples():
        x = frame[f"curtailed.{customer.name}"]
        cost = (customer.k1 * x**2 + customer.k2 * x - customer.k2 * x * customer.theta).sum()
        assert cost > 1000
        surplus.append(frame[f"incentive.{customer.name}"].sum() - cost)
    assert min(surplus) >= -1e-6  # individual rationality
    assert np.diff(surplus).min() >= -1e-6  # incentive compatibility


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "gtdr-pbdeed"},
        {"controller__horizon": 5, "controller__measurement": "delayed", "plant__regulation_band": 40},
        {"controller__horizon": "day", "case__step_minutes": 30, "plant__regulation_price": 5},
    ],
)
def test_seven_disturbed_days_pass_the_audit(settings, tmp_path):
    summary, frames = audit.saved_runs(bundled("gtdr6", run__days=7, **settings), tmp_path)
    hours = settings.get("case__step_minutes", 60) / 60
    audit.assert_no_negative_regret(summary)
    assert summary["regret_from"] == "perfect_foresight"
    for frame in frames.values():
        assert len(frame) * hours == 168
        audit.assert_balanced(frame)
        audit.assert_losses(frame, audit.table("gtdr6", "loss_b"))
        audit.assert_units_within_limits(frame, audit.table("gtdr6", "generators"), hours)
        audit.assert_contracts_kept(frame, audit.table("gtdr6", "customers"), 50_000, hours)


def test_profit_models_buy_what_the_units_leave():
    frame = compare(bundled("gtdr6", model="pbdeed"))["open_loop"]
    assert frame["purchased"].min() > 30
    assert not frame[["unserved", "regulation"]].any(axis=None)


def test_published_four_unit_optimum(shared_data):
    folder = shared_data / "benchmarks" / "ded4-convex"
    case = {"generators": folder / "generators.csv", "series": folder / "series.csv"}
    scenario = load_scenario({"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}})
    assert plan(scenario).table.loc["objective", "plan"] == pytest.approx(647_964.4601, rel=1e-8)
