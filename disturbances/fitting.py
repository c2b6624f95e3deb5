"""Estimates of a disturbance's parameters from history. NaN marks a gap in the data."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from disturbances.base import Array, DisturbanceError

# Without an upper bound the likelihood of a mixture is unbounded: one mode can collapse on a repeated value.
_SHAPES = (0.2, 50.0)


def require_step(step_hours: float) -> None:
    if not 0 < step_hours < math.inf:
        raise DisturbanceError(f"step_hours must be positive, not {step_hours:g}")


def _series(values: ArrayLike, name: str) -> Array:
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DisturbanceError(f"the {name} must be numbers: {error}") from error
    if series.ndim != 1:
        raise DisturbanceError(f"the {name} must be one series, not an array of shape {series.shape}")
    if np.isinf(series).any():
        raise DisturbanceError(f"the {name} must be finite, but value {np.isinf(series).argmax() + 1} is not")
    return series


def forecast_errors(forecast: ArrayLike, actual: ArrayLike, relative: bool) -> Array:
    """The error at each step; NaN at gaps and, for relative errors, where the forecast is zero."""
    expected, observed = _series(forecast, "forecast"), _series(actual, "actual series")
    if len(expected) != len(observed):
        raise DisturbanceError(
            f"the forecast has {len(expected)} values and the actual series {len(observed)}: "
            "they must cover the same steps"
        )
    errors = observed - expected
    if relative:
        errors /= np.where(expected == 0, np.nan, expected)
    known = np.count_nonzero(~np.isnan(errors))
    if known < 3:
        needed = "a non-zero forecast" if relative else "a forecast"
        raise DisturbanceError(f"a fit needs at least 3 steps with {needed} and an actual value, not {known}")
    if relative and (spread := np.nanstd(errors)) > 1:
        warnings.warn(
            f"the relative errors have a standard deviation of {spread:.0%}, as happens when the forecast "
            "comes near zero: relative = false probably suits this series better",
            stacklevel=3,
        )
    return errors


def correlation_time(errors: Array, step_hours: float) -> float:
    """The hours in which an AR(1) with the errors' lag-one correlation decays to 1/e; 0 if it has none."""
    centred = errors - np.nanmean(errors)
    pairs = ~np.isnan(centred[:-1] + centred[1:])
    if np.count_nonzero(pairs) < 2:
        raise DisturbanceError("the history has too few consecutive steps to estimate a correlation time")
    before, after = centred[:-1][pairs], centred[1:][pairs]
    covariance = float(before @ after)
    if covariance <= 0:
        return 0.0
    correlation = covariance / math.sqrt((before @ before) * (after @ after))
    # A history cannot show a memory longer than itself.
    return step_hours / max(-math.log(correlation), 1.0 / len(errors))


def _positive_logs(measurements: ArrayLike, least: int) -> Array:
    series = _series(measurements, "measurements")
    logs = np.log(series[series > 0])
    if (distinct := len(np.unique(logs))) < least:
        raise DisturbanceError(
            f"this Weibull fit needs at least {least} different positive measurements, not {distinct}"
        )
    return logs


def _weibull_from_logs(logs: Array) -> tuple[float, float]:
    # Measured from the largest value, no power of a measurement can overflow.
    top = float(logs.max())
    below = logs - top
    low, high = _SHAPES
    for _ in range(40):  # the likelihood equation for the shape is monotonic, so bisection cannot miss
        shape = (low + high) / 2
        powers = np.exp(shape * below)
        if powers @ below / powers.sum() - below.mean() > 1 / shape:
            high = shape
        else:
            low = shape
    return shape, math.exp(top + math.log(powers.mean()) / shape)


def fit_weibull(measurements: ArrayLike) -> tuple[float, float]:
    """The most likely shape and scale of the positive measurements."""
    return _weibull_from_logs(_positive_logs(measurements, least=3))


def _mixture_loss(parameters: Array, logs: Array) -> tuple[float, Array]:
    """Mean negative log-likelihood, up to a constant, and its gradient.

    The parameters are the first mode's weight, the two log shapes and the two log scales.
    """
    weights = np.array([parameters[0], 1.0 - parameters[0]])[:, None]
    log_shapes, log_scales = parameters[1:3, None], parameters[3:5, None]
    shapes = np.exp(log_shapes)
    scores = np.minimum(shapes * (logs - log_scales), 200.0)  # the density is long since zero; avoid overflow
    powers = np.exp(scores)
    joint = np.log(weights) + log_shapes + scores - powers
    total = np.logaddexp(joint[0], joint[1])
    membership = np.exp(joint - total)
    by_weight = (membership / weights).mean(axis=1)
    by_shape = (membership * (1.0 + scores * (1.0 - powers))).mean(axis=1)
    by_scale = (membership * shapes * (powers - 1.0)).mean(axis=1)
    return -float(total.mean()), -np.concatenate([[by_weight[0] - by_weight[1]], by_shape, by_scale])


def fit_weibull_pair(measurements: ArrayLike) -> tuple[float, float, float, float, float]:
    """The most likely weight, shape and scale of a dim mode, then the shape and scale of a bright one."""
    from scipy.optimize import minimize  # slow to import, and nothing else here needs SciPy

    logs = np.sort(_positive_logs(measurements, least=20))
    log_shapes, log_scales = tuple(map(math.log, _SHAPES)), (logs[0], logs[-1])
    bounds = [(1e-3, 1 - 1e-3), log_shapes, log_shapes, log_scales, log_scales]
    results = []
    for weight in (0.25, 0.5, 0.75):  # the likelihood has local maxima, so start from several splits
        modes = [_weibull_from_logs(part) for part in np.split(logs, [round(weight * len(logs))])]
        start = np.concatenate([[weight], np.log(modes).T.ravel()])
        results.append(
            minimize(_mixture_loss, start, args=(logs,), jac=True, bounds=bounds, method="L-BFGS-B")
        )
    best = min(results, key=lambda result: result.fun).x
    weight = float(best[0])
    shape_1, shape_2, scale_1, scale_2 = np.exp(best[1:]).tolist()
    if scale_1 > scale_2:
        return 1.0 - weight, shape_2, scale_2, shape_1, scale_1
    return weight, shape_1, scale_1, shape_2, scale_2
