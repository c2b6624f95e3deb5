"""DC lines."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.one_way import OneWay
from mpc.program.block import Block, symbolic
from mpc.program.window import Window
from plant.equipment.dc_lines import DcLinesDevice


class _ForwardOrBack(OneWay):
    ways = ("dc_forward", "dc_back")


class DcLinks(DcLinesDevice, Block):
    """With availability a: a min_mw <= flow <= a limit_mw. (1 - loss_share) |flow| arrives, less loss_mw."""

    def build(self, window: Window) -> None:
        lines, available = self.lines, window.series("dc_line")
        forward, back = (
            window.variable(name, len(lines.names), *(ca.DM(np.maximum(mw, 0)) * available for mw in limits))
            for name, limits in [
                ("dc_forward", (lines.min_mw, lines.max_mw)),
                ("dc_back", (-lines.max_mw, -lines.min_mw)),
            ]
        )
        ends = ca.vertcat(*symbolic(lines).injections(forward, back, available > 0))
        window.inject(ends, lines.node)
        window.add("loss", -ends)
        window.move("dc_flow", forward - back)
        if lines.loss_share.any():
            window.search(_ForwardOrBack, continuous=True)


def blocks(context: Context) -> list[Block]:
    return [DcLinks(context.case)] if context.case.dc_lines else []
