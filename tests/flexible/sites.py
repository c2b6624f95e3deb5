"""A small site with flexible loads, in MW and hours from the start."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments import load_scenario
from experiments.runs.runner import Runner
from tests.builders import dotted

CASES = Path(__file__).parent / "cases"
HOUR = np.arange(24)
PRICE = np.select([HOUR < 6, HOUR < 16, HOUR < 21], [100.0, 200.0, 350.0], 120.0)
BAND = {"min_temperature": 20, "max_temperature": 23, "initial_temperature": 21}
ROOM = {"name": "room", "capacity": 6, "loss": 0.4, "cop": 3, "power": 4, **BAND}
VAN = {"name": "van", "arrival": 14, "departure": 24, "energy": 6, "power": 2}
MILL = {"name": "mill", "shed": 3, "recover": 2, "rebound": 1.2, "within_hours": 6}
IDLE = {"idle": {"rule": "idle"}}


def site(tables, series=None, grid=None, **overrides):
    columns = {"step": HOUR, "demand": 4.0, "import_price": PRICE}
    columns |= {"ambient": 5.0} if "thermal_loads" in tables else {}
    case = {key: pd.DataFrame(rows) for key, rows in tables.items()}
    case |= {"series": pd.DataFrame(columns | (series or {})), "grid": {"import_mw": 20, **(grid or {})}}
    document = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}}
    return load_scenario(document, dotted(overrides))


def run(scenario, *names):
    """Each policy's CSV, with its figures in `attrs`. No solve may fail."""
    frames = {}
    for name, outcome in Runner(scenario).run(0, names=names).items():
        assert not outcome.figures["solver"]["failures"]
        frames[name] = outcome.frame(scenario.model)
        frames[name].attrs = outcome.figures
    return frames[names[0]] if len(names) == 1 else frames
