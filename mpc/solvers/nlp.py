"""What crosses the solver boundary: a parametric program, its numbers for one solve, and the answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc.solvers.evaluation.calls import Call as Call
from mpc.solvers.evaluation.calls import Memo, SparseCall, jacobian
from mpc.solvers.evaluation.jacobians import ColouredJacobian, Jacobian
from mpc.solvers.evaluation.vectors import Expr as Expr
from mpc.solvers.interrupts import interruptible
from plant.arrays import Array, Indices

Mask = NDArray[np.bool_]
Basis = NDArray[np.int8]  # of each variable, then each row: 0 if at its least, 1 if basic, 2 if at its most

BROKEN = 5e-7  # the excess from which a lazy row is added; within the check's tolerance
SMALL = 5000  # variables, up to which a window's derivatives are worth a scalar graph


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise f(x, p) with lbx <= x <= ubx and lbg <= g(x, p) <= ubg."""

    p: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.p, self.lbx, self.ubx, self.lbg, self.ubg

    def still_bounded(self, multipliers: Array) -> Array:
        """Shifted multipliers, without those whose bound has gone."""
        return np.where(np.isfinite(np.where(multipliers > 0, self.ubg, self.lbg)), multipliers, 0.0)

    def fixing(self, where: Any, values: Array | float) -> "Problem":
        lbx, ubx = self.lbx.copy(), self.ubx.copy()
        lbx[where] = ubx[where] = values
        return replace(self, lbx=lbx, ubx=ubx)


@dataclass(frozen=True, eq=False)
class LazyRows:
    """Limits `matrix @ g <= upper`, on linear rows of g that have no limits of their own."""

    matrix: Any  # a SciPy sparse array
    upper: Array
    keys: Indices  # which tell each row from all the others of its program

    @classmethod
    def none(cls, width: int, count: int = 0) -> "LazyRows":
        """So many rows that limit nothing."""
        from scipy import sparse

        return cls(sparse.csr_array((count, width)), np.full(count, np.inf), np.full(count, -1))

    @classmethod
    def joined(cls, parts: Sequence["LazyRows"]) -> "LazyRows":
        from scipy import sparse

        matrices, uppers, keys = zip(*((part.matrix, part.upper, part.keys) for part in parts), strict=True)
        return cls(sparse.vstack(matrices, "csr"), np.concatenate(uppers), np.concatenate(keys))

    def only(self, chosen: Mask) -> "LazyRows":
        return LazyRows(self.matrix[chosen], self.upper[chosen], self.keys[chosen])

    def excess(self, g: Array) -> Array:
        return np.asarray(self.matrix @ g - self.upper)

    def without(self, keys: Indices) -> "LazyRows":
        return self.only(~np.isin(self.keys, keys))

    def any_broken(self, g: Array) -> bool:
        return bool((self.excess(g) > BROKEN).any())


# From p and g to lazy rows that are near their limits or beyond. If any row is broken, the worst is among them.
Screen = Callable[[Array, Array], LazyRows]


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    multipliers: Array  # of g, in the Lagrangian f + multipliers' g
    basis: Basis | None = field(default=None, kw_only=True)  # where the simplex method found it
    priced: bool = field(default=False, kw_only=True)  # the rows of `Nlp.priced` have no other multipliers


@dataclass(frozen=True, eq=False)
class Answer(Point):
    """A feasible point."""

    objective: float
    converged: bool = True  # otherwise no solver reached an optimum, and this is the best point so far
    fell_back: bool = False
    proven: bool = True  # that no other point is better
    lower_bound: float | None = None
    problem: Problem | None = None  # that the multipliers belong to, with whatever a search fixed or changed
    # The lazy rows that are on their limits, with their multipliers. `multipliers` has these folded into it.
    binding: tuple[LazyRows, Array] | None = None


class Solver(Protocol):
    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        """None if no feasible point was found. The deadline is on `time.monotonic`'s clock."""


