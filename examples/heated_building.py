"""A block with a state: a building whose heat pump warms it ahead of the dear hours."""

import numpy as np

from experiments import compare, load_scenario
from mpc import Block, Window
from plant import Case, Meter, Order, Step

MOST_MW, OUTSIDE, LEAST, MOST = 30.0, 5.0, 19.0, 23.0  # temperatures in °C
GAIN = 1.0  # degrees above the outside that each MW can hold
TIME_CONSTANT = 20.0  # hours
COLD_PRICE = 2000.0  # for each degree below the band, per hour


class Building(Block):
    def __init__(self, case: Case) -> None:
        self.kept = np.exp(-case.timeline.step_hours / TIME_CONSTANT)
        self.nodes = np.array([0])  # the first bus or hub, by its place in case.nodes

    def after(self, indoor, power):
        """The temperature a step later. One formula serves the plan and the plant."""
        return self.kept * indoor + (1 - self.kept) * (OUTSIDE + GAIN * power)

    def initial_state(self) -> dict[str, np.ndarray]:
        return {"indoor": np.array([20.0])}

    def meters(self) -> list[Meter]:
        return [
            Meter("heating", total="heating_mwh", unit="MW", supply=-1),
            Meter("indoor", unit="°C"),
            Meter("cold", total="cold_degree_hours", price=COLD_PRICE),
        ]

    def orders(self) -> dict[str, Order]:
        return {"heating": Order(["building"], 0, MOST_MW, default=self.thermostat)}

    def thermostat(self, step: Step) -> np.ndarray:
        """What it does with no controller: it holds 20 °C."""
        return (20 - self.after(step.state["indoor"], 0)) / (GAIN * (1 - self.kept))

    def build(self, window: Window) -> None:
        power = window.variable("heating", upper=MOST_MW)
        indoor, cold = window.variable("indoor", lower=-np.inf, upper=MOST), window.variable("cold")
        before = window.previous(indoor, window.state("indoor"))
        window.constrain("indoor", indoor - self.after(before, power), 0, 0)
        window.constrain("comfort", indoor + cold, lower=LEAST)  # soft, so that a plan always exists
        window.inject(-power, self.nodes)
        window.add("heating", power)
        window.add("cold", cold)
        window.move("heating", power)

    def apply(self, step: Step) -> None:
        step.draw("heating", step.order("heating"), self.nodes)

    def settle(self, step: Step) -> None:
        """Only now is it known how much power the heat pump really got."""
        step.state["indoor"] = indoor = self.after(step.state["indoor"], step.rate("heating"))
        step.add("indoor", indoor[0])
        step.add("cold", max(LEAST - indoor[0], 0))


if __name__ == "__main__":
    result = compare(load_scenario("gtdr6", {"run.days": 2}, blocks=[Building]))
    print(result.table.loc[["heating_mwh", "cold_degree_hours", "objective", "regret"]].round(1))
