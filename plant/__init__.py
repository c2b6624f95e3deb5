"""The power system: its description, the readers of its tables, and its simulator."""

from plant.case import Case
from plant.errors import InputError, InputWarning
from plant.simulation.device import Meter, Order, Step
from plant.simulation.simulator import Observation

__all__ = ["Case", "InputError", "InputWarning", "Meter", "Observation", "Order", "Step"]
