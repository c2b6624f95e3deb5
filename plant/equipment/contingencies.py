"""N-1 security: the flows after any one listed branch is lost, beside the emergency ratings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import field_validator

from plant.arrays import TOLERANCE, Array, Indices
from plant.case import Case
from plant.equipment.kind import Kind, Tables
from plant.equipment.network import NetworkKeys, NetworkPrices
from plant.equipment.network.lines import Network
from plant.errors import InputError, some, suggest, warn
from plant.settings import Amount, Section
from plant.simulation.device import Device, Meter, Order, Step

INSECURITY, EMERGENCY_PRICE, OUTAGE_PRICE = "insecurity", "emergency_price", "outage_price"
SHARE = 0.2  # of the overload's price, by default: a risk counts for less than the overload itself
MAX_PAIRS = 20_000_000  # of a branch and an outage; also the most factors that are kept
AT_ONCE = 250_000  # flows after outages, which keeps the arithmetic in the cache
DOUBT = (
    1e-5  # a branch may be a bridge if no more than this share of a transfer between its ends goes round it
)


class ContingencyKeys(Section):
    contingencies: Any = None

    @field_validator("contingencies")
    @classmethod
    def _all_or_names(cls, given: Any) -> Any:
        if given is None or given == "all":
            return given
        if not isinstance(given, list | tuple) or not all(type(name) in (str, int) for name in given):
            raise ValueError('give "all", or a list of branches such as ["L1", "L7"]')
        return tuple(map(str, given)) or None


class ContingencyPrices(Section):
    insecurity_price: Amount | None = None


@dataclass(frozen=True, eq=False)
class Contingencies:
    branches: Indices  # whose loss a plan must survive


class Outages:
    """The listed outages of one network, in whatever state it is."""

    def __init__(self, network: Network, listed: Indices) -> None:
        self.network, self.listed = network, listed
        self._kept: dict[bytes, tuple[Indices, Array]] = {}

    def factors(self, available: Array) -> tuple[Indices, Array]:
        """The outages that count, and the line outage distribution factors, as branches by those outages.

        Each factor is the share of a lost branch's flow that moves to another. A branch that is out already, or
        whose loss would split an island, does not count.
        """
        if (key := (available > 0).tobytes()) not in self._kept:
            if len(self._kept) >= min(64, MAX_PAIRS // (len(available) * len(self.listed))):
                self._kept.clear()
            self._kept[key] = self._factors(available)
        return self._kept[key]

    def _factors(self, available: Array) -> tuple[Indices, Array]:
        from scipy.sparse.csgraph import connected_components

        network, closed = self.network, available > 0
        topology, lost = network.topology(available), self.listed[closed[self.listed]]
        # By reciprocity, a transfer between a branch's ends sets the angles that its own flow factors hold.
        angles = topology.sensitivity(lost).T / network.susceptance[lost]
        moved = (network.susceptance * closed)[:, None] * (angles[network.from_bus] - angles[network.to_bus])
        around = 1 - moved[lost, np.arange(len(lost))]
        counts = np.abs(around) > DOUBT
        for k in np.flatnonzero(~counts):
            ends = abs(network.incidence[np.setdiff1d(np.flatnonzero(closed), lost[k])])
            whole = connected_components(ends.T @ ends, directed=False)[0] == len(topology.references)
            counts[k] = whole and abs(around[k]) > 1e-12  # negative reactances can cancel the other paths
        lost, factors = lost[counts], moved[:, counts] / around[counts]
        factors[np.abs(factors) < 1e-10] = 0
        return lost, factors

    def limits(self, available: Array) -> Array:
        """The most that each branch may carry after an outage: forwards, then backwards. A derate lowers them."""
        network = self.network
        normal = np.array([network.limits[1], -network.limits[0]])
        rated = np.where(network.emergency_ratings > 0, network.emergency_ratings, normal)
        return np.where(available > 0, rated[:, None] * np.where(available > 0, available, 1), np.inf)

    def worst(self, flows: Array, available: Array) -> Iterator[tuple[Indices, Indices, Array, Array]]:
        """For some steps at a time: those steps, their outages and factors, and the highest flow after any.

        The arguments are steps by branches. The flows are forwards and backwards, by those steps, by branches.
        """
        alike: dict[bytes, list[int]] = {}
        for step in np.flatnonzero(available.any(axis=1)).tolist():
            alike.setdefault((available[step] > 0).tobytes(), []).append(step)
        for steps in alike.values():
            lost, factors = self.factors(available[steps[0]])
            size = max(AT_ONCE // max(factors.size, 1), 1)
            for first in range(0, len(steps) if len(lost) else 0, size):
                now = flows[some_steps := np.array(steps[first : first + size])]
                moved = factors * now[:, None, lost]
                moved[:, lost, np.arange(len(lost))] = np.nan  # a branch has no limit after its own loss
                highest = np.array([now + np.fmax.reduce(moved, 2), -now - np.fmin.reduce(moved, 2)])
                yield some_steps, lost, factors, np.fmax(highest, -np.inf)


class ContingencyDevice(Device):
    """It meters the flows that the network's device has settled, whatever the controller planned."""

    def __init__(self, case: Case) -> None:
        self.network = case[Network]
        self.outages = Outages(self.network, case[Contingencies].branches)
        stated = case[ContingencyPrices].insecurity_price
        self._price = SHARE * case[NetworkPrices].overload_price if stated is None else stated

    def meters(self) -> Sequence[Meter]:
        branches = self.network.branches
        return (
            Meter.power(INSECURITY, "Insecurity", "insecurity_mwh", self._price),
            Meter.power(INSECURITY, "Insecurity", members=branches),
            Meter(EMERGENCY_PRICE, members=branches, label="Price of the emergency rating", unit="money/MWh"),
            Meter(OUTAGE_PRICE, members=branches, label="Price of the outage", unit="money/MWh"),
        )

    def orders(self) -> Mapping[str, Order]:
        report = Order(self.network.branches, default=0, role="report")
        return {EMERGENCY_PRICE: report, OUTAGE_PRICE: report}

    def settle(self, step: Step) -> None:
        available = step.series("branch")[None]
        for *_, highest in self.outages.worst(step.rates("flow.*")[None], available):
            excess = (highest - self.outages.limits(available)).max(axis=0)[0]
            excess = np.where(excess > 10 * TOLERANCE, excess, 0)
            step.add(f"{INSECURITY}.*", excess)
            step.add(INSECURITY, excess.sum())
        for key in (EMERGENCY_PRICE, OUTAGE_PRICE):
            step.add(f"{key}.*", step.order(key))


