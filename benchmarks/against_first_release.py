"""This version against a release from the git history. The two take turns on each workload."""

import argparse
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder, workloads

RELEASES = {"0.1": "b98a34f", "0.2": "c23bfc3"}
ROOT = Path(__file__).resolve().parents[1]
SLOW = ("600 units", "288 steps", "RTS-GMLC, network")  # these get one round, and none in a quick run
YEAR = "RTS-GMLC, a year"

Figures = dict[str, Any]


@contextmanager
def release(commit: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        archive = Path(folder) / "tree.tar"
        if subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=False).returncode:
            raise SystemExit(f"This suite needs a git clone whose history has the commit {commit}.")
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def _worker(tree: Path) -> Iterator[Callable[[str], Figures]]:
    """A process that runs our workloads on the packages in `tree`."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [sys.executable, "-P", ROOT / "benchmarks" / "workloads.py"]
    environment = os.environ | threads | {"PYTHONPATH": str(tree)}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def ask(name: str) -> Figures:
            assert process.stdin and process.stdout
            print(name, file=process.stdin, flush=True)
            return dict(json.loads(process.stdout.readline()))

        yield ask


def _row(name: str, version: str, old: Sequence[Figures], new: Sequence[Figures]) -> dict[str, object]:
    row: dict[str, object] = {"workload": name}
    for key, unit, factor in (("step", "ms", 1000), ("whole", "s", 1)):
        row[f"{key}, {version}, {unit}"] = factor * median(lap[key] for lap in old)
        row[f"{key}, {unit}"] = factor * median(lap[key] for lap in new)
        row[f"{key}, times as fast"] = median(a[key] / b[key] for a, b in zip(old, new, strict=True))
    for policy in ("closed_loop", "perfect_foresight"):
        row[policy] = f"{new[0]['objectives'][policy] / old[0]['objectives'][policy] - 1:+.0e}"
    for label, lap in ((f"fall back, {version}", old[0]), ("fall back", new[0])):
        row[label] = (
            f"{(lap['solver']['fallbacks'] + lap['solver']['failures']) / lap['solver']['solves']:.1%}"
        )
    row["restarts"] = f"{new[0]['restarts']} of {new[0]['solver']['solves']}"
    if name == YEAR:
        print(f"Peak memory: {old[0]['peak_mb']} MB in {version}, and {new[0]['peak_mb']} MB now.")
    return row


def run(
    quick: bool = False, names: Sequence[str] = (), version: str = "0.1", rounds: int | None = None
) -> None:
    """The year takes minutes, so it runs only by name. Name it alone, or the peak memory may be another's."""
    names = names or [name for name in workloads() if name != YEAR and not (quick and name in SLOW)]
    rows = []
    with release(RELEASES[version]) as tree, _worker(tree) as old, _worker(ROOT) as new:
        for name in names:
            laps = [
                (old(name), new(name)) for _ in range(rounds or (1 if quick or name in (*SLOW, YEAR) else 3))
            ]
            rows.append(_row(name, version, *zip(*laps, strict=True)))
    print_table("CPU time, and the relative change in each objective", rows)
    if rts_folder() is None:
        print("\nSet RTS_GMLC to that system's folder to add its workloads.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {'; '.join(workloads())}")
    parser.add_argument("--quick", action="store_true", help="one round, without the slowest workloads")
    parser.add_argument("--release", choices=RELEASES, default="0.1", help="the one to compare with")
    parser.add_argument("--rounds", type=int, help="for each workload; a ratio is their median")
    arguments = parser.parse_args()
    for unknown in set(arguments.names) - set(workloads()):
        parser.error(f"there is no workload '{unknown}'")
    run(arguments.quick, arguments.names, arguments.release, arguments.rounds)
