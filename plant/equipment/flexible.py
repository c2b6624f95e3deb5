"""What sessions, thermal loads and shiftable loads have in common."""

from collections.abc import Callable

from plant.arrays import Array
from plant.case import Case, Part
from plant.errors import InputError, warn
from plant.inputs import Table
from plant.settings import PlantSettings
from plant.simulation.device import Meter
from plant.simulation.simulator import Observation

Draw = Callable[[Observation], float]

SHORTFALL = 0.6  # of the shortage price: less than unserved demand, and more than a store's deficit
MAX_LOADS = 1000  # of one kind, at one time
MAX_LOAD_STEPS = 1_000_000


class FlexibleLoads(Part):
    def uncontrolled(self, case: Case) -> Draw:
        """The MW that they draw in a step in which they get no order."""
        raise NotImplementedError


def uncontrolled_mw(case: Case) -> Draw:
    """What all flexible loads will draw in this step with no order, as far as a controller can know."""
    draws = [part.uncontrolled(case) for part in case.parts.values() if isinstance(part, FlexibleLoads)]
    return lambda observation: float(sum(draw(observation) for draw in draws))


def shortfall_meter(case: Case, name: str, label: str) -> Meter:
    return Meter.power(name, label, f"{name}_mwh", SHORTFALL * case[PlantSettings].shortage_price)


def check_size(origin: str, count: int, what: str, steps: int) -> None:
    if count > MAX_LOADS:
        raise InputError(
            f"{origin} has {count:,} {what}, above the limit of {MAX_LOADS:,}. Merge rows that are alike."
        )
    if count * steps > MAX_LOAD_STEPS:
        raise InputError(
            f"{origin} has {count:,} {what} for {steps:,} steps, above the limit of {MAX_LOAD_STEPS:,} for their "
            "product. Merge rows that are alike, lower run.days or raise case.step_minutes."
        )


def power_of(table: Table, column: str, case: Case) -> Array:
    """A load far larger than all that could feed it was probably written in kW."""
    power = table.numbers(column)
    if case.grid and power.max() > 10 * (supply := case.grid.import_mw + case.generators.p_max.sum()) > 0:
        problem = f"{power.max():g} MW is far above the site's supply of {supply:g} MW."
        warn(table.error(int(power.argmax()), column, f"{problem} If it is in kW, write (kW) in its header."))
    return power
