"""The master problem that chooses a schedule: the program to first order, with the units' rows for its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mpc.blocks.commitment.formulation import Columns, Formulation
from mpc.blocks.commitment.idle import without_idle_rests
from mpc.blocks.commitment.neighbourhoods import NeighbourhoodSearch
from mpc.blocks.reserve import Reserve
from mpc.blocks.thermal.committed import CommittedUnits
from mpc.program.window import Situation
from mpc.solvers.integer.lifted import Lifted
from mpc.solvers.integer.linearised import EqualityRelaxation, LinearisedMilp
from mpc.solvers.integer.milp import NONE, Milp, MilpAnswer
from mpc.solvers.integer.pairs import Pairs
from mpc.solvers.nlp import Answer, Nlp, Problem
from plant.arrays import Array, Indices
from plant.equipment.commitment.rules import MOMENT, Flags

CURVES = ("square", "exponential")
LIFTED = ("on", "start_cost", *CURVES)  # the parameters that the MILP decides
SLACKS = (
    "unserved",
    "surplus",
    "reserve_shortfall",
    "overload",
    "insecurity",
    "last_resort",
    "storage_deficit",
)
TANGENTS = 5  # spread over each unit's range, before any answer shows where they are needed
RELAXATIONS = 6  # to place the first tangents
ROUNDS = 12
SMALL = 600  # units times steps


@dataclass(frozen=True, eq=False)
class Fleet:
    """What the search knows of one program."""

    units: CommittedUnits
    reserve: Reserve | None
    signals: Mapping[str, slice]
    slow: list[int]  # the units that have ramp rows
    switches: Flags  # the steps of the run at which a schedule may start or stop a unit
    reviews: Flags | None  # those at which quick starts are considered, unless that is every step
    followed: int  # steps until the next dispatch
    in_loop: bool  # its schedules are a policy's commitments, and no plan that stands as a bound
    on_means: bool  # then no policy has a plan of the whole run to keep up with
    accept_gap: float

    @property
    def steps_an_hour(self) -> int:
        return max(round(1 / self.units.rules.hours), 1)

    def may_switch(self, now: Situation) -> Flags:
        """A dispatch must only choose between starting before the next one, at the review after it, and later."""
        window = slice(now.start, now.start + len(now.series))
        if now.schedule is None:
            return self.switches[window]
        if self.reviews is None:
            return np.ones(len(now.series), bool)
        may, reviews = self.switches[window].copy(), np.flatnonzero(self.reviews[window])
        may[0] = may[reviews[: np.searchsorted(reviews, self.followed) + 1]] = True
        return may

    def on_schedule(self, nlp: Nlp, given: Problem, now: Situation, schedule: Array) -> Problem:
        """The dispatch that was `given`, on another schedule."""
        p = given.p.copy()
        for name, values in self.units.scheduled(self.signals, replace(now, schedule=schedule)).items():
            p[nlp.parameters[name][:, : len(now.series)]] = values
        assert nlp.bounds is not None
        return nlp.bounds(p)

    def own_rows(self, nlp: Nlp, units: Flags) -> Indices:
        """The program's rows that take the schedule of these units as given."""
        everyone = np.arange(len(units))
        owners: dict[str, list[int] | Indices] = {
            "ramp": self.slow,
            "bend": self.units.bends()[0],
            "headroom": everyone,
            "reserve_ramp": everyone,
        }
        rows = [nlp.constraints[k][units[v]].ravel() for k, v in owners.items() if k in nlp.constraints]
        return np.concatenate([np.zeros(0, np.int64), *rows])


