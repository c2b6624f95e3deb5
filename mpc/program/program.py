"""A model's blocks composed into one parametric program, built once."""

from functools import cached_property

import casadi as ca
import numpy as np

from mpc.program.block import Block
from mpc.program.calendar import Windows
from mpc.program.layout import flatten
from mpc.program.model import Model
from mpc.program.situation import Posed, Situation
from mpc.program.window import Window
from mpc.solvers.nlp import Answer, Call, Expr, Nlp, Point, Problem
from mpc.solvers.prices import Prices
from plant.arrays import Array, Indices
from plant.case import Case
from plant.errors import InputError, warn

MAX_VARIABLES = 3_000_000

# What a user's block says will happen: its place among those blocks; a meter, state, ledger or injection; a key.
Claim = tuple[int, str, str]


def refuse_oversized(case: Case) -> None:
    """Every study plans the whole run at once, so call this before any block is made."""
    size = len(case.timeline) * (len(case.generators) + 2 * len(case.nodes))
    if size > MAX_VARIABLES:
        raise InputError(
            f"One plan would have over {size:,} variables, above the limit of {MAX_VARIABLES:,}. "
            "Lower run.days, raise case.step_minutes or leave out the network."
        )


def built(model: Model, horizon: Windows) -> tuple[Window, dict[Claim, Expr]]:
    window, claims = Window(model, horizon), dict[Claim, Expr]()
    for block in model.blocks:
        window.rates.block = type(block).__name__
        if any(block is own for own in model.own):
            claims |= _build_own(window, block, next(k for k, own in enumerate(model.own) if own is block))
        else:
            block.build(window)
    window.rates.refuse_unplanned()
    for place, block in enumerate(model.own):
        for key in {meter.key for meter in block.meters()} - window.rates.amounts.keys():
            if key in window.rates.by_step or key in model.objective:
                claims[place, "meter", key] = window.rate(key)
    return window, claims


def _build_own(window: Window, block: Block, place: int) -> dict[Claim, Expr]:
    name, before = type(block).__name__, ca.vertcat(window.located, window.spread)
    injections, supplied, ledgers = window.injections, window.rates.supplied, set(window.needs.ledgers)
    window.carried.clear()
    try:
        block.build(window)
    except RuntimeError as error:
        error.add_note(f"CasADi refused something in {name}.build. A matrix has a column for each step.")
        raise
    if window.model.sells and window.injections > injections and window.rates.supplied == supplied:
        warn(
            f"{name} injects power, but none of its meters has a `supply`. So what it makes is not "
            "sold, and what it draws earns revenue. Give its meter supply=1, or supply=-1 for a draw."
        )
    claims = {(place, "injection", ""): ca.vertcat(window.located, window.spread) - before}
    claims |= {(place, "ledger", key): window.active for key in window.needs.ledgers.keys() - ledgers}
    keys = {id(window.p.matrices.get(f"state.{key}")): key for key in block.initial_state()}
    claims |= {
        (place, "state", keys[id(first)]): value for value, first in window.carried if id(first) in keys
    }
    return claims


