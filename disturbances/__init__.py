"""What really happens: seeded random processes and events that turn forecast series into actual ones."""

from disturbances.base import Disturbance
from disturbances.equipment import ForcedOutage, PartialDelivery, Scale
from disturbances.events import Derate, Outage, Spike, Step
from disturbances.noise import AR1, Bootstrap, Gaussian, Uniform
from disturbances.weather import WeibullIrradiance, WeibullWind

__all__ = [
    "AR1",
    "Bootstrap",
    "Derate",
    "Disturbance",
    "ForcedOutage",
    "Gaussian",
    "Outage",
    "PartialDelivery",
    "Scale",
    "Spike",
    "Step",
    "Uniform",
    "WeibullIrradiance",
    "WeibullWind",
]