class ScheduleMaster:
    """For one situation. A linear program needs one round, and a curved one gains tangents in each."""

    def __init__(
        self,
        fleet: Fleet,
        lifted: Lifted,
        pairs: Pairs,
        now: Situation,
        given: Problem,
        free: Flags,
        *,
        prove: bool,
        accept: float = 0.0,
    ) -> None:
        """The `free` units may run beyond the schedule, if there is one.

        Without `prove`, any answer will do. With it, one within `accept` of the bound needs no full search.
        """
        self._fleet, self._lifted, self._pairs, self._now = fleet, lifted, pairs, now
        self._free, self._prove, self._accept, self._rounds = free, prove, accept, 0
        self._least, self._bound = np.inf, -np.inf  # the best objective, and the best bound
        self.parameters = np.zeros(0)  # of the best answer, once there is one
        self._wanted = wanted = fleet.units.wanted(now) & (now.schedule is not None)
        self._steps = steps = len(now.series)
        self._limits = limits = fleet.units.unit_limits(fleet.signals, now, steps)
        self._at = at = {name: index[:, :steps] for name, index in lifted.variables.items()}
        self._on, self._on_parameters = at["on"], lifted.nlp.parameters["on"][:, :steps]
        self._slacks = [index.ravel() for name, index in lifted.variables.items() if name.startswith(SLACKS)]

        rules, inside = fleet.units.rules, wanted[:, :steps]
        kept, forced = (rules.follow(now.state, limits, on) for on in (inside, np.zeros_like(inside)))
        self._other_starts = kept.start_cost[~free].sum(axis=0) / rules.hours
        self._given, self._problem = given, self._opened(given, (kept.on & inside) | forced.on)
        self._switches = fleet.may_switch(now)
        if now.schedule is not None:  # a scheduled start may have been put off
            self._switches[1:] |= (kept.on[free, 1:] > kept.on[free, :-1]).any(axis=0)
        self._relaxation = EqualityRelaxation(lifted.whole, self._problem)
        self._is_exact = self._relaxation.is_exact and not at.keys() & CURVES
        centre = np.zeros(lifted.whole.size)
        centre[at["output"]] = (limits.minimum + limits.capacity) / 2
        self._points = [np.clip(centre, self._problem.lbx, self._problem.ubx)]  # for the tangents

    def propose(self, gap: float, deadline: float) -> MilpAnswer | None:
        if not self._rounds and not self._relaxation.is_exact:
            self._place_tangents(deadline)
        self._rounds += 1
        # Half the gap is left for what tangents miss.
        if (found := self._search(gap if self._is_exact else gap / 2, deadline)) is None:
            return None
        if found.is_feasible:
            self._points.append(found.x)
        found = found if self._relaxation.bounds_below else replace(found, lower_bound=-np.inf)
        self._bound = max(self._bound, found.lower_bound)
        return found

    def choice(self, x: Array) -> bytes:
        return (x[self._on] > 0.5).tobytes()

    def subproblem(self, x: Array) -> Problem:
        return self._on_schedule(x[self._on] > 0.5)

    def learn(self, problem: Problem, answer: Answer, *, is_best: bool) -> None:
        self._points.append(self._lifted.point(problem, answer))
        self._relaxation.learn(answer.multipliers)
        if is_best:
            self.parameters, self._least = problem.p.copy(), answer.objective

    def is_exhausted(self, x: Array, *, repeated: bool) -> bool:
        """A proposal that runs a pair both ways is not the last, since that pair gets a binary in the next."""
        settled = not self._prove or ((self._is_exact or repeated) and not self._pairs.both(x).any())
        settled |= self._accept > 0 and self._least - self._bound <= self._accept * abs(self._least)
        return self._rounds == ROUNDS or (settled and len(self.parameters) > 0)

    def without_idle_rests(self, x: Array) -> Problem | None:
        """The best schedule without the rests that save nothing, if it has any. `x` is its dispatch."""
        rules, state = self._fleet.units.rules, self._now.state
        on = self.parameters[self._on_parameters] > 0.5
        more = without_idle_rests(rules, state, self._limits, on, x[self._at["output"]], self._switches)
        return None if (more == on)[self._free].all() else self._on_schedule(more)

    def _place_tangents(self, deadline: float) -> None:
        last = -np.inf
        for _ in range(RELAXATIONS):
            if (relaxed := self._build().relaxation(deadline)) is None:
                return
            self._points.append(relaxed.x)
            if abs(relaxed.objective - last) <= 1e-4 * abs(relaxed.objective):
                return
            last = relaxed.objective

    def _search(self, gap: float, deadline: float) -> MilpAnswer | None:
        milp, near = self._build(), None
        milp.keep_pairs_apart(self._points[1:])
        search = NeighbourhoodSearch(milp, self._on, np.concatenate(self._slacks), self._fleet.steps_an_hour)
        enough = max(gap, self._accept if self._is_exact else self._accept / 2)
        if self._rounds == 1:
            accept = np.inf if not self._prove else enough if enough > gap else None
            near = search.near(gap, deadline, wider=self._prove and self._on.size > SMALL, accept=accept)
            if near is None or near.objective - near.lower_bound <= enough * abs(near.lower_bound):
                return near
            # A curved program first learns where to put its tangents.
            if near.is_feasible and not (self._prove and self._is_exact):
                return near
        start = self.parameters[self._on_parameters] if len(self.parameters) else None
        return search.whole(enough, deadline, near, start)

    def _opened(self, given: Problem, least: Flags) -> Problem:
        """The program with the free units' schedule left to the MILP."""
        nlp, limits, free, at = self._lifted.nlp, self._limits, self._free, self._at
        rules, hours_on, p = self._fleet.units.rules, self._now.state["hours_on"], given.p.copy()
        resting = np.where(hours_on < 0, rules.units.min_down + hours_on, 0)
        waits = np.where(resting > MOMENT, rules.steps(resting), 0)
        most = limits.available & (np.arange(self._steps) >= waits[:, None])
        most = np.where(rules.must_run[:, None], least, most)
        p[self._on_parameters[free]], p[nlp.parameters["lifted"]] = most[free], 1
        assert nlp.bounds is not None
        problem = self._lifted.extended(nlp.bounds(p))
        lbx, ubx = problem.lbx, problem.ubx
        lbx[at["on"][free]] = least[free]
        lbx[at["output"][free]] = (np.minimum(limits.minimum, 0) * most)[free]
        ubx[at["output"][free]] = (limits.capacity * most)[free]
        lbx[at["start_cost"]], ubx[at["start_cost"]] = -np.inf, np.inf
        if reserve := self._fleet.reserve:
            spare = np.minimum(limits.capacity - limits.minimum, reserve.most[:, None])
            ubx[at["reserve"][free]] = (spare * most)[free]
        for name in at.keys() & CURVES:
            ubx[at[name]] = np.inf
        rows = self._fleet.own_rows(nlp, free)
        problem.lbg[rows], problem.ubg[rows] = -np.inf, np.inf
        return problem

    def _on_schedule(self, on: Flags) -> Problem:
        """The dispatch, with the free units on these hours."""
        schedule = self._wanted.astype(float)
        schedule[self._free, : self._steps] = on[self._free]
        return self._fleet.on_schedule(self._lifted.nlp, self._given, self._now, schedule)

    def _build(self) -> LinearisedMilp:
        at, units, reserve = self._at, self._fleet.units, self._fleet.reserve
        integer = np.concatenate([self._lifted.nlp.integer, self._on.ravel()])
        # Presolve pays only if it has units to remove.
        milp = self._relaxation.milp(
            self._points, integer, self._pairs, presolve_relaxation=not self._free.all()
        )
        held = at["reserve"] if reserve else np.full(self._on.shape, NONE)
        columns = Columns(self._on, at["output"], held, at["start_cost"])
        rows = Formulation(
            milp, units.rules, self._now.state, self._limits, columns, self._free, self._switches
        )
        within_ramp = reserve is not None and reserve.within_ramp
        rows.add_minimum_times()
        rows.add_limits(reserve.most if reserve else np.zeros(len(self._on)), within_ramp=within_ramp)
        rows.add_ramps(within_ramp=within_ramp)
        rows.add_start_costs(self._other_starts)
        if "bend" in at:
            unit, slope, intercept = units.bends()
            bend = np.full(self._on.shape, NONE)
            bend[np.unique(unit)] = at["bend"]
            rows.add_bends(bend, unit, slope, intercept)
        if at.keys() & CURVES:
            self._add_perspective_cuts(milp)
        self._add_capacity_rows(milp)
        return milp

    def _add_capacity_rows(self, milp: LinearisedMilp) -> None:
        """Knapsack rows: the sum of the balance and a reserve requirement, with each running unit at its capacity.

        They add nothing to the relaxation, but from these rows HiGHS cuts off the fleets that are too small.
        """
        named = {name: index[:, : self._steps] for name, index in self._lifted.nlp.constraints.items()}
        needs = [[row] for row in named.get("reserve", ())]
        if "area_reserve" in named:  # with the rows that turn the products' shares back into units' reserve
            needs.append([*named["area_reserve"], *named.get("reserve_shares", ())])
        step = np.broadcast_to(np.arange(self._steps), self._on.shape)
        for need in needs or [[]]:
            rows = np.vstack([named["balance"], *need])
            places = np.broadcast_to(np.arange(self._steps), rows.shape).ravel(), rows.ravel()
            summed = sparse.csr_matrix((np.ones(rows.size), places), (self._steps, len(milp.rows.lower)))
            matrix, weight = (summed @ milp.rows.matrix).tolil(), np.zeros(self._on.shape)
            for name in self._at.keys() & {"output", "reserve"}:
                weight = np.maximum(weight, matrix[step, self._at[name]].toarray())
                matrix[step, self._at[name]] = 0
            matrix[step, self._on] += weight * self._limits.capacity
            if (self._limits.minimum >= 0).all():
                milp.add_rows(matrix, milp.rows.lower[rows].sum(axis=0), np.inf)

    def _add_perspective_cuts(self, milp: Milp) -> None:
        """f(P) >= f'(a) P + (f(a) - a f'(a)) u, which is 0 for a unit that is off."""
        at, limits, units = self._at, self._limits, self._fleet.units.units
        touching = [*np.linspace(limits.minimum, limits.capacity, TANGENTS)]
        for x in self._points[1:]:
            when_on = x[at["output"]] / np.maximum(x[self._on], 1e-6)
            touching.append(when_on.clip(limits.minimum, limits.capacity))
        rate = units.emission_exp_rate[:, None]
        for k, a in enumerate(touching):
            new = (np.abs(np.array(touching[:k]).reshape(k, *a.shape) - a) > 1e-4).all(axis=0)
            new &= self._problem.ubx[self._on] > 0
            growth = np.exp(rate * a)
            for name, curved, value, slope in (
                ("square", units.cost_quad + units.emission_quad > 0, a**2, 2 * a),
                ("exponential", units.emission_exp_scale > 0, growth - 1 - rate * a, rate * (growth - 1)),
            ):
                if name in at:
                    terms = [(1, at[name]), (-slope, at["output"]), (a * slope - value, self._on)]
                    milp.add_sums(new & curved[:, None], terms, lower=0)
