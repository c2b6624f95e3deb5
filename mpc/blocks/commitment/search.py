"""Outer approximation for a schedule: a MILP proposes one, and the program's own solver dispatches it exactly."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc.blocks.commitment.master import CURVES, LIFTED, SLACKS, SMALL, Fleet, ScheduleMaster
from mpc.program.situation import Posed, Situation
from mpc.solvers.integer.incumbent import Incumbent
from mpc.solvers.integer.lifted import Lifted
from mpc.solvers.integer.outer_approximation import OuterApproximation
from mpc.solvers.integer.pairs import NO_PAIRS, Pairs
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings
from plant.arrays import TOLERANCE, Array
from plant.equipment.commitment.rules import Flags

# The default gaps: for a small plan; for a large one, or a small commitment in the loop; for a large one of many.
EXACT, ONCE, ROLLING = 1e-6, 1e-3, 1e-2
TIE = 1e-7  # relative; schedules this close cost the same
OUTPUTS = 9  # tried across each quick-start unit's range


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
        if (answer := self._between_reviews(problem, now, guess, deadline)) is not None:
            return answer
        answer = self._inner.solve(problem, guess, deadline)
        if answer is None or now.settled or not self._rules.quick.any():
            return answer
        return self._start_quickly(problem, now, answer, deadline)

    def _between_reviews(
        self, problem: Problem, now: Situation, guess: Point | None, deadline: float
    ) -> Answer | None:
        """The units that were started quickly stay on. A shortage cannot wait for the review, so it gives None."""
        fleet, quick, held = self._fleet, self._rules.quick, problem
        if (
            fleet.reviews is None
            or fleet.reviews[now.start : now.start + fleet.followed].any()
            or not quick.any()
        ):
            return None
        wanted = fleet.units.wanted(now)
        if (added := quick & (now.state["hours_on"] > 0) & ~wanted[:, 0]).any():
            held = fleet.on_schedule(self._nlp, problem, now, (wanted | added[:, None]).astype(float))
        if (answer := self._inner.solve(held, guess, deadline)) is None:
            return None
        slacks = (
            at[:, : fleet.followed] for name, at in self._nlp.variables.items() if name.startswith(SLACKS)
        )
        if any((answer.x[at] > TOLERANCE).any() for at in slacks):
            return None
        problem.p[:] = held.p
        return answer

    def _is_small(self, now: Situation) -> bool:
        return len(self._rules.quick) * len(now.series) <= SMALL

    def _gap(self, now: Situation) -> float:
        if self._stated_gap is not None:
            return max(self._stated_gap, 1e-9)
        if self._is_small(now):
            return ONCE if self._fleet.in_loop else EXACT
        return ONCE if self._is_whole_run(now) and not self._fleet.on_means else ROLLING

    def _is_whole_run(self, now: Situation) -> bool:
        return len(now.series) == len(self._fleet.switches)

    def _commit(self, problem: Problem, now: Situation, deadline: float) -> Answer | None:
        everyone, gap, found = np.ones(len(self._rules.quick), bool), self._gap(now), Incumbent()
        fleet, accept = self._fleet, self._fleet.accept_gap
        master = ScheduleMaster(
            fleet, self._lifted, self._pairs, now, problem, everyone, prove=True, accept=accept
        )
        search = OuterApproximation(master, self._inner, found)
        search.run(gap, deadline)
        # A plan of the whole run may stop at the time limit. A rolling one that does so counts as a failure.
        accepted = found.best is not None and found.is_within(max(gap, accept))
        failed = found.best is None or (search.out_of_time and not accepted and not self._is_whole_run(now))
        if not accepted:  # the problem as it was posed has every unit on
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
        """A large system looks only for starts that cannot wait for the next dispatch, and proves no optimum."""
        fleet, small, gap = self._fleet, self._is_small(now), min(self._gap(now), ONCE)
        soon = len(now.series) if small else fleet.followed + fleet.steps_an_hour
        free = _worth_starting(fleet, self._lifted, now, problem, answer, soon, gap * abs(answer.objective))
        if not free.any():
            return answer
        master = ScheduleMaster(fleet, self._lifted, self._pairs, now, problem, free, prove=small)
        search = OuterApproximation(master, self._inner, Incumbent())
        search.offer(problem, answer)
        search.run(gap, deadline)
        problem.p[:] = master.parameters
        return search.found.best or answer


def _worth_starting(
    fleet: Fleet, lifted: Lifted, now: Situation, problem: Problem, answer: Answer, soon: int, least: float
) -> Flags:
    """The quick-start units that could improve a dispatch. In most steps there are none, and no MILP is needed.

    They could earn more than they do, at the dispatch's own prices, and some of it `soon` (in steps).
    By duality their extra earnings bound what a change of their schedules can save, so there are none if
    that is below `least`. Ramps and minimum times are left out, which can only overstate the earnings.
    """
    units, rules, steps = fleet.units, fleet.units.rules, len(now.series)
    at = {name: index[:, :steps] for name, index in lifted.variables.items()}
    multipliers, x, p = answer.multipliers.copy(), lifted.point(problem, answer), problem.p.copy()
    multipliers[fleet.own_rows(lifted.nlp, rules.quick)] = 0
    p[lifted.nlp.parameters["lifted"]] = 1
    slope = lifted.whole.first_order(x, multipliers, p)[2]
    limits, on = units.unit_limits(fleet.signals, now, steps), x[at["on"]] > 0
    nothing = np.zeros(on.shape)
    price = {k: slope[at[k]] if k in at else nothing for k in ("on", "output", "reserve", *CURVES)}
    per_bend, rate = nothing.copy(), units.units.emission_exp_rate[:, None]
    if "bend" in at:
        per_bend[np.unique(units.bends()[0])] = slope[at["bend"]]

    def net_cost(output: Array, reserve: Array) -> Array:
        lines = units.slopes.T[..., None] * output + units.intercepts.T[..., None]
        growth = np.expm1(rate * output) - rate * output
        curved = price["square"] * output**2 + price["exponential"] * growth
        linear = price["on"] + price["output"] * output + price["reserve"] * reserve
        return np.asarray(linear + curved + per_bend * (lines.max(axis=0) - lines[0]))

    most = (fleet.reserve.most[:, None] if fleet.reserve else 0.0) * np.ones(on.shape)
    most[price["reserve"] >= 0] = 0
    outputs = np.linspace(limits.minimum, limits.capacity, OUTPUTS)
    costs = [net_cost(output, np.minimum(limits.capacity - output, most)) for output in outputs]
    present = net_cost(x[at["output"]], x[at["reserve"]] if "reserve" in at else nothing) * on
    gains = (present - np.min(costs, axis=0)).clip(0) * limits.available
    idle = ~on.any(axis=1) & (now.state["hours_on"] < 0)
    start = slope[at["start_cost"]].min() * rules.tier_cost[:, 0] / rules.hours
    net = np.minimum(gains.sum(axis=1) - start * idle, gains[:, :soon].sum(axis=1))
    worth: Flags = rules.quick & (net > 0) & ~on.all(axis=1)
    return worth if net[worth].sum() > least else np.zeros_like(worth)
