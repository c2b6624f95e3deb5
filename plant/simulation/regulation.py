"""Regulation: taking up the imbalance that is left once the orders have been followed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices, total
from plant.settings import PlantSettings
from plant.simulation.room import Offer, Room, Segments, Turn

PASSES = 30  # losses grow as units rise, so an order of merit needs a few


def unseen(room: Room) -> Array:
    """The room that the plan did not know of, such as that of a unit which has just been repaired."""
    extra = room.mw - room.known
    return np.where(extra > 100 * TOLERANCE, extra, 0.0)


class Regulation:
    """One step's. Nodes of the same `area` balance together."""

    def __init__(self, offers: Sequence[Offer], area: Indices, settings: PlantSettings) -> None:
        self.offers, self.area, self.settings = offers, area, settings
        self.moved: dict[int, Array] = {}  # by offer: how far its members are from their set-points
        self.takes = 0  # how often anything has moved
        self._taken: list[tuple[Room, Array]] = []

    @property
    def _divided(self) -> bool:
        return any(self.area.tolist())

    @property
    def effort(self) -> float:
        return sum(total(np.abs(change)) for change in self.moved.values())

    @property
    def net(self) -> float:
        return sum(map(total, self.moved.values()))

    def take(self, offer: int, room: Room, change: Array) -> None:
        room.take(change)
        self.takes += 1
        self._taken.append((room, change))
        if room.turn == Turn.REGULATION:
            self.moved[offer] = self.moved[offer] + change if offer in self.moved else change.copy()

    def undo(self) -> None:
        """Put everything back where its orders had it."""
        while self._taken:
            room, change = self._taken.pop()
            room.take(-change)
        self.moved = {}

    def cover(
        self, wanted: Callable[[], Array], usable: Callable[[Room], Array] = lambda room: room.mw
    ) -> None:
        """Move until nothing more is wanted in any area, or no more can be done."""
        turn = 0
        for _ in range(PASSES):
            if not (needs := {k: mw for k, mw in enumerate(wanted().tolist()) if abs(mw) > TOLERANCE}):
                return
            signs = {1 if need > 0 else -1 for need in needs.values()}
            rooms = {sign: [offer(sign) for offer in self.offers] for sign in signs}
            while not self._pass(turn, rooms, needs, usable):
                if (turn := turn + 1) == len(Turn):
                    return
            if turn == Turn.GIVE_WAY:  # a transfer that is cut leaves another area short
                turn = 0

    def _pass(
        self,
        turn: int,
        rooms: dict[int, list[Room]],
        needs: dict[int, float],
        usable: Callable[[Room], Array],
    ) -> bool:
        """Whether anything moved."""
        any_rooms = next(iter(rooms.values()))
        if not (taking := [k for k, room in enumerate(any_rooms) if room.turn == turn]):
            return False
        changes: list[Array] = []
        for area, need in needs.items():
            sign = 1 if need > 0 else -1
            here = [rooms[sign][k] for k in taking]
            open_to = [usable(room) for room in here]
            if self._divided:
                inside = [self.area[room.node] == area for room in here]
                open_to = [mw * mask for mw, mask in zip(open_to, inside, strict=True)]
            steps = [mw if sign > 0 else -mw for mw in self._shared(here, open_to, sign, abs(need))]
            share = _after_losses(here, steps, need)
            steps = [share * step for step in steps]
            changes = [one + other for one, other in zip(changes, steps, strict=True)] if changes else steps
        size = sum(total(np.abs(change)) for change in changes)
        allowed = min(size, self.settings.regulation_band - self.effort) if turn == Turn.REGULATION else size
        if allowed <= TOLERANCE / 100:
            return False
        for k, change in zip(taking, changes, strict=True):
            self.take(k, any_rooms[k], change if allowed == size else change * (allowed / size))
        return True

    def _shared(self, rooms: list[Room], open_to: list[Array], sign: int, amount: float) -> list[Array]:
        """Each member's part of the amount, or else all their room, which is then scaled to it."""
        weights = [room.weight for room in rooms if room.weight is not None]
        if self.settings.regulation == "merit" or rooms[0].turn == Turn.SPILL:
            parts = [room.segments(mw, sign) for room, mw in zip(rooms, open_to, strict=True)]
        elif weights:
            usual = weights[0][weights[0] > 0].mean()
            parts = []
            for room, mw in zip(rooms, open_to, strict=True):
                # A cost that rises as MW over weight shares the amount in proportion to the weights.
                weight = np.maximum(usual if room.weight is None else room.weight, 1e-12)
                parts.append(Segments(np.arange(len(mw)), mw, 0 * mw, mw / weight))
        else:
            return open_to
        used = Segments(*(np.concatenate(field) for field in zip(*parts, strict=True))).fill(amount)
        pieces = np.split(used, np.cumsum([len(part.owner) for part in parts])[:-1])
        return [part.by_owner(piece, len(mw)) for part, piece, mw in zip(parts, pieces, open_to, strict=True)]


def _after_losses(rooms: list[Room], changes: list[Array], need: float) -> float:
    """The share of the changes that delivers `need` after losses; at most all."""
    gain = quadratic = 0.0
    for room, change in zip(rooms, changes, strict=True):
        first, second = room.loss(change) if room.loss else (0.0, 0.0)
        gain, quadratic = gain + total(change) - first, quadratic + second
    discriminant = gain**2 - 4 * quadratic * need
    if gain * need <= 0:
        return 0.0
    if discriminant < 0:
        return 1.0
    return min(1.0, 2 * need / (gain + math.copysign(math.sqrt(discriminant), gain)))
