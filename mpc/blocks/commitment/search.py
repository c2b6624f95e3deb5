"""The search for a schedule: a MILP proposes one, and the program's own solver dispatches it exactly."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc.blocks.commitment.master import PROBES, Fleet, Master
from mpc.blocks.commitment.quick import worth_starting
from mpc.program.situation import Posed, Situation
from mpc.solvers.highs import HighsError
from mpc.solvers.milp import MilpAnswer
from mpc.solvers.mixed_linearised import Lifted
from mpc.solvers.mixed_rounding import Rounding
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.pairs import NO_PAIRS, Pairs
from mpc.solvers.settings import SolverSettings
from plant.equipment.commitment.rules import Flags

SMALL = 600  # units times steps
# The default gaps: for a small window, for a large one that is the whole run, and for one of many.
EXACT, ONCE, ROLLING = 1e-6, 1e-3, 1e-2
TIE = 1e-7
ROUNDS = 12
RELAXATIONS = 6  # to place the first tangents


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

    @cached_property
    def _lifted(self) -> Lifted:
        return Lifted(self._nlp, [name for name in PROBES if name in self._nlp.parameters])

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
        nothing = np.zeros((len(self._rules.quick), len(now.series)), bool)
        master = Master(self._fleet, self._lifted, now, problem, np.ones(len(nothing), bool), nothing)
        rounds = Rounds(master, self._inner, self._gap(now), deadline)
        rounds.run(prove=True)
        found = rounds.best is not None
        if not rounds.is_within(self._gap(now)):  # the problem as it was posed has every unit on
            answer = self._inner.solve(problem, None, deadline)
            if answer is not None:
                rounds.offer(problem, answer)
        rounds.keep_idle_units_on()
        if (best := rounds.best) is None:
            return None
        problem.p[:] = rounds.parameters
        # A plan of the whole run reports its gap. One of many could only miss it in silence.
        late = rounds.out_of_time and not self._is_whole_run(now)
        return replace(
            best,
            converged=best.converged and found and not late,
            proven=rounds.is_within(2 * EXACT),
            lower_bound=min(rounds.bound, best.objective) if rounds.bound > -np.inf else None,
        )

    def _start_quickly(self, problem: Problem, now: Situation, answer: Answer, deadline: float) -> Answer:
        """A large system looks only for starts that cannot wait for the next dispatch, and proves nothing."""
        fleet, small, gap = self._fleet, self._is_small(now), min(self._gap(now), ONCE)
        soon = len(now.series) if small else fleet.followed + fleet.steps_an_hour
        free = worth_starting(fleet, self._lifted, now, problem, answer, soon, gap * abs(answer.objective))
        if not free.any():
            return answer
        master = Master(fleet, self._lifted, now, problem, free, fleet.units.wanted(now))
        rounds = Rounds(master, self._inner, gap, deadline)
        rounds.offer(problem, answer)
        rounds.run(prove=small)
        problem.p[:] = rounds.parameters
        return rounds.best or answer


class Rounds:
    """Outer approximation. A linear program needs one round, and a curved one gains tangents in each."""

    def __init__(self, master: Master, inner: Solver, gap: float, deadline: float) -> None:
        self._master, self._inner, self._gap, self._deadline = master, inner, gap, deadline
        # The MILPs stop a little early, so that the dispatch of their schedule still fits.
        self._until = deadline - 0.1 * (deadline - time.monotonic())
        self._points = [master.centre()]
        self._pairs: Pairs = getattr(inner, "pairs", NO_PAIRS)  # that may not run both ways at once
        self.best: Answer | None = None
        self.parameters = np.zeros(0)  # of the best
        self.bound, self.out_of_time = -np.inf, False

    def is_within(self, gap: float) -> bool:
        return self.best is not None and self.best.objective - self.bound <= gap * max(
            abs(self.best.objective), 1
        )

    def offer(self, problem: Problem, answer: Answer) -> None:
        self._points.append(self._master.lifted.point(problem, answer))
        self._master.linearised.learn(answer.multipliers)
        if self.best is None or answer.objective < self.best.objective:
            self.best, self.parameters = answer, problem.p.copy()

    def run(self, *, prove: bool) -> None:
        try:
            self._place_tangents()
            self._alternate(prove=prove)
        except HighsError:
            self.best = self.best and replace(self.best, converged=False)

    def keep_idle_units_on(self) -> None:
        """Of schedules that cost the same, the one with more units on can meet more of what is not foreseen."""
        if (best := self.best) is None:
            return
        on = self.parameters[self._master.on_parameters] > 0.5
        if ((more := self._master.kept_on(on, best.x)) == on).all():
            return
        problem = self._master.on_schedule(more)
        answer = self._inner.solve(problem, None, self._deadline)
        if (
            answer
            and answer.converged
            and answer.objective - best.objective <= TIE * max(abs(best.objective), 1)
        ):
            self.best, self.parameters = replace(answer, converged=best.converged), problem.p.copy()

    def _place_tangents(self) -> None:
        last = -np.inf
        for _ in range(0 if self._master.linearised.is_exact else RELAXATIONS):
            if (relaxed := self._master.build(self._points).relaxation(self._until)) is None:
                return
            self._points.append(relaxed.x)
            if abs(relaxed.objective - last) <= 1e-4 * abs(relaxed.objective):
                return
            last = relaxed.objective

    def _alternate(self, *, prove: bool) -> None:
        master, tried = self._master, set[bytes]()
        for attempt in range(ROUNDS):
            found = self._propose(first=not attempt, prove=prove)
            if found is None:
                return
            if master.linearised.bounds_below:
                self.bound = max(self.bound, found.lower_bound)
            repeated, burns = False, self._pairs.both(found.x).any()
            if found.objective < np.inf:
                on = found.x[master.on] > 0.5
                self._points.append(found.x)
                if not (repeated := on.tobytes() in tried):
                    tried.add(on.tobytes())
                    self._dispatch(on)
            if self.is_within(self._gap):
                return
            self.out_of_time = time.monotonic() > self._until
            settled = ((master.is_exact or repeated) and not burns) or not prove
            if self.out_of_time or (self.best is not None and settled):
                return

    def _propose(self, *, first: bool, prove: bool) -> MilpAnswer | None:
        master = self._master
        milp = master.build(self._points)
        master.linearised.keep_apart(milp, self._pairs, self._points[1:])
        rounding = Rounding(milp, master.on, master.slacks, master.fleet.steps_an_hour)
        # Half the gap is left for what tangents miss.
        gap = self._gap if master.is_exact else self._gap / 2
        start = None if self.best is None else self.parameters[master.on_parameters]
        if not first:
            return rounding.whole(gap, self._until, None, start)
        near = rounding.near(gap, self._until, wider=prove and master.on.size > SMALL)
        if near is None or near.objective - near.lower_bound <= gap * abs(near.lower_bound):
            return near
        # A curved program first learns where to put its tangents.
        if near.objective < np.inf and not (prove and master.is_exact):
            return near
        return rounding.whole(gap, self._until, near, start)

    def _dispatch(self, on: Flags) -> None:
        problem = self._master.on_schedule(on)
        if (answer := self._inner.solve(problem, None, self._deadline)) is not None:
            self.offer(problem, answer)
