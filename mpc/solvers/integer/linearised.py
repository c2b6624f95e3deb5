"""A program as a MILP: exact where it is linear, and bounded by tangents where it curves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mpc.solvers.integer.milp import NONE, Milp, MilpAnswer
from mpc.solvers.integer.pairs import NO_PAIRS, Pairs
from mpc.solvers.nlp import Nlp, Problem, Screen
from mpc.solvers.quadratic.qp import Entries, Matrix
from plant.arrays import Array, Indices

NEAR = 0.05  # of a lazy row's limit
FIRST_TANGENTS = (-0.3, -0.1, -0.03, 0.03, 0.1, 0.3)  # shares of a variable's range, from the model's point


@dataclass(frozen=True, eq=False)
class LocalModel:
    x: Array
    f: float
    gradient: Array
    g: Array
    jacobian: Matrix
    hessian: Matrix  # of the Lagrangian, without the curvature of held terms
    lazy: Screen | None = None

    @classmethod
    def at(cls, nlp: Nlp, x: Array, p: Array, multipliers: Array | None = None) -> "LocalModel":
        """Without multipliers, the Hessian is the objective's."""
        zeros = np.zeros(nlp.rows)
        f, g, gradient = (array.copy() for array in nlp.first_order(x, zeros, p))
        jacobian = Entries.of(nlp.jacobian, x, p).pruned()
        hessian = Entries.of(nlp.hessian, x, zeros if multipliers is None else multipliers, p).pruned()
        return cls(x, float(f[0]), gradient, g, jacobian, hessian, nlp.lazy)


class Rows(NamedTuple):
    matrix: Matrix
    lower: Array
    upper: Array


class LinearisedMilp(Milp):
    """Its first columns are a program's variables, with the objective and constraints to first order."""

    def __init__(
        self, problem: Problem, model: LocalModel, integer: Indices, pairs: Pairs = NO_PAIRS, **options: bool
    ) -> None:
        super().__init__(**options)
        self._problem, self._centre, self._pairs = problem, model.x, pairs
        self._binaries = np.full(pairs.one.shape, NONE)
        whole = np.isin(np.arange(len(model.x)), integer) & (problem.lbx < problem.ubx)
        self.add_columns(model.gradient, problem.lbx, problem.ubx, integer=whole)
        limited = np.isfinite(problem.lbg) | np.isfinite(problem.ubg)
        self.rows = self.add_linearised(model, np.flatnonzero(limited))
        self._highs.changeObjectiveOffset(model.f - model.gradient @ model.x)
        self._model, self._lazy_keys = model, np.zeros(0, np.int64)
        self._add_broken_rows(model.x, anyway=True)

    def relaxation(self, deadline: float) -> MilpAnswer | None:
        while (found := super().relaxation(deadline)) and self._add_broken_rows(found.x):
            pass
        return found

    def solve(
        self, gap: float, deadline: float, *, target: float = -np.inf, **options: Any
    ) -> MilpAnswer | None:
        """An answer that breaks lazy rows is first mended with its integers held, which seldom costs the gap."""
        found = super().solve(gap, deadline, target=target, **options)
        while found and self._add_broken_rows(found.x):
            with self.fixing(self._integer.astype(np.int64), found.x[self._integer].round()):
                mended = self.relaxation(deadline)
            if mended:
                found = replace(mended, lower_bound=found.lower_bound)
                if found.objective <= max(target, found.lower_bound + gap * abs(found.objective)):
                    break
                self.suggest(np.arange(len(found.x)), found.x)
            if (again := super().solve(gap, deadline, target=target, **options)) is None:
                break
            found = replace(again, lower_bound=max(again.lower_bound, found.lower_bound))
        return found

    def _add_broken_rows(self, x: Array, *, anyway: bool = False) -> bool:
        """The lazy rows that are near their limits come with them, or `anyway`."""
        if (model := self._model).lazy is None:
            return False
        g = model.g + self.rows.matrix @ (x[: len(model.x)] - model.x)
        new = model.lazy(self._problem.p, g).without(self._lazy_keys)
        if not (anyway or new.any_broken(g)):
            return False
        new = new.only(new.excess(g) > -NEAR * np.abs(new.upper))
        matrix, self._lazy_keys = new.matrix @ self.rows.matrix, np.append(self._lazy_keys, new.keys)
        self.add_rows(matrix, -np.inf, matrix @ model.x - new.excess(model.g))
        return True

    def add_linearised(self, model: LocalModel, chosen: Indices) -> Rows:
        """Add the chosen constraints, to first order. Gives all of them."""
        offset = model.jacobian @ model.x - model.g
        rows = Rows(model.jacobian.tocsr(), self._problem.lbg + offset, self._problem.ubg + offset)
        self.add_rows(*(part[chosen] for part in rows))
        return rows

    def add_curvature(self, curvature: Array) -> None:
        """The objective's, by variable. Each gets an epigraph variable: a height that tangents bound from below."""
        lbx, ubx = self._problem.lbx, self._problem.ubx
        self._curvature, self._curved = curvature, np.flatnonzero((curvature > 0) & (lbx < ubx))
        self._heights = self.add_columns(np.ones(len(self._curved)), 0, np.inf)
        span = np.minimum(ubx - lbx, 1000 + np.abs(self._centre))
        self.add_tangents(np.clip(self._centre + share * span, lbx, ubx) for share in FIRST_TANGENTS)

    def add_tangents(self, points: Iterable[Array]) -> None:
        """height >= slope * (x - centre) - slope * distance / 2, once `add_curvature` has made the heights."""
        curved, centre = self._curved, self._centre[self._curved]
        for distance in (x[curved] - centre for x in points):
            if len(new := np.flatnonzero(np.abs(distance) > 1e-3)):
                slope, rows = (self._curvature[curved] * distance)[new], np.tile(np.arange(len(new)), 2)
                columns = np.concatenate([self._heights[new], curved[new]])
                matrix = sparse.coo_matrix((np.concatenate([np.ones(len(new)), -slope]), (rows, columns)))
                self.add_rows(matrix, -slope * (centre + distance / 2)[new], np.inf)

    def keep_pairs_apart(self, points: Iterable[Array]) -> None:
        """A binary for each pair that any of these points leaves in doubt: 1 opens `one`, and 0 the `other`."""
        new, most = np.zeros(self._binaries.shape, bool), self._problem.ubx
        for x in points:
            new |= self._pairs.in_doubt(self._problem, x) & (self._binaries == NONE)
        if new.any():
            one, other, each = self._pairs.one[new], self._pairs.other[new], new[new]
            self._binaries[new] = binary = self.add_columns(np.zeros(len(one)), 0, 1, integer=True)
            self.add_sums(each, [(1, one), (-most[one], binary)], upper=0)
            self.add_sums(each, [(1, other), (most[other], binary)], upper=most[other])

    def closed(self, x: Array) -> Indices:
        """The variables that the pairs' binaries hold at 0."""
        chosen = self._binaries != NONE
        one, other = self._pairs.one[chosen], self._pairs.other[chosen]
        return np.asarray(np.where(x[self._binaries[chosen]] > 0.5, other, one))


