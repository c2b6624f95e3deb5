"""Whole studies: parallel Monte Carlo, each bundled case's day, and the fast path's agreement with IPOPT."""

import time

import numpy as np

from benchmarks.tables import print_table
from experiments import load_scenario, montecarlo
from experiments.runs.runner import Runner
from experiments.scenario.bundled import bundled_names
from plant.simulation.simulator import Simulation

ROUGH = [
    {"target": "demand", "kind": "ar1", "mean": 0.05, "std": 0.08, "correlation_hours": 4},
    {"target": "units", "kind": "forced_outage", "mttf_hours": 40, "mttr_hours": 4},
]


def jobs(runs: int) -> None:
    montecarlo("gtdr6", 2, jobs=1)  # so that the first row does not pay for imports
    rows: list[dict[str, object]] = []
    seconds = {}
    for count in (1, 2):
        began = time.perf_counter()
        solver = montecarlo("gtdr6", runs, jobs=count).summary["results"]["closed_loop"]["solver"]
        seconds[count] = time.perf_counter() - began
        fallbacks = f"{solver['fallbacks']} of {solver['solves']:,}"
        rows.append(
            {
                "jobs": count,
                "seconds": seconds[count],
                "speed-up": seconds[1] / seconds[count],
                "fallbacks": fallbacks,
            }
        )
    print_table(f"Monte Carlo: {runs:,} runs of gtdr6, with the workers' start", rows)


def closed_loop_days() -> None:
    rows: list[dict[str, object]] = []
    for name in bundled_names():
        began = time.perf_counter()
        runner = Runner(load_scenario(name))
        actual = runner.model.realise(runner.scenario.disturbances, 0)
        controller = runner.policies.controller("closed_loop", actual)
        Simulation(runner.model, actual, controller).run()
        counts = {"fallbacks": controller.counts.fallbacks, "failures": controller.counts.failures}
        rows.append({"case": name, "seconds": time.perf_counter() - began, **counts})
    print_table("A closed-loop day, with loading, any tariff and the build", rows)


def agreement(runs: int) -> None:
    fast, slow = (
        montecarlo(load_scenario("gtdr6", {"disturbance": ROUGH, "solver.method": method}), runs)["runs"]
        for method in ("auto", "ipopt")
    )
    rows: list[dict[str, object]] = []
    for policy, ours in fast.groupby("policy", sort=False):
        difference = np.abs(ours["objective"] / slow.loc[ours.index, "objective"] - 1)
        rows.append(
            {
                "policy": policy,
                "largest relative difference": f"{difference.max():.1e}",
                "runs with a shortage": int((ours["unserved_mwh"] > 1).sum()),
                "runs that spend the budget": int((ours["incentive"] > 49_999).sum()),
                "fallbacks": f"{ours['solver_fallbacks'].sum()} of {ours['solver_solves'].sum():,}",
                "failures": int(ours["solver_failures"].sum()),
            }
        )
    print_table(f"The fast path against IPOPT: {runs} runs with outages", rows)


def run(quick: bool = False) -> None:
    jobs(100 if quick else 1000)
    closed_loop_days()
    agreement(10 if quick else 200)


if __name__ == "__main__":
    run()
