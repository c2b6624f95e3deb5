"""Equipment that may not run both ways at once. Binaries are added only where a plan would gain by doing so."""

from dataclasses import dataclass, replace

import numpy as np

from mpc.solvers.check import OPTIMALITY
from mpc.solvers.continuous import Continuous
from mpc.solvers.integer.pairs import Pairs
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings

ROUNDS = 4


@dataclass(frozen=True)
class _Repair:
    """A repair heuristic: wherever both ways are used, fix the lesser at 0 and solve again."""

    inner: Solver
    pairs: Pairs

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        answer = self.inner.solve(problem, guess, deadline)
        return answer and self.mended(problem, answer, deadline)

    def mended(self, problem: Problem, answer: Answer, deadline: float) -> Answer:
        for attempt in range(1, ROUNDS + 1):
            if not (both := self.pairs.both(answer.x)).any():
                break
            problem = self.pairs.closed(problem, answer.x, both | (attempt == ROUNDS))
            # Failing that, the plant's netting of the two makes the last answer usable.
            answer = self.inner.solve(problem, answer, deadline) or replace(answer, converged=False)
        return answer


class OneWay:
    """A relaxed store burns power by charging and discharging at once, which pays at a price below 0."""

    ways: tuple[str, str]  # the names of two variables

    def __init__(self, nlp: Nlp, inner: Solver, settings: SolverSettings) -> None:
        pairs = Pairs(*(nlp.variables[way] for way in self.ways))
        if isinstance(inner, OneWay):  # one search for all, since each direction bears on the others
            pairs, inner = Pairs(*map(np.vstack, zip(inner.pairs, pairs, strict=True))), inner._inner
        self.pairs: Pairs = pairs
        self._inner: Solver = inner
        self._nlp, self._settings, self._repair = nlp, settings, _Repair(inner, pairs)

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        relaxed = self._inner.solve(problem, guess, deadline)
        if relaxed is None or not np.count_nonzero(self.pairs.both(relaxed.x)):
            return relaxed
        best = self._repair.mended(problem, relaxed, deadline)
        if best.converged and best.objective - relaxed.objective <= 1e-8 * abs(relaxed.objective):
            return best  # nothing was gained by burning
        bound = relaxed.objective if relaxed.proven else relaxed.lower_bound
        if bound is None:  # the search inside seeks no optimum, as with hubs that decide in turn
            return replace(best, proven=False, lower_bound=None)
        return self._search(problem, relaxed, best, bound, deadline)

    def _search(
        self, problem: Problem, relaxed: Answer, known: Answer, bound: float, deadline: float
    ) -> Answer | None:
        from mpc.solvers.integer.incumbent import Incumbent  # SciPy and HiGHS are slow to import
        from mpc.solvers.integer.mixed_integer import MixedInteger

        exact = MixedInteger(self._nlp, self._repair, self._settings, self.pairs)
        found = Incumbent(known if known.converged else None, bound, least_scale=0)
        if not found.is_within(exact.gap):
            exact.search(problem, relaxed, found, deadline)
        found.best = found.best or known
        if not isinstance(self._inner, Continuous | MixedInteger):  # the MILP misses what another search adds
            found.lower_bound = bound
        return found.answer(proven=found.best.converged and found.is_within(OPTIMALITY))