@dataclass(frozen=True, eq=False)
class Nlp:
    """`function` maps (x, held, p) to (f, g).

    `held` is a second copy of x. Terms written in it keep their value and gradient, but their curvature
    may be ignored, which keeps the Hessian sparse.
    """

    function: Any
    integer: Indices
    holds: bool = False  # whether `held` is used
    # Where each named matrix sits in x, g and p, and the bus or hub of each variable (-1 for none).
    variables: Mapping[str, Indices] = field(default_factory=dict)
    constraints: Mapping[str, Indices] = field(default_factory=dict)
    parameters: Mapping[str, Indices] = field(default_factory=dict)
    node: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    bounds: Callable[[Array], Problem] | None = None
    moving: bool = False  # whether it is solved at each step, with other parameters
    second_objective: Array | None = None  # linear; it decides between plans that tie in f
    degenerate: bool = False  # its rows often leave no interior, where an interior-point method stalls
    lazy: Screen | None = None  # finds the further rows, which are added only as they are broken
    priced: Indices | None = None  # the rows of the first step's prices

    @cached_property
    def size(self) -> int:
        return int(self.function.nnz_in(0))

    @cached_property
    def rows(self) -> int:
        return int(self.function.nnz_out(1))

    @property
    def steps(self) -> int:
        return max((index.shape[1] for index in self.variables.values()), default=0)

    @cached_property
    def tie_costs(self) -> Array:
        return np.zeros(self.size) if self.second_objective is None else self.second_objective

    @property
    def _graph(self) -> Any:
        """The kind of expression that the function is made of: matrices, unless it has been expanded."""
        return ca.SX if self.function.is_a("SXFunction") else ca.MX

    @property
    def _is_small(self) -> bool:
        return self.moving and self.size <= SMALL and not self.holds

    def symbol(self, size: int) -> Expr:
        return self._graph.sym("v", size)

    def evaluate(self, x: Expr, held: Expr, p: Expr) -> tuple[Expr, Expr]:
        f, g = self.function.call([x, held, p], True, False)
        return f, g

    @cached_property
    @interruptible(abort=True)
    def exact(self) -> tuple[Expr, Expr, Expr, Expr]:
        """Symbols x and p, and f and g with all their curvature."""
        x, p = self.symbol(self.size), self.symbol(self.function.nnz_in(2))
        return x, p, *self.evaluate(x, x, p)

    @cached_property
    def _apart(self) -> tuple[Expr, ...]:
        """Symbols x, held, multipliers and p, and f, g and the Lagrangian's slope in x."""
        x, p, f, g = self.exact
        held, multipliers = self.symbol(self.size), self.symbol(self.rows)
        if self.holds:
            f, g = self.evaluate(x, held, p)
        return x, held, multipliers, p, f, g, ca.gradient(f + ca.dot(multipliers, g), x)

    def _at_held(self, values: list[Expr]) -> list[Expr]:
        x, held = self._apart[:2]
        return list(ca.substitute(values, [held], [x])) if self.holds else values

    @cached_property
    def arguments(self) -> list[Array]:
        """x, the multipliers and p, where every derivative reads them when it is called `again`."""
        return [np.zeros(size) for size in (self.size, self.rows, self.function.nnz_in(2))]

    @cached_property
    @interruptible(abort=True)
    def first_order(self) -> Memo:
        """From (x, multipliers, p) to f, g and the slope of the Lagrangian."""
        x, _, multipliers, p, *values = self._apart
        outputs = self._at_held([ca.densify(value) for value in values])
        return Memo([x, multipliers, p], outputs, at=self.arguments)

    @cached_property
    def linear(self) -> bool:
        """Judged at two arbitrary points, since a term with a coefficient of 0 still counts as curved to CasADi."""
        sizes = (self.size, self.size, self.rows, self.function.nnz_in(2))
        one, other, multipliers, p = (
            np.random.default_rng(k).uniform(0.5, 1, n) for k, n in enumerate(sizes)
        )
        slope = self.first_order(one, multipliers, p)[2].copy()
        return np.array_equal(slope, self.first_order(other, multipliers, p)[2])

    @cached_property
    def quadratic(self) -> bool:
        """Whether a local quadratic model is the whole program."""
        x, _, f, g = self.exact
        return self.linear or bool(ca.is_linear(g, x) and ca.is_quadratic(f, x))

    @cached_property
    def _cuts(self) -> list[int]:
        """Where each family of rows begins, and the last ends."""
        return sorted({0, self.rows, *(int(rows.min()) for rows in self.constraints.values() if rows.size)})

    def jacobian_of(self, g: Expr) -> Expr:
        return self._by_family(ca.vertsplit(g, self._cuts))

    def _by_family(self, families: Iterable[Expr]) -> Expr:
        """Each is coloured apart: a dense row in one and a dense column in another would need a sweep per entry."""
        return ca.vertcat(self._graph(0, self.size), *(jacobian(rows, self.exact[0]) for rows in families))

    @cached_property
    @interruptible(abort=True)
    def jacobian(self) -> Jacobian:
        """Of g, from (x, p)."""
        x, held, _, p, _, g, _ = self._apart
        along = ca.jtimes(g, x, self.symbol(self.size))
        varied = ca.vertcat(x, held, *([p] if self.moving else []))
        varies = np.array(ca.which_depends(along, varied, 1, True), bool)
        kept = np.array([not varies[first:last].any() for first, last in pairwise(self._cuts)], bool)
        steady, families = kept.repeat(np.diff(self._cuts)), ca.vertsplit(g, self._cuts)
        coloured = ColouredJacobian(ca.vertcat(self._graph(0, 1), *compress(families, kept)), [x, held, p])
        changing, curved, watched = None, False, np.zeros(0, np.int64)
        if not self.moving:
            along = ca.vertcat(self._graph(0, 1), *compress(ca.vertsplit(along, self._cuts), kept))
            watched = _dependence(along, p)
        if not kept.all():
            (matrix,) = self._at_held([self._by_family(compress(families, ~kept))])
            inputs = [_dependence(matrix.nz[:], v) for v in (x, p)]
            curved, at = len(inputs[0]) > 0, self.arguments[::2]
            changing = SparseCall(Memo([x, p], [matrix], inputs, scalar=self._is_small, at=at))
        return Jacobian(steady, coloured, watched, changing, curved=curved)

    @cached_property
    @interruptible(abort=True)
    def hessian(self) -> SparseCall:
        """Of the Lagrangian without the curvature of held terms, from (x, multipliers, p)."""
        x, _, multipliers, p, _, _, slope = self._apart
        outputs = self._at_held([ca.jacobian(slope, x, {"symmetric": True})])
        return SparseCall(Call([x, multipliers, p], outputs, scalar=self._is_small, at=self.arguments))


def _dependence(values: Expr, symbol: Expr) -> Indices:
    """The entries of `symbol` on which the values depend."""
    return np.flatnonzero(ca.which_depends(values, symbol, 1, False) if ca.depends_on(values, symbol) else [])
