"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import importlib

SUITES = (
    "ac_feedback",
    "ac_power_flow",
    "against_first_release",
    "against_peers",
    "commitment",
    "controllers",
    "growth",
    "linear_windows",
    "matpower_cases",
    "plexos",
    "reading",
    "security",
    "sites",
    "stepping",
    "studies",
    "valve_points",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; the default is all")
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer rounds")
    arguments = parser.parse_args()
    for unknown in set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown}")
    for suite in arguments.suites or SUITES:
        importlib.import_module(f"benchmarks.{suite}").run(arguments.quick)
