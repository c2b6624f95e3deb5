"""Made the folders under version1/studies and version1/network. It runs on deedmpc 0.1.0 only.

Usage: python make_version1.py FOLDER, where FOLDER holds the scenarios.
"""

import os
import sys
from contextlib import suppress
from unittest.mock import patch

from experiments import checkpoint, compare, converge, montecarlo, pareto, plan, reproduce, sweep
from experiments.output.folder import OutputFolder
from experiments.sampling.journal import Journal

SCENARIO = "scenario.toml"


def stopped_montecarlo(out):
    """Stopped after two of five runs."""
    append = Journal.append

    def append_and_stop(self, batch):
        append(self, batch)
        if batch.rows[0]["run"] == 1:
            raise KeyboardInterrupt

    with patch.object(Journal, "append", append_and_stop), suppress(KeyboardInterrupt):
        montecarlo(SCENARIO, 5, jobs=1, out=out)


def stopped_comparison(out):
    """Stopped after three steps of the closed loop."""
    save = checkpoint.Checkpoint._save

    def save_and_stop(self, record):
        save(self, record)
        if "closed_loop" in self._name and record.steps_done == 3:
            raise KeyboardInterrupt

    with patch.object(checkpoint.Checkpoint, "_save", save_and_stop), suppress(KeyboardInterrupt):
        compare(SCENARIO, out=out)


if __name__ == "__main__":
    checkpoint.INTERVAL_SECONDS, OutputFolder.write_report = 0, lambda *_: None  # plots would only add bulk
    os.chdir(sys.argv[1])
    plan(SCENARIO, out="studies/plan")
    converge(SCENARIO, starts=[0, 2], levels=[0.5], out="studies/converge")
    sweep(SCENARIO, "controller.horizon", [1, "day"], runs=2, jobs=1, out="studies/sweep")
    pareto(SCENARIO, points=3, out="studies/pareto")
    reproduce("gtdr6", out="studies/reproduce")
    stopped_montecarlo("studies/part_done")
    os.chdir("network")
    compare(SCENARIO, out="compare")
    stopped_montecarlo("part_done")
    stopped_comparison("interrupted")
