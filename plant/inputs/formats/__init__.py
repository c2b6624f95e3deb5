"""Whole systems in other tools' formats. Each module's `load` makes a case, and is imported on first use."""

from pathlib import Path
from typing import Literal

from plant.settings import Section


class FormatKeys(Section):
    matpower: str | Path | None = None
    matpower_dcline: bool = False
    rts_gmlc: str | Path | None = None
    rts_must_take: bool = True  # whether its hydro and rooftop PV must be taken
    rts_reserves: Literal["spinning", "all"] = "spinning"
    pglib_uc: str | Path | None = None


# The keys whose equipment each format brings itself.
BRINGS = {
    "matpower": ("generators", "buses", "branches", "hubs", "rts_gmlc"),
    "rts_gmlc": ("generators", "buses", "branches", "hubs", "renewables", "storage"),
    "pglib_uc": ("generators", "buses", "branches", "hubs", "renewables", "matpower", "rts_gmlc"),
}
