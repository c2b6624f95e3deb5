"""The duals' null space: the directions in which an optimum's multipliers can move while its equations hold."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import qdldl  # type: ignore[import-not-found, unused-ignore]
from scipy import sparse

from mpc.solvers.nlp import Mask, Nlp
from plant.arrays import Array, Indices

SINGULAR = 1e-10  # an eigenvalue of the scaled equations' normal matrix that counts as 0
NEGLIGIBLE = 1e-7  # an entry of a direction that counts as 0


class _Factors:
    """Of [I, A'; A, -SINGULAR], where A has the pattern of some of the Jacobian's entries."""

    def __init__(self, nlp: Nlp, rows: Mask, columns: Mask) -> None:
        jacobian = nlp.jacobian
        self.rows = rows.nonzero()[0]
        self.entries = (rows[jacobian.rows] & columns[jacobian.columns]).nonzero()[0]
        self.row = np.searchsorted(self.rows, jacobian.rows[self.entries])
        used, self.column = np.unique(jacobian.columns[self.entries], return_inverse=True)
        self._first, size = len(used), len(used) + len(self.rows)
        tops = np.concatenate([self.column, np.arange(size)])
        sides = np.concatenate([self._first + self.row, np.arange(size)])
        order = np.lexsort((tops, sides))
        values = np.repeat([0, 1, -SINGULAR], [len(self.entries), len(used), len(self.rows)])
        starts = np.searchsorted(sides[order], np.arange(size + 1))
        self._upper = sparse.csc_matrix((values[order], tops[order], starts), shape=(size, size))
        self._places = np.argsort(order)[: len(self.entries)]
        self._factors = qdldl.Solver(self._upper, upper=True)

    def update(self, values: Array) -> None:
        self._upper.data[self._places] = values
        self._factors.update(self._upper, True)

    def filter(self, vector: Array) -> Array:
        """A step of inverse iteration: it keeps what lies in the null space of A', and shrinks the rest."""
        rhs = np.concatenate([np.zeros(self._first), -SINGULAR * vector])
        return np.asarray(self._factors.solve(rhs)[self._first :])


class DualNullSpace:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self._families = [_families(nlp.constraints, nlp.rows), _families(nlp.variables, nlp.size)]
        self._factors = lru_cache(maxsize=8)(
            lambda rows, columns: _Factors(nlp, np.frombuffer(rows, bool), np.frombuffer(columns, bool))
        )
        self._local: dict[bytes, _Factors] = {}
        self._seeds = np.random.default_rng(0).uniform(-1, 1, (2, nlp.rows))

    def __call__(self, free: Mask, unsettled: Mask, watched: Indices) -> Array | None:
        """Two arbitrary directions, as columns, or None if no watched row moves. It uses the latest Jacobian."""
        # Whole named matrices make a pattern that recurs, so its ordering is found once.
        masks = [unsettled, free]
        if len(free) < 50_000 and 20 * np.count_nonzero(unsettled) + 2000 > len(unsettled):
            masks = [(np.bincount(f, mask) > 0)[f] for f, mask in zip(self._families, masks, strict=True)]
        return self._within(self._factors(*(mask.tobytes() for mask in masks)), free, unsettled, watched)

    def is_settled_locally(self, free: Mask, unsettled: Mask, watched: Indices) -> bool:
        """Whether the watched rows' own variables determine their multipliers, as a network's mostly do."""
        if (key := watched.tobytes()) not in self._local:
            jacobian, rows, columns = self._nlp.jacobian, np.zeros_like(unsettled), np.zeros_like(free)
            columns[jacobian.columns[np.isin(jacobian.rows, watched)]] = True
            rows[jacobian.rows[columns[jacobian.columns]]] = True
            self._local[key] = _Factors(self._nlp, rows, columns)
        return self._within(self._local[key], free, unsettled, watched) is None

    def _within(self, factors: _Factors, free: Mask, unsettled: Mask, watched: Indices) -> Array | None:
        jacobian = self._nlp.jacobian
        entries, row, column = factors.entries, factors.row, factors.column
        counted = free[jacobian.columns[entries]] & unsettled[jacobian.rows[entries]]
        values = jacobian.values[entries] * counted
        values /= _norms(column, values, 0)[column]
        sizes = _norms(row, values, len(factors.rows))
        factors.update(values / sizes[row])

        directions = np.zeros((len(unsettled), 2))
        for k, vector in enumerate(self._seeds):
            vector = vector[factors.rows] * unsettled[factors.rows]
            for _ in range(3):
                vector = factors.filter(vector)
                directions[factors.rows, k] = vector / sizes * (np.abs(vector) > NEGLIGIBLE)
                if not k and not np.count_nonzero(directions[watched, 0]):
                    return None
        return directions


def _families(index: Mapping[str, Indices], size: int) -> Indices:
    family = np.zeros(size, np.int64)
    for number, places in enumerate(index.values()):
        family[places] = number + 1
    return family


def _norms(groups: Indices, values: Array, count: int) -> Array:
    squares = np.bincount(groups, values * values, count)
    return np.asarray(np.sqrt(squares + (squares == 0)))
