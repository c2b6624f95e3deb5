"""Energy hubs under one of three kinds of coordination (Dzobo and Xia 2017)."""

from typing import Literal

from mpc.blocks.hubs.shiftable import ShiftingSettings
from mpc.blocks.hubs.ties import Ties
from mpc.models.setup import Setup
from mpc.program.block import Block
from mpc.program.model import Model
from plant.errors import InputError


class CoordinationSettings(ShiftingSettings):
    scheme: Literal["centralised", "sequential", "isolated"] = "centralised"
    order: tuple[str | int, ...] = ()


def among_hubs(setup: Setup, *programmes: Block) -> Model:
    settings = setup.case[CoordinationSettings]
    hubs, scheme = setup.case.nodes, settings.scheme
    order = [str(hub) for hub in settings.order] or list(hubs)
    if sorted(order) != sorted(hubs):
        raise InputError(f"coordination.order must name each hub once. The hubs are: {', '.join(hubs)}.")
    turns = tuple(hubs.index(hub) for hub in order) if scheme == "sequential" else ()
    apart = scheme != "centralised"
    return setup.assemble(Ties(hubs, scheduled=apart, order=turns), *programmes, islands=apart)
