"""Workloads that stress the solvers in different ways, and a worker that times them.

The worker also runs on earlier releases, so this file uses only what version 0.1 has.
"""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.fleets import fleet
from experiments import Scenario, load_scenario

try:
    from experiments.runs.runner import Runner
    from mpc.solvers.quadratic.sqp import Newton
except ModuleNotFoundError:  # up to release 0.2
    from experiments.runner import Runner
    from mpc.solvers.newton import Newton

FUEL = {"fuel": 1, "emission": 0}
DRIFT = {"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 6}
OUTAGES = [
    {"target": "demand", "kind": "ar1", "mean": 0.05, "std": 0.08, "correlation_hours": 4},
    {"target": "units", "kind": "forced_outage", "mttf_hours": 40, "mttr_hours": 4},
]


def _dispatch(
    units: pd.DataFrame, demand: Any, days: int, losses: pd.DataFrame | None = None, **controller: object
) -> Scenario:
    case = {"generators": units, "series": pd.DataFrame({"hour": range(1, 25), "demand": demand})}
    case |= {} if losses is None else {"losses": losses}
    sections = {"weights": FUEL, "controller": controller, "disturbance": [DRIFT], "run": {"days": days}}
    return load_scenario({"model": "deed", "case": case, **sections})


def slow_units(horizon: int, days: int) -> Scenario:
    """Ramping is scarce, so ramp limits bind in chains."""
    units = pd.DataFrame({"name": ["base", "mid", "peaker"], "p_min": [100, 20, 0], "p_max": [600, 300, 150]})
    units["ramp_up"] = units["ramp_down"] = [40, 30, 25]
    units["cost_linear"], units["cost_quad"] = [15, 30, 80], [0.005, 0.02, 0.1]
    demand = [560, 540, 530, 530, 545, 580, 640, 700, 740, 760, 765, 760]
    demand += [750, 745, 745, 760, 790, 820, 810, 770, 720, 670, 620, 585]
    return _dispatch(units, demand, days, horizon=horizon, measurement="delayed", forecast="ar")


def random_fleet(count: int, linear: float, days: int) -> Scenario:
    """About a share `linear` of the units have no quadratic cost."""
    rng = np.random.default_rng(count)
    p_max = rng.uniform(50, 400, count)
    units = pd.DataFrame({"name": [f"U{k}" for k in range(count)], "p_max": p_max})
    units["p_min"] = p_max * rng.uniform(0, 0.3, count)
    units["ramp_up"] = units["ramp_down"] = p_max * rng.uniform(0.05, 0.5, count)
    units["cost_linear"] = rng.uniform(10, 60, count)
    units["cost_quad"] = rng.uniform(0.001, 0.03, count) * (rng.random(count) >= linear)
    shape = 0.6 - 0.2 * np.cos(np.arange(24) * np.pi / 12) + rng.normal(0, 0.02, 24)
    return _dispatch(units, p_max.sum() * shape, days)


def surplus_fleet(count: int, seed: int, days: int) -> Scenario:
    """Units with losses that cannot follow the demand down, so that a negative price makes the plan non-convex."""
    rng = np.random.default_rng(seed)
    p_max = rng.uniform(100, 400, count)
    units = pd.DataFrame({"name": [f"U{k}" for k in range(count)], "p_min": 0.15 * p_max, "p_max": p_max})
    units["ramp_up"], units["ramp_down"] = p_max * rng.uniform(0.02, 0.09, (2, count))
    units["cost_linear"], units["cost_quad"] = rng.uniform(8, 25, count), rng.uniform(0.002, 0.02, count)
    shared, hours = rng.uniform(0.5, 2.5, (count, count)), np.arange(24)
    losses = pd.DataFrame((shared + shared.T + 22 * np.eye(count)) * 7e-6 / count, columns=units["name"])
    shape = 0.6 - 0.13 * np.cos(hours * np.pi / 12) + 0.08 * np.sin(hours * np.pi / 4 + rng.uniform(0, 6))
    return _dispatch(units, p_max.sum() * shape, days, losses)


def rts_folder() -> Path | None:
    return Path(os.environ["RTS_GMLC"]).resolve() if os.environ.get("RTS_GMLC") else None


def rts_gmlc(folder: Path, days: int, *, network: bool) -> Scenario:
    case = {"rts_gmlc": str(folder), "network": network}
    sections = {"weights": FUEL, "controller": {"forecast": "ar"}, "run": {"days": days}}
    return load_scenario({"model": "deed", "case": case, **sections})


def workloads() -> dict[str, Callable[[], Scenario]]:
    listed: dict[str, Callable[[], Scenario]] = {
        "gtdr6": lambda: load_scenario("gtdr6", {"run.days": 7}),
        "gtdr6, outages": lambda: load_scenario("gtdr6", {"run.days": 14, "disturbance": OUTAGES}),
        "slow units, 6 ahead": lambda: slow_units(6, days=7),
        "slow units, 24 ahead": lambda: slow_units(24, days=7),
        "10 random units": lambda: random_fleet(10, 0, days=4),
        "30 random units, half linear": lambda: random_fleet(30, 0.5, days=4),
        "20 random linear units": lambda: random_fleet(20, 1, days=7),
        "surplus with losses": lambda: surplus_fleet(7, 0, days=3),
        "60 units": lambda: fleet(60, run__days=3),
        "600 units": lambda: fleet(600, run__days=2),
        "288 steps": lambda: fleet(6, run__days=2, controller__horizon=288, case__step_minutes=5),
        "dlc30": lambda: load_scenario("dlc30", {"run.days": 3}),
        "hubs3": lambda: load_scenario("hubs3", {"run.days": 3}),
    }
    if rts := rts_folder():
        listed["RTS-GMLC, one bus"] = lambda: rts_gmlc(rts, 14, network=False)
        listed["RTS-GMLC, network"] = lambda: rts_gmlc(rts, 4, network=True)
        listed["RTS-GMLC, a year"] = lambda: rts_gmlc(rts, 366, network=False)
    return listed


def measure(scenario: Scenario) -> dict[str, Any]:
    """CPU seconds for the three policies with their build, and for a closed-loop step with the plant."""
    began, stamps = time.process_time(), []
    outcomes = Runner(scenario).run(0, advance=lambda _: stamps.append(time.process_time()))
    seconds, steps = time.process_time() - began, len(stamps) // 3
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return {
        "whole": seconds,
        "step": float(np.diff(stamps[steps + 1 : 2 * steps]).mean()),  # the first two build the solvers
        "objectives": {name: outcome.figures["objective"] for name, outcome in outcomes.items()},
        "solver": outcomes["closed_loop"].figures["solver"],
        "peak_mb": next((int(line.split()[1]) // 1024 for line in lines if line.startswith("VmHWM")), 0),
    }


def _count_restarts() -> list[int]:
    """An entry for each time that the Newton method starts again from an interior-point solve."""
    restarts: list[int] = []
    if restart := getattr(Newton, "restart", None):
        Newton.restart = lambda *arguments: restarts.append(1) or restart(*arguments)  # type: ignore[method-assign, assignment, func-returns-value]
    return restarts


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    known, restarts = workloads(), _count_restarts()
    for name in ("dlc30", "gtdr6"):
        Runner(load_scenario(name, {"controller.horizon": 3})).run(0)  # so that no import is timed
    for line in sys.stdin:
        restarts.clear()
        print(json.dumps(measure(known[line.strip()]()) | {"restarts": len(restarts)}), flush=True)
