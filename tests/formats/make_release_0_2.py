"""Made the folders beside each scenario under release_0_2. It runs on deedmpc 0.2.0 only.

Usage: python make_release_0_2.py FOLDER, where FOLDER holds the scenarios `plain` and `site`.
"""

import os
import sys
from contextlib import suppress
from unittest.mock import patch

from experiments import checkpoint, compare, converge, montecarlo, pareto, plan, reproduce, sweep, value
from experiments.output.folder import OutputFolder
from experiments.sampling.journal import Journal

SCENARIO = "scenario.toml"


def stopped(study, out):
    """Stopped after two of five runs."""
    append = Journal.append

    def append_and_stop(self, batch):
        append(self, batch)
        if batch.rows[-1]["run"] == 1:
            raise KeyboardInterrupt

    with patch.object(Journal, "append", append_and_stop), suppress(KeyboardInterrupt):
        study(SCENARIO, 5, jobs=1, out=out)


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
    os.chdir("plain")
    plan(SCENARIO, out="plan")
    compare(SCENARIO, predictions=True, out="compare")
    montecarlo(SCENARIO, 2, jobs=1, out="montecarlo")
    value(SCENARIO, 2, jobs=1, out="value")
    converge(SCENARIO, starts=[0, 2], levels=[0.5], out="converge")
    sweep(SCENARIO, "controller.horizon", [1, "day"], runs=2, jobs=1, out="sweep")
    pareto(SCENARIO, points=3, out="pareto")
    reproduce("hubs3", out="../reproduce")  # the smallest
    stopped(montecarlo, "part_done_montecarlo")
    stopped(value, "part_done_value")
    stopped_comparison("interrupted")
    os.chdir("../site")
    compare(SCENARIO, out="compare")
    stopped(value, "part_done_value")
    stopped_comparison("interrupted")
