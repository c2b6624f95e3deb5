"""The Newton step's linear system. Its pattern is ordered once, and rows that do not bind are masked."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import qdldl  # type: ignore[import-not-found, unused-ignore]
from scipy import sparse

from mpc.solvers.evaluation.vectors import count, term
from mpc.solvers.evaluation.workspace import Workspace
from mpc.solvers.nlp import Expr, Nlp
from plant.arrays import Array

BULKY = 0.1  # a family of rows with this share of the Jacobian's entries is worth leaving out when none binds
FEW = 100  # entries, which cost less than another pattern would


class Kkt:
    """[H + diag(top), J'; J, -bottom], where J has only the rows that bind.

    Both diagonals are positive, so the matrix needs no pivoting. The workspace has the `jacobian`, the `hessian`,
    and the mask `active` of the variables and then the rows that bind.
    """

    def __init__(self, nlp: Nlp, work: Workspace, top: Expr, bottom: float) -> None:
        self._nlp, self._work, self._bottom = nlp, work, bottom
        entries = np.bincount(nlp.jacobian.rows, minlength=nlp.rows)
        families = [rows.ravel() for rows in nlp.constraints.values()]
        least = max(BULKY * entries.sum(), FEW)
        self._bulky = [rows for rows in families if entries[rows].sum() > least]
        binding = work.arrays["active"][nlp.size :]
        spans = [binding[rows.min() : rows.max() + 1] for rows in self._bulky]  # views
        self._spans = [(span, bytes(span.nbytes)) for span in spans]
        self._patterns: dict[tuple[bool, ...], tuple[Callable[[], None], Any, Any]] = {}
        own = term(ca.densify(ca.diag(work.hessian)))
        self._diagonal = own + top
        others = term(abs(work.hessian) @ ca.DM.ones(nlp.size)) - abs(own)
        self._dominance = work.compile(undominated=count(self._diagonal < others))

    def _pattern(self, used: tuple[bool, ...]) -> tuple[Callable[[], None], Any, Any]:
        """The function that fills the upper triangle, that matrix, and its factors."""
        nlp, work = self._nlp, self._work
        jacobian, hessian, total = nlp.jacobian, nlp.hessian, nlp.size + nlp.rows
        wanted = np.ones(nlp.rows, bool)
        for family, is_used in zip(self._bulky, used, strict=True):
            wanted[family] = is_used
        cross, kept = np.flatnonzero(hessian.rows < hessian.columns), np.flatnonzero(wanted[jacobian.rows])
        rows = np.concatenate([hessian.rows[cross], jacobian.columns[kept], np.arange(total)])
        columns = np.concatenate([hessian.columns[cross], nlp.size + jacobian.rows[kept], np.arange(total)])
        order = np.lexsort((rows, columns))
        starts = np.searchsorted(columns[order], np.arange(total + 1))
        identity = (rows == columns)[order].astype(float)
        upper = sparse.csc_matrix((identity, rows[order], starts), shape=(total, total))
        values = ca.vertcat(
            _gather(_nonzeros(work.hessian), cross),
            _gather(_nonzeros(work.jacobian), kept) * _gather(work.active, nlp.size + jacobian.rows[kept]),
            self._diagonal,
            -self._bottom * ca.DM.ones(nlp.rows),
        )
        work.add(name := f"kkt{len(self._patterns)}", upper.data)
        return work.compile(**{name: _gather(values, order)}), upper, qdldl.Solver(upper, upper=True)

    def factorise(self) -> None:
        used = tuple([span.tobytes() != none for span, none in self._spans])
        if used not in self._patterns:
            self._patterns[used] = self._pattern(used)
        fill, upper, self._factors = self._patterns[used]
        fill()
        self._factors.update(upper, True)

    def solve(self, rhs: Array) -> Array:
        solution: Array = self._factors.solve(rhs)
        return solution

    def is_dominant(self) -> bool:
        """Diagonal dominance, a quick test that implies `is_convex`."""
        self._dominance()
        return not self._work.arrays["undominated"].item()

    def is_convex(self) -> bool:
        """Whether the Lagrangian curves upwards in every direction that the binding limits leave open."""
        self.factorise()
        return bool(np.count_nonzero(self._factors.factors()[1] > 0) == self._nlp.size)


def _nonzeros(matrix: Expr) -> Expr:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz())) if matrix.nnz() else ca.MX(0, 1)


def _gather(vector: Expr, index: np.ndarray) -> Expr:
    return ca.vec(vector.nz[index.tolist()]) if len(index) else ca.MX(0, 1)
