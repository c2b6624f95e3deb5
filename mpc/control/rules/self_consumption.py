"""The rule of a battery's inverter, and the same site with its stores at rest."""

from collections.abc import Callable

import numpy as np

from mpc.control.controllers import Controller
from mpc.program.model import Model
from plant.arrays import TOLERANCE, Array, total
from plant.equipment.flexible import uncontrolled_mw
from plant.equipment.grid import PEAK, Grid
from plant.equipment.renewables import Renewables
from plant.equipment.storage import StorageDevice
from plant.equipment.storage.ending import TOP_UP
from plant.equipment.thermal.generators import Generators
from plant.simulation.device import Move
from plant.simulation.simulator import Observation


class SelfConsumption(Controller):
    """What a battery inverter does out of the box. It looks at no price and no forecast.

    Spare renewable power charges the stores, and the rest is exported. A lack is met from the stores, then the
    grid, then the cheapest units. In the run's last hours the stores are topped up to their final levels. Only a
    level that is required justifies running a unit for that, or any topping up beside a demand charge.
    """

    def __init__(self, model: Model) -> None:
        case = model.case
        self._units, self._plants, self._grid = case[Generators], case.get(Renewables), case.get(Grid)
        self._storage, self._timeline = case.storage and StorageDevice(case), case.timeline
        self._is_required = bool(case.storage and case.storage.required.any())
        self._flexible = uncontrolled_mw(case)
        self._merit = np.argsort(self._units.cost_linear + self._units.cost_quad * self._units.p_max)

    def state(self) -> dict[str, Array]:
        return {}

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
        lack = total(now("demand")) + self._flexible(observation) - total(least)
        lack -= now("available").dot(self._plants.efficiency) if self._plants else 0
        live = now("grid")[0] if self._grid else 0
        most_in, most_out = (
            (live * self._grid.import_mw, live * self._grid.export_mw) if self._grid and live else (0, 0)
        )
        move = {}
        if self._storage:
            supply = most_in + total(most - least) * self._is_required
            move["storage"] = self._stores(observation, now, lack, supply, most_out)
            lack -= total(move["storage"])
        if self._grid:
            move["grid"] = np.array([min(max(lack, -most_out), most_in)], float)
        output = least.copy()
        output[self._merit] += _in_turn(lack - most_in, (most - least)[self._merit])
        return {**move, "output": output, **self._spilling(now, -lack - most_out)}

    def _wanted(self, observation: Observation, lack: float, least: Array, most: Array) -> Array:
        """Each store's power, before any topping up."""
        return _in_turn(lack, np.maximum(most, 0)) - _in_turn(-lack, -least)

    def _spilling(self, now: Callable[[str], Array], excess: float) -> Move:
        """The plant spills what is left over by itself."""
        return {}

    def _stores(
        self, observation: Observation, now: Callable[[str], Array], lack: float, supply: float, export: float
    ) -> Array:
        stores, level, hours = self._storage.stores, observation.state["level"], self._timeline.step_hours
        least, most = self._storage.power_range(
            observation.state, now, hours, self._timeline.day_share[observation.step]
        )
        power = np.minimum(self._wanted(observation, lack, least, most), most)
        if self._storage.fed:  # run of river: the inflow passes through the turbine, as far as it can be used
            passing = np.minimum(self._storage.gained(now) * stores.discharge_efficiency, most)
            power += _in_turn(lack + export - power.sum(), np.maximum(passing - power, 0) * (passing > 0))
        peak_counts = bool(self._grid and self._grid.demand_charge)
        if peak_counts and not self._is_required:
            return power
        hours_left, rate = (len(self._timeline) - observation.step - 1) * hours, stores.charge_mw
        kept = self._storage.kept * level
        if peak_counts:
            # It counts only on room under the peak, and passes that only at the even rate which is still needed.
            peak = float(observation.state[PEAK].max())
            rate = np.minimum(rate, self._room_under(peak, observation) / stores.required.sum())
            missing = np.maximum(stores.final_mwh - level, 0) / (hours_left + hours) + (level - kept) / hours
            supply = min(supply, max(peak, lack + stores.required @ (missing / stores.charge_efficiency)))
        spare = (kept - stores.final_mwh + TOP_UP * stores.inflow(rate, 0) * hours_left) / hours
        spare += self._storage.gained(now)
        allowed = np.maximum(stores.power_for(spare), least)
        held_back = np.maximum(power - allowed, 0) * (stores.required if peak_counts else 1)
        return np.asarray(power - _in_turn(supply - (lack - total(power)), held_back))

    def _room_under(self, peak: float, observation: Observation) -> float:
        """The MW by which net demand stayed below it in the last day: the mean, or near the run's end the least."""
        day = self._timeline.steps_per_day
        lack = observation.series("demand")[-day:].sum(axis=1)
        if self._plants:
            lack = lack - observation.series("available")[-day:] @ self._plants.efficiency
        room = np.maximum(peak - lack, 0) if len(lack) else np.zeros(1)
        return float(room.min() if len(self._timeline) - observation.step <= 2 * day else room.mean())


class Idle(SelfConsumption):
    """The site as if it had no stores: they rest, but for the same topping up to their final levels."""

    def _wanted(self, observation: Observation, lack: float, least: Array, most: Array) -> Array:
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
    taken: Array = np.minimum(limits.cumsum(), max(amount, 0))
    if len(taken) > 1:
        taken[1:] = taken[1:] - taken[:-1]
    return taken
