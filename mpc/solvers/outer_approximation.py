"""Convex mixed-integer programs: relax first, then alternate a MILP on tangents with a solve at its integers."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mpc.solvers.derivatives import Derivatives, LocalModel
from mpc.solvers.highs import HighsError
from mpc.solvers.milp import NONE, Milp
from mpc.solvers.nearest_integers import INTEGRAL, nearest_integers
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.pairs import NO_PAIRS, Pairs
from mpc.solvers.qp import Qp
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array

GAP = 5e-5
ROUNDED = 0.1  # of the gap: a rounded answer this close to the relaxation needs no MILP
FIRST_TANGENTS = (-0.3, -0.1, -0.03, 0.03, 0.1, 0.3)  # shares of a variable's range, from the relaxed point


class Tangents:
    """Adds the objective's curvature to a linearised program, one variable at a time, from below."""

    def __init__(self, milp: Milp, problem: Problem, model: LocalModel, curvature: Array) -> None:
        self._milp = milp
        self._curved = np.flatnonzero((curvature > 0) & (problem.lbx < problem.ubx))
        self._curvature, self._centre = curvature[self._curved], model.x[self._curved]
        self._heights = milp.add_columns(np.ones(len(self._curved)), 0, np.inf)
        span = np.minimum(problem.ubx - problem.lbx, 1000 + np.abs(model.x))
        for share in FIRST_TANGENTS:
            self.add(np.clip(model.x + share * span, problem.lbx, problem.ubx))

    def add(self, x: Array) -> None:
        """height >= slope * (x - centre) - slope * distance / 2"""
        distance = x[self._curved] - self._centre
        new = np.flatnonzero(np.abs(distance) > 1e-3)
        if len(new):
            slope, rows = (self._curvature * distance)[new], np.tile(np.arange(len(new)), 2)
            columns = np.concatenate([self._heights[new], self._curved[new]])
            matrix = sparse.coo_matrix((np.concatenate([np.ones(len(new)), -slope]), (rows, columns)))
            self._milp.add_rows(matrix, -slope * (self._centre + distance / 2)[new], np.inf)


class OuterApproximation:
    """Of `pairs`, only those that an answer has used both ways get a binary. `inner` must see to the rest."""

    def __init__(self, nlp: Nlp, inner: Solver, settings: SolverSettings, pairs: Pairs = NO_PAIRS) -> None:
        self._nlp, self._inner, self._pairs = nlp, inner, pairs
        self._gap = GAP if settings.gap is None else settings.gap

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self._nlp)

    @cached_property
    def _quadratic(self) -> bool:
        return self._nlp.linear or self._derivatives.is_quadratic()

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        integer = self._nlp.integer
        relaxed = self._inner.solve(problem, guess, deadline)
        if relaxed is None:
            return None
        bound = relaxed.objective if relaxed.converged else -np.inf
        if np.abs(relaxed.x[integer] - relaxed.x[integer].round()).max() <= INTEGRAL:
            return replace(relaxed, lower_bound=bound if relaxed.converged else None)
        best = self._rounded(problem, relaxed, deadline) if guess else None
        if not (
            best and best.converged and best.objective - bound <= ROUNDED * self._gap * abs(bound) < np.inf
        ):
            best, bound = self._search(problem, relaxed, best, bound, deadline)
        lower_bound = min(bound, best.objective) if best and bound > -np.inf else None
        return best and replace(best, proven=False, lower_bound=lower_bound)

    def within_gap(
        self, problem: Problem, relaxed: Answer, known: Answer, bound: float, deadline: float
    ) -> tuple[Answer, float]:
        """The best answer and bound, from a feasible answer and a bound that are known."""
        if known.converged and known.objective - bound <= self._gap * abs(known.objective):
            return known, bound
        best, bound = self._search(problem, relaxed, known if known.converged else None, bound, deadline)
        return best or known, bound

    def _rounded(self, problem: Problem, relaxed: Answer, deadline: float) -> Answer | None:
        integer = self._nlp.integer
        choice = nearest_integers(Qp.at(self._nlp, problem, relaxed), relaxed.x, integer, deadline)
        return (
            None if choice is None else self._inner.solve(problem.fixing(integer, choice), relaxed, deadline)
        )

    def _search(
        self, problem: Problem, relaxed: Answer, best: Answer | None, bound: float, deadline: float
    ) -> tuple[Answer | None, float]:
        """The best answer and bound, from those so far."""
        integer, pairs = self._nlp.integer, self._pairs
        model = self._derivatives.at(relaxed.x, np.zeros(self._nlp.rows), problem.p)
        curvature = model.hessian.diagonal()
        # Otherwise the MILP only guides the search, and the relaxation stays the bound.
        bounding = self._quadratic and model.hessian.count_nonzero() == np.count_nonzero(curvature)
        milp = Milp(heuristics=False)
        milp.add_linearised(problem, model, integer)
        tangents = Tangents(milp, problem, model, curvature)
        tried: set[bytes] = set()
        choices, latest = np.full(pairs.one.shape, NONE), relaxed.x
        while True:
            if (new := pairs.in_doubt(problem, latest) & (choices == NONE)).any():
                choices[new] = milp.add_either(pairs.one[new], pairs.other[new], problem.ubx)
            try:  # the MILP stops a little early, so that the solve at its integers still fits
                master = milp.solve(self._gap / 2, deadline - 0.1 * (deadline - time.monotonic()))
            except HighsError:
                best = best and replace(best, converged=False)
                break
            if master is None:
                break
            bound = max(bound, master.lower_bound) if bounding else bound
            latest, chosen = master.x, choices != NONE
            choice, ways = latest[integer].round() + 0.0, latest[choices[chosen]] > 0.5
            if (key := choice.tobytes() + ways.tobytes()) in tried:
                break
            tried.add(key)
            fixed = problem.fixing(integer, choice).fixing(
                np.where(ways, pairs.other[chosen], pairs.one[chosen]), 0.0
            )
            answer = self._inner.solve(fixed, relaxed, deadline)
            if answer and (best is None or answer.objective < best.objective):
                best = answer
            if (
                best and best.objective - bound <= self._gap * abs(best.objective)
            ) or time.monotonic() > deadline:
                break
            tangents.add(master.x)
            if answer:
                tangents.add(answer.x)
        return best, bound
