"""How the closed loop finds its way back to the open-loop plan (Nwulu and Xia 2015, Figures 5 and 6)."""

import copy
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from experiments.output.labels import Labels, plural
from experiments.output.report import Table
from experiments.progress import progress
from experiments.result import Out, Result
from experiments.runs.runner import Runner
from experiments.scenario.loading import ScenarioLike
from experiments.studies.skeleton import Study
from mpc.control.planner import SolverError
from plant.arrays import Array
from plant.equipment.thermal.units import OUTPUTS, running_at
from plant.errors import InputError
from plant.simulation.simulator import Record, Simulation

UNDISTURBED = "The scenario's disturbances are switched off, so only the start differs from the plan."


def converge(
    scenario: ScenarioLike,
    *,
    starts: Sequence[int] | None = None,
    levels: Sequence[float] = (0.2, 0.5, 0.8),
    tolerance: float = 1.0,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Follow the plan up to each step of `starts`, put every unit at each of `levels`, and close the loop.

    A level is a share of the unit's range. Nothing is disturbed. The distance is the Euclidean norm of the
    units' departures from the plan, and the loop has settled once it stays within `tolerance` MW.
    """
    study = Study("converge", scenario)
    if not len(study.scenario.case.generators):
        raise InputError("converge starts generators off their plan, and this case has none. Use compare.")
    timeline = study.scenario.case.timeline
    day = min(timeline.steps_per_day, len(timeline))
    starts = sorted({0, day // 4, day // 2}) if starts is None else list(starts)
    if not starts or not all(isinstance(s, int | np.integer) and 0 <= s < len(timeline) for s in starts):
        raise InputError(f"starts must be steps of the run, from 0 to {len(timeline) - 1}.")
    if not len(levels) or not all(isinstance(level, int | float) and 0 <= level <= 1 for level in levels):
        raise InputError("levels must be shares of each unit's range, from 0 to 1.")
    if not tolerance > 0:
        raise InputError("tolerance must be above 0 MW.")
    with study.opened(out, formats, plots, "settling", "distances"):
        return _converge(study, starts, levels, tolerance)


def _converge(study: Study, starts: Sequence[int], levels: Sequence[float], tolerance: float) -> Result:
    runner, timeline = Runner(study.scenario), study.scenario.case.timeline
    planned, records = _follow_plan(runner, starts)
    paths, rows = [], []
    with progress("Converging", len(starts) * len(levels)) as advance:
        for start, level in product(starts, levels):
            distance, total, failures = _from_off_plan(runner, planned, records[start], level)
            steps = np.arange(start - 1, len(timeline))  # the first is the off-plan state itself
            columns = {"step": steps, "distance_mw": distance, "generated": total}
            columns["planned"] = planned.sum(axis=1)[np.maximum(steps, 0)]
            paths.append(pd.DataFrame({"start": start, "level": level, **columns}))
            last_away = int(steps[distance > tolerance].max(initial=start - 1))
            settled = last_away + 1 < len(timeline)
            row = {"start": start, "level": level}
            row |= {"first_distance_mw": distance[0], "last_distance_mw": distance[-1]}
            row |= {"settled": settled, "settles_at_step": last_away + 1 if settled else -1}
            rows.append(row | {"failures": failures})
            advance(1)
    settling, distances = pd.DataFrame(rows), pd.concat(paths, ignore_index=True)
    return study.result(
        _finding(settling, tolerance, study.labels),
        [Table("Settling from each start", _shown(settling, study.labels))],
        {"settling": settling, "distances": distances},
        [*study.scenario.case.notes, UNDISTURBED, *_notes(settling, tolerance)],
        {"tolerance_mw": tolerance, "starts": rows},
        f"--starts {','.join(map(str, starts))} --levels {','.join(map(str, levels))} --tolerance {tolerance:g}",
    )


def _follow_plan(runner: Runner, starts: Sequence[int]) -> tuple[Array, dict[int, Record]]:
    """The plan's outputs, and the plant's record as it stands at each start."""
    model, records = runner.model, {0: Record.blank(runner.model)}

    def keep(record: Record) -> None:
        if record.steps_done in starts:
            records[record.steps_done] = copy.deepcopy(record)

    controller = runner.policies.controller("open_loop", model.forecast)
    record = Simulation(model, model.forecast, controller, after_step=keep).run()
    if controller.status == "failed":
        raise SolverError(
            "No solver found the plan to converge to. Raise solver.time_limit or solver.max_iterations."
        )
    return _outputs(runner, record), records


def _from_off_plan(runner: Runner, planned: Array, on_plan: Record, level: float) -> tuple[Array, Array, int]:
    model, units = runner.model, runner.model.case.generators
    record, start = copy.deepcopy(on_plan), on_plan.steps_done
    first = units.p_min + level * (units.p_max - units.p_min)
    record.state |= running_at(first)
    controller = runner.policies.controller("closed_loop", model.forecast)
    Simulation(model, model.forecast, controller, delayed=runner.delayed, record=record).run()
    outputs = np.vstack([first, _outputs(runner, record)[start:]])
    reference = planned[np.maximum(np.arange(start - 1, len(planned)), 0)]
    return np.linalg.norm(outputs - reference, axis=1), outputs.sum(axis=1), controller.counts.failures


def _outputs(runner: Runner, record: Record) -> Array:
    """As metered. A set-point may be out of a unit's reach from an off-plan start."""
    return record.readings[:, runner.model.meter_index[OUTPUTS]]


def _notes(settling: pd.DataFrame, tolerance: float) -> Iterator[str]:
    if (settling["first_distance_mw"] <= tolerance).all():
        yield "Every start is within the tolerance already, so this shows nothing. Lower --tolerance, which is in MW."


def _finding(settling: pd.DataFrame, tolerance: float, labels: Labels) -> str:
    settled = settling[settling["settled"]]
    finding = f"From {len(settled)} of {plural(len(settling), 'off-plan start')} the closed loop settles "
    finding += f"within {labels.amount(tolerance, 'MW', ',.10g')} of the open-loop plan"
    if len(settled):
        finding += f", by move {int((settled['settles_at_step'] - settled['start']).max()) + 1} at the latest"
    if len(settled) < len(settling):
        farthest = labels.amount(settling["last_distance_mw"].max(), "MW", ",.1f")
        finding += f"; the others end up to {farthest} away"
    return f"{finding}."


def _shown(settling: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    factor = labels.factor("MW")
    shown = {
        "Start step": settling["start"],
        "Level": [f"{level:.0%}" for level in settling["level"]],
        labels.heading("Start distance", "MW"): (factor * settling["first_distance_mw"]).round(2),
        labels.heading("End distance", "MW"): (factor * settling["last_distance_mw"]).round(2),
        "Settles at step": settling["settles_at_step"].astype(object).where(settling["settled"], "never"),
    }
    failed = {"Failed solves": settling["failures"]} if settling["failures"].any() else {}
    return pd.DataFrame(shown | failed)
