"""The local quadratic model of a program, as SciPy matrices."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from mpc.solvers.nlp import Call, Nlp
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
        x, held, multipliers = nlp.symbol(nlp.size), nlp.symbol(nlp.size), nlp.symbol(nlp.rows)
        p = nlp.exact[1]
        f, g = nlp.evaluate(x, held, p)
        jacobian, (hessian, _) = ca.jacobian(g, x), ca.hessian(f + ca.dot(multipliers, g), x)
        vectors = [ca.densify(value) for value in (f, ca.gradient(f, x), g)]
        self._call = Call([x, held, multipliers, p], [*vectors, jacobian, hessian])
        self._patterns = [
            (np.array(m.sparsity().row(), np.int32), np.array(m.sparsity().colind(), np.int32), m.shape)
            for m in (jacobian, hessian)
        ]
        self._symbols = x, f, g

    def is_quadratic(self) -> bool:
        """Whether the local model is the whole program."""
        x, f, g = self._symbols
        return bool(ca.is_linear(g, x) and ca.is_quadratic(f, x))

    def at(self, x: Array, multipliers: Array, p: Array) -> LocalModel:
        f, gradient, g, *nonzeros = (array.copy() for array in self._call(x, x, multipliers, p))
        jacobian, hessian = (
            sparse.csc_matrix((values, rows.copy(), starts.copy()), shape=shape)
            for values, (rows, starts, shape) in zip(nonzeros, self._patterns, strict=True)
        )
        jacobian.eliminate_zeros()  # steps outside a period would otherwise fill the factors
        hessian.eliminate_zeros()
        return LocalModel(x, float(f[0]), gradient, g, jacobian, hessian)
