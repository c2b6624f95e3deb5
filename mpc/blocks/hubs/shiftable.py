"""Shiftable loads, kept to the schedules that give the lowest bill (Dzobo and Xia 2017).

A hub's bill is a sum over loads that share no constraint, so its minimum is found load by load, with no
solver. The dispatch then chooses among the schedules that reach it.

The dispatch has a choice only where schedules tie, and the slightest change in price breaks a tie. So where
prices differ from the case's own, or nearly tie, the schedules that are cheapest at the case's prices stay
allowed too. The dispatch then pays a penalty on their extra bill: large beside fuel, small beside shedding.
"""

from dataclasses import replace
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from mpc.program.block import Block
from mpc.program.calendar import Periods
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Answer, Expr, Mask, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.hubs.shiftable import SLACK_MW, PowerShifter, ShiftableDevice, TimeShifter
from plant.settings import Section

TIE = 1e-9  # prices or bills this close, relatively, are equal
BILL_SLACK = 1e-4
NEAR_TIE = 2e-3  # of the highest price
BILL_WEIGHT = 0.1  # a MWh at the highest price weighs this much of a MWh unserved
WORTH_MOVING = 0.1  # of a bill: what a change of prices must save to move energy past the window's end


class ShiftingSettings(Section):
    demand_response: bool = True  # otherwise every load runs as early as it can


