"""Makes up the meter's export of the bundled case `home`: python -m benchmarks.home_meter > meter.csv"""

import sys

import numpy as np
import pandas as pd

LATITUDE, LONGITUDE, PEAK_KW = 51.0, 10.0, 4.0
# The usual hour, its spread, the chance on a working day and at the weekend, kW, and half hours.
APPLIANCES = {
    "breakfast": (7.0, 0.5, 0.9, 0.3, 1.2, 1),
    "late breakfast": (9.5, 1.0, 0.1, 0.8, 1.2, 1),
    "lunch": (12.5, 0.7, 0.2, 0.8, 1.8, 2),
    "dinner": (18.5, 0.8, 0.85, 0.75, 2.0, 2),
    "dishwasher": (21.0, 1.0, 0.6, 0.7, 1.0, 3),
    "laundry": (14.0, 4.0, 0.3, 0.8, 1.4, 4),
}


def lingering(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    values = rng.standard_normal(count)
    for k in range(1, count):
        values[k] = memory * values[k - 1] + np.sqrt(1 - memory**2) * values[k]
    return values


def generation(rng: np.random.Generator, time: pd.DatetimeIndex) -> np.ndarray:
    """A clear sky's output, dimmed by spells of some days and by passing clouds."""
    utc = time.tz_convert("UTC")
    angle = np.radians(15 * (utc.hour + (utc.minute + 15) / 60 - 12) + LONGITUDE).to_numpy()
    tilt = np.radians(23.45) * np.sin(2 * np.pi * (284 + utc.day_of_year.to_numpy()) / 365)
    latitude = np.radians(LATITUDE)
    height = np.maximum(np.sin(latitude) * np.sin(tilt) + np.cos(latitude) * np.cos(tilt) * np.cos(angle), 0)
    clouds = 1.8 * lingering(rng, len(time), 0.99) + 0.9 * lingering(rng, len(time), 0.6)
    return PEAK_KW * height**1.1 * (0.1 + 0.9 / (1 + np.exp(clouds)))


def consumption(rng: np.random.Generator, time: pd.DatetimeIndex) -> np.ndarray:
    """Standby, lights and appliances, with five days away over Easter."""
    hour = (time.hour + time.minute / 60).to_numpy()
    used = 0.45 * np.exp(-(((hour - 20) / 2.5) ** 2)) * np.exp(0.3 * lingering(rng, len(time), 0.9))
    for midnight in np.flatnonzero(hour == 0):
        for usual, spread, working, weekend, kw, length in APPLIANCES.values():
            if rng.random() < (weekend if time[midnight].weekday() >= 5 else working):
                begins = midnight + round(2 * np.clip(rng.normal(usual, spread), 5, 23))
                used[begins : begins + length] += kw * rng.uniform(0.6, 1.3)
    used[(time >= "2025-04-17") & (time < "2025-04-22")] = 0
    return used + 0.22 * np.exp(0.25 * lingering(rng, len(time), 0.5))


def export() -> pd.DataFrame:
    rng = np.random.default_rng(2025)
    time = pd.date_range("2025-02-15", "2025-06-01", freq="30min", tz="Europe/Berlin", inclusive="left")
    columns = {"Consumption (kWh)": consumption(rng, time) / 2, "Generation (kWh)": generation(rng, time) / 2}
    frame = pd.DataFrame({"Timestamp": time.strftime("%Y-%m-%d %H:%M"), **columns})
    return frame[(time < "2025-02-20 09:00") | (time >= "2025-02-20 15:00")]  # the meter was offline


if __name__ == "__main__":
    export().to_csv(sys.stdout, index=False, float_format="%.3f")
