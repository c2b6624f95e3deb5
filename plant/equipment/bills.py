"""A grid connection's bill for each calendar month, from what was metered."""

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices
from plant.equipment.grid import IMPORTED, PEAK, PRICES
from plant.simulation.system import System
from plant.timeline import Timeline

DEMAND_CHARGE = "demand_charge"  # a meter, where there is such a charge


def is_monthly(system: System) -> bool:
    """Whether a demand charge is paid for each month, even for one that is run in part."""
    return DEMAND_CHARGE in system.meters and system.case.grid.billing == "month"


def month_starts(timeline: Timeline) -> Indices:
    """The first step of each calendar month."""
    return np.flatnonzero(np.diff(timeline.spans("month").number, prepend=-1))


def month_names(timeline: Timeline) -> list[str]:
    starts = month_starts(timeline)
    if timeline.time is None:
        return [f"month {number + 1}" for number in range(len(starts))]
    return list(timeline.time[starts].strftime("%Y-%m"))


def monthly_bills(system: System, readings: Array) -> pd.DataFrame:
    """The total is metered by itself. It is the energy cost and the demand charge, less the export earnings."""
    timeline, starts = system.timeline, month_starts(system.timeline)

    def rate(meter: str) -> Array:
        return system.rate(readings, meter) if meter in system.meters else np.zeros(len(readings))

    def summed(rates: Array) -> Array:
        return np.add.reduceat(rates, starts) * timeline.step_hours + 0.0

    imported, exported = rate(IMPORTED), rate("exported")
    return pd.DataFrame(
        {
            "month": month_names(timeline),
            "days": np.diff(timeline.day[starts], append=len(timeline.days)),
            "energy_cost": summed(imported * rate(PRICES[0])),
            "demand_charge": summed(rate(DEMAND_CHARGE)),
            "export_earnings": summed(exported * rate(PRICES[1])),
            "total": summed(rate("grid_cost")),
            "peak_import_mw": np.maximum.reduceat(rate(PEAK) if PEAK in system.meters else imported, starts),
            "imported_mwh": summed(imported),
            "exported_mwh": summed(exported),
        }
    )
