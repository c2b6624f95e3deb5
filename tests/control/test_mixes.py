"""Random mixes of every feature, under the default settings and under those that `init` writes.

`MIXES=2000 pytest -m slow tests/control/test_mixes.py` runs that many.
"""

import os

import pytest

from tests.control.mixes import Mix

QUICK = 12
RARE = (944,)  # an emission cap makes a store dearer to refill than the order of merit says
SEEDS = [
    pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK))
    for seed in sorted({*range(int(os.getenv("MIXES", "100"))), *RARE})
]


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_fails_or_sheds_for_nothing_and_a_calm_run_matches_foresight(seed):
    assert Mix(seed).faults() == []
