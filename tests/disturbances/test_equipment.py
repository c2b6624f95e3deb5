import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from disturbances import ForcedOutage, PartialDelivery, Scale
from tests.disturbances.sampling import sample

OUTAGE = ForcedOutage(target="x", mttf_hours=8, mttr_hours=2)


@pytest.mark.parametrize("step_hours", [0.25, 1, 12])
def test_outage_chain_matches_the_continuous_process(step_hours):
    down = sample(OUTAGE, 200_000, step_hours) == 0
    exact = expm(np.array([[-1 / 8, 1 / 8], [1 / 2, -1 / 2]]) * step_hours)
    assert down.mean() == approx(0.2, abs=0.008)
    assert down[1:][~down[:-1]].mean() == approx(exact[0, 1], rel=0.04)
    assert (~down[1:][down[:-1]]).mean() == approx(exact[1, 0], rel=0.04)


def test_outage_durations_at_a_short_step_are_the_mean_times():
    up = sample(OUTAGE, 1_000_000, step_hours=0.05)
    failures = np.count_nonzero(np.diff(up) < 0)
    assert (0.05 * up.sum() / failures, 0.05 * (1 - up).sum() / failures) == approx((8, 2), rel=0.06)


def test_a_run_may_start_in_an_outage():
    assert np.mean([sample(OUTAGE, 1, seed=seed) for seed in range(2000)]) == approx(0.8, abs=0.03)


def test_fixed_shares():
    assert sample(Scale(target="x", factor=1.2), 2, value=10.0) == approx([12, 12])
    assert sample(PartialDelivery(target="x", share=0.8), 2) == approx([0.8, 0.8])


def test_random_delivery_is_uniform():
    shares = sample(PartialDelivery(target="x", low=0.6, high=0.9), 20_000)
    assert np.quantile(shares, [0, 0.25, 0.5, 1]) == approx([0.6, 0.675, 0.75, 0.9], abs=0.004)
