"""How often the intervals hold the truth, on histories whose truth is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from experiments.sampling.bootstrap import Resamples, block_days


def histories(days, memory, seed=1, count=1000):
    """Daily values with a mean of 0, each correlated with the day before."""
    shocks = np.random.default_rng(seed).normal(size=(count, days + 100))
    return lfilter([1], [1, -memory], shocks)[:, 100:]


def covered(bounds, truth):
    return np.mean([low <= truth <= high for low, high in bounds])


@pytest.mark.parametrize(
    ("days", "memory", "share"),
    [
        *((14, 0, 0.99), (14, 0.5, 0.93), (14, 0.8, 0.75)),
        *((30, 0, 0.98), (30, 0.5, 0.95), (30, 0.8, 0.87)),
        *((90, 0, 0.96), (90, 0.5, 0.93), (90, 0.8, 0.82)),
        *((365, 0, 0.94), (365, 0.5, 0.94), (365, 0.8, 0.91)),
    ],
)
def test_a_saving_is_covered_as_often_as_the_manual_says(days, memory, share):
    resamples = Resamples(days, block_days(days), 0)
    assert covered(map(resamples.total, 3 + histories(days, memory)), 3 * days) == pytest.approx(
        share, abs=0.02
    )


def test_single_days_would_not_do():
    assert covered(map(Resamples(90, 1, 0).total, histories(90, 0.5, count=300)), 0) < 0.8


def test_a_share_is_covered():
    resamples, wholes = Resamples(90, block_days(90), 0), 10 + 2 * histories(90, 0.5)
    parts = 0.8 * wholes + histories(90, 0.5, seed=2)
    assert 0.9 < covered(map(resamples.ratio, parts, wholes), 0.8) < 0.98


def test_a_share_of_what_may_be_nothing_has_no_interval():
    whole = histories(28, 0)[0]
    assert Resamples(28, 7, 0).ratio(whole, whole - whole.mean() + 0.01) is None


def test_a_weekly_pattern_is_not_taken_for_chance():
    assert Resamples(56, block_days(56), 0).total(np.tile([5.0] * 5 + [0] * 2, 8)) == pytest.approx(
        (200, 200)
    )


def test_the_seed_decides_the_resamples():
    first, again, other = (Resamples(30, 7, seed).total(histories(30, 0)[0]) for seed in (0, 0, 1))
    assert first == again != other
