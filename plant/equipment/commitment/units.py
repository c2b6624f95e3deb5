"""Thermal units that start and stop. They keep their minimum times and ramps whatever they are ordered."""

from collections.abc import Mapping, Sequence

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.rules import NEAR, Flags, Rules
from plant.equipment.settlement.sellers import COST
from plant.equipment.thermal.units import UnitsDevice
from plant.simulation.device import Chart, Meter, Order, State, Step


class CommittedUnitsDevice(UnitsDevice):
    """It takes two more orders. `on` is 1 or 0. `ceiling` caps set-point and regulation before a stop."""

    def __init__(self, case: Case, *, penalty_factors: bool = False) -> None:
        super().__init__(case, penalty_factors=penalty_factors)
        self.rules = Rules(case)
        self._buses = case.network is not None

    def meters(self) -> Sequence[Meter]:
        chart = Chart("commitment", "Which units are on", "status")
        return (
            *super().meters(),
            Meter("on", members=self.units.names, label="On", chart=chart),
            Meter("starts", "starts", label="Starts"),
            Meter.money("start_cost", "Start cost"),
            Meter("uplift", "uplift", label="Uplift", unit="money/h"),
        )

    def orders(self) -> Mapping[str, Order]:
        return {
            **super().orders(),
            "on": Order(self.units.names, 0, 1, lambda step: step.state["on"], "schedule"),
            "ceiling": Order(self.units.names, default=self.units.p_max, role="allowance"),
        }

    def initial_state(self) -> State:
        state, hours_on = super().initial_state(), self.rules.initial_hours()
        on = hours_on > 0
        return {
            **{key: state[key] * on for key in ("output", "minimum", "capacity")},
            "output_known": np.maximum(state["output_known"], ~on),
            "on": 1.0 * on,
            "hours_on": hours_on,
            "unpaid_today": np.zeros(len(on)),
        }

    def _range(self, step: Step, availability: Array) -> None:
        rules, units, hours_on = self.rules, self.units, step.state["hours_on"]
        wanted = step.order("on") > 0.5
        on = rules.switch(hours_on, step.state["output"], wanted, availability > 0)
        step.state["on"] = on.astype(float)
        super()._range(step, availability * on)

        starting = on & (hours_on < 0)
        step.reach = np.where(starting, np.minimum(step.capacity, rules.start_ramp), step.reach)
        # A unit that may not stop yet, though ordered to, ramps down towards the earliest stop that is allowed.
        more = rules.steps(units.min_up - np.maximum(hours_on, 0)) - 1
        soonest = rules.stop_ramp + more * np.minimum(units.ramp_down * step.hours, units.p_max)
        ceiling = np.where(wanted | rules.must_run, step.order("ceiling"), soonest)
        step.highest = np.maximum(np.minimum(step.reach, ceiling), step.lowest)
        # Reserve may be called on at the cost of a later stop, but not in the last step of a run.
        step.reach = np.where(ceiling <= rules.stop_ramp + NEAR, step.highest, step.reach)

    def is_on(self, step: Step) -> Flags:
        return step.state["on"] > 0

    def settle(self, step: Step) -> None:
        super().settle(step)
        on, hours_on = self.is_on(step), step.state["hours_on"]
        starting = on & (hours_on < 0)
        start_cost = self.rules.start_cost(-hours_on[:, None])[:, 0] * starting / step.hours
        step.add("on.*", step.state["on"])
        step.add("starts", starting.sum() / step.hours)
        step.add("start_cost", start_cost.sum())
        step.state["hours_on"] = self.rules.count(hours_on, on)
        if self.settled:  # the accounts then work out the uplift
            step.rates(COST)[: len(on)] += start_cost
        else:
            self._settle_uplift(step, self.cost_as_priced(step.output, on, start_cost))

    def _settle_uplift(self, step: Step, cost: Array) -> None:
        """What each unit's sales leave unpaid of its day's costs. Without prices there is nothing to settle."""
        price = step.move.get("marginal_price")
        if self._buses and "nodal_price" in step.move:
            price = step.move["nodal_price"][self.units.node]
        unpaid = step.book("unpaid_today", 0.0 if price is None else cost - price * step.output)
        if step.ends_day:
            step.add("uplift", np.maximum(unpaid, 0).sum() / step.hours)
