"""Renewable plant, which may be curtailed."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import stretch
from mpc.program.window import Window
from plant.arrays import TOLERANCE
from plant.equipment.renewables import UNLIMITED, RenewablesDevice


class RenewablePlants(RenewablesDevice, Block):
    """0 <= output <= available, or output = available for a must-take plant. It costs tariff x output."""

    def build(self, window: Window) -> None:
        plants, available = self.plants, window.series("available")
        least = ca.fmin(window.known(self.floor), available) if self.floor.any() else 0
        output = window.variable("renewable", len(plants.names), least, available, nodes=plants.node)
        window.inject(ca.DM(plants.efficiency) * output, plants.node)
        window.offer(output, least, available, nodes=plants.node)
        window.add("renewable.*", output)
        window.add("loss", ca.DM(1 - plants.efficiency) * output)
        window.add("spilled", available - output)
        window.add("renewable_cost", ca.DM(plants.tariff) * output)
        if window.model.case.storage:  # with nowhere to keep it, taking power is as final as spilling it
            window.put_off(ca.DM(plants.efficiency) * (available - output))
        # A ceiling, which only a plant that the plan curtails is given. Each future has its own.
        curtailed = available - output > 10 * TOLERANCE * (1 + available)
        uncurtailed = stretch(np.minimum(plants.capacity_mw, UNLIMITED), *output.shape)
        window.move("renewable", ca.if_else(curtailed, output, uncurtailed))
        window.move("renewable_planned", output)


def blocks(context: Context) -> list[Block]:
    return [RenewablePlants(context.case)] if context.case.renewables else []
