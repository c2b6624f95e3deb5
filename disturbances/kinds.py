"""The class behind each `kind` that a scenario may name."""

from disturbances.base import Disturbance
from disturbances.equipment import ForcedOutage, PartialDelivery, Scale
from disturbances.events import Derate, Outage, Spike, Step
from disturbances.noise import AR1, Bootstrap, Gaussian, Uniform
from disturbances.weather import WeibullIrradiance, WeibullWind

_NOISE = (Uniform, Gaussian, AR1, Bootstrap)
_EVENTS = (Step, Spike, Outage, Derate)
_EQUIPMENT = (Scale, ForcedOutage, PartialDelivery)
_CLASSES: tuple[type[Disturbance], ...] = (*_NOISE, *_EVENTS, *_EQUIPMENT, WeibullWind, WeibullIrradiance)

KINDS: dict[str, type[Disturbance]] = {cls.model_fields["kind"].default: cls for cls in _CLASSES}
