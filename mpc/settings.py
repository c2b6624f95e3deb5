"""The sections of a scenario that say how to decide."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from plant.settings import Amount, Section, Share

MAX_HORIZON = 20_000


class SolverSettings(Section):
    method: Literal["auto", "ipopt"] = "auto"
    time_limit: float = Field(default=60.0, gt=0, allow_inf_nan=False)
    max_iterations: int = Field(default=500, ge=1, le=10**6)
    gap: Share | None = None  # each kind of search has its own default
    losses: Literal["exact", "frozen"] = "exact"


class ControllerSettings(Section):
    horizon: int | Literal["day"] = 24
    forecast: Any = "bias"
    measurement: Literal["current", "delayed"] = "current"
    scenarios: int = Field(default=0, ge=0, le=200)
    cvar: float = Field(default=0.0, ge=0, lt=1)  # 0 is the mean

    @field_validator("horizon", mode="plain")
    @classmethod
    def _steps_or_day(cls, horizon: Any) -> Any:
        horizon = int(horizon) if isinstance(horizon, str) and horizon.isdecimal() else horizon
        if horizon != "day" and not (type(horizon) is int and 1 <= horizon <= MAX_HORIZON):
            raise ValueError(f'give a whole number of steps from 1 to {MAX_HORIZON:,}, or "day"')
        return horizon

    @field_validator("forecast")
    @classmethod
    def _named_or_callable(cls, forecast: Any) -> Any:
        if not callable(forecast) and forecast not in ("nominal", "bias", "ar"):
            raise ValueError('give "nominal", "bias" or "ar", or from Python a function')
        return forecast


class TariffSettings(Section):
    price_band: float = Field(default=0.5, ge=0, lt=1)
    inflexible_share: Share = 0.65
    flexible_share: Share = 0.30
    night_share: Share = 0.05


class EmergencySettings(Section):
    incentive: Annotated[Amount | Literal["best"], Field(union_mode="left_to_right")] = "best"
    emission_cut: float | None = Field(default=None, gt=0, lt=1)
    penalty: Amount = 0.0
    elasticity_scale: Amount = 1.0
    participation: Share = 0.2
    period: str = "peak"


class CoordinationSettings(Section):
    scheme: Literal["centralised", "sequential", "isolated"] = "centralised"
    order: tuple[str | int, ...] = ()
    demand_response: bool = True