class ShiftableLoads(ShiftableDevice, Block):
    """Each time that a load's window opens:

    power-shiftable:  sum of draw h = daily_energy_mwh,  p_min <= draw <= p_max, or 0 if it can switch off
    time-shiftable:   draw = its profile, from exactly one of the starts that fit
    both:             sum of price draw = the least that any such schedule gives
    """

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._responds = case[ShiftingSettings].demand_response
        self.foresight_bounds = not self._responds  # other prices make other schedules the cheapest

    def build(self, window: Window) -> None:
        if not self.loads:
            return
        draws = ca.vertcat(*(self._draw(window, shifter) for shifter in self.loads))
        window.inject(-draws, self.nodes)
        window.add("demand", draws)
        window.move("load", draws)
        if self._responds:
            window.needs.orders.add("load")
            window.parameter("bills_weighed", 1, 1, partial(self._is_weighed, window))
            window.search(_Unbounded, continuous=True)

    def _is_weighed(self, window: Window, now: Situation) -> Array:
        for shifter in self.loads:
            occurrences, hub = shifter.occurrences, shifter.load.hub
            for occurrence in set(occurrences.label[now.start : now.start + len(now.series)].tolist()) - {-1}:
                if len(self._views(window, now, hub, occurrences.left(occurrence, now.start))) > 1:
                    return np.ones((1, 1))
        return np.zeros((1, 1))

    def _draw(self, window: Window, shifter: PowerShifter | TimeShifter) -> Expr:
        if not self._responds:
            return window.known(shifter.baseline[None])
        occurrences = window.periods(shifter.occurrences.label)
        if isinstance(shifter, TimeShifter):
            return self._time_shiftable(window, shifter, occurrences)
        return self._power_shiftable(window, shifter, occurrences)

    def _planned(self, shifter: PowerShifter | TimeShifter, now: Situation, steps: Indices) -> Array:
        """What a longer plan draws in those of these steps that follow the window; NaN for the others."""
        draws = np.full(len(steps), np.nan)
        if (orders := now.planned_orders("load")) is not None:
            reached = (steps >= now.stop) & (steps < now.stop + orders.shape[1])
            draws[reached] = orders[self.loads.index(shifter), steps[reached] - now.stop]
        return draws

    def _prices(self, window: Window, now: Situation, hub: int, steps: Indices) -> Array:
        """The window's prices, and past its end the forecast with the correction of the window's last step."""
        inside = now.series[:, window.model.signal_index["hub_price"]][:, hub]
        stop = now.start + len(inside)
        beyond = self.prices[hub, steps] + (inside[-1] - self.prices[hub, stop - 1])
        return np.asarray(np.where(steps < stop, inside[np.minimum(steps, stop - 1) - now.start], beyond))

    def _views(self, window: Window, now: Situation, hub: int, steps: Indices) -> list[Array]:
        """The prices expected for these steps. Then, if they differ, the case's own with near ties made exact."""
        prices, steady = self._prices(window, now, hub, steps), _levelled(self.prices[hub, steps].tobytes())
        return [prices] if prices.tobytes() == steady.tobytes() else [prices, steady]

    def _premium(self, window: Window, hub: int) -> float:
        """What the dispatch counts for a unit of bill, where it may choose a dearer schedule."""
        highest = max(float(np.abs(self.prices[hub]).max()), TIE)
        return BILL_WEIGHT * window.model.objective["missed"] / highest

    def _time_shiftable(self, window: Window, shifter: TimeShifter, occurrences: Periods) -> Expr:
        load, count = shifter.load, len(shifter.runs)

        def cheapest(now: Situation) -> Array:
            """Whether each start is allowed, and by how much its bill is above the least."""
            allowed, dearer = np.zeros((2, count, occurrences.count))
            for column, occurrence in enumerate(occurrences.visible(now.start)):
                steps = shifter.occurrences.left(occurrence, now.start)
                possible = now.state[shifter.key][occurrence] > 0
                views = [shifter.runs[:, steps] @ view for view in self._views(window, now, load.hub, steps)]
                least = [bills[possible].min() for bills in views]
                lowest = (bills <= bill + TIE * abs(bill) for bills, bill in zip(views, least, strict=True))
                allowed[:, column] = possible & np.any(list(lowest), axis=0)
                later = self._planned(shifter, now, steps)
                agrees = allowed[:, column] * ~(np.abs(shifter.runs[:, steps] - later) > SLACK_MW).any(axis=1)
                if agrees.any():  # otherwise whatever is put off past the window would look free
                    allowed[:, column] = agrees
                dearer[:, column] = allowed[:, column] * (views[0] - least[0]) * (len(views) > 1)
            return np.vstack([allowed, dearer])

        given = window.parameter(f"cheapest.{load.name}", 2 * count, occurrences.count, cheapest)
        (allowed, dearer), nodes = ca.vertsplit(given, count), np.full(count, load.hub)
        starts = window.variable(
            f"start.{load.name}", count, 0, allowed, per=occurrences, integer=True, nodes=nodes
        )
        window.constrain(f"once.{load.name}", ca.sum1(starts), 1, 1, per=occurrences)
        window.guide(self._premium(window, load.hub) * window.hours * ca.dot(dearer, starts))
        return ca.sum1(window.known(shifter.runs) * occurrences.by_step(starts))

    def _power_shiftable(self, window: Window, shifter: PowerShifter, occurrences: Periods) -> Expr:
        load, name = shifter.load, shifter.load.name
        limits = partial(self._cheapest_draws, window, shifter, occurrences)
        steps = window.parameter(f"cheapest.{name}", 5, window.steps, limits)
        lower, upper, cheapest, mixed, price = ca.vertsplit(steps)
        nodes = np.array([load.hub])
        draw = window.variable(f"draw.{name}", 1, lower, upper, nodes=nodes)
        # An occurrence that outlasts the window gets a cheapest schedule's share, so the rest always fits.
        energy = occurrences.total(cheapest)
        window.constrain(f"energy.{name}", occurrences.total(draw), energy, energy, per=occurrences)
        window.guide(self._premium(window, load.hub) * window.hours * ca.dot(price, draw - cheapest))
        if load.can_switch_off:
            on = window.variable(f"on.{name}", 1, lower > 0, upper > 0, integer=True, nodes=nodes)
            running = ca.vertcat(draw - load.p_min.max() * on, load.p_max.max() * on - draw)
            window.constrain(f"running.{name}", running, lower=0)
            price = window.series("hub_price")[load.hub, :]
            # Where the bounds already fix the bill, a cap would only repeat the energy row, and trouble solvers.
            least = occurrences.total(price * cheapest)
            cap = ca.if_else(occurrences.total(mixed), least + BILL_SLACK, np.inf)
            window.constrain(f"bill.{name}", occurrences.total(price * draw), upper=cap, per=occurrences)
        return draw

    def _cheapest_draws(
        self, window: Window, shifter: PowerShifter, occurrences: Periods, now: Situation
    ) -> Array:
        """For each step: bounds that every allowed schedule keeps, one such schedule, whether the bill needs a
        cap to stay the least, and the price where the bill is weighed instead."""
        draws = np.zeros((5, len(now.series)))
        for occurrence in occurrences.visible(now.start):
            steps = shifter.occurrences.left(occurrence, now.start)
            views = self._views(window, now, shifter.load.hub, steps)
            owed = shifter.load.energy_mwh - now.state[shifter.key][occurrence]
            prices = views[0]
            each = np.array([_cheapest(shifter, steps.tobytes(), v.tobytes(), owed) for v in views])
            lower, upper = each[:, 0].min(axis=0), each[:, 1].max(axis=0)
            best, steady = each[[0, -1], 2]
            if prices @ (steady - best) < WORTH_MOVING * np.abs(prices) @ steady:
                best = steady
            later, inside = self._planned(shifter, now, steps), steps < now.stop
            best = _leaving(shifter, steps, views, best, later, inside)
            weighed = len(views) > 1
            mixed = np.full(len(steps), not weighed and len(set(prices[lower < upper])) > 1)
            rows = np.array([lower, upper, best, mixed, weighed * (prices - prices.min())])
            draws[:, steps[inside] - now.start] = rows[:, inside]
        return draws


