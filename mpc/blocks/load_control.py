"""Direct load control: one switch for each substation and event, so that shedding and rebound go together."""

import copy
from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc.blocks.elasticity import ElasticDemand
from mpc.program.block import OPERATING_COST, Block
from mpc.program.calendar import Periods
from mpc.program.layout import stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.case import Case
from plant.equipment.load_control import LoadControlDevice


class LoadControl(LoadControlDevice, Block):
    """With a binary s for each substation and event, and relief = s (load_before - load_after):

    demand = baseline - relief
    incentive = rate relief, or rate max(relief, 0) if only shedding is paid
    customer utility = (price - willingness) relief
    """

    elastic: ElasticDemand | None

    def coarser(self, case: Case) -> "LoadControl":
        """A step that holds parts of two events counts for the later."""
        block, line = copy.copy(self), case.timeline
        block.before, block.relief, block.price = map(line.means, (self.before, self.relief, self.price))
        block.expected, block.elastic = line.means(self.expected), self.elastic and self.elastic.coarser(case)
        block.event = np.maximum.reduceat(self.event, line.edges[:-1])
        return block

    def build(self, window: Window) -> None:
        count, events = len(self.names), window.periods(self.event)
        frozen = window.calendar(1, events.count, lambda start: np.array([[float(self.under_way(start))]]))
        frozen, held = (
            stretch(frozen, count, events.count),
            stretch(window.state("switched"), count, events.count),
        )
        upper = ca.if_else(frozen, held, float(self.settings.enabled))
        switches = window.variable("switched", count, frozen * held, upper, per=events, integer=True)
        switched = events.by_step(switches)
        on_offer, before = window.known(self.relief), window.known(self.before)
        if self.elastic:
            left = 1 + self.elastic.shares_in(window, count)
            on_offer, before = on_offer * left, before * left
        relief = switched * on_offer

        window.inject(relief - before, self.nodes)
        window.inject(before, self.counted_at)
        window.add("demand", -relief)
        window.add("shed.*", switched * ca.fmax(on_offer, 0))
        window.add("rebound.*", switched * ca.fmax(-on_offer, 0))
        window.add("incentive", switched * self.payment(on_offer, ca))
        window.add("customer_utility", (window.series(self.price_key) - self.willingness) * ca.sum1(relief))
        window.guide(ca.dot(switches, self._cost_beyond(window, events)))
        window.move("switched", switched)

    def _cost_beyond(self, window: Window, events: Periods) -> Expr:
        """What the part of an event past the window will cost, so that no rebound looks free."""
        objective, units = window.model.objective, window.model.case.generators
        piecewise = [np.mean([slope for slope, _ in lines] or 0) for lines in units.cost_lines]
        average = units.cost_linear + units.cost_quad * (units.p_min + units.p_max) + piecewise
        energy = (
            np.average(average, weights=units.p_max) if len(units) else self.price
        )  # of one more MWh, roughly
        worth = objective.get("customer_utility", 0) * (self.price - self.willingness)
        worth -= objective.get("fuel_cost", 0) * energy
        cost = (
            objective.get("incentive", 0) * self.payment(self.expected) + worth * self.expected
        ) * window.hours

        def fill(start: int) -> Array:
            beyond, stop = np.zeros((len(self.names), events.count)), window.horizon.stop(start)
            if len(rest := self.rest_of_event(stop)):
                beyond[:, len(events.visible(start)) - 1] = cost[:, rest].sum(axis=1)
            return beyond

        return window.calendar(len(self.names), events.count, fill)

    def figures(self, totals: Mapping[str, float]) -> dict[str, float]:
        return {"production_cost": totals[OPERATING_COST]}
