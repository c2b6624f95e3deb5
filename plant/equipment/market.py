"""Revenue from selling at the market price."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from plant.arrays import Quantity
from plant.case import Case
from plant.simulation.device import Device, Meter, Signal, Step


class MarketDevice(Device):
    """All output earns the price, losses included (Nwulu and Xia 2015). Dumped surplus earns nothing."""

    def __init__(self, case: Case) -> None:
        self._price = case.signal("price", proportional=False)

    @staticmethod
    def revenue(
        price: Quantity, sold: Mapping[str, int], rate: Callable[[str], Quantity], maths: Any = np
    ) -> Quantity:
        return price * sum(sign * rate(key) for key, sign in sold.items()) - maths.fmax(price, 0) * rate(
            "surplus"
        )

    def signals(self) -> Sequence[Signal]:
        return (self._price,)

    def meters(self) -> Sequence[Meter]:
        return Meter("price", label="Market price", unit="money/MWh"), Meter.money("revenue", "Revenue", -1)

    def settle(self, step: Step) -> None:
        price = step.series("price")[0]
        step.add("price", price)
        step.add("revenue", self.revenue(price, step.system.supplies["equipment"], step.rate))
