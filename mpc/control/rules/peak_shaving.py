"""The rule that an installer sets up against a demand charge."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc.control.rules.self_consumption import SelfConsumption
from mpc.program.model import Model
from plant.arrays import Array
from plant.equipment.flexible import FlexibleLoads
from plant.equipment.grid import CHARGED, PEAK, UNLIMITED
from plant.errors import InputError
from plant.simulation.device import Move
from plant.simulation.simulator import Observation, Stepper

LOOK_BACK_DAYS = 31
TRIALS = 200  # thresholds


class PeakShaving(SelfConsumption):
    """Stores discharge to hold imports at a threshold, and otherwise fill as fast as that allows.

    As each billing period begins, the threshold is set to the lowest that they could have held in the last month.
    With no such history it is set on the forecast. It rises to any peak that the period has had all the same.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if not (self._storage and self._grid and self._grid.demand_charge):
            raise InputError(
                'The rule "peak_shaving" needs case.storage and a demand_charge in case.grid. '
                'Add them, or use rule = "self_consumption".'
            )
        self._spans, steps = model.spans(PEAK), LOOK_BACK_DAYS * model.timeline.steps_per_day
        timed = model.signal_index.get(CHARGED)
        self._charged = model.forecast[:, timed][:, 0] > 0 if timed else np.ones(len(model.timeline), bool)
        # Net demand, and whether it is charged, in each of the last month's steps.
        self._month = np.full((steps, 2), np.nan)
        flexible = self._uncontrolled(model, steps)
        if len(past := _past(model)[-steps:]):
            self._month[-len(past) :] = past
            self._month[:, 0] += flexible[np.arange(-steps, 0) % len(flexible)]
        self._expected = np.column_stack([model.forecast @ model.net_load, self._charged])[:steps]
        self._expected[:, 0] += np.resize(flexible, len(self._expected))
        self._threshold = self._lack = 0.0

    def _uncontrolled(self, model: Model, steps: int) -> Array:
        """What flexible loads would draw in the run's first whole weeks, or days. No history has them."""
        if not model.case.get(FlexibleLoads):
            return np.zeros(1)
        day, steps = self._timeline.steps_per_day, min(steps, len(self._timeline))
        plant, rule, drawn = Stepper(model, model.forecast), SelfConsumption(model), []
        for _ in range(steps - steps % (7 * day) or steps - steps % day or steps):
            drawn.append(self._flexible(observation := plant.observe()))
            plant.step(rule.decide(observation))
        return np.array(drawn)

    def state(self) -> dict[str, Array]:
        return {"month": self._month, "threshold": np.array(self._threshold)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._month, self._threshold = state["month"], float(state["threshold"])

    def decide(self, observation: Observation) -> Move:
        step = observation.step
        if not step or self._spans.end[step - 1] == step:
            known = self._month[~np.isnan(self._month[:, 0])]
            self._threshold = self._held(
                known if len(known) >= self._timeline.steps_per_day else self._expected
            )
        move = super().decide(observation)
        self._month = np.vstack([self._month[1:], [self._lack, self._charged[step]]])
        return {**move, "import_ceiling": np.array([self._ceiling(observation)])}

    def _ceiling(self, observation: Observation) -> float:
        if not self._charged[observation.step]:
            return UNLIMITED
        return max(self._threshold, float(observation.state[PEAK][0]))

    def _wanted(self, observation: Observation, lack: float, least: Array, most: Array) -> Array:
        assert self._grid is not None
        self._lack = lack
        live = observation.series("grid")[-1, 0] if len(observation.seen) else 1
        allowed = min(self._ceiling(observation), self._grid.import_mw * live) if live else 0
        return super()._wanted(observation, lack - allowed, least, most)

    def _held(self, steps: Array) -> float:
        """The least peak that any threshold gives in these steps, with the stores taken as one that starts full."""
        stores, hours = self._storage.stores, self._timeline.step_hours
        power, size = stores.power_mw.sum(), (stores.energy_mwh - stores.min_mwh).sum()
        top = steps[:, 0].max(where=steps[:, 1] > 0, initial=0)
        thresholds = np.linspace(max(top - power, 0), top, TRIALS)
        energy, held = np.full(TRIALS, size), np.ones(TRIALS, bool)
        into, out_of = stores.charge_efficiency.mean(), stores.discharge_efficiency.mean()
        for lack, charged in steps.tolist():
            above = np.maximum(lack - thresholds if charged else -np.inf, -stores.charge_mw.sum())
            energy = np.minimum(energy - hours * np.where(above > 0, above / out_of, above * into), size)
            held &= energy >= 0
        return float(thresholds[held.argmax()])


def _past(model: Model) -> Array:
    """The measured net demand before the run, and whether each step was charged."""
    if (past := model.case.past) is None:
        return np.zeros((0, 2))

    def measured(name: str) -> Array:
        return (past.actual if past.actual.has(name) else past.series).measured(name)

    pairs = zip(model.channels, model.net_load, strict=True)
    net = np.sum([sign * measured(channel.name) for channel, sign in pairs if sign], axis=0)
    return np.column_stack([net, measured(CHARGED) != 0])
