"""The balance of each step: regulation, and the settlement of whatever imbalance it leaves."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Indices, total
from plant.case import Case
from plant.equipment.ac.flow import AcPowerFlow
from plant.equipment.demand import demand_shares
from plant.equipment.emission_price import marginal_weights
from plant.equipment.network import Network
from plant.equipment.network.power_flow import PowerFlow
from plant.equipment.network.redispatch import LinearSolver, Redispatch, windfall
from plant.equipment.thermal.generators import Generators
from plant.equipment.thermal.merit import Merit
from plant.errors import InputError, warn
from plant.settings import PlantSettings
from plant.simulation.device import Device, Meter, Order, Signal, Step
from plant.simulation.regulation import Regulation, unseen
from plant.simulation.room import Room

KEPT_DRAWING = (
    "A block went on drawing power when there was none, so more than all the demand is counted as unserved. "
    "Let it draw with step.draw, which gives way in a shortage."
)


class BalanceDevice(Device):
    """With `islands`, each hub balances by itself. With `purchases`, a shortfall is bought elsewhere.

    A controller may leave a shortage or a surplus on purpose: to be in reach of later demand, or to spare a
    line. Regulation does not undo that with room that the plan knew of, or perfect foresight could be beaten.
    """

    def __init__(
        self, case: Case, solve: LinearSolver, *, islands: bool = False, purchases: bool = False
    ) -> None:
        self.units, self.settings = case[Generators], case[PlantSettings]
        self.flow = AcPowerFlow(case) if case.ac else PowerFlow(case, islands=islands)
        self.network, self.islands, self.purchases = case.get(Network), islands, purchases
        self.places, self.short = self.flow.places, "purchased" if purchases else "unserved"
        self._merit, self._solve = Merit(self.units, marginal_weights(case)), solve
        self._steps = len(case.timeline)
        self._shares = demand_shares(case)[1] if self.network else None
        if islands and (self.flow.losses.matrix is not None or self.flow.losses.constant):
            raise InputError(
                "Hubs that balance apart cannot share a loss formula. Remove case.losses and "
                'case.loss_constant, or set coordination.scheme = "centralised".'
            )

    def signals(self) -> Sequence[Signal]:
        return (Signal.factors("losses", [Channel("losses", lower=0)], self._steps, "hidden"),)

    def meters(self) -> Sequence[Meter]:
        prices, part = self.settings, partial(Meter.power, role="balance")
        by_bus = {"unserved": "Unserved energy", "surplus": "Surplus energy"} if self.network else {}
        return (
            Meter.power("supply", "Supply"),
            part("loss", "Losses", "loss_mwh", supply=-1),
            Meter.power("regulation", "Net regulation"),
            Meter.power("control_effort", "Regulation", "regulation_mwh", prices.regulation_price),
            part("unserved", "Unserved energy", "unserved_mwh", prices.shortage_price, supply=1),
            part("surplus", "Surplus energy", "surplus_mwh", prices.surplus_price, supply=-1),
            *([part("purchased", "Purchased", "purchased_mwh", supply=1)] if self.purchases else []),
            Meter("marginal_price", label="Marginal price", unit="money/MWh"),
            *(Meter.power(name, label, members=self.places) for name, label in by_bus.items()),
        )

    def orders(self) -> Mapping[str, Order]:
        places, rooms = self.places, Order(self.units.names, default=np.inf, role="report")
        return {
            self.short: Order(
                places,
                0,
                default=0,
                role="allowance" if self.purchases else "imbalance",
                needs_plan=self.purchases,
            ),
            "surplus": Order(places, 0, default=0, role="imbalance"),
            "marginal_price": Order(["system"], default=0, role="report"),
            "headroom": rooms,
            "footroom": rooms,
        }

    def regulate(self, step: Step) -> None:
        offers = [*self._merit.offers(step, self.flow.losses), *step.offers]
        regulation = Regulation(offers, self.flow.areas(step), self.settings)
        shed, dumped = step.order(self.short), step.order("surplus")
        if self.network:
            balance = partial(self._on_network, step, regulation, shed, dumped)
            slack = self.flow.balanced(step, regulation, balance)
        else:
            slack = self._without_lines(step, regulation, shed, dumped)
        if regulation.moved:
            step.add("regulation", regulation.net)
            step.add("control_effort", regulation.effort)
        self._settle_imbalance(step, regulation, slack, shed - dumped)
        self.flow.close(step)
        if self.network:
            step.located += slack
        step.add("marginal_price", step.order("marginal_price")[0])

    def _without_lines(self, step: Step, regulation: Regulation, shed: Array, dumped: Array) -> Array:
        """Gives each place's shortage, or with a negative sign its surplus."""
        gap, takes = -self.flow.mismatch(step), 0
        if _is_settled(gap):
            return gap

        def present() -> Array:
            nonlocal gap, takes
            if takes != regulation.takes:
                gap, takes = -self.flow.mismatch(step), regulation.takes
            return gap

        def beyond(shortage: Array | float, surplus: Array | float) -> Array:
            allowed = np.minimum(np.maximum(present(), -surplus), np.inf if self.purchases else shortage)
            return np.asarray(gap - allowed)

        regulation.cover(partial(beyond, shed, dumped))
        if not _is_settled(present()):
            regulation.cover(partial(beyond, 0.0, 0.0), unseen)
        return present()

    def _on_network(self, step: Step, regulation: Regulation, shed: Array, dumped: Array) -> Array:
        assert self.network is not None and self._shares is not None
        area, load = regulation.area, np.maximum(self._shares @ step.series("demand"), 0)
        slack = np.where(np.maximum(shed, dumped) > TOLERANCE, shed - dumped, 0.0)
        lines = Redispatch(self.network, step.series("branch"), regulation, self._solve)

        def wanted() -> Array:
            gap = -np.bincount(area, self.flow.mismatch(step) + slack).astype(float)
            return np.minimum(gap, 0) if self.purchases else gap

        if self.purchases:  # these are bought as they are needed, so less demand first means fewer purchases
            slack = _rest(slack, np.minimum(wanted(), 0), area, 0 * load, 0 * load)
        regulation.cover(wanted)
        if slack.any() and not self.purchases:
            slack = self._balanced(step, slack, area, load)
            price = step.order("nodal_price")
            usable = partial(_not_held_back, price, price[slack > 0], price[slack < 0])
            slack = lines.serve(self.flow.mismatch(step) + slack, slack, usable)
            if slack.max() > TOLERANCE:
                slack = lines.give_way(self.flow.mismatch(step) + slack, slack)
            regulation.cover(wanted)  # the change in losses
        for relief in self._reliefs(step, lines):
            injection = self.flow.mismatch(step) + self._balanced(step, slack, area, load)
            relief(injection, step.order("overload")[0])
            regulation.cover(wanted)
        slack = self._balanced(step, slack, area, load)
        return lines.share(self.flow.mismatch(step), slack, load) if slack.any() else slack

    def _reliefs(self, step: Step, lines: Redispatch) -> list[Callable[[Array, float], None]]:
        """What regulation tries, in turn, against overloads that the plan did not accept."""
        if self.settings.regulation == "merit":
            return [lines.relieve]
        if any(windfall(offer(-1)).any() for offer in step.offers):
            return [partial(lines.spill, undoing=undoing) for undoing in (True, False)]
        return []

    def _balanced(self, step: Step, slack: Array, area: Indices, load: Array) -> Array:
        """A further shortage falls on each bus by its load, and a further surplus on the buses that export."""
        net = self.flow.mismatch(step) + slack
        gap = -np.bincount(area, net).astype(float)
        if _is_settled(gap):
            return slack
        served = np.maximum(load - np.maximum(slack, 0), 0)
        enough = (np.bincount(area, served) >= gap - TOLERANCE)[area]
        return _rest(slack, gap, area, np.where(enough, served, np.maximum(-net, 0)), np.maximum(net, 0))

    def _settle_imbalance(self, step: Step, regulation: Regulation, slack: Array, planned: Array) -> None:
        demand = step.rate("demand")
        step.add("supply", demand - total(slack))
        step.labels["cause"] = "none"
        if _is_settled(slack):
            return
        size = np.abs(slack)
        short, spare = (np.where(sign * slack > TOLERANCE / len(slack), size, 0) for sign in (1, -1))
        if not self.purchases and (unfed := short.sum() - max(demand, 0)) > 0:
            # Fixed losses stop when there is nothing to feed them.
            lost = step.rate("loss") + self.flow.loss(step)
            unfed = min(unfed, lost)
            short *= 1 - unfed / short.sum()
            step.add("loss", -unfed)
            step.add("supply", unfed)
            if short.sum() > max(demand, 0) + 100 * TOLERANCE:
                warn(KEPT_DRAWING)
        step.add(self.short, short.sum())
        step.add("surplus", spare.sum())
        if self.network:
            step.add("unserved.*", short * (not self.purchases))
            step.add("surplus.*", spare)
        if (unmet := spare if self.purchases else short + spare).any():
            step.labels["cause"] = self._cause(step, regulation, int(unmet.argmax()), slack, planned)

    def _cause(self, step: Step, regulation: Regulation, place: int, slack: Array, planned: Array) -> str:
        area = regulation.area[: len(self.places)]
        here, sign = regulation.area[self.units.node] == area[place], 1 if slack[place] > 0 else -1
        size, allowed = (np.maximum(sign * mw[area == area[place]], 0).sum() for mw in (slack, planned))
        to_limit = (step.capacity if sign > 0 else step.state["minimum"]) - step.output
        in_reach = (step.highest if sign > 0 else step.lowest) - step.output
        if abs(to_limit[here].sum()) < size:
            if sign < 0:
                return "minimum_output"
            idle = self.units.limits(step.series("availability"))[1] * (1 - step.state.get("on", 1))
            return "commitment" if idle[here].sum() >= size else "capacity"
        if abs(in_reach[here].sum()) < 100 * TOLERANCE:
            return "ramp"
        if size > allowed + 100 * TOLERANCE:
            return "regulation_band"
        price = step.order("nodal_price") if self.network else 0 * slack
        return "lines" if np.ptp(price[area == area[place]]) > 1e-3 * abs(price[place]) > 0 else "planned"


