"""The fast methods against IPOPT."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, montecarlo, plan
from experiments.runs.runner import Runner
from mpc.program.window import Situation
from mpc.solvers.check import Check
from mpc.solvers.nlp import Point
from mpc.solvers.quadratic import sqp
from tests import audit
from tests.builders import bundled

ROUGH = [
    {"target": "demand", "kind": "ar1", "mean": 0.05, "std": 0.08, "correlation_hours": 4},
    {"target": "price", "kind": "gaussian", "std": 0.3},
    {"target": "units", "kind": "forced_outage", "mttf_hours": 40, "mttr_hours": 4},
]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["gtdr-deed", "gtdr-pbdeed"])
def test_the_two_paths_agree_on_rough_windows(model):
    """A hundred windows for each model, with outages, shortages and spent ledgers, each from a poor guess."""
    scenario = bundled("gtdr6", model=model, disturbance=ROUGH)
    fast = Runner(scenario).policies.receding
    slow = Runner(bundled(scenario, solver__method="ipopt")).policies.receding
    system, units, rng = scenario.model, scenario.case.generators, np.random.default_rng(0)
    met = {"outage": 0, "shortage": 0, "spent": 0, "fast": 0}
    for run in range(100):
        start, actual = int(rng.integers(24)), system.realise(scenario.disturbances, 0, run)
        state = system.initial_state() | {
            "output_known": np.ones(6),
            "output": rng.uniform(units.p_min, units.p_max),
        }
        state["paid_today"] = np.array([min(rng.uniform(0, 70_000), 50_000)])
        state["curtailed_today"] = (
            np.minimum(rng.uniform(0, 1.3, 5), 1) * scenario.case.customers.daily_limit_mwh
        )
        situation = Situation(start, actual[start:], state)
        ours, reference = fast.plan(situation, fast.nominal.answer), slow.plan(situation)
        assert "failed" not in (ours.status, reference.status)
        assert ours.answer.objective == pytest.approx(reference.answer.objective, rel=1e-6)
        short = ours.orders[
            :, fast.program.move_index.get("unserved") or fast.program.move_index["purchased"]
        ]
        met["outage"] += actual[start:, system.signal_index["availability"]].min() == 0
        met["shortage"] += short.max() > 1
        met["spent"] += state["paid_today"][0] == 50_000
        met["fast"] += ours.status == "ok"
    assert min(met.values()) >= 15, met


def test_few_steps_fall_back_on_the_papers_disturbance():
    solver = montecarlo(bundled("gtdr6", run__days=2), 10, jobs=1).summary["results"]["closed_loop"]["solver"]
    assert solver["solves"] == 480
    assert solver["fallbacks"] < 0.02 * solver["solves"]


def test_a_single_plan_and_the_ipopt_method_build_no_newton_step(monkeypatch):
    monkeypatch.setattr(sqp, "Newton", None)
    assert plan("gtdr6").table.loc["objective", "plan"] == pytest.approx(81_471.21)
    result = compare(bundled("gtdr6", solver__method="ipopt"))
    assert set(result["closed_loop"]["solver_status"]) == {"ok"}


def test_a_large_fleet_with_dense_losses_agrees_with_ipopt():
    copies = 4
    units = pd.concat([audit.table("gtdr6", "generators")] * copies, ignore_index=True)
    units["name"] = [f"U{k}" for k in range(len(units))]
    units["cost_linear"] *= np.random.default_rng(0).uniform(0.9, 1.1, len(units))
    losses = pd.DataFrame(
        np.kron((np.eye(copies) + 1 / copies) / 2, audit.table("gtdr6", "loss_b")), columns=units["name"]
    )
    series = audit.table("gtdr6", "series").eval("demand = demand * 4")
    scenario = bundled("gtdr6", model="deed", case={"generators": units, "losses": losses, "series": series})
    fast, slow = plan(scenario), plan(bundled(scenario, solver__method="ipopt"))
    assert fast.summary["results"]["plan"]["solver"]["fallbacks"] == 0
    assert fast.table.loc["objective", "plan"] == pytest.approx(slow.table.loc["objective", "plan"], rel=1e-8)
    audit.assert_losses(fast["plan"], losses)


def test_the_check_tells_optimal_from_feasible_from_wrong():
    planner = Runner(bundled("gtdr6", model="deed", case__losses=None)).policies.receding
    model, best = planner.model, planner.nominal.answer
    problem = planner.program.problem(Situation(0, model.forecast, model.initial_state()))
    check, output = Check(planner.program.nlp), planner.program.nlp.variables["output"][:2, 12]

    def moved(*change):
        x = best.x.copy()
        x[output] += change
        return check(problem, Point(x, best.multipliers))

    assert moved(0, 0).optimal()
    assert moved(1, -1).feasible
    assert not moved(1, -1).optimal()
    assert not moved(1e-4, 0).feasible
    assert not moved(np.nan, 0).feasible


def test_a_stray_ipopt_options_file_is_ignored(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\nprint_level 5\n")
    monkeypatch.chdir(tmp_path)
    solver = plan(bundled("gtdr6", solver__method="ipopt")).summary["results"]["plan"]["solver"]
    assert (solver["fallbacks"], solver["failures"]) == (0, 0)
    assert capfd.readouterr().out == ""
