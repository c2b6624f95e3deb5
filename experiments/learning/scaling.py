"""Observations and moves as scaled vectors, for learning. No scale comes from what is yet to happen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc.control.controllers import Controller
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner
from mpc.program.model import Model
from mpc.program.window import Situation
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array, Indices
from plant.equipment.flexible import FlexibleLoads
from plant.errors import InputError
from plant.simulation.device import Move, Order
from plant.simulation.simulator import Observation, Record, Stepper
from plant.timeline import DAY_MINUTES

Vector = NDArray[np.float32]

LIMIT = 5.0  # of an observation, whose usual range is -1 to 1
MAX_AHEAD = 2000
_ACTIONS = ("order", "regulated", "ceiling", "schedule")


@dataclass(frozen=True, eq=False)
class Actions:
    """An action runs from -1 to 1 over each order's declared range, or else over what the program allows it."""

    index: Mapping[str, slice]
    names: tuple[str, ...]
    low: Array
    high: Array

    @classmethod
    def of(cls, model: Model, solver: SolverSettings, *, imbalance: bool = False) -> "Actions":
        """With `imbalance`, also what may be left short or over on purpose."""
        planner = Planner(model, Horizon.receding(model.timeline, "day"), solver)
        program, peak = planner.program, np.abs(model.forecast[:, model.net_load > 0].sum(axis=1)).max()
        index, names, rows, (low, high) = {}, list[str](), list[int](), _ranges(planner)
        for key, place in program.move_index.items():
            if (role := program.move_roles[key]) not in _ACTIONS and not (imbalance and role == "imbalance"):
                continue
            order = model.orders.get(key) or Order([str(k) for k in range(place.stop - place.start)])
            index[key] = slice(len(rows), len(rows) + len(order.members))
            names += [f"{key}.{name}" for name in order.members]
            rows += range(place.start, place.stop)
            for ends, declared in ((low, order.low), (high, order.high)):
                ends[place] = np.where(np.isfinite(declared), declared, ends[place])
            if role == "imbalance":
                low[place], high[place] = np.where(low[place] < 0, -peak, 0), peak
        low, high = low[rows], high[rows]
        if not np.isfinite([low, high]).all():  # an order with no limit may go to twice what a plan asks
            planned = planner.nominal.orders
            most = 2 * np.abs(planned[:, rows]).max(axis=0) if len(planned) else np.zeros(len(rows))
            most = np.where(most > 1e-6, most, 0.1 * peak)
            low, high = np.where(np.isfinite(low), low, -most), np.where(np.isfinite(high), high, most)
        return cls(index, tuple(names), low, high)

    def move(self, action: Any) -> Move:
        action = np.asarray(action, dtype=float)
        if action.shape != self.low.shape or not np.isfinite(action).all():
            raise InputError(
                f"An action is {len(self.low)} finite numbers, from -1 to 1. This one is {action!r:.200}."
            )
        orders = self.low + (np.clip(action, -1, 1) + 1) / 2 * (self.high - self.low)
        return {key: orders[place] for key, place in self.index.items()}

    def action(self, move: Move) -> Vector:
        orders = np.concatenate([move.get(key, self.low[place]) for key, place in self.index.items()])
        share = (orders - self.low) / np.where(self.high > self.low, self.high - self.low, np.inf)
        return np.asarray(np.clip(2 * share - 1, -1, 1), dtype=np.float32)


def _ranges(planner: Planner) -> tuple[Array, Array]:
    """Each order's least and most on any day. Orders are linear in the variables, so their bounds give these."""
    model, program = planner.model, planner.program
    x, p = (ca.MX.sym("v", program.move_function.nnz_in(k)) for k in (0, 2))
    moves = ca.vec(program.move_function(x, ca.MX.zeros(program.nlp.rows), p))
    linearised = ca.Function("orders", [x, p], [moves, ca.jacobian(moves, x)])
    state, lows, highs = model.initial_state(), list[Array](), list[Array]()
    for day in model.timeline.days:
        problem = program.problem(Situation(day.start, model.forecast[day], state))
        base, slope = linearised(np.zeros(len(problem.lbx)), problem.p)
        slope = slope.sparse()
        rising, falling = slope.maximum(0).copy(), slope.minimum(0).copy()  # old SciPy shares their indices
        for part in (rising, falling):
            part.eliminate_zeros()  # 0 times an infinite bound would be NaN
        for ends, first, second in ((lows, problem.lbx, problem.ubx), (highs, problem.ubx, problem.lbx)):
            orders = base.full().ravel() + rising @ first + falling @ second
            ends.append(orders.reshape(planner.horizon.steps, -1)[: day.stop - day.start])
    return np.vstack(lows).min(axis=0), np.vstack(highs).max(axis=0)


