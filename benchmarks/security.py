"""N-1 security on RTS-GMLC: the CPU time that it takes, and what it costs and saves when lines trip.

RTS_GMLC names that system's folder. Building is timed, and imports are not.
"""

import time
import warnings
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder
from experiments import load_scenario
from experiments.runs.runner import Runner, run_plan
from experiments.scenario.loading import Scenario

JULY, JANUARY = 186, 14  # days of the year, from 0
FIGURES = ("fuel_cost", "insecurity_mwh", "overload_mwh", "unserved_mwh")


def rts_gmlc(start_day: int, days: int, *, secure: bool = True, **more: Any) -> Scenario:
    case = {"rts_gmlc": str(rts_folder())} | ({"contingencies": "all"} if secure else {})
    document = {"model": "deed", "weights": {"fuel": 1, "emission": 0}, "solver": {"time_limit": 3600}}
    run = {"start_day": start_day, "days": days}
    return load_scenario(document | {"case": case, "run": run, "controller": {"forecast": "ar"}} | more)


def _figures(runner: Runner, policy: str, run: int = 0) -> dict[str, Any]:
    actual = runner.model.realise(runner.scenario.disturbances, 0, run)
    return dict(runner.policy(policy, actual, None, lambda _: None, predictions=False).figures)


def _timed(scenario: Scenario, *, loop: bool) -> tuple[float, dict[str, Any]]:
    model, began = scenario.model, time.process_time()  # the files have been read
    if loop:
        figures = _figures(Runner(scenario), "closed_loop")
    else:
        figures = dict(run_plan(model, scenario.settings.solver).figures)
    return time.process_time() - began, figures


def speed(quick: bool) -> None:
    _timed(rts_gmlc(JULY, 1), loop=True)  # for the imports
    rows = []
    for month, day in {"5 July": JULY, "15 January": JANUARY}.items():
        for name, days, loop, more in [
            ("plan of a week", 7, False, {}),
            ("closed loop of a week", 7, True, {}),
            ("committed closed loop of two days", 2, True, {"commitment": {}}),
        ][: 2 if quick else 3]:
            (plain, before), (secure, after) = (
                _timed(rts_gmlc(day, days, secure=secure, **more), loop=loop) for secure in (False, True)
            )
            row = {"from": month, "run": name, "s without": plain, "s with": secure, "ratio": secure / plain}
            row["more fuel"] = f"{after['fuel_cost'] / before['fuel_cost'] - 1:.2%}"
            rows.append(row | {"insecurity_mwh": after["insecurity_mwh"]})
    print_table("RTS-GMLC with every contingency (target: a ratio of at most 3)", rows)


def worth(runs: int) -> None:
    """The same draws for both policies. The lines' published rates are about one outage in three years each."""
    trips = {"target": "branches", "kind": "forced_outage", "mttf_hours": 500, "mttr_hours": 10}
    rows = []
    for name, measurement in {"seen at once": "current", "seen a step late": "delayed"}.items():
        controller = {"forecast": "ar", "horizon": 4, "measurement": measurement}
        policies = {"insecure": {"security": False}}
        runner = Runner(rts_gmlc(JULY, 1, controller=controller, policies=policies, disturbance=[trips]))
        secure, insecure = (
            np.array(
                [
                    [each[key] for key in FIGURES]
                    for each in (_figures(runner, policy, k) for k in range(runs))
                ]
            )
            for policy in ("closed_loop", "insecure")
        )
        change = secure - insecure
        half = stats.t.ppf(0.975, runs - 1) * stats.sem(change)
        for k, key in enumerate(FIGURES):
            row = {"outages": name, "figure": key, "insecure": insecure[:, k].mean()}
            rows.append(row | {"secure less insecure": change[:, k].mean(), "95% interval, +-": half[k]})
    print_table(f"RTS-GMLC on 5 July with random line outages, {runs} runs", rows)


def run(quick: bool) -> None:
    if not rts_folder():
        print("\nSet RTS_GMLC to that system's folder to time N-1 security.")
        return
    with warnings.catch_warnings(action="ignore"):
        speed(quick)
        worth(5 if quick else 30)
