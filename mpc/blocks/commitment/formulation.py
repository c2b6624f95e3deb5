"""The rows that make on and off a choice, after Knueven, Ostrowski and Watson (2020).

With u on, v a start, w the first step off, output P and reserve r, and limits per step:

u[t] - u[t-1] = v[t] - w[t]
sum of v over the last min_up steps <= u[t]          an outage cuts the sum short
sum of w over the last min_down steps <= 1 - u[t]
p_min u <= P
P + r <= p_max u - (p_max - start_ramp) v[t] - (p_max - stop_ramp) w[t+1]
P[t] + r[t] - P[t-1] <= up (u[t] - v[t]) + start_ramp v[t] - p_min w[t]
P[t-1] - P[t] <= down (u[t] - v[t]) + stop_ramp w[t] - p_min v[t]
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.solvers.integer.milp import NONE, Milp, Term
from plant.arrays import Array, Indices
from plant.equipment.commitment.rules import Flags, Rules, UnitLimits
from plant.simulation.device import State


@dataclass(frozen=True, eq=False)
class Columns:
    """Where the program's own variables sit in the MILP, as units by steps."""

    on: Indices
    output: Indices
    reserve: Indices  # NONE where there is none
    start_cost: Indices  # one row


def earlier(columns: Indices, steps: int = 1) -> Indices:
    """Each step gets the column of so many steps before it, or with a negative number after it."""
    source = np.arange(columns.shape[1]) - steps
    inside = (source >= 0) & (source < columns.shape[1])
    return np.where(inside, columns[:, np.where(inside, source, 0)], NONE)


