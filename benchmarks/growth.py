"""How time and memory grow with units, horizon and days. Each row runs in a fresh process."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fleets import fleet
from benchmarks.tables import print_table
from experiments.runs.runner import Runner
from plant.simulation.simulator import Record, Simulation

TIMED_STEPS = 20


class Enough(Exception):
    pass


def _peak_mb() -> int:
    """From Linux's own count, since getrusage would carry over the parent's peak."""
    lines = Path("/proc/self/status").read_text().splitlines() if sys.platform == "linux" else []
    return next((int(line.split()[1]) // 1024 for line in lines if line.startswith("VmHWM")), 0)


def step_time(units: int, overrides: dict[str, Any]) -> tuple[float, int]:
    """Median milliseconds for a closed-loop step on a full window, after the two that build the solvers."""
    runner = Runner(fleet(units, run__days=2, **overrides))
    actual, stamps = runner.model.realise(runner.scenario.disturbances, 0), []

    def stamp(record: Record) -> None:
        stamps.append(time.process_time())
        if len(stamps) == 2 + TIMED_STEPS:
            raise Enough

    controller = runner.policies.controller("closed_loop", actual)
    try:
        Simulation(runner.model, actual, controller, after_step=stamp).run()
    except Enough:
        assert not controller.counts.failures
    return 1000 * float(np.median(np.diff(stamps[1:]))), _peak_mb()


def run_time(days: int) -> tuple[float, int]:
    """Seconds for all three policies, with the build."""
    Runner(fleet(6, model="deed")).run(0)  # so that imports are not timed
    began = time.process_time()
    Runner(fleet(6, run__days=days)).run(0)
    return time.process_time() - began, _peak_mb()


def _alone(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run(quick: bool = False) -> None:
    rows: list[dict[str, object]] = []
    for units in (6, 60) if quick else (6, 60, 600):
        ours, memory = _alone(step_time, units, {})
        # At 600 units, IPOPT's dense Hessian has millions of entries.
        ipopt = _alone(step_time, units, {"solver__method": "ipopt"})[0] if units < 600 else None
        against = {"IPOPT, ms": ipopt or "not run", "ratio": ipopt / ours if ipopt else ""}
        rows.append({"units": units, "ms a step": ours, **against, "peak MB": memory})
    print_table("Units, with a dense loss matrix", rows)

    rows = []
    for steps in (24, 96) if quick else (24, 48, 96, 288):
        ours, memory = _alone(
            step_time, 6, {"controller__horizon": steps, "case__step_minutes": 1440 // steps}
        )
        rows.append({"steps in a day's horizon": steps, "ms a step": ours, "peak MB": memory})
    print_table("Horizon", rows)

    rows = []
    for days in (1, 10) if quick else (1, 10, 36, 100, 365):
        seconds, memory = _alone(run_time, days)
        rows.append({"days": days, "seconds": seconds, "peak MB": memory})
    print_table("Days: open loop, closed loop and perfect foresight", rows)


if __name__ == "__main__":
    run()
