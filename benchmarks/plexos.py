"""RTS-GMLC from 5 to 18 July, day-ahead only, beside the PLEXOS solution that is published with the system."""

import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.commitment import rts_gmlc
from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder
from experiments import load_scenario
from experiments.runs.runner import Runner

PLEXOS = {
    False: {"cost": 26_905_935, "starts": 38, "curtailed, MWh": 13_437, "mean price": 21.90},
    True: {"cost": 27_012_409},
}


def as_in_plexos(folder: Path, copy: Path) -> Path:
    """Its model has no battery, and charges a cold start for each start and again for each stop.

    We have no cost of stopping, so a start pays for both.
    """
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("REAL_TIME*", "FormattedData"))
    for path in copy.rglob("gen.csv"):
        gen = pd.read_csv(path).query("`Unit Type` != 'STORAGE'")
        twice = 2 * gen["Start Heat Cold MBTU"]
        gen = gen.assign(**{f"Start Heat {state} MBTU": twice for state in ("Hot", "Warm", "Cold")})
        path.unlink()  # the copy of a file that is read-only is so too
        gen.to_csv(path, index=False)
    return copy


def fortnight(name: str, folder: Path, days: int, **case: object) -> dict[str, object]:
    case |= {"rts_gmlc": str(folder), "rts_real_time": False}
    with warnings.catch_warnings(action="ignore"):
        runner = Runner(load_scenario(rts_gmlc({"start_day": 186, "days": days}, {}, **case)))
        outcome = runner.run(0, names=["open_loop"])["open_loop"]
    figures, frame = outcome.figures, outcome.frame(runner.model)
    row = {"run": name, "cost": figures["fuel_cost"] + figures["start_cost"], "starts": figures["starts"]}
    row |= {"curtailed, MWh": figures["spilled_mwh"], "mean price": frame["marginal_price"].mean()}
    return row | {"penalties": figures["objective"] - row["cost"], "gap, %": figures["commitment_gap_pct"]}


def run(quick: bool) -> None:
    if not (folder := rts_folder()):
        print("\nSet RTS_GMLC to that system's folder to compare with PLEXOS.")
        return
    days = 2 if quick else 14
    with tempfile.TemporaryDirectory() as scratch:
        edited = as_in_plexos(folder, Path(scratch) / "data")
        for network, theirs in PLEXOS.items():
            rows = [
                fortnight("spinning reserve", folder, days, network=network),
                fortnight("all reserves", folder, days, network=network, rts_reserves="all"),
                fortnight(
                    "and PLEXOS's starts, no battery", edited, days, network=network, rts_reserves="all"
                ),
            ]
            if not quick:
                for row in rows:
                    row["above PLEXOS, %"] = 100 * (row["cost"] / theirs["cost"] - 1)
                rows.append(dict.fromkeys(rows[0], "") | {"run": "PLEXOS"} | theirs)
            print_table(f"{days} days from 5 July, {'with' if network else 'without'} the network", rows)
