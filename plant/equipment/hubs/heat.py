"""CHP units following their hub's heat demand."""

from collections.abc import Mapping, Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.hubs.hubs import Chp, Hubs
from plant.settings import PlantSettings
from plant.simulation.device import Chart, Device, Meter, Order, Signal, Step


class HeatDevice(Device):
    """Heat is not pooled. It comes first: the heat made decides the power range left for regulation."""

    def __init__(self, case: Case) -> None:
        hubs, self._settings = case[Hubs], case[PlantSettings]
        self.chp = hubs.chp
        self.hubs = sorted({unit.hub for unit in hubs.chp})
        self._columns = [f"heat_hub{hubs.names[hub]}" for hub in self.hubs]
        self._demand = np.array([case.series.numbers(column, 0) for column in self._columns])
        # Heat delivered to each hub, per MW that each unit makes.
        self.delivery = np.array(
            [[u.heat_efficiency * (u.hub == hub) for u in hubs.chp] for hub in self.hubs]
        )

    def signals(self) -> Sequence[Signal]:
        return (Signal("heat", [Channel(column, ("heat",), 0) for column in self._columns], self._demand),)

    def meters(self) -> Sequence[Meter]:
        names, prices = tuple(unit.name for unit in self.chp), self._settings
        return (
            Meter.power("heat_demand", "Heat demand"),
            Meter.power("heat", "Heat", members=names, chart=Chart("heat", "Heat from each CHP unit")),
            Meter.power("heat_unserved", "Heat unserved", "heat_unserved_mwh", prices.shortage_price),
            Meter.power("heat_surplus", "Heat surplus", "heat_surplus_mwh", prices.surplus_price),
        )

    def orders(self) -> Mapping[str, Order]:
        names, units = [unit.name for unit in self.chp], [unit.unit for unit in self.chp]
        return {
            "heat": Order(names, default=0, needs_plan=True),
            "heat_shortfall": Order(self._columns, default=0, role="imbalance"),
            "chp_in_service": Order(
                names, default=lambda step: step.series("availability")[units], role="report"
            ),
        }

    def _left_on_purpose(self, step: Step) -> Array:
        """The planned heat shortfall or surplus in each hub, less what an unforeseen return or outage corrects."""
        planned = step.order("heat_shortfall")
        size = step.series("availability")[[unit.unit for unit in self.chp]]
        gained = (size - step.order("chp_in_service")) * [unit.region.pieces[-1].right for unit in self.chp]
        more, less = (self.delivery @ np.maximum(sign * gained, 0) for sign in (1, -1))
        return np.asarray(planned - np.clip(planned, -less, more))

    def apply(self, step: Step) -> None:
        demand = step.series("heat")
        heat = step.order("heat").copy()
        planned = self._left_on_purpose(step)
        open_to = np.array([step.output, step.lowest, step.highest])
        # The second pass lets a unit cover for a later one of its hub that could not follow its order.
        for index, unit in [*enumerate(self.chp)] * (1 + (len(self.chp) > len(self.hubs))):
            hub = self.hubs.index(unit.hub)
            shortfall = demand[hub] - self.delivery[hub] @ heat
            # As with power, a shortfall or surplus that the controller chose is left alone.
            need = shortfall - np.clip(shortfall, min(planned[hub], 0), max(planned[hub], 0))
            wanted = heat[index] + need / unit.heat_efficiency
            heat[index] = _make_heat(step, unit, wanted, open_to[:, unit.unit])
        shortfalls = demand - self.delivery @ heat
        step.add("heat.*", heat)
        step.add("heat_demand", demand.sum())
        step.add("heat_unserved", shortfalls[shortfalls > 10 * TOLERANCE].sum())
        step.add("heat_surplus", -shortfalls[shortfalls < -10 * TOLERANCE].sum())


def _make_heat(step: Step, chp: Chp, wanted: float, powers: Array) -> float:
    """Come as near to the heat as the region allows, which a derate shrinks in proportion.

    `powers` holds the unit's set-point and the ends of its range, before any heat narrowed it.
    """
    unit = chp.unit
    size = float(step.series("availability")[unit])
    if size == 0:
        return 0.0
    heat, low, high = size * np.array(chp.region.nearest(wanted / size, *(powers / size)))
    step.output[unit], step.lowest[unit], step.highest[unit] = min(max(powers[0], low), high), low, high
    return float(heat)
