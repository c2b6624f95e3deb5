"""Thermal units: output limits, ramps, fuel and emissions."""

import casadi as ca
import numpy as np

from mpc.blocks.thermal.limits import Limits
from mpc.program.block import Block, symbolic
from mpc.program.layout import constant
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array, Indices
from plant.equipment.thermal.units import UnitsDevice


def blank(window: Window, name: str, rows: int, columns: int | None = None) -> Expr:
    """A parameter that is 0 unless a search sets it. By default it has a column for each step."""
    return window.parameter(name, rows, columns or window.steps, lambda _: np.zeros((rows, 0)))


class ThermalUnits(UnitsDevice, Block):
    """For each unit, with output P, availability a and a step of h hours:

    min(p_min, a p_max) <= P <= a p_max
    -ramp_down h <= P[t] - P[t-1] <= ramp_up h     a trip or a return overrides these
    fuel = cost_const + cost_linear P + cost_quad P^2 + max over segments of (slope P + intercept)
    emissions = emission_const + emission_linear P + emission_quad P^2 + scale exp(rate P)
    """

    def build(self, window: Window) -> None:
        if not len(self.units):
            return
        units, limits = symbolic(self.units), Limits.of(window, self.units)
        # The first ramp is a bound, not a row: a row and a bound on one variable would be degenerate.
        least, most = limits.first_step(window)
        lower, upper = ca.MX(limits.minimum), ca.MX(limits.ceiling)
        lower[:, 0], upper[:, 0] = ca.fmax(lower[:, 0], least), ca.fmin(upper[:, 0], most)
        output = window.variable("output", len(self.units), lower, upper, nodes=self.units.node)
        ramps, scheduled = (limits.up, limits.down), self._scheduled_range(window)
        slow, nodes = self.slow(window), self.units.node
        window.offer(output, lower, upper, ramps=ramps, slow=slow, nodes=nodes, scheduled=scheduled)
        self._limit_ramps(window, output, limits)

        fuel, emission = units.fuel(output, limits.on), units.emission(output, limits.on)
        if self.has_exponentials:
            emission += units.exponential_emission(output, limits.on, ca)
        if self.lined:
            piecewise = self._piecewise(window, output, limits.on)
            fuel += piecewise
            emission += constant(np.diag(self.units.emission_per_cost)) @ piecewise
        window.inject(output, self.units.node)
        window.add("generated", output)
        self.charge(window, fuel, emission)
        if window.model.case.storage:  # otherwise no MWh can move from one step to another
            window.put_off(output)
        window.move("output", output)

    def _scheduled_range(self, window: Window) -> tuple[Expr, Expr] | None:
        return None

    def charge(self, window: Window, fuel: Expr, emission: Expr) -> None:
        window.add("fuel_cost", fuel)
        window.add("emissions", emission)
        if self.penalty_factors is not None:
            window.add("emission_cost", ca.DM(self.penalty_factors) * emission)

    def slow(self, window: Window) -> list[int]:
        """The units that need ramp rows, since they cannot cross their whole range in a step."""
        ramp = np.minimum(self.units.ramp_up, self.units.ramp_down) * window.hours
        span = self.units.p_max - np.minimum(self.units.p_min, 0)
        return np.flatnonzero(ramp < (np.inf if "ramps" in window.model.uncertain else span)).tolist()

    def _limit_ramps(self, window: Window, output: Expr, limits: Limits) -> None:
        if (slow := self.slow(window)) and window.steps > 1:
            up, down = ca.MX(limits.up), ca.MX(limits.down)
            up[:, 0] = down[:, 0] = np.inf
            change = output - window.previous(output, ca.MX.zeros(len(self.units)))
            window.constrain("ramp", change[slow, :], -down[slow, :], up[slow, :])

    def bends(self) -> tuple[Indices, Array, Array]:
        """Each segment but a unit's first: the unit, and its slope and intercept less those of the first."""
        unit, segment = np.nonzero(np.arange(self.slopes.shape[1]) > 0 * self.slopes)
        slope, intercept = (lines[unit, segment] - lines[unit, 0] for lines in (self.slopes, self.intercepts))
        differs = (slope != 0) | (intercept != 0)
        return unit[differs], slope[differs], intercept[differs]

    def _piecewise(self, window: Window, output: Expr, on: Expr) -> Expr:
        """The first segment's line, plus a bend where another is higher."""
        cost = ca.DM(self.slopes[:, 0]) * output + ca.DM(self.intercepts[:, 0]) * on
        unit, slope, intercept = self.bends()
        if not len(unit):
            return cost
        owners, most = np.unique(unit), np.ones(len(self.units))
        size = np.maximum(self.units.p_max, -self.units.p_min)[unit]
        np.maximum.at(most, unit, np.abs(slope) * size + np.abs(intercept))
        # The ceiling keeps the bend bounded when fuel has no weight.
        bend = window.variable("bend", len(owners), 0, ca.DM(most[owners] + 1) * on[owners.tolist(), :])
        lines = ca.DM(slope) * output[unit.tolist(), :] + ca.DM(intercept) * on[unit.tolist(), :]
        running = ca.if_else(on[unit.tolist(), :], 0, -np.inf)
        window.constrain("bend", constant(unit[:, None] == owners) @ bend - lines, lower=running)
        return cost + constant(np.arange(len(self.units))[:, None] == owners) @ bend
