"""The SimPy simulation: disturbances, controller, units and meters on one clock."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import NamedTuple, Protocol

import numpy as np
import simpy

from plant.arrays import Array
from plant.errors import InputError, suggest, warn
from plant.simulation.device import Move, State, Step
from plant.simulation.system import OTHER_COLUMNS, Phase, System

# From the series seen so far to those expected in a window of steps. Both are steps by channels.
Foresee = Callable[[Array, slice], Array]


@dataclass(frozen=True, eq=False)
class Observation:
    """All that a controller is told when it decides. Nothing in it lies in the future."""

    step: int
    state: State  # last outputs, storage levels and ledgers
    seen: Array  # the actual series so far, as steps by channels
    _signals: dict[str, slice]
    _ahead: Callable[[int | None], Array] | None = field(default=None, repr=False)
    _recorded: dict[str, float | str] = field(default_factory=dict, repr=False)

    def series(self, key: str) -> Array:
        """A signal's actual values so far, as steps by channels."""
        return self.seen[:, self._channels(key)]

    def forecast(self, key: str, steps: int | None = None) -> Array:
        """What the closed loop would expect of a signal, as steps by channels, beginning with this step.

        It has that many `steps`, or fewer where the run ends. The default is the rest of the run.
        """
        if steps is not None and (not isinstance(steps, Integral) or steps < 1):
            raise InputError(f"Ask for a forecast of 1 or more whole steps, not {steps!r}.")
        assert self._ahead is not None
        return self._ahead(steps)[:, self._channels(key)]

    def record(self, **values: float | str) -> None:
        """Add values of your own to this step's row of the policy's CSV, each in a column of its name."""
        for name, value in values.items():
            cell = np.asarray(value)
            if cell.size != 1 or cell.dtype.kind not in "biufU":
                raise InputError(f"Cannot record {name} = {value!r}. Give each name one number or one word.")
            self._recorded[name] = cell.item()

    def _channels(self, key: str) -> slice:
        if key not in self._signals:
            raise InputError(f"This model has no series '{key}'. {suggest(key, self._signals)}")
        return self._signals[key]


class Decider(Protocol):
    status: str

    def decide(self, observation: Observation) -> Move: ...


@dataclass(eq=False)
class Record:
    """A run so far. It is plain data, so that a run can be saved and carried on."""

    state: State
    readings: Array  # steps by columns
    set_points: Array  # steps by members: the orders that regulation may change, as they were given
    steps_done: int = 0
    labels: dict[str, list[str]] = field(default_factory=dict)
    recorded: dict[int, dict[str, float | str]] = field(default_factory=dict)  # by the controller, by step

    @classmethod
    def blank(cls, system: System) -> "Record":
        steps = len(system.timeline)
        units = sum(len(system.orders[key].members) for key in _regulated(system))
        return cls(system.initial_state(), np.zeros((steps, len(system.columns))), np.zeros((steps, units)))


