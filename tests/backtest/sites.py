"""A site whose bills can be worked out by hand."""

import numpy as np
import pandas as pd

from mpc import Controller

# Each day it can move 6 MWh from a price of 50 to one of 10, which saves 240.
STORE = {"name": "B", "power_mw": 4, "energy_mwh": 6, "initial_mwh": 0}
PRICES = [10, 50, 10, 10]
HOURS = 6


def measured(days, start="2023-01-30", zone=None):
    """Demand is from 1 to 2 MW, so the dear step can always use a full store."""
    time = pd.date_range(start, periods=4 * days, freq=f"{HOURS}h", tz=zone)
    return pd.DataFrame({"time": time, "demand": np.random.default_rng(3).uniform(1, 2, len(time))})


def site(actual, prices=PRICES, case=(), **sections):
    """A document, whose forecast is one day."""
    time = pd.date_range("2023-01-30", periods=4, freq=f"{HOURS}h")
    clock = {"time": time} if "time" in actual else {"step": range(4)}
    tables = {
        "series": pd.DataFrame(clock | {"demand": 1.5, "import_price": prices}),
        "actual": actual,
        "storage": pd.DataFrame([STORE]),
    }
    return {
        "model": "deed",
        "case": tables | {"step_minutes": 60 * HOURS, "grid": {"import_mw": 10}} | dict(case),
        "weights": {"fuel": 1, "emission": 0},
        "controller": {"horizon": 4, "forecast": "nominal"},
    } | sections


class Timer(Controller):
    """Fills a share of the store in the day's first step, and empties it in the second."""

    def __init__(self, share=1.0):
        self.share = share

    def decide(self, observation):
        return {"storage": [self.share * [-1, 1, 0, 0][observation.step % 4]]}


def assert_same(one, other):
    assert one.finding == other.finding
    pd.testing.assert_frame_equal(one.table, other.table, atol=1e-7)
    assert list(one.frames) == list(other.frames)
    for name, frame in one.frames.items():
        pd.testing.assert_frame_equal(frame, other[name], atol=1e-7)
