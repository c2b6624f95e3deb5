"""Smooth programs: try each method in turn until one's answer passes the check."""

import time
from collections.abc import Callable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from mpc.solvers.check import Check
from mpc.solvers.interrupts import interruptible
from mpc.solvers.ipopt import SHARP, WARM, Ipopt
from mpc.solvers.nlp import Answer, Nlp, Point, Problem
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array

if TYPE_CHECKING:
    from mpc.solvers.quadratic.ties import Ties

GRACE = 0.1  # of the time limit, for a first method: a search out of time still needs its last solve
# Up to this many variables, an interior-point method solves a linear program from nothing as quickly as the simplex.
FEW_COLD = 5000
LONG = 500  # variables


class Method(Protocol):
    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None: ...


Built = TypeVar("Built")
Maker = Callable[[], Method]


def _on_demand(build: Callable[[], Built]) -> Callable[[], Built]:
    return cache(interruptible(abort=True)(build))


class Continuous:
    """Integer variables are treated as continuous. A method is built only when it is first needed."""

    def __init__(
        self, nlp: Nlp, settings: SolverSettings, *, repeated: bool, check: Check | None = None
    ) -> None:
        """A `repeated` program's guesses are solutions of nearly the same problem."""
        self._nlp, self._settings, self.repeated = nlp, settings, repeated
        self._check = check or Check(nlp)

    @cached_property
    def _methods(self) -> tuple[list[Maker], list[Maker]]:
        """For a solve without a guess, and with one."""
        from mpc.solvers.quadratic.sqp import Newton, Sqp  # SciPy and HiGHS are slow to import

        nlp, settings = self._nlp, self._settings
        sqp = _on_demand(lambda: Sqp(nlp, settings, self._check))
        ipopt = _on_demand(lambda: Ipopt(nlp, settings))
        cold: list[Maker] = [sqp, ipopt]
        if settings.method == "ipopt":
            cold.reverse()
            warm: list[Maker] = [_on_demand(lambda: Ipopt(nlp, settings, WARM)), *cold]
        elif not nlp.linear and self._is_long_and_quadratic:
            warm = cold
        elif not nlp.linear:
            warm = [_on_demand(lambda: Newton(sqp())), *cold]
        else:
            # The simplex method is the one that stays exact where penalties dwarf the costs.
            simplex = _on_demand(self._simplex)
            warm = [simplex, sqp, ipopt]
            cold = warm if nlp.degenerate or nlp.size > FEW_COLD else [sqp, simplex, ipopt]
        last = _on_demand(lambda: Ipopt(nlp, settings, SHARP))
        return [*cold, last], [*(warm if self.repeated else cold), last]

    def _simplex(self) -> Method:
        from mpc.solvers.linear.lp import Lp

        return Lp(self._nlp, self._settings)

    @property
    def _is_long_and_quadratic(self) -> bool:
        """Between plans that span days, too many limits change for the active-set method. One QP settles them."""
        nlp = self._nlp
        return not nlp.moving and not len(nlp.integer) and nlp.size > LONG and not nlp.jacobian.curved

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        if not np.isfinite(problem.p).all():
            return None  # solvers would return a plausible point
        best: Answer | None = None
        grace = time.monotonic() + GRACE * self._settings.time_limit
        for attempt, method in enumerate(self._methods[guess is not None]):
            if attempt and time.monotonic() > deadline:
                break
            try:
                point = method().solve(problem, guess, deadline if attempt else max(deadline, grace))
            except RuntimeError:  # how the native solvers report their own faults
                continue
            if point is None:
                continue
            x, multipliers = np.minimum(np.maximum(point.x, problem.lbx), problem.ubx), point.multipliers
            verdict = self._check(problem, Point(x, multipliers))
            if verdict.optimal():
                if self._ties and not getattr(method(), "breaks_ties", False):
                    x = self._preferred(problem, Point(x, multipliers))
                more: dict[str, Any] = {"problem": problem, "basis": point.basis, "priced": point.priced}
                return Answer(x, multipliers, verdict.objective, fell_back=attempt > 0, **more)
            if verdict.feasible and (best is None or verdict.objective < best.objective):
                best = Answer(x, multipliers, verdict.objective, converged=False, proven=False)
        return best

    @cached_property
    def _ties(self) -> "Ties | None":
        if not self._nlp.tie_costs.any():
            return None
        from mpc.solvers.quadratic.ties import Ties

        return Ties(self._nlp, self._settings.max_iterations)

    def _preferred(self, problem: Problem, optimum: Point) -> Array:
        """The choice among ties must pass the check too."""
        chosen = self._ties and self._ties.broken(problem, optimum)
        return chosen.x if chosen and self._check(problem, chosen).optimal() else optimum.x
