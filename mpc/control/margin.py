"""`margin`: ramp, capacity and room on the lines that a plan keeps in hand for the coming forecast errors.

From its first move, a dispatch must be able to reach each of the next steps' net load plus or minus a margin:

    sum of min(highest[t], power[0] + ramp up to t) - sum of power[t] + lack[t] >= margin[t]

and the same downwards. Nothing is asked of the present step, and `lack` is priced far below a real shortage,
so what is in hand is always given up when it is needed. A schedule must have that room in all of its steps,
beside the reserve and whatever the ramps. On a network, the lines must be able to carry it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate

import casadi as ca
import numpy as np

from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.forecasting.spread import declared
from mpc.program.block import Block
from mpc.program.layout import constant, stretch
from mpc.program.model import Model
from mpc.program.needs import Flexibility
from mpc.program.objective import WeightedSystem
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import TOLERANCE, Array
from plant.equipment.demand import demand_shares
from plant.settings import PlantSettings

HOURS = 4  # how far ahead a dispatch keeps a margin
MOST_STEPS = 12
PRICES = 0.015, 0.03  # of a shortage and of a surplus, for each MWh that a margin lacks up and down
ENOUGH = 24  # errors, from which on they size a schedule's margin even where laws are declared


def _leads(model: WeightedSystem, steps: int) -> int:
    return min(steps - 1, math.ceil(HOURS / model.timeline.step_hours), MOST_STEPS)


@lru_cache(maxsize=1024)
def _student(freedom: int, quantile: float) -> float:
    from scipy.special import stdtrit  # SciPy is slow to import

    return float(stdtrit(freedom, quantile))


@dataclass(frozen=True)
class Margin(Block):
    schedule: bool = False

    def build(self, window: Window) -> None:
        model, whole = window.model, window.whole
        ahead = slice(0, window.steps) if self.schedule else slice(1, 1 + _leads(model, window.steps))
        leads, buses = ahead.stop - ahead.start, len(model.case.nodes) if model.case.network else 0

        def fill(now: Situation) -> Array:
            return np.zeros((0, 0)) if now.margin is None else now.margin

        wanted = window.parameter("margin", 2 + buses, leads, fill)
        # Where what is lacking can be bought, there is no shortage to guard against.
        plant = model.case[PlantSettings]
        prices = 0 if model.sells else plant.shortage_price, plant.surplus_price
        for way, name in enumerate(("up", "down")):
            if not (prices[way] and window.offers):
                continue
            need = wanted[way, :]
            rooms = [
                self._room(window, f"reach_{name}.{k}", offer, way, ahead, need > 0)
                for k, offer in enumerate(window.offers)
            ]
            room = ca.sum1(ca.vertcat(*rooms))
            if self.schedule and not way:
                room -= window.needs.reserve
            elif not way and any(offer.stock is not None for offer in window.offers):
                # Energy left in a store by shedding load must not count, or the plan would shed early to keep it.
                so_far = np.triu(np.ones((ahead.stop, ahead.stop)))[:, ahead]
                room -= window.needs.shortfall[:, : ahead.stop] @ constant(so_far)
            lack = window.variable_where(f"margin_lack_{name}", need > 0, 0, np.inf)
            least = ca.if_else(need > 0, need, -np.inf)
            window.constrain(f"margin_{name}", (room + lack).T, least.T, per=whole)
            window.guide(PRICES[way] * prices[way] * window.hours * ca.sum2(lack))
            # Deliverability: each direction adds a copy of the network's rows. A schedule checks only the
            # upward one, since less load seldom needs another unit on.
            if window.deliver and not (self.schedule and way):
                stranded = self._stranded(window, f"margin_{name}", rooms, way, ahead, need, wanted[2:, :])
                window.constrain_where(f"margin_{name}_carried", need > 0, lack - stranded, 0, np.inf)

    def _edge(self, window: Window, offer: Flexibility, way: int, ahead: slice) -> Expr:
        """The highest power (way 0), or minus the lowest."""
        if self.schedule and offer.scheduled:
            return (1 - 2 * way) * offer.scheduled[1 - way][:, ahead]
        edge = (1 - 2 * way) * (offer.highest, offer.lowest)[way][:, ahead]
        demand = window.model.forecast[:, window.model.net_load > 0]
        return ca.if_else(edge < np.inf, edge, 100 * demand.sum(axis=1).max())

    def _room(
        self, window: Window, name: str, offer: Flexibility, way: int, ahead: slice, wanted: Expr
    ) -> Expr:
        """How far each of an offer's members could go past its plan in those steps, up (way 0) or down."""
        sign = 1 - 2 * way
        power, edge = sign * offer.power[:, ahead], self._edge(window, offer, way, ahead)
        if offer.ramps is not None and offer.slow and not self.schedule:
            held = offer.slow
            climbs = accumulate(ca.horzsplit(offer.ramps[way][held, ahead]))
            start, further = ca.repmat(sign * offer.power[held, 0], 1, wanted.numel()), ca.horzcat(*climbs)
        elif offer.stock is not None:
            held = list(range(power.size1()))
            start, further = power + offer.stock[way][:, ahead], ca.MX.zeros(*power.shape)
        else:
            return edge - power
        top = ca.vec(edge[held, :])
        least = ca.if_else(ca.vec(ca.repmat(wanted, len(held), 1)), -np.inf, top)
        reach = ca.reshape(window.variable(name, top.numel(), least, top, per=window.whole), len(held), -1)
        window.constrain_where(name, wanted, reach - start, -np.inf, further)
        edge = ca.MX(edge)
        edge[held, :] = reach
        return edge - power

    def _stranded(
        self, window: Window, name: str, rooms: list[Expr], way: int, ahead: slice, need: Expr, shares: Expr
    ) -> Expr:
        """The MW of an error, spread over the buses by `shares`, that the rooms cannot meet within the lines."""
        assert window.deliver is not None
        network, sign, wanted = window.model.case.network, 1 - 2 * way, need > 0
        error = shares * stretch(need, *shares.shape)
        unmet = window.variable_where(f"{name}_unmet", error > 0, 0, error)
        more = unmet - error
        for k, (offer, room) in enumerate(zip(window.offers, rooms, strict=True)):
            used = window.variable_where(f"{name}_used.{k}", stretch(wanted, *room.shape), 0, np.inf)
            window.constrain_where(f"{name}_used.{k}", wanted, used - room, -np.inf, 0)
            if offer.nodes is None:
                more += constant(network.load_share) @ ca.sum1(used)
            else:
                more += constant(np.arange(shares.size1())[:, None] == offer.nodes) @ used
        window.deliver(name, sign * more, ahead, wanted)
        return ca.sum1(unmet)


