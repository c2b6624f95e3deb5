"""The `[commitment]` section of a scenario. Without it, units are always on."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from plant.case import Case
from plant.settings import Section, Share, in_unit
from plant.timeline import DAY_MINUTES

GAP = "commitment_gap_pct"  # an order, a meter and a figure
MAX_HOURS = 24 * 31
FINE_CHOICES = 3000  # units times steps; a commitment of no more is planned at the run's own step


class CommitmentSettings(Section):
    every: int | Literal["day"] = "day"  # steps between commitments
    # Hours. None looks a day beyond the day of the last step that the schedule must serve, to midnight.
    horizon: Annotated[float | None, in_unit("h")] = Field(default=None, gt=0, le=MAX_HOURS)
    # A schedule is planned on means of this length, and switches only at its multiples. None is every step.
    step_minutes: int | None = Field(default=None, ge=5, le=DAY_MINUTES)
    # A schedule is fixed so long before it begins.
    lead_hours: Annotated[float, in_unit("h")] = Field(default=0.0, ge=0, le=24)
    accept_gap: Share | None = None  # a schedule this near its bound is taken without the full search

    @field_validator("every", mode="plain")
    @classmethod
    def _steps_or_day(cls, steps: Any) -> Any:
        steps = int(steps) if isinstance(steps, str) and steps.isdecimal() else steps
        if steps != "day" and not (type(steps) is int and steps >= 1):
            raise ValueError('give a whole number of steps, 1 or more, or "day"')
        return steps


def is_committed(case: Case) -> bool:
    return case.get(CommitmentSettings) is not None and len(case.generators) > 0


def coarse_minutes(case: Case) -> int | None:
    """The length of the means on which commitments are planned, if that is not the run's own step."""
    if not is_committed(case):
        return None
    settings, timeline = case[CommitmentSettings], case.timeline
    minutes = settings.step_minutes or timeline.step_minutes
    steps = min(len(timeline), (settings.horizon or 48) / timeline.step_hours)
    fits = minutes > timeline.step_minutes and DAY_MINUTES % minutes == 0
    return minutes if fits and len(case.generators) * steps > FINE_CHOICES else None
