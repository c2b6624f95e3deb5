"""CHP units: heat for their own hub, within a polygon in heat and power."""

import casadi as ca
import numpy as np

from mpc.program.block import Block
from mpc.program.layout import constant
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.hubs.heat import HeatDevice
from plant.equipment.hubs.hubs import Chp


class Heat(HeatDevice, Block):
    """For each hub: sum of efficiency heat + unserved - surplus = heat demand.

    Each unit's (heat, power) lies in its region, scaled by its availability.
    """

    def build(self, window: Window) -> None:
        heat = window.variable("heat", len(self.chp), nodes=np.array([unit.hub for unit in self.chp]))
        short, spare = (
            window.variable(name, len(self.hubs), nodes=np.array(self.hubs))
            for name in ("heat_unserved", "heat_surplus")
        )
        window.constrain("heat", constant(self.delivery) @ heat + short - spare - window.series("heat"), 0, 0)
        output, size = window.x.matrices["output"], window.series("availability")
        for index, unit in enumerate(self.chp):
            confine = _confine_convex if unit.region.convex else _confine_to_a_piece
            confine(window, unit, heat[index, :], output[unit.unit, :], size[unit.unit, :])
        window.add("heat_unserved", short)
        window.add("heat_surplus", spare)
        window.move("heat", heat)
        window.move("heat_shortfall", short - spare)
        window.move("chp_in_service", size[[unit.unit for unit in self.chp], :])


def _confine_convex(window: Window, unit: Chp, heat: Expr, power: Expr, size: Expr) -> None:
    pieces = unit.region.pieces
    rows = [power - a * heat - b * size for a, b in dict.fromkeys(piece.lower for piece in pieces)]
    rows += [a * heat + b * size - power for a, b in dict.fromkeys(piece.upper for piece in pieces)]
    rows += [heat - pieces[0].left * size, pieces[-1].right * size - heat]
    window.constrain(f"region.{unit.name}", ca.vertcat(*rows), lower=0)


def _confine_to_a_piece(window: Window, unit: Chp, heat: Expr, power: Expr, size: Expr) -> None:
    """A binary picks the piece, and each piece has its own copy of the point: the tightest form there is."""
    pieces = unit.region.pieces
    nodes = np.full(len(pieces), unit.hub)
    chosen = window.variable(f"piece.{unit.name}", len(pieces), 0, 1, integer=True, nodes=nodes)
    heats, powers = (
        window.variable(f"piece_{k}.{unit.name}", len(pieces), nodes=nodes) for k in ("heat", "power")
    )
    rows = []
    for k, piece in enumerate(pieces):
        h, p, on = heats[k, :], powers[k, :], chosen[k, :] * size
        rows += [h - piece.left * on, piece.right * on - h]
        rows += [p - piece.lower[0] * h - piece.lower[1] * on, piece.upper[0] * h + piece.upper[1] * on - p]
    window.constrain(f"region.{unit.name}", ca.vertcat(*rows), lower=0)
    sums = ca.vertcat(ca.sum1(chosen) - 1, ca.sum1(heats) - heat, ca.sum1(powers) - power)
    window.constrain(f"pieces.{unit.name}", sums, 0, 0)
