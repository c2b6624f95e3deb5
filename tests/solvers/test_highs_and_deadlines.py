"""HiGHS beside other users of its threads, its faults, and IPOPT's deadline."""

import time

import highspy
import numpy as np
import pytest

from experiments import plan
from experiments.runs.runner import Runner
from mpc.program.window import Situation
from mpc.solvers.continuous import Continuous
from mpc.solvers.integer import milp
from mpc.solvers.integer.milp import Milp
from mpc.solvers.linear.highs import HighsError
from mpc.solvers.quadratic.sqp import Sqp
from tests.builders import bundled, small, unit


def someone_elses_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run()


@pytest.fixture(autouse=True)
def no_pool():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def knapsack(room=4):
    milp = Milp()
    milp.add_columns(np.array([-3.0, -4.0, -2.0]), 0, 1, integer=True)
    milp.add_rows(np.array([[2.0, 3.0, 2.0]]), -np.inf, room)
    return milp.solve(0, time.monotonic() + 10)


def valve_points():
    valve = {"cost_quad": 0.002, "valve_amplitude": 300, "valve_frequency": 0.035}
    return small([unit(f"G{k}", 400, 8 + k / 10, 50, **valve) for k in range(2)], [520], solver__time_limit=5)


@pytest.mark.parametrize("scenario", [lambda: bundled("hubs3"), valve_points])
def test_a_plan_is_the_same_after_a_solve_on_two_threads(scenario):
    alone = plan(scenario()).table.loc["objective", "plan"]
    assert someone_elses_solve(2) == highspy.HighsStatus.kOk
    assert plan(scenario()).table.loc["objective", "plan"] == pytest.approx(alone, rel=1e-9)
    assert someone_elses_solve(2) == highspy.HighsStatus.kOk


def test_our_solve_leaves_others_free_to_choose_their_threads():
    assert knapsack().objective == -5
    assert someone_elses_solve(3) == highspy.HighsStatus.kOk


def test_a_fault_is_told_from_infeasibility(monkeypatch):
    assert knapsack(room=-1) is None
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    with pytest.raises(HighsError, match="HiGHS failed"):
        knapsack()


def test_a_search_that_highs_failed_is_counted_as_a_failure(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    assert plan(valve_points()).summary["results"]["plan"]["solver"]["failures"] == 1


def test_a_fallback_to_ipopt_gets_only_the_time_that_is_left(monkeypatch):
    """On a clock that ticks a second at each reading, IPOPT has time for a few of the iterations that it needs."""
    scenario = bundled("gtdr6")
    model, planner = scenario.model, Runner(scenario).policies.receding
    problem = planner.program.problem(Situation(0, model.forecast, model.initial_state()))
    solver = Continuous(planner.program.nlp, planner.settings, repeated=False)
    monkeypatch.setattr(Sqp, "solve", lambda *arguments: None)
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))

    late = solver.solve(problem, None, deadline=6)
    assert late is None or not late.converged
    assert time.monotonic() <= 9
    in_time = solver.solve(problem, None, deadline=1000)
    assert (in_time.converged, in_time.fell_back) == (True, True)


def test_the_valve_point_search_keeps_its_limit_on_nodes(monkeypatch):
    """Without one, its answer would depend on the time limit, and so on the machine."""
    run, options = milp.run, []

    def noted(highs, *arguments, **more):
        options.append(
            [highs.getOptionValue(name)[1] for name in ("mip_max_nodes", "mip_heuristic_run_rins")]
        )
        return run(highs, *arguments, **more)

    monkeypatch.setattr(milp, "run", noted)
    plan(bundled("edrp10", emergency__incentive=0, solver__gap=4e-4))
    assert options
    assert all(nodes <= 100_000 and not sub_mips for nodes, sub_mips in options)
