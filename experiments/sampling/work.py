"""One batch of runs, as a worker does it. It needs nothing but the bytes that it is sent."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from experiments.core import DEMAND, REGULATION, UNSERVED
from experiments.progress import Advance
from experiments.runs.runner import Outcome, Runner, beside_others
from mpc.control.controllers import SolverCounts
from mpc.program.model import Model
from plant.equipment.grid import IMPORTED
from plant.equipment.thermal.units import GENERATED
from plant.errors import InputError

FAN_RUNS = 200  # only these first runs keep their paths, so memory stays flat
FAN_POINTS = 200
FAN_COLUMNS = (DEMAND, GENERATED, IMPORTED, REGULATION, UNSERVED)
COUNTS = vars(SolverCounts())

Row = dict[str, Any]


@dataclass
class Batch:
    rows: list[Row] = field(default_factory=list)
    paths: list[pd.DataFrame] = field(default_factory=list)
    seconds_per_run: float = 0.0
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)  # each policy's CSV, of the run on show


def metric_names(model: Model, policies: Sequence[str]) -> list[str]:
    blank = model.figures(np.zeros((1, len(model.columns))))
    return [*beside_others(blank, 0.0, 0.0 if "open_loop" in policies else None), "loss_of_load_hours"]


def fan_columns(model: Model) -> list[str]:
    return [name for name in FAN_COLUMNS if name in model.columns]


def run_batch(
    runner: Runner,
    numbers: list[int],
    names: Sequence[str] = (),
    shown: int | None = None,
    counting: Callable[[int], Advance] | None = None,
) -> Batch:
    """The run that is `shown` comes with its CSVs. `counting` gives the counter of a run's steps."""
    batch, began = Batch(), time.monotonic()
    for number in numbers:
        try:
            outcomes = runner.run(number, advance=counting(number) if counting else None, names=names)
        except InputError:
            raise  # it would spoil every run
        except Exception as error:
            text = " ".join(f"{type(error).__name__}: {error}".split())
            batch.rows += [{"run": number, "policy": name, "error": text} for name in names or runner.names]
            continue
        for name, outcome in outcomes.items():
            metrics = _metrics(runner.model, outcome)
            batch.rows.append({"run": number, "policy": name, **metrics, "error": "none"})
        if number == shown:
            batch.frames = {name: outcome.frame(runner.model) for name, outcome in outcomes.items()}
        if number < FAN_RUNS:
            batch.paths.append(_paths(runner.model, number, outcomes))
    batch.seconds_per_run = (time.monotonic() - began) / len(numbers)
    return batch


def _metrics(model: Model, outcome: Outcome) -> Row:
    unserved, demand = (outcome.record.readings[:, model.meter_index[key]] for key in (UNSERVED, DEMAND))
    # A kW is noise to a utility, but not to a house.
    short = unserved > min(1e-3, 1e-4 * np.abs(demand).max())
    counts = {f"solver_{name}": value for name, value in (COUNTS | outcome.figures["solver"]).items()}
    return outcome.figures | {"loss_of_load_hours": float(short.sum() * model.timeline.step_hours)} | counts


def _paths(model: Model, number: int, outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """A few series of each policy. Long runs are averaged over blocks of steps."""
    names = fan_columns(model)
    steps, columns = len(model.timeline), [model.columns.index(name) for name in names]
    firsts = np.arange(0, steps, -(-steps // FAN_POINTS))
    sizes = np.diff(firsts, append=steps)[:, None]
    means = [np.add.reduceat(o.record.readings[:, columns], firsts) / sizes for o in outcomes.values()]
    policies, starts = np.repeat(list(outcomes), len(firsts)), np.tile(firsts, len(outcomes))
    series = dict(zip(names, np.vstack(means).round(6).T, strict=True))
    return pd.DataFrame({"run": number, "policy": policies, "step": starts, **series})