@dataclass(frozen=True, eq=False)
class Observations:
    """The time, the plant's state, and each series from this step on as the closed loop expects it."""

    names: tuple[str, ...]
    clock: Array  # steps by entries
    state_keys: tuple[str, ...]
    ahead: int
    steps: Indices  # of the window, and
    channels: Indices  # of the series, for each entry of the forecast
    scale: Array

    @classmethod
    def of(cls, model: Model, actions: Actions, ahead: int) -> "Observations":
        if not isinstance(ahead, int) or not 1 <= ahead <= MAX_AHEAD:
            raise InputError(f"ahead must be a whole number of steps from 1 to {MAX_AHEAD:,}.")
        timeline, ahead = model.timeline, min(ahead, len(model.timeline))
        angle = 2 * np.pi * timeline.minute / DAY_MINUTES
        clock = np.column_stack([np.sin(angle), np.cos(angle), 1 - np.arange(len(timeline)) / len(timeline)])
        state = _largest_state(model, actions)
        # A status is assumed to last, so one step says it all. What is hidden is left out.
        lengths = {"measured": ahead, "status": 1, "hidden": 0}
        entries = [(step, k) for k, known in enumerate(model.knowledge) for step in range(lengths[known])]
        steps, channels = np.array(entries).T
        names = [
            *("time.sin", "time.cos", "time.left"),
            *(f"state.{key}[{k}]" for key, values in state.items() for k in range(values.size)),
            *(f"{model.channels[k].name}+{step}" for step, k in entries),
        ]
        sizes = np.concatenate([np.ones(3), *map(np.ravel, state.values()), _largest_series(model)[channels]])
        scale = np.where(sizes > 1e-9, sizes, 1.0)
        return cls(tuple(names), clock, tuple(state), ahead, steps, channels, scale)

    def vector(self, observation: Observation) -> Vector:
        assert observation._ahead is not None
        expected = observation._ahead(self.ahead)
        steps = np.minimum(self.steps, len(expected) - 1)  # past the run's end, the last step is repeated
        state = (observation.state[key].ravel() for key in self.state_keys)
        values = np.concatenate([self.clock[observation.step], *state, expected[steps, self.channels]])
        return np.asarray(np.clip(values / self.scale, -LIMIT, LIMIT), dtype=np.float32)


def _largest_series(model: Model) -> Array:
    """A forecast from history is a mean, which has none of the peaks that the history itself has."""
    largest, case = np.abs(model.forecast).max(axis=0), model.case
    if case.past is not None and case.series.history is not None:
        for k, channel in enumerate(model.channels):
            if case.past.actual.has(channel.name):
                largest[k] = np.abs(case.past.actual.numbers(channel.name)).max(initial=largest[k])
    return np.asarray(largest)


def _largest_state(model: Model, actions: Actions) -> dict[str, Array]:
    """What each entry reaches in a day of the lowest orders, or of the highest."""
    largest = {key: np.abs(values) for key, values in model.initial_state().items()}
    days = 7 if model.case.get(FlexibleLoads) else 1  # vehicles keep to a week
    for level in (-1, 1):
        record = Record.blank(model)
        plant = Stepper(model, model.forecast, record=record)
        move = actions.move(np.full(len(actions.low), level))
        for _ in range(min(days * model.timeline.steps_per_day, len(model.timeline))):
            plant.observe()
            plant.step(move)
            largest = {key: np.maximum(values, np.abs(record.state[key])) for key, values in largest.items()}
    return {key: np.where(np.isfinite(values), values, 1.0) for key, values in largest.items()}


class Learned(Controller):
    """A policy that was trained in the environment."""

    def __init__(self, policy: Callable[[Vector], Any], observations: Observations, actions: Actions) -> None:
        self.policy, self.observations, self.actions = policy, observations, actions

    def decide(self, observation: Observation) -> Move:
        return self.actions.move(self.policy(self.observations.vector(observation)))
