"""Emergency demand response: Dehnavi, Abdi and Mohammadi (2016), with optima recomputed independently."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks import ica
from experiments import compare, converge, montecarlo, pareto, plan, sweep
from experiments.papers.comparison import published
from experiments.papers.emergency import success_index
from experiments.runs.runner import score
from mpc.control.controllers import OnePlan
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner
from plant.errors import InputError
from plant.simulation.simulator import Simulation
from tests import audit
from tests.builders import bundled

# By scenario: fuel at a fuel weight of 1, emissions at 0, and the objective at 0.5.
OPTIMA = {
    1: (664_808, 48_268, 632_420),
    2: (654_750, 47_265, 622_438),
    3: (645_689, 46_348, 615_005),
    4: (637_167, 45_555, 610_066),
    5: (659_633, 47_734, 627_352),
    6: (654_750, 47_265, 623_433),
    7: (650_153, 46_800, 620_658),
    8: (645_689, 46_348, 613_014),
    9: (629_081, 44_768, 599_644),
    10: (614_046, 43_457, 592_117),
}
UNITS = audit.table("edrp10", "generators")
BASELINE = audit.table("edrp10", "series")["demand"].to_numpy()


def planned(fuel, scale, incentive, cut=None):
    """The figures, with the incentive as `offer`, and the plan."""
    emergency = {"elasticity_scale": scale, "incentive": incentive, "emission_cut": cut}
    result = plan(bundled("edrp10", weights={"fuel": fuel, "emission": 1 - fuel}, emergency=emergency))
    return result.summary["results"]["plan"] | {"offer": result["announcements"].iloc[0, 1]}, result["plan"]


@cache
def planner(fuel):
    scenario = fixed(1, weights={"fuel": fuel, "emission": 1 - fuel})
    return Planner(scenario.model, Horizon.whole(scenario.case.timeline), scenario.settings.solver)


def replanned(fuel, scale, incentive):
    """As `planned`, without a build each time: load is linear in scale x incentive, so one program serves."""
    model = planner(fuel).model
    series = model.forecast.copy()
    series[:, model.signal_index["elasticity"]] = scale * incentive
    controller = OnePlan(planner(fuel), series)
    outcome = score(model, Simulation(model, series, controller).run(), controller)
    figures, curtailed = outcome.figures, outcome.figures["incentive"]
    figures["objective"] += fuel * (incentive - 1) * curtailed
    return figures | {"incentive": incentive * curtailed}, model.frame(
        outcome.record.readings, outcome.record.labels
    )


def fixed(incentive=8, **overrides):
    return bundled("edrp10", **{"emergency__incentive": incentive, **overrides})


def short(**overrides):
    """Hours 9 to 11, for tests that need many solves."""
    return fixed(case__series=audit.table("edrp10", "series")[8:11].assign(hour=[1, 2, 3]), **overrides)


def assert_feasible(frame):
    audit.assert_balanced(frame)
    audit.assert_units_within_limits(frame, UNITS)
    audit.assert_losses(frame, audit.table("edrp10", "loss_b"))


@pytest.mark.parametrize("scenario", OPTIMA)
def test_each_scenario_is_feasible_and_beats_the_paper(scenario):
    cost, emission, weighted = (
        published("edrp10", f"{name}_scenarios").iloc[scenario - 1]
        for name in ("cost", "emission", "weighted")
    )
    checks = [
        (1, "fuel_cost", cost["generation_cost_usd"], 1e-3),
        (0, "emissions", emission["emission_lb"], 3e-3),
        (0.5, "objective", weighted["objective_usd"], 1e-3),
    ]
    for (weight, metric, theirs, tolerance), optimum in zip(checks, OPTIMA[scenario], strict=True):
        figures, frame = replanned(weight, cost["elasticity_scale"], cost["incentive_usd_per_mwh"])
        assert figures[metric] == pytest.approx(optimum, rel=tolerance)
        assert figures[metric] < theirs
        assert figures["incentive"] == pytest.approx(cost["incentive_paid_usd"], abs=0.01)
        assert figures["unserved_mwh"] + figures["surplus_mwh"] + figures["regulation_mwh"] < 1e-4
        assert figures["gap_pct"] <= 0.1
        assert_feasible(frame)


@pytest.mark.parametrize(
    ("scale", "incentive", "total"), [(1, 8.8, 653_584), (0.5, 9.1, 658_663), (2, 7.9, 645_006)]
)
def test_the_incentive_that_costs_least(scale, incentive, total):
    figures, _ = planned(1, scale, "best")
    assert figures["offer"] == pytest.approx(incentive, abs=1)
    assert figures["fuel_cost"] + figures["incentive"] == pytest.approx(total, rel=1e-3)


@pytest.mark.parametrize(("scale", "incentive"), [(1, 18.0), (0.5, 19.9), (2, 14.8)])
def test_the_best_incentive_at_even_weights(scale, incentive):
    assert planned(0.5, scale, "best")[0]["offer"] == pytest.approx(incentive, abs=1)


@pytest.mark.parametrize(("scale", "incentive"), [(1, 24.0), (0.5, 48.0), (2, 12.0)])
def test_the_incentive_that_cuts_emissions_by_a_tenth(scale, incentive):
    figures, _ = planned(0, scale, "best", 0.1)
    assert figures["offer"] == pytest.approx(incentive, rel=0.03)
    assert figures["emissions"] <= 0.9 * replanned(0, 1, 0)[0]["emissions"] + 1e-3


def test_the_load_curve_and_its_indices_are_the_published_ones():
    result = plan(fixed(7.75))
    figures = result.summary["results"]["plan"]
    names = ("load_factor", "peak_to_valley", "peak_compensation", "peak_to_valley_deviation")
    assert [figures[f"{name}_pct"] for name in names] == pytest.approx([80.15, 49.11, 7.48, 14.80], abs=0.01)
    assert figures["incentive"] == pytest.approx(7474.31, abs=0.01)
    ratios = (result["plan"]["demand"] / BASELINE)[[11, 6, 0]]
    assert ratios.tolist() == pytest.approx([0.925238, 1.011962, 1.008971], abs=1e-6)


def test_a_penalty_moves_load_as_an_incentive_does_but_is_not_paid():
    mixed, paid = (plan(short(emergency__incentive=3, emergency__penalty=5)), plan(short()))
    np.testing.assert_allclose(mixed["plan"]["demand"], paid["plan"]["demand"])
    assert mixed["plan"]["incentive"].sum() == pytest.approx(paid["plan"]["incentive"].sum() * 3 / 8)


def test_customers_who_respond_less_than_expected_are_paid_for_what_they_give():
    expected = plan(short())["plan"]
    result = compare(short(disturbance=[{"target": "elasticity", "kind": "scale", "factor": 0.5}]))
    frame, results = result["closed_loop"], result.summary["results"]
    change = frame["demand"] - frame["baseline"]
    np.testing.assert_allclose(change, (expected["demand"] - expected["baseline"]) / 2)
    assert frame["incentive"].sum() == pytest.approx(expected["incentive"].sum() / 2)
    assert results["closed_loop"]["regulation_mwh"] < 1e-3 < results["open_loop"]["regulation_mwh"]
    assert_feasible(frame)


def test_seven_disturbed_days_pass_the_audit(tmp_path):
    summary, frames = audit.saved_runs(fixed(run__days=7, controller__horizon=3), tmp_path)
    audit.assert_no_negative_regret(summary)
    for frame in frames.values():
        assert len(frame) == 7 * 24
        assert_feasible(frame)
    results = summary["results"]
    assert results["closed_loop"]["objective"] < results["open_loop"]["objective"]
    assert results["perfect_foresight"]["gap_pct"] < 0.2


def test_the_other_studies_run_unchanged():
    assert len(montecarlo(short(), runs=2, jobs=1)["runs"]) == 6
    assert not converge(short(), starts=[1], levels=[0.5])["settling"]["failures"].any()
    assert len(sweep(short(), "emergency.incentive", [0, 8], jobs=1).table) == 2 * 3
    front = pareto(short(), points=3)["front"]
    assert front["cost"].is_monotonic_increasing
    assert front["emissions"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"emergency__period": "peek"}, "peak"),
        ({"emergency__emission_cut": 0.1}, "chooses the incentive"),
        (
            {
                "emergency__emission_cut": 0.5,
                "emergency__incentive": "best",
                "emergency__elasticity_scale": 0.01,
            },
            "smaller cut",
        ),
        ({"case__series": audit.table("edrp10", "series").assign(price=0)}, "price above 0"),
    ],
)
def test_bad_settings_say_what_to_change(overrides, message):
    series = audit.table("edrp10", "series")[9:11].assign(hour=[1, 2])
    with pytest.raises(InputError, match=message):
        plan(fixed(**{"case__series": series, **overrides}))


def test_the_success_index_is_a_geometric_mean_against_the_best():
    scores = success_index(
        pd.DataFrame({"cost": [1.0, 4.0, 2.0], "gain": [1.0, 1.0, 2.0]}), {"cost": -1, "gain": 1}
    )
    assert scores.tolist() == pytest.approx([100, 50, 100])


def test_the_papers_heuristic_is_seeded_and_feasible_and_costs_more():
    case = fixed(0).case
    runs = [ica.solve(case, BASELINE, seed=seed, countries=30, decades=10) for seed in (0, 0, 1)]
    assert runs[0].cost == runs[1].cost != runs[2].cost
    output, matrix = runs[0].output, audit.table("edrp10", "loss_b").to_numpy()
    np.testing.assert_allclose(
        output.sum(axis=1) - ((output @ matrix) * output).sum(axis=1), BASELINE, atol=1e-4
    )
    audit.assert_units_within_limits(pd.DataFrame(output, columns="output." + UNITS["name"]), UNITS)
    assert OPTIMA[1][0] < runs[0].cost < 1.05 * OPTIMA[1][0]
