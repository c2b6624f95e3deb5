"""How the time and memory to read five-minute rows grow from a quarter of a year to a whole one."""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import print_table
from plant.equipment.kinds import vocabulary
from plant.errors import InputWarning
from plant.inputs import SeriesFile, read_series
from tests.inputs.layouts import LAYOUTS


def _read(source: SeriesFile, total: float) -> tuple[float, float]:
    """CPU seconds, and the growth of this process's peak memory in MB."""
    warnings.simplefilter("ignore", InputWarning)
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    values = read_series(source, Path(), "series", vocabulary("series"), 5).numbers("demand")
    seconds, after = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    np.testing.assert_allclose(values.sum(), total)
    return seconds, (after - before) / (1e6 if sys.platform == "darwin" else 1e3)


def _measure(layout: str, days: int, folder: Path) -> tuple[float, float]:
    times = pd.date_range("2023-01-01", periods=288 * days, freq="5min")
    load = pd.Series(np.random.default_rng(0).uniform(0, 900, len(times)).round(2), times)
    text, options = LAYOUTS[layout](load)
    (folder / "load.csv").write_text(text, encoding="utf-8")
    context = multiprocessing.get_context("forkserver")  # a fresh process, whose peak is its own
    context.set_forkserver_preload([__name__])
    with context.Pool(1) as pool:
        return pool.apply(_read, (SeriesFile(file=folder / "load.csv", **options), load.sum()))


def run(quick: bool) -> None:
    days = 28 if quick else 364
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            part, whole = (_measure(layout, span, Path(folder)) for span in (days // 4, days))
            rows.append(
                {
                    "layout": layout.replace("_", " "),
                    "CPU seconds": whole[0],
                    "against a quarter": whole[0] / part[0],
                    "peak MB": whole[1],
                    "MB against a quarter": whole[1] / part[1],
                }
            )
    print_table(f"Reading {days} days of five-minute rows", rows)
