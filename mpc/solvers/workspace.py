"""Vector arithmetic compiled by CasADi, on arrays that stay in place.

A NumPy operation costs about a microsecond however short its vectors, which would be most of a small program's
Newton step. Here a whole formula costs one call.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from mpc.solvers.nlp import Expr
from plant.arrays import Array


def _operator(code: int, *, swapped: bool = False) -> Callable[[Expr, Expr], Expr]:
    def apply(one: Expr, other: Expr) -> Expr:
        other = other if isinstance(other, ca.MX) else ca.MX(other)
        return term(ca.MX.binary(code, other, one) if swapped else ca.MX.binary(code, one, other))

    return apply


class _Term(ca.MX):  # type: ignore[misc]
    """CasADi's operators first try to read each operand as numbers, which takes ten times as long as the rest."""

    __add__, __radd__ = _operator(ca.OP_ADD), _operator(ca.OP_ADD, swapped=True)
    __sub__, __rsub__ = _operator(ca.OP_SUB), _operator(ca.OP_SUB, swapped=True)
    __mul__, __rmul__ = _operator(ca.OP_MUL), _operator(ca.OP_MUL, swapped=True)
    __lt__, __gt__ = _operator(ca.OP_LT), _operator(ca.OP_LT, swapped=True)
    __le__, __ge__ = _operator(ca.OP_LE), _operator(ca.OP_LE, swapped=True)

    def __abs__(self) -> Expr:
        return term(ca.MX.unary(ca.OP_FABS, self))

    def __getitem__(self, index: Any) -> Expr:
        return term(super().__getitem__(index))


def term(expression: Expr) -> Expr:
    """The same expression, with operators that are quick to build."""
    expression.__class__ = _Term
    return expression


def stack(*vectors: Expr) -> Expr:
    return term(ca.vertcat(*vectors))


class Workspace:
    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._symbols: dict[str, Expr] = {}

    def add(self, name: str, array: Array, pattern: Any = None) -> None:
        """Formulas may then read and write `array`. With a pattern, it holds a sparse matrix's nonzeros."""
        self.arrays[name] = array
        self._symbols[name] = term(ca.MX.sym(name, len(array) if pattern is None else pattern))

    def __getattr__(self, name: str) -> Expr:
        """The symbol that stands for an array in formulas."""
        if name not in vars(self).get("_symbols", ()):
            raise AttributeError(name)
        return self._symbols[name]

    def compile(self, **formulas: Expr) -> Callable[[], None]:
        """A function that assigns each formula to the array of its name, all at once. New names get arrays."""
        values = [formula if formula.is_dense() else ca.densify(formula) for formula in formulas.values()]
        read = ca.symvar(ca.veccat(*values))
        buffer, run = ca.Function("assign", read, values).buffer()
        names = [symbol.name() for symbol in read]
        for index, name in enumerate(names):
            buffer.set_arg(index, self.arrays[name].data)
        copies = []
        for index, (name, value) in enumerate(zip(formulas, values, strict=True)):
            if name not in self.arrays:
                self.add(name, np.zeros(value.numel()))
            target = self.arrays[name]
            if name in names:  # it must not change while it is being read
                copies.append((target, target := target.copy()))
            buffer.set_res(index, target.data)

        def assign(_kept_alive: Any = buffer) -> None:
            run()
            for array, new in copies:
                array[:] = new

        return assign
