"""A price on emissions."""

import casadi as ca

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.emission_price import CHARGE, EmissionPriceDevice, emission_price
from plant.errors import warn


class EmissionPrice(EmissionPriceDevice, Block):
    """charge = emission_price x emissions

    It reads the meter, so it also prices the terms that a commitment's search puts in place of curved ones.
    """

    def build(self, window: Window) -> None:
        emissions = window.rate("emissions")
        if _is_zero(emissions):
            warn(
                "case.emission_price is not used, since nothing emits. "
                "Give the generators emission_linear, or the series import_emissions."
            )
        window.add(CHARGE, self.price * emissions)


def _is_zero(expression: Expr) -> bool:
    """At an arbitrary point, since CasADi does not drop every term that has a factor of 0."""
    symbols = ca.symvar(expression)
    return bool(ca.Function("probe", symbols, [expression]).call([0.7] * len(symbols))[0].is_zero())


def blocks(context: Context) -> list[Block]:
    return [EmissionPrice(context.case)] if emission_price(context.case) else []
