"""An operator's study of the forecast: each day is planned and played in the AC plant, and its power flows kept."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from mpc.blocks.ac import losses_of
from mpc.blocks.ac.operating_points import FOR_SCHEDULES, MEASURED
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner
from mpc.control.stages.resolution import resolution_of
from mpc.program.model import Model
from mpc.program.situation import Situation
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array, Indices
from plant.equipment.commitment.settings import is_committed
from plant.simulation.device import State
from plant.simulation.simulator import rehearse

PASSES = 2  # over each day: one planned without any correction, and one with what that found


class NetworkStudy:
    """On the forecast alone, at the commitment's step if that is longer, and only as far as a plan has asked.

    Its days follow each other from the start of the run, so every policy gets the same, whichever asks first.
    """

    def __init__(self, model: Model) -> None:
        losses_of(model.blocks).study = self
        if model.coarser:
            model.coarser = partial(self._shared, model.coarser)
        self._fine = copy.copy(model)  # as it is before it is told of any disturbance
        self._days, self._is_busy = 0, False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_planner"}

    def __call__(self, minutes: Indices) -> State:
        timeline = self._model.timeline
        steps = np.minimum(minutes // timeline.step_minutes, len(timeline) - 1)
        while not self._is_busy and self._days <= timeline.day[steps[-1]]:
            self._is_busy = True  # its own plans get what the last pass found
            try:
                self._study(timeline.days[self._days])
            finally:
                self._is_busy = False
        return {key: rows[steps].T.astype(float) for key, rows in self._found.items()}

    def _shared(self, make: Callable[[], Model]) -> Model:
        losses_of((model := make()).blocks).study = self
        return model

    @cached_property
    def _model(self) -> Model:
        return resolution_of(self._fine).model

    @cached_property
    def _planner(self) -> Planner:
        model = self._model
        return Planner(model, Horizon.receding(model.timeline, "day"), model.case[SolverSettings])

    @cached_property
    def _state(self) -> State:
        """At the start of the next day to be studied."""
        return self._model.initial_state()

    @cached_property
    def _found(self) -> dict[str, Any]:
        """Steps by members, in single precision to halve the memory."""
        steps = len(self._model.timeline)
        sizes = {key: len(self._state[key]) for key in MEASURED}
        if is_committed(self._model.case):
            sizes[FOR_SCHEDULES] = sizes["branch_mvar"]
        return {key: np.zeros((steps, size), np.float32) for key, size in sizes.items()}

    def _study(self, day: slice) -> None:
        model, planner, found = self._model, self._planner, self._found
        running: dict[int, Array] = {}  # in each step of the first pass
        for rows in found.values():
            rows[day] = 0  # an interrupted study may have left some
        for _ in range(PASSES):
            state = self._state
            plan = planner.plan(Situation(day.start, model.forecast[day], state))
            for step in range(day.start, day.stop):
                state = rehearse(model, step, state, model.forecast[step:], [planner.move(plan, step)]).state
                for key in MEASURED:
                    found[key][step] = state[key]
                if FOR_SCHEDULES in found:
                    # A unit that relieves a line by its reactive power would otherwise seem needless once it runs.
                    differs = (running.setdefault(step, state["on"]) != state["on"]).any()
                    earlier = differs * found[FOR_SCHEDULES][step]
                    found[FOR_SCHEDULES][step] = np.maximum(np.abs(state["branch_mvar"]), earlier)
        self._state, self._days = state, self._days + 1
        if self._days == len(model.timeline.days):
            del self._planner
