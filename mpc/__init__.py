"""Deciding: blocks, the parametric program, solvers and controllers. These names extend it from a script."""

from mpc.block import Block
from mpc.controllers import Controller
from mpc.window import Window

__all__ = ["Block", "Controller", "Window"]
