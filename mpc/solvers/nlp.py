"""What crosses the solver boundary: a parametric program, its numbers for one solve, and the answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np

from plant.arrays import Array, Indices

Expr = Any  # a CasADi expression

# Up to this many variables, scalar expression graphs pay for their longer build.
EXPAND_LIMIT = 3000


class Call:
    """A CasADi function on fixed NumPy buffers, which skips the costly conversion of each argument.

    The arrays that it returns are overwritten by the next call. Matrices come as their nonzeros.
    """

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr], *, expand: bool = False) -> None:
        self.function = ca.Function("call", inputs, outputs)
        if expand and self.function.is_a("MXFunction"):
            self.function = self.function.expand()
        self.inputs = [np.zeros(self.function.nnz_in(k)) for k in range(len(inputs))]
        self.outputs = [np.zeros(self.function.nnz_out(k)) for k in range(len(outputs))]
        self._buffer, self.run = self.function.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)

    def __call__(self, *arguments: Array) -> list[Array]:
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        self.run()
        return self.outputs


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
class Point:
    x: Array
    multipliers: Array  # of g, in the Lagrangian f + multipliers' g


@dataclass(frozen=True, eq=False)
class Answer(Point):
    """A feasible point."""

    objective: float
    converged: bool = True  # otherwise no solver reached an optimum, and this is the best point so far
    fell_back: bool = False
    proven: bool = True  # that no other point is better
    lower_bound: float | None = None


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

    @property
    def size(self) -> int:
        return int(self.function.nnz_in(0))

    @property
    def rows(self) -> int:
        return int(self.function.nnz_out(1))

    @property
    def small(self) -> bool:
        return self.size <= EXPAND_LIMIT and not self.holds

    def symbol(self, size: int) -> Expr:
        return (ca.SX if self.small else ca.MX).sym("v", size)

    def evaluate(self, x: Expr, held: Expr, p: Expr) -> tuple[Expr, Expr]:
        f, g = self.function.call([x, held, p], True, False)
        return f, g

    @cached_property
    def exact(self) -> tuple[Expr, Expr, Expr, Expr]:
        """Symbols x and p, and f and g with all their curvature."""
        x, p = self.symbol(self.size), self.symbol(self.function.nnz_in(2))
        return x, p, *self.evaluate(x, x, p)

    @cached_property
    def first_order(self) -> Expr:
        """A function from (x, multipliers, p) to f, g and the slope of the Lagrangian."""
        (x, p, f, g), multipliers = self.exact, self.symbol(self.rows)
        values = [ca.densify(value) for value in (f, g, ca.gradient(f + ca.dot(multipliers, g), x))]
        return ca.Function("first_order", [x, multipliers, p], ca.cse(values) if self.small else values)

    def vectors(self) -> list[Expr]:
        """Symbols for x, the multipliers and a problem's arrays. Operations on them run as compiled loops."""
        sizes = (self.size, self.rows, self.function.nnz_in(2), self.size, self.size, self.rows, self.rows)
        return [ca.MX.sym("v", size) for size in sizes]
