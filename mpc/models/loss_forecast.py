"""The losses that an operator would forecast: those of an AC power flow on each day's lossless plan."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from mpc.blocks.ac import AcLosses, LossForecast
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner
from mpc.control.stages.resolution import resolution_of
from mpc.program.model import Model
from mpc.program.situation import Situation
from mpc.solvers.settings import SolverSettings
from plant.simulation.simulator import rehearse

# Takes a title and a count, and gives a function that advances it.
Progress = Callable[[str, int], AbstractContextManager[Callable[[float], None]]]


def forecast_losses(model: Model, progress: Progress) -> None:
    """Once, on the forecast alone, and at the commitment's step if that is longer. Every policy gets the same."""
    studied = resolution_of(model).model
    timeline, island, state = studied.timeline, _block(model).island, studied.initial_state()
    planner = Planner(studied, Horizon.receding(timeline, "day"), model.case[SolverSettings])
    losses = []
    with progress("Forecasting losses", len(timeline.days)) as advance:
        for day in timeline.days:
            plan = planner.plan(Situation(day.start, studied.forecast[day], state))
            for step in range(day.start, day.stop):
                state = rehearse(
                    studied, step, state, studied.forecast[step:], [planner.move(plan, step)]
                ).state
                losses.append(np.bincount(island, state["loss_at_bus"]))
            advance(1)
    demand = studied.forecast[:, studied.signal_index["demand"]].sum(axis=1)
    _block(model).forecast = forecast = LossForecast(timeline.step_minutes, demand, np.transpose(losses))
    if model.coarser:
        model.coarser = partial(_knowing, model.coarser, forecast)


def _knowing(make: Callable[[], Model], forecast: LossForecast) -> Model:
    _block(model := make()).forecast = forecast
    return model


def _block(model: Model) -> AcLosses:
    return next(block for block in model.blocks if isinstance(block, AcLosses))
