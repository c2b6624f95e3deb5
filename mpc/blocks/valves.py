"""Valve-point costs and prohibited zones."""

from mpc.block import Block
from plant.case import Case
from plant.errors import InputError


class ValvesAndZones(Block):
    def __init__(self, case: Case) -> None:
        raise InputError("Valve points and prohibited zones cannot be planned for. Remove their columns.")
