"""Makes up the measurements and the vans' log of the bundled case `depot`: python -m benchmarks.depot_meter FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.home_meter import PEAK_KW, generation, lingering

PV_KW, VANS = 60.0, 8
FIRST, START, END = "2024-12-04", "2025-01-01", "2025-06-01"


def meter(rng: np.random.Generator) -> pd.DataFrame:
    """The workshop's and the office's load, without the vans and the heating."""
    halves = pd.date_range(FIRST, END, freq="30min", tz="Europe/Berlin", inclusive="left")
    time, pv = halves[::2], generation(rng, halves).reshape(-1, 2).mean(axis=1) * PV_KW / PEAK_KW
    hour, count = time.hour.to_numpy(), len(time)
    holidays = ["2024-12-25", "2024-12-26", "2025-01-01", "2025-04-18", "2025-04-21", "2025-05-01"]
    working = (time.day_of_week < 5) & ~time.strftime("%Y-%m-%d").isin(holidays)
    shift = np.interp(hour, [4, 6, 9, 15, 18, 21], [0, 0.8, 1, 1, 0.5, 0])
    busy = np.exp(0.18 * lingering(rng, count, 0.9))
    machines = 12 * (rng.random(count) < 0.06) * (shift == 1)
    demand = 11 * np.exp(0.1 * lingering(rng, count, 0.7)) + working * (26 * shift * busy + machines)
    season = 9 - 8.5 * np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 20) / 365)
    outside = season + 3 * np.cos(2 * np.pi * (hour - 15) / 24) + 3 * lingering(rng, count, 0.99)
    columns = {"demand (kW)": demand, "available_pv (kW)": pv, "ambient (°C)": outside}
    return pd.DataFrame({"time": time.strftime("%Y-%m-%d %H:%M"), **columns})


def sessions(rng: np.random.Generator) -> pd.DataFrame:
    """Each van returns from its round in the afternoon. The rota says so that morning, but not of a late round."""
    rows = []
    for day in pd.bdate_range(START, END):
        for van in np.flatnonzero(rng.random(VANS) < 0.85) + 1:
            late = rng.random() < 0.08
            back = day + pd.Timedelta(
                minutes=5 * round(12 * (rng.normal(20, 0.7) if late else rng.normal(16.5, 0.9)))
            )
            leaves = day + pd.offsets.BDay() + pd.Timedelta(hours=6)
            energy = np.clip(rng.normal(42 if day.month < 4 else 35, 10), 10, 70)
            if leaves < pd.Timestamp(END):
                rows.append(
                    [f"Van {van}", back if late else day + pd.Timedelta(hours=6), back, leaves, energy, 11]
                )
    return pd.DataFrame(
        rows, columns=["name", "announced", "arrival", "departure", "energy (kWh)", "power (kW)"]
    )


if __name__ == "__main__":
    folder, draws = Path(sys.argv[1]), np.random.default_rng(2025)
    meter(draws).to_csv(folder / "meter.csv", index=False, float_format="%.1f")
    sessions(draws).to_csv(
        folder / "sessions.csv", index=False, float_format="%.1f", date_format="%Y-%m-%d %H:%M"
    )
