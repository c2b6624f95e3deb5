"""A price on emissions, which is a cost like fuel."""

from collections.abc import Sequence

from plant.case import Case
from plant.equipment.kind import Kind
from plant.settings import Amount, Section, Weighting
from plant.simulation.device import Device, Meter, Step

CHARGE = "emission_charge"  # its meter


class EmissionPriceKeys(Section):
    emission_price: Amount = 0.0  # money for each unit of mass that the tables state


KIND = Kind(EmissionPriceKeys)


def emission_price(case: Case) -> float:
    return case[EmissionPriceKeys].emission_price


def marginal_weights(case: Case) -> Weighting:
    """What the objective counts for a unit of money, and for a unit of emissions together with its price."""
    weights = case[Weighting]
    return Weighting(fuel=weights.fuel, emission=weights.emission + weights.fuel * emission_price(case))


class EmissionPriceDevice(Device):
    def __init__(self, case: Case) -> None:
        self.price = emission_price(case)

    def meters(self) -> Sequence[Meter]:
        return (Meter.money(CHARGE, "Emission charge"),)

    def settle(self, step: Step) -> None:
        step.add(CHARGE, self.price * step.rate("emissions"))
