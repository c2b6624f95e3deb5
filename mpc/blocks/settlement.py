"""Settlement. It changes no plan, and only reports what each would buy and sell, and at what prices."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.network import branch_flows
from mpc.program.block import Block, symbolic
from mpc.program.layout import constant
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Indices
from plant.equipment.network import NODAL_PRICE, SHADOW_PRICE
from plant.equipment.settlement.payments import SettlementDevice
from plant.equipment.settlement.sellers import is_settled
from plant.errors import InputError


class Settlement(SettlementDevice, Block):
    """Every plan gives these orders. A controller that plans again keeps to those with which the day began."""

    def build(self, window: Window) -> None:
        planned = {key: value for key, (value, _) in window.moves.items()}
        sold = [planned["output"]] if "output" in planned else []
        sold += [ca.DM(self.plants.efficiency) * planned["renewable_planned"]] if self.plants else []
        schedule = ca.vertcat(*sold, *(planned[key] for key in ("storage", "grid") if key in planned))
        load = self._at(self.place) @ schedule
        if network := self.network:
            carried = branch_flows(window, network)
            load += (self._at(network.to_bus) - self._at(network.from_bus)) @ carried
            if self.links:
                ways = (window.x.matrices[name] for name in ("dc_forward", "dc_back"))
                ends = symbolic(self.links).injections(*ways, window.series("dc_line") > 0)
                load += self._at(self.links.node) @ ca.vertcat(*ends)
            window.move("day_ahead_flow", carried)
            window.move("day_ahead_shadow_price", planned.get(SHADOW_PRICE, ca.MX(*carried.shape)))
        window.move("day_ahead", schedule)
        window.move("day_ahead_load", load)
        window.move("day_ahead_price", planned[NODAL_PRICE if network else "marginal_price"])
        window.needs.day_ahead |= self.orders().keys()
        window.needs.orders |= window.needs.day_ahead

    def _at(self, places: Indices) -> Expr:
        return constant(np.arange(len(self.places))[:, None] == places)


def blocks(context: Context) -> list[Block]:
    if not is_settled(context.case):
        return []
    if context.for_profit:
        raise InputError(
            "A model for profit sells at the series price, and its summary has the revenue. "
            "Remove [settlement], or choose a model for cost, such as deed."
        )
    return [Settlement(context.case)]