class Formulation:
    """Adds the rows of the `free` units, which may start or stop where `switches` is true."""

    def __init__(
        self,
        milp: Milp,
        rules: Rules,
        state: State,
        limits: UnitLimits,
        columns: Columns,
        free: Flags,
        switches: Flags,
    ) -> None:
        self._milp, self._columns = milp, columns
        self._rules, self._state, self._limits = rules, state, limits
        self._free = np.broadcast_to(free[:, None], columns.on.shape)
        self._was_on = (state["hours_on"] > 0)[:, None]
        self._first = np.arange(columns.on.shape[1]) == 0
        tripped = ~limits.available & np.column_stack([self._was_on, limits.available[:, :-1]])
        self._switches = self._free & (switches | tripped | rules.must_run[:, None])
        self._start, self._stop = (self._new(self._switches) for _ in range(2))
        self._last_minimum = np.column_stack([state["minimum"], limits.minimum[:, :-1]])
        self._start_ramp = np.minimum(rules.start_ramp[:, None], limits.capacity)
        # The most in the step before a stop. An outage lifts it.
        before = np.column_stack([np.maximum(state["capacity"], state["output"]), limits.capacity[:, :-1]])
        self._stop_ramp = np.where(limits.available, np.minimum(rules.stop_ramp[:, None], before), before)
        self._before_a_stop = np.column_stack([self._stop_ramp[:, 1:], limits.capacity[:, -1]])
        self._last_capacity = before
        # A run of one step has its start and its stop together, so no row may count on their being apart.
        self._brief = (rules.steps(rules.units.min_up) == 1)[:, None]

    def _new(self, where: Flags) -> Indices:
        """Continuous from 0 to 1. The rows make them whole once u is, and HiGHS is quicker without them."""
        columns = np.full(where.shape, NONE)
        columns[where] = self._milp.add_columns(np.zeros(where.sum()), 0, 1)
        return columns

    def _rows(self, where: Any, terms: list[Term], lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self._milp.add_sums(self._free & where, terms, lower, upper)

    def add_minimum_times(self) -> None:
        on, units, before = self._columns.on, self._rules.units, 1.0 * self._was_on * self._first
        self._rows(True, [(1, on), (-1, earlier(on)), (-1, self._start), (1, self._stop)], before, before)
        up, down = (self._rules.steps(hours)[:, None] for hours in (units.min_up, units.min_down))
        steps, outages = on.shape[1], np.cumsum(~self._limits.available, axis=1, dtype=np.int64)
        starts: list[Term] = [
            ((lag < up) & (earlier(outages, lag) == outages), earlier(self._start, lag))
            for lag in range(min(up.max(), steps))
        ]
        stops: list[Term] = [(lag < down, earlier(self._stop, lag)) for lag in range(min(down.max(), steps))]
        self._rows(self._switches, [*starts, (-1, on)], upper=0)
        self._rows(self._switches, [*stops, (1, on)], upper=1)

    def _at_the_ends(self, where: Any, terms: list[Term], start: Array, stop: Array) -> None:
        """terms + start v[t] + stop w[t+1] <= 0, where only the larger counts if both happen."""
        v, w = self._start, earlier(self._stop, -1)
        both = self._brief & (start > 0) & (stop > 0) & (w != NONE)
        self._rows(where, [*terms, (start, v), (np.where(both, (stop - start).clip(0), stop), w)], upper=0)
        self._rows(where & both, [*terms, ((start - stop).clip(0), v), (stop, w)], upper=0)

    def add_limits(self, most_reserve: Array, *, within_ramp: bool) -> None:
        c, limits = self._columns, self._limits
        self._rows(limits.minimum != 0, [(1, c.output), (-limits.minimum, c.on)], lower=0)
        used: list[Term] = [(1, c.output), (-limits.capacity, c.on)]
        at_start, at_stop = limits.capacity - self._start_ramp, limits.capacity - self._before_a_stop
        self._at_the_ends(True, [*used, (within_ramp, c.reserve)], at_start, at_stop)
        held = c.reserve != NONE
        self._rows(held & (not within_ramp), [*used, (1, c.reserve)], upper=0)
        most = np.minimum(most_reserve[:, None], limits.capacity)
        at_start, at_stop = (
            (most - (top - limits.minimum)).clip(0) * within_ramp
            for top in (self._start_ramp, self._before_a_stop)
        )
        limited = held & (most > 0) & (most < limits.capacity - limits.minimum)
        self._at_the_ends(limited, [(1, c.reserve), (-most, c.on)], at_start, at_stop)

    def add_ramps(self, *, within_ramp: bool) -> None:
        c, limits, v, w = self._columns, self._limits, self._start, self._stop
        known = ~self._first | (self._state["output_known"] > 0)[:, None]
        last = self._state["output"][:, None] * self._first
        # Published systems start some units below their minimum.
        floor = np.where(self._first, last, self._last_minimum)
        up = np.minimum(limits.up, limits.capacity - floor)
        down = np.minimum(limits.down, self._last_capacity - limits.minimum)
        change: list[Term] = [(1, c.output), (-1, earlier(c.output))]
        rise: list[Term] = [(within_ramp, c.reserve), (-up, c.on), (up - self._start_ramp, v), (floor, w)]
        fall: list[Term] = [(down, c.on), (-down - limits.minimum, v), (self._stop_ramp, w)]
        self._rows(known & (up < limits.capacity - floor), change + rise, upper=last)
        self._rows(known & (down < self._last_capacity - limits.minimum), change + fall, lower=last)

    def add_bends(self, bend: Indices, unit: Indices, slope: Array, intercept: Array) -> None:
        """bend >= slope P + intercept u for each segment, raised where a start or a stop keeps P below it."""
        c, count = self._columns, len(self._free)
        # A row of slopes for each of a unit's segments, padded with the first segment's, which are 0.
        rank = np.arange(len(unit)) - np.searchsorted(unit, unit)
        slopes, intercepts = np.zeros((2, rank.max() + 1, count, 1))
        slopes[rank, unit, 0], intercepts[rank, unit, 0] = slope, intercept

        def above(top: Array) -> Array:
            """How far the bend is above each line, at the least, for outputs up to `top`."""
            lines = slopes * top + intercepts
            bent = lines.max(axis=0).clip(0)
            slope_there = np.where(lines >= bent, slopes, 0).max(axis=0)
            return np.asarray((bent - lines) * (slopes >= slope_there))

        at_start, at_stop = above(self._start_ramp), above(self._before_a_stop)
        for k in range(len(slopes)):
            terms: list[Term] = [(slopes[k], c.output), (intercepts[k], c.on), (-1, bend)]
            self._at_the_ends((slopes[k] != 0) | (intercepts[k] != 0), terms, at_start[k], at_stop[k])

    def add_start_costs(self, others: Array) -> None:
        """Each start pays the coldest price, less a refund if a stop was recent enough. `others` are not free."""
        rules, steps = self._rules, self._free.shape[1]
        coldest = rules.tier_cost[:, -1:]
        paid: list[Term] = [(coldest, self._start)]
        # A start that follows the stop made before the window.
        idle = -self._state["hours_on"][:, None] + rules.hours * np.arange(steps)
        first = np.where(self._was_on, coldest, rules.start_cost(idle))
        down = rules.steps(rules.units.min_down)[:, None]
        refunds = []
        for tier in range(rules.tier_cost.shape[1] - 1):
            cost = rules.tier_cost[:, tier, None]
            lags = np.arange(1, steps)
            costs = rules.start_cost(np.broadcast_to(lags * rules.hours, (len(cost), len(lags))))
            recent = (costs == cost) & (lags >= down)
            possible = np.column_stack([np.zeros(len(cost), bool), np.logical_or.accumulate(recent, axis=1)])
            already = first == cost
            where = self._switches & (cost < coldest) & (possible | already)
            refund = self._new(where)
            stops: list[Term] = [
                (-1.0 * recent[:, [lag - 1]], earlier(self._stop, lag)) for lag in lags[recent.any(axis=0)]
            ]
            self._rows(where & ~already, [(1, refund), *stops], upper=0)
            refunds.append(refund)
            paid.append((cost - coldest, refund))
        if refunds:
            some = (np.array(refunds) != NONE).any(axis=0)
            self._rows(some, [*((1, refund) for refund in refunds), (-1, self._start)], upper=0)
        by_unit: list[Term] = [
            (np.broadcast_to(cost, columns.shape)[[unit]] / rules.hours, columns[[unit]])
            for cost, columns in paid
            for unit in np.flatnonzero(self._free[:, 0])
        ]
        everywhere = np.ones((1, steps), bool)
        self._milp.add_sums(everywhere, [*by_unit, (-1, self._columns.start_cost)], -others, -others)
