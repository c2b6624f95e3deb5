"""What equipment can still do once it has followed its orders."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from plant.arrays import Array, Indices


class Turn(IntEnum):
    """The order in which an imbalance is taken up."""

    GRID = 0
    REGULATION = 1  # only this turn is held to the regulation band
    PEAK = 2  # imports above the ceiling that was ordered
    GIVE_WAY = 3  # what can wait stops: a draw before load is shed, and a discharge before power is wasted
    SPILL = 4


class Segments(NamedTuple):
    """Stretches of room, along each of which the cost per MW runs in a straight line."""

    owner: Indices
    width: Array
    first: Array
    last: Array

    def by_owner(self, used: Array, members: int) -> Array:
        return np.bincount(self.owner, used, members).astype(float)

    def fill(self, amount: float) -> Array:
        """How much of each is used when `amount` is taken at the least cost. Ties share by their widths."""
        if amount >= self.width.sum():
            return self.width
        last = np.maximum(self.last, self.first + 1e-9 * (1 + np.abs(self.first)))
        levels = np.unique(np.concatenate([self.first, last]))

        def used(level: float) -> Array:
            return np.asarray(self.width * np.clip((level - self.first) / (last - self.first), 0, 1))

        high = bisect_left(levels, amount, 1, len(levels) - 1, key=lambda level: used(level).sum())
        below, above = used(levels[high - 1]), used(levels[high])
        return np.asarray(below + (above - below) * (amount - below.sum()) / (above - below).sum())


@dataclass(eq=False)
class Room:
    """How many MW each member could add, or with a `sign` of -1 take away."""

    turn: Turn
    mw: Array
    node: Indices
    take: Callable[[Array], None]  # changes each member's power by a signed amount
    # The marginal cost of power, or a function that splits the room into segments by what they cost to use.
    price: Array | float | Callable[[Array], Segments] = 0.0
    known: Array | float = np.inf  # the part that the plan saw, and so left alone on purpose
    weight: Array | None = None  # shares of regulation, where they are not those of the room
    # The first- and second-order growth of losses with a change.
    loss: Callable[[Array], tuple[float, float]] | None = None

    def segments(self, mw: Array, sign: int) -> Segments:
        if callable(self.price):
            return self.price(sign * mw)
        cost = np.broadcast_to(sign * self.price, len(mw))
        return Segments(np.arange(len(mw)), mw, cost, cost)


Offer = Callable[[int], Room]  # from the sign of the change that is wanted


def giving_way(drawn: Callable[[], Array], node: Indices, take: Callable[[Array], None]) -> Offer:
    """The offer of a draw that a shortage may cut to 0, unless the plan chose that shortage."""
    return lambda sign: Room(Turn.GIVE_WAY, drawn() * (sign > 0), node, take)
