"""The stores' last level, settled so that the end of a study is no gain or loss to any policy.

What is missing is charged at the dearest price of the last hours, in which it could have been put back. What is left
over earns the run's cheapest. So neither draining nor filling pays, and at one price the last level does not matter.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.grid import PEAK, UNLIMITED, Grid, in_billing_period
from plant.equipment.storage.stores import Stores
from plant.equipment.storage.supply import HALVINGS, Supply, shared
from plant.settings import PlantSettings, Weighting
from plant.simulation.device import Device, Meter, Step

REFILL = Meter.money("refill_cost", "Cost of refilling")
TOP_UP = 0.5  # of a store's charging power, which leaves time in hand


def deficit_price(stores: Stores, shedding: float, dearest: float) -> float:
    """Dearer than refilling from any source, yet cheaper than shedding load."""
    shedding *= float(stores.discharge_efficiency.min())
    return min(max(shedding / 2, 1.05 * dearest / float(stores.charge_efficiency.min())), 0.99 * shedding)


class EndingDevice(Device):
    def __init__(self, case: Case, supply: Supply) -> None:
        self.stores, self.grid, self.supply = case[Stores], case.get(Grid), supply
        self.penalty = deficit_price(self.stores, case[PlantSettings].shortage_price, case.dearest_cost)
        self._kept = (1 - self.stores.self_discharge) ** case.timeline.step_hours
        self._weights, self._buses = case[Weighting], case.network is not None

    def meters(self) -> Sequence[Meter]:
        missed = Meter.money("deficit_penalty", "Penalty on the storage deficit", weight=None)
        return (
            Meter.power("storage_deficit", "Storage deficit", "storage_deficit_mwh"),
            replace(REFILL, weight="fuel" if self._weights.fuel else "emission"),
            *([missed] if self.stores.required.any() else []),
        )

    def settle(self, step: Step) -> None:
        if not step.ends_run:
            return
        stores, weights = self.stores, self._weights
        # A final level below the first gives that energy away, so only what was added earns anything.
        added = step.state["level"] - np.max([stores.final_mwh, stores.initial_mwh, stores.min_mwh], axis=0)
        deficit = stores.final_mwh - step.state["level"]
        deficit, excess = (np.where(mwh > 10 * TOLERANCE, mwh, 0) for mwh in (deficit, added))
        cost = 0.0
        if deficit.any():
            step.add("storage_deficit", deficit.sum() / step.hours)
            if stores.required.any():
                step.add("deficit_penalty", self.penalty * stores.required @ deficit / step.hours)
            bought = (1 - stores.required) * deficit / stores.charge_efficiency
            cost += bought.sum() * self._refill_price(step, bought) + weights.fuel * self._peak_forfeited(
                step
            )
        if excess.any():
            cost -= float(excess @ self._worth(step))
        step.add(REFILL.name, cost / (weights.fuel or weights.emission or 1) / step.hours)

    def _refill_price(self, step: Step, bought: Array) -> float:
        """The dearest of as many last steps as topping up would have taken.

        Beside a demand charge, it keeps under the peak, unless passing that would have been cheaper.
        """
        series, rates = step.series_so_far, step.rates_so_far
        unused = np.maximum(series("store") * self.stores.charge_mw - rates("charge.*"), 0) * (bought > 0)

        def price(room: Array) -> float:
            so_far = TOP_UP * np.cumsum(shared(room, unused)[::-1], axis=0) * step.hours
            enough = (so_far >= bought).all(axis=1)
            steps = int(enough.argmax()) + 1 if enough.any() else len(so_far)
            return self.supply.dearest(lambda key: series(key)[-steps:])

        spare = self.supply.spare(series)
        if self.grid is None or not self.grid.demand_charge or not bought.any():
            return price(spare)
        (period, charged), imports = in_billing_period(step), self._imports(step)
        # An earlier period's peak is at least each of its imports, which is all that is counted on.
        room = np.zeros(len(imports))
        room[period] = np.where(charged, self._peak(step, charged) - imports[period], np.inf)
        passing = self._weights.fuel * self.grid.demand_charge * unused.sum(axis=1).max() / bought.sum()
        return min(price(np.minimum(spare, room)), price(spare) + float(passing))

    @staticmethod
    def _imports(step: Step) -> Array:
        """The grid has yet to meter the present step."""
        rates = step.rates_so_far
        return np.append((rates("imported") - rates("exported"))[:-1], step.state["net_import"])

    @staticmethod
    def _peak(step: Step, charged: NDArray[np.bool_]) -> float:
        return float(max(step.state[PEAK][0], step.state["net_import"][0] * charged[-1]))

    def _worth(self, step: Step) -> Array:
        """Of a MWh left over in each store. Nothing, if a plan ever had more power there than it could use."""
        stores, price = self.stores, self.supply.cheapest(step.series_so_far)
        worth = np.maximum(price - self._weights.fuel * stores.cycle_cost, 0) * stores.discharge_efficiency
        if self._buses and "nodal_price" in step.move:
            planned = np.vstack([step.rates_so_far("nodal_price.*")[:-1], step.move["nodal_price"]])
            worth *= planned[:, stores.node].min(axis=0) > 1e-3 * price
        elif "marginal_price" in step.move:
            worth *= step.rates_so_far("marginal_price").min() > 1e-3 * price
        return np.asarray(worth * (stores.power_mw > 0))

    def reach(self, start: Array, gains: Array, most: Array) -> Array:
        """Where a level ends that leaks, gains so much in each step, and never passes `most`."""
        left = self._kept ** np.arange(len(gains), -1, -1)[:, None]  # at the end, of what each step holds
        later = np.cumsum((gains * left[1:])[::-1], axis=0)[::-1]
        last_full = most * left[1:] + np.vstack([later[1:], 0 * start])
        return np.asarray(np.minimum(start * left[0] + later[0], last_full.min(axis=0)))

    def _peak_forfeited(self, step: Step) -> float:
        """The demand charge that was saved by energy which the stores could not have put back under that peak.

        It never goes beyond the peak that the site would have had without them.
        """
        if self.grid is None or not self.grid.demand_charge:
            return 0.0
        stores, (period, charged) = self.stores, in_billing_period(step)
        imports, level = self._imports(step)[period], step.rates_so_far("level.*")[period]
        power = (step.rates_so_far("discharge.*") - step.rates_so_far("charge.*"))[period]
        room = stores.energy_mwh - level
        most_in = step.series_so_far("grid")[period, 0] * min(self.grid.import_mw, UNLIMITED)
        limits = step.series_so_far("store")[period] * stores.charge_mw + power
        deficit = np.maximum(stores.final_mwh - step.state["level"], 0)

        def refilled(peak: float) -> float:
            more = shared(
                np.where(charged, np.minimum(peak, most_in), most_in) - imports, limits * (deficit > 0)
            )
            held_back = np.minimum(more, np.maximum(power, 0))
            gains = stores.inflow(more - held_back, -held_back) * step.hours
            return float(np.minimum(self.reach(0 * deficit, gains, np.maximum(room, 0)), deficit).sum())

        low = paid = self._peak(step, charged)
        high = max(paid, float(np.minimum(imports + power.sum(axis=1), most_in)[charged].max(initial=0)))
        if refilled(paid) >= (enough := refilled(high) * (1 - 1e-9)):
            return 0.0
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if refilled(middle) >= enough else (middle, high)
        return self.grid.demand_charge * (high - paid)