class Program:
    """Its objective is the model's divided by the step's hours, so multipliers are prices at any step length."""

    def __init__(self, model: Model, horizon: Windows) -> None:
        self.model, self.horizon = model, horizon
        window, claims = built(model, horizon)
        objective = (_objective(window) + window.guidance) / window.hours
        self.searches, self.needs, self.continuous = window.searches, window.needs, window.continuous

        x, p = window.x.vector(), window.p.vector()
        held = flatten([window.held.get(k, ca.MX.sym(k, *v.shape)) for k, v in window.x.matrices.items()])
        function = ca.Function("program", [x, held, p], [ca.densify(objective), window.g.vector()])
        upper = flatten(window.x.upper)
        bounds = [
            ca.fmin(flatten(window.x.lower), upper),
            upper,
            flatten(window.g.lower),
            flatten(window.g.upper),
        ]
        self._bounds = Call([p], bounds)
        moves = ca.vertcat(*(value for value, _ in window.moves.values()))
        self._moves = Call([x, flatten(window.multipliers), p], [moves])

        self.move_roles = {key: role for key, (_, role) in window.moves.items()}
        self.move_index: dict[str, slice] = {}
        first = 0
        for key, (value, _) in window.moves.items():
            self.move_index[key] = slice(first, first := first + value.size1())
        node = np.full(window.x.size, -1)
        for index, nodes in window.owners:
            node[index] = nodes[:, None]
        priced = window.g.index[window.needs.prices[0]]
        self.nlp = Nlp(
            function,
            np.concatenate([np.zeros(0, np.int64), *window.integer]),
            bool(window.held),
            window.x.index,
            window.g.index,
            window.p.index,
            node,
            self.bounded,
            horizon.moving,
            _slopes(window.tie_cost, x, p),
            window.needs.degenerate,
            window.lazy,
            priced[:, 0],
        )
        self._claimed = list(claims)
        self._claims = Call([x, p], list(map(ca.densify, claims.values()))) if claims else None
        self._symbols = [x, p]
        self.by_step = window.x.stepped, window.g.stepped  # the names of variables, and of rows
        self._prices = Prices(self.nlp, priced)
        self._fills = [(int(window.p.index[k].flat[0]), fill) for k, fill in window.fills.items()]
        periodic = horizon.steps % model.timeline.steps_per_day == 0
        self._shifts: dict[bool, tuple[Indices, ...]] = {}
        for new_day in (False, True) if horizon.moving else ():
            of_x, of_g = (layout.shift(new_day=new_day, periodic=periodic) for layout in (window.x, window.g))
            # A basis needs fewer pivots if its last step stays as it was.
            stays = [layout.shift(new_day=new_day, periodic=False) for layout in (window.x, window.g)]
            self._shifts[new_day] = of_x, of_g, np.append(stays[0], len(of_x) + stays[1])

    @property
    def move_function(self) -> Expr:
        """(x, multipliers, p) to the moves, with a column per step."""
        return self._moves.function

    def problem(self, situation: Situation) -> Posed:
        p = np.zeros(len(self._bounds.inputs[0]))
        for first, fill in self._fills:
            values = fill(situation)
            p[first : first + values.size] = values.ravel(order="F")
        lbx, ubx, lbg, ubg = self._bounds(p)
        return Posed(p, lbx.copy(), ubx.copy(), lbg.copy(), ubg.copy(), situation)

    def bounded(self, p: Array) -> Problem:
        return Problem(p, *(bound.copy() for bound in self._bounds(p)))

    def moves(self, problem: Problem, point: Point) -> Array:
        """Steps by orders. At an optimum, each price is the cost of one more MW, whichever solver found it."""
        return self._priced(problem, point, first=False).copy()

    def first_move(self, problem: Problem, point: Point) -> Array:
        move: Array = self._priced(problem, point, first=True)[0].copy()
        return move

    def _priced(self, problem: Problem, point: Point, *, first: bool) -> Array:
        multipliers = point.multipliers
        if isinstance(point, Answer) and point.converged and point.problem is not None:
            multipliers = self._prices.multipliers(point.problem, point, first=first)
        return self._moves(point.x, multipliers, problem.p)[0].reshape(self.horizon.steps, -1)

    def claims(self, problem: Problem, point: Point) -> dict[Claim, Array]:
        """Each as steps by members."""
        values = self._claims(point.x, problem.p) if self._claims else ()
        return {
            key: v.reshape(self.horizon.steps, -1).copy()
            for key, v in zip(self._claimed, values, strict=True)
        }

    @cached_property
    def _booked(self) -> Call:
        return Call(self._symbols, list(map(ca.densify, self.needs.booked.values())))

    def booked(self, problem: Problem, point: Point) -> dict[str, Array]:
        """What each step adds to the ledgers of `Needs.booked`, as steps by members."""
        rates, hours = self._booked(point.x, problem.p), self.model.timeline.step_hours
        return {
            key: hours * rate.reshape(self.horizon.steps, -1)
            for key, rate in zip(self.needs.booked, rates, strict=True)
        }

    def shifted(self, point: Point, *, new_day: bool) -> Point:
        """A solution as the guess for the next step."""
        of_x, of_g, of_both = self._shifts[new_day]
        basis = None if point.basis is None else point.basis[of_both]
        return Point(point.x[of_x], point.multipliers[of_g], basis=basis)


def _objective(window: Window) -> Expr:
    model = window.model
    if model.aim is None:
        return window.rates.priced(model.objective)
    for name, limits in model.aim.within.items():
        window.constrain(f"aim.{name}", window.rates.priced(model.measure(name)), *limits, per=window.whole)
    aims = {**model.aim.minimise, "penalties": 1.0}
    return sum(factor * window.rates.priced(model.measure(name)) for name, factor in aims.items())


def _slopes(linear: Expr, x: Expr, p: Expr) -> Array:
    anywhere = np.zeros(x.numel()), np.zeros(p.numel())
    return Call([x, p], [ca.densify(ca.gradient(linear, x))])(*anywhere)[0].copy()
