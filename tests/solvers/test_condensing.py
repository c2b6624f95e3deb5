"""Networks solved without their angles, and integers found by rounding, against the methods that they spare."""

import numpy as np
import pytest

from experiments import compare
from mpc.solvers import continuous
from mpc.solvers.integer import mixed_integer
from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.ipopt import Ipopt
from mpc.solvers.linear import lp
from mpc.solvers.quadratic import condensing
from tests.builders import bundled, small, unit

BUSES, STEPS = 9, 6


def meshed(seed, *, curved):
    """A ring with chords, so tight that lines bind, and with outages that may split it."""
    rng = np.random.default_rng(seed)
    ends = [(k, (k + 1) % (BUSES - 1)) for k in range(BUSES - 1)] + [(0, 4), (2, 6), (3, BUSES - 1)]
    lines = [
        {"name": f"L{k}", "from_bus": a, "to_bus": b, "reactance_pu": rng.uniform(0.1, 0.3)}
        | {"limit_mw": rng.uniform(20, 90)}
        for k, (a, b) in enumerate(ends)
    ]
    units = [
        unit(f"G{k}", 150, rng.uniform(10, 60), bus=2 * k, cost_quad=curved * rng.uniform(0.01, 0.1))
        | {"ramp_up": 60, "ramp_down": 60}
        for k in range(5)
    ]
    tables = {"buses": {"bus": range(BUSES), "load_share": rng.uniform(0.1, 1, BUSES)}, "branches": lines}
    noise = [{"target": "demand", "kind": "gaussian", "std": 0.15}]
    noise += [
        {"target": line, "kind": "forced_outage", "mttf_hours": 3, "mttr_hours": 2} for line in ("L1", "L10")
    ]
    return small(units, rng.uniform(200, 400, STEPS), tables=tables, disturbance=noise, controller__horizon=4)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_window_of_a_congested_network_agrees_with_ipopt(seed, curved, monkeypatch):
    solve, reduce, objectives, reduced = continuous.Continuous.solve, condensing._condensed, [], []

    def both(self, problem, guess, deadline):
        answer = solve(self, problem, guess, deadline)
        reference = self._check(problem, Ipopt(self._nlp, self._settings).solve(problem, None, deadline))
        objectives.append((answer.objective, reference.objective))
        return answer

    monkeypatch.setattr(continuous.Continuous, "solve", both)
    monkeypatch.setattr(lp, "FEW", 0)
    monkeypatch.setattr(lp, "NARROW", 0)
    monkeypatch.setattr(condensing, "FEW", 1)
    monkeypatch.setattr(
        condensing, "_condensed", lambda *given: reduced.append(reduce(*given)) or reduced[-1]
    )
    result = compare(meshed(seed, curved=curved))
    assert result.summary["results"]["closed_loop"]["solver"]["fallbacks"] == 0
    np.testing.assert_allclose(*np.transpose(objectives), rtol=1e-7)
    assert reduced and all(reduced)
    assert result["closed_loop"].filter(like="nodal_price.").std(axis=1).max() > 1


def test_rounding_spares_most_searches_and_stays_within_the_gap(monkeypatch):
    method = mixed_integer.MixedInteger
    solve, search, searches, excess = method.solve, method.search, [], []

    def both(self, problem, guess, deadline):
        answer = solve(self, problem, guess, deadline)
        if guess and len(excess) < 6:
            relaxed = self._inner.solve(problem, guess, deadline)
            search(self, problem, relaxed, found := Incumbent(), deadline)
            excess.append(answer.objective / found.best.objective - 1)
            whole = answer.x[self._nlp.integer]
            np.testing.assert_allclose(whole, whole.round(), atol=1e-6)
        return answer

    monkeypatch.setattr(method, "solve", both)
    monkeypatch.setattr(method, "search", lambda *given: searches.append(1) or search(*given))
    compare(bundled("hubs3"))
    assert max(excess) < mixed_integer.GAP
    assert len(searches) < 10
