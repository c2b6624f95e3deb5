"""A daily cap on emissions."""

import math
from collections.abc import Sequence

import numpy as np

from plant.arrays import TOLERANCE
from plant.case import Case
from plant.equipment.grid import EMISSIONS, highest
from plant.equipment.kind import Kind
from plant.settings import Limit, PlantSettings, Section
from plant.simulation.device import Device, Meter, State, Step


class EmissionCapKeys(Section):
    daily_emission_cap: Limit = math.inf


KIND = Kind(EmissionCapKeys)


class EmissionCapDevice(Device):
    def __init__(self, case: Case) -> None:
        self.cap = case[EmissionCapKeys].daily_emission_cap
        units, full = case.generators, case.generators.p_max
        steepest = units.emission_linear + 2 * units.emission_quad * full
        steepest += units.emission_exp_rate * units.exponential_emission(full, 1)
        steepest = np.append(steepest, highest(case, EMISSIONS) if case.grid else 0)
        # As dear as it can be while shedding load stays dearer than passing the cap.
        self._price = case[PlantSettings].shortage_price / (
            2 * max(float(steepest.max(initial=0)), TOLERANCE)
        )

    def meters(self) -> Sequence[Meter]:
        return (
            Meter(
                "excess_emissions",
                "excess_emissions",
                self._price,
                label="Emissions above the cap",
                unit="mass/h",
            ),
        )

    def initial_state(self) -> State:
        return {"emitted_today": np.zeros(1)}

    def settle(self, step: Step) -> None:
        excess = step.book("emitted_today", step.rate("emissions"))[0] - step.day_share * self.cap
        if step.ends_day and excess > TOLERANCE * max(1, self.cap / 1000):
            step.add("excess_emissions", excess / step.hours)
