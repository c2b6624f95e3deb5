"""What spares work in a closed-loop step, against doing all of that work."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments import compare
from experiments.runs.runner import Runner
from mpc.program.calendar import Calendar, Periods, Windows
from mpc.program.orders import Orders
from mpc.solvers import continuous
from mpc.solvers.check import Check
from mpc.solvers.ipopt import Ipopt
from mpc.solvers.linear import lp, sifting
from mpc.solvers.linear.simplex import Simplex
from tests.builders import bundled, small, unit
from tests.solvers.test_condensing import meshed

NOISE = [{"target": "demand", "kind": "ar1", "std": 0.08, "correlation_hours": 4}]


def many_linear_units(seed, ramp):
    """With twins, a store and a shortage, none of which an order of merit knows."""
    rng = np.random.default_rng(seed)
    units = [unit(f"G{k}", 50, rng.integers(10, 40), ramp_up=ramp, ramp_down=ramp) for k in range(30)]
    demand = 1100 + 450 * np.sin(np.arange(12) / 2)
    tables = {"storage": {"name": ["S"], "power_mw": [40], "energy_mwh": [120], "initial_mwh": [60]}}
    return small(units, demand, tables=tables, disturbance=NOISE, controller__horizon=8)


@pytest.mark.parametrize(("seed", "ramp"), [(0, 50), (1, 20), (2, 6)])
def test_a_window_sifted_by_merit_is_the_optimum_of_the_whole(seed, ramp, monkeypatch):
    solve, pivot, objectives, shares = continuous.Continuous.solve, Simplex.solve, [], []

    def both(self, problem, guess, deadline):
        sizes.clear()
        answer = solve(self, problem, guess, deadline)
        reference = self._check(problem, Ipopt(self._nlp, self._settings).solve(problem, None, deadline))
        objectives.append((answer.objective, reference.objective))
        shares.extend(size / self._nlp.size for size in sizes)
        return answer

    sizes = []
    monkeypatch.setattr(continuous.Continuous, "solve", both)
    monkeypatch.setattr(Simplex, "solve", lambda *a, **k: sizes.append(len(a[1].cost)) or pivot(*a, **k))
    monkeypatch.setattr(lp, "FEW", 0)
    monkeypatch.setattr(lp, "NARROW", 0)
    monkeypatch.setattr(sifting, "COUPLED", 1)
    solver = compare(many_linear_units(seed, ramp)).summary["results"]["closed_loop"]["solver"]
    assert (solver["fallbacks"], solver["failures"]) == (0, 0)
    np.testing.assert_allclose(*np.transpose(objectives), rtol=1e-7)
    assert ramp < 10 or max(shares) < 0.8  # slow ramps put nearly everything in doubt


def round_numbers():
    """Many limits are exactly on the point of binding, so the solver's multipliers are not the prices."""
    units = [unit(f"G{k}", 40, 10 + 13 * k, ramp_up=10 * k + 10, ramp_down=10 * k + 10) for k in range(3)]
    return small(units, [40, 80, 60, 40, 80, 120, 100, 80], controller__horizon=4)


@pytest.mark.parametrize(
    "scenario", [round_numbers, lambda: meshed(0, curved=False), lambda: meshed(1, curved=True)]
)
def test_a_first_move_priced_alone_is_that_of_the_whole_plan(scenario, monkeypatch):
    made, start = [], Orders.__init__
    monkeypatch.setattr(Orders, "__init__", lambda self, *given: made.append(self) or start(self, *given))
    compare(scenario())
    waiting = [orders for orders in made if "whole" not in vars(orders)]
    assert len(waiting) >= 5
    for orders in waiting:
        np.testing.assert_allclose(orders[0], orders.whole[0], atol=1e-4)


@pytest.fixture(scope="module")
def day():
    return Runner(bundled("gtdr6")).policies.whole


@given(st.lists(st.integers(-1, 3), min_size=24, max_size=24), st.integers(1, 8))
def test_windows_share_a_calendar_only_if_their_periods_are_alike(day, labels, steps):
    fills, labels = [], np.array(labels)
    horizon = Windows(day.model.timeline, steps, True)
    Periods(Calendar(horizon, lambda rows, columns, fill: fills.append(fill)), labels)
    for start in range(24):
        seen, member, active = labels[start : start + steps], fills[0](start), fills[1](start)
        together = (seen[:, None] == seen) & (seen >= 0)
        np.testing.assert_array_equal((member @ member.T)[: len(seen), : len(seen)], together)
        assert (member.sum(), active.sum()) == ((seen >= 0).sum(), len(set(seen) - {-1}))


@pytest.mark.parametrize("name", ["p", "lbx", "ubx", "lbg", "ubg", "x", "multipliers"])
def test_the_check_refuses_nan_wherever_it_is(day, name):
    check, answer = Check(day.program.nlp), day.nominal.answer
    pair = [answer.problem, answer]
    assert check(*pair).optimal()
    owner = int(name in ("x", "multipliers"))
    values = getattr(pair[owner], name).copy()
    values[slice(None) if name == "p" else len(values) // 2] = np.nan
    pair[owner] = replace(pair[owner], **{name: values})
    assert not check(*pair).feasible
