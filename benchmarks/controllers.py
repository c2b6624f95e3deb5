"""What each controller's look-ahead is worth: the share of the gap from `myopic` to perfect foresight that it closes.

    python -m benchmarks.controllers [--quick] [CASE ...]

A case is a bundled name or `rts-gmlc`, whose folder RTS_GMLC names. `margin` and `forecasters` are further studies.
"""

import argparse
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tables import print_table
from examples.scenario_mpc import SLOW_UNITS
from experiments import load_scenario
from experiments.runner import Runner, realisation
from experiments.scenario.bundled import bundled_names
from mpc.control.forecasts import Outlook
from plant.simulation.simulator import Simulation

SEED = 2025  # nothing was tuned on it
RTS = Path(os.environ.get("RTS_GMLC", Path(__file__).resolve().parents[2] / "shared" / "data" / "rts-gmlc"))
POLICIES = {
    "24h": {"horizon": "24h"},
    "6h": {"horizon": "6h"},
    "1h plan": {"horizon": 1, "terminal": "plan"},
    "6h plan auto": {"horizon": "6h", "terminal": "plan", "forecast": "auto"},
    "6h plan auto margin": {"horizon": "6h", "terminal": "plan", "forecast": "auto", "margin": 0.99},
}
# The closed loop is the myopic policy, and the others inherit from it.
COMPARED = {
    "policies": POLICIES,
    "controller.horizon": 1,
    "controller.terminal": "share",
    "controller.margin": 0,
}
RUNS = {
    "dlc118": 4,
    "edrp10": 10,
    "hubs3": 12,
    "microgrid": 5,
    "uc10": 5,
}  # their solves are slow; others have 30
NOISES = {
    "white": {"kind": "gaussian", "std": 0.03},
    "biased": {"kind": "uniform", "low": 0.035, "high": 0.1},
    "correlated": {"kind": "ar1", "std": 0.05, "correlation_hours": 6},
}


def objectives(runner: Runner, runs: Iterable[int]) -> list[dict[str, float]]:
    rows = []
    for run in runs:
        outcomes = runner.run(run)
        rows.append({name: outcome.figures["objective"] for name, outcome in outcomes.items()})
        if failures := sum(outcome.figures["solver"]["failures"] for outcome in outcomes.values()):
            print(f"{runner.scenario.name}, run {run}: {failures} solves failed.")
    return rows


def ratio(part: pd.Series, whole: pd.Series) -> str:
    """Of two means over paired runs, in per cent, with Fieller's 95% interval."""
    top, bottom = part.mean(), whole.mean()
    spread = np.cov(part, whole) / len(part) * stats.t.ppf(0.975, len(part) - 1) ** 2
    a, b, c = bottom**2 - spread[1, 1], top * bottom - spread[0, 1], top**2 - spread[0, 0]
    if a <= 0:  # the whole cannot be told from 0
        return f"{100 * top / bottom:.0f} (unbounded)"
    low, high = (100 * (b + sign * np.sqrt(max(b * b - a * c, 0))) / a for sign in (-1, 1))
    return f"{100 * top / bottom:.0f} ({low:.0f} to {high:.0f})"


def shares(case: str, rows: list[dict[str, float]]) -> dict[str, object]:
    runs = pd.DataFrame(rows)
    gap = runs["closed_loop"] - runs["perfect_foresight"]
    size = gap.mean() / abs(runs["perfect_foresight"].mean())
    row: dict[str, object] = {"case": case, "runs": len(runs), "gap, %": f"{100 * size:.3f}"}
    for name in ("open_loop", *POLICIES):
        # Below the solvers' tolerance there is no gap to share out.
        row[name] = ratio(runs["closed_loop"] - runs[name], gap) if size > 1e-6 else "no gap"
    return row


def bundled(case: str, quick: bool) -> dict[str, object]:
    runner = Runner(load_scenario(case, {**COMPARED, "run.seed": SEED}))
    return shares(case, objectives(runner, range(3 if quick else RUNS.get(case, 30))))


