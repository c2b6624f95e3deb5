"""The search: relax and repair, and go on to MILPs only while the gap to the lower bound is too wide."""

import time

import numpy as np

from mpc.blocks.thermal.nonconvex.bound import LagrangianBound
from mpc.blocks.thermal.nonconvex.curves import Curves
from mpc.blocks.thermal.nonconvex.fix_and_optimise import FixAndOptimise
from mpc.blocks.thermal.nonconvex.incumbent import ValveIncumbent
from mpc.blocks.thermal.nonconvex.ranges import Ranges
from mpc.blocks.thermal.nonconvex.terms import Terms
from mpc.solvers.choose import continuous_for
from mpc.solvers.continuous import Continuous
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array

GAP = 1e-3
BRANCHES = 24  # the most choices between the sides of a wide zone in one solve
KEPT = 4  # of the first earlier solutions, which are a front's ends, and of the latest
IMBALANCE = 1e-3  # MW


class NonConvex:
    """`earlier` holds the solutions of programs that differ from this one only in their aim. It is added to."""

    def __init__(
        self,
        curves: Curves,
        loss_matrix: Array | None,
        earlier: list[Array] | None,
        nlp: Nlp,
        inner: Solver,
        settings: SolverSettings,
    ) -> None:
        self._frozen = settings.losses == "frozen" and loss_matrix is not None
        self._terms = Terms(nlp, curves, None if self._frozen else loss_matrix)
        # Lines and bounds jump from one solve to the next, which is too much for a warm-started active set.
        suits = isinstance(inner, Continuous) and not inner.repeated
        self._continuous = inner if suits else continuous_for(nlp, settings, repeated=False)
        self._inner = inner if len(nlp.integer) else self._continuous
        self._gap = GAP if settings.gap is None else settings.gap
        self._earlier = earlier
        self._deadline = np.nan

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        terms = self._terms
        if not np.isfinite(problem.p).all() or (ranges := terms.ranges(problem)) is None:
            return None
        found = ValveIncumbent(terms, self._inner, problem, ranges, deadline)
        # An outer search comes back with the same deadline, after a small change.
        again = guess is not None and deadline == self._deadline
        if guess is not None and again and self._frozen:
            found.offer(guess.x[terms.output], guess)  # losses settle only if the choices stay as they are
        if found.best is None:
            with found.surviving_faults():
                self._search(found, guess, again=again)
        answer = found.answer()
        self._deadline = deadline
        if answer is not None and self._earlier is not None:
            self._earlier.append(answer.x)
            del self._earlier[KEPT:-KEPT]
        return answer

    def _search(self, found: ValveIncumbent, guess: Point | None, *, again: bool) -> None:
        terms = self._terms
        relaxed = self._relax(found, found.ranges, guess)
        if relaxed is not None:
            found.bound_from(relaxed)
            relaxed = self._choose_sides(found, relaxed)
        found.resume(self._earlier or [])
        if guess is not None:
            found.offer(guess.x[terms.output], relaxed)
        if relaxed is None:
            return
        if found.best is None or time.monotonic() < found.deadline:
            found.offer(relaxed.x[terms.output], relaxed)
        found.polish()
        if found.best is not None and not found.is_within(self._gap / 10):
            found.bound_from(found.best)
        if found.is_within(self._gap):
            return
        improvement = FixAndOptimise(found, relaxed, self._gap)
        moving, partial = found.problem.p[terms.nlp.parameters["valve.window"][:, 0]]
        # The penalty on a real shortage or surplus makes gaps that no search can close.
        unbalanced = any(relaxed.x[slack].max() > IMBALANCE for slack in terms.slacks)
        if again or partial or (moving and unbalanced):
            improvement.briefly()
        else:
            improvement.thoroughly()

    def _relax(self, found: ValveIncumbent, ranges: Ranges, guess: Point | None) -> Answer | None:
        envelope = self._terms.curves.envelope(ranges.lowest, ranges.highest)
        problem = self._terms.posed(found.problem, envelope, ranges.lowest, ranges.highest)
        return self._continuous.solve(problem, guess, found.deadline)

    def _choose_sides(self, found: ValveIncumbent, relaxed: Answer) -> Answer:
        """Branching on zones. No step's ramp can cross a wide one, so one choice of side holds for the whole window.

        Rounding such a choice could strand a large unit all day, so relax both sides and take the cheaper.
        """
        ranges, passed_over, kept = found.ranges, np.inf, -np.inf
        halfway = (time.monotonic() + found.deadline) / 2
        for _ in range(BRANCHES):
            sides = ranges.branch_on_wide_zone(relaxed.x[self._terms.output])
            if not sides or time.monotonic() > halfway:
                break
            options = []
            for side in sides:
                answer = self._relax(found, side, relaxed)
                if answer is not None and answer.converged:
                    bound = LagrangianBound(self._terms, found.problem, side, answer).value
                    options.append((bound, side, answer))
                else:
                    passed_over = -np.inf
            if not options:
                break
            (kept, ranges, relaxed), *others = sorted(options, key=lambda option: option[2].objective)
            passed_over = min([passed_over, *(bound for bound, _, _ in others)])
        found.raise_bound(min(kept, passed_over))
        return relaxed
