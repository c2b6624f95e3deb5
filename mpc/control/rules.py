"""Policies that follow a fixed rule, as baselines for those that optimise.

A rule remembers nothing between steps, so a run of it can be carried on from the plant's state alone.
"""

from collections.abc import Callable

import numpy as np

from mpc.control.controllers import Controller
from plant.arrays import TOLERANCE, Array
from plant.case import Case
from plant.equipment.grid import Grid
from plant.equipment.renewables import Renewables
from plant.equipment.storage import StorageDevice
from plant.equipment.thermal.generators import Generators
from plant.simulation.device import Move
from plant.simulation.simulator import Observation

TOP_UP = 0.5  # of a store's charging power, which leaves time in hand


class SelfConsumption(Controller):
    """What a battery inverter does out of the box. It looks at no price and no forecast.

    Spare renewable power charges the stores, and the rest is exported. A lack is met from the stores, then the
    grid, then the cheapest units. In the run's last hours the stores are topped up to their final levels, so
    that the rule is not charged for a deficit which only the end of a study creates.
    """

    def start(self, case: Case) -> None:
        self._units, self._plants, self._grid = case[Generators], case.get(Renewables), case.get(Grid)
        self._storage, self._timeline = case.storage and StorageDevice(case), case.timeline
        self._merit = np.argsort(self._units.cost_linear + self._units.cost_quad * self._units.p_max)

    def decide(self, observation: Observation) -> Move:
        if "on" not in observation.state:
            return self._move(observation, 1.0, 1.0)
        # Under commitment, it runs the units that it would use if they had no minimums.
        on = (self._move(observation, 0.0, 1.0)["output"] > TOLERANCE).astype(float)
        return {**self._move(observation, on, on), "on": on}

    def _move(self, observation: Observation, floored: Array | float, running: Array | float) -> Move:
        def now(key: str) -> Array:
            return np.asarray(
                (observation.series(key) if len(observation.seen) else observation.forecast(key, 1))[-1]
            )

        least, most = self._units.limits(now("availability"))
        least, most = least * floored, most * running
        lack = now("demand").sum() - least.sum()
        lack -= now("available") @ self._plants.efficiency if self._plants else 0
        live = now("grid")[0] if self._grid else 0
        most_in, most_out = (
            (live * self._grid.import_mw, live * self._grid.export_mw) if self._grid and live else (0, 0)
        )
        move = {}
        if self._storage:
            move["storage"] = self._stores(observation, now("store"), lack, most_in)
            lack -= move["storage"].sum()
        if self._grid:
            move["grid"] = np.clip([lack], -most_out, most_in)
        output = least.copy()
        output[self._merit] += _in_turn(lack - most_in, (most - least)[self._merit])
        return {**move, "output": output, **self._spilling(now, -lack - most_out)}

    def _wanted(self, lack: float, least: Array, most: Array) -> Array:
        """Each store's power, before any topping up."""
        return _in_turn(lack, np.maximum(most, 0)) - _in_turn(-lack, -least)

    def _spilling(self, now: Callable[[str], Array], excess: float) -> Move:
        """The plant spills what is left over by itself."""
        return {}

    def _stores(self, observation: Observation, available: Array, lack: float, most_in: float) -> Array:
        stores, level, hours = self._storage.stores, observation.state["level"], self._timeline.step_hours
        least, most = self._storage.power_range(level, available, hours)
        power = self._wanted(lack, least, most)
        hours_left = (len(self._timeline) - observation.step - 1) * hours
        floor = stores.final_mwh - TOP_UP * stores.inflow(stores.charge_mw, 0) * hours_left
        spare = (self._storage.kept * level - floor) / hours
        allowed = np.maximum(
            np.where(spare > 0, spare * stores.discharge_efficiency, spare / stores.charge_efficiency), least
        )
        return np.asarray(power - _in_turn(most_in - (lack - power.sum()), np.maximum(power - allowed, 0)))


class Idle(SelfConsumption):
    """The site as if it had no stores: they rest, but for the same topping up to their final levels."""

    def _wanted(self, lack: float, least: Array, most: Array) -> Array:
        return np.zeros(len(most))

    def _spilling(self, now: Callable[[str], Array], excess: float) -> Move:
        """Left to the plant, the excess would first go into any store that regulates."""
        if not (self._plants and self._storage and self._storage.stores.regulates.any()) or excess <= 0:
            return {}
        available = now("available")
        offered = float(available @ self._plants.efficiency)
        return {"renewable": available * (1 - excess / max(offered, excess))}


def _in_turn(amount: float, limits: Array) -> Array:
    """Each takes all that it can before the next."""
    return np.diff(np.minimum(np.cumsum(limits), max(amount, 0)), prepend=0)


RULES = {"idle": Idle, "self_consumption": SelfConsumption}
