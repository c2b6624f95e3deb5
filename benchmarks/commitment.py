"""Unit commitment beside Egret and PyPSA, and a month of RTS-GMLC in closed loop. Times are CPU seconds.

PGLIB_UC names a folder of instances, and RTS_GMLC that system's folder. EGRET_PYTHON may name another
interpreter that has Egret. Building is timed, and imports are not.
"""

import json
import logging
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder
from experiments import Scenario, load_scenario
from experiments.runs.runner import Runner, run_plan
from experiments.scenario.bundled import BUNDLED
from plant.simulation.simulator import Record, Simulation

COMMON = {"model": "deed", "commitment": {}, "weights": {"fuel": 1, "emission": 0}}
JULY = {"start_day": 182, "days": 31}

Timed = tuple[float, float, float]  # seconds, objective and bound


def ours(source: object, **overrides: object) -> Timed:
    began = time.process_time()
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    scenario = load_scenario(source, keys | {"solver.time_limit": 3600})
    figures = run_plan(scenario.model, scenario.settings.solver).figures
    return time.process_time() - began, figures["objective"], figures["lower_bound"]


def egret(file: Path, gap: float) -> Timed:
    script = Path(__file__).with_name("commitment_egret.py")
    command = [os.environ.get("EGRET_PYTHON", sys.executable), str(script), str(file), str(gap)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return tuple(json.loads(printed.splitlines()[-1]))


def pypsa_plan(units: pd.DataFrame, demand: pd.Series) -> Timed:
    import pypsa

    logging.disable(logging.WARNING)
    began, network, units = time.process_time(), pypsa.Network(), units.set_index("name")
    network.set_snapshots(demand.index)
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=demand)
    network.add(
        "Generator",
        units.index,
        bus="bus",
        committable=True,
        p_nom=units["p_max"],
        p_min_pu=units["p_min"] / units["p_max"],
        marginal_cost=units["cost_linear"],
        stand_by_cost=units["cost_const"],
        start_up_cost=units["start_cost"],
        min_up_time=units["min_up"],
        min_down_time=units["min_down"],
        up_time_before=units["initial_hours"].clip(lower=0),
        down_time_before=(-units["initial_hours"]).clip(lower=0),
    )
    model = network.optimize.create_model()
    capacity = (model["Generator-status"] * units["p_max"].rename_axis("name").to_xarray()).sum("name")
    model.add_constraints(capacity >= 1.1 * demand.rename_axis("snapshot").to_xarray() - 1e-6, name="reserve")
    network.optimize.solve_model(solver_name="highs", mip_rel_gap=1e-6, output_flag=False, io_api="direct")
    return time.process_time() - began, network.objective, model.solver_model.getInfo().mip_dual_bound


def _row(case: str, gap: float, peer: str, mine: Timed, theirs: Timed | None) -> dict[str, object]:
    row = {"case": case, "gap": f"{100 * gap:g}%", "our s": mine[0], "objective": mine[1], "bound": mine[2]}
    others = (peer, theirs[0], theirs[1], theirs[0] / mine[0]) if theirs else ("",) * 4
    return row | dict(zip(("peer", "their s", "their objective", "their s / ours"), others, strict=True))


def against_peers(quick: bool) -> None:
    units, series = (pd.read_csv(BUNDLED / "uc10" / f"{name}.csv") for name in ("generators", "series"))
    ours("uc10", solver__gap=0.5)  # for the imports
    rows = [_row("uc10", 1e-6, "", ours("uc10"), None)]
    # PyPSA has no cold starts, and HiGHS no quadratic costs with integers.
    chords = units.drop(columns=["cost_quad", "cold_start_cost", "cold_start_after"]).assign(
        cost_linear=units["cost_linear"] + units["cost_quad"] * (units["p_min"] + units["p_max"]),
        cost_const=units["cost_const"] - units["cost_quad"] * units["p_min"] * units["p_max"],
    )
    with warnings.catch_warnings(action="ignore"):
        pypsa_plan(chords[:2], series["demand"][:2])  # for the imports
        theirs = pypsa_plan(chords, series["demand"])
    rows.append(
        _row("uc10, linear, hot starts", 1e-6, "PyPSA", ours("uc10", case__generators=chords), theirs)
    )
    if not quick:
        twice = pd.concat([units, units.assign(name=units["name"] + "b")], ignore_index=True)
        doubled = ours(
            "uc10", case__generators=twice, case__series=series.assign(demand=2 * series["demand"])
        )
        rows.append(_row("uc10, doubled", 1e-6, "", doubled, None))
    files = sorted(Path(os.environ["PGLIB_UC"]).resolve().glob("*.json")) if "PGLIB_UC" in os.environ else []
    if not files:
        print("\nSet PGLIB_UC to a folder of its instances to compare with Egret.")
    for gap in (0.01,) if quick else (0.01, 0.001):
        for file in files:
            mine = ours(COMMON | {"case": {"pglib_uc": file}}, solver__gap=gap)
            rows.append(_row(f"PGLib-UC {file.stem}", gap, "Egret", mine, egret(file, gap)))
            print(rows[-1], file=sys.stderr, flush=True)
    print_table("One commitment", rows)


def rts_gmlc(run: dict[str, int]) -> Scenario:
    case = {"rts_gmlc": rts_folder(), "network": False}
    more = {"controller": {"forecast": "ar"}, "solver": {"time_limit": 600}}
    return load_scenario(COMMON | more | {"case": case, "run": run})


def closed_loop(run: dict[str, int]) -> None:
    runner = Runner(rts_gmlc(run))
    actual, days = runner.model.realise([], 0), [(time.process_time(), 0.0)]

    def after_step(record: Record) -> None:
        if record.steps_done % 24 == 0:
            days.append((time.process_time(), psutil.Process().memory_info().rss / 1e6))

    Simulation(
        runner.model, actual, runner.policies.controller("closed_loop", actual), after_step=after_step
    ).run()
    table = pd.DataFrame(days, columns=["s", "MB"])
    seconds, half = table["s"].diff().dropna(), len(table) // 2
    row = {
        "days": len(seconds),
        "mean s": seconds.mean(),
        "median s": seconds.median(),
        "most s": seconds.max(),
    }
    row |= {"most MB, first half": table["MB"][:half].max(), "second half": table["MB"][half:].max()}
    print_table("A closed-loop day of RTS-GMLC", [row])


def run(quick: bool) -> None:
    against_peers(quick)
    if rts_folder():
        closed_loop(JULY | ({"days": 3} if quick else {}))
    else:
        print("\nSet RTS_GMLC to that system's folder to time a month of it.")
