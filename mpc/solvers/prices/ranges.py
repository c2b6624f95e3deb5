"""The ends of the ranges of multipliers that are not unique, by linear programming."""

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mpc.solvers.linear.highs import HighsError, quiet_highs, run
from plant.arrays import Array, Indices

Limits = tuple[Array, Array]


class PriceRanges:
    """The changes d to the multipliers with d within `own`, and -J'd within `reduced_costs`, for J's given entries."""

    def __init__(
        self, rows: Indices, columns: Indices, values: Array, reduced_costs: Limits, own: Limits
    ) -> None:
        self._lower, self._upper = (limit.copy() for limit in own)
        # A variable that is in one row only bounds that row's multiplier.
        alone = np.bincount(columns)[columns] == 1
        ends = np.sort([limit[columns[alone]] / -values[alone] for limit in reduced_costs], axis=0)
        np.maximum.at(self._lower, rows[alone], ends[0])
        np.minimum.at(self._upper, rows[alone], ends[1])
        self._tied, tied = np.unique(rows[~alone], return_inverse=True)
        ties, tie = np.unique(columns[~alone], return_inverse=True)
        self._entries = -values[~alone], (tie, tied)
        self._limits = [limit[ties] for limit in reduced_costs]

    def ends(self, rows: Indices, directions: Array) -> Array:
        """Each row's least change; if that has no limit, its greatest; if that has none either, NaN.

        `directions` has each row's entries in two arbitrary vectors of the duals' null space.
        """
        ends = self._extremes(rows, directions, 1.0)
        if (endless := np.isinf(ends)).any():
            ends[endless] = self._extremes(rows[endless], directions[endless], -1.0)
        return np.where(np.isinf(ends), np.nan, ends)

    def _extremes(self, rows: Indices, directions: Array, sign: float) -> Array:
        ends = (self._lower if sign > 0 else self._upper)[rows]
        if (tied := np.isin(rows, self._tied)).any():
            ends[tied] = self._by_simplex(np.searchsorted(self._tied, rows[tied]), directions[tied], sign)
        return ends

    def _by_simplex(self, targets: Indices, directions: Array, sign: float) -> Array:
        """One solve settles a target in each independent part, and every other target that changes in proportion."""
        matrix = sparse.csr_matrix(self._entries)
        lower, upper = self._lower[self._tied], self._upper[self._tied]
        limits = np.abs(np.concatenate([lower, upper, *self._limits]))
        far = 1e4 * (1 + limits[np.isfinite(limits)].max(initial=0))  # stands for no limit
        highs, count = quiet_highs(presolve="off"), len(lower)
        highs.addVars(count, np.maximum(lower, -far), np.minimum(upper, far))
        highs.addRows(matrix.shape[0], *self._limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

        part = connected_components(abs(matrix.T) @ abs(matrix), directed=False)[1][targets]
        heading, own = np.arctan2(*directions.T), (lower if sign > 0 else upper)[targets]
        ends, left = np.zeros(len(targets)), np.arange(len(targets))
        while len(left):
            _, first, whose = np.unique(part[left], return_index=True, return_inverse=True)
            cost = np.zeros(count)
            cost[targets[left[first]]] = sign
            highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost)
            try:
                if run(highs, np.inf) != highspy.HighsModelStatus.kOptimal:
                    break
            except HighsError:  # the solver's own multipliers lie within the range
                break
            found = np.array(highs.getSolution().col_value)[targets[left]]
            done = (np.abs(heading[left] - heading[left[first]][whose]) < 1e-8) | (found == own[left])
            ends[left[done]], left = found[done], left[~done]
        return np.where(np.abs(ends) > far / 100, np.inf, ends)
