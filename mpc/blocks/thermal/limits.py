"""How far each unit can go in each step of a window."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc.program.block import symbolic
from mpc.program.layout import stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.thermal.generators import Generators


@dataclass(frozen=True, eq=False)
class Limits:
    """Units by steps, in MW. A unit that is off has a minimum and a capacity of 0."""

    on: Expr
    minimum: Expr
    capacity: Expr
    up: Expr  # from the step before
    down: Expr
    peak: Expr  # of output and reserve together: the capacity, or the ramp of a start or a stop
    ceiling: Expr  # of the output alone

    @classmethod
    def of(cls, window: Window, generators: Generators, *, scheduled: bool = True) -> "Limits":
        """Under commitment they follow the schedule, which the window then holds as parameters.

        Without `scheduled`, they are those of units that are on.
        """
        units, given = symbolic(generators), window.p.matrices if scheduled else {}
        minimum, capacity = units.limits(window.series("availability") * given.get("on", 1), ca)
        before = window.previous(capacity, window.state("capacity"))
        hours = stretch(window.series("ramps") * window.hours, len(generators), window.steps)
        rise = minimum - window.previous(minimum, window.state("minimum"))
        up, down = units.reach(hours, rise, before - capacity, ca)
        if "on" not in given:
            return cls(window.series("availability") > 0, minimum, capacity, up, down, capacity, capacity)
        # A start is limited by the peak instead.
        up = ca.if_else(window.previous(given["on"], window.state("on")), up, ca.fmax(up, capacity))
        peak = ca.fmin(capacity, given["peak"])
        return cls(given["on"], minimum, capacity, up, down, peak, ca.fmin(peak, given["ceiling"]))

    def first_step(self, window: Window) -> tuple[Expr, Expr]:
        """The least and the most that the ramps allow from the metered output."""
        last, known = window.state("output"), window.state("output_known")
        least, most = last - self.down[:, 0], last + self.up[:, 0]
        return ca.if_else(known, least, -np.inf), ca.if_else(known, most, np.inf)
