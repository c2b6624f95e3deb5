"""Users' controllers: what they are shown, and how their moves are read."""

import copy
import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpc.control.controllers import Controller
from mpc.program.handover import within
from mpc.program.model import Model
from plant.arrays import Array
from plant.case import Case, Part
from plant.errors import InputError, suggest, warn
from plant.simulation.device import Move
from plant.simulation.simulator import Observation


def as_known(case: Case) -> Case:
    """The case without what is yet to happen, to be announced, or to be issued as a forecast."""
    parts = {key: part.as_known() for key, part in case.parts.items() if isinstance(part, Part)}
    withheld = [key for key, part in parts.items() if part is not case.parts[key]]
    settings = case.settings.model_copy(update=dict.fromkeys(["actual", "forecasts", *withheld]))
    sections = tuple(settings if section is case.settings else section for section in case.sections)
    case = replace(case.having(**parts), sections=sections, notes=() if withheld else case.notes)
    case = replace(case, series=case.series.as_known(), actual=None, past=None, sources=(), settings=settings)
    return case.having(forecasts=None)


class OrderReader:
    """Checks a move against the orders that the plant takes, and puts labelled values in their places.

    A user's block need not declare its orders, so `planned` gives those of the program, when they are needed.
    """

    def __init__(self, model: Model, planned: Callable[[], Mapping[str, slice]]) -> None:
        self._names = {key: list(order.members) for key, order in model.orders.items()}
        self._planned = planned
        self._has_own_blocks = bool(model.own)

    def read(self, move: Any, where: str) -> Move:
        if not isinstance(move, Mapping | pd.Series):
            raise InputError(
                f"{where}: a move is a dictionary of orders, such as {{'output': [...]}}, not "
                f"{type(move).__name__}. An empty one means: carry on."
            )
        return {str(key): self._order(str(key), values, where) for key, values in move.items()}

    def _order(self, key: str, values: Any, where: str) -> Array:
        names = self._names.get(key)
        count = self._undeclared(key, where) if names is None else len(names)
        if names is not None and _is_labelled(values, names):
            values = _by_name(key, values, names, where)
        try:
            order = np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(
                f"{where}: the order '{key}' must hold numbers, in a list or an array."
            ) from None
        if count is None:
            return order
        if order.size != count or max(order.shape) != count:
            size = " by ".join(map(str, order.shape))
            needed = f"{count}" if names is None else f"one for each of {_listed(names)}"
            raise InputError(f"{where}: the order '{key}' has {size} values. Give {needed}.")
        return order.ravel()

    def _undeclared(self, key: str, where: str) -> int | None:
        """How many values it takes, if that is known."""
        planned = self._planned()
        if key in planned:
            return int(planned[key].stop - planned[key].start)
        known = list({**self._names, **planned})
        if not self._has_own_blocks or difflib.get_close_matches(key, known, cutoff=0.85):
            raise InputError(f"{where}: this model takes no order '{key}'. {suggest(key, known)}")
        warn(f"No block declares the order '{key}', so it may do nothing. List it in your block's orders().")
        return None


def _is_labelled(values: Any, names: Sequence[str]) -> bool:
    """Row numbers in their order are no labels, unless the equipment is itself named by numbers."""
    if not isinstance(values, pd.Series):
        return isinstance(values, Mapping)
    rows = values.index
    if rows.dtype.kind != "i" or set(map(str, rows)) == set(names):
        return True
    numbered = any(name.isdecimal() for name in names)
    return not rows.equals(pd.RangeIndex(len(rows))) if numbered else not rows.is_monotonic_increasing


def _by_name(key: str, values: Any, names: Sequence[str], where: str) -> list[Any]:
    """A label may also be the CSV's column, such as output.G1."""
    given: dict[str, Any] = {}
    known = set(names)
    for label, value in values.items():
        name = str(label) if str(label) in known else str(label).removeprefix(f"{key}.")
        if name not in known:
            raise InputError(f"{where}: the order '{key}' has no entry '{label}'. {suggest(name, names)}")
        if name in given:
            raise InputError(f"{where}: the order '{key}' names '{name}' twice. Keep one.")
        given[name] = value
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{where}: the order '{key}' leaves out {_listed(missing)}. Give each a value.")
    return [given[name] for name in names]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:6])} and {len(names) - 6} more"


def _survives_json(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _survives_json(entry) for key, entry in value.items())
    if isinstance(value, list | tuple):
        return all(map(_survives_json, value))
    return value is None or isinstance(value, str | int | float | np.number | np.bool_)


def can_resume(controller: Controller) -> bool:
    """One that has no `restore` of its own may well use the name `state` for something else."""
    return type(controller).restore is not Controller.restore


class Checked(Controller):
    """A user's controller, on a copy of its own so that no run sees another's traces."""

    def __init__(self, name: str, controller: Controller, reader: OrderReader) -> None:
        self._name, self._controller, self._reader = name, copy.deepcopy(controller), reader

    def start(self, case: Case) -> None:
        self._controller.start(case)

    def decide(self, observation: Observation) -> Move:
        move = self._controller.decide(observation)
        self.status = self._controller.status
        return self._reader.read(move, f"The controller '{self._name}', at step {observation.step}")

    def state(self) -> dict[str, Any] | None:
        if (state := self._controller.state()) is None:
            return None
        for key, value in state.items():
            if not (value.dtype.kind != "O" if isinstance(value, np.ndarray) else _survives_json(value)):
                raise InputError(
                    f"The controller '{self._name}': '{key}' in its state() cannot be saved. Give an array, or "
                    "numbers and text. Those may be in lists, and in dictionaries whose keys are text."
                )
        return {f"controller/{key}": value for key, value in state.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._controller.restore(within(state, "controller/"))
