"""The dispatch problem as plain numbers, so that no peer borrows our program."""

from dataclasses import dataclass

import numpy as np

from experiments import Scenario
from mpc import Controller
from mpc.control.forecasting.forecaster import Forecaster
from plant import Observation
from plant.arrays import Array
from plant.case import Case
from plant.simulation.device import Move

HORIZON = 24  # hourly steps, so a window touches today and at most one more day
MAX_ROUNDS = 30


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

    def reach(self, observation: Observation) -> tuple[Array, Array]:
        """The lowest and the highest outputs of the first step."""
        state, units = observation.state, self.units
        last = np.where(state["output_known"] > 0, state["output"], np.nan)  # fmax and fmin skip NaN
        return np.fmax(units.p_min, last - units.ramp_down), np.fmin(units.p_max, last + units.ramp_up)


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
        step, state, (lowest, highest) = observation.step, observation.state, self.reach(observation)
        series, timeline = self.expect(observation.seen, step, HORIZON), self.model.timeline
        today = timeline.day[step : step + HORIZON] == timeline.day[step]
        used = np.append(state["curtailed_today"], state["paid_today"])
        # With none of tomorrow in view its rows are empty, and 0 <= 0 would hinder an interior-point solver.
        share = (~today).sum() / timeline.steps_per_day or 1.0
        return Ahead(
            demand=series["demand"][0],
            value=series["interruption_value"],
            lowest=lowest,
            highest=highest,
            today=today.astype(float),
            left=np.column_stack([np.maximum(self.daily - used, 0), share * self.daily]),
        )


class Linearising(Controller):
    """`gtdr-deed` by one convex program after another, from the last step's plan. Arrays have a row for each step."""

    def __init__(self, scenario: Scenario, settled: float) -> None:
        """It stops once a round has moved the plan by no more MW than `settled`."""
        self._problem, self._settled = ContractDispatch(scenario), settled

    def start(self, case: Case) -> None:
        units, customers = self._problem.units, len(self._problem.customers.names)
        self._plan = np.tile((units.p_min + units.p_max) / 2, (HORIZON, 1)), np.zeros((HORIZON, customers))

    def solve(self, ahead: Ahead, output: Array, curtailed: Array) -> tuple[Array, Array]:
        """The outputs and curtailments that are best for the program linearised at these."""
        raise NotImplementedError

    def decide(self, observation: Observation) -> Move:
        ahead = self._problem.ahead(observation)
        output, curtailed = (np.roll(part, -1, axis=0) for part in self._plan)
        for _ in range(MAX_ROUNDS):
            before, (output, curtailed) = (output, curtailed), self.solve(ahead, output, curtailed)
            if max(np.abs(output - before[0]).max(), np.abs(curtailed - before[1]).max()) <= self._settled:
                self._plan = output, curtailed
                return {"output": output[0], "curtailed": curtailed[0]}
        raise RuntimeError(f"{type(self).__name__} did not settle at step {observation.step}.")
