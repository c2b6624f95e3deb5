"""What past forecast errors say about the coming ones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plant.arrays import Array

# The candidates of `Learnt`.
MEMORIES = np.array([0, -0.4, 0.2, 0.4, 0.55, 0.68, 0.78, 0.85, 0.9, 0.94, 0.965, 0.98, 0.99, 0.997])
BIASES = np.array([0, 0.3, 3, 30, 1000])  # the variance of the bias, over that of the errors about it

# The prior of each kind of candidate. It leans to a bias: one that is missed costs far more than one that is
# imagined, which a few errors disprove.
_PRIOR = np.full((len(BIASES), len(MEMORIES), 1), 0.05 / ((len(BIASES) - 1) * (len(MEMORIES) - 1)))
_PRIOR[0, 0], _PRIOR[0, 1:], _PRIOR[1:, 0, 0] = 0.2, 0.15 / (len(MEMORIES) - 1), (0.03, 0.12, 0.25, 0.2)
_MEMORY = MEMORIES[:, None]
_FRESH = 1 - _MEMORY**2  # an error that follows no other has 1 / fresh times a shock's variance
_LOG_PRIOR, _LOG_FRESH, _BIAS_PRIOR = np.log(_PRIOR), np.log(_FRESH), BIASES[:, None, None] / _FRESH
UNSHARED = 10_000  # entries, above which BLAS shares a sum among its threads, whose number would change the last digits


def dots(one: Array, other: Array) -> Array:
    """Of each column with its like."""
    sums: Array = np.vecdot(one.T, other.T) if len(one) <= UNSHARED else np.einsum("ij,ij->j", one, other)
    return sums


def _shocks(whole: Array, later: Array, earlier: Array, product: Array) -> Array:
    """The a, b and c for which each memory's sum of squared shocks is c - 2 b bias + a bias^2.

    The arguments are sums of errors to the powers 0, 1 and 2: over all counted steps, and over the `later` and the
    `earlier` of each pair of them, which leaves out the power 0. `product` is the sum of each pair's product.
    """
    memory, alone = _MEMORY, whole - later
    a = later[0] * (1 - memory) ** 2 + _FRESH * alone[0]
    b = (1 - memory) * (later[1] - memory * earlier[0]) + _FRESH * alone[1]
    c = later[2] - 2 * memory * product + memory**2 * earlier[1] + _FRESH * alone[2]
    return np.array([a, b, c])


_SHOCKS = _shocks(*np.split(np.eye(9), [3, 6, 8]))  # it is linear, so one matrix stands for it


@lru_cache(maxsize=8)
def _powers(steps: int) -> Array:
    """Of the memories, with a row for each step ahead."""
    return np.asarray(MEMORIES ** np.arange(1, steps + 1)[:, None])


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """An AR(1) for each series' forecast errors, fitted to those already seen."""

    mean: Array
    persistence: Array
    centred: Array  # the errors less their mean, as steps by series

    @classmethod
    def fit(cls, errors: Array) -> "ErrorModel":
        mean = np.add.reduce(errors) / len(errors)
        centred = errors - mean
        spread = dots(centred, centred)
        spread[spread <= 1e-18] = np.inf
        # The Yule-Walker estimate, which cannot leave -1 to 1 however short the history.
        return cls(mean, dots(centred[1:], centred[:-1]) / spread, centred)

    def expected(self, steps: int) -> Array:
        latest: Array = self.centred[-1]
        return self.mean + latest * self.persistence ** np.arange(1.0, steps + 1)[:, None]

    def deviations(self, count: int, steps: int, rng: np.random.Generator) -> Array:
        """Paths about the expectation, from past shocks. They come in opposite pairs, so they add no bias."""
        paths = np.zeros((count, steps, len(self.mean)))
        shocks = self.centred[1:] - self.persistence * self.centred[:-1]
        if len(shocks):
            drawn = shocks[rng.integers(len(shocks), size=(count // 2, steps))]
            paths[: 2 * len(drawn)] = np.concatenate([drawn, -drawn])
        for step in range(1, steps):
            paths[:, step] += self.persistence * paths[:, step - 1]
        return paths


@dataclass(frozen=True, eq=False)
class Learnt:
    """Bayesian averaging over candidates of the form

        error[t] = bias + memory (error[t-1] - bias) + shock[t]

    Each is weighted by how well it explains the errors seen, with its bias and its shocks' size integrated
    out. While "no bias and no memory" explains them as well as any, the expected error stays near 0.
    Arrays are biases by memories by series.
    """

    weight: Array
    bias: Array
    doubt: Array  # the variance of `bias`, over that of a shock
    shock: Array  # its variance
    latest: Array
    age: Array  # of `latest`, in steps before the last one seen
    count: Array

    @classmethod
    def fit(cls, errors: Array, counted: Array) -> "Learnt":
        """`counted` and the errors are 0 in steps that can have no error, as nights are for the sun."""
        powers = counted, errors, errors * errors
        sums = [dots(power, counted) for power in powers] + [
            dots(power[1:], counted[:-1]) for power in powers
        ]
        sums += [dots(power[:-1], counted[1:]) for power in powers[1:]] + [dots(errors[1:], errors[:-1])]
        (a, b, c), count, pairs = _SHOCKS @ np.array(sums), sums[0], sums[3]
        gain = _BIAS_PRIOR * a
        doubt = _BIAS_PRIOR / (1 + gain)
        bias = doubt * b
        left = np.maximum(c - bias * b, 1e-30)
        evidence = ((count - pairs) * _LOG_FRESH - count * np.log(left) - np.log1p(gain)) / 2 + _LOG_PRIOR
        weight = np.exp(evidence - evidence.max(axis=(0, 1)))
        age = (counted[::-1] > 0).argmax(axis=0)
        latest = errors[len(errors) - 1 - age, np.arange(len(age))]
        shock = left / np.maximum(count, 1)
        return cls(weight / weight.sum(axis=(0, 1)), bias, doubt, shock, latest, age, count)

    def expected(self, steps: int) -> Array:
        """Steps by series."""
        passing = (self.weight * (self.latest - self.bias)).sum(axis=0) * _MEMORY**self.age
        mean = (self.weight * self.bias).sum(axis=(0, 1)) + _powers(steps) @ passing
        # One error cannot tell the candidates apart, and taking it for a bias risks the least.
        return np.where(self.count == 1, self.latest, mean)

    def deviation(self, steps: int) -> Array:
        """The standard deviation about `expected`, which includes the uncertainty over the candidates."""
        fading = _powers(steps)[:, None, :, None] * _MEMORY**self.age
        means = self.bias + fading * (self.latest - self.bias)
        own = self.shock * ((1 - fading**2) / _FRESH + (1 - fading) ** 2 * self.doubt)
        apart = (means - self.expected(steps)[:, None, None]) ** 2
        return np.asarray(np.sqrt((self.weight * (own + apart)).sum(axis=(1, 2))))
