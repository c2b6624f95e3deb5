"""Intervals for sums over one history, whose days are not independent: a circular block bootstrap."""

import math
from collections.abc import Sequence

import numpy as np

from experiments.sampling.statistics import CONFIDENCE
from plant.arrays import Array

FEWEST_DAYS = 14
FEWEST_BLOCKS = 4
RESAMPLES = 4_000

Bounds = tuple[float, float]


def block_days(days: int) -> int | None:
    """Whole weeks, near the root of the days, so that a block holds every weekday; None for too few."""
    if days < FEWEST_DAYS:
        return None
    return min(7 * max(round(math.sqrt(days) / 7), 1), days // FEWEST_BLOCKS)


class Resamples:
    """The same resampled histories serve every series, so differences and ratios stay paired.

    With `firsts`, the first day of each month, it resamples whole months, and the other two count months.
    """

    def __init__(self, days: int, block: int, seed: int, firsts: Sequence[int] = ()) -> None:
        from scipy.special import ndtri, stdtrit

        self.block, self._firsts = block, firsts
        whole, self._rest = divmod(days, block)
        self._starts = np.random.default_rng(seed).integers(days, size=(RESAMPLES, whole + 1))
        # Few blocks make the spread both too small and uncertain. These are Bessel's and Student's remedies.
        blocks, level = days / block, (1 + CONFIDENCE) / 2
        self._widening = float(math.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, level) / ndtri(level))

    def total(self, daily: Array) -> Bounds:
        return self._around(float(daily.sum()), self._sums(daily))

    def ratio(self, part: Array, whole: Array) -> Bounds | None:
        """None where the whole may be 0, since the ratio then has no bounds."""
        if self.total(whole)[0] <= 0:
            return None
        wholes = self._sums(whole)
        ratios = self._sums(part) / np.maximum(wholes, 1e-9 * whole.sum())
        return self._around(float(part.sum() / whole.sum()), ratios)

    def _sums(self, daily: Array) -> Array:
        """The last block is cut short, so that each resample has as many days as the history."""
        daily = np.add.reduceat(daily, self._firsts) if self._firsts else daily
        so_far = np.append(0, np.tile(daily, 2).cumsum())
        lengths = np.append(np.full(self._starts.shape[1] - 1, self.block), self._rest)
        return np.asarray((so_far[self._starts + lengths] - so_far[self._starts]).sum(axis=1))

    def _around(self, estimate: float, resampled: Array) -> Bounds:
        low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]) - estimate
        return estimate + self._widening * min(float(low), 0), estimate + self._widening * max(float(high), 0)
