"""Row generation: solve with the lazy rows that a guess comes near, add those that the answer breaks, and repeat.

An answer that breaks none is optimal with all of them. No row is kept from one solve to the next, so a run does not
depend on the runs before it.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mpc.solvers.check import Check
from mpc.solvers.continuous import GRACE, Continuous
from mpc.solvers.extended import Extended
from mpc.solvers.nlp import Answer, LazyRows, Nlp, Point, Problem
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array

SIZES = 64  # rows, the least step between the sizes of a program
TIGHT = 2e-3  # a row this near to its limit may have a price


class RowGeneration:
    def __init__(self, nlp: Nlp, settings: SolverSettings, *, repeated: bool) -> None:
        assert nlp.lazy is not None
        self._nlp, self._lazy, self._settings = nlp, nlp.lazy, settings
        self._without = Continuous(nlp, settings, repeated=repeated)
        self._checks: dict[int, Check] = {}

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        if not np.isfinite(problem.p).all():
            return None
        rows, fell_back = LazyRows.none(self._nlp.rows), False
        last = max(deadline, time.monotonic() + GRACE * self._settings.time_limit)
        if guess is not None:
            g = self._values(problem, guess)
            rows, own = self._lazy(problem.p, g), problem.still_bounded(guess.multipliers)
            guess = Point(guess.x, np.append(own, _unfolded(rows, g, guess.multipliers)))
        while answer := self._solve_with(rows, problem, guess, deadline):
            g, fell_back = self._values(problem, answer), fell_back or answer.fell_back
            # Even rows that are only touched are wanted, since they decide the cost of one more MW.
            new = self._lazy(problem.p, g).without(rows.keys)
            rows = LazyRows.joined([rows, new])
            guess = Point(answer.x, np.append(answer.multipliers, np.zeros(len(new.keys))))
            if not new.any_broken(g):
                # A basis holds only for the rows that the solve had.
                answer = replace(
                    answer, multipliers=guess.multipliers, fell_back=fell_back, basis=None, priced=False
                )
                return self._folded(rows, g, problem, answer)
            if time.monotonic() > last:
                break
        return None

    def _values(self, problem: Problem, point: Point) -> Array:
        return self._nlp.first_order(point.x, np.zeros(self._nlp.rows), problem.p)[1].copy()

    def _solve_with(
        self, rows: LazyRows, problem: Problem, guess: Point | None, deadline: float
    ) -> Answer | None:
        if not len(rows.keys):
            return self._without.solve(problem, guess, deadline)
        # Empty rows fill it to one of a few sizes, for each of which the check is compiled once.
        spare = -len(rows.keys) % max(SIZES, 2 ** len(rows.keys).bit_length() // 2)
        nlp = Extended.of(self._nlp, LazyRows.joined([rows, LazyRows.none(self._nlp.rows, spare)]))
        check = self._checks.setdefault(nlp.rows, Check(nlp)).like(nlp)
        guess = guess and Point(guess.x, np.append(guess.multipliers, np.zeros(spare)))
        # The active-set method takes longer to set up for new rows than it would save in one solve.
        solver = Continuous(nlp, self._settings, repeated=nlp.linear, check=check)
        answer = solver.solve(nlp.posed(problem), guess, deadline)
        return answer and replace(answer, multipliers=answer.multipliers[: nlp.rows - spare])

    def _folded(self, rows: LazyRows, g: Array, problem: Problem, answer: Answer) -> Answer:
        if not len(rows.keys):
            return answer
        tight, own = rows.excess(g) > -TIGHT, self._nlp.rows
        return replace(
            answer,
            multipliers=Extended.of(self._nlp, rows).folded(answer.multipliers),
            problem=answer.problem and problem,
            binding=(rows.only(tight), answer.multipliers[own:][tight]) if tight.any() else None,
        )


def _unfolded(rows: LazyRows, g: Array, folded: Array) -> Array:
    """The rows' own multipliers, by least squares. The simplex method takes its first basis from them."""
    multipliers, tight = np.zeros(len(rows.keys)), np.abs(rows.excess(g)) < TIGHT
    if tight.any():
        matrix = rows.matrix[tight]
        normal = matrix @ matrix.T + 1e-12 * sparse.eye_array(matrix.shape[0])
        multipliers[tight] = np.maximum(spsolve(sparse.csc_array(normal), matrix @ folded), 0)
    return multipliers
