"""Lexicographic tie-breaking: a second objective chooses among equally cheap plans.

The optimal plans are those that keep to every limit that has a price: the optimal face. On it, the plan of the least
`Nlp.tie_costs` is taken, so the objective and the prices stay exact. The interior-point method stops in the middle of
whatever still ties. Two equal units then share their load, which leaves both of them room for the next surprise.
"""

from functools import cached_property

import numpy as np

from mpc.solvers.nlp import Mask, Nlp, Point, Problem
from mpc.solvers.quadratic.condensing import Condensing
from mpc.solvers.quadratic.interior import interior_point
from mpc.solvers.quadratic.qp import FIXED, SLIGHT, Entries, Qp
from plant.arrays import Array

LOOSE = 1e3 * SLIGHT  # the most that a price can be, and still count as 0
# Unscaled, PIQP takes one large system's face in seven for infeasible. On as many it stalls short of its finest gap.
SCALE = 100
GAP = {"eps_duality_gap_abs": SCALE * 1e-8, "eps_duality_gap_rel": 1e-10}


def best_on_face(lp: Qp, x: Array, free: Mask, binding: Mask, tie_costs: Array, iterations: int) -> Array:
    """Only the `free` variables move, and the `binding` rows keep their values."""
    rows = lp.matrix.rows_with(free)
    face, held = lp.part(rows, free, x), binding[rows]
    face.cost[:] = SCALE * tie_costs[face.places]
    face.lbg[held] = face.ubg[held] = face.matrix.times(x[free])[held]
    x = x.copy()
    if best := Condensing().solve(face, None, lambda part, _: interior_point(part, iterations, GAP)):
        x[free] = best.x
    return x


class Ties:
    """For an optimum of any smooth program. Variables with curvature have one best value, and stay at it."""

    def __init__(self, nlp: Nlp, iterations: int) -> None:
        self._nlp, self._iterations = nlp, iterations
        self._costed = np.flatnonzero(nlp.tie_costs)

    @cached_property
    def _linear(self) -> Mask:
        """Judged at an arbitrary point, as `Nlp.linear` is."""
        nlp, rng = self._nlp, np.random.default_rng(0)
        linear = np.ones(nlp.size, bool)
        if not nlp.linear:
            arbitrary = (rng.uniform(0.5, 1, len(argument)) for argument in nlp.arguments)
            hessian = Entries.of(nlp.hessian, *arbitrary)
            linear[hessian.columns[hessian.values != 0]] = False
        self._costed = self._costed[linear[self._costed]]
        return linear

    def broken(self, problem: Problem, point: Point) -> Point | None:
        """The optimum with the least tie costs, or None if no variable that has one is free to move."""
        nlp, x, multipliers = self._nlp, point.x, point.multipliers
        _, g, slope = nlp.first_order(x, multipliers, problem.p)
        costed = self._costed
        if np.count_nonzero(np.abs(slope[costed]) <= LOOSE) < 2:  # the usual case, and quick to see
            return None
        if _unpriced(x[costed], slope[costed], problem.lbx[costed], problem.ubx[costed]).sum() < 2:
            return None
        free = _unpriced(x, slope, problem.lbx, problem.ubx)
        binding, offset = ~_unpriced(g, multipliers, problem.lbg, problem.ubg), g.copy()
        free &= self._linear
        if not free[costed].any():
            return None
        matrix = Entries.of(nlp.jacobian, x, problem.p)
        offset -= matrix.times(x)
        bounds = problem.lbx, problem.ubx, problem.lbg - offset, problem.ubg - offset
        lp = Qp(np.zeros(nlp.size), *bounds, matrix, None, np.arange(nlp.size))
        return Point(best_on_face(lp, x, free, binding, nlp.tie_costs, self._iterations), multipliers)


def _unpriced(value: Array, price: Array, lower: Array, upper: Array) -> Mask:
    """An interior-point method leaves neither a slack nor its price at exactly 0, so the smaller counts as 0."""
    slack = np.minimum(np.minimum(value - lower, upper - value), LOOSE)
    return np.asarray((np.abs(price) <= np.maximum(slack, SLIGHT)) & (upper - lower > FIXED))
