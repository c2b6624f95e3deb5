import numpy as np

from disturbances.base import Clock


def sample(disturbance, steps, step_hours=1.0, value=1.0, seed=0):
    return disturbance.apply(np.full(steps, value), np.random.default_rng(seed), Clock(step_hours))


def autocorrelation(series, lag):
    return np.corrcoef(series[:-lag], series[lag:])[0, 1]
