"""One closed loop, day by day, in a process of its own. It also runs on the packages of release 0.2.

It reads the arguments of `load_scenario` as a line of JSON. After each day it prints `null` and waits for a line.
In the end it prints each day's CPU seconds and memory, the peak of its memory, and the run's figures.
"""

import json
import time
import warnings
from itertools import pairwise
from pathlib import Path

import psutil

from experiments import load_scenario

try:
    from experiments.runs.runner import Runner
except ModuleNotFoundError:  # in release 0.2
    from experiments.runner import Runner

    Runner.policy = Runner._policy

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scenario = load_scenario(*json.loads(input()))
    clock, memory, done = [time.process_time()], [], []

    def advance(steps: int) -> None:
        done.append(steps)
        if len(done) % scenario.case.timeline.steps_per_day == 0:
            clock.append(time.process_time())
            memory.append(psutil.Process().memory_info().rss / 1e6)
            input("null\n")

    runner = Runner(scenario)
    actual = runner.model.realise(scenario.disturbances, 0)
    figures = runner.policy("closed_loop", actual, None, advance, predictions=False).figures
    seconds = [end - start for start, end in pairwise(clock)]
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    peak = next((int(line.split()[1]) * 1024e-6 for line in lines if line.startswith("VmHWM")), max(memory))
    print(json.dumps({"seconds": seconds, "mb": memory, "peak_mb": peak, "figures": figures}, default=float))
