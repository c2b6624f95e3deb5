"""A program as a MILP: exact where it is linear, and bounded by tangents where it curves."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc.solvers.derivatives import Derivatives
from mpc.solvers.milp import Milp, Rows
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.outer_approximation import Tangents
from mpc.solvers.pairs import Pairs
from plant.arrays import Array, Indices


class Lifted:
    """A program in which some named parameters have become variables, after its own."""

    def __init__(self, nlp: Nlp, names: Sequence[str]) -> None:
        self.nlp = nlp
        self._probes = np.concatenate([nlp.parameters[name].ravel() for name in names])
        self.variables, first = dict(nlp.variables), nlp.size
        for name in names:
            shape = nlp.parameters[name].shape
            self.variables[name] = np.arange(first, first := first + shape[0] * shape[1]).reshape(shape)
        x, held, p = (ca.MX.sym("v", size) for size in (first, first, nlp.function.nnz_in(2)))
        given = ca.MX(p)
        given[self._probes.tolist()] = x[nlp.size :]
        outputs = nlp.evaluate(x[: nlp.size], held[: nlp.size], given)
        self._whole = Nlp(ca.Function("lifted", [x, held, p], list(outputs)), nlp.integer, nlp.holds)
        self.derivatives = Derivatives(self._whole)

    @property
    def is_linear(self) -> bool:
        return self._whole.linear

    def extended(self, problem: Problem) -> Problem:
        """With the new variables fixed at the parameters' values."""
        values = problem.p[self._probes]
        return replace(problem, lbx=np.append(problem.lbx, values), ubx=np.append(problem.ubx, values))

    def point(self, problem: Problem, point: Point) -> Array:
        return np.append(point.x, problem.p[self._probes])

    def slope(self, x: Array, multipliers: Array, p: Array) -> Array:
        """Of the Lagrangian."""
        return self._whole.first_order(x, multipliers, p)[2].copy()


class Linearised:
    """Outer approximation with equality relaxation (Kocis and Grossmann 1987), for one problem.

    A curved row keeps its tangents on the side where they are valid, and loses its other bound.
    """

    def __init__(self, lifted: Lifted, problem: Problem) -> None:
        self._derivatives, self._problem, self._size = lifted.derivatives, problem, len(problem.lbx)
        self._none = np.zeros(len(problem.lbg))
        origin = np.clip(0, problem.lbx, problem.ubx)
        self._origin = model = self._derivatives.at(origin, self._none, problem.p)
        self._curvature = model.hessian.diagonal()
        # How the rows and the objective bend, from a few points across the variables' ranges.
        bends, self._separable = [self._none], bool((self._curvature >= -1e-12).all())
        for shares in np.random.default_rng(0).uniform(-1, 1, (0 if lifted.is_linear else 3, self._size)):
            move = np.clip(origin + 100 * shares, problem.lbx, problem.ubx) - origin
            there = self._derivatives.at(origin + move, self._none, problem.p)
            bend = there.g - model.g - model.jacobian @ move
            rounding = 1e-9 * (1 + abs(model.jacobian) @ np.abs(move) + np.abs(model.g))
            bends.append(np.where(np.abs(bend) > rounding, bend, 0))
            error = there.gradient - model.gradient - self._curvature * move
            self._separable &= bool((np.abs(error) <= 1e-7 * (1 + np.abs(there.gradient))).all())
        limited = np.isfinite(problem.lbg) | np.isfinite(problem.ubg)
        self._convex = convex = (np.array(bends) > 0).any(axis=0) & limited
        self._concave = concave = (np.array(bends) < 0).any(axis=0) & limited
        # These have no valid side. They are only linearised at the latest point, which bounds nothing.
        self._local = (convex & (concave | np.isinf(problem.ubg))) | (concave & np.isinf(problem.lbg))
        moving = problem.lbx < problem.ubx
        self._curved = bool((self._curvature[moving] > 1e-12).any())
        self.is_exact = self._separable and not (self._curved or (self._convex | self._concave).any())

    @property
    def bounds_below(self) -> bool:
        """Whether the MILP is a relaxation of the program."""
        return self._separable and not self._local.any()

    def learn(self, multipliers: Array) -> None:
        """A row that an answer presses against its lost bound, as surplus does to a lossy balance, gets it back."""
        self._local |= (self._convex & (multipliers < -1e-6)) | (self._concave & (multipliers > 1e-6))

    def keep_apart(self, milp: Milp, pairs: Pairs, points: Sequence[Array]) -> None:
        """With a binary for each pair that any of these points leaves in doubt."""
        doubt = np.zeros(pairs.one.shape, bool)
        for x in points:
            doubt |= pairs.in_doubt(self._problem, x)
        if doubt.any():
            milp.add_either(pairs.one[doubt], pairs.other[doubt], self._problem.ubx)

    def fill(self, milp: Milp, points: Sequence[Array], integer: Indices) -> Rows:
        """Make the program's variables the MILP's first columns. Gives the rows at the last point."""
        problem = self._problem
        if self.is_exact:
            milp.add_linearised(problem, self._origin, integer)
            return Rows.of(problem, self._origin)
        *models, model = (self._derivatives.at(x[: self._size], self._none, problem.p) for x in points)
        convex, concave = self._convex & ~self._local, self._concave & ~self._local
        relaxed = replace(
            problem, lbg=np.where(convex, -np.inf, problem.lbg), ubg=np.where(concave, np.inf, problem.ubg)
        )
        milp.add_linearised(relaxed, model, integer)
        rows = np.flatnonzero(convex | concave)
        for earlier in models if len(rows) else ():
            milp.add_rows(*(part[rows] for part in Rows.of(relaxed, earlier)))
        if self._curved:
            tangents = Tangents(milp, problem, model, model.hessian.diagonal())
            for earlier in models:
                tangents.add(earlier.x)
        return Rows.of(relaxed, model)
