"""The objective: a weighted sum of the meters' totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from disturbances import Disturbance
from plant.arrays import Array
from plant.case import Case
from plant.equipment.market import MarketDevice
from plant.errors import InputError, suggest
from plant.simulation.device import Device
from plant.simulation.system import System

Measure = Mapping[str, float]  # a weighted sum of meters' totals, by the meters' keys


@dataclass(frozen=True)
class Aim:
    """Replaces the weighted objective, as a point on a Pareto front must. Both parts name measures."""

    minimise: Mapping[str, float]
    within: Mapping[str, tuple[float, float]]


class WeightedSystem(System):
    def __init__(
        self, case: Case, devices: Sequence[Device], weights: Mapping[str, float], aim: Aim | None = None
    ) -> None:
        super().__init__(case, devices)
        self.weights, self.aim = dict(weights), aim
        self.sells = any(isinstance(device, MarketDevice) for device in devices)  # it is a profit model
        self.secure = True  # whether plans heed the case's contingencies
        self.uncertain: set[str] = set()  # the channels that a disturbance can reach
        self.disturbances: Sequence[Disturbance] = ()  # their laws, never their draws
        self.objective: dict[str, float] = {}
        for key, meter in self.meters.items():
            if meter.weight is not None and meter.weight not in weights:
                raise InputError(
                    f"The meter {meter.name} has no weight '{meter.weight}'. {suggest(meter.weight, weights)}"
                )
            if price := meter.price * (1 if meter.weight is None else weights[meter.weight]):
                self.objective[key] = price

    @property
    def money_weight(self) -> float:
        """What the objective counts for one dollar of fuel; prices are multipliers divided by it."""
        return self.weights["fuel"] or 1.0

    def measure(self, name: str) -> Measure:
        """A total of the summary; `cost`, every weighted term but emissions; or the unweighted `penalties`."""
        meters = self.meters.items()
        if name == "cost":
            return {key: m.price for key, m in meters if m.price and m.weight not in (None, "emission")}
        if name == "penalties":
            return {key: m.price for key, m in meters if m.price and m.weight is None}
        if found := {key: 1.0 for key, m in meters if m.total == name}:
            return found
        names = ["cost", *(m.total for _, m in meters if m.total)]
        raise InputError(f"This model has no objective '{name}'. {suggest(name, names)}")

    def value(self, measure: Measure, readings: Array) -> float:
        sums = readings.sum(axis=0) * self.timeline.step_hours
        return float(sum(price * sums[self.meter_index[key]].sum() for key, price in measure.items()))
