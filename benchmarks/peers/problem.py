"""The dispatch problem as plain numbers, so that no peer borrows our program."""

from dataclasses import dataclass

import numpy as np

from experiments import Scenario
from mpc.control.forecasting.forecaster import Forecaster
from plant import Observation
from plant.arrays import Array

HORIZON = 24  # hourly steps, so a window touches today and at most one more day


@dataclass(frozen=True, eq=False)
class Ahead:
    """What one window is given."""

    demand: Array
    value: Array  # of interruptions, as customers by steps
    lowest: Array  # the outputs in reach in the first step
    highest: Array
    today: Array  # 1 for each step before midnight
    left: Array  # each customer's energy and then the budget, by today and tomorrow


class Dispatch:
    """`deed`: the units' weighted costs, the prices of slack, and our own forecaster."""

    def __init__(self, scenario: Scenario) -> None:
        settings, self.model = scenario.settings, scenario.model
        self.units = units = scenario.case.generators
        fuel, emission = scenario.weights["fuel"], scenario.weights["emission"]
        self.linear = fuel * units.cost_linear + emission * units.emission_linear
        self.quadratic = fuel * units.cost_quad + emission * units.emission_quad
        self.shortage_price, self.surplus_price = settings.plant.shortage_price, settings.plant.surplus_price
        self._forecaster = Forecaster(self.model, settings.controller.forecast)

    def expect(self, seen: Array, start: int, steps: int) -> dict[str, Array]:
        """Each signal's forecast, as channels by steps."""
        series = self._forecaster.expect(seen, slice(start, start + steps)).T
        return {key: series[index] for key, index in self.model.signal_index.items()}


class ContractDispatch(Dispatch):
    """`gtdr-deed`: losses, customers and their daily ledgers as well."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        case = scenario.case
        assert case.customers is not None and case.loss_matrix is not None
        self.customers, self.loss_matrix = case.customers, case.loss_matrix
        self.response_weight = scenario.weights["demand_response"]
        self.daily = np.append(case.customers.daily_limit_mwh, case.settings.daily_budget)

    def ahead(self, observation: Observation) -> Ahead:
        step, state, units = observation.step, observation.state, self.units
        series, timeline = self.expect(observation.seen, step, HORIZON), self.model.timeline
        last = np.where(state["output_known"] > 0, state["output"], np.nan)  # fmax and fmin skip NaN
        today = timeline.day[step : step + HORIZON] == timeline.day[step]
        used = np.append(state["curtailed_today"], state["paid_today"])
        # With none of tomorrow in view its rows are empty, and 0 <= 0 would hinder an interior-point solver.
        share = (~today).sum() / timeline.steps_per_day or 1.0
        return Ahead(
            demand=series["demand"][0],
            value=series["interruption_value"],
            lowest=np.fmax(units.p_min, last - units.ramp_down),
            highest=np.fmin(units.p_max, last + units.ramp_up),
            today=today.astype(float),
            left=np.column_stack([np.maximum(self.daily - used, 0), share * self.daily]),
        )
