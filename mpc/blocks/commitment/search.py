"""Outer approximation for a schedule: a MILP proposes one, and the program's own solver dispatches it exactly."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc.blocks.commitment.master import LIFTED, SMALL, Fleet, ScheduleMaster
from mpc.blocks.commitment.quick import worth_starting
from mpc.program.situation import Posed, Situation
from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.integer.lifted import Lifted
from mpc.solvers.integer.outer_approximation import OuterApproximation
from mpc.solvers.integer.pairs import NO_PAIRS, Pairs
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings

# The default gaps: for a small window, for a large one that is the whole run, and for one of many.
EXACT, ONCE, ROLLING = 1e-6, 1e-3, 1e-2
TIE = 1e-7  # relative; schedules this close cost the same


def scheduler(fleet: Fleet, commits: bool, nlp: Nlp, inner: Solver, settings: SolverSettings) -> Solver:
    """Scenario MPC joins copies of the program, and keeps the schedule that it is given."""
    return Scheduler(fleet, commits, nlp, inner, settings) if "on" in nlp.parameters else inner


class Scheduler:
    """It writes its schedule into the problem's parameters, from which the plan's orders are read."""

    def __init__(
        self, fleet: Fleet, commits: bool, nlp: Nlp, inner: Solver, settings: SolverSettings
    ) -> None:
        self._fleet, self._commits, self._nlp, self._inner = fleet, commits, nlp, inner
        self._rules, self._stated_gap = fleet.units.rules, settings.gap
        self._pairs: Pairs = getattr(inner, "pairs", NO_PAIRS)  # that may not run both ways at once

    @cached_property
    def _lifted(self) -> Lifted:
        return Lifted(self._nlp, [name for name in LIFTED if name in self._nlp.parameters])

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        if not np.isfinite(problem.p).all():
            return None
        assert isinstance(problem, Posed)
        if (now := problem.situation).schedule is None:
            if self._commits:
                return self._commit(problem, now, deadline)
            now = replace(now, schedule=np.ones((len(self._rules.quick), 1)))
        answer = self._inner.solve(problem, guess, deadline)
        if answer is None or now.settled or not self._rules.quick.any():
            return answer
        return self._start_quickly(problem, now, answer, deadline)

    def _is_small(self, now: Situation) -> bool:
        return len(self._rules.quick) * len(now.series) <= SMALL

    def _gap(self, now: Situation) -> float:
        if self._stated_gap is not None:
            return max(self._stated_gap, 1e-9)
        return EXACT if self._is_small(now) else ONCE if self._is_whole_run(now) else ROLLING

    def _is_whole_run(self, now: Situation) -> bool:
        return len(now.series) == len(self._fleet.switches)

    def _commit(self, problem: Problem, now: Situation, deadline: float) -> Answer | None:
        everyone, gap, found = np.ones(len(self._rules.quick), bool), self._gap(now), Incumbent()
        master = ScheduleMaster(self._fleet, self._lifted, self._pairs, now, problem, everyone, prove=True)
        search = OuterApproximation(master, self._inner, found)
        search.run(gap, deadline)
        # A plan of the whole run reports its gap. A rolling one does not, so running out of time counts as failure.
        failed = found.best is None or (search.out_of_time and not self._is_whole_run(now))
        if not found.is_within(gap):  # the problem as it was posed has every unit on
            search.offer(problem, self._inner.solve(problem, None, deadline))
        if (best := found.best) is None:
            return None
        converged, parameters = best.converged and not failed, master.parameters
        # Of schedules that cost the same, the one with more units on can meet more of what is not foreseen.
        if fuller := master.without_idle_rests(best.x):
            answer = self._inner.solve(fuller, None, deadline)
            if answer and answer.converged and answer.objective - best.objective <= TIE * found.scale:
                best, parameters = answer, fuller.p
        problem.p[:], found.best = parameters, replace(best, converged=converged)
        return found.answer(proven=found.is_within(2 * EXACT))

    def _start_quickly(self, problem: Problem, now: Situation, answer: Answer, deadline: float) -> Answer:
        """A large system looks only for starts that cannot wait for the next dispatch, and proves nothing."""
        fleet, small, gap = self._fleet, self._is_small(now), min(self._gap(now), ONCE)
        soon = len(now.series) if small else fleet.followed + fleet.steps_an_hour
        free = worth_starting(fleet, self._lifted, now, problem, answer, soon, gap * abs(answer.objective))
        if not free.any():
            return answer
        master = ScheduleMaster(fleet, self._lifted, self._pairs, now, problem, free, prove=small)
        search = OuterApproximation(master, self._inner, Incumbent())
        search.offer(problem, answer)
        search.run(gap, deadline)
        problem.p[:] = master.parameters
        return search.found.best or answer
