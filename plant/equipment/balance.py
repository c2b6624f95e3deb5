"""The balance of each step: regulation, and the settlement of whatever imbalance it leaves."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Indices, total
from plant.case import Case
from plant.equipment.demand import demand_shares
from plant.equipment.losses import Losses
from plant.equipment.network import Network
from plant.equipment.network.redispatch import LinearSolver, Redispatch, windfall
from plant.equipment.thermal.generators import Generators
from plant.equipment.thermal.merit import Merit
from plant.errors import InputError
from plant.settings import PlantSettings, Weighting
from plant.simulation.device import Device, Meter, Signal, Step
from plant.simulation.regulation import Regulation, unseen
from plant.simulation.room import Room


class BalanceDevice(Device):
    """With `islands`, each hub balances by itself. With `purchases`, a shortfall is bought elsewhere.

    A controller may leave a shortage or a surplus on purpose: to be in reach of later demand, or to spare a
    line. Regulation does not undo that with room that the plan knew of, or perfect foresight could be beaten.
    """

    def __init__(
        self, case: Case, solve: LinearSolver, *, islands: bool = False, purchases: bool = False
    ) -> None:
        self.units, self.losses, self.settings = case[Generators], Losses.of(case), case[PlantSettings]
        self.network, self.islands, self.purchases = case.get(Network), islands, purchases
        self.places = case.nodes if islands or self.network else ("system",)  # where a shortage can be
        self.short = "purchased" if purchases else "unserved"
        self._merit, self._solve = Merit(self.units, case[Weighting]), solve
        self._steps, self._nothing = len(case.timeline), np.zeros(len(self.places))
        self._area: Indices = np.arange(len(case.nodes)) * islands
        self._shares = demand_shares(case)[1] if self.network else None
        if islands and (self.losses.matrix is not None or self.losses.constant):
            raise InputError(
                "Hubs that balance apart cannot share a loss formula. Remove case.losses and "
                'case.loss_constant, or set coordination.scheme = "centralised".'
            )

    def signals(self) -> Sequence[Signal]:
        return (Signal.factors("losses", [Channel("losses", lower=0)], self._steps, "hidden"),)

    def meters(self) -> Sequence[Meter]:
        prices = self.settings
        by_bus = {"unserved": "Unserved energy", "surplus": "Surplus energy"} if self.network else {}
        return (
            Meter.power("supply", "Supply"),
            Meter.power("loss", "Losses", "loss_mwh", supply=-1),
            Meter.power("regulation", "Net regulation"),
            Meter.power("control_effort", "Regulation", "regulation_mwh", prices.regulation_price),
            Meter.power("unserved", "Unserved energy", "unserved_mwh", prices.shortage_price, supply=1),
            Meter.power("surplus", "Surplus energy", "surplus_mwh", prices.surplus_price, supply=-1),
            *([Meter.power("purchased", "Purchased", "purchased_mwh", supply=1)] if self.purchases else []),
            Meter("marginal_price", label="Marginal price", unit="money/MWh"),
            *(Meter.power(name, label, members=self.places) for name, label in by_bus.items()),
        )

    def orders(self) -> Mapping[str, Sequence[str]]:
        rooms = dict.fromkeys(("headroom", "footroom"), self.units.names)
        return {self.short: self.places, "surplus": self.places, "marginal_price": ["system"], **rooms}

    def _injection(self, step: Step) -> Array:
        """Supply less demand at each place, with the units' power and its losses."""
        scale, output = step.series("losses")[0], step.output
        if len(self.places) == 1:
            return np.array(
                [total(output) - scale * self.losses.at(output) + total(step.located) + step.spread]
            )
        at_units = scale * self.losses.linear * output
        net = step.located + np.bincount(self.units.node, output - at_units, len(step.located))
        if self.network:
            net += self.network.load_share * (step.spread - scale * self.losses.at(output) + at_units.sum())
        return np.asarray(net, dtype=float)

    def regulate(self, step: Step) -> None:
        area = self.network.topology(step.series("branch")).island if self.network else self._area
        regulation = Regulation([*self._merit.offers(step, self.losses), *step.offers], area, self.settings)
        shed = np.maximum(step.order(self.short, self._nothing), 0)
        dumped = np.maximum(step.order("surplus", self._nothing), 0)
        if self.network:
            slack = self._on_network(step, regulation, shed, dumped)
        else:
            slack = self._without_lines(step, regulation, shed, dumped)
        if regulation.moved:
            step.add("regulation", regulation.net)
            step.add("control_effort", regulation.effort)
        self._settle_imbalance(step, regulation, slack, shed - dumped)

        scale = step.series("losses")[0]
        loss, at_units = scale * self.losses.at(step.output), scale * self.losses.linear * step.output
        step.add("loss", loss)
        step.inject(step.output - at_units, self.units.node)
        step.spread -= loss - total(at_units)
        if self.network:
            step.located += slack
        step.add("marginal_price", step.order("marginal_price", self._nothing[:1])[0])

    def _without_lines(self, step: Step, regulation: Regulation, shed: Array, dumped: Array) -> Array:
        """Gives each place's shortage, or with a negative sign its surplus."""
        gap, takes = -self._injection(step), 0
        if _is_settled(gap):
            return gap

        def present() -> Array:
            nonlocal gap, takes
            if takes != regulation.takes:
                gap, takes = -self._injection(step), regulation.takes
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
            gap = -np.bincount(area, self._injection(step) + slack).astype(float)
            return np.minimum(gap, 0) if self.purchases else gap

        if self.purchases:  # these are bought as they are needed, so less demand first means fewer purchases
            slack = _rest(slack, np.minimum(wanted(), 0), area, 0 * load, 0 * load)
        regulation.cover(wanted)
        if slack.any() and not self.purchases:
            slack = self._balanced(step, slack, area, load)
            price = step.order("nodal_price", self._nothing)
            usable = partial(_not_held_back, price, price[slack > 0], price[slack < 0])
            slack = lines.serve(self._injection(step) + slack, slack, usable)
            if slack.max() > TOLERANCE:
                slack = lines.give_way(self._injection(step) + slack, slack)
            regulation.cover(wanted)  # the change in losses
        for relief in self._reliefs(step, lines):
            injection = self._injection(step) + self._balanced(step, slack, area, load)
            relief(injection, step.order("overload", self._nothing[:1])[0])
            regulation.cover(wanted)
        slack = self._balanced(step, slack, area, load)
        return lines.share(self._injection(step), slack, load) if slack.any() else slack

    def _reliefs(self, step: Step, lines: Redispatch) -> list[Callable[[Array, float], None]]:
        """What regulation tries, in turn, against overloads that the plan did not accept."""
        if self.settings.regulation == "merit":
            return [lines.relieve]
        if any(windfall(offer(-1)).any() for offer in step.offers):
            return [partial(lines.spill, undoing=undoing) for undoing in (True, False)]
        return []

    def _balanced(self, step: Step, slack: Array, area: Indices, load: Array) -> Array:
        """A further shortage falls on each bus by its load, and a further surplus on the buses that export."""
        net = self._injection(step) + slack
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
            lost = step.rate("loss") + step.series("losses")[0] * self.losses.at(step.output)
            unfed = min(unfed, lost)
            short *= 1 - unfed / short.sum()
            step.add("loss", -unfed)
            step.add("supply", unfed)
        step.add(self.short, short.sum())
        step.add("surplus", spare.sum())
        if self.network:
            step.add("unserved.*", short * (not self.purchases))
            step.add("surplus.*", spare)
        if (unmet := spare if self.purchases else short + spare).any():
            step.labels["cause"] = self._cause(step, regulation, int(unmet.argmax()), slack, planned)

    def _cause(self, step: Step, regulation: Regulation, place: int, slack: Array, planned: Array) -> str:
        area = regulation.area if len(self.places) > 1 else self._area[:1]
        here, sign = regulation.area[self.units.node] == area[place], 1 if slack[place] > 0 else -1
        size, allowed = (np.maximum(sign * mw[area == area[place]], 0).sum() for mw in (slack, planned))
        to_limit = (step.capacity if sign > 0 else step.state["minimum"]) - step.output
        in_reach = (step.highest if sign > 0 else step.lowest) - step.output
        if abs(to_limit[here].sum()) < size:
            return "capacity" if sign > 0 else "minimum_output"
        if abs(in_reach[here].sum()) < 100 * TOLERANCE:
            return "ramp"
        if size > allowed + 100 * TOLERANCE:
            return "regulation_band"
        price = step.order("nodal_price", self._nothing) if self.network else self._nothing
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
    """Room that the plan did not see, or could not use for a full line, as a price apart from the slack's shows."""
    at_slack = sign * (where_short if sign > 0 else where_spare)
    edge = at_slack.min() if len(at_slack) else -np.inf
    return np.where(sign * price[room.node] < edge - 1e-4 * min(abs(edge), 1e12), room.mw, unseen(room))
