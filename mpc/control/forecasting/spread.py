"""How far net load may stray from its forecast, under the disturbances that a scenario declares."""

import numpy as np

from disturbances.events import Event
from disturbances.realisation import realise, select
from mpc.program.objective import WeightedSystem
from plant.arrays import TOLERANCE, Array

DRAWS = 200


def declared(model: WeightedSystem, series: Array, sums: Array, quantile: float) -> Array | None:
    """How far some `sums` of these series stray from their means, at this quantile: up and down, by sums by steps.

    None if no disturbance targets them. Events are left out, since they say what will happen.
    The draws differ from every run's.
    """
    counted = [channel for channel, signs in zip(model.channels, sums.T, strict=True) if signs.any()]
    laws = [
        law
        for law in model.disturbances
        if not isinstance(law, Event) and set(select(model.channels, law.target)) & set(counted)
    ]
    if not laws:
        return None
    base = {channel.name: series[:, k] for k, channel in enumerate(model.channels)}
    weights, hours, totals = sums[:, sums.any(axis=0)], model.timeline.step_hours, []
    for draw in range(DRAWS):
        drawn = realise(base, model.channels, laws, step_hours=hours, seed=0, run=-1 - draw)
        totals.append(weights @ np.array([drawn[channel.name] for channel in counted]))
    # One step has too few draws for a far quantile, so the steps share the shape of the tails.
    errors, widths = np.array(totals) - np.mean(totals, axis=0), np.zeros((2, len(sums), len(series)))
    for k, deviation in enumerate(errors.std(axis=0)):
        if (varies := deviation > TOLERANCE).any():
            shape = errors[:, k, varies] / deviation[varies]
            widths[:, k] = np.outer(np.quantile([shape, -shape], quantile, axis=(1, 2)), deviation)
    return widths
