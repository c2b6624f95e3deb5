"""Regulation that heeds the lines: the least change that clears an overload, or that serves stranded load."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices
from plant.equipment.network.lines import Network
from plant.simulation.regulation import Regulation, unseen
from plant.simulation.room import Room, Turn

# Minimises cost' x with 0 <= x <= most and low <= rows x <= high, given as (cost, most, rows, low, high).
# The plant is handed one, since it knows no optimiser.
LinearSolver = Callable[[Array, Array, Array, Array, Array], Array | None]

PRIORITY = 1e3  # of the aim, over the cost of any move


class _Moves(NamedTuple):
    """Each is a change of up to `most` MW at one node."""

    cost: Array
    most: Array
    node: Indices
    sign: Array
    banded: Array  # whether it counts against the regulation band


@dataclass(frozen=True, eq=False)
class Redispatch:
    network: Network
    available: Array
    regulation: Regulation
    solve: LinearSolver

    def relieve(self, injection: Array, planned: float) -> None:
        """Share the regulation out again, so that the overloads come down to those that the plan accepted."""
        if np.abs(self._overloads(injection)).sum() <= planned + 100 * TOLERANCE:
            return
        regulation, moved = self.regulation, dict(self.regulation.moved)
        due = np.zeros(len(injection))
        for k, change in moved.items():  # undone first, which frees the band
            room = regulation.offers[k](1)
            regulation.take(k, room, -change)
            due += np.bincount(room.node, change, len(due))
        self._move(injection, due, lambda room, _: room.mw, np.zeros(len(injection)), planned)

    def spill(self, injection: Array, planned: float, *, undoing: bool) -> None:
        """Renewable power above the plan's gives way to other sources, as far as that clears an overload."""
        if np.abs(self._overloads(injection)).sum() > planned + 100 * TOLERANCE:
            self._move(
                injection, 0 * injection, _instead_of_windfall, 0 * injection, planned, undoing=undoing
            )

    def serve(self, injection: Array, slack: Array, usable: Callable[[Room, int], Array]) -> Array:
        """Shrink each bus's shortage (positive) or surplus, where no line gets worse. Gives what is left."""
        return self._move(injection, 0 * injection, usable, slack, None)

    def give_way(self, injection: Array, slack: Array) -> Array:
        """The same, by deferrable draws such as charging. Their room overlaps regulation's, so they move separately."""
        return self._move(injection, 0 * injection, lambda room, _: unseen(room), slack, None, draws=True)

    def share(self, injection: Array, slack: Array, load: Array) -> Array:
        """Spread each island's shortage or surplus over its buses by their load, unless that makes a line worse.

        The plan's own split is arbitrary where no line holds power back.
        """
        if np.abs(slack).max() <= TOLERANCE:
            return slack
        island = self.regulation.area
        net, gross, whole = (np.bincount(island, mw)[island] for mw in (slack, np.abs(slack), load))
        fits = (gross - np.abs(net) <= TOLERANCE) & (net <= whole) & (whole > TOLERANCE)
        even = np.where(fits, load * net / np.maximum(whole, TOLERANCE), slack)
        before, after = (np.abs(self._overloads(injection + mw)) for mw in (slack, even))
        return even if (after <= before + TOLERANCE).all() else slack

    def _overloads(self, injection: Array) -> Array:
        return self.network.overloads(self.network.flows(injection, self.available), self.available)

    def _move(
        self,
        injection: Array,
        due: Array,
        usable: Callable[[Room, int], Array],
        slack: Array,
        planned: float | None,
        *,
        undoing: bool = False,
        draws: bool = False,
    ) -> Array:
        """`due` is the part of the balanced `injection` that is still to be found, in each island.

        With `undoing`, members may rise only as far as regulation lowered them, which needs none of the band.
        """
        regulation = self.regulation
        rooms = [(k, sign, offer(sign)) for k, offer in enumerate(regulation.offers) for sign in (1, -1)]
        parts = []
        for k, way, room in rooms:
            most = np.maximum(-regulation.moved.get(k, 0 * room.mw), 0) if undoing and way > 0 else np.inf
            most = most if (room.turn == Turn.GIVE_WAY) == draws else 0
            parts.append(room.segments(np.minimum(usable(room, way), most), way))
        if not any(part.width.any() for part in parts):
            return slack
        sizes, stranded = [len(part.owner) for part in parts], np.flatnonzero(slack)
        turn = np.repeat([room.turn for _, _, room in rooms], sizes)
        sign = np.repeat([way for _, way, _ in rooms], sizes)
        price = np.concatenate([(part.first + part.last) / 2 for part in parts])
        # Every move costs more than any saves, so regulation never trades for profit alone.
        cost = 2 + 3 * np.minimum(turn, Turn.GIVE_WAY) + price / max(np.abs(price).max(), TOLERANCE)
        node = np.concatenate([room.node[part.owner] for (*_, room), part in zip(rooms, parts, strict=True)])
        moves = _Moves(
            np.append(cost, np.full(len(stranded), -PRIORITY)),
            np.concatenate([*(part.width for part in parts), np.abs(slack[stranded])]),
            np.append(node, stranded),
            np.append(sign, -np.sign(slack[stranded])),
            np.append((turn == Turn.REGULATION) & (not undoing), np.zeros(len(stranded))),
        )
        *used, undone = np.split(self._best(moves, injection, due, planned), np.cumsum(sizes))
        for (k, direction, room), part, mw in zip(rooms, parts, used, strict=True):
            regulation.take(k, room, direction * part.by_owner(mw, len(room.mw)))
        return np.asarray(slack - np.bincount(stranded, undone * np.sign(slack[stranded]), len(slack)))

    def _best(self, moves: _Moves, injection: Array, due: Array, planned: float | None) -> Array:
        """Only the lines that turn out to matter get a row."""
        network, regulation, topology = self.network, self.regulation, self.network.topology(self.available)
        overloads, flows = self._overloads(injection), topology.flows(injection - due)
        derate = np.where(self.available > 0, self.available, 1)
        low, high = (limit * derate - flows for limit in network.limits)
        islands = np.unique(topology.island[moves.node])
        sums = np.vstack([(topology.island[moves.node] == islands[:, None]) * moves.sign, moves.banded])
        totals = np.bincount(topology.island, due)[islands]
        band = max(regulation.settings.regulation_band - regulation.effort, 0)
        watched, size = np.flatnonzero(overloads), len(moves.cost)
        while True:
            # Each watched line has a variable for its overload, which may only shrink; the last is their excess.
            count, over = len(watched), overloads[watched]
            pushes = topology.sensitivity(watched)[:, moves.node] * moves.sign
            rows = [
                [pushes, -np.diag(np.sign(over)), np.zeros((count, 1))],
                [sums, np.zeros((len(sums), count + 1))],
                [np.zeros((1, size)), np.ones((1, count)), -np.ones((1, 1))],
            ]
            found = self.solve(
                np.concatenate([moves.cost, np.zeros(count), [0 if planned is None else PRIORITY]]),
                np.concatenate([moves.most, np.abs(over), [np.inf]]),
                np.block(rows),
                np.concatenate([low[watched], totals, [0, -np.inf]]),
                np.concatenate([high[watched], totals, [band, planned or 0]]),
            )
            if found is None:
                return np.zeros(size)
            after = injection - due + np.bincount(moves.node, moves.sign * found[:size], len(due))
            broken = np.flatnonzero(np.abs(self._overloads(after)) > TOLERANCE)
            if np.isin(broken, watched).all():
                return found[:size]
            watched = np.union1d(watched, broken)


def windfall(room: Room) -> Array:
    """Of room to lower: the renewable power that the plan did not count on."""
    return unseen(room) * (room.turn == Turn.SPILL)


def _instead_of_windfall(room: Room, sign: int) -> Array:
    return room.mw if sign > 0 else windfall(room)
