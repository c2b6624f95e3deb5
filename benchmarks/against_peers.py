"""This toolkit against loops written by hand, do-mpc, CVXPY and PyPSA on the same closed loops, as Markdown tables."""

import argparse
from collections.abc import Mapping
from importlib.metadata import version
from importlib.util import find_spec
from statistics import mean, median

from benchmarks.peers.measures import (
    DO_MPC,
    OURS,
    Timing,
    controller_steps,
    fleet_steps,
    loss_free_steps,
    monte_carlo_runs,
    rolling_windows,
    rts_windows,
    weeks,
)
from benchmarks.workloads import rts_folder

PACKAGES = ("deedmpc", "casadi", "piqp", "do_mpc", "cvxpy", "clarabel", "pypsa", "linopy", "highspy")


def run(quick: bool = False) -> None:
    """Times are CPU time."""
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES if name == "deedmpc" or find_spec(name)))

    size = {"days": 1, "rounds": 2} if quick else {"days": 3, "rounds": 5}
    _steps("`gtdr-deed` on `gtdr6`, 24 steps ahead", controller_steps(**size))
    _steps("loss-free `deed`", loss_free_steps(**size))
    _steps("60 units", fleet_steps(60, steps=24, rounds=1 if quick else 3))

    timings = weeks(rounds=3 if quick else 10)
    _table("A week of `gtdr6`: the build and three policies, with the plant", timings, _costs(timings))

    if _has("do_mpc"):
        timings = monte_carlo_runs(rounds=3 if quick else 10)
        _table(
            f"One Monte Carlo run (three policies, plant and metrics) against 24 steps of {DO_MPC}",
            timings,
            {},
        )
    if _has("pypsa"):
        _rolling_horizon(quick)


def _rolling_horizon(quick: bool) -> None:
    print(
        "\nPyPSA rebuilds its model for each window. These are what that costs a user, and compare no solvers."
    )
    timings = rolling_windows(steps=4 if quick else 12, rounds=1 if quick else 2)
    columns = {"largest difference, MW": _differences(timings), **_costs(timings)}
    _table("A window of loss-free `deed`, end to end", timings, columns)
    if folder := rts_folder():
        timings = rts_windows(folder, steps=4 if quick else 24)
        _table(
            "A controller step on RTS-GMLC, one bus",
            timings,
            {"relative difference in cost": _differences(timings)},
        )
    else:
        print("\nSet RTS_GMLC to that system's folder to compare with PyPSA on it.")


def _has(package: str) -> bool:
    if not (found := find_spec(package)):
        print(f"\n{package} is left out, since it is not installed. It comes with the extra `bench`.")
    return bool(found)


def _steps(case: str, timings: Mapping[str, Timing]) -> None:
    builds = {name: f"{timing.build:.2f}" for name, timing in timings.items()}
    columns = {"build, s": builds, "largest difference, MW": _differences(timings), **_costs(timings)}
    _table(f"A controller step: {case}", timings, columns)


def _differences(timings: Mapping[str, Timing]) -> dict[str, str]:
    return {name: f"{timing.difference:.1e}" for name, timing in timings.items() if name != OURS}


def _costs(timings: Mapping[str, Timing]) -> dict[str, dict[str, str]]:
    shares = {name: f"{timing.cost:+.0e}" for name, timing in timings.items() if name != OURS}
    return {"closed loop's cost over ours, less 1": shares}


def _table(title: str, timings: Mapping[str, Timing], extra: Mapping[str, Mapping[str, str]]) -> None:
    """A row for each contender. A ratio is its time over ours."""
    columns: dict[str, Mapping[str, str]] = {"timed": {n: str(len(t.seconds)) for n, t in timings.items()}}
    for label, average in (("median", median), ("mean", mean)):
        seconds = {name: average(timing.seconds) for name, timing in timings.items()}
        columns[f"{label}, ms"] = {name: f"{1000 * value:.2f}" for name, value in seconds.items()}
        columns[f"ratio of {label}s"] = {
            name: f"{value / seconds[OURS]:.1f}" for name, value in seconds.items()
        }
    columns["fallbacks"] = {n: str(t.fallbacks) for n, t in timings.items() if n.startswith(OURS)}
    columns |= extra
    rows = [["tool", *columns], ["---", *["---:"] * len(columns)]]
    rows += [[name, *(column.get(name, "") for column in columns.values())] for name in timings]
    print(f"\n### {title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer steps and rounds")
    run(parser.parse_args().quick)
