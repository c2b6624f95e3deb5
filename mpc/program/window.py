"""The builder that blocks write their part of a program into."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np

from mpc.program.calendar import Calendar, Periods, Windows
from mpc.program.layout import Layout, constant, stretch
from mpc.program.ledgers import (
    ALLOTMENT,
    LEAST_PRICE,
    OVERDRAWN,
    PLANNED,
    PREMIUM,
    PRICE,
    STOCKS,
    Ledger,
    LongPlan,
)
from mpc.program.needs import Needs, Offer
from mpc.program.objective import WeightedSystem
from mpc.program.situation import Situation as Situation
from mpc.solvers.choose import Search
from mpc.solvers.nlp import Expr
from mpc.solvers.vectors import dense
from plant.arrays import Array, Indices
from plant.errors import suggest

# What becomes of a move when the future is uncertain. An `order` holds in every future, and the plant may
# change a `regulated` one. An `allowance` only permits, and a `report` has no effect. A `ceiling`
# is the variable of its name where the plan holds that back, and otherwise too high to bind.
MoveKind = Literal["order", "regulated", "allowance", "report", "ceiling"]

# (name, more MW at each bus, in which of the window's steps, where wanted): the lines must carry that too.
Deliver = Callable[[str, Expr, slice, Expr], None]


class Window:
    """Matrices have a row per member and a column per step, or per period where `per` is given."""

    def __init__(self, model: WeightedSystem, horizon: Windows) -> None:
        self.model, self.horizon = model, horizon
        self.steps, self.hours = horizon.steps, model.timeline.step_hours
        self.x, self.g, self.p = Layout(), Layout(), Layout()
        self.fills: dict[str, Callable[[Situation], Array]] = {}
        self.multipliers: list[Expr] = []
        self.held: dict[str, Expr] = {}
        self.integer: list[Indices] = []
        self.owners: list[tuple[Indices, Indices]] = []
        self.moves: dict[str, tuple[Expr, MoveKind]] = {}
        self.searches: list[Search] = []
        self.continuous = True
        self.guidance: Expr = 0
        self.tie_cost: Expr = ca.MX(0)
        self.located: Expr = ca.MX(len(model.case.nodes), self.steps)  # MW injected at each bus or hub
        self.spread: Expr = ca.MX(1, self.steps)  # MW injected wherever demand is
        self._rates: dict[str, list[Expr]] = {}
        self._amounts: dict[str, list[Expr]] = {}
        self.offers: list[Offer] = []
        self.needs = Needs()
        self.deliver: Deliver | None = None  # set by a network with limits
        self._ledgers: list[tuple[str, Ledger]] = []
        self._initial = model.initial_state()
        self.calendar = Calendar(horizon, self._dated)
        self._series = self.parameter("series", len(model.channels), self.steps, self._padded_series)
        self.active = self._counted = self.known(np.ones((1, len(model.timeline))))
        if horizon.coarse:
            self._counted = self.parameter("repeats", 1, self.steps, lambda now: now.counts[None])

    # What is known when solving

    def series(self, key: str) -> Expr:
        """The forecast of a signal."""
        return self._series[self.model.signal_index[key], :]

    def state(self, key: str) -> Expr:
        """An entry of the plant's state, as a column."""
        name = f"state.{key}"
        if name not in self.fills:
            self.parameter(name, self._initial[key].size, 1, lambda now: now.state[key].reshape(-1, 1))
        return self.p.matrices[name]

    def parameter(self, name: str, rows: int, columns: int, fill: Callable[[Situation], Array]) -> Expr:
        """A matrix that `fill` computes before each solve. It may leave out the last columns, which are 0."""
        self.fills[name] = fill
        return self.p.add(name, ca.MX.sym(name, rows, columns))

    def _dated(self, rows: int, columns: int, fill: Callable[[int], Array]) -> Expr:
        return self.parameter(f"calendar.{len(self.fills)}", rows, columns, lambda now: fill(now.start))

    def known(self, values: Array) -> Expr:
        """The window's part of a matrix that has a column for every step of the run."""

        def part(start: int) -> Array:
            return values[:, self.horizon.at(start)]

        return (self._dated if self.horizon.moving else self.calendar)(len(values), self.steps, part)

    def periods(self, labels: Indices) -> Periods:
        return Periods(self.calendar, labels)

    @cached_property
    def whole(self) -> Periods:
        """One period for the whole run."""
        return self.periods(np.zeros(len(self.model.timeline), np.int64))

    @cached_property
    def days(self) -> Periods:
        return Periods(self.calendar, self.model.timeline.day)

    @cached_property
    def day_share(self) -> Expr:
        """For each of the window's days, the share of a daily allowance that the run gives it."""
        timeline = self.model.timeline
        shares = timeline.day_share[[day.start for day in timeline.days]]
        if (shares == 1).all():
            return ca.MX.ones(1, self.days.count)
        return self.calendar(1, self.days.count, lambda start: shares[None, self.days.visible(start)])

    def _padded_series(self, now: Situation) -> Array:
        if len(now.series) == self.steps:
            return now.series.T
        return now.series[np.minimum(np.arange(self.steps), len(now.series) - 1)].T

    # Decisions and limits

    def variable(
        self,
        name: str,
        rows: int = 1,
        lower: Any = 0,
        upper: Any = np.inf,
        *,
        per: Periods | None = None,
        integer: bool = False,
        nodes: Indices | None = None,
    ) -> Expr:
        """`nodes` gives the hub that decides each row."""
        variable = ca.MX.sym(name, rows, per.count if per else self.steps)
        self._bound(self.x, name, variable, (lower, upper), (0, 0), per)
        if integer:
            self.integer.append(self.x.index[name].ravel())
        if nodes is not None:
            self.owners.append((self.x.index[name], nodes))
        return variable

    def constrain(
        self, name: str, value: Expr, lower: Any = -np.inf, upper: Any = np.inf, *, per: Periods | None = None
    ) -> Expr:
        """The bounds may depend on series and state, but not on variables. Gives the multipliers, for moves."""
        for key, ledger in self._ledgers:
            if upper is ledger.allowed and value.shape == upper.shape:
                value = value - self._loan(name, key, ledger)
        self._bound(self.g, name, dense(value), (lower, upper), (-np.inf, np.inf), per)
        self.multipliers.append(ca.MX.sym(name, *value.shape))
        return self.multipliers[-1]

    def variable_where(self, name: str, wanted: Expr, lower: Any, upper: Any) -> Expr:
        """A matrix of variables that belong to no step, shaped as `wanted`. They are 0 where that is."""
        bounds = (ca.vec(ca.if_else(wanted, stretch(b, *wanted.shape), 0)) for b in (lower, upper))
        return ca.reshape(self.variable(name, wanted.numel(), *bounds, per=self.whole), *wanted.shape)

    def constrain_where(self, name: str, wanted: Expr, value: Expr, lower: Any, upper: Any) -> None:
        """Rows that belong to no step, and hold only where `wanted`."""
        wanted = stretch(wanted, *value.shape)
        bounds = (
            ca.vec(ca.if_else(wanted, stretch(bound, *value.shape), idle))
            for bound, idle in ((lower, -np.inf), (upper, np.inf))
        )
        self.constrain(name, ca.vec(value), *bounds, per=self.whole)

    def _bound(
        self, layout: Layout, name: str, matrix: Expr, on: Any, off: tuple[float, float], per: Periods | None
    ) -> None:
        active = per.active if per else self.active
        if matrix.size2() != active.size2():
            raise ValueError(f"'{name}' needs a column for each step, or `per` for a column for each period.")
        layout.add(name, matrix, "day" if per and per is self.__dict__.get("days") else "" if per else "step")
        shape = matrix.shape
        mask = stretch(active, *shape) if per or self.horizon.moving else None
        for bounds, bound, idle in zip((layout.lower, layout.upper), on, off, strict=True):
            always = mask is None or (isinstance(bound, int | float) and bound == idle)
            bound = stretch(bound, *shape)
            bounds.append(bound if always else ca.if_else(mask, bound, idle))

    def hold(self, variable: str) -> Expr:
        """A copy of a variable, for terms whose curvature is dense and slight. Solvers may leave it out."""
        return self.held.setdefault(variable, ca.MX.sym(variable, *self.x.matrices[variable].shape))

    def previous(self, value: Expr, before: Expr) -> Expr:
        """Each step's predecessor, with `before` ahead of the first."""
        return ca.horzcat(before, value)[:, : self.steps]

    def at_end(self, value: Expr) -> Expr:
        """The column of the last step, in a window that ends before the run does."""
        horizon, end = self.horizon, len(self.model.timeline)
        if all(horizon.length(start) == self.steps or horizon.stop(start) == end for start in horizon.starts):
            return value[:, -1]
        return value @ self.calendar(self.steps, 1, lambda start: np.eye(horizon.length(start))[:, -1:])

    # What a longer plan decides

    def stock(self, variable: str, before: Expr, cycle_hours: float) -> Expr:
        """As `previous`, for a variable that holds energy and takes so long to fill and empty.

        A longer plan sees over that cycle, and says where each window should leave it.
        """
        self.needs.stocks[variable] = cycle_hours
        level, day = self.x.matrices[variable], self.model.timeline.steps_per_day
        previous = self.previous(level, before)
        if self.horizon.coarse and (firsts := list(range(2 * day, self.steps, day))):
            # A day that stands for several changes the stock so many times. The repeats come at its end.
            earlier = [first - day for first in firsts]
            again = stretch(self._counted[:, earlier] - 1, level.size1(), len(firsts))
            leap = self.variable_where(f"{variable}_leap", again > 0, -np.inf, np.inf)
            previous += leap @ constant(np.array(firsts)[:, None] == np.arange(self.steps))
            change = level[:, [first - 1 for first in firsts]] - previous[:, earlier]
            self.constrain_where(f"{variable}_leap", again > 0, leap - again * change, 0, 0)
        return previous

    @cached_property
    def carried_on(self) -> Expr:
        """1 where a longer plan takes over at the window's end, so that a block needs no end rule of its own."""
        if not self.horizon.steered:
            return ca.MX(0)
        return self.parameter(
            "carried_on", 1, 1, lambda now: np.array([[bool(now.plan_with(STOCKS))]], float)
        )

    def as_planned(self, variable: str, rows: int = 1) -> Expr:
        """What a longer plan makes of a variable that has one column for the whole run; 0 without such a plan.

        That plan then sees to the end of the run.
        """
        self.needs.lasting.add(variable)
        if not self.horizon.steered:
            return ca.MX.zeros(rows)
        name = f"{PLANNED}.{variable}"

        def fill(now: Situation) -> Array:
            return plan.arrays[name] if (plan := now.plan_with(name)) else np.zeros((0, 0))

        return self.parameter(name, rows, 1, fill)

    # Daily limits

    def left_today(self, limit: Any, ledger: str, weights: Array | None = None) -> Expr:
        """What a daily limit allows the window on each of its days.

        Today has what its ledger leaves. A day that the window sees in part gets that part's share, by
        `weights` or else by time; with `terminal = "plan"`, it gets what the longer plan uses there.
        """
        return self.ledger(limit, ledger, weights).allowed

    def ledger(
        self,
        limit: Any,
        key: str,
        weights: Array | None = None,
        *,
        worth: float | None = None,
        credit: bool = False,
    ) -> Ledger:
        """A limit that a window could be forced to break has a `worth`: the price of a unit above its allotment.

        A longer plan always allots such a limit. A `credit` is a ledger that is to end the day above its limit.
        """
        sign, rows, count = -1 if credit else 1, self._initial[key].size, self.days.count
        limit = sign * stretch(limit, rows, count) * stretch(self.day_share, rows, count)
        left = limit - sign * ca.horzcat(self.state(key), ca.MX.zeros(rows, count - 1))
        left, share = left if credit else ca.fmax(left, 0), stretch(self.days.share(weights), rows, count)
        if self.horizon.follows == "nothing" or (self.horizon.follows == "limits" and worth is None):
            return Ledger.shared(left, share)

        def uses(plan: LongPlan, steps: slice, day: slice) -> Array:
            return np.append(1, sign * plan.uses(key, steps, day))

        given = self._of_parted_day(f"{ALLOTMENT}.{len(self._ledgers)}", key, 1 + 3 * rows, uses)
        planned = stretch(given[0, :], rows, count)
        self._ledgers.append((key, Ledger.planned(limit, left, share, planned, given[1:, :], worth)))
        return self._ledgers[-1][1]

    def _of_parted_day(
        self, name: str, key: str, rows: int, read: Callable[[LongPlan, slice, slice], Array]
    ) -> Expr:
        """What the longer plan says of the day that the window leaves unfinished; 0 for its other days."""

        def fill(now: Situation) -> Array:
            values, steps = np.zeros((rows, self.days.count)), self.horizon.at(now.start)
            if (plan := now.plan_with(f"opening.{key}")) and (day := plan.parted_day(steps)):
                values[:, len(self.days.visible(now.start)) - 1] = read(plan, steps, day)
            return values

        return self.parameter(name, rows, self.days.count, fill)

    def _loan(self, row: str, key: str, ledger: Ledger) -> Expr:
        """What a row takes beyond its allotment, at a little more than that is worth to the longer plan."""
        rows = ledger.allowed.size1()
        price = PREMIUM * self._of_parted_day(
            f"{PRICE}.{row}", key, rows, lambda plan, _, day: plan.price(row, day)
        )
        name = f"{'borrowed' if ledger.worth is None else OVERDRAWN}.{row}"
        loan = self.variable(name, rows, 0, ledger.loan, per=self.days)
        self.guide(ca.dot(ca.fmax(price, ledger.worth or LEAST_PRICE), loan))
        return loan

    # Effects

    def inject(self, power: Expr, nodes: Indices | None = None) -> None:
        """Add supply, or with a negative sign demand, in MW."""
        if nodes is None:
            self.spread += ca.sum1(power)
        else:
            self.located += constant(np.arange(self.located.size1())[:, None] == nodes) @ power

    def offer(
        self,
        power: Expr,
        lowest: Any,
        highest: Any,
        *,
        ramps: tuple[Expr, Expr] | None = None,
        slow: Sequence[int] = (),
        stock: tuple[Expr, Expr] | None = None,
        nodes: Indices | None = None,
        scheduled: tuple[Expr, Expr] | None = None,
    ) -> None:
        """Say how far injected power could be changed, so that a controller's `margin` can count on it.

        `ramps` gives the MW by which it can rise and fall into each step, for the members that are `slow`.
        Or `stock` gives the MW more, and less, that a store's level allows; it alone may hold variables.
        `nodes` are as for `inject`. `scheduled` is the range again, linear in what a commitment decides.
        """
        lowest, highest = stretch(lowest, *power.shape), stretch(highest, *power.shape)
        self.offers.append(Offer(power, lowest, highest, ramps, list(slow), stock, nodes, scheduled))

    def add(self, meter: str, rate: Expr) -> None:
        """Add to a meter's rate per hour, as the block's device does in the plant."""
        self._rates.setdefault(self._meter(meter), []).append(ca.sum1(rate))

    def add_amount(self, meter: str, amount: Expr) -> None:
        """Add to a meter's total what belongs to no single step."""
        self._amounts.setdefault(self._meter(meter), []).append(ca.sum1(ca.vec(amount)))

    def _meter(self, key: str) -> str:
        if key not in self.model.meters:
            raise ValueError(f"No block declares the meter '{key}'. {suggest(key, self.model.meters)}")
        return key

    def rate(self, meter: str) -> Expr:
        """What earlier blocks have added to a meter, over all its members."""
        return sum(self._rates.get(meter, []), ca.MX(1, self.steps))

    def total(self, meter: str) -> Expr:
        return self.priced({meter: 1.0})

    def priced(self, prices: Mapping[str, float]) -> Expr:
        """The sum of some meters' totals, each at its price."""
        rate, amount = (
            [price * sum(parts[key][1:], parts[key][0]) for key, price in prices.items() if key in parts]
            for parts in (self._rates, self._amounts)
        )
        if rate:
            amount.append(ca.dot(dense(sum(rate[1:], rate[0])), dense(self._counted)) * self.hours)
        return sum(amount, ca.MX(0))

    def guide(self, cost: Expr) -> None:
        """Steer the plan with a cost that the plant never charges."""
        self.guidance += cost

    def put_off(self, power: Expr) -> None:
        """Of equally cheap plans, take the one that does this latest, since it cannot be undone. It is linear."""
        self.tie_cost += ca.sum1(power) @ ca.DM(np.arange(self.steps, 0, -1) / max(self.steps / 100, 1))

    def avoid(self, power: Expr) -> None:
        """Of plans that tie even so, take the one with the least of this, so that none goes round for nothing."""
        self.tie_cost += ca.sum1(ca.vec(power)) * 0.1 / max(self.steps / 100, 1)

    def move(self, key: str, value: Expr, kind: MoveKind = "order") -> None:
        """What the plant's devices will find under this key, for each step."""
        self.moves[key] = dense(value), kind

    def search(self, search: Search, *, continuous: bool = False) -> None:
        """Wrap the solver, for what a smooth or convex program cannot express.

        A `continuous` search is not led by its guess, and works on the joined copies of scenario MPC too.
        """
        self.searches.append(search)
        self.continuous &= continuous
