"""Reserve, up and down."""

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.thermal.limits import Limits
from mpc.program.block import Block, symbolic
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.linear.dense import minimise
from mpc.solvers.nlp import Expr
from plant.equipment.reserve import ReserveDevice, has_reserve
from plant.equipment.reserve.holding import DOWN, UP

WAYS = {UP: "reserve", DOWN: "reserve_down"}
FAST = 1e12  # MW an hour


class Reserve(ReserveDevice, Block):
    """For each unit, with output P, and reserve r up and d down over all products, in steps of h hours:

    P + r <= capacity,  P - d >= minimum
    its share of the products that are due within m minutes <= ramp m / 60
    P[t] + r[t] - P[t-1] <= ramp_up h,  P[t-1] - P[t] + d[t] <= ramp_down h     if reserve_within_ramp
    sum of shares + shortfall >= each requirement

    A store keeps within its power, and its level must last for reserve_hours. A plant keeps within what is available.
    """

    def build(self, window: Window) -> None:
        up = self._held(window, UP, self._up_on_units)
        down = self._held(window, DOWN, self._down_on_units)
        needs = (
            [self.fraction * window.rate("demand"), window.rate("renewable.*", 0)] if self.fraction else []
        )
        needs += [window.known(self.amount[None])] if self.amount.any() else []
        count, shortfall = len(self.needs), window.variable("reserve_shortfall", len(self.names))
        price = ca.MX(*shortfall.shape)
        if count:
            covered = self._by_product(window, ca.vertcat(up, down)) + shortfall[:count, :]
            least = window.known(self.needs) - self.leeway
            for name, way in (("area_reserve", UP), ("area_reserve_down", DOWN)):
                if rows := np.flatnonzero(self.holdings.way == way).tolist():
                    price[rows, :] = -window.constrain(name, covered[rows, :], lower=least[rows, :])
        if needs:
            covered = ca.repmat(ca.sum1(up) + ca.sum1(shortfall), len(needs), 1)
            whole = window.constrain("reserve", covered - ca.vertcat(*needs), lower=-self.leeway)
            price -= stretch(ca.sum1(whole), *price.shape)  # an area's reserve counts for the whole too
        window.needs.reserve = ca.sum1(up)
        window.add("reserve", up)
        window.add("reserve_shortfall", shortfall)
        if not self.is_up.all():
            window.add("reserve_down", down)
        if self.premium.any():
            window.add("reserve_premium", ca.DM(self.premium) * shortfall)
        if self.itemised:  # as with energy, a shortfall's price is not weighted
            most = stretch(self.prices, *price.shape)
            window.move("reserve_price", ca.fmin(ca.fmax(price / window.model.money_weight, 0), most))

    def _held(self, window: Window, way: int, on_units: Callable[[Window], Expr]) -> Expr:
        """Sellers by steps."""
        at, most, held = self.sellers, self.limits[way], ca.MX(len(self.sellers), window.steps)
        if len(self.units) and (way == UP or most[at.units].any()):  # a commitment counts on the upward one
            held[at.units, :] = reserve = on_units(window)
            window.add("reserve_cost", ca.DM(self.units.reserve_cost) * reserve)
        if most[at.plants].any():
            held[at.plants, :] = self._on_plants(window, way)
        if most[at.stores].any():
            held[at.stores, :] = self._in_stores(window, way)
        return held

    def _by_product(self, window: Window, held: Expr) -> Expr:
        """`held` has a row for each way and seller. Only one that serves several products needs shares."""
        holdings, shared = self.holdings, self.holdings.is_shared
        of_product = np.arange(len(self.needs))[:, None] == holdings.product
        covered = constant(of_product[:, ~shared]) @ held[holdings.room[~shared].tolist(), :]
        if not shared.any():
            return covered
        share, rooms = window.variable("reserve_share", int(shared.sum())), np.unique(holdings.room[shared])
        for name, way in (("reserve_shares", UP), ("reserve_shares_down", DOWN)):
            if len(own := rooms[rooms // len(self.sellers) == way]):
                summed = constant(own[:, None] == holdings.room[shared]) @ share
                window.constrain(name, held[own.tolist(), :] - summed, 0, 0)
        if len(holdings.quick):
            on = _on(window, len(self.units))[holdings.quick_unit.tolist(), :]
            quick = constant(holdings.quick[:, shared]) @ share
            window.constrain("reserve_minutes", quick - ca.DM(holdings.quick_mw) * on, upper=0)
        return covered + constant(of_product[:, shared]) @ share

    def _on_plants(self, window: Window, way: int) -> Expr:
        assert self.floor is not None
        name, most = f"renewable_{WAYS[way]}", self.limits[way, self.sellers.plants]
        output, available = window.x.matrices["renewable"], window.series("available")
        reserve = window.variable(name, len(most), 0, most)
        if way == UP:
            window.constrain(name, output + reserve, upper=available)
        else:
            window.constrain(name, output - reserve, lower=ca.fmin(window.known(self.floor), available))
        return reserve

    def _in_stores(self, window: Window, way: int) -> Expr:
        stores, matrices, name = symbolic(self.stores), window.x.matrices, f"stored_{WAYS[way]}"
        reserve = window.variable(name, len(stores.names), 0, self.limits[way, self.sellers.stores])
        power, available = matrices["discharge"] - matrices["charge"], window.series("store")
        # The level's own bounds, since a leaking store that is out of service may sink below its minimum.
        least, most = (bounds[list(matrices).index("level")] for bounds in (window.x.lower, window.x.upper))
        if way == UP:
            window.constrain(name, reserve + power, upper=stores.power_mw * available)
            drawn = reserve * self.store_hours / stores.discharge_efficiency
            window.constrain("reserve_energy", matrices["level"] - drawn, lower=least)
        else:
            window.constrain(name, reserve - power, upper=stores.charge_mw * available)
            taken = reserve * self.store_hours * stores.charge_efficiency
            window.constrain("reserve_space", matrices["level"] + taken, upper=most)
        return reserve

    def _up_on_units(self, window: Window) -> Expr:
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
        return reserve

    def _down_on_units(self, window: Window) -> Expr:
        """These rows are linear in the schedule, so they serve a commitment as they are."""
        units, most = self.units, self.limits[DOWN, self.sellers.units]
        # The limits stand in a row here, whose derivatives an infinite ramp would spoil.
        finite = replace(
            units, ramp_up=units.ramp_up.clip(max=FAST), ramp_down=units.ramp_down.clip(max=FAST)
        )
        limits, on = Limits.of(window, finite, scheduled=False), _on(window, len(units))
        output, reserve = window.x.matrices["output"], window.variable("reserve_down", len(units), 0, most)
        (least, highest), floor = limits.first_step(window), ca.MX(limits.minimum)
        if self.within_ramp:
            floor[:, 0] = ca.fmax(floor[:, 0], least)
        # A unit that cannot reach its floor in the first step has no reserve, but is not infeasible.
        ceiling = ca.fmin(limits.capacity, window.p.matrices.get("ceiling", np.inf))
        floor[:, 0] = ca.fmin(floor[:, 0], ca.fmin(highest, ceiling[:, 0]))
        holders = np.flatnonzero(most).tolist()
        window.constrain("footroom", (output - reserve - floor * on)[holders, :], lower=0)
        slow = [k for k in holders if np.isfinite(units.ramp_down[k])]
        if self.within_ramp and window.steps > 1 and slow:
            fall = window.previous(output, ca.MX.zeros(len(units))) - output + reserve
            down = ca.MX(limits.down)
            down[:, 0] = np.inf
            lifted = ca.DM(units.p_max) * (1 - on)  # a stop has a limit of its own
            window.constrain("reserve_down_ramp", (fall - lifted)[slow, :], upper=down[slow, :])
        return reserve


def _on(window: Window, units: int) -> Expr:
    return window.p.matrices.get("on", ca.MX.ones(units, window.steps))


def blocks(context: Context) -> list[Block]:
    return [Reserve(context.case, minimise)] if has_reserve(context.case) else []
