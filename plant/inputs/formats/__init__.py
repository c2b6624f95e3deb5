"""Whole systems in other tools' formats. Each module's `load` makes a case, and is imported on first use."""

import os
from pathlib import Path
from typing import Literal

from plant.errors import some, warn
from plant.settings import Section


class FormatKeys(Section):
    matpower: str | Path | None = None
    matpower_dcline: bool = False
    rts_gmlc: str | Path | None = None
    rts_must_take: bool = True  # whether its hydro and rooftop PV must be taken
    rts_real_time: bool = True  # whether its real-time series are replayed as what happened
    rts_reserves: Literal["spinning", "all"] = "spinning"
    pglib_uc: str | Path | None = None
    pypsa: str | Path | None = None


FORMATS = ("matpower", "rts_gmlc", "pglib_uc", "pypsa")
# What cannot stand beside each. Any other table adds its rows to the system's.
EXCLUDES = {key: ("buses", "hubs", *FORMATS[:place]) for place, key in enumerate(FORMATS)}
PYPSA_SERIES = ("p_max_pu", "p_min_pu", "p_set", "marginal_cost", "inflow")


def format_of(settings: Section) -> str | None:
    return next((key for key in FORMATS if getattr(settings, key) is not None), None)


def warn_of_stray_options(settings: Section) -> None:
    """A format's options begin as its key does."""
    chosen = (format_of(settings) or "").partition("_")[0]
    for key, field in FormatKeys.model_fields.items():
        prefix = key.partition("_")[0]
        if key not in FORMATS and prefix != chosen and getattr(settings, key) != field.default:
            warn(f"case.{key} is not used without case.{next(f for f in FORMATS if f.startswith(prefix))}.")


def warn_of_pypsa(table: Path) -> None:
    """PyPSA keeps what changes with time in files beside a table, which alone would make a wind farm firm."""
    beside = (table.with_name(f"{table.stem}-{name}.csv") for name in PYPSA_SERIES)
    if missed := [file.name for file in beside if os.path.isfile(file)]:  # noqa: PTH113 - never raises
        warn(
            f"{table.name} is read alone: {some(missed)} beside it is not used, so its values stay the same in "
            f'every step. To read a PyPSA folder whole, set case.pypsa = "{table.parent}" in place of the tables.'
        )
