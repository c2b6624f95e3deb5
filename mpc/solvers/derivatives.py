"""The local quadratic model of a program, as SciPy matrices."""

from dataclasses import dataclass
from typing import Any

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

    @classmethod
    def at(cls, nlp: Nlp, x: Array, p: Array, multipliers: Array | None = None) -> "LocalModel":
        """Without multipliers, the Hessian is the objective's."""
        zeros = np.zeros(nlp.rows)
        f, g, gradient = (array.copy() for array in nlp.first_order(x, zeros, p))
        jacobian = _matrix(nlp.jacobian, x, p)
        hessian = _matrix(nlp.hessian, x, zeros if multipliers is None else multipliers, p)
        return cls(x, float(f[0]), gradient, g, jacobian, hessian)


def _matrix(call: SparseCall | Jacobian, *arguments: Array) -> Matrix:
    matrix = sparse.csc_matrix((call(*arguments), call.rows, call.starts), shape=call.shape, copy=True)
    matrix.eliminate_zeros()  # steps outside a period would otherwise fill the factors
    return matrix
