"""Each plan that a policy makes, in the columns of its CSV."""

import copy

import numpy as np
import pandas as pd

from mpc.control.controllers import Optimising
from mpc.control.planner import Plan
from mpc.control.policies import Policies
from mpc.program.model import Model
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.errors import InputError
from plant.simulation.simulator import Record

MAX_VALUES = 20_000_000


def refuse_too_many(model: Model, policies: Policies) -> None:
    timeline = model.timeline
    rows = 2 * len(timeline)  # of the open loop and perfect foresight
    for name, settings in policies.settings.items():
        if isinstance(controller := policies.controller(name, model.forecast), Optimising):
            plans = len(timeline.days) if settings.every == "day" else -(-len(timeline) // settings.every)
            rows += plans * controller.planner.horizon.steps
    if (size := rows * len(model.columns)) > MAX_VALUES:
        raise InputError(
            f"The predictions would hold up to {size:,} values, above the limit of {MAX_VALUES:,}. "
            "Lower run.days or controller.horizon."
        )


class Predictions:
    """The plant meters each plan on the series that it assumed, so a plan has every column that a run has."""

    def __init__(self, model: Model, controller: Optimising) -> None:
        self._model, self._controller = model, controller
        self._state = model.initial_state()
        self._latest: Plan | None = None
        self._readings: dict[int, Array] = {}

    def after_step(self, record: Record) -> None:
        controller, plan = self._controller, self._controller.plan
        if plan is not None and plan is not self._latest and controller.expected is not None:
            situation = Situation(plan.start, controller.expected, self._state)
            self._readings[plan.start] = controller.planner.rehearse(plan, situation).readings
        self._latest, self._state = plan, copy.deepcopy(record.state)

    def frame(self) -> pd.DataFrame:
        plans = self._readings
        frame = pd.DataFrame(np.vstack(list(plans.values())) + 0.0, columns=self._model.columns)
        frame.insert(0, "made_at", np.repeat(list(plans), [len(rows) for rows in plans.values()]))
        frame.insert(1, "step", frame["made_at"] + frame.groupby("made_at").cumcount())
        return frame
