"""How power gets from where it is made to where it is used, and what is lost on the way."""

from collections.abc import Callable

import numpy as np

from plant.arrays import Array, Indices, total
from plant.case import Case
from plant.equipment.losses import Losses
from plant.equipment.network.lines import Network
from plant.equipment.thermal.generators import Generators
from plant.simulation.device import Step
from plant.simulation.regulation import Regulation


class PowerFlow:
    """DC flows, with losses by Kron's formula. The balance takes all its physics from here."""

    def __init__(self, case: Case, *, islands: bool) -> None:
        """With `islands`, each hub balances by itself."""
        self.losses, self._network, self._node = Losses.of(case), case.get(Network), case[Generators].node
        self.places = case.nodes if islands or self._network else ("system",)  # where a shortage can be
        self._has_linear_losses = bool(self.losses.linear.any())
        self._hubs: Indices = np.arange(len(case.nodes)) * islands

    def areas(self, step: Step) -> Indices:
        """For each node, the area within which it balances."""
        return self._network.topology(step.series("branch")).island if self._network else self._hubs

    def loss(self, step: Step) -> float:
        """At the units' present outputs."""
        return float(step.series("losses")[0] * self.losses.at(step.output))

    def mismatch(self, step: Step) -> Array:
        """Supply less demand and losses, at each place."""
        if len(self.places) == 1:
            return np.array([total(step.output) - self.loss(step) + total(step.located) + step.spread])
        at_units = self._at_units(step)
        net = step.located + np.bincount(self._node, step.output - at_units, len(step.located))
        if self._network:
            net += self._network.load_share * (step.spread - self.loss(step) + at_units.sum())
        return np.asarray(net, dtype=float)

    def balanced(self, step: Step, regulation: Regulation, balance: Callable[[], Array]) -> Array:
        """`balance` regulates on a network, and gives the shortage that is left at each bus."""
        return balance()

    def close(self, step: Step) -> None:
        """Once regulation is done, meter the losses, and add them and the units' power to the injections."""
        step.add("loss", loss := self.loss(step))
        step.inject(step.output, self._node)
        step.spread -= loss
        if self._has_linear_losses:  # they are drawn at the units' own buses
            step.inject(-(at_units := self._at_units(step)), self._node)
            step.spread += total(at_units)

    def _at_units(self, step: Step) -> Array:
        return np.asarray(step.series("losses")[0] * self.losses.linear * step.output)
