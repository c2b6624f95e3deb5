"""The builder that blocks write their part of a program into."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from mpc.program.builder import Builder
from mpc.program.calendar import Periods, Windows
from mpc.program.handover import STOCKS
from mpc.program.layout import constant, stretch
from mpc.program.ledgers import LEAST_PRICE, PREMIUM, Allowance, Ledger
from mpc.program.needs import Flexibility, Needs
from mpc.program.objective import WeightedSystem
from mpc.program.rates import Rates
from mpc.program.situation import Situation as Situation
from mpc.solvers.choose import Search
from mpc.solvers.evaluation.vectors import dense
from mpc.solvers.nlp import Expr, Screen
from plant.arrays import Array, Indices
from plant.errors import InputError
from plant.simulation.device import Role

# (name, more MW at each bus, in which of the window's steps, where wanted): the lines must carry that too.
Deliver = Callable[[str, Expr, slice, Expr], None]


class Window(Builder):
    """Beside its variables and rows, a block says here what it injects, meters, orders and needs."""

    def __init__(self, model: WeightedSystem, horizon: Windows) -> None:
        super().__init__(model, horizon)
        self.moves: dict[str, tuple[Expr, Role]] = {}
        self.searches: list[Search] = []
        self.continuous = True
        self.guidance: Expr = 0
        self.tie_cost: Expr = ca.MX(0)
        self.located: Expr = ca.MX(len(model.case.nodes), self.steps)  # MW injected at each bus or hub
        self.spread: Expr = ca.MX(1, self.steps)  # MW injected wherever demand is
        self.injections, self.balanced = 0, False  # once it is, no more power may be injected
        self.offers: list[Flexibility] = []
        self.needs = Needs()
        self.deliver: Deliver | None = None  # set by a network with limits
        self.lazy: Screen | None = None
        self.with_flows: list[Callable[[Expr], None]] = []  # each is called once the branches have flows
        self._per: dict[str, Periods] = {}
        self._marks: list[tuple[Expr, Allowance]] = []
        self._counted = self.active
        if horizon.coarse:
            self._counted = self.parameter("repeats", 1, self.steps, lambda now: now.counts[None])
        self.rates = Rates(model, self._counted)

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

        def fill(now: Situation) -> Array:
            return np.array([[bool(now.plan_with(lambda plan: STOCKS in plan.links))]], float)

        return self.parameter("carried_on", 1, 1, fill)

    def as_planned(self, ledger: str) -> Expr:
        """What a longer plan makes of the variable of a ledger's name, in each period; 0 without such a plan.

        That plan then sees to the end of the period.
        """
        spans, per, rows = self.model.spans(ledger), self.per(ledger), self._initial[ledger].size
        self.needs.lasting[ledger] = spans
        if not self.horizon.steered:
            return ca.MX.zeros(rows, per.count)

        def fill(now: Situation) -> Array:
            if (plan := now.plan_with(lambda plan: ledger in plan.planned)) is None:
                return np.zeros((0, 0))
            return plan.planned[ledger][:, spans.number[now.start] - spans.number[plan.start] :][
                :, : per.count
            ]

        return self.parameter(f"planned.{ledger}", rows, per.count, fill)

    def spread_of_net_load(self) -> Expr:
        """The standard deviation of its forecast in each step, as a controller has learnt it; 0 for any other plan."""
        self.needs.spread = True
        return self.parameter(
            "spread", 1, self.steps, lambda now: np.zeros((0, 0)) if now.spread is None else now.spread[None]
        )

    # Limits over a period

    def per(self, ledger: str) -> Periods:
        """The periods of a ledger."""
        if ledger not in self._per:
            number = self.model.spans(ledger).number
            self._per[ledger] = self.days if number is self.model.timeline.day else self.periods(number)
        return self._per[ledger]

    def run_share(self, ledger: str) -> Expr:
        """For each of those periods, the share of it that lies in the run."""
        spans, per = self.model.spans(ledger), self.per(ledger)
        shares = spans.share[np.unique(spans.end) - 1]
        if (shares == 1).all():
            return ca.MX.ones(1, per.count)
        return self.calendar(1, per.count, lambda start: shares[None, per.visible(start)])

    def left(self, limit: Any, ledger: str, weights: Array | None = None) -> Expr:
        """What a limit allows the window in each of the ledger's periods.

        The present one has what its ledger leaves. One that the window sees in part gets that part's share, by
        `weights` or else by time; with `terminal = "plan"`, it gets what the longer plan uses there.
        """
        allowance = self.ledger(limit, ledger, weights)
        rows, columns = allowance.allowed.shape
        # A parameter that is always 0 shows which rows hold the limit, whatever is computed from it.
        mark = self.parameter(f"mark.{len(self._marks)}", rows, columns, lambda _: np.zeros((0, 0)))
        self._marks.append((mark, allowance))
        return allowance.allowed + mark

    left_today = left

    def ledger(
        self,
        limit: Any,
        key: str,
        weights: Array | None = None,
        *,
        worth: float | None = None,
        credit: bool = False,
    ) -> Allowance:
        """A limit that a window could be forced to break has a `worth`: the price of a unit above its allotment.

        A longer plan always allots such a limit. A `credit` is a ledger that is to end its period above its limit.
        """
        per, so_far = self.per(key), self.state(key)
        ledger, shape = (
            Ledger(key, self.model.spans(key), per, -1 if credit else 1),
            (so_far.size1(), per.count),
        )
        limit = ledger.sign * stretch(limit, *shape) * stretch(self.run_share(key), *shape)
        left = limit - ledger.sign * ca.horzcat(so_far, ca.MX.zeros(shape[0], per.count - 1))
        left, share = left if credit else ca.fmax(left, 0), stretch(per.share(weights), *shape)
        follows, lasts = self.horizon.follows, ledger.spans.number is not self.model.timeline.day
        self.needs.ledgers.setdefault(key, set())
        if lasts:
            self.needs.lasting[key] = ledger.spans
        if not (
            follows == "plan"
            or (follows == "limits" and worth is not None)
            or (lasts and self.horizon.steered)
        ):
            return Allowance.shared(ledger, left, share)
        self.needs.allotted.add(key)
        uses = self.parameter(f"allotment.{len(self.fills)}", 2 + 3 * shape[0], per.count, ledger.uses)
        return Allowance.planned(ledger, limit, left, share, uses, worth)

    def keep_within(self, name: str, value: Expr, allowance: Allowance) -> None:
        value = value - self._loan(name, allowance, allowance.loan)
        self.constrain(name, value, upper=allowance.allowed, per=allowance.ledger.periods)

    def variable(self, name: str, rows: int = 1, lower: Any = 0, upper: Any = np.inf, **more: Any) -> Expr:
        limited = any(_holds(upper, mark) for mark, _ in self._marks)  # only a row can borrow
        variable = super().variable(name, rows, lower, np.inf if limited else upper, **more)
        if limited:
            self.constrain(f"{name}.limit", variable, upper=upper, per=more.get("per"))
        return variable

    def constrain(
        self, name: str, value: Expr, lower: Any = -np.inf, upper: Any = np.inf, *, per: Periods | None = None
    ) -> Expr:
        for mark, allowance in self._marks:
            if any(_holds(side, mark) for side in (value, lower, upper)):
                if per is allowance.ledger.periods:
                    value = self._borrowing(name, value, (lower, upper), mark, allowance)
                else:  # it has no price by period, so it gets all that is left
                    value, lower, upper = (
                        ca.substitute(side, mark, allowance.loan) if _holds(side, mark) else side
                        for side in (value, lower, upper)
                    )
        return super().constrain(name, value, lower, upper, per=per)

    def _borrowing(self, name: str, value: Expr, bounds: Any, mark: Expr, allowance: Allowance) -> Expr:
        """A row with a loan on each side that the limit eases, as large as all that is left would make that."""
        row = value
        for sign, bound in zip((-1, 1), bounds, strict=True):
            if isinstance(bound, ca.MX) or np.isfinite(bound).any():
                slack = self.at_rest(sign * (stretch(bound, *row.shape) - row))
                eased = ca.substitute(slack, mark, allowance.loan)
                most = ca.if_else(eased > slack, eased - slack, 0)
                value = value - sign * self._loan(name, allowance, most)
        return value

    def _loan(self, row: str, allowance: Allowance, most: Expr) -> Expr:
        """What a row takes beyond its allotment, at a little more than that is worth to the longer plan."""
        ledger, name = allowance.ledger, f"loan.{row}.{len(self.fills)}"
        self.needs.ledgers[ledger.key].add(row)
        if ledger.key not in self.needs.allotted:
            return 0
        self.needs.overdrafts |= set() if allowance.worth is None else {name}
        price = PREMIUM * self.parameter(name, most.size1(), most.size2(), partial(ledger.price, row))
        loan = ca.MX.sym(name, *most.shape)
        self._bound(self.x, name, loan, (0, most), (0, 0), ledger.periods)
        self.guide(ca.dot(ca.fmax(price, allowance.worth or LEAST_PRICE), loan))
        return loan

    # Effects

    def inject(self, power: Expr, nodes: Indices | None = None) -> None:
        """Add supply, or with a negative sign demand, in MW."""
        if self.balanced:
            raise InputError(f"{self.rates.block} comes after the balance, so it cannot inject power.")
        self.injections += 1
        if nodes is None:
            self.spread += ca.sum1(power)
        elif np.shape(nodes) != (power.size1(),) or not np.isin(nodes, range(self.located.size1())).all():
            raise InputError(
                f"{self.rates.block}: `nodes` needs a place in case.nodes, from 0 to {self.located.size1() - 1}, "
                f"for each of the {power.size1()} rows of its power. It is {nodes!r}."
            )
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
        self.offers.append(Flexibility(power, lowest, highest, ramps, list(slow), stock, nodes, scheduled))

    def add(self, meter: str, rate: Expr) -> None:
        """Add to a meter's rate per hour, as the block's device does in the plant."""
        self.rates.add(self.rates.by_step, meter, ca.sum1(rate))

    def add_amount(self, meter: str, amount: Expr) -> None:
        """Add to a meter's total what belongs to no single step."""
        self.rates.add(self.rates.amounts, meter, ca.sum1(ca.vec(amount)))

    def rate(self, meter: str, default: float | None = None) -> Expr:
        """What the blocks add to a meter, over all its members; `default` if the model lacks it."""
        return self.rates.rate(meter, default)

    def total(self, meter: str) -> Expr:
        return self.rates.priced({meter: 1.0})

    def guide(self, cost: Expr) -> None:
        """Steer the plan with a cost that the plant never charges."""
        self.guidance += cost

    def put_off(self, power: Expr) -> None:
        """Of equally cheap plans, take the one that does this latest, since it cannot be undone. It is linear."""
        self.tie_cost += ca.sum1(power) @ ca.DM(np.arange(self.steps, 0, -1) / max(self.steps / 100, 1))

    def avoid(self, power: Expr) -> None:
        """Of plans that tie even so, take the one with the least of this, so that none goes round for nothing."""
        self.tie_cost += ca.sum1(ca.vec(power)) * 0.1 / max(self.steps / 100, 1)

    def move(self, key: str, value: Expr, role: Role | None = None) -> None:
        """What the plant's devices will find under this key, for each step."""
        if key in self.moves:
            raise InputError(f"Two blocks give the order '{key}'. Rename it in your block.")
        declared = self.model.orders.get(key)
        if declared is not None and len(declared.members) != value.size1():
            raise InputError(
                f"The order '{key}' has {value.size1()} rows in the program, but {len(declared.members)} members."
            )
        self.moves[key] = dense(value), role or (declared.role if declared else "order")

    def search(self, search: Search, *, continuous: bool = False) -> None:
        """Wrap the solver, for what a smooth or convex program cannot express.

        A `continuous` search is not led by its guess, and works on the joined copies of scenario MPC too.
        """
        self.searches.append(search)
        self.continuous &= continuous


def _holds(value: Any, mark: Expr) -> bool:
    return isinstance(value, ca.MX) and bool(ca.depends_on(value, mark))
