"""The measurements from which a column that has no forecast of its own is forecast."""

from dataclasses import dataclass, field

import numpy as np

from plant.arrays import Array
from plant.errors import InputError
from plant.inputs import SeriesTable
from plant.inputs.tables.measures import unit_of
from plant.inputs.tables.units import Unit
from plant.profiles import Method, Profile
from plant.timeline import Timeline


@dataclass(frozen=True, eq=False)
class History:
    table: SeriesTable
    timeline: Timeline  # from the first measurement to the end of the run
    start: int  # the run's first step
    method: Method
    first_forecasts: dict[str, Array] = field(default_factory=dict)  # of the columns that the model has read
    _made: dict[tuple[str, Unit | None], Array] = field(default_factory=dict)

    def first_forecast(self, name: str, minimum: float | None, unit: str | None) -> Array:
        """For every step, as it is made when the run begins."""
        asked, usual = ((name, unit_of(self.table.leader.raw, name, text)) for text in (unit, None))
        if unit is not None or asked not in self._made:
            past = self.table.measured(name, minimum=minimum, unit=unit)[: self.start]
            self.check(name, self.method, unit)
            profile = Profile(self.timeline, self.method)
            self._made[asked] = profile.expect(past, np.arange(len(self.timeline)))
        self.first_forecasts[name] = self._made.get(usual, self._made[asked])
        return self._made[asked]

    def check(self, name: str, method: Method, unit: str | None = None) -> None:
        days = 7 if method == "last_week" else 1
        past = self.table.measured(name, unit=unit)[: self.start]
        hours = np.isfinite(past).sum() * self.timeline.step_hours
        if hours < 0.75 * 24 * days:  # a gap or a change of the clocks may take a little
            raise InputError(
                f"{self.table.origin} has {hours:g} hours of {name} before the run starts, and history = "
                f'"{method}" needs {24 * days}. Raise run.start_day, or give a forecast of {name} in case.series.'
            )
