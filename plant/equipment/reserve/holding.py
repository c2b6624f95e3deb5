"""Who may hold which product, and who does."""

from collections.abc import Sequence

import numpy as np

from plant.arrays import Array
from plant.equipment.network.redispatch import LinearSolver
from plant.equipment.reserve.products import Product
from plant.equipment.settlement.sellers import Sellers
from plant.equipment.thermal.generators import Generators

UP, DOWN = 0, 1


class Holdings:
    """A holding is one seller's part of one product. The holdings of a seller, one way, share its room."""

    def __init__(self, products: Sequence[Product], sellers: Sellers, units: Generators) -> None:
        eligible = [[member in product.holders for member in sellers.members] for product in products]
        self.eligible = np.array(eligible, bool).reshape(len(products), len(sellers))
        self.way = np.array([UP if product.up else DOWN for product in products], np.int64)
        self.product, self.seller = np.nonzero(self.eligible)
        self.room = self.way[self.product] * len(sellers) + self.seller  # its place among ways by sellers
        self.is_shared = np.bincount(self.room)[self.room] > 1
        self.cost, ramp = np.zeros(len(sellers)), np.full((2, len(sellers)), np.inf)
        self.cost[sellers.units], ramp[:, sellers.units] = (
            units.reserve_cost,
            (units.ramp_up, units.ramp_down),
        )

        minutes = np.array([product.minutes for product in products])[self.product]
        reach = within(ramp.ravel()[self.room], minutes)
        self.most = np.zeros(ramp.shape)  # of all that a seller holds each way: its slowest product's reach
        np.maximum.at(self.most.ravel(), self.room, reach)
        # A product's time must also do for every quicker product, so each but the slowest has a row.
        last = np.unique(np.column_stack([self.room, reach]), axis=0, return_index=True)[1]
        last = last[reach[last] < self.most.ravel()[self.room[last]]]
        self.quick = 1.0 * (self.room[last, None] == self.room) * (minutes[last, None] >= minutes)
        self.quick_mw, self.quick_unit = reach[last], self.seller[last]

    def cheapest(
        self, spare: Array, needs: Array, weight: float, prices: Array, solve: LinearSolver
    ) -> Array:
        """Products by sellers, at the least cost with shortfalls at their `prices`. `spare` is ways by sellers."""
        rooms, held = np.unique(self.room), np.zeros(self.eligible.shape)
        if len(rooms):
            each = np.arange(len(needs))[:, None] == self.product
            rows = np.vstack([each, rooms[:, None] == self.room, self.quick])
            limits = np.concatenate([needs, spare.ravel()[rooms], self.quick_mw])
            # What costs nothing is held even where a shortfall is free.
            cost = weight * self.cost[self.seller] - np.maximum(prices, 1e-5)[self.product]
            found = solve(cost, spare.ravel()[self.room], rows, np.zeros(len(rows)), limits)
            assert found is not None  # holding nothing is feasible
            held[self.eligible] = found
        return held


def within(ramp: Array, minutes: Array | float) -> Array:
    """How far a ramp, in MW an hour, goes in that time. With no time there is no limit, even for a ramp of 0."""
    return np.where(np.isfinite(minutes), ramp, np.inf) * minutes / 60


def in_turn(spare: Array, needed: float) -> Array:
    return np.diff(np.minimum(np.cumsum(spare), needed), prepend=0)
