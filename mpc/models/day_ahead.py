"""Decisions that are announced before each day, on that day's forecast."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from mpc.control.controllers import OnePlan
from mpc.control.planner import Planner, SolverError
from mpc.models.setup import Setup
from mpc.solvers.nlp import Answer
from plant.arrays import Array
from plant.simulation.simulator import Simulation

Announcement = TypeVar("Announcement")


def each_day(
    setup: Setup, announce: Callable[[Setup], Announcement], inputs: Sequence[Array]
) -> list[Announcement]:
    """An announcement for each day. Days whose `inputs` and forecast are alike share one."""
    timeline, made = setup.case.timeline, {}
    arrays = setup.assemble().forecast, timeline.minute, *inputs
    keys = [b"".join(values[day].tobytes() for values in arrays) for day in timeline.days]
    with setup.progress("Announcing", len(set(keys))) as advance:
        for day, key in zip(timeline.days, keys, strict=True):
            if key not in made:
                made[key] = announce(setup.during(day))
                advance(1)
    return [made[key] for key in keys]


def metered(planner: Planner, series: Array, purpose: str) -> tuple[dict[str, float], Answer]:
    """The figures of the best plan for these series."""
    controller = OnePlan(planner, series)
    record = Simulation(planner.model, series, controller).run()
    if controller.plan is None or controller.plan.answer is None:
        raise SolverError(
            f"No solver found a plan for {purpose}. Raise solver.time_limit or solver.max_iterations."
        )
    return planner.model.figures(record.readings), controller.plan.answer
