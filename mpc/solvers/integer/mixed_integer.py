"""Convex mixed-integer programs: relax, then round, and search only if the gap is still open."""

from dataclasses import replace

import numpy as np

from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.integer.linearised import LinearisedMilp, LocalModel
from mpc.solvers.integer.milp import Milp, MilpAnswer, fractional
from mpc.solvers.integer.outer_approximation import OuterApproximation
from mpc.solvers.integer.pairs import NO_PAIRS, Pairs
from mpc.solvers.linear.highs import HighsError
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.quadratic.qp import Qp
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array, Indices

GAP = 5e-5
ROUNDED = 0.1  # of the gap: a rounded answer this close to the relaxation needs no MILP
HOPS = 3  # from a switch to its load, to that load's energy, and to its other switches


class MixedInteger:
    """Of `pairs`, only those that an answer has used both ways get a binary. `inner` must see to the rest."""

    def __init__(self, nlp: Nlp, inner: Solver, settings: SolverSettings, pairs: Pairs = NO_PAIRS) -> None:
        self._nlp, self._inner, self._pairs = nlp, inner, pairs
        self.gap = GAP if settings.gap is None else settings.gap

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        if (relaxed := self._inner.solve(problem, guess, deadline)) is None:
            return None
        bound = relaxed.objective if relaxed.converged else -np.inf
        if not fractional(relaxed.x[self._nlp.integer]).any():
            return replace(relaxed, lower_bound=bound if relaxed.converged else None)
        best = self._rounded(problem, relaxed, deadline) if guess else None
        found = Incumbent(best, bound, least_scale=0)
        allowed = ROUNDED * self.gap * abs(bound)
        if not (best and best.converged and best.objective - bound <= allowed < np.inf):
            self.search(problem, relaxed, found, deadline)
        return found.answer()

    def _rounded(self, problem: Problem, relaxed: Answer, deadline: float) -> Answer | None:
        integer = self._nlp.integer
        choice = _nearest_integers(Qp.at(self._nlp, problem, relaxed), relaxed.x, integer, deadline)
        if choice is None:
            return None
        return self._inner.solve(problem.fixing(integer, choice), relaxed, deadline)

    def search(self, problem: Problem, relaxed: Answer, found: Incumbent, deadline: float) -> None:
        master = _Master(self._nlp, problem, relaxed.x, self._pairs)
        OuterApproximation(master, self._inner, found).run(self.gap, deadline, relaxed)


def _nearest_integers(qp: Qp, x: Array, integer: Indices, deadline: float) -> Array | None:
    """Whole numbers near a relaxed solution, which keep the rules that tie them together.

    Rows that hold a curved variable are left out, since the units can make up for the rounding there.
    """
    matrix, movable, whole = qp.matrix, qp.lbx < qp.ubx, np.zeros(len(x), bool)
    whole[integer] = True
    curved = np.zeros(len(x), bool)
    if qp.hessian is not None:
        curved[qp.hessian.columns[qp.hessian.values != 0]] = True
    rules = ~matrix.rows_with(curved & movable) & ((qp.lbg > -np.inf) | (qp.ubg < np.inf))
    columns = whole & fractional(x)
    for _ in range(HOPS):
        rows = rules & matrix.rows_with(columns)
        columns[matrix.columns[rows[matrix.rows] & (matrix.values != 0) & movable[matrix.columns]]] = True
    part, milp, x = qp.part(rows, columns, x), Milp(), x.copy()
    distance = np.where(whole, 1 - 2 * (x - qp.lbx), 0)[columns]
    milp.add_columns(distance, part.lbx, part.ubx, integer=whole[columns])
    milp.add_rows(part.matrix.scipy(), part.lbg, part.ubg)
    try:
        found = milp.solve(0, deadline, heuristics=False)
    except HighsError:
        return None
    if found is None:
        return None
    x[columns] = found.x
    return np.asarray(x[integer].round() + 0.0)


class _Master:
    """One MILP, with its rows linearised at the relaxed point. It gains tangents and binaries in each round."""

    def __init__(self, nlp: Nlp, problem: Problem, relaxed: Array, pairs: Pairs) -> None:
        self._problem, self._integer, self._new_points = problem, nlp.integer, [relaxed]
        model = LocalModel.at(nlp, relaxed, problem.p)
        curvature = model.hessian.diagonal()
        # Otherwise the MILP only guides the search, and the relaxation stays the bound.
        self._bounds_below = nlp.quadratic and model.hessian.count_nonzero() == np.count_nonzero(curvature)
        self._milp = LinearisedMilp(problem, model, nlp.integer, pairs)
        self._milp.add_curvature(curvature)

    def propose(self, gap: float, deadline: float) -> MilpAnswer | None:
        self._milp.add_tangents(self._new_points)
        self._milp.keep_pairs_apart(self._new_points)
        if (found := self._milp.solve(gap / 2, deadline, heuristics=False)) is None:
            return None
        self._new_points = [found.x]
        return found if self._bounds_below else replace(found, lower_bound=-np.inf)

    def choice(self, x: Array) -> bytes:
        return (x[self._integer].round() + 0.0).tobytes() + self._milp.closed(x).tobytes()

    def subproblem(self, x: Array) -> Problem:
        whole = self._problem.fixing(self._integer, x[self._integer].round() + 0.0)
        return whole.fixing(self._milp.closed(x), 0.0)

    def learn(self, problem: Problem, answer: Answer, *, is_best: bool) -> None:
        self._new_points.append(answer.x)

    def is_exhausted(self, x: Array, *, repeated: bool) -> bool:
        return repeated
