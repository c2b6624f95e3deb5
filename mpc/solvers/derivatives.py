"""The local quadratic model of a program, as SciPy matrices."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from mpc.solvers.calls import SparseCall
from mpc.solvers.jacobians import Jacobian
from mpc.solvers.nlp import Nlp
from plant.arrays import Array

Matrix = Any  # a SciPy sparse matrix


@dataclass(frozen=True, eq=False)
class LocalModel:
    x: Array
    f: float
    gradient: Array
    g: Array
    jacobian: Matrix
    hessian: Matrix  # of the Lagrangian, without the curvature of held terms


class Derivatives:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp

    def is_quadratic(self) -> bool:
        """Whether the local model is the whole program."""
        x, _, f, g = self._nlp.exact
        return bool(ca.is_linear(g, x) and ca.is_quadratic(f, x))

    def at(self, x: Array, multipliers: Array, p: Array) -> LocalModel:
        nlp = self._nlp
        f, g, gradient = (array.copy() for array in nlp.first_order(x, np.zeros(nlp.rows), p))
        jacobian, hessian = _matrix(nlp.jacobian, x, p), _matrix(nlp.hessian, x, multipliers, p)
        return LocalModel(x, float(f[0]), gradient, g, jacobian, hessian)


def _matrix(call: SparseCall | Jacobian, *arguments: Array) -> Matrix:
    matrix = sparse.csc_matrix((call(*arguments), call.rows, call.starts), shape=call.shape, copy=True)
    matrix.eliminate_zeros()  # steps outside a period would otherwise fill the factors
    return matrix
