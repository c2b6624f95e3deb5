"""The AC power flows about which a DC plan is corrected: the last step's, or those of a study of the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Mask
from plant.arrays import Array, Indices
from plant.equipment.ac.data import AcData
from plant.equipment.ac.flow import shares_within
from plant.equipment.network import Network
from plant.simulation.device import State

# The entries of the plant's state that describe a power flow.
_ADDITIVE = "measured_demand", "loss_at_bus", "loss_factor", "dc_branch_mw", "branch_mw", "branch_mvar"
MEASURED = *_ADDITIVE, "network_measured", "measured_price", "measured_closed"
# A study's further entry: `branch_mvar`, or the larger of two where its passes ran different units.
FOR_SCHEDULES = "schedule_mvar"
MOST_GROWTH = 2.0  # of demand, up to which losses are taken to follow its square

Study = Callable[[Indices], State]  # from minutes into the run to those entries, with a column for each


@dataclass(frozen=True, eq=False)
class Losses:
    """By buses or branches, and by steps."""

    at_bus: Array
    share: Array  # of a bus in what its island loses more or less than that
    slope: Array  # the loss that one more MW on a branch adds
    price: Array  # of losses, on each branch


@dataclass(frozen=True, eq=False)
class OperatingPoints:
    """One for each step of a window. An entry of `found` has a single column if the steps share it."""

    network: Network
    data: AcData
    found: State
    demand: Array  # that the window expects
    availability: Array  # likewise; branches by steps

    @cached_property
    def growth(self) -> Array:
        before = self.found["measured_demand"][0]
        return np.clip(np.where(before > 0, self.demand / np.where(before > 0, before, 1), 1), 0, MOST_GROWTH)

    def losses(self, dearest: float) -> Losses:
        """There are slopes only for an island whose prices were all below `dearest`."""
        closed = np.vstack([self.availability > 0, self._by_step("measured_closed") > 0])
        firsts = np.flatnonzero(np.append(True, (closed[:, 1:] != closed[:, :-1]).any(axis=0)))
        spans = map(slice, firsts, [*firsts[1:], len(self.demand)])
        return Losses(*map(np.hstack, zip(*(self._losses(steps, dearest) for steps in spans), strict=True)))

    def _by_step(self, key: str) -> Array:
        return np.broadcast_to(self.found[key], (len(self.found[key]), len(self.demand)))

    def _losses(self, steps: slice, dearest: float) -> tuple[Array, Array, Array, Array]:
        """In steps with the same topology. Of an island that has split, only the piece with most load has slopes."""
        network, at = self.network, {key: self._by_step(key)[:, steps] for key in MEASURED}
        lines, load = self.availability[:, steps.start], network.load_share.clip(0)
        whole, now, then = (network.topology(a).island for a in (None, lines, at["measured_closed"][:, 0]))
        main = _main_pieces(whole, now, load)
        share = shares_within(now, load) * main
        inside = (main[network.from_bus] & (lines > 0))[:, None]
        loss, slope = (
            at["loss_at_bus"],
            at["loss_factor"][network.from_bus] - at["loss_factor"][network.to_bus],
        )
        if (now != then).any():
            # The other pieces get no losses. Regulation covers too few, but too many would have load shed.
            sent, arrived = np.split(at["branch_mw"], 2)
            loss = share[:, None] * (members(whole, network.from_bus) @ ((sent - arrived) * inside))[whole]
            slope = 2 * self.data.resistance_pu.clip(0)[:, None] * at["dc_branch_mw"] / self.data.base_mva
        # A penalty in the prices says nothing of what losses will cost, and slopes without their price would swing.
        home, prices = members(whole), at["measured_price"]
        priced = (home @ ((share > 0)[:, None] * (prices >= dearest)) == 0) * at["network_measured"]
        sloped, growth = priced[whole] * main[:, None], self.growth[steps]
        price = (home @ (share[:, None] * prices)).clip(0)[whole]
        return (
            loss * np.where(sloped, 1 + (growth - 1) ** 2, growth**2),
            np.broadcast_to(share[:, None], loss.shape),
            slope * inside * sloped[network.from_bus],
            inside * (price * sloped)[network.from_bus],
        )


def points_of(window: Window, now: Situation, study: Study) -> State:
    """The study's, or else the measurement. In a step whose topology only the study had, the study's all the same.

    A schedule has no spare for losses other than those that it was made for. So within one, the measurement moves
    on as the study does. Elsewhere that would need a study of every day, which takes longer than the run.
    """
    model = window.model
    minutes = np.arange(now.start - 1, now.stop).clip(0) * model.timeline.step_minutes
    if not (window.horizon.measures_network and now.state["network_measured"][0]):
        return study(minutes[1:])
    closed = now.series[:, model.signal_index["branch"]].T > 0
    last = {key: now.state[key][:, None] for key in MEASURED}
    if (same := _holds(last, closed)).all() and not window.horizon.followed:
        return last
    studied = study(minutes[1:])
    fits = _holds(studied, closed)
    if window.horizon.followed:
        before = study(minutes[:1])
        moves = same & fits & _holds(before, last["measured_closed"])
        last |= {key: last[key] + moves * (studied[key] - before[key]) for key in _ADDITIVE}
    return {key: np.where(fits & ~same, studied[key], last[key]) for key in MEASURED}


def _holds(found: State, closed: Array | Mask) -> Mask:
    """By step, whether a power flow was found with just these branches in service."""
    return np.asarray((found["measured_closed"] == closed).all(axis=0) & (found["network_measured"][0] > 0))


def members(island: Indices, buses: Indices | slice = slice(None)) -> Array:
    """Islands by these buses."""
    return np.asarray(np.arange(island.max() + 1)[:, None] == island[buses], float)


def _main_pieces(whole: Indices, piece: Indices, load: Array) -> Mask:
    """By bus, whether its piece has the most load of all that its island has split into."""
    size = 1 + np.bincount(piece, load)[piece]
    return np.asarray(piece == piece[(members(whole) * size).argmax(axis=1)][whole])
