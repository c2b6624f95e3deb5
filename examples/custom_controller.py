"""A controller of your own, judged by the same plant: load the cheapest units first."""

import numpy as np

from experiments import compare, load_scenario
from mpc import Controller
from plant import Case, Observation


class MeritOrder(Controller):
    def start(self, case: Case) -> None:
        self.units = case.generators

    def decide(self, observation: Observation) -> dict[str, np.ndarray]:
        output = self.units.p_min.copy()
        missing = observation.series("demand")[-1].sum() - output.sum()
        for unit in np.argsort(self.units.cost_linear):
            extra = np.clip(missing, 0, self.units.p_max[unit] - output[unit])
            output[unit] += extra
            missing -= extra
        return {"output": output}  # the plant enforces the ramps, and regulates for the losses


result = compare(load_scenario("gtdr6", {"model": "deed"}), controllers={"merit_order": MeritOrder()})
print(result.table.loc[["fuel_cost", "emissions", "regulation_mwh", "regret"]].round(1))
