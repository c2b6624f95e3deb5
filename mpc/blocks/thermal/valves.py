"""Valve-point costs and prohibited zones. The units' own device meters the one and keeps out of the other."""

from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.thermal.nonconvex.curves import LINES, Curves
from mpc.blocks.thermal.units import blank
from mpc.program.block import Block
from mpc.program.objective import Aim
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.case import Case


class ValvesAndZones(Block):
    """fuel += |valve_amplitude sin(valve_frequency (P - p_min))|, with P outside every prohibited zone.

    The program stays convex: it holds lines in place of the valve cost, and a search chooses the lines.
    """

    def __init__(self, case: Case, penalty_factors: Array | None) -> None:
        self._curves, self._loss_matrix = Curves(case.generators), case.loss_matrix
        self._penalty_factors = penalty_factors
        # The points of a Pareto front share their blocks. One may have to match the cost of an earlier one,
        # which no search can be sure to find twice, so their outputs are kept here.
        self._front: list[Array] = []
        self._limited = False

    def build(self, window: Window) -> None:
        from mpc.blocks.thermal.nonconvex.search import NonConvex  # SciPy and HiGHS are slow to import

        self._add_lines(window)
        self._add_probes(window)
        # Whether the window moves, and whether it sees only part of the run: such plans are soon replaced.
        moving, steps = window.horizon.moving, len(window.model.timeline)
        window.parameter("valve.window", 2, 1, lambda now: np.array([moving, len(now.series) < steps], float))
        window.search(partial(NonConvex, self._curves, self._loss_matrix, self._earlier(window.model.aim)))

    def _earlier(self, aim: Aim | None) -> list[Array] | None:
        if aim is None:
            return None
        if self._limited and not aim.within:  # a new front begins, and must not depend on the last
            self._front = []
        self._limited = bool(aim.within)
        return self._front

    def _add_lines(self, window: Window) -> None:
        """The cost is the first line, plus a bend where another line is higher."""
        output, curves = window.x.matrices["output"], self._curves

        def line(number: int, of: Expr) -> Expr:
            slope = blank(window, f"valve.slope.{number}", of.size1())
            return slope * of + blank(window, f"valve.offset.{number}", of.size1())

        window.add("fuel_cost", line(0, output))
        if kinked := curves.kinked.tolist():
            # The ceiling keeps the bend bounded when fuel has no weight.
            ceiling = 2 * curves.amplitude[:, 0] * curves.frequency[:, 0] * curves.units.p_max + 1
            bend = window.variable("valve.bend", len(kinked), 0, ceiling[kinked])
            for number in range(1, LINES):
                window.constrain(f"valve.bend.{number}", bend - line(number, output[kinked, :]), lower=0)
            window.add("fuel_cost", bend)

    def _add_probes(self, window: Window) -> None:
        """Each enters just as the quantity that it stands for. The first line's offset is the probe for fuel."""
        emissions = blank(window, "probe.emissions", len(self._curves.units))
        window.add("emissions", emissions)
        if self._penalty_factors is not None:
            window.add("emission_cost", ca.DM(self._penalty_factors) * emissions)
        loss = window.series("losses") * blank(window, "probe.loss", 1)
        if self._loss_matrix is not None:
            window.inject(-loss)
            window.add("loss", loss)
