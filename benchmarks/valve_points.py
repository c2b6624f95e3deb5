"""Our search for non-convex units against the imperialist competitive algorithm.

python -m benchmarks.valve_points [--seconds N] [--gap G] [--out DIR]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import ica
from experiments import Scenario, compare, load_scenario, plan
from plant.arrays import Array

DED10 = Path(__file__).resolve().parents[2] / "shared" / "data" / "benchmarks" / "ded10-valve"
PUBLISHED = {
    "edrp10": (679_111, "Dehnavi, Abdi and Mohammadi 2016"),
    "ded10-valve": (1_016_276, "Van Hoorebeeck, Absil and Papavasiliou 2019"),
}
ICA_SECONDS = 20  # of CPU time, at most


def run(
    quick: bool = False, seconds: float | None = None, gap: float | None = None, out: Path | None = None
) -> None:
    """`seconds` limits each solve. `out` receives our schedules."""
    seconds = seconds or (5 if quick else 60)
    solver = {"solver.time_limit": seconds, **({} if gap is None else {"solver.gap": gap})}
    scenarios = {"edrp10": load_scenario("edrp10", {"emergency.incentive": 0, **solver})}
    if DED10.is_dir():
        case = {name: str(DED10 / f"{name}.csv") for name in ("generators", "series")}
        document = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}}
        scenarios["ded10-valve"] = load_scenario(document, solver)
    for name, scenario in scenarios.items():
        _race(name, scenario, min(seconds, ICA_SECONDS), out)
    if not DED10.is_dir():
        print("ded10-valve is left out: ../shared/data is not beside the checkout.")
    loop = compare(load_scenario("edrp10", {"emergency.incentive": 8})).summary["results"]["closed_loop"]
    print(f"A closed-loop day of edrp10 spends {loop['solver']['seconds']:.1f} s in its 24 solves.")


def _race(name: str, scenario: Scenario, seconds: float, out: Path | None) -> None:
    record, source = PUBLISHED[name]
    began = time.process_time()
    result = plan(scenario)
    spent = time.process_time() - began
    columns = [f"output.{unit}" for unit in scenario.case.generators.names]
    demand = scenario.case.series.numbers("demand")
    began = time.process_time()
    theirs = ica.solve(scenario.case, demand, decades=10**6, seconds=seconds)
    runs = {
        "ours": (result["plan"][columns].to_numpy(), spent),
        "ICA": (theirs.output, time.process_time() - began),
    }
    print(f"{name}: published {record:,} ({source})")
    print(f"  {'':6}{'fuel cost':>14}{'to published':>14}{'CPU s':>8}{'worst violation, MW':>21}")
    for method, (output, cpu) in runs.items():
        cost, violation = recost(scenario, demand, output)
        print(f"  {method:6}{cost:14,.2f}{cost / record - 1:+14.3%}{cpu:8.1f}{violation:21.1e}")
    print(f"  lower bound {result.summary['results']['plan']['lower_bound']:,.2f}")
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(runs["ours"][0], columns=columns).to_csv(out / f"{name}.csv", index_label="step")


def recost(scenario: Scenario, demand: Array, output: Array) -> tuple[float, float]:
    """An hourly schedule's cost and its worst breach of any constraint, from the case's numbers alone."""
    units, matrix = scenario.case.generators, scenario.case.loss_matrix
    valve = np.abs(units.valve_amplitude * np.sin(units.valve_frequency * (units.p_min - output)))
    cost = units.cost_const + units.cost_linear * output + units.cost_quad * output**2 + valve
    loss = 0 if matrix is None else np.einsum("ti,ij,tj->t", output, matrix, output)
    change = np.diff(output, axis=0)
    breaches = [
        np.abs(output.sum(axis=1) - loss - demand),
        units.p_min - output,
        output - units.p_max,
        change - units.ramp_up,
        -change - units.ramp_down,
        *(
            np.minimum(output[:, unit] - low, high - output[:, unit])
            for unit, zones in enumerate(units.zones)
            for low, high in zones
        ),
    ]
    return float(cost.sum()), max(float(breach.max()) for breach in breaches)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Our search for non-convex units against ICA.")
    parser.add_argument("--seconds", type=float, help="the time limit of each solve (60)")
    parser.add_argument("--gap", type=float, help="solver.gap; 0 searches until the time limit")
    parser.add_argument("--out", type=Path, help="a folder for our schedules")
    run(**vars(parser.parse_args()))
