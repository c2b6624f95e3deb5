"""The demand and the balance, which every model has. Other meters are known only by what they declare."""

import numpy as np

from plant.arrays import Array
from plant.simulation.system import System

DEMAND, BASELINE_DEMAND = "demand", "baseline"
SUPPLY, LOSS, REGULATION, MARGINAL_PRICE = "supply", "loss", "regulation", "marginal_price"
UNSERVED, SURPLUS, PURCHASED = "unserved", "surplus", "purchased"  # the last only where a shortage is bought


def total_demand(system: System, series: Array) -> Array:
    """In MW at each step, of forecast or actual series."""
    return np.asarray(series[:, system.signal_index[DEMAND]].sum(axis=1))
