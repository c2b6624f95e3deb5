"""What power there is for stores in each step, and what it costs, by the order of merit and without them."""

from collections.abc import Callable

import numpy as np

from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.commitment.settings import is_committed
from plant.equipment.emission_price import marginal_weights
from plant.equipment.grid import EMISSIONS, UNLIMITED, Grid
from plant.equipment.renewables import Renewables
from plant.equipment.storage.stores import Stores
from plant.equipment.thermal.generators import Generators
from plant.equipment.thermal.merit import Merit
from plant.settings import Weighting

Series = Callable[[str], Array]  # from a signal's key to its values, as steps by channels

HALVINGS = 50
_BEYOND = 1e12  # any price


def shared(mw: Array, limits: Array) -> Array:
    """Each step's MW, if above 0, shared by stores in proportion to their limits and within them."""
    return np.asarray(limits * np.clip(mw / np.maximum(limits.sum(axis=1), 1e-30), 0, 1)[:, None])


class Supply:
    """Prices are weighted as in the objective. With `purchases`, any amount can be bought at the market price."""

    def __init__(self, case: Case, *, purchases: bool) -> None:
        self._units, self._plants, self._grid = case[Generators], case.get(Renewables), case.get(Grid)
        self._weight, self._purchases = case[Weighting].fuel, purchases
        self._emission = marginal_weights(case).emission * case.series.has(EMISSIONS)
        self._outputs = Merit(self._units, marginal_weights(case)).outputs
        self._may_stop = is_committed(case)
        limits = case.network.limit_mw if case.network else np.zeros(len(case.nodes) - 1)
        self._weakest = float(limits.min(initial=np.inf))  # of the links between nodes; hubs may have none
        self._charge_mw = float(case[Stores].charge_mw.sum())

    def _curve(self, series: Series) -> Callable[[float], Array]:
        """From a price to what each step would have left over."""
        units, plants, demand = self._units, self._plants, series("demand").sum(axis=1)
        available = series("availability") if len(units) else np.zeros((len(demand), 0))
        # Each of these gives its MW, in each step, once the price reaches its own.
        lots: list[tuple[Array, Array]] = []
        if plants:
            firm = np.isin(plants.names, plants.must_take)
            cost = np.where(firm, -np.inf, self._weight * plants.tariff / plants.efficiency)
            lots.append((series("available") * plants.efficiency, cost))
        if self._grid:
            most_in, most_out = (limit[:, None] for limit in self._grid_limits(series))
            emitted = self._emission * series(EMISSIONS) if self._emission else 0
            lots.append((most_in, self._weight * series("import_price") + emitted))
            lots.append((most_out, self._weight * series("export_price")))
            demand = demand + most_out[:, 0]
        if self._purchases:
            lots.append((np.full((len(demand), 1), UNLIMITED), self._weight * series("price")))
        capacity = units.p_max * available
        least = np.minimum(np.maximum(units.p_min, units.p_min * available), capacity)

        def left_over(price: float) -> Array:
            wanted = self._outputs(price)
            made = np.minimum(np.maximum(wanted, least), capacity) * (1 - units.loss_linear)
            if self._may_stop:
                made = np.where((wanted > units.p_min) | (made < 0) | (units.p_min == units.p_max), made, 0)
            return np.asarray(
                made.sum(axis=1) + sum((mw * (price >= at)).sum(axis=1) for mw, at in lots) - demand
            )

        return left_over

    def _grid_limits(self, series: Series) -> tuple[Array, Array]:
        assert self._grid is not None
        live = series("grid")[:, 0]
        return live * min(self._grid.import_mw, UNLIMITED), live * min(self._grid.export_mw, UNLIMITED)

    def spare(self, series: Series) -> Array:
        """With every source at its most."""
        return self._curve(series)(_BEYOND)

    def wanted(self, series: Series) -> Array:
        """With every source at its least."""
        return -self._curve(series)(-_BEYOND)

    def room_under_peak(self, series: Series, peak: float) -> Array:
        """What the grid and renewables leave, with no import above the peak so far or the highest net demand.

        It is below 0 only where the units cannot make up the rest.
        """
        most_in, lack = self._grid_limits(series)[0], series("demand").sum(axis=1)
        if self._plants:
            lack = lack - series("available") @ self._plants.efficiency
        room = np.minimum(most_in, max(peak, np.minimum(lack, most_in).max())) - lack
        return np.asarray(np.maximum(room, np.minimum(self.spare(series), 0)) if room.min() < 0 else room)

    def dearest(self, series: Series, *, any_source: bool = False) -> float:
        """The highest price of one MW more, in any step. Where a line may be full, the dearest source's."""
        left_over = self._curve(series)
        most = left_over(_BEYOND) - TOLERANCE
        congested = any_source or self._weakest < series("demand").sum(axis=1).max() + self._charge_mw
        enough = np.minimum(most, np.inf if congested and not self._purchases else TOLERANCE)
        return _least_price(lambda price: bool((left_over(price) >= enough).all()))

    def cheapest(self, series: Series) -> float:
        """The least that one MW less saves, in any step, and 0 if power is ever left over for nothing."""
        left_over = self._curve(series)
        enough = np.minimum(left_over(_BEYOND), 0) - TOLERANCE
        return _least_price(lambda price: bool((left_over(price) >= enough).any()))


def _least_price(suffices: Callable[[float], bool]) -> float:
    """Of 0 or more."""
    if suffices(0.0):
        return 0.0
    low, high = 0.0, 100.0
    while high < _BEYOND and not suffices(high):
        low, high = high, 10 * high
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
