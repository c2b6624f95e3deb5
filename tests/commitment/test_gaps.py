"""How much a search proves, and how it says so."""

import time

import numpy as np
import pytest

from experiments import compare, plan
from experiments.output.report.wording import solver_notes
from experiments.runs.runner import Runner
from mpc.blocks.commitment.neighbourhoods import NeighbourhoodSearch
from mpc.solvers.integer import milp as highs
from plant import InputError
from tests.builders import unit
from tests.commitment.fleets import committed

# The relaxation runs half of B, so its bound is 2,000 an hour where the optimum is 2,200.
UNITS = [unit("A", 100, 10), unit("B", 100, 16, 20, cost_const=400, initial_hours=-1)]


@pytest.fixture
def full_searches(monkeypatch):
    calls, whole = [], NeighbourhoodSearch.whole
    monkeypatch.setattr(NeighbourhoodSearch, "whole", lambda *given: calls.append(1) or whole(*given))
    return calls


@pytest.mark.parametrize(("accept", "gap"), [(0.05, 0), (0.2, 100 / 11)])
def test_a_schedule_within_accept_gap_is_taken_and_its_gap_reported(accept, gap, full_searches):
    scenario = committed(
        UNITS, [150, 150, 100, 100], commitment={"every": 2, "horizon": 2, "accept_gap": accept}
    )
    outcome = Runner(scenario).run(0, names=["closed_loop"])["closed_loop"]
    assert bool(full_searches) == (gap == 0)
    assert outcome.frame(scenario.model)["commitment_gap_pct"].tolist() == pytest.approx([gap, gap, 0, 0])
    assert outcome.figures["commitment_gap_pct"] == pytest.approx(gap)
    notes = list(solver_notes({"closed_loop": outcome.figures}))
    assert ["9.09%" in note for note in notes] == [True] * (gap > 0)


def test_a_plan_of_the_whole_run_ignores_accept_gap():
    scenario = committed(UNITS, [150, 150], commitment={"accept_gap": 0.2})
    assert plan(scenario).summary["results"]["plan"]["lower_bound"] == pytest.approx(4400)
    assert compare(scenario).summary["results"]["perfect_foresight"]["commitment_gap_pct"] == 0


@pytest.mark.parametrize("keys", [{"accept_gap": 5}, {"lead_hours": -1}, {"lead_hours": 36}])
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError, match=f"commitment.{next(iter(keys))}"):
        committed(UNITS, [150], commitment=keys)


def test_a_slack_that_the_relaxation_spares_is_freed_before_the_full_search():
    """Half a unit would meet the demand of 1. A whole one gives 2, and none leaves it short."""
    milp = highs.Milp()
    on, slacks = (
        milp.add_columns(np.ones(1), 0, 1, integer=True),
        milp.add_columns(np.array([9.0, 5.0]), 0, 9),
    )
    milp.add_rows(np.array([[2.0, 1, -1]]), 1, 1)
    search, deadline = NeighbourhoodSearch(milp, on[None], slacks, 1), time.monotonic() + 60
    assert not search.near(0.01, deadline, wider=False, accept=None).is_feasible
    assert search.near(0.01, deadline, wider=False, accept=np.inf).objective == pytest.approx(6)


def test_a_partial_start_is_completed_by_the_same_deadline(monkeypatch):
    deadlines, run = [], highs.run
    monkeypatch.setattr(
        highs, "run", lambda h, until, **more: deadlines.append(until) or run(h, until, **more)
    )
    milp, deadline = highs.Milp(), time.monotonic() + 60
    columns = milp.add_columns(np.array([3.0, 2, 1]), 0, 1, integer=True)
    milp.add_rows(np.ones((1, 3)), 2, np.inf)
    milp.suggest(columns[:1], np.ones(1))
    assert milp.solve(0, deadline).objective == pytest.approx(3)
    assert deadlines == [deadline] * 2
