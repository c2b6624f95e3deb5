"""Whole systems in other tools' formats. Each module's `load` makes a case, and is imported on first use."""

from pathlib import Path
from typing import Literal

from plant.settings import Section


class FormatKeys(Section):
    matpower: str | Path | None = None
    matpower_dcline: bool = False
    rts_gmlc: str | Path | None = None
    rts_must_take: bool = True  # whether its hydro and rooftop PV must be taken
    rts_real_time: bool = True  # whether its real-time series are replayed as what happened
    rts_reserves: Literal["spinning", "all"] = "spinning"
    pglib_uc: str | Path | None = None


FORMATS = ("matpower", "rts_gmlc", "pglib_uc")
# What cannot stand beside each. Any other table adds its rows to the system's.
EXCLUDES = {key: ("buses", "hubs", *FORMATS[:place]) for place, key in enumerate(FORMATS)}


def format_of(settings: Section) -> str | None:
    return next((key for key in FORMATS if getattr(settings, key) is not None), None)
