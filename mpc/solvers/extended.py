"""A program with some of its lazy rows. They combine rows that it has, so its derivatives need not be built again."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from mpc.solvers.nlp import Expr, LazyRows, Nlp, Problem
from plant.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Extended(Nlp):
    """Its rows are those of `base`, and then `more`. It shares the arrays of `base`, and overwrites them."""

    base: Nlp
    more: LazyRows

    @classmethod
    def of(cls, base: Nlp, more: LazyRows) -> "Extended":
        same = {field.name: getattr(base, field.name) for field in fields(Nlp) if field.name != "lazy"}
        return cls(**same, base=base, more=more)

    def posed(self, problem: Problem) -> Problem:
        lower = np.full(len(self.more.upper), -np.inf)
        return replace(
            problem, lbg=np.append(problem.lbg, lower), ubg=np.append(problem.ubg, self.more.upper)
        )

    def folded(self, multipliers: Array) -> Array:
        """The multipliers of `base` that give the Lagrangian the same slope."""
        own = self.base.rows
        return np.asarray(multipliers[:own] + multipliers[own:] @ self.more.matrix)

    def evaluate(self, x: Expr, held: Expr, p: Expr) -> tuple[Expr, Expr]:
        f, g = self.base.evaluate(x, held, p)
        return f, ca.vertcat(g, ca.densify(ca.DM(sparse.csc_matrix(self.more.matrix)) @ g))

    @cached_property
    def rows(self) -> int:
        return self.base.rows + len(self.more.upper)

    @cached_property
    def linear(self) -> bool:
        return self.base.linear

    @cached_property
    def arguments(self) -> list[Array]:
        x, _, p = self.base.arguments
        return [x, np.zeros(self.rows), p]

    @cached_property
    def first_order(self) -> Any:
        return _FirstOrder(self.base, self.more, self.arguments[1])

    @cached_property
    def jacobian(self) -> Any:
        return _Jacobian(self.base, self.more)

    @cached_property
    def hessian(self) -> Any:
        return _Hessian(self.base)


class _FirstOrder:
    def __init__(self, base: Nlp, more: LazyRows, multipliers: Array) -> None:
        self._base, self._matrix, self._multipliers = base, more.matrix, multipliers
        self._transposed, self.remember = more.matrix.T, base.first_order.remember
        f, _, slope = base.first_order.outputs
        self.outputs = [f, np.zeros(len(multipliers)), slope]

    def __call__(self, x: Array, multipliers: Array, p: Array) -> list[Array]:
        self._base.first_order(x, self._folded(multipliers), p)
        return self._gathered()

    def again(self) -> None:
        self._base.arguments[1][:] = self._folded(self._multipliers)
        self._base.first_order.again()
        self._gathered()

    def _folded(self, multipliers: Array) -> Array:
        own = self._base.rows
        return np.asarray(multipliers[:own] + self._transposed @ multipliers[own:])

    def _gathered(self) -> list[Array]:
        g = self._base.first_order.outputs[1]
        np.concatenate([g, self._matrix @ g], out=self.outputs[1])
        return self.outputs


class _Jacobian:
    """In each column, the entries of the further rows follow those of the program's own."""

    def __init__(self, base: Nlp, more: LazyRows) -> None:
        self._own = own = base.jacobian
        count, used = len(more.upper), np.zeros(base.rows, bool)
        used[more.matrix.indices] = True
        entries = used[own.rows].nonzero()[0]
        owners = sparse.csr_array(
            (np.ones(len(entries)), (own.rows[entries], entries)), shape=(base.rows, len(own.rows))
        )
        terms = (more.matrix @ owners).tocoo()
        places, self._sum = np.unique(own.columns[terms.col] * count + terms.row, return_inverse=True)
        self._entries, self._weights = terms.col, terms.data
        columns, rows = np.divmod(places, count)
        before = columns.searchsorted(np.arange(base.size + 1))
        self._old = np.arange(len(own.rows)) + before[own.columns]
        self._new = np.arange(len(places)) + own.starts[columns + 1]
        self.shape, self.starts, self.curved = (base.rows + count, base.size), own.starts + before, own.curved
        self.columns = np.arange(base.size).repeat(np.diff(self.starts))
        self.rows, self.values = np.zeros_like(self.columns), np.zeros(len(self.columns))
        self.rows[self._old], self.rows[self._new] = own.rows, base.rows + rows
        self.p: Array | None = None

    @cached_property
    def pattern(self) -> Any:
        return ca.Sparsity(*self.shape, self.starts.tolist(), self.rows.tolist())

    def __call__(self, x: Array, p: Array) -> Array:
        values, self.p = self._own(x, p), p
        self.values[self._old] = values
        self.values[self._new] = np.bincount(self._sum, self._weights * values[self._entries])
        return self.values

    def again(self) -> None:
        if self.curved:
            self._own.again()
            self.values[self._old] = self._own.values


class _Hessian:
    """The further rows are linear, and add nothing."""

    def __init__(self, base: Nlp) -> None:
        self._own, self._rows = base.hessian, base.rows

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def __call__(self, x: Array, multipliers: Array, p: Array) -> Array:
        return self._own(x, multipliers[: self._rows], p)
