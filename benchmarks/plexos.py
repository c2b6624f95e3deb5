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


def as_in_plexos(folder: Path, copy: Path, *, starts: bool) -> Path:
    """Its model has no battery. It charges a cold start for each start, and again for each stop.

    We have no cost of stopping, so with `starts` a start pays for both.
    """
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("REAL_TIME*", "FormattedData"))
    for path in copy.rglob("gen.csv"):
        gen = pd.read_csv(path).query("`Unit Type` != 'STORAGE'")
        for state in ("Hot", "Warm", "Cold") if starts else ():
            gen[f"Start Heat {state} MBTU"] = 2 * gen["Start Heat Cold MBTU"]
        path.parent.chmod(0o700)  # the copy of what is read-only is so too
        path.unlink()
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
        folders = {
            "all reserves": folder,
            "and no battery": as_in_plexos(folder, Path(scratch) / "battery", starts=False),
            "and PLEXOS's start costs": as_in_plexos(folder, Path(scratch) / "starts", starts=True),
        }
        for network, theirs in PLEXOS.items():
            rows = [fortnight("spinning reserve", folder, days, network=network)]
            rows += [fortnight(k, v, days, network=network, rts_reserves="all") for k, v in folders.items()]
            if not quick:
                for row in rows:
                    row["above PLEXOS, %"] = 100 * (row["cost"] / theirs["cost"] - 1)
                rows.append(dict.fromkeys(rows[0], "") | {"run": "PLEXOS"} | theirs)
            print_table(f"{days} days from 5 July, {'with' if network else 'without'} the network", rows)
