"""`terminal = "plan"`: short windows that end where a longer plan can be carried on."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario
from experiments.runs.runner import Runner
from mpc.control.planner import Plan, Planner
from mpc.control.stages.long import LongStage
from plant import InputError
from plant.simulation.simulator import Simulation
from tests.builders import bundled, small, unit

SHORT = {f"h{steps}": {"horizon": steps, "terminal": "plan"} for steps in (1, 2, 6)}
STORE = {"name": "B", "power_mw": 100, "energy_mwh": 400, "charge_efficiency": 0.9, "self_discharge": 0.002}
SLOW = [unit("slow", 300, 10, ramp_up=20, ramp_down=20), unit("dear", 300, 80, cost_quad=0.1)]
EVENING = [100.0] * 17 + [200.0] * 4 + [140.0] * 3


def gaps_pct(result):
    objective = result.table.loc["objective"]
    return 100 * (objective - objective["perfect_foresight"]) / abs(objective["perfect_foresight"])


@pytest.mark.parametrize(
    ("case", "model", "stored"),
    [("gtdr6", "gtdr-deed", True), ("gtdr6", "gtdr-pbdeed", True), ("tou10", "tou-deed", False)],
)
def test_undisturbed_short_horizons_match_perfect_foresight(case, model, stored):
    storage = {"case__storage": pd.DataFrame([STORE])} if stored else {}
    gaps = gaps_pct(compare(bundled(case, model=model, disturbance=[], policies=SHORT, **storage)))
    assert gaps[list(SHORT)].abs().max() < 1e-3


def test_it_sees_across_midnight_on_a_linear_program():
    demand = [*EVENING, *EVENING[::-1]][4:]
    units = [SLOW[0], unit("dear", 300, 80)]
    gaps = gaps_pct(
        compare(small(units, demand, tables={"storage": [STORE]}, policies=SHORT, controller__horizon=2))
    )
    assert gaps[list(SHORT)].abs().max() < 1e-3 < 1 < gaps["closed_loop"]


def test_a_demand_charge_is_weighed_as_the_plan_has_it():
    hour = np.arange(24)
    series = {"demand": 0.15 + 0.1 * (hour == 19), "import_price": np.where(hour < 6, 50, 100)}
    store = pd.DataFrame([{"name": "B", "power_mw": 0.1, "energy_mwh": 0.4}])
    case = {
        "series": pd.DataFrame(series),
        "storage": store,
        "grid": {"import_mw": 0.3, "demand_charge": 200},
    }
    gaps = gaps_pct(compare(load_scenario({"model": "deed", "case": case, "policies": SHORT})))
    assert gaps[list(SHORT)].abs().max() < 1e-2


def test_a_disturbance_takes_the_store_and_the_budget_that_the_plan_had_saved():
    """Demand jumps in the morning, when the plan keeps both for the evening."""
    tables = {
        "storage": [{"name": "B", "power_mw": 20, "energy_mwh": 40, "initial_mwh": 40}],
        "customers": [{"name": "C", "k1": 0.0, "k2": 1.0, "theta": 0, "daily_limit_mwh": 30}],
    }
    scenario = small(
        [unit("G", 210, 10, cost_quad=0.1)],
        EVENING,
        model="gtdr-deed",
        series={"interruption_value": 2.0},
        tables=tables | {"actual": {"step": range(24), "demand": [100, 100, 255, *EVENING[3:]]}},
        controller={"horizon": 1, "terminal": "plan", "forecast": "nominal"},
    )
    result = compare(scenario)
    assert (
        result.table.loc["unserved_mwh", "closed_loop"] == 0 < result.table.loc["unserved_mwh", "open_loop"]
    )
    assert set(result["closed_loop"]["solver_status"]) == {"ok"}


def renewals(monkeypatch, scenario):
    steps, renew = [], LongStage.renew
    monkeypatch.setattr(LongStage, "renew", lambda *a: steps.append(a[1].step) or renew(*a))
    compare(scenario)
    return steps


@pytest.mark.parametrize(
    ("disturbance", "steps"),
    [
        ([], [0, 24]),
        ([{"target": "dear", "kind": "outage", "start": 5, "steps": 2}], [0, 5, 7, 24]),
        ([{"target": "demand", "kind": "gaussian", "std": 0.02}], list(range(0, 46, 4))),
    ],
)
def test_the_long_plan_is_renewed_daily_and_on_news(monkeypatch, disturbance, steps):
    scenario = small(SLOW, EVENING, run__days=2, controller=SHORT["h2"], disturbance=disturbance)
    assert renewals(monkeypatch, scenario) == steps


def test_a_failed_long_plan_is_flagged_and_tried_again(monkeypatch):
    runner, solve = Runner(small(SLOW, EVENING, controller=SHORT["h2"])), Planner.plan

    def failing(planner, situation, guess=None):
        if planner.horizon.to_midnight and situation.start == 0:
            return Plan(0, np.zeros((0, 0)), None, 0.0)
        return solve(planner, situation, guess)

    monkeypatch.setattr(Planner, "plan", failing)
    controller = runner.policies.controller("closed_loop", runner.model.forecast)
    statuses = Simulation(runner.model, runner.model.forecast, controller).run().labels["solver_status"]
    assert statuses[:3] == ["fallback", "ok", "ok"]


@pytest.mark.parametrize(("text", "steps"), [("6h", 24), ("1.5 hours", 6), ("20min", 2), ("2d", 96)])
def test_a_horizon_may_be_a_duration(text, steps):
    scenario = small(SLOW, [100] * 96, case__step_minutes=15, controller={"horizon": text, "every": "30min"})
    policies = Runner(scenario).policies
    assert (policies.receding.horizon.steps, policies.settings["closed_loop"].every) == (steps, 2)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("horizon", "0h", 'hours as "6h"'),
        ("horizon", "6 weeks", 'hours as "6h"'),
        ("terminal", "value", "'share' or 'plan'"),
        ("margin", 1, "such as 0.99"),
        ("margin", 0.05, "such as 0.99"),
        ("spread", [0.02, 5], "share of demand"),
        ("repair_hours", 0, "greater than 0"),
    ],
)
def test_a_bad_setting_is_refused(key, value, words):
    with pytest.raises(InputError, match=rf"controller\.{key}.*{words}"):
        small(SLOW, [100], controller={key: value})


def test_a_long_plan_is_as_if_solved_afresh_and_rehearsed(monkeypatch):
    made, with_ledgers = [], LongStage._with_ledgers

    def noted(stage, handed, situation, plan, keys):
        made.append((stage.planner, situation, plan, with_ledgers(stage, handed, situation, plan, keys)))
        return made[-1][-1]

    monkeypatch.setattr(LongStage, "_with_ledgers", noted)
    store = pd.DataFrame([STORE | {"max_cycles_per_day": 0.5}])
    keys = {"controller__terminal": "plan", "controller__horizon": 4, "case__storage": store}
    Runner(bundled("gtdr6", **keys, run__days=2, case__step_minutes=120)).run(0)
    assert len(made) > 6
    for planner, situation, plan, handed in made:
        assert plan.answer.objective == pytest.approx(planner.plan(situation).answer.objective, rel=1e-8)
        steps = planner.rehearse(plan, situation).steps
        assert handed.used.keys() == {"curtailed_today", "paid_today", "discharged_today"}
        for key, used in handed.used.items():
            np.testing.assert_allclose(used, [np.ravel(step.booked[key]) for step in steps], atol=1e-4)


@pytest.mark.parametrize(("ramp", "plans"), [(100, 1), (10, 6)])
def test_a_days_window_needs_new_long_plans_only_where_ramps_reach_its_end(monkeypatch, ramp, plans):
    noise = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 6}]
    units = [unit("slow", 300, 10, ramp_up=ramp, ramp_down=ramp), SLOW[1]]
    keys = {"disturbance": noise, "run__days": 2, "controller__terminal": "plan"}
    scenario, made, renew = small(units, EVENING, **keys), [], LongStage.renew
    monkeypatch.setattr(LongStage, "renew", lambda *arguments: made.append(1) or renew(*arguments))
    objective = Runner(scenario).run(0)["closed_loop"].figures["objective"]
    assert len(made) == plans
    monkeypatch.setattr(LongStage, "_ample_hours", np.inf)
    assert Runner(scenario).run(0)["closed_loop"].figures["objective"] == pytest.approx(objective, rel=1e-8)
