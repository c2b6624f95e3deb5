"""Which quick-start units could improve a dispatch, so that most steps need no MILP."""

import numpy as np

from mpc.blocks.commitment.master import Fleet
from mpc.program.window import Situation
from mpc.solvers.integer.lifted import Lifted
from mpc.solvers.nlp import Answer, Problem
from plant.arrays import Array
from plant.equipment.commitment.rules import Flags

OUTPUTS = 9  # tried across each unit's range


def worth_starting(
    fleet: Fleet, lifted: Lifted, now: Situation, problem: Problem, answer: Answer, soon: int, least: float
) -> Flags:
    """Those that could earn more than they do, at the dispatch's own prices, and some of it `soon` (in steps).

    By duality their extra earnings bound what a change of their schedules can save, so there are none if
    that is below `least`. Ramps and minimum times are left out, which can only overstate the earnings.
    """
    units, rules, steps = fleet.units, fleet.units.rules, len(now.series)
    at = {name: index[:, :steps] for name, index in lifted.variables.items()}
    multipliers, x, p = answer.multipliers.copy(), lifted.point(problem, answer), problem.p.copy()
    multipliers[fleet.own_rows(lifted.nlp, rules.quick)] = 0
    p[lifted.nlp.parameters["lifted"]] = 1
    slope = lifted.whole.first_order(x, multipliers, p)[2]
    limits, on = units.unit_limits(fleet.signals, now, steps), x[at["on"]] > 0
    nothing = np.zeros(on.shape)
    price = {
        k: slope[at[k]] if k in at else nothing for k in ("on", "output", "reserve", "square", "exponential")
    }
    per_bend, rate = nothing.copy(), units.units.emission_exp_rate[:, None]
    if "bend" in at:
        per_bend[np.unique(units.bends()[0])] = slope[at["bend"]]

    def net_cost(output: Array, reserve: Array) -> Array:
        lines = units.slopes.T[..., None] * output + units.intercepts.T[..., None]
        curved = price["square"] * output**2 + price["exponential"] * (
            np.expm1(rate * output) - rate * output
        )
        linear = price["on"] + price["output"] * output + price["reserve"] * reserve
        return np.asarray(linear + curved + per_bend * (lines.max(axis=0) - lines[0]))

    most = (fleet.reserve.most[:, None] if fleet.reserve else 0.0) * np.ones(on.shape)
    most[price["reserve"] >= 0] = 0
    outputs = np.linspace(limits.minimum, limits.capacity, OUTPUTS)
    best = np.min(
        [net_cost(output, np.minimum(limits.capacity - output, most)) for output in outputs], axis=0
    )
    present = net_cost(x[at["output"]], x[at["reserve"]] if "reserve" in at else nothing) * on
    gains = (present - best).clip(0) * limits.available
    idle = ~on.any(axis=1) & (now.state["hours_on"] < 0)
    start = slope[at["start_cost"]].min() * rules.tier_cost[:, 0] / rules.hours
    net = np.minimum(gains.sum(axis=1) - start * idle, gains[:, :soon].sum(axis=1))
    worth: Flags = rules.quick & (net > 0) & ~on.all(axis=1)
    return worth if net[worth].sum() > least else np.zeros_like(worth)
