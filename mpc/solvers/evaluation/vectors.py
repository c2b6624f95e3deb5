"""CasADi expressions that are quick to build, and quick to run on long vectors."""

from collections.abc import Callable
from typing import Any

import casadi as ca

Expr = Any  # a CasADi expression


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
    __truediv__, equals = _operator(ca.OP_DIV), _operator(ca.OP_EQ)
    # 0 outside the mask, even where the value is infinite. It takes an eighth of the time of `fmax`.
    where = _operator(ca.OP_IF_ELSE_ZERO, swapped=True)

    def __abs__(self) -> Expr:
        return term(ca.MX.unary(ca.OP_FABS, self))

    def __neg__(self) -> Expr:
        return term(ca.MX.unary(ca.OP_NEG, self))

    def __invert__(self) -> Expr:
        return term(ca.MX.unary(ca.OP_NOT, self))

    def cut(self, size: int) -> list[Expr]:
        """The first `size` entries, and the rest."""
        return [term(part) for part in ca.vertsplit(self, [0, size, self.numel()])]


def term(expression: Expr) -> Expr:
    """The same expression, with the operators above."""
    expression.__class__ = _Term
    return expression


def dense(matrix: Expr) -> Expr:
    """Asking first takes a fiftieth of the time of a call that has nothing to do."""
    return matrix if matrix.is_dense() else ca.densify(matrix)


def stack(*vectors: Expr) -> Expr:
    return term(ca.vertcat(*vectors))


def count(mask: Expr) -> Expr:
    return term(ca.norm_1(mask))


def clipped(value: Expr, least: Expr, most: Expr) -> Expr:
    under, over = value < least, value > most
    return least.where(under) + most.where(over) + value.where(under.equals(over))
