"""Lifting: the same program, with some of its parameters turned into variables."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc.solvers.nlp import Nlp, Point, Problem
from plant.arrays import Array


class Lifted:
    """`whole` has the variables of `nlp`, and then the named parameters."""

    def __init__(self, nlp: Nlp, names: Sequence[str]) -> None:
        self.nlp = nlp
        self._places = np.concatenate([nlp.parameters[name].ravel() for name in names])
        self.variables, first = dict(nlp.variables), nlp.size
        for name in names:
            shape = nlp.parameters[name].shape
            self.variables[name] = np.arange(first, first := first + shape[0] * shape[1]).reshape(shape)
        x, held, p = (ca.MX.sym("v", size) for size in (first, first, nlp.function.nnz_in(2)))
        given = ca.MX(p)
        given[self._places.tolist()] = x[nlp.size :]
        outputs = nlp.evaluate(x[: nlp.size], held[: nlp.size], given)
        function = ca.Function("lifted", [x, held, p], list(outputs))
        self.whole = Nlp(function, nlp.integer, nlp.holds, lazy=nlp.lazy)

    def extended(self, problem: Problem) -> Problem:
        """With the new variables fixed at the parameters' values."""
        values = problem.p[self._places]
        return replace(problem, lbx=np.append(problem.lbx, values), ubx=np.append(problem.ubx, values))

    def point(self, problem: Problem, point: Point) -> Array:
        return np.append(point.x, problem.p[self._places])
