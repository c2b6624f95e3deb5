"""The `[controller]` and `[policies.NAME]` sections of a scenario."""

import math
import re
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from plant.errors import InputError
from plant.profiles import Method
from plant.settings import Section
from plant.timeline import Timeline

MAX_HORIZON = 20_000
MAX_POLICIES = 50
STANDARD = ("open_loop", "closed_loop", "scenario_mpc", "perfect_foresight")

_DURATION = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(min|h|d)(?:ute|our|ay)?s?\s*", re.IGNORECASE)
_MINUTES = {"min": 1, "h": 60, "d": 1440}
_SPANS = ("horizon", "every", "commitment_every")

Span = Any  # a number of steps, "day", or a duration such as "6h"


def _minutes(span: Span) -> float | None:
    found = _DURATION.fullmatch(span) if isinstance(span, str) else None
    return float(found[1]) * _MINUTES[found[2].lower()] if found else None


class ControllerSettings(Section):
    horizon: Span = 24
    every: Span = 1  # between plans
    commitment_every: Span = None  # in place of commitment.every
    terminal: Literal["share", "plan"] = "share"
    margin: float = 0.0  # the quantile of the coming errors to keep in hand
    spread: tuple[float, ...] = ()  # their standard deviation by lead, as a share of demand; learnt if empty
    forecast: Any = "bias"
    history: Method = "profile"  # how a column that only case.actual has is forecast
    repair_hours: float | None = Field(default=None, gt=0)  # expected length of an outage; None is for good
    measurement: Literal["current", "delayed"] = "current"
    network_feedback: bool | None = None  # from an AC plant; None is true if there is one
    scenarios: int = Field(default=0, ge=0, le=200)
    cvar: float = Field(default=0.0, ge=0, lt=1)  # 0 is the mean
    security: bool = True  # whether it heeds case.contingencies

    @field_validator(*_SPANS, mode="plain")
    @classmethod
    def _steps_or_day(cls, steps: Any, info: ValidationInfo) -> Any:
        steps = int(steps) if isinstance(steps, str) and steps.isdecimal() else steps
        if steps is None and info.field_name == "commitment_every":
            return None
        if steps != "day" and not _minutes(steps) and not (type(steps) is int and 1 <= steps <= MAX_HORIZON):
            raise ValueError(
                f'give a whole number of steps from 1 to {MAX_HORIZON:,}, hours as "6h", or "day"'
            )
        return steps

    @field_validator("margin")
    @classmethod
    def _quantile(cls, margin: float) -> float:
        if margin != 0 and not 0.5 <= margin < 1:
            raise ValueError("give a quantile from 0.5 to below 1, such as 0.99; or 0 for no margin")
        return margin

    @field_validator("spread", mode="plain")
    @classmethod
    def _shares(cls, spread: Any) -> tuple[float, ...]:
        shares = spread if isinstance(spread, list | tuple | np.ndarray) else [spread]
        if not all(isinstance(s, int | float) and not isinstance(s, bool) and 0 <= s <= 1 for s in shares):
            raise ValueError(
                "give a share of demand from 0 to 1, such as 0.03, or a list with one for each lead"
            )
        return tuple(map(float, shares))

    @field_validator("forecast")
    @classmethod
    def _named_or_callable(cls, forecast: Any) -> Any:
        if not callable(forecast) and forecast not in ("nominal", "bias", "ar", "auto", "fading"):
            raise ValueError('give "nominal", "bias", "ar", "auto" or "fading", or from Python a function')
        return forecast

    def in_steps(self, timeline: Timeline) -> Self:
        """With each duration rounded up to whole steps."""
        durations = {key: minutes for key in _SPANS if (minutes := _minutes(getattr(self, key)))}
        steps = {key: min(span / timeline.step_minutes, len(timeline)) for key, span in durations.items()}
        for key in (key for key, count in steps.items() if count > MAX_HORIZON):
            raise InputError(
                f"{key} = {getattr(self, key)!r} is above the limit of {MAX_HORIZON:,} steps. "
                "Shorten it, or raise case.step_minutes."
            )
        return self.model_copy(update={key: max(math.ceil(count - 1e-9), 1) for key, count in steps.items()})


class PolicySettings(ControllerSettings):
    """A named policy. The scenario fills the keys that it leaves out from `[controller]`."""

    rule: Literal["idle", "self_consumption", "peak_shaving"] | None = None  # in place of a plan


def check_policy_names(names: Iterable[str]) -> None:
    """Each name is also that of a CSV file, perhaps on a disk that ignores case."""
    taken = {name: name for name in STANDARD}
    for name in names:
        if name.casefold() in taken:
            raise ValueError(
                f"a policy cannot be named '{name}', since there is already a '{taken[name.casefold()]}'. "
                "Give it a new name"
            )
        if name != name.strip() or not re.fullmatch(r"[^/\\:\x00-\x1f]{1,60}", name):
            raise ValueError(
                f"a policy cannot be named {name!r}. Give it a name that can name a file: "
                "up to 60 characters, without / \\ or :"
            )
        taken[name.casefold()] = name
