"""Named matrices packed into CasADi's flat vectors."""

from typing import Any

import casadi as ca
import numpy as np

from mpc.solvers.evaluation.vectors import dense
from mpc.solvers.nlp import Expr
from plant.arrays import Indices


def constant(values: Any) -> Expr:
    """A sparse CasADi matrix. A vector becomes a column."""
    array = np.asarray(values, dtype=float)
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    columns, rows = np.nonzero(array.T)
    pattern = ca.Sparsity.triplet(*array.shape, rows.tolist(), columns.tolist())
    return ca.DM(pattern, array[rows, columns].tolist()) if len(rows) else ca.DM(*array.shape)


def stretch(value: Any, rows: int, columns: int) -> Expr:
    """A number, a column or a row, repeated to fill a matrix."""
    if isinstance(value, int | float):
        return ca.MX(ca.Sparsity.dense(rows, columns), float(value))
    matrix = value if isinstance(value, ca.MX) else ca.MX(ca.DM(value))
    height, width = matrix.shape
    if height != rows:  # CasADi repeats sideways in one operation, but downwards in one for each copy
        matrix = ca.repmat(matrix.T, 1, rows // height).T
    return dense(matrix if width == columns else ca.repmat(matrix, 1, columns // width))


class Layout:
    """One vector: x, g or p. Matrices go in column by column, as CasADi flattens them."""

    def __init__(self) -> None:
        self.size = 0
        self.index: dict[str, Indices] = {}
        self.matrices: dict[str, Expr] = {}
        self.lower: list[Expr] = []
        self.upper: list[Expr] = []
        self.stepped: list[str] = []  # the matrices that have a column for each step
        self._by_day: list[Indices] = []

    def add(self, name: str, matrix: Expr, axis: str = "") -> Expr:
        """`axis` says what the columns are, `step` or `day`, if they should move with the window."""
        if name in self.index:
            raise ValueError(f"The name '{name}' is used twice in the program. Give each its own.")
        rows, columns = matrix.shape
        self.index[name] = index = self.size + np.arange(rows * columns).reshape(columns, rows).T
        self.matrices[name] = matrix
        self.size += rows * columns
        if axis == "step":
            self.stepped.append(name)
        elif axis:
            self._by_day.append(index)
        return matrix

    def vector(self) -> Expr:
        return flatten(list(self.matrices.values()))

    def shift(self, *, new_day: bool, periodic: bool) -> Indices:
        """Where each entry's guess comes from, one step later.

        The new last column copies the one before it, or in a window of whole days the one that has just left.
        """
        source, by_step = np.arange(self.size), [self.index[name] for name in self.stepped]
        for index in by_step + (self._by_day if new_day else []):
            source[index[:, :-1]] = index[:, 1:]
        if periodic:
            for index in by_step:
                source[index[:, -1]] = index[:, 0]
        return source


def flatten(matrices: list[Expr]) -> Expr:
    return ca.veccat(ca.MX(0, 1), *matrices)
