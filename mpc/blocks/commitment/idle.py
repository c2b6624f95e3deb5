"""Tie-breaking for schedules: a unit stays on if resting saves nothing, since one that is off cannot help.

The MILP alone would take such a rest or not by chance.
"""

import numpy as np

from plant.arrays import Array
from plant.equipment.commitment.rules import NEAR, Flags, Rules, UnitLimits
from plant.simulation.device import State


def without_idle_rests(
    rules: Rules, state: State, limits: UnitLimits, on: Flags, output: Array, switches: Flags
) -> Flags:
    """The same outputs, with each unit that idles for nothing on wherever they allow that.

    A stop or a start lets output leap further than a ramp does. Such a rest stays, as short as it may be.
    """
    wanted, steps = on.copy(), on.shape[1]
    known = np.where(state["output_known"] > 0, state["output"], 0)
    before = np.column_stack([known, output])
    least_rest, least_run = rules.steps(rules.units.min_down), rules.steps(rules.units.min_up)
    for unit in np.flatnonzero(rules.idles_free):
        resting = ~on[unit] & limits.available[unit]
        for first, stop in np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2):
            ran = on[unit, first - 1] if first else state["hours_on"][unit] > 0
            runs = stop < steps and on[unit, stop]
            fell = ran and before[unit, first] > limits.down[unit, first] + NEAR
            rises = runs and output[unit, stop] > limits.up[unit, stop] + NEAR
            if not (rules.starts_free[unit] or ((ran or runs) and not fell and not rises)):
                continue  # it would be one more start to pay for
            allowed = np.append(np.flatnonzero(switches), steps)
            begin = allowed[allowed >= min(first + least_rest[unit], steps)][0] if fell else first
            end = allowed[allowed <= stop - least_rest[unit]].max(initial=0) if rises else stop
            if not rises or (ran and not fell) or end - begin >= least_run[unit]:
                wanted[unit, begin:end] = True
    return rules.follow(state, limits, wanted).on
