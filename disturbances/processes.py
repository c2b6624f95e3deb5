"""Stationary Markov processes, sampled exactly from their continuous-time definitions.

Each takes one draw per step, in order, so a longer run begins with the shorter run's values.
"""

import math

import numpy as np
from numpy.typing import NDArray

from disturbances.base import Array


def correlated_normals(
    rng: np.random.Generator, steps: int, step_hours: float, correlation_hours: float
) -> Array:
    """Standard normals whose correlation at a lag of t hours is exp(-t / correlation_hours)."""
    shocks = rng.standard_normal(steps)
    if correlation_hours == 0:
        return shocks
    memory = math.exp(-step_hours / correlation_hours)
    renewal = math.sqrt(1.0 - memory**2)
    # Plain floats: a recurrence on NumPy scalars is several times slower, and SciPy's filter slow to import.
    path = shocks.tolist()
    for step in range(1, steps):
        path[step] = memory * path[step - 1] + renewal * path[step]
    return np.array(path)


def correlated_uniforms(
    rng: np.random.Generator, steps: int, step_hours: float, correlation_hours: float
) -> Array:
    """Uniforms on 0..1, tied together in time by a Gaussian copula."""
    scores = correlated_normals(rng, steps, step_hours, correlation_hours) / -math.sqrt(2.0)
    return np.array([0.5 * math.erfc(score) for score in scores.tolist()])


def in_service(
    rng: np.random.Generator, steps: int, step_hours: float, mttf_hours: float, mttr_hours: float
) -> NDArray[np.bool_]:
    """Whether a unit with exponential times to failure and to repair is up at the start of each step."""
    unavailability = mttr_hours / (mttf_hours + mttr_hours)
    memory = math.exp(-step_hours / mttf_hours - step_hours / mttr_hours)
    down_after_up = unavailability * (1.0 - memory)
    down_after_down = down_after_up + memory
    chance_down = unavailability
    states = []
    for draw in rng.random(steps).tolist():
        up = draw >= chance_down
        states.append(up)
        chance_down = down_after_up if up else down_after_down
    return np.array(states, dtype=bool)