def _read(case: Case, tables: Tables) -> Case:
    if (given := case[ContingencyKeys].contingencies) is None:
        if case[ContingencyPrices].insecurity_price is not None:
            warn("plant.insecurity_price is not used without case.contingencies.")
        return case
    if (network := case.get(Network)) is None:
        if case[NetworkKeys].network:
            raise InputError(
                "case.contingencies needs a network, but this case has one bus. Add case.buses and "
                "case.branches, or remove case.contingencies."
            )
        warn("case.contingencies is not used, since case.network is false.")
        return case
    names = np.array(network.branches)
    listed = np.arange(len(names)) if given == "all" else _positions(given, network.branches)
    if (pairs := len(names) * len(listed)) > MAX_PAIRS:
        raise InputError(
            f"case.contingencies makes {pairs:,} pairs of a branch and an outage, above the limit of "
            f"{MAX_PAIRS:,}. List at most {MAX_PAIRS // len(names):,} branches."
        )
    outages, whole = Outages(network, listed), np.ones((1, len(names)))
    lost, notes = outages.factors(whole[0])[0], []
    if len(bridges := np.setdiff1d(listed, lost)):
        notes.append(
            f"The contingencies leave out each branch whose loss splits the network: {some(names[bridges].tolist())}."
        )
    if not len(lost):
        warn("case.contingencies changes nothing, since the loss of any of its branches splits the network.")
    elif np.isinf(outages.limits(whole)).all():
        warn("case.contingencies changes nothing, since no branch has a limit_mw or an emergency_mw.")
    return replace(case.having(contingencies=Contingencies(listed)), notes=(*case.notes, *notes))


def _positions(given: Sequence[str], branches: Sequence[str]) -> Indices:
    """A name matches in any letter case, as a disturbance's target does."""
    position = {spelt: k for fold in (str.casefold, str) for k, spelt in enumerate(map(fold, branches))}
    for name in (name for name in given if name.casefold() not in position and name not in position):
        raise InputError(f"case.contingencies: '{name}' is no branch in service. {suggest(name, branches)}")
    return np.unique([position[name if name in position else name.casefold()] for name in given])


KIND = Kind(ContingencyKeys, _read, {"contingencies": None}, ContingencyPrices)
