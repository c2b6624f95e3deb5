"""Two settlements: the day-ahead schedule at its own prices, and what differs from it at the real-time ones."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.dc_lines import DcLines
from plant.equipment.emission_price import emission_price
from plant.equipment.grid import EMISSIONS, IMPORTED
from plant.equipment.network import NODAL_PRICE, Network
from plant.equipment.renewables import Renewables
from plant.equipment.settlement.sellers import COST, REAL_TIME_REVENUE, RESERVE_PAYMENT, Sellers
from plant.equipment.storage import Stores
from plant.simulation.device import Device, Meter, Order, State, Step

SOLD, DAY_AHEAD_REVENUE, UPLIFT = "sold.*", "day_ahead_revenue.*", "uplift.*"
LOAD_PAYMENT = "load_payment"


class SettlementDevice(Device):
    """Load is all that is taken at a bus by what has no account, so it pays for losses too."""

    def __init__(self, case: Case) -> None:
        self.sellers, self.network, self.links = Sellers(case), case.get(Network), case.get(DcLines)
        self.plants, self.stores = case.get(Renewables), case.get(Stores)
        self.places = self.network.buses if self.network else ("system",)
        self.place = self.sellers.node * bool(self.network)  # hubs have one price
        self._grid, self._emission_price = bool(case.grid), emission_price(case)
        self._ahead = [meter.name for meter in self._day_ahead()]

    def _day_ahead(self) -> list[Meter]:
        """Each is also an order of its name."""
        price = partial(Meter, unit="money/MWh")
        meters = [
            Meter.power("day_ahead", "Day-ahead schedule", members=self.sellers.names),
            Meter.power("day_ahead_load", "Day-ahead load", members=self.places),
            price("day_ahead_price", members=self.places, label="Day-ahead price"),
        ]
        if self.network:
            lines = self.network.branches
            meters.append(Meter.power("day_ahead_flow", "Day-ahead flow", members=lines))
            meters.append(price("day_ahead_shadow_price", members=lines, label="Day-ahead shadow price"))
        return meters

    def meters(self) -> Sequence[Meter]:
        money = partial(Meter.money, sign=0, weight=None)
        account = partial(Meter, members=self.sellers.names, unit="money/h")
        return (
            money(LOAD_PAYMENT, "Load payment"),
            money("congestion_rent", "Congestion rent"),
            money(RESERVE_PAYMENT, "Reserve payment"),
            money("uplift", "Uplift"),
            *self._day_ahead(),
            Meter.power("sold", "Sold", members=self.sellers.names),
            account("cost", label="Cost"),
            account("day_ahead_revenue", label="Day-ahead revenue"),
            account("real_time_revenue", label="Real-time revenue"),
            account("uplift", label="Uplift"),
        )

    def orders(self) -> Mapping[str, Order]:
        return {
            meter.name: Order(meter.members or (), default=0, role="report") for meter in self._day_ahead()
        }

    def initial_state(self) -> State:
        return {"uncovered_today": np.zeros(self.sellers.units.stop)}

    def settle(self, step: Step) -> None:
        ahead = {key: step.order(key) for key in self._ahead}
        for key, values in ahead.items():
            step.add(f"{key}.*", values)
        sold, agreed = self._sold(step), ahead["day_ahead_price"]
        key = NODAL_PRICE if self.network else "marginal_price"
        price = step.order(key, agreed)  # a dispatch that failed has none
        step.add(SOLD, sold)
        step.add(DAY_AHEAD_REVENUE, agreed[self.place] * ahead["day_ahead"])
        step.add(REAL_TIME_REVENUE, price[self.place] * (sold - ahead["day_ahead"]))

        brought, load_ahead = self._brought(step), ahead["day_ahead_load"]
        brought_ahead = load_ahead - self._by_place(ahead["day_ahead"])
        load = self._by_place(sold) + brought
        step.add("congestion_rent", agreed @ brought_ahead + price @ (brought - brought_ahead))
        step.add(LOAD_PAYMENT, agreed @ load_ahead + price @ (load - load_ahead))
        self._make_whole(step, priced=key in step.move or "day_ahead_price" in step.move)
        step.add(LOAD_PAYMENT, step.rate(RESERVE_PAYMENT) + step.rate("uplift"))

    def _by_place(self, power: Array) -> Array:
        return np.bincount(self.place, power, len(self.places)).astype(float)

    def _sold(self, step: Step) -> Array:
        """Also meters what that costs. The units have metered their own costs."""
        at, sold, cost = self.sellers, np.zeros(len(self.sellers)), step.rates(COST)
        sold[at.units] = step.output
        if self.plants:
            sold[at.plants] = self.plants.efficiency * step.rates("renewable.*")
            cost[at.plants] += self.plants.tariff * step.rates("renewable.*")
        if self.stores:
            sold[at.stores] = step.rates("discharge.*") - step.rates("charge.*")
            cost[at.stores] += self.stores.cycle_cost * step.rates("discharge.*")
        if self._grid:
            sold[at.grid] = step.rate(IMPORTED) - step.rate("exported")
            cost[at.grid] += step.rate("grid_cost")
            if EMISSIONS in step.system.signal_index:
                cost[at.grid] += self._emission_price * step.series(EMISSIONS) * step.rate(IMPORTED)
        return sold

    def _brought(self, step: Step) -> Array:
        """What the branches and DC lines bring to each place, less what they take away."""
        if self.network is None:
            return np.zeros(1)
        brought = -np.asarray(self.network.incidence.T @ step.rates("flow.*"))
        if self.links:
            flow = step.rates("dc_flow.*")
            ends = self.links.injections(flow.clip(0), (-flow).clip(0), step.series("dc_line") > 0)
            brought += np.bincount(self.links.node, np.concatenate(ends), len(brought))
        return brought

    def _make_whole(self, step: Step, *, priced: bool) -> None:
        """A unit gets what its revenue leaves of each day's cost. Without prices there is nothing to settle."""
        loss = step.rates(COST) - step.rates(DAY_AHEAD_REVENUE) - step.rates(REAL_TIME_REVENUE)
        uncovered = step.book("uncovered_today", loss[self.sellers.units] * priced)
        if step.ends_day:
            step.rates(UPLIFT)[self.sellers.units] = np.maximum(uncovered, 0) / step.hours
            step.add("uplift", step.rate(UPLIFT))
