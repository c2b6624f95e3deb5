"""Schedules that are fixed before they begin."""

import pandas as pd
import pytest

from experiments.runs.runner import Runner
from mpc.control.planner import Planner
from tests.builders import unit
from tests.commitment.fleets import committed

BASE, PEAKER = unit("base", 100, 10), unit("peaker", 300, 90)
MID = unit("mid", 100, 30, 20, cost_const=300, initial_hours=-9)


def closed_loop(units, demand, lead, **keys):
    scenario = committed(units, demand, commitment={"every": 4, "lead_hours": lead}, **keys)
    return Runner(scenario).run(0, names=["closed_loop"])["closed_loop"].frame(scenario.model)


@pytest.fixture
def second_commitments(monkeypatch):
    made, plan = [], Planner.plan

    def spy(self, situation, guess=None):
        if situation.schedule is None and situation.start == 4:
            made.append(situation)
        return plan(self, situation, guess)

    monkeypatch.setattr(Planner, "plan", spy)
    return made


@pytest.mark.parametrize(("lead", "rises_at", "is_met"), [(0, 3, 1), (2, 3, 0), (2, 1, 1), (24, 1, 0)])
def test_only_what_was_measured_by_then_moves_a_schedule(lead, rises_at, is_met):
    actual = pd.DataFrame({"step": range(8), "demand": [95] * rises_at + [140] * (8 - rises_at)})

    def persistence(name, seen, past, forecast):
        return 0 * forecast + seen[-1]

    frame = closed_loop(
        [BASE, MID, PEAKER], [95] * 8, lead, case__actual=actual, controller__forecast=persistence
    )
    assert frame["on.mid"].tolist() == [0] * 4 + [is_met] * 4


def test_nothing_that_happens_after_it_is_fixed_reaches_a_commitment(second_commitments):
    store = {"name": "S", "power_mw": 20, "energy_mwh": 40}
    for late, energy in ((120, 1), (40, 60)):
        actual = pd.DataFrame({"step": range(8), "demand": [90, 110, *[late] * 6]})
        stays = {"arrival": [2, 5], "departure": [3.5, 7], "announced": [2, 3], "power": 60, "energy": energy}
        tables = {"storage": [store], "sessions": stays}
        frame = closed_loop([BASE, MID, PEAKER], [90] * 8, 3, case__actual=actual, tables=tables)
        assert frame["charging.point1"].sum() == pytest.approx(2 * energy)
        second_commitments.append(frame["on.mid"][4:].tolist())
    first, on, second, on_again = second_commitments
    assert (first.series == second.series).all()
    assert all(first.state[key] == pytest.approx(second.state[key]) for key in first.state)
    assert on == on_again


def test_it_starts_from_the_state_that_the_schedule_in_force_leads_to(second_commitments):
    frame = closed_loop([BASE, MID | {"min_up": 3}, PEAKER], [60, 60, 60, 150, 110, 110, 60, 60], 2)
    (situation,) = second_commitments
    assert (situation.state["hours_on"][1], situation.state["output"][1]) == pytest.approx((1, 50))
    assert frame["on.mid"].tolist() == [0, 0, 0, 1, 1, 1, 0, 0]
