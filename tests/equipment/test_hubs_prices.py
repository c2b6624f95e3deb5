"""Small differences in price must not cost the dispatch its room."""

import numpy as np
import pytest

from experiments import compare, plan
from tests.audit import POLICIES
from tests.builders import bundled, small, unit
from tests.equipment.test_hubs_loads import assert_loads_served, block, flexible


def noise(size):
    return [{"target": "price", "kind": "uniform", "low": -size, "high": size}]


def test_noise_of_a_hundredth_of_a_per_cent_changes_next_to_nothing():
    result = compare(bundled("hubs3", disturbance=noise(1e-4)))
    np.testing.assert_allclose(result.table.loc["objective"], 796_992, rtol=1e-4)
    assert not result.table.loc["unserved_mwh"].any()
    assert "lower_bound" not in result.summary["results"]["perfect_foresight"]


LOADS = [
    flexible("pump", 9, 20, 0, 80, 160),
    block("kiln", 9, 20, [30, 30]),
    flexible("mill", 9, 20, 10, 20, 60, 1),
]


def tight(price, **overrides):
    """There is room for the loads only if they keep apart."""
    series = {"price": price, "demand_hubA": 50.0}
    tables = {"hubs": [{"hub": "A"}], "loads": LOADS}
    units = [unit("G", 110, 10, cost_quad=0.05, hub="A")]
    return small(units, [0] * 24, model="hub-deed", series=series, tables=tables, **overrides)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e-6, 0.2])
def test_no_load_is_shed_to_follow_noisy_prices(size):
    result = compare(tight(np.ones(24), disturbance=noise(size)))
    assert not result.table.loc["unserved_mwh"].any()
    for policy in POLICIES:
        assert_loads_served(result[policy], LOADS)
    bills = result.table.loc["bill"]
    assert size < 0.1 or bills["perfect_foresight"] < bills["open_loop"] - 10


def test_prices_that_nearly_tie_in_the_series_count_as_tied():
    rough, flat = (plan(tight(1 + size * np.sin(np.arange(24)))).table["plan"] for size in (1e-5, 0))
    assert rough["objective"] == pytest.approx(flat["objective"], rel=1e-3)
