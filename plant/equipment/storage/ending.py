"""The stores' last level, settled so that the end of a study is no gain or loss to any policy.

What is missing is charged at the run's dearest price, and what is left over earns its cheapest. So neither draining
a store nor filling it pays, and at one price the last level does not matter.
"""

from collections.abc import Sequence

import numpy as np

from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.grid import UNLIMITED, Grid
from plant.equipment.storage.stores import Stores
from plant.equipment.storage.supply import HALVINGS, Supply, shared
from plant.settings import PlantSettings, Weighting
from plant.simulation.device import Device, Meter, Step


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
            Meter.money(
                "refill_cost", "Cost of refilling", weight="fuel" if self._weights.fuel else "emission"
            ),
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
            bought = (1 - stores.required) @ (deficit / stores.charge_efficiency)
            cost += bought * self.supply.dearest(step.series_so_far) + weights.fuel * self._peak_forfeited(
                step
            )
        if excess.any():
            cost -= float(excess @ self._worth(step))
        step.add("refill_cost", cost / (weights.fuel or weights.emission or 1) / step.hours)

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
        stores, rates = self.stores, step.rates_so_far
        imports = np.append((rates("imported") - rates("exported"))[:-1], step.state["net_import"])
        power, room = rates("discharge.*") - rates("charge.*"), stores.energy_mwh - rates("level.*")
        most_in = step.series_so_far("grid")[:, 0] * min(self.grid.import_mw, UNLIMITED)
        limits = step.series_so_far("store") * stores.charge_mw + power
        deficit = np.maximum(stores.final_mwh - step.state["level"], 0)

        def refilled(peak: float) -> float:
            more = shared(np.minimum(peak, most_in) - imports, limits * (deficit > 0))
            held_back = np.minimum(more, np.maximum(power, 0))
            gains = stores.inflow(more - held_back, -held_back) * step.hours
            return float(np.minimum(self.reach(0 * deficit, gains, np.maximum(room, 0)), deficit).sum())

        low = paid = max(float(imports.max()), 0)
        high = max(paid, float(np.minimum(imports + power.sum(axis=1), most_in).max()))
        if refilled(paid) >= (enough := refilled(high) * (1 - 1e-9)):
            return 0.0
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if refilled(middle) >= enough else (middle, high)
        return self.grid.demand_charge * (high - paid)
