"""Rests that save nothing. A MILP takes them or not by chance, and a unit that is off cannot help."""

import numpy as np

from plant.arrays import Array
from plant.equipment.commitment.rules import NEAR, Flags, Room, Rules
from plant.simulation.device import State


def without_idle_rests(
    rules: Rules, state: State, room: Room, on: Flags, output: Array, switches: Flags
) -> Flags:
    """The same outputs, with each unit that idles for nothing on wherever they allow that.

    A stop or a start lets output leap further than a ramp does. Such a rest stays, as short as it may be.
    """
    wanted, steps = on.copy(), on.shape[1]
    known = np.where(state["output_known"] > 0, state["output"], 0)
    before = np.column_stack([known, output])
    least_rest, least_run = rules.steps(rules.units.min_down), rules.steps(rules.units.min_up)
    for unit in np.flatnonzero(rules.idles_free):
        resting = ~on[unit] & room.available[unit]
        for first, stop in np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2):
            ran = on[unit, first - 1] if first else state["hours_on"][unit] > 0
            runs = stop < steps and on[unit, stop]
            fell = ran and before[unit, first] > room.down[unit, first] + NEAR
            rises = runs and output[unit, stop] > room.up[unit, stop] + NEAR
            if not (rules.starts_free[unit] or ((ran or runs) and not fell and not rises)):
                continue  # it would be one more start to pay for
            allowed = np.append(np.flatnonzero(switches), steps)
            begin = allowed[allowed >= min(first + least_rest[unit], steps)][0] if fell else first
            end = allowed[allowed <= stop - least_rest[unit]].max(initial=0) if rises else stop
            if not rises or (ran and not fell) or end - begin >= least_run[unit]:
                wanted[unit, begin:end] = True
    return rules.follow(state, room, wanted).on