class Stepper:
    """The plant on one realisation, a step at a time: `observe`, then `step`."""

    _step: Step

    def __init__(
        self,
        system: System,
        actual: Array,
        *,
        delayed: bool = False,
        record: Record | None = None,
        foresee: Foresee | None = None,
    ) -> None:
        self._system, self._actual, self._lag = system, actual, int(delayed)
        self._record = record or Record.blank(system)
        self._foresee = foresee or partial(_as_given, system.forecast)
        self._regulated = _regulated(system)
        self._hidden = system.knowledge == "hidden"
        # Filled as time passes, so that no view of it can reach the future.
        self._seen = np.zeros_like(actual)
        self._reveal(slice(0, self._record.steps_done))

    def observe(self) -> Observation:
        """Begin the record's next step."""
        self._disturb(self._record.steps_done)
        return self._observation

    def step(self, move: Move, status: str = "ok") -> None:
        """Finish the step that `observe` began."""
        self._order(move, status)
        _play(self._step, *self._system.phases)
        self._close(self._step.index)

    def _reveal(self, steps: slice) -> None:
        self._seen[steps] = np.where(self._hidden, self._system.forecast[steps], self._actual[steps])

    def _disturb(self, index: int) -> None:
        system, record = self._system, self._record
        so_far = slice(index + 1)
        self._step = Step(system, index, self._actual[so_far], record.state, record.readings[so_far])
        if index >= self._lag:
            self._reveal(slice(index - self._lag, index - self._lag + 1))
        state = {key: value.copy() for key, value in record.state.items()}
        seen = self._seen[: index + 1 - self._lag]
        # Not a method of ours, which would hand the controller a way to the actual series.
        ahead = partial(_ahead, self._foresee, seen, index, len(system.timeline))
        self._observation = Observation(index, state, seen, system.signal_index, ahead)

    def _order(self, move: Move, status: str) -> None:
        step, record = self._step, self._record
        orders = {key: np.array(value, dtype=float, ndmin=1) for key, value in move.items()}
        if orders and not np.isfinite(np.concatenate(list(orders.values()))).all():
            raise ValueError(f"The controller's move at step {step.index} holds a value that is not finite.")
        step.move = orders
        step.labels["solver_status"] = status
        if self._regulated:
            given = [orders[key] if key in orders else step.order(key) for key in self._regulated]
            if sum(map(len, given)) == record.set_points.shape[1]:  # otherwise its device refuses it
                record.set_points[step.index] = np.concatenate(given)
        if self._observation._recorded:
            record.recorded[step.index] = recorded = dict(self._observation._recorded)
            for name in recorded.keys() & {*self._system.columns, *OTHER_COLUMNS}:
                raise InputError(f"Cannot record '{name}': the CSV has such a column. Choose another name.")

    def _close(self, index: int) -> None:
        if not index and (stray := self._record.state.keys() - self._system.initial_state().keys()):
            message = f"A block keeps '{min(stray)}' in the state. Add it to initial_state(), or checkpoints lose it."
            warn(message)
        for name, label in self._step.labels.items():
            self._record.labels.setdefault(name, []).append(label)
        self._record.steps_done = index + 1


class Simulation(Stepper):
    """One controller against one realisation, from the record's step to the end of the run."""

    def __init__(
        self,
        system: System,
        actual: Array,
        controller: Decider,
        *,
        delayed: bool = False,
        record: Record | None = None,
        foresee: Foresee | None = None,
        after_step: Callable[[Record], None] | None = None,
    ) -> None:
        super().__init__(system, actual, delayed=delayed, record=record, foresee=foresee)
        self._controller, self._after_step = controller, after_step

    def run(self) -> Record:
        """Each part of a step is a process, and has its own tick of the clock."""
        phases = [partial(self._act, phase) for phase in self._system.phases[:-1]]
        actions: list[Callable[[int], None]] = [self._disturb, self._decide, *phases, self._settle]
        clock = simpy.Environment(self._record.steps_done * len(actions))

        def each_step(tick: int, action: Callable[[int], None]) -> Generator[simpy.Event, None, None]:
            for index in range(self._record.steps_done, len(self._actual)):
                yield clock.timeout(index * len(actions) + tick - clock.now)
                action(index)

        for tick, action in enumerate(actions):
            clock.process(each_step(tick, action))
        clock.run()
        return self._record

    def _decide(self, index: int) -> None:
        move = self._controller.decide(self._observation)
        self._order(move, self._controller.status)

    def _act(self, phase: Phase, index: int) -> None:
        _play(self._step, phase)

    def _settle(self, index: int) -> None:
        _play(self._step, self._system.phases[-1])
        self._close(index)
        if self._after_step:
            self._after_step(self._record)


class Rehearsal(NamedTuple):
    readings: Array
    steps: list[Step]
    state: State  # after the last


def rehearse(system: System, start: int, state: State, series: Array, moves: Sequence[Move]) -> Rehearsal:
    """What would happen if these moves, from step `start` on, met these series."""
    state = {key: value.copy() for key, value in state.items()}
    readings, steps = np.zeros((len(moves), len(system.columns))), []
    for ahead, move in enumerate(moves):
        steps.append(step := Step(system, start + ahead, series[: ahead + 1], state, readings[: ahead + 1]))
        step.move = {key: order.copy() for key, order in move.items()}
        _play(step, *system.phases)
    return Rehearsal(readings, steps, state)


def _play(step: Step, *phases: Phase) -> None:
    for phase in phases:
        for act in phase:
            act(step)


def _regulated(system: System) -> list[str]:
    return [key for key, order in system.orders.items() if order.role == "regulated"]


def _as_given(forecast: Array, seen: Array, window: slice) -> Array:
    return forecast[window].copy()


def _ahead(foresee: Foresee, seen: Array, start: int, end: int, steps: int | None) -> Array:
    return foresee(seen, slice(start, end if steps is None else min(start + steps, end)))
