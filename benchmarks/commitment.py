"""Unit commitment beside Egret and PyPSA, and RTS-GMLC in closed loop. Times are CPU seconds.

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
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.against_first_release import RELEASES, ROOT, release
from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder
from experiments import load_scenario
from experiments.runs.runner import run_plan
from experiments.scenario.bundled import BUNDLED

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


def rts_gmlc(run: dict[str, int], commitment: dict[str, float], **case: object) -> dict[str, object]:
    case = {"rts_gmlc": str(rts_folder()), "network": False} | case
    more = {"controller": {"forecast": "ar"}, "solver": {"time_limit": 3600}}
    return COMMON | more | {"case": case, "run": run, "commitment": commitment}


def day_by_day(arguments: Sequence[object], *trees: Path) -> list[dict[str, Any]]:
    """A closed loop on the packages in each tree, which take turns by days. The arguments are `load_scenario`'s."""
    command = [sys.executable, "-P", Path(__file__).with_name("commitment_days.py")]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        environments = (os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(tree)} for tree in trees)
        workers = [stack.enter_context(subprocess.Popen(command, env=env, **pipes)) for env in environments]

        def ask(worker: Any, line: str) -> Any:
            print(line, file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        answers = [ask(worker, json.dumps(arguments)) for worker in workers]
        while not all(answers):
            answers = [ask(worker, "") for worker in workers]
    return answers


def closed_loop(name: str, scenario: dict[str, object], tree: Path = ROOT) -> dict[str, Any]:
    seconds, memory, _, figures = day_by_day([scenario], tree)[0].values()
    row = {"run": name, "days": len(seconds), "s a day": sum(seconds) / len(seconds), "most s": max(seconds)}
    row |= {key: figures.get(key, "") for key in ("objective", "unserved_mwh", "commitment_gap_pct")}
    row["MB after each day"] = " ".join(f"{mb:.0f}" for mb in memory)
    print(row, [round(s, 1) for s in seconds], file=sys.stderr, flush=True)
    return row


def five_minutes(days: int) -> None:
    week, hourly = {"start_day": 186, "days": days}, {"step_minutes": 60}
    slow, fast = (
        closed_loop(f"{minutes} minutes", rts_gmlc(week, hourly, network=True, step_minutes=minutes))
        for minutes in (60, 5)
    )
    print_table("RTS-GMLC with its network from 5 July, committed on hourly means", [slow, fast])
    print(
        f"A five-minute day takes {fast['s a day'] / slow['s a day']:.1f} times as long (target: at most 10)."
    )


def accepting(days: int) -> None:
    january, former = {"days": days}, {"horizon": 36}
    with release(RELEASES["0.2"]) as tree:
        old = closed_loop("release 0.2", rts_gmlc(january, former), tree)
    new = closed_loop("accept_gap = 0.05", rts_gmlc(january, former | {"accept_gap": 0.05}))
    print_table("RTS-GMLC on one bus from 1 January, looking 36 hours ahead", [old, new])
    print(
        f"It is {old['s a day'] / new['s a day']:.1f} times as fast (target: at least 4), for "
        f"{new['objective'] / old['objective'] - 1:.2%} more cost (target: at most 1.2%)."
    )


def run(quick: bool) -> None:
    against_peers(quick)
    if rts_folder():
        month = closed_loop("July", rts_gmlc(JULY | ({"days": 3} if quick else {}), {}))
        print_table("RTS-GMLC on one bus", [month])
        five_minutes(3 if quick else 7)
        accepting(3 if quick else 13)
    else:
        print("\nSet RTS_GMLC to that system's folder to time its closed loops.")
