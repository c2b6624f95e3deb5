"""What each controller's look-ahead is worth: the share of the gap from `myopic` to perfect foresight that it closes.

    python -m benchmarks.controllers [--quick] [CASE ...]

A case is a bundled name or `rts-gmlc`, whose folder RTS_GMLC names.
`margin`, `far` and `forecasters` are further studies.
"""

import argparse
import os
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tables import print_table
from examples.scenario_mpc import SLOW_UNITS
from experiments import load_scenario
from experiments.runs.runner import Runner, realisation
from experiments.scenario.bundled import bundled_names, copy_case
from mpc.control.forecasting.forecaster import Forecaster
from plant.simulation.simulator import Simulation

SEED = 2025  # nothing was tuned on it
RTS = Path(os.environ.get("RTS_GMLC", Path(__file__).resolve().parents[2] / "shared" / "data" / "rts-gmlc"))
MYOPIC = {"horizon": 1, "terminal": "share", "margin": 0}
# Others have 30. Slow cases have fewer, and those whose gap comes from rare runs more. Two have no draws.
RUNS = {
    "depot": 1,
    "dlc30": 100,
    "dlc118": 3,
    "edrp10": 6,
    "home": 1,
    "hubs3": 12,
    "microgrid": 4,
    "uc10": 40,
}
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


def ratio(part: pd.Series, whole: pd.Series, digits: int = 0) -> str:
    """Of two means over paired runs, in per cent, with Fieller's 95% interval."""
    top, bottom = part.mean(), whole.mean()
    if len(part) < 2:
        return f"{100 * top / bottom:z.{digits}f}"
    spread = np.cov(part, whole) / len(part) * stats.t.ppf(0.975, len(part) - 1) ** 2
    a, b, c = bottom**2 - spread[1, 1], top * bottom - spread[0, 1], top**2 - spread[0, 0]
    if a <= 0:  # the whole cannot be told from 0
        return f"{100 * top / bottom:.0f} (unbounded)"
    low, high = (100 * (b + sign * np.sqrt(max(b * b - a * c, 0))) / a for sign in (-1, 1))
    return f"{100 * top / bottom:z.{digits}f} ({low:z.{digits}f} to {high:z.{digits}f})"


def compared(written: dict[str, object]) -> dict[str, object]:
    """The policies beside a case's own closed loop. `written` is the controller that `init` gives it."""
    six_hours = {"6h": MYOPIC | {"horizon": "6h"}, "init": written, "init, 6h": written | {"horizon": "6h"}}
    return {"policies": {"myopic": MYOPIC, **six_hours}, "run.seed": SEED}


def written_by_init(case: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        copy_case(case, Path(folder), better=True)
        return tomllib.loads(Path(folder, "scenario.toml").read_text(encoding="utf-8"))["controller"]


def shares(case: str, rows: list[dict[str, float]]) -> dict[str, object]:
    runs = pd.DataFrame(rows).rename(columns={"closed_loop": "own"})
    gap = runs["myopic"] - runs["perfect_foresight"]
    size = gap.mean() / abs(runs["perfect_foresight"].mean())
    row: dict[str, object] = {"case": case, "runs": len(runs), "gap, %": f"{100 * size:.3f}"}
    gains = {name: runs["myopic"] - runs[name] for name in ("open_loop", "own", "6h", "init", "init, 6h")}
    for name, gain in (gains | {"init less own": runs["own"] - runs["init"]}).items():
        # Below the solvers' tolerance there is no gap to share out.
        row[name] = ratio(gain, gap, digits=int(name not in gains)) if size > 1e-6 else "no gap"
    print(row, file=sys.stderr, flush=True)
    return row


def bundled(case: str, quick: bool) -> dict[str, object]:
    runner = Runner(load_scenario(case, compared(written_by_init(case))))
    return shares(case, objectives(runner, range(min(3 if quick else 100, RUNS.get(case, 30)))))


def rts_gmlc(quick: bool) -> dict[str, object]:
    """Its wind is replayed, so the runs are pairs of days spread over the year."""
    document = {
        "model": "deed",
        "case": {"rts_gmlc": RTS, "network": False},
        "weights": {"fuel": 1, "emission": 0},
    }
    rows = []
    for day in range(10, 360, 120 if quick else 30):
        settings = compared(written_by_init("gtdr6")) | {"run.start_day": day, "run.days": 2}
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


def far(quick: bool) -> None:
    """An undisturbed site in half-hours, with a demand charge, a diesel set, a battery and a seasonal store."""
    days = 60 if quick else 365
    hour, share = np.arange(48 * days) / 2, days / 365
    season, evening = np.cos(2 * np.pi * (hour / 24 / days - 0.7)), np.exp(-(((hour % 24 - 18) / 2) ** 2))
    demand = (1 + season / 4 + evening / 2) * np.random.default_rng(SEED).uniform(0.85, 1.15, days).repeat(48)
    price = np.where(hour % 24 < 6, 60, 100) + 30 * season
    stores = {"name": ["Battery", "Seasonal"], "power_mw": [0.3, 0.1], "energy_mwh": [1, 100 * share]}
    case = {
        "step_minutes": 30,
        "series": pd.DataFrame({"step": range(len(hour)), "demand": demand, "import_price": price}),
        "generators": pd.DataFrame([{"name": "Diesel", "p_min": 0, "p_max": 0.5, "cost_linear": 300}]),
        "storage": pd.DataFrame(stores | {"round_trip_efficiency": [0.9, 0.8]}),
        "grid": {"import_mw": 5, "demand_charge": 30_000 * share},
    }
    settings = {"weights": {"fuel": 1, "emission": 0}, "policies": {"plan": {"terminal": "plan"}}}
    runner = Runner(load_scenario({"model": "deed", "case": case}, settings))
    rows: list[dict[str, object]] = []
    for name in ("closed_loop", "plan", "perfect_foresight"):
        began = time.process_time()
        objective = runner.policy(name, runner.model.forecast, None, None).figures["objective"]
        rows.append(
            {"policy": name, "objective": f"{objective:,.0f}", "seconds": time.process_time() - began}
        )
    print_table(f"A site with a demand charge and a slow store, over {days} days", rows)


def forecasters(quick: bool) -> None:
    """Root mean square errors over the next six hours, as a share of the nominal forecast's."""
    rows: list[dict[str, object]] = []
    for label, noise in NOISES.items():
        scenario = load_scenario(
            "gtdr6", {"disturbance": [{"target": "demand", **noise}], "run": {"days": 7, "seed": SEED}}
        )
        runs, errors = [realisation(scenario, run) for run in range(3 if quick else 20)], {}
        for method in ("nominal", "bias", "ar", "auto", "fading"):
            expect = Forecaster(scenario.model, method).expect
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


STUDIES = {"margin": margin, "far": far, "forecasters": forecasters}


def run(quick: bool, cases: Sequence[str] = ()) -> None:
    cases = cases or [*bundled_names(), "rts-gmlc", *STUDIES]
    rows = [bundled(case, quick) for case in cases if case not in ("rts-gmlc", *STUDIES)]
    if "rts-gmlc" in cases and RTS.is_dir():
        rows.append(rts_gmlc(quick))
    elif "rts-gmlc" in cases:
        print("RTS-GMLC is left out. Set RTS_GMLC to its folder.")
    if rows:
        print_table(
            "Per cent of the gap from myopic to perfect foresight that is closed, with 95% intervals", rows
        )
    for name in (name for name in STUDIES if name in cases):
        STUDIES[name](quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help="the default is all")
    parser.add_argument("--quick", action="store_true", help="a few runs of each")
    run(**vars(parser.parse_args()))