class EqualityRelaxation:
    """Outer approximation with equality relaxation (Kocis and Grossmann 1987), for one problem.

    A curved row keeps its tangents on the side where they are valid, and loses its other bound.
    """

    def __init__(self, nlp: Nlp, problem: Problem) -> None:
        self._nlp, self._problem = nlp, problem
        origin = np.clip(0, problem.lbx, problem.ubx)
        self._origin = model = LocalModel.at(nlp, origin, problem.p)
        curvature = model.hessian.diagonal()
        # How the rows and the objective bend, from a few points across the variables' ranges.
        bends, self._separable = [np.zeros(nlp.rows)], bool((curvature >= -1e-12).all())
        for shares in np.random.default_rng(0).uniform(-1, 1, (0 if nlp.linear else 3, nlp.size)):
            move = np.clip(origin + 100 * shares, problem.lbx, problem.ubx) - origin
            there = LocalModel.at(nlp, origin + move, problem.p)
            bend = there.g - model.g - model.jacobian @ move
            rounding = 1e-9 * (1 + abs(model.jacobian) @ np.abs(move) + np.abs(model.g))
            bends.append(np.where(np.abs(bend) > rounding, bend, 0))
            error = there.gradient - model.gradient - curvature * move
            self._separable &= bool((np.abs(error) <= 1e-7 * (1 + np.abs(there.gradient))).all())
        limited = np.isfinite(problem.lbg) | np.isfinite(problem.ubg)
        self._convex = convex = (np.array(bends) > 0).any(axis=0) & limited
        self._concave = concave = (np.array(bends) < 0).any(axis=0) & limited
        # These have no valid side. They are only linearised at the latest point, which bounds nothing.
        self._local = (convex & (concave | np.isinf(problem.ubg))) | (concave & np.isinf(problem.lbg))
        self._curved = bool((curvature[problem.lbx < problem.ubx] > 1e-12).any())
        self.is_exact = self._separable and not (self._curved or (self._convex | self._concave).any())

    @property
    def bounds_below(self) -> bool:
        """Whether the MILP is a relaxation of the program."""
        return self._separable and not self._local.any()

    def learn(self, multipliers: Array) -> None:
        """A row gets its dropped bound back if a multiplier shows that it binds, as with surplus beside losses."""
        self._local |= (self._convex & (multipliers < -1e-6)) | (self._concave & (multipliers > 1e-6))

    def milp(
        self, points: Sequence[Array], integer: Indices, pairs: Pairs, **options: bool
    ) -> LinearisedMilp:
        """Linearised at the last of these points, with tangents at the others."""
        nlp, problem = self._nlp, self._problem
        if self.is_exact:
            return LinearisedMilp(problem, self._origin, integer, pairs, **options)
        *models, model = (LocalModel.at(nlp, x[: nlp.size], problem.p) for x in points)
        convex, concave = self._convex & ~self._local, self._concave & ~self._local
        lbg, ubg = np.where(convex, -np.inf, problem.lbg), np.where(concave, np.inf, problem.ubg)
        milp = LinearisedMilp(replace(problem, lbg=lbg, ubg=ubg), model, integer, pairs, **options)
        if len(rows := np.flatnonzero(convex | concave)):
            for earlier in models:
                milp.add_linearised(earlier, rows)
        if self._curved:
            milp.add_curvature(model.hessian.diagonal())
            milp.add_tangents(earlier.x for earlier in models)
        return milp
