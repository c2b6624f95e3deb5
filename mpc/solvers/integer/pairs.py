"""Complementary pairs: variables of which at most one may be above 0, such as a store's charge and discharge."""

from typing import NamedTuple

import numpy as np

from mpc.solvers.nlp import Mask, Problem
from plant.arrays import Array, Indices

BOTH = 1e-6  # MW
NEARBY = 3  # steps


class Pairs(NamedTuple):
    """Each has a row for each member and a column for each step."""

    one: Indices
    other: Indices

    def both(self, x: Array) -> Mask:
        return np.asarray(np.minimum(x[self.one], x[self.other]) > BOTH)

    def closed(self, problem: Problem, x: Array, where: Mask) -> Problem:
        """With the lesser of each of these pairs held at 0, unless its bound keeps it open."""
        one, other = self.one[where], self.other[where]
        is_lesser = (problem.ubx[one] <= 0) | ((x[one] <= x[other]) & (problem.ubx[other] > 0))
        return problem.fixing(np.where(is_lesser, one, other), 0.0)

    def in_doubt(self, problem: Problem, x: Array) -> Mask:
        """Those that need a binary: with both above 0, or in a step nearby, to which the overlap would move."""
        both = self.both(x)
        near = both.copy()
        for shift in range(1, NEARBY + 1):
            near[:, shift:] |= both[:, :-shift]
            near[:, :-shift] |= both[:, shift:]
        most = np.array([problem.ubx[self.one], problem.ubx[self.other]])
        return np.asarray(near & ((most > 0) & (most < np.inf)).all(axis=0))


NO_PAIRS = Pairs(np.zeros((0, 1), np.int64), np.zeros((0, 1), np.int64))
