"""The methods that start from the last solution, against IPOPT and against their own history."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest

from experiments import compare, plan
from experiments.runs.runner import Runner
from mpc.program.calendar import Windows
from mpc.program.program import Program
from mpc.solvers import continuous
from mpc.solvers.evaluation import calls
from mpc.solvers.ipopt import Ipopt
from mpc.solvers.linear import lp, sifting
from mpc.solvers.linear.simplex import Simplex
from mpc.solvers.quadratic.sqp import Newton
from tests.builders import bundled, small, unit

NOISE = [{"target": "demand", "kind": "ar1", "std": 0.06, "correlation_hours": 4}]


def fleet(count, *, linear=0.0, mw=1.0, money=1.0, **overrides):
    """Slow units, a share of them with linear costs, in other sizes and currencies."""
    rng = np.random.default_rng(count)
    p_max = rng.uniform(50, 400, count) * mw
    ramp = p_max * rng.uniform(0.04, 0.3, count)
    units = pd.DataFrame({"name": [f"U{k}" for k in range(count)], "p_min": p_max / 10, "p_max": p_max})
    units = units.assign(ramp_up=ramp, ramp_down=ramp, cost_linear=rng.uniform(10, 60, count) * money)
    units["cost_quad"] = rng.uniform(0.001, 0.03, count) * (np.arange(count) >= linear * count) * money / mw
    demand = p_max.sum() * (0.6 - 0.2 * np.cos(np.arange(24) * np.pi / 12))
    return small(units, demand, weights__fuel=1, weights__emission=0, disturbance=NOISE, **overrides)


FLEETS = {
    "slow": {"count": 3},
    "half linear": {"count": 6, "linear": 0.5},
    "linear": {"count": 10, "linear": 1},
    "kilowatts": {"count": 4, "mw": 1e-4},
    "yen": {"count": 4, "money": 1e3},
    "gigawatts": {"count": 4, "mw": 100},
}


@pytest.mark.parametrize("name", FLEETS)
def test_every_window_agrees_with_ipopt_and_none_falls_back(name, monkeypatch):
    solve, objectives = continuous.Continuous.solve, []

    def both(self, problem, guess, deadline):
        answer = solve(self, problem, guess, deadline)
        if len(objectives) < 8:
            reference = self._check(problem, Ipopt(self._nlp, self._settings).solve(problem, None, deadline))
            objectives.append((answer.objective, reference.objective))
        return answer

    monkeypatch.setattr(continuous.Continuous, "solve", both)
    solver = compare(fleet(**FLEETS[name])).summary["results"]["closed_loop"]["solver"]
    assert (solver["fallbacks"], solver["failures"]) == (0, 0)
    np.testing.assert_allclose(*np.transpose(objectives), rtol=1e-7)


@pytest.mark.parametrize("name", ["slow", "kilowatts", "yen", "gigawatts"])
def test_chained_ramps_seldom_need_a_restart(name, monkeypatch):
    restart, restarts = Newton.restart, []
    monkeypatch.setattr(Newton, "restart", lambda *arguments: restarts.append(1) or restart(*arguments))
    compare(fleet(**FLEETS[name], run__days=2))
    assert len(restarts) <= 6


@pytest.mark.parametrize(
    "scenario", [lambda: bundled("gtdr6"), lambda: fleet(4), lambda: fleet(10, linear=1)]
)
def test_a_run_is_the_same_to_the_last_digit_after_other_runs(scenario):
    first, used = Runner(scenario()).run(2), Runner(scenario())
    for number in (0, 1):
        used.run(number)
    for name, outcome in used.run(2).items():
        np.testing.assert_array_equal(outcome.record.readings, first[name].record.readings)


def test_a_large_programs_functions_give_the_same_without_kept_memory(monkeypatch):
    usual = compare(fleet(4)).table
    monkeypatch.setattr(calls, "LARGE", 0)
    pd.testing.assert_frame_equal(compare(fleet(4)).table.loc[["objective"]], usual.loc[["objective"]])


@pytest.mark.parametrize("seed", range(3))
def test_a_long_linear_plan_solved_in_parts_is_the_optimum_of_the_whole(seed, monkeypatch):
    """A large store and slow ramps make the stretches depend on each other."""
    rng = np.random.default_rng(seed)
    units = [unit(f"G{k}", 100, rng.uniform(10, 60), ramp_up=25, ramp_down=25) for k in range(6)]
    demand = 300 + 120 * np.sin(np.arange(96) / 9) + rng.normal(0, 15, 96)
    tables = {"storage": {"name": ["S"], "power_mw": [40], "energy_mwh": [900], "initial_mwh": [300]}}
    scenario = small(units, demand, tables=tables)
    whole = plan(scenario).table.loc["objective", "plan"]

    solve, sizes = Simplex.solve, []
    monkeypatch.setattr(Simplex, "solve", lambda *a, **k: sizes.append(len(a[1].cost)) or solve(*a, **k))
    for module, name, value in (
        (continuous, "FEW_COLD", 0),
        (lp, "MANY", 0),
        (sifting, "STRETCH", 200),
    ):
        monkeypatch.setattr(module, name, value)
    figures = plan(scenario).summary["results"]["plan"]
    assert figures["objective"] == pytest.approx(whole, rel=1e-9)
    assert figures["solver"]["fallbacks"] == 0
    assert max(sizes) < 96 * 11 / 2


def test_equal_units_share_the_load_in_a_linear_closed_loop():
    units = [unit(f"G{k}", 100, 10 + 10 * (k // 2), ramp_up=60, ramp_down=60) for k in range(10)]
    frame = compare(small(units, 450 + 100 * np.sin(np.arange(24) / 4), disturbance=NOISE))["closed_loop"]
    assert frame["output.G4"].between(5, 95).any()
    np.testing.assert_allclose(frame["output.G4"], frame["output.G5"], atol=1e-3)


@pytest.mark.parametrize("width", [2, 40])
def test_the_jacobian_keeps_a_scalar_that_is_added_to_a_vector(width):
    x = ca.MX.sym("x", 3 * width + 1)
    rows = ca.sum1(ca.reshape(x[:-1], width, 3)).T - x[-1]
    found = ca.Function("found", [x], [calls.jacobian(rows, x)])(0).full()
    np.testing.assert_array_equal(found, np.column_stack([np.kron(np.eye(3), np.ones(width)), -np.ones(3)]))


@pytest.mark.parametrize("name", ["gtdr6", "dlc30", "hubs3"])
def test_the_jacobian_by_sweeps_is_the_symbolic_one_whatever_came_before(name):
    model = Runner(bundled(name)).model
    for horizon in (Windows(model.timeline, 5, True), Windows(model.timeline, len(model.timeline), False)):
        nlp = Program(model, horizon).nlp
        x, p, _, g = nlp.exact
        symbolic, rng = ca.Function("symbolic", [x, p], [nlp.jacobian_of(g)]), np.random.default_rng(0)
        for _ in range(2):
            at = rng.random(x.numel()), rng.random(p.numel())
            assert ca.norm_inf(ca.DM(nlp.jacobian.pattern, nlp.jacobian(*at)) - symbolic(*at)) < 1e-10
