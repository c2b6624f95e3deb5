"""Solvers made to fail on a third of the steps."""

import time

import numpy as np
import pytest

from experiments import compare, plan
from mpc.control.planner import Planner, SolverError
from mpc.solvers.ipopt import Ipopt
from mpc.solvers.nlp import Point
from mpc.solvers.quadratic.sqp import Newton, Sqp
from tests import audit
from tests.builders import bundled
from tests.equipment.test_grid import site


def crash(problem, patch):
    raise RuntimeError("the solver broke")


def nan(problem, patch):
    return Point(np.full(len(problem.lbx), np.nan), np.full(len(problem.lbg), np.nan))


def plausible(problem, patch):
    return Point(np.clip(50.0, problem.lbx, problem.ubx), np.zeros(len(problem.lbg)))


def time_out(problem, patch):
    clock = time.monotonic
    patch.setattr(time, "monotonic", lambda: clock() + 100)


def break_solvers(monkeypatch, fault, methods):
    plan_window = Planner.plan

    def faulty(self, situation, guess=None):
        with monkeypatch.context() as patch:
            for method in methods if situation.start % 3 == 2 else ():
                patch.setattr(method, "solve", lambda self, problem, guess, deadline: fault(problem, patch))
            return plan_window(self, situation, guess)

    monkeypatch.setattr(Planner, "plan", faulty)


@pytest.mark.parametrize("fault", [crash, nan, plausible, time_out])
@pytest.mark.parametrize("case", ["gtdr6", "dlc30"])
def test_the_run_finishes_within_limits_and_reports_each_failure(case, fault, monkeypatch):
    break_solvers(monkeypatch, fault, (Newton, Sqp, Ipopt))
    result = compare(bundled(case, run__days=2, controller__horizon=12))
    frame = result["closed_loop"]
    assert frame.index[frame["solver_status"] == "failed"].tolist() == list(range(2, 48, 3))
    assert result.summary["results"]["closed_loop"]["solver"]["failures"] == 16
    audit.assert_balanced(frame)
    audit.assert_units_within_limits(frame, audit.table(case, "generators"))
    if case == "gtdr6":
        audit.assert_contracts_kept(frame, audit.table(case, "customers"), 50_000)


@pytest.mark.parametrize("fault", [crash, nan, plausible])
def test_another_solver_stands_in_and_is_counted(fault, monkeypatch):
    sound = compare("gtdr6").table.loc["objective", "closed_loop"]
    break_solvers(monkeypatch, fault, (Newton,))
    figures = compare("gtdr6").summary["results"]["closed_loop"]
    assert (figures["solver"]["fallbacks"], figures["solver"]["failures"]) == (8, 0)
    assert figures["objective"] == pytest.approx(sound, rel=1e-7)


def test_a_plan_that_cannot_be_solved_is_an_error():
    with pytest.raises(SolverError, match="max_iterations"):
        plan(bundled("gtdr6", solver__max_iterations=1))


@pytest.mark.parametrize("price", [1e6, 1e8])
def test_a_site_in_kilowatts_solves_whatever_the_shortage_price(price):
    rng, store = np.random.default_rng(0), {"name": "B", "power_mw": 0.025, "energy_mwh": 0.075}
    scenario = site(
        rng.uniform(0.01, 0.06, 120),
        rng.uniform(50, 300, 120),
        {"storage": [store | {"round_trip_efficiency": 0.9}]},
        grid={"import_mw": 1, "demand_charge": 12_000},
        plant__shortage_price=price,
    )
    for figures in compare(scenario).summary["results"].values():
        assert figures["solver"]["failures"] == figures["unserved_mwh"] == 0
