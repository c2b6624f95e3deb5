"""A negative price makes the losses non-convex. The first method must cope, and find what IPOPT finds."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.workloads import surplus_fleet
from experiments import compare, load_scenario, plan
from tests.builders import small, unit


@pytest.mark.parametrize(
    ("count", "seed"),
    [(3, 3), *(pytest.param(count, count, marks=pytest.mark.slow) for count in (7, 18))],
)
def test_slow_units_with_a_surplus_seldom_fall_back(count, seed):
    scenario = surplus_fleet(count, seed, days=1)
    result = compare(scenario)
    closed = result.summary["results"]["closed_loop"]
    assert closed["surplus_mwh"] > 1
    assert closed["solver"]["fallbacks"] + closed["solver"]["failures"] < closed["solver"]["solves"] / 20
    by_ipopt = compare(load_scenario(scenario, {"solver.method": "ipopt"}))
    np.testing.assert_allclose(result.table.loc["objective"], by_ipopt.table.loc["objective"], rtol=1e-6)


def test_a_saddle_that_the_tangents_lead_to_is_handed_on():
    """Twins that are paid to run gain from losses, which are least where they run level."""
    twins = [unit(name, p_max=100, cost_linear=-100, cost_quad=0.001) for name in "AB"]
    losses = pd.DataFrame(1e-3 * np.eye(2), columns=["A", "B"])
    assert plan(small(twins, [100], case__losses=losses))["plan"]["solver_status"][0] == "fallback"
