"""Condensing: solving without the variables that equations determine, such as a network's angles.

What is left of a network is one balance for each island and step, and a dense row for each line. Most lines never
bind, so a line gets its row only if it was near its limit in the guess, or once an answer has broken it. An answer
that breaks none is optimal for the whole program.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from mpc.solvers.nlp import Mask, Point
from mpc.solvers.quadratic.qp import SLIGHT, Entries, Matrix, Qp, QpSolver
from plant.arrays import Array, Indices

FEW = 200  # determined variables, below which it does not pay
NEAR = 0.03  # of a row's range
DENSE = 4  # times the program's entries, above which the dense rows cost more than they save
ROUNDS = 8
ROUNDING = 1e-12


class _Equations:
    """One equality for each determined variable, factorised. Variables that no row links form separate groups."""

    def __init__(self, columns: Entries, equal: Mask) -> None:
        """Raises RuntimeError unless the equalities determine every variable of these columns."""
        self._rows = rows = columns.pruned().tocsr()
        group = connected_components(abs(rows.T) @ abs(rows), directed=False)[1]
        matched = maximum_bipartite_matching(rows[equal], "row")
        if (matched < 0).any():
            raise RuntimeError("structurally singular")
        order = np.argsort(group, kind="stable")
        self.pivots: Indices = equal.nonzero()[0][matched[order]]  # group by group
        self.factors: Matrix = splu(rows[self.pivots].tocsc())
        self._edges = np.searchsorted(group[order], np.arange(group.max() + 2))
        self.linked: Mask = np.diff(rows.indptr) > 0
        self._group = np.full(len(equal), -1)
        self._group[self.linked] = group[rows.indices[rows.indptr[:-1][self.linked]]]

    def entries(self, rows: Mask) -> int:
        """How many equalities it takes to clear these rows of the determined variables."""
        return int(np.diff(self._edges)[self._group[rows & self.linked]].sum())

    def combinations(self, rows: Mask) -> Matrix:
        """A column for each of these rows: that row, with the equalities that clear it."""
        numbers = rows.nonzero()[0]
        linked = self.linked[numbers].nonzero()[0]
        linked = linked[np.argsort(self._group[numbers[linked]], kind="stable")]
        group = self._group[numbers[linked]]
        turn = np.arange(len(group)) - np.searchsorted(group, group)  # different groups share a solve
        picked, sides = self._rows[numbers[linked]], np.zeros((len(self.pivots), turn.max(initial=0) + 1))
        sides[picked.indices, turn.repeat(np.diff(picked.indptr))] = picked.data
        weights, sizes = -self.factors.solve(sides, "T"), np.diff(self._edges)[group]
        pivots = np.arange(sizes.sum()) + (self._edges[group] - sizes.cumsum() + sizes).repeat(sizes)
        values = np.concatenate([np.ones(len(numbers)), weights[pivots, turn.repeat(sizes)]])
        row = np.append(numbers, self.pivots[pivots])
        column = np.append(np.arange(len(numbers)), linked.repeat(sizes))
        return sparse.csr_array((values, (row, column)), shape=(len(rows), len(numbers)))


class Condensing:
    """It keeps the latest factors, which depend on the program alone."""

    def __init__(self) -> None:
        self._key: list[bytes] = []
        self._equations: _Equations | None = None

    def solve(self, qp: Qp, guess: Point | None, solver: QpSolver) -> Point | None:
        determined = (qp.lbx == -np.inf) & (qp.ubx == np.inf)
        if qp.hessian is not None:
            determined[qp.hessian.columns[qp.hessian.values != 0]] = False
        if np.count_nonzero(determined) >= FEW and (equations := self._equations_of(qp, determined)):
            point = _condensed(qp, determined, equations, guess, solver)
            if point is not None:
                return point
        return solver(qp, None if guess is None else guess.multipliers)

    def _equations_of(self, qp: Qp, determined: Mask) -> _Equations | None:
        matrix, equal = qp.matrix, qp.lbg == qp.ubg
        key = [array.tobytes() for array in (determined, equal, matrix.values[determined[matrix.columns]])]
        if key != self._key:
            try:
                self._equations = _Equations(matrix.of_columns(determined), equal)
            except RuntimeError:
                self._equations = None
            self._key = key
        return self._equations


def _condensed(
    qp: Qp, determined: Mask, equations: _Equations, guess: Point | None, solver: QpSolver
) -> Point | None:
    pivots, transposed = equations.pivots, qp.matrix.scipy().T
    sides, base = np.zeros((2, len(qp.lbg)))
    sides[pivots], base[pivots] = qp.ubg[pivots], -equations.factors.solve(qp.cost[determined], "T")
    bounded = (qp.lbg > -np.inf) | (qp.ubg < np.inf)
    bounded[pivots] = False
    rows = bounded & (~equations.linked | (qp.lbg == qp.ubg))
    if guess is not None:
        rows |= bounded & ((np.abs(guess.multipliers) > SLIGHT) | _near(qp, transposed.T @ guess.x))
    multipliers, cost = None if guess is None else guess.multipliers, qp.cost + transposed @ base
    for _ in range(ROUNDS):
        if equations.entries(rows) > DENSE * len(qp.matrix.values):
            break
        combinations = equations.combinations(rows)
        shift = sides @ combinations
        bounds = {"lbg": qp.lbg[rows] + shift, "ubg": qp.ubg[rows] + shift}
        left = replace(qp, cost=cost, matrix=_entries(transposed @ combinations), **bounds)
        found = _without_idle(left, determined, None if multipliers is None else multipliers[rows], solver)
        if found is None:
            break
        x, multipliers = found.x, base + combinations @ found.multipliers
        x[determined] = equations.factors.solve((sides - transposed.T @ x)[pivots])
        g = transposed.T @ x
        if not (bounded & ~rows & ((g < qp.lbg - SLIGHT) | (g > qp.ubg + SLIGHT))).any():
            return Point(x, multipliers)
        rows = rows | (bounded & _near(qp, g))
    return None


def _near(qp: Qp, g: Array) -> Mask:
    width = qp.ubg - qp.lbg
    return np.asarray(np.minimum(g - qp.lbg, qp.ubg - g) <= NEAR * np.where(width < np.inf, width, np.abs(g)))


def _entries(transposed: Matrix) -> Entries:
    transposed.sort_indices()
    starts, values = transposed.indptr.astype(np.int64), transposed.data
    columns = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
    rows = transposed.indices.astype(np.int64)
    return Entries(transposed.shape[1], rows, columns, starts, values * (np.abs(values) > ROUNDING))


def _without_idle(qp: Qp, determined: Mask, multipliers: Array | None, solver: QpSolver) -> Point | None:
    """A variable that only costs money, such as the overload of a line without a row, stays at its least."""
    idle = (qp.matrix.starts[1:] == qp.matrix.starts[:-1]) & (qp.cost > SLIGHT) & (qp.lbx > -np.inf)
    if qp.hessian is not None:
        idle[qp.hessian.columns] = False
    lbx, ubx = np.where(determined, 0, qp.lbx), np.where(determined, 0, np.where(idle, qp.lbx, qp.ubx))
    return solver(replace(qp, lbx=lbx, ubx=ubx), multipliers)