def _leaving(
    shifter: PowerShifter, steps: Indices, views: list[Array], best: Array, later: Array, inside: Mask
) -> Array:
    """A schedule that leaves to the later steps what a longer plan draws there, if one is as cheap as `best`."""
    if np.isnan(later).all() or not inside.any():
        return best
    for prices in views:
        draws = np.where(np.isnan(later), best, later)
        owed = (best.sum() - draws[~inside].sum()) * shifter.hours
        draws[inside] = _cheapest(shifter, steps[inside].tobytes(), prices[inside].tobytes(), owed)[2]
        if abs(draws.sum() - best.sum()) <= SLACK_MW and prices @ (draws - best) <= 10 * BILL_SLACK:
            return draws
    return best


class _Unbounded:
    """Drops the lower bound where bills are weighed: it holds only for the schedules that these prices allow."""

    def __init__(self, nlp: Nlp, inner: Solver, settings: SolverSettings) -> None:
        self._inner, self._weighed = inner, nlp.parameters["bills_weighed"][0, 0]

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        answer = self._inner.solve(problem, guess, deadline)
        is_weighed = problem.p[self._weighed]
        return replace(answer, proven=False, lower_bound=None) if answer and is_weighed else answer


@lru_cache(maxsize=4096)
def _levelled(packed: bytes) -> Array:
    """Each price becomes the lowest of those that it nearly ties with."""
    levels = np.unique(prices := np.frombuffer(packed))
    lowest, near = levels.copy(), NEAR_TIE * np.abs(levels).max()
    for k in np.flatnonzero(np.diff(levels) <= near) + 1:
        lowest[k] = lowest[k - 1] if levels[k] - lowest[k - 1] <= near else levels[k]
    return lowest[np.searchsorted(levels, prices)]


@lru_cache(maxsize=1024)  # until a load's window opens, each step asks the same
def _cheapest(shifter: PowerShifter, packed_steps: bytes, packed_prices: bytes, owed: float) -> Array:
    """For each step, the least and the most that any cheapest schedule draws, and one such schedule."""
    steps, prices = np.frombuffer(packed_steps, np.intp), np.frombuffer(packed_prices)
    order = np.argsort(prices, kind="stable")
    steps, prices = steps[order], prices[order]
    schedules = np.array(shifter.schedules(steps, owed))
    bills = schedules @ prices
    cheapest = schedules[bills <= bills.min() + TIE * abs(bills.min())]
    least, most = shifter.p_min[steps], shifter.p_max[steps]
    bounds = _switched_bounds if shifter.load.can_switch_off else _running_bounds
    each = np.array([bounds(draw, prices, least, most) for draw in cheapest])
    lower, upper = each[:, 0].min(axis=0), each[:, 1].max(axis=0)
    best, room = cheapest[0], upper - lower
    if room.any() and not shifter.load.can_switch_off:
        # Spread over tied steps, or a short horizon would be made to draw all of it at once.
        best = lower + room * (best - lower).sum() / room.sum()
    return np.array([lower, upper, best])[:, np.argsort(order)]


def _running_bounds(best: Array, prices: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """Only steps at the price of the last MWh are free; the others are full or at their least."""
    last = prices[best > least + TIE].max(initial=-np.inf)
    tied = np.abs(prices - last) <= TIE * np.abs(prices)
    tied &= (best < most - TIE)[tied].any()
    return np.where(tied, least, best), np.where(tied, most, best)


def _switched_bounds(best: Array, prices: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """Among schedules that run for as many steps as `best`, equally priced steps may also swap their draws."""
    lower, upper = _running_bounds(best, prices, np.minimum(least, best), most)
    alike = np.abs(prices[:, None] - prices) <= TIE * np.abs(prices)
    return np.where(alike, lower, np.inf).min(axis=1), np.where(alike, upper, 0).max(axis=1)
