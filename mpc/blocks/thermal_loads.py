"""Thermal loads, as stores of heat or cold that no window may drain."""

from functools import cached_property, partial

import casadi as ca
import numpy as np

from disturbances.realisation import select
from mpc.blocks.flexible import CAN_WAIT, carried_on_by, charge_shortfall, last_step, parameters, unlinked
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.handover import STOCKS
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.grid import PRICES
from plant.equipment.penalties import shedding_price
from plant.equipment.thermal_loads import ThermalLoadsDevice
from plant.equipment.thermal_loads.model import FACTORS
from plant.errors import warn

CYCLE_HOURS = 24.0
BACK_OFF = 0.05  # of the band


class Conditioning(ThermalLoadsDevice, Block):
    """For each load, with its warmth written as the MWh of electricity that it holds:

        held[t] = kept held[t-1] + drift + gain power,  0 <= power <= the rating
        stand_by[t] = kept stand_by[t-1] + gain shortfall
        floor <= held + stand_by,  held <= ceiling

    The floor and the ceiling are the band, widened to what the unit can reach, so a plan always exists.
    A window ends no lower than the run began.
    """

    def build(self, window: Window) -> None:
        loads, count = self.loads, len(self.loads.labels)
        self._warn_of_relative_noise(window)
        variable = partial(window.variable, rows=count, nodes=loads.node)
        kept, drift, gain, most, least, floor, ceiling, target = parameters(
            window, "thermal_loads", count, 8, partial(self._expected, window)
        )
        scale = ca.DM(self._mwh_per_degree)
        power, held = (
            variable("thermal_power", upper=most),
            variable("thermal_held", lower=-np.inf, upper=ceiling),
        )
        short, stand_by, gap = (variable(f"thermal_{name}") for name in ("shortfall", "stand_by", "gap"))
        start = scale * ca.DM(loads.sign) * (window.state("temperature") - loads.initial)
        window.constrain(
            "thermal_held", held - kept * window.previous(held, start) - gain * power, drift, drift
        )
        # Not by `window.stock`: heat leaks away, so days that repeat do not add up as a store's do.
        window.needs.stocks["thermal_held"] = CYCLE_HOURS
        added = stand_by - kept * window.previous(stand_by, ca.MX(count, 1))
        unlinked(window, "thermal_stand_by", added - gain * short, 0, 0)
        window.constrain("thermal_floor", held + stand_by, lower=floor)
        window.constrain("thermal_gap", held + gap, lower=least)
        price = charge_shortfall(window, self.shortfall, short)
        # Time outside the band has a price too, so a plan returns after a shortage. Both stay below shedding's.
        shedding = shedding_price(window.model.case)
        window.guide(min(0.99 * shedding - price, 0.1 * shedding) * ca.dot(1 - kept, gap))
        deficit, at_end = variable("thermal_deficit", per=window.whole), partial(last_step, window)
        window.constrain(
            "thermal_end", at_end(held + stand_by) + deficit, lower=at_end(target), per=window.whole
        )
        window.guide(self._deficit_price(window, CAN_WAIT * price) * ca.sum1(deficit))

        window.inject(-power, loads.node)
        window.add("thermal_power.*", power)
        window.avoid(power)
        window.move("thermal_power", power)
        window.move("degrees_forgone", ca.fmax(least - held, 0) / ca.repmat(scale, 1, window.steps))

    def _deficit_price(self, window: Window, firm: float) -> Expr:
        """After a surprise, it pays as the plant asks rather than set a new peak to regain the first temperature."""
        if not (self.peak_price and window.horizon.moving and window.model.uncertain):
            return firm
        energy = 1.05 * window.model.objective["grid_cost"] * ca.fmax(ca.mmax(window.series(PRICES[0])), 0)
        return ca.fmin(energy + self.peak_price, firm)

    @cached_property
    def _channels(self) -> set[str]:
        return {channel.name for signal in self.signals() for channel in signal.channels}

    @cached_property
    def _mwh_per_degree(self) -> Array:
        return np.asarray(self.model.hours / self.model.nominal.gain[0])

    def _expected(self, window: Window, now: Situation) -> list[Array]:
        model, loads, steps = self.model, self.loads, slice(now.start, now.stop)
        response = model.response(lambda key: now.series[:, window.model.signal_index[key]])
        least, most = model.least[steps], model.most[steps]
        safe = least
        if window.horizon.moving and not now.foresight:
            # Offset-free control: the model's latest error is expected to last.
            response = response._replace(drift=response.drift + now.state["warmth_error"])
            # Constraint tightening, so that an error meets neither a limit switch nor a unit at full power.
            if doubts := window.model.uncertain & self._channels:
                is_hidden = any(name.startswith(FACTORS) for name in doubts)
                safe = response.ready(least + BACK_OFF * is_hidden * (most - least), most)
        # The lowest and the highest path that keep to the band as far as they can.
        paths, aims = (
            [np.tile(loads.sign * now.state["temperature"], (2, 1))],
            np.stack([least, most], axis=1),
        )
        for step, aim in zip(response.steps(), aims, strict=True):
            paths.append(step.after(paths[-1], step.power_for(paths[-1], aim)))
        lowest, highest = np.array(paths[1:]).transpose(1, 0, 2)
        floor, ceiling = np.minimum(safe, highest), np.maximum(most, lowest)
        target = np.minimum(np.maximum(model.usual[steps], model.ready[steps]), highest)
        zero, scale = loads.sign * loads.initial, self._mwh_per_degree
        levels = (least, floor, ceiling, floor if carried_on_by(window, now, STOCKS) else target)
        matrices = [
            response.kept,
            (response.after(zero, 0.0) - zero) * scale,
            response.gain * scale,
            response.most,
        ]
        return [matrix.T for matrix in (*matrices, *((level - zero) * scale for level in levels))]

    def _warn_of_relative_noise(self, window: Window) -> None:
        for position, law in enumerate(window.model.disturbances):
            chosen = {channel.name for channel in select(window.model.channels, law.target)}
            if getattr(law, "relative", False) and chosen & set(self.model.ambient):
                warn(
                    f"disturbance.{position} changes a temperature by a share of its value in °C. "
                    "Set relative = false, and give its size in degrees."
                )


def blocks(context: Context) -> list[Block]:
    return [Conditioning(context.case, purchases=context.for_profit)] if context.case.thermal_loads else []