def rts_gmlc(quick: bool) -> dict[str, object]:
    """Its wind is replayed, so the runs are pairs of days spread over the year."""
    document = {
        "model": "deed",
        "case": {"rts_gmlc": RTS, "network": False},
        "weights": {"fuel": 1, "emission": 0},
    }
    rows = []
    for day in range(10, 360, 120 if quick else 30):
        settings = {**COMPARED, "run": {"start_day": day, "days": 2}}
        rows += objectives(Runner(load_scenario(document, settings)), [0])
    return shares("RTS-GMLC", rows)


def margin(quick: bool) -> None:
    """The same closed loop with a margin of 0.99 and without, on the same draws."""
    rows: list[dict[str, object]] = []
    for label, source, keys in (
        ("slow units, measured late", SLOW_UNITS, {}),
        ("slow units, measured now", SLOW_UNITS, {"controller.measurement": "current"}),
        ("tou10", "tou10", {}),
    ):
        settings = {"controller.scenarios": 0, "policies": {"margin": {"margin": 0.99}}, "run.seed": SEED}
        runner, runs = Runner(load_scenario(source, settings | keys)), []
        for run in range(10 if quick else 200):
            actual, figures = realisation(runner.scenario, run), {}
            for name in ("closed_loop", "margin", "perfect_foresight"):
                began, controller = time.process_time(), runner.policies.controller(name, actual)
                record = Simulation(runner.model, actual, controller, delayed=runner.delayed).run()
                figures[name, "cpu"] = time.process_time() - began
                figures |= {
                    (name, key): value for key, value in runner.model.figures(record.readings).items()
                }
            runs.append(figures)
        frame = pd.DataFrame(runs).rename(columns=" ".join)
        plain, kept = (
            frame[f"{name} objective"] - frame["perfect_foresight objective"]
            for name in ("closed_loop", "margin")
        )
        short, less = frame["closed_loop unserved_mwh"], frame["margin unserved_mwh"]
        rows.append(
            {
                "case": label,
                "regret": f"{plain.mean():,.0f} to {kept.mean():,.0f}",
                "cut, %": ratio(plain - kept, plain),
                "unserved, MWh": f"{short.mean():.1f} to {less.mean():.1f}",
                "unserved cut, %": ratio(short - less, short),
                "time, ratio": frame["margin cpu"].sum() / frame["closed_loop cpu"].sum(),
            }
        )
    print_table(f"What margin = 0.99 changes, over {len(frame)} paired runs", rows)


def forecasters(quick: bool) -> None:
    """Root mean square errors over the next six hours, as a share of the nominal forecast's."""
    rows: list[dict[str, object]] = []
    for label, noise in NOISES.items():
        scenario = load_scenario(
            "gtdr6", {"disturbance": [{"target": "demand", **noise}], "run": {"days": 7, "seed": SEED}}
        )
        runs, errors = [realisation(scenario, run) for run in range(3 if quick else 20)], {}
        for method in ("nominal", "bias", "ar", "auto", "fading"):
            expect = Outlook(scenario.model, method).expect
            misses = [
                expect(a[:t], slice(t, t + 6))[:, 0] - a[t : t + 6, 0] for a in runs for t in range(1, 163)
            ]
            errors[method] = np.sqrt(np.mean(np.square(misses)))
        rows.append(
            {
                "noise": label,
                **{method: f"{error / errors['nominal']:.3f}" for method, error in errors.items()},
            }
        )
    print_table(f"Forecast error beside the nominal forecast's, over {len(runs)} weeks", rows)


def run(quick: bool, cases: Sequence[str] = ()) -> None:
    cases = cases or [*bundled_names(), "rts-gmlc", "margin", "forecasters"]
    rows = [bundled(case, quick) for case in cases if case not in ("rts-gmlc", "margin", "forecasters")]
    if "rts-gmlc" in cases and RTS.is_dir():
        rows.append(rts_gmlc(quick))
    elif "rts-gmlc" in cases:
        print("RTS-GMLC is left out. Set RTS_GMLC to its folder.")
    if rows:
        print_table(
            "Per cent of the gap from myopic to perfect foresight that is closed, with 95% intervals", rows
        )
    if "margin" in cases:
        margin(quick)
    if "forecasters" in cases:
        forecasters(quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help="the default is all")
    parser.add_argument("--quick", action="store_true", help="a few runs of each")
    run(**vars(parser.parse_args()))
