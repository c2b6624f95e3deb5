"""Power passed between hubs."""

from collections.abc import Mapping, Sequence

import numpy as np

from plant.arrays import Array
from plant.simulation.device import Chart, Device, Meter, Order, Step
from plant.simulation.room import giving_way


class TiesDevice(Device):
    """`scheduled` imports follow the controller's orders; otherwise the hubs share one pool."""

    def __init__(self, hubs: tuple[str, ...], *, scheduled: bool) -> None:
        self.hubs, self.scheduled = hubs, scheduled

    def meters(self) -> Sequence[Meter]:
        chart = Chart("imports", "Power that each hub imports", "panels")
        return (
            Meter.power("import", "Import", members=self.hubs, chart=chart),
            Meter.power("exchanged", "Exchanged", "exchanged_mwh"),
        )

    def orders(self) -> Mapping[str, Order]:
        return {"import": Order(self.hubs, default=0)} if self.scheduled else {}

    def apply(self, step: Step) -> None:
        if not self.scheduled:
            return
        imports = step.rates("import.*")

        def take(change: Array) -> None:
            step.located += change
            imports[:] += change

        def cut(exports: Array) -> None:
            taken = np.maximum(imports, 0)
            take(exports - taken * exports.sum() / max(taken.sum(), 1e-30))

        ordered = step.order("import")
        take(ordered - ordered.mean())  # what one hub takes, another must give
        step.offers.append(giving_way(lambda: np.maximum(-imports, 0), np.arange(len(self.hubs)), cut))

    def settle(self, step: Step) -> None:
        if self.scheduled:
            step.add("exchanged", np.maximum(step.rates("import.*"), 0).sum())
        else:
            # Hubs in deficit share any shortage, and hubs with excess any surplus.
            wanted, spare = np.maximum(-step.located, 0), np.maximum(step.located, 0)
            if exchanged := min(wanted.sum(), spare.sum()):
                step.add("import.*", exchanged * (wanted / wanted.sum() - spare / spare.sum()))
                step.add("exchanged", exchanged)
