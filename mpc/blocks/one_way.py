"""Equipment that may not run both ways at once, without a binary for each step."""

from dataclasses import replace

import numpy as np

from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings

BOTH = 1e-5  # MW
ROUNDS = 4


class OneWay:
    """A relaxed store burns surplus by charging and discharging at once. Where `ways` do so, close the lesser."""

    ways: tuple[str, str]  # the names of two variables
    continuous = True  # it needs no integers, so scenario MPC can use it

    def __init__(self, nlp: Nlp, inner: Solver, settings: SolverSettings) -> None:
        self._inner = inner
        self._in, self._out = (nlp.variables[way] for way in self.ways)

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        relaxed = answer = self._inner.solve(problem, guess, deadline)
        for attempt in range(1, ROUNDS + 1):
            if answer is None:
                return None
            inward, outward = answer.x[self._in], answer.x[self._out]
            if not (both := np.minimum(inward, outward) > BOTH).any():
                break
            lesser = np.where(inward > outward, self._out, self._in)
            problem = problem.fixing(lesser if attempt == ROUNDS else lesser[both], 0.0)
            # Failing that, the plant's netting of the two makes the last answer usable.
            answer = self._inner.solve(problem, answer, deadline) or replace(answer, converged=False)
        if answer is None or relaxed is None:
            return None
        if answer.objective - relaxed.objective <= 1e-8 * abs(relaxed.objective):
            return answer  # nothing was gained by burning
        return replace(
            answer, proven=False, lower_bound=relaxed.objective if relaxed.proven else relaxed.lower_bound
        )
