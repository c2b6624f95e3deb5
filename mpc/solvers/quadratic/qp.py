"""A quadratic or linear program as plain arrays, and the parts that can be cut from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mpc.solvers.evaluation.calls import SparseCall
from mpc.solvers.evaluation.jacobians import Jacobian
from mpc.solvers.nlp import Mask, Nlp, Point, Problem
from plant.arrays import Array, Indices

Matrix = Any  # a SciPy sparse matrix

FIXED = 1e-9  # bounds this close leave no interior to work in
SLIGHT = 1e-7  # a price or a breach that counts as none


class Entries(NamedTuple):
    """A sparse matrix, column by column. SciPy's checks would cost more than a window's arithmetic."""

    height: int
    rows: Indices
    columns: Indices
    starts: Indices
    values: Array

    @classmethod
    def of(cls, call: SparseCall | Jacobian, *arguments: Array) -> "Entries":
        return cls(call.shape[0], call.rows, call.columns, call.starts, call(*arguments))

    def times(self, x: Array) -> Array:
        return np.bincount(self.rows, self.values * x[self.columns], self.height).astype(float, copy=False)

    def weighted(self, by_row: Array) -> Array:
        """Each column's sum, with its rows weighted."""
        sums = np.bincount(self.columns, self.values * by_row[self.rows], len(self.starts) - 1)
        return sums.astype(float, copy=False)

    def of_columns(self, columns: Mask) -> "Entries":
        numbers = columns.nonzero()[0]
        firsts, starts = self.starts[numbers], np.zeros(len(numbers) + 1, np.int64)
        counts = self.starts[1:][numbers] - firsts
        counts.cumsum(out=starts[1:])
        owners = np.arange(len(numbers)).repeat(counts)
        kept = np.arange(len(owners)) + (firsts - starts[:-1])[owners]
        return Entries(self.height, self.rows[kept], owners, starts, self.values[kept])

    def of_rows(self, rows: Mask) -> "Entries":
        """Without its zeros, since steps outside a period would otherwise fill the factors."""
        kept, numbers = (rows[self.rows] & (self.values != 0)).nonzero()[0], rows.nonzero()[0]
        places = np.empty(self.height, np.int64)
        places[numbers] = np.arange(len(numbers))
        starts = kept.searchsorted(self.starts)
        return Entries(len(numbers), places[self.rows[kept]], self.columns[kept], starts, self.values[kept])

    def rows_with(self, columns: Mask) -> Mask:
        rows = np.zeros(self.height, bool)
        rows[self.rows[columns[self.columns] & (self.values != 0)]] = True
        return rows

    def scipy(self) -> Matrix:
        """As the class that PIQP reads without a conversion."""
        arrays = self.values, self.rows.astype(np.int32), self.starts.astype(np.int32)
        return sparse.csc_matrix(arrays, shape=(self.height, len(self.starts) - 1))

    def pruned(self) -> Matrix:
        """A copy without its zeros."""
        return self.of_rows(np.ones(self.height, bool)).scipy()


@dataclass(frozen=True, eq=False)
class Qp:
    """Minimise x' H x / 2 + cost' x, with lbx <= x <= ubx and lbg <= A x <= ubg."""

    cost: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array
    matrix: Entries
    hessian: Entries | None
    places: Indices  # of its variables in the program that it models

    @classmethod
    def at(cls, nlp: Nlp, problem: Problem, point: Point) -> "Qp":
        """The local model of a program."""
        p, lbx, ubx, lbg, ubg = problem.arrays
        x = np.zeros(nlp.size) if nlp.linear else point.x
        _, offset, cost = nlp.first_order(x, np.zeros(nlp.rows), p)
        matrix, hessian = Entries.of(nlp.jacobian, x, p), None
        if not nlp.linear:
            hessian = Entries.of(nlp.hessian, x, point.multipliers, p)
            cost, offset = cost - hessian.times(x), offset - matrix.times(x)
        return cls(cost.copy(), lbx, ubx, lbg - offset, ubg - offset, matrix, hessian, np.arange(nlp.size))

    def reduced_costs(self, multipliers: Array, cost: Array | None = None) -> Array:
        """Of a linear program, with its own costs or others."""
        return (self.cost if cost is None else cost) + self.matrix.weighted(multipliers)

    def at_bounds(self, slope: Array) -> Array:
        """Each variable on the bound to which its slope leads, or at 0 if there is none."""
        x = np.where(slope > -SLIGHT, self.lbx, self.ubx)
        if np.count_nonzero(endless := np.isinf(x)):
            x[endless] = np.minimum(np.maximum(0, self.lbx[endless]), self.ubx[endless])
        return x

    def part(self, rows: Mask, columns: Mask, x: Array, g: Array | None = None) -> "Qp":
        """In some variables, with the others held at `x`, and subject to some rows. `g` is A x, if it is known."""
        matrix, cost, hessian = self.matrix.of_columns(columns).of_rows(rows), self.cost, self.hessian
        others = self.matrix.times(x * ~columns)[rows] if g is None else g[rows] - matrix.times(x[columns])
        if hessian is not None:
            cost, hessian = cost + hessian.times(x * ~columns), hessian.of_columns(columns).of_rows(columns)
        numbers = columns.nonzero()[0]
        bounds = self.lbx[numbers], self.ubx[numbers], self.lbg[rows] - others, self.ubg[rows] - others
        return Qp(cost[numbers], *bounds, matrix, hessian, self.places[numbers])


# From a program and a guess of its multipliers to its optimum, if one is found.
QpSolver = Callable[[Qp, Array | None], Point | None]
