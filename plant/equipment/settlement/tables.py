"""A run's accounts, and how its lines were congested."""

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.equipment.contingencies import EMERGENCY_PRICE, OUTAGE_PRICE, Contingencies
from plant.equipment.network import SHADOW_PRICE, Network
from plant.equipment.settlement.payments import DAY_AHEAD_REVENUE, SOLD, UPLIFT
from plant.equipment.settlement.sellers import COST, REAL_TIME_REVENUE
from plant.simulation.system import System

BINDS = 1e-3  # money per MWh; a lower shadow price is the solver's noise
_ACCOUNT = {
    "energy_mwh": SOLD,
    "cost": COST,
    "day_ahead_revenue": DAY_AHEAD_REVENUE,
    "real_time_revenue": REAL_TIME_REVENUE,
    "uplift": UPLIFT,
}


def accounts(system: System, readings: Array) -> pd.DataFrame:
    sums = readings.sum(axis=0) * system.timeline.step_hours
    columns = {name: sums[system.meter_index[key]] + 0.0 for name, key in _ACCOUNT.items()}
    earned = columns["day_ahead_revenue"] + columns["real_time_revenue"] + columns["uplift"]
    return pd.DataFrame({"unit": system.meters[SOLD].members, **columns, "profit": earned - columns["cost"]})


def congestion(system: System, readings: Array) -> pd.DataFrame:
    """A shadow price here is the mean over the hours in which the branch binds, either way."""
    columns: dict[str, object] = {"line": system.case[Network].branches}
    meters = {market: f"{market}{SHADOW_PRICE}" for market in ("", "day_ahead_")}
    if system.case.get(Contingencies):
        meters |= {"emergency_": EMERGENCY_PRICE, "outage_": OUTAGE_PRICE}
    for market, meter in meters.items():
        price = np.abs(readings[:, system.meter_index[f"{meter}.*"]])
        binds = price > BINDS
        columns[f"{market}binding_hours"] = binds.sum(axis=0) * system.timeline.step_hours
        columns[meter] = (price * binds).sum(axis=0) / np.maximum(binds.sum(axis=0), 1)
    return pd.DataFrame(columns)
