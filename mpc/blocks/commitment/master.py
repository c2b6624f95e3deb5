"""The MILP that chooses a schedule: the whole program to first order, with the units' rows in place of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mpc.blocks.commitment.formulation import Columns, Formulation
from mpc.blocks.commitment.idle import without_idle_rests
from mpc.blocks.reserve import Reserve
from mpc.blocks.thermal.committed import CommittedUnits
from mpc.program.window import Situation
from mpc.solvers.milp import NONE, Milp, Rows
from mpc.solvers.mixed_linearised import Lifted, Linearised
from mpc.solvers.nlp import Nlp, Problem
from plant.arrays import Array, Indices
from plant.equipment.commitment.rules import MOMENT, Flags

CURVES = ("square", "exponential")
PROBES = ("on", "start_cost", *CURVES)  # the parameters that the MILP decides
SLACKS = ("unserved", "surplus", "reserve_shortfall", "overload", "last_resort", "storage_deficit")
TANGENTS = 5  # spread over each unit's range, before any answer shows where they are needed


@dataclass(frozen=True, eq=False)
class Fleet:
    """What the search knows of one program."""

    units: CommittedUnits
    reserve: Reserve | None
    signals: Mapping[str, slice]
    slow: list[int]  # the units that have ramp rows
    switches: Flags  # the steps of the run at which a schedule may start or stop a unit
    followed: int  # steps until the next dispatch

    @property
    def steps_an_hour(self) -> int:
        return max(round(1 / self.units.rules.hours), 1)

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


class Master:
    """For one situation. Every unit runs where it is `wanted`, and those that are `free` may run elsewhere too."""

    def __init__(
        self, fleet: Fleet, lifted: Lifted, now: Situation, given: Problem, free: Flags, wanted: Flags
    ) -> None:
        self.fleet, self.lifted, self._now, self._free, self._wanted = fleet, lifted, now, free, wanted
        self._steps = steps = len(now.series)
        self._room = room = fleet.units.room(fleet.signals, now, steps)
        self._at = at = {name: index[:, :steps] for name, index in lifted.variables.items()}
        self.on, self.on_parameters = at["on"], lifted.nlp.parameters["on"][:, :steps]
        self.slacks = np.concatenate([v.ravel() for k, v in lifted.variables.items() if k.startswith(SLACKS)])
        self._switches = fleet.switches[now.start : now.start + steps] | (now.schedule is not None)

        rules, inside = fleet.units.rules, wanted[:, :steps]
        kept, forced = (rules.follow(now.state, room, on) for on in (inside, np.zeros_like(inside)))
        self._other_starts = kept.start_cost[~free].sum(axis=0) / rules.hours
        self._given, self._problem = given, self._opened(given, (kept.on & inside) | forced.on)
        self.linearised = Linearised(lifted, self._problem)
        self.is_exact = self.linearised.is_exact and not at.keys() & CURVES

    def _opened(self, given: Problem, least: Flags) -> Problem:
        """The program without the schedule of the free units."""
        nlp, room, free, at = self.lifted.nlp, self._room, self._free, self._at
        rules, hours_on, p = self.fleet.units.rules, self._now.state["hours_on"], given.p.copy()
        resting = np.where(hours_on < 0, rules.units.min_down + hours_on, 0)
        waits = np.where(resting > MOMENT, rules.steps(resting), 0)
        most = room.available & (np.arange(self._steps) >= waits[:, None])
        most = np.where(rules.must_run[:, None], least, most)
        p[self.on_parameters[free]], p[nlp.parameters["lifted"]] = most[free], 1
        assert nlp.bounds is not None
        problem = self.lifted.extended(nlp.bounds(p))
        lbx, ubx = problem.lbx, problem.ubx
        lbx[at["on"][free]] = least[free]
        lbx[at["output"][free]] = (np.minimum(room.minimum, 0) * most)[free]
        ubx[at["output"][free]] = (room.capacity * most)[free]
        lbx[at["start_cost"]], ubx[at["start_cost"]] = -np.inf, np.inf
        if reserve := self.fleet.reserve:
            spare = np.minimum(room.capacity - room.minimum, reserve.most[:, None])
            ubx[at["reserve"][free]] = (spare * most)[free]
        for name in at.keys() & CURVES:
            ubx[at[name]] = np.inf
        rows = self.fleet.own_rows(nlp, free)
        problem.lbg[rows], problem.ubg[rows] = -np.inf, np.inf
        return problem

    def on_schedule(self, on: Flags) -> Problem:
        """The dispatch, with the free units on these hours."""
        nlp, p, schedule = self.lifted.nlp, self._given.p.copy(), self._wanted.astype(float)
        schedule[self._free, : self._steps] = on[self._free]
        now = replace(self._now, schedule=schedule)
        for name, values in self.fleet.units.scheduled(self.fleet.signals, now).items():
            p[nlp.parameters[name][:, : self._steps]] = values
        assert nlp.bounds is not None
        return nlp.bounds(p)

    def kept_on(self, on: Flags, x: Array) -> Flags:
        """The schedule, without the rests that save nothing. `x` is its dispatch."""
        rules, state = self.fleet.units.rules, self._now.state
        filled = without_idle_rests(rules, state, self._room, on, x[self._at["output"]], self._switches)
        return np.where(self._free[:, None], filled, on)

    def centre(self) -> Array:
        """A first point to linearise at."""
        x = np.zeros(len(self._problem.lbx))
        x[self._at["output"]] = (self._room.minimum + self._room.capacity) / 2
        return np.asarray(np.clip(x, self._problem.lbx, self._problem.ubx))

    def build(self, points: Sequence[Array]) -> Milp:
        """With tangents at these points."""
        at, units, reserve = self._at, self.fleet.units, self.fleet.reserve
        # Presolve pays only if it has units to remove.
        milp = Milp(presolve_relaxation=not self._free.all())
        program = self.linearised.fill(
            milp, points, np.concatenate([self.lifted.nlp.integer, self.on.ravel()])
        )
        held = at["reserve"] if reserve else np.full(self.on.shape, NONE)
        columns = Columns(self.on, at["output"], held, at["start_cost"])
        rows = Formulation(
            milp, units.rules, self._now.state, self._room, columns, self._free, self._switches
        )
        within_ramp = reserve is not None and reserve.within_ramp
        rows.add_minimum_times()
        rows.add_limits(reserve.most if reserve else np.zeros(len(self.on)), within_ramp=within_ramp)
        rows.add_ramps(within_ramp=within_ramp)
        rows.add_start_costs(self._other_starts)
        if "bend" in at:
            unit, slope, intercept = units.bends()
            bend = np.full(self.on.shape, NONE)
            bend[np.unique(unit)] = at["bend"]
            rows.add_bends(bend, unit, slope, intercept)
        if at.keys() & CURVES:
            self._add_tangents(milp, points)
        self._add_capacity_rows(milp, program)
        return milp

    def _add_capacity_rows(self, milp: Milp, program: Rows) -> None:
        """The sum of the balance and a reserve requirement, with every unit that is on at its capacity.

        They add nothing to the relaxation, but from these rows HiGHS cuts off the fleets that are too small.
        """
        named = {name: index[:, : self._steps] for name, index in self.lifted.nlp.constraints.items()}
        needs = [[row] for row in named.get("reserve", ())]
        needs += [list(named["area_reserve"])] if "area_reserve" in named else []
        step = np.broadcast_to(np.arange(self._steps), self.on.shape)
        for need in needs or [[]]:
            rows = np.vstack([named["balance"], *need])
            places = np.broadcast_to(np.arange(self._steps), rows.shape).ravel(), rows.ravel()
            summed = sparse.csr_matrix((np.ones(rows.size), places), (self._steps, len(program.lower)))
            matrix, weight = (summed @ program.matrix).tolil(), np.zeros(self.on.shape)
            for name in self._at.keys() & {"output", "reserve"}:
                weight = np.maximum(weight, matrix[step, self._at[name]].toarray())
                matrix[step, self._at[name]] = 0
            matrix[step, self.on] += weight * self._room.capacity
            if (self._room.minimum >= 0).all():
                milp.add_rows(matrix, program.lower[rows].sum(axis=0), np.inf)

    def _add_tangents(self, milp: Milp, points: Sequence[Array]) -> None:
        """f(P) >= f'(a) P + (f(a) - a f'(a)) u, which is 0 for a unit that is off."""
        at, room, units = self._at, self._room, self.fleet.units.units
        touching = [*np.linspace(room.minimum, room.capacity, TANGENTS)]
        for x in points[1:]:
            touching.append(
                (x[at["output"]] / np.maximum(x[self.on], 1e-6)).clip(room.minimum, room.capacity)
            )
        rate = units.emission_exp_rate[:, None]
        for k, a in enumerate(touching):
            new = (np.abs(np.array(touching[:k]).reshape(k, *a.shape) - a) > 1e-4).all(axis=0)
            new &= self._problem.ubx[self.on] > 0
            growth = np.exp(rate * a)
            for name, curved, value, slope in (
                ("square", units.cost_quad + units.emission_quad > 0, a**2, 2 * a),
                ("exponential", units.emission_exp_scale > 0, growth - 1 - rate * a, rate * (growth - 1)),
            ):
                if name in at:
                    terms = [(1, at[name]), (-slope, at["output"]), (a * slope - value, self.on)]
                    milp.add_sums(new & curved[:, None], terms, lower=0)
