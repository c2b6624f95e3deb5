"""Thermal units on a given schedule. The search in `mpc.blocks.commitment` chooses the schedule."""

from collections.abc import Mapping
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from mpc.blocks.thermal.units import ThermalUnits, blank
from mpc.program.block import symbolic
from mpc.program.layout import stretch
from mpc.program.needs import Scheduled
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.commitment.rules import NEAR, Flags, UnitLimits
from plant.equipment.commitment.units import CommittedUnitsDevice


class CommittedUnits(CommittedUnitsDevice, ThermalUnits):
    """The schedule is a parameter, so a dispatch is no larger than without commitment, and has prices.

    With u = 1 for a unit that is on, and k more steps on before it stops:

    p_min u <= P <= p_max u
    P <= start_ramp                     in the first step of a run
    P <= stop_ramp + k ramp_down h      even if the stop lies beyond the window
    """

    def build(self, window: Window) -> None:
        scheduled = lru_cache(maxsize=1)(partial(self.scheduled, window.model.signal_index))

        def given(name: str, rows: int) -> Expr:
            return window.parameter(name, rows, window.steps, lambda now: scheduled(now)[name])

        on, _, ceiling = (given(name, len(self.units)) for name in ("on", "peak", "ceiling"))
        super().build(window)
        window.add("start_cost", given("start_cost", 1))
        window.add("starts", given("starts", 1))
        window.move("on", on)
        window.move("ceiling", ceiling)
        free = self.rules.idles_free & self.rules.starts_free
        window.needs.schedule = Scheduled("on", window.model.signal_index["availability"], free)
        self._add_probes(window)

    def _scheduled_range(self, window: Window) -> tuple[Expr, Expr]:
        """A quick unit's capacity is at hand even while it is off."""
        on = window.p.matrices["on"]
        minimum, capacity = symbolic(self.units).limits(window.series("availability"), ca)
        quick = stretch(1.0 * self.rules.quick, *on.shape)
        return minimum * on, capacity * (on + quick * (1 - on))

    def figures(self, totals: Mapping[str, float]) -> dict[str, float]:
        return {"starts": round(totals["starts"])}

    def unit_limits(self, signals: Mapping[str, slice], now: Situation, steps: int) -> UnitLimits:
        """Beyond the window, its last step is taken to last."""
        series = now.series[np.minimum(np.arange(steps), len(now.series) - 1)].T
        return self.rules.unit_limits(now.state, series[signals["availability"]], series[signals["ramps"]])

    def wanted(self, now: Situation) -> Flags:
        """The schedule, as far as it bears on the window. Without one, every unit is on."""
        rules, steps = self.rules, len(now.series)
        if (schedule := now.schedule) is None:
            return np.ones((len(self.units), steps), bool)
        if not schedule.shape[1]:
            schedule = now.state["hours_on"][:, None]
        descent = rules.steps((self.units.p_max - rules.stop_ramp) / np.maximum(self.units.ramp_down, NEAR))
        ahead = max(steps, min(schedule.shape[1], steps + int(descent.max()) + 1))
        return np.asarray(schedule[:, np.minimum(np.arange(ahead), schedule.shape[1] - 1)] > 0)

    def scheduled(self, signals: Mapping[str, slice], now: Situation) -> dict[str, Array]:
        """The parameters that stand for the schedule."""
        rules, wanted = self.rules, self.wanted(now)
        room = self.unit_limits(signals, now, wanted.shape[1])
        schedule = rules.follow(now.state, room, wanted)
        on = schedule.on
        starting = on & ~np.column_stack([now.state["hours_on"] > 0, on[:, :-1]])
        last = schedule.ceiling <= rules.stop_ramp[:, None] + NEAR
        peak = np.where(last, schedule.ceiling, room.capacity)
        values = {
            "on": 1.0 * on,
            "peak": np.where(starting, np.minimum(peak, rules.start_ramp[:, None]), peak),
            "ceiling": schedule.ceiling,
            "start_cost": schedule.start_cost.sum(axis=0, keepdims=True) / rules.hours,
            "starts": starting.sum(axis=0, keepdims=True) / rules.hours,
        }
        return {name: value[:, : len(now.series)] for name, value in values.items()}

    def _add_probes(self, window: Window) -> None:
        """With `lifted` at 1, a parameter takes the place of each curved term, for the search to bound by tangents.

        It then enters every cap, aim and cost just as the term does. In a dispatch all these are 0.
        """
        units, output = self.units, window.x.matrices["output"]
        lifted = blank(window, "lifted", 1, 1)
        if units.cost_quad.any() or units.emission_quad.any():
            square = blank(window, "square", len(units)) - lifted * output**2
            self.charge(window, ca.DM(units.cost_quad) * square, ca.DM(units.emission_quad) * square)
        if self.has_exponentials:
            power = ca.DM(units.emission_exp_rate) * output
            excess = blank(window, "exponential", len(units)) - lifted * (ca.exp(power) - 1 - power)
            self.charge(window, ca.MX(1, window.steps), ca.DM(units.emission_exp_scale) * excess)