@dataclass(frozen=True, eq=False)
class Sizing:
    """How many MW a quantile of the net load's forecast error comes to. Its matrices are as `Situation.margin`."""

    model: Model
    quantile: float
    spread: tuple[float, ...]  # as stated, by lead; if empty, it is learnt

    @cached_property
    def _sums(self) -> Array:
        """Net load. On a network with renewables, also its two parts, since they lie at different buses."""
        signs = self.model.net_load
        parts = [signs.clip(0), signs.clip(max=0)] if self.model.case.network and signs.min() < 0 else []
        return np.array([signs, *parts])

    def margins(self, forecaster: Forecaster, seen: Array, start: int, series: Array) -> Array:
        """For a dispatch: the steps that follow the first of `series`."""
        series = series[: _leads(self.model, len(series)) + 1]
        if self.spread:
            return self._stated(series, start + 1 - len(seen))[:, 1:]
        return self._learnt(forecaster, seen, start, series)[0][:, 1:]

    def for_schedule(self, forecaster: Forecaster, seen: Array, start: int, series: Array) -> Array:
        """For every step. A schedule holds for long, so a few errors are too little to size it by."""
        if self.spread:
            return self._stated(series, start + 1 - len(seen))
        margins, errors = self._learnt(forecaster, seen, start, series)
        if errors < ENOUGH and (ways := declared(self.model, series, self._sums, self.quantile)) is not None:
            margins = self._matrix(series, ways.mean(axis=0), (ways[0, 0] - ways[1, 0]) / 2)
        elif errors < 2:
            margins[:2] = 0
        margins[:2, 0] *= len(seen) <= start  # otherwise it has been measured
        return margins

    def _stated(self, series: Array, unseen: int) -> Array:
        from scipy.special import ndtri  # SciPy is slow to import

        spreads = np.array([0, *self.spread])[np.minimum(unseen + np.arange(len(series)), len(self.spread))]
        return self._matrix(series, ndtri(self.quantile) * spreads * (self._sums.clip(0) @ series.T), 0)

    def _learnt(self, forecaster: Forecaster, seen: Array, start: int, series: Array) -> tuple[Array, int]:
        """With the number of errors behind it. The first step gets the margin of the second."""
        if len(series) < 2:
            return self._matrix(series, np.zeros((len(self._sums), 1)), 0), 0
        learnt = [forecaster.net_load(seen, slice(start, start + len(series)), signs) for signs in self._sums]
        mean, _, errors = learnt[0]
        # Student's t widens the margin while there are few errors to go by.
        widths = _student(errors + 2, self.quantile) * np.array([deviation for _, deviation, _ in learnt])
        later = self._matrix(series[1:], widths, mean - series[1:] @ self._sums[0]) * (errors > 0)
        return np.concatenate((later[:, :1], later), axis=1), errors

    def _matrix(self, series: Array, widths: Array, offset: Array | float) -> Array:
        margins = np.array([widths[0] + offset, widths[0] - offset])
        margins = np.where(margins > 100 * TOLERANCE, margins, 0.0)
        return np.vstack([margins, self._shares(series, widths)]) if self.model.case.network else margins

    def _shares(self, series: Array, widths: Array) -> Array:
        """Where an error falls: on demand and on renewables by their variances, and within each by size."""
        case, signs = self.model.case, self.model.net_load
        uncertain = np.array([channel.name in self.model.uncertain for channel in self.model.channels])
        places = [np.abs(demand_shares(case)[1])]
        if len(widths) > 1:
            places.append(1.0 * (np.arange(len(case.nodes))[:, None] == case.renewables.node))
        shares = np.zeros((len(case.nodes), len(series)))
        for place, sign, width in zip(places, (1, -1), widths[-len(places) :], strict=False):
            sizes = place @ ((np.abs(series) + TOLERANCE) * (uncertain + TOLERANCE))[:, signs == sign].T
            shares += width**2 * sizes / sizes.sum(axis=0)
        shares /= np.maximum(shares.sum(axis=0), 1e-30)
        return np.where(shares > 1e-5, shares, 0.0)
