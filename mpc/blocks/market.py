"""Selling at the market price, for the profit-based models."""

from collections.abc import Mapping

import casadi as ca

from mpc.blocks.kind import Context
from mpc.program.block import NET_COST, Block
from mpc.program.layout import stretch
from mpc.program.window import Window
from plant.equipment.market import MarketDevice


class Market(MarketDevice, Block):
    """revenue = price (what equipment supplies - what it draws) - max(price, 0) surplus"""

    def build(self, window: Window) -> None:
        price = window.series("price")
        window.add("revenue", self.revenue(price, window.model.supplies["equipment"], window.rate, ca))
        # The balance's multiplier is net of the revenue on the last MW.
        for key in window.moves.keys() & {"marginal_price", "nodal_price"}:
            net, role = window.moves[key]
            window.moves[key] = net + stretch(price, *net.shape), role

    def figures(self, totals: Mapping[str, float]) -> dict[str, float]:
        return {"profit": -totals[NET_COST]}


def blocks(context: Context) -> list[Block]:
    return [Market(context.case)] if context.for_profit else []
