"""Spinning reserve."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.thermal.limits import Limits
from mpc.program.block import Block, symbolic
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.reserve import ReserveDevice, has_reserve


class Reserve(ReserveDevice, Block):
    """For each unit, with output P and reserve r, in steps of h hours:

    P + r <= capacity
    r <= ramp_up reserve_minutes / 60
    P[t] + r[t] - P[t-1] <= ramp_up h     if reserve_within_ramp
    r + discharge - charge <= power_mw,  r reserve_hours <= (level - min_mwh) discharge_efficiency     for a store
    sum of r + shortfall >= each requirement
    """

    def build(self, window: Window) -> None:
        reserve = self._of_units(window) if len(self.units) else ca.MX(0, window.steps)
        stored = self._of_stores(window)
        needs = (
            [self.fraction * window.rate("demand"), window.rate("renewable.*", 0)] if self.fraction else []
        )
        needs += [window.known(self.amount[None])] if self.amount.any() else []
        areas = len(self.members)
        shortfall = window.variable("reserve_shortfall", areas + bool(needs))
        if areas:
            covered = constant(self.members) @ reserve + shortfall[:areas, :] + ca.repmat(stored, areas, 1)
            window.constrain("area_reserve", covered, lower=window.known(self.by_area) - self.leeway)
        if needs:
            covered = ca.repmat(ca.sum1(reserve) + stored + ca.sum1(shortfall), len(needs), 1)
            window.constrain("reserve", covered - ca.vertcat(*needs), lower=-self.leeway)
        window.needs.reserve = ca.sum1(reserve) + stored
        window.add("reserve", window.needs.reserve)
        window.add("reserve_shortfall", shortfall)

    def _of_stores(self, window: Window) -> Expr:
        if self.stores is None:
            return ca.MX(1, window.steps)
        stores, matrices = symbolic(self.stores), window.x.matrices
        reserve = window.variable("stored_reserve", len(stores.names))
        power = reserve + matrices["discharge"] - matrices["charge"]
        window.constrain("stored_reserve", power, upper=stores.power_mw * window.series("store"))
        # The level's own bound, since a leaking store that is out of service may sink below its minimum.
        least = window.x.lower[list(matrices).index("level")]
        drawn = reserve * self.store_hours / stores.discharge_efficiency
        window.constrain("reserve_energy", matrices["level"] - drawn, lower=least)
        return ca.sum1(reserve)

    def _of_units(self, window: Window) -> Expr:
        limits, output = Limits.of(window, self.units), window.x.matrices["output"]
        top = ca.MX(limits.peak if self.within_ramp else limits.capacity)
        if self.within_ramp:
            top[:, 0] = ca.fmin(top[:, 0], limits.first_step(window)[1])
        most = ca.fmin(top - limits.minimum, stretch(self.most, *top.shape))
        reserve = window.variable("reserve", len(self.units), 0, ca.fmax(most, 0))
        # Where a unit has no reserve to give, the row would only repeat its bounds.
        window.constrain("headroom", output + reserve, upper=ca.if_else(most > 0, top, np.inf))
        if self.within_ramp and window.steps > 1 and np.isfinite(self.units.ramp_up).any():
            rise = output + reserve - window.previous(output, ca.MX.zeros(len(self.units)))
            binds = limits.up < top - window.previous(limits.minimum, ca.MX.zeros(len(self.units)))
            up = ca.if_else(ca.logic_and(binds, most > 0), limits.up, np.inf)
            up[:, 0] = np.inf
            window.constrain("reserve_ramp", rise, upper=up)
        window.add("reserve_cost", ca.DM(self.units.reserve_cost) * reserve)
        return reserve


def blocks(context: Context) -> list[Block]:
    return [Reserve(context.case)] if has_reserve(context.case) else []
