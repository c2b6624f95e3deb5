"""A linear window starts from the last one's basis, and breaks its ties in the same solve."""

import numpy as np
import pytest

from experiments import compare
from experiments.runs.runner import Runner, realisation
from mpc.control.planner import Planner
from mpc.solvers.linear import lp, simplex
from tests.builders import interrupt, small, unit
from tests.history.sites import meter, site

STORE = {"name": "B", "power_mw": 2, "energy_mwh": 4, "charge_efficiency": 1, "discharge_efficiency": 1}
NOISE = [{"target": "demand", "kind": "ar1", "std": 0.2, "correlation_hours": 3}]


def round_site(seed, prices=None, **overrides):
    """Whole numbers and few prices, so that plans tie and limits meet."""
    rng = np.random.default_rng(seed)
    prices = rng.choice([100, 100, 200], 24) if prices is None else prices
    series = {"import_price": prices, "available_pv": rng.choice([0, 0, 2, 5], 24)}
    tables = {"storage": [STORE | {"initial_mwh": 0}], "renewables": [{"name": "PV", "kind": "pv"}]}
    more = {"case__grid": {"import_mw": 2}, "weights": {"fuel": 1, "emission": 0}, "controller__horizon": 8}
    return small(
        [unit("A", 1, 300)], rng.integers(1, 4, 24), series=series, tables=tables, **more | overrides
    )


def closed_loop(runner, run=0):
    return runner.policy("closed_loop", realisation(runner.scenario, run), None, None)


@pytest.mark.parametrize("tilt", [simplex.TILT, 100])
@pytest.mark.parametrize("seed", range(3))
def test_each_window_has_the_cost_tie_cost_and_price_of_one_solved_from_nothing(seed, tilt, monkeypatch):
    """That one goes to the interior-point method. The great tilt outweighs real savings."""
    plan, found, shortcuts = Planner.plan, [], []

    def both(self, situation, guess=None):
        plans = plan(self, situation, guess), plan(self, situation)
        price, ties = self.program.move_index["marginal_price"], self.program.nlp.tie_costs
        found.append([[p.answer.objective, ties @ p.answer.x, p.schedule[0][price][0]] for p in plans])
        shortcuts.append(plans[0].answer.priced)
        return plans[0]

    monkeypatch.setattr(Planner, "plan", both)
    monkeypatch.setattr(simplex, "TILT", tilt)
    assert closed_loop(Runner(round_site(seed))).figures["solver"]["fallbacks"] == 0
    np.testing.assert_allclose(*np.transpose(found, (1, 0, 2)), atol=1e-4)
    assert any(shortcuts) and not all(shortcuts[1:])


def test_a_saving_that_is_smaller_than_the_tilt_is_still_made():
    prices = 100 + simplex.TILT / 10 * (np.arange(24) > 3)
    tables, more = {"storage": [STORE | {"initial_mwh": 0}]}, {"weights": {"fuel": 1, "emission": 0}}
    more |= {"case__grid": {"import_mw": 5}, "controller__horizon": 8}
    runner = Runner(small([unit("A", 0)], [1] * 24, series={"import_price": prices}, tables=tables, **more))
    assert closed_loop(runner).frame(runner.model)["level.B"][3] == pytest.approx(4)


def test_a_sites_windows_need_no_second_solve_for_their_ties(monkeypatch):
    centre, calls = lp.best_on_face, []
    monkeypatch.setattr(lp, "best_on_face", lambda *given: calls.append(1) or centre(*given))
    closed_loop(Runner(round_site(0, disturbance=NOISE)))
    assert len(calls) <= 2


def test_a_site_is_the_same_to_the_last_digit_after_other_runs():
    first, used = (Runner(round_site(1, disturbance=NOISE, controller__forecast="auto")) for _ in range(2))
    closed_loop(used, 0)
    np.testing.assert_array_equal(*(closed_loop(runner, 1).record.readings for runner in (first, used)))


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("every", [1, 3])
def test_a_resumed_site_is_the_same_to_the_last_digit(every, tmp_path, monkeypatch):
    scenario = site(meter(9), controller__horizon=12, controller__every=every)
    interrupt(monkeypatch, scenario, "closed_loop", 29, tmp_path)
    assert compare(scenario, out=tmp_path)["closed_loop"].equals(compare(scenario)["closed_loop"])
