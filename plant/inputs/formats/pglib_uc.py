"""An instance of Power Grid Lib - Unit Commitment, as a JSON file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from plant.case import Case
from plant.equipment.commitment.columns import JUST, contradiction
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.kinds import vocabulary
from plant.equipment.renewables import Renewables
from plant.equipment.reserve import ReserveAreas
from plant.equipment.thermal.curves import lines_through
from plant.equipment.thermal.generators import MAX_UNITS, Generators
from plant.errors import InputError, warn
from plant.inputs import SeriesTable, read_series
from plant.series import Series, check_length, stretch
from plant.settings import Amount, CaseSettings, Section
from plant.timeline import Timeline

MAX_BYTES = 50_000_000

# The file's names for the columns that can contradict each other.
THEIRS = {
    "start_ramp": "ramp_startup_limit",
    "stop_ramp": "ramp_shutdown_limit",
    "initial_hours": "time_up_t0 or time_down_t0",
    "initial_output": "power_output_t0",
}


class Entry(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class Tier(Entry):
    lag: Amount
    cost: Amount


class CostPoint(Entry):
    mw: Amount
    cost: float


class Thermal(Entry):
    name: str = ""
    must_run: bool = False
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Amount
    ramp_down_limit: Amount
    ramp_startup_limit: Amount
    ramp_shutdown_limit: Amount
    time_up_minimum: Amount
    time_down_minimum: Amount
    power_output_t0: Amount
    unit_on_t0: bool
    time_up_t0: Amount
    time_down_t0: Amount
    startup: list[Tier]
    piecewise_production: list[CostPoint]


class Renewable(Entry):
    name: str = ""
    power_output_minimum: list[Amount]
    power_output_maximum: list[Amount]


class Instance(Entry):
    time_periods: Annotated[int, Field(ge=1)]
    demand: list[Amount]
    reserves: list[Amount] | None = None
    thermal_generators: Annotated[dict[str, Thermal], Field(min_length=1, max_length=MAX_UNITS)]
    renewable_generators: dict[str, Renewable] = {}


def load(
    path: Path,
    settings: CaseSettings,
    extra: SeriesTable | None,
    days: int | None,
    sections: Sequence[Section] = (),
) -> Case:
    """Its periods are hours, each held for the steps within it. `extra` adds further series."""
    instance, origin = _parse(path), path.name
    if 60 % settings.step_minutes:
        raise InputError(f"{origin} is hourly, so case.step_minutes must divide 60. Try 60, 30, 15 or 5.")
    repeats = 60 // settings.step_minutes

    def series(values: list[float], where: str) -> Any:
        if len(values) != instance.time_periods:
            raise InputError(
                f"{origin}: {where} has {len(values)} values, but time_periods is {instance.time_periods}. "
                "Give one for each period."
            )
        return np.repeat(np.array(values, dtype=float), repeats)

    columns = {"demand": series(instance.demand, "demand")}
    if extra is not None:
        if extra.repeats and len(extra) != len(columns["demand"]):
            steps = pd.DataFrame({"step": range(len(columns["demand"])), "demand": columns["demand"]})
            extra.lay_on(read_series(steps, Path(), origin, vocabulary("series"), settings.step_minutes))
        check_length(extra, origin, len(columns["demand"]))
    for name, plant in instance.renewable_generators.items():
        where = f"renewable_generators.{name}.power_output"
        least = series(plant.power_output_minimum, f"{where}_minimum")
        most = series(plant.power_output_maximum, f"{where}_maximum")
        if (least > most + 1e-6).any():
            raise InputError(f"{origin}: {name} has a minimum above its maximum. Correct one of them.")
        columns |= {f"minimum_{name.lower()}": least, f"available_{name.lower()}": most}
    units = _thermal(instance, origin)
    parts: dict[str, Any] = {"generators": units, "renewables": _renewables(instance)}
    if instance.reserves is not None and (reserves := series(instance.reserves, "reserves")).any():
        columns["reserve"] = reserves
        parts["reserve_areas"] = ReserveAreas(("reserve",), np.ones((1, len(units))), firm=True)
    if not any(isinstance(section, CommitmentSettings) for section in sections):
        warn(
            f"{origin}: minimum times, start costs and the initial state are not used, since the units are "
            "always on. Add a [commitment] section to the scenario."
        )
        parts["generators"] = units.later()
    timeline, rows = stretch(Timeline.numbered(len(columns["demand"]), settings.step_minutes), days, origin)
    return Case(settings, timeline, Series(origin, rows, extra, columns), parts)


def _parse(path: Path) -> Instance:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path.name} is past the limit of {MAX_BYTES // 10**6} MB. Keep fewer periods or units."
            )
        instance = Instance.model_validate(json.loads(path.read_bytes()))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Point case.pglib_uc at a JSON file."
        ) from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{path.name}: {'.'.join(map(str, fault['loc'])) or 'the whole file'}: {fault['msg'].lower()}. "
            "Correct it, or point case.pglib_uc at a PGLib-UC instance."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not JSON: {error}. Point case.pglib_uc at a PGLib-UC instance."
        ) from None
    entries = (instance, *instance.thermal_generators.values(), *instance.renewable_generators.values())
    if unused := sorted({key for entry in entries for key in entry.model_extra or ()}):
        warn(f"{path.name}: these fields are not used: {', '.join(unused)}.")
    return instance


def _thermal(instance: Instance, origin: str) -> Generators:
    units = instance.thermal_generators
    rows = [_unit(unit, f"{origin}: thermal_generators.{name}") for name, unit in units.items()]
    curves = {key: tuple(row.pop(key) for row in rows) for key in ("cost_lines", "start_costs")}
    arrays = {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}
    return Generators.of(list(units), cost_linear=np.zeros(len(rows)), **arrays, **curves)


def _unit(unit: Thermal, where: str) -> dict[str, Any]:
    p_min, p_max = unit.power_output_minimum, unit.power_output_maximum
    if p_min > p_max:
        raise InputError(f"{where}.power_output_minimum is above the maximum. Correct one of them.")
    try:
        lines = lines_through([(point.mw, point.cost) for point in unit.piecewise_production], p_min, p_max)
    except ValueError as error:
        raise InputError(f"{where}.piecewise_production: {error}") from None
    tiers = sorted((tier.lag, tier.cost) for tier in unit.startup)
    if (np.diff([cost for _, cost in tiers]) < 0).any():
        raise InputError(f"{where}.startup: a later start is cheaper than an earlier one. Correct the costs.")
    row: dict[str, Any] = {
        "p_min": p_min,
        "p_max": p_max,
        "ramp_up": unit.ramp_up_limit,
        "ramp_down": unit.ramp_down_limit,
        # In this format the ordinary ramps, from the minimum, also hold at a start and a stop.
        "start_ramp": min(unit.ramp_startup_limit, p_min + unit.ramp_up_limit),
        "stop_ramp": min(unit.ramp_shutdown_limit, p_min + unit.ramp_down_limit),
        "min_up": unit.time_up_minimum,
        "min_down": unit.time_down_minimum,
        "initial_hours": unit.time_up_t0 if unit.unit_on_t0 else -unit.time_down_t0,
        "initial_output": unit.power_output_t0,
        "must_run": unit.must_run,
        "cost_lines": lines,
        "start_costs": tuple((max(lag - JUST, 0) * bool(k), cost) for k, (lag, cost) in enumerate(tiers)),
    }
    if found := contradiction(row, p_min, unit.power_output_t0):
        raise InputError(f"{where}.{THEIRS.get(found[0], found[0])}: {found[1]}")
    return row


def _renewables(instance: Instance) -> Renewables | None:
    names = list(instance.renewable_generators)
    # The files name no kinds, but most put one in each name, by which a disturbance can then target them.
    known = ("wind", "rtpv", "pv", "hydro", "csp")
    kinds = [next((kind for kind in known if kind in name.lower()), "renewable") for name in names]
    minimums = {name: f"minimum_{name.lower()}" for name in names}
    return Renewables.of(names, kinds, minimums=minimums) if names else None