def _is_settled(gap: Array) -> bool:
    return bool(max(map(abs, gap.tolist())) <= TOLERANCE)


def _rest(slack: Array, gap: Array, area: Indices, to_shed: Array, to_dump: Array) -> Array:
    """Each area's gap first cancels slack of the other sign, and is then shared by the weights."""
    sign = np.sign(gap)[area]
    opposite = np.maximum(-sign * slack, 0)
    cancelled = np.minimum(np.abs(gap), np.bincount(area, opposite))
    for weights, amount in (
        (opposite, cancelled),
        (np.where(sign > 0, to_shed, to_dump), np.abs(gap) - cancelled),
    ):
        slack = slack + sign * weights * (amount / np.maximum(np.bincount(area, weights), 1e-30))[area]
    return slack


def _not_held_back(price: Array, where_short: Array, where_spare: Array, room: Room, sign: int) -> Array:
    """The room that may be used against a planned imbalance.

    That is all of it at a bus whose price differs from the imbalance's, since congestion kept the plan from using
    it. Elsewhere it is only the room that the plan did not know of.
    """
    at_slack = sign * (where_short if sign > 0 else where_spare)
    edge = at_slack.min() if len(at_slack) else -np.inf
    return np.where(sign * price[room.node] < edge - 1e-4 * min(abs(edge), 1e12), room.mw, unseen(room))
