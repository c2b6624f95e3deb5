"""How time and memory grow with units, horizon and days. Each row runs in a fresh process."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from benchmarks.fleets import fleet
from benchmarks.tables import print_table
from experiments.runner import Runner
from plant.simulator import Record, Simulation

TIMED_STEPS = 12


class Enough(Exception):
    pass


def _peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (
        2**20 if sys.platform == "darwin" else 2**10
    )


def step_time(units: int, overrides: dict[str, Any]) -> tuple[float, int]:
    """Milliseconds for a closed-loop step on a full window, after the two that build the solvers."""
    runner = Runner(fleet(units, run__days=2, **overrides))
    actual, stamps = runner.model.realise(runner.scenario.disturbances, 0), []

    def stamp(record: Record) -> None:
        stamps.append(time.perf_counter())
        if len(stamps) == 2 + TIMED_STEPS:
            raise Enough

    controller = runner.policies.controller("closed_loop", actual)
    try:
        Simulation(runner.model, actual, controller, after_step=stamp).run()
    except Enough:
        assert not controller.counts.failures
    return 1000 * (stamps[-1] - stamps[1]) / TIMED_STEPS, _peak_mb()


def run_time(days: int) -> tuple[list[float], int]:
    """Seconds for all three policies, build included, and for a late and an early tenth of the closed loop."""
    Runner(fleet(6, model="deed")).run(0)  # so that imports are not timed
    began, stamps = time.perf_counter(), []
    runner = Runner(fleet(6, run__days=days))
    runner.run(0, advance=lambda _: stamps.append(time.perf_counter()))
    steps = 24 * days
    closed, tenth = stamps[steps + 1 : 2 * steps], steps // 10
    spans = [closed[tenth] - closed[0], closed[-1] - closed[-1 - tenth]]
    return [time.perf_counter() - began, spans[1] / spans[0]], _peak_mb()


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
        (seconds, late), memory = _alone(run_time, days)
        rows.append({"days": days, "seconds": seconds, "last tenth over first": late, "peak MB": memory})
    print_table("Days: open loop, closed loop and perfect foresight", rows)


if __name__ == "__main__":
    run()
