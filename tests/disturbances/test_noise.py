import math

import numpy as np
import pytest
from pytest import approx

from disturbances import AR1, Bootstrap, Gaussian, Uniform
from disturbances.realisation import DisturbanceError
from tests.disturbances.sampling import autocorrelation, sample


def test_uniform_is_relative_by_default():
    actual = sample(Uniform(target="x", low=0.035, high=0.1), 50_000, value=200.0)
    assert (actual.min(), actual.max()) == approx((207, 220), abs=0.01)
    assert actual.mean() == approx(213.5, abs=0.05)
    assert actual.std() == approx(13 / math.sqrt(12), rel=0.01)
    assert autocorrelation(actual, 1) == approx(0, abs=0.015)


def test_gaussian_in_megawatts():
    actual = sample(Gaussian(target="x", mean=3, std=5, relative=False), 50_000, value=200.0)
    assert (actual.mean(), actual.std()) == approx((203, 5), abs=0.07)
    assert autocorrelation(actual, 1) == approx(0, abs=0.015)


@pytest.mark.parametrize("step_hours", [1 / 12, 0.25, 1, 2])
def test_ar1_is_the_same_process_at_any_step(step_hours):
    process = AR1(target="x", mean=0.02, std=0.1, correlation_hours=3)
    errors = sample(process, round(30_000 / step_hours), step_hours) - 1
    assert (errors.mean(), errors.std()) == approx((0.02, 0.1), abs=0.004)
    for hours in (2, 6):
        assert autocorrelation(errors, round(hours / step_hours)) == approx(math.exp(-hours / 3), abs=0.025)


def test_ar1_starts_stationary():
    process = AR1(target="x", std=0.1, correlation_hours=100)
    assert np.std([sample(process, 1, seed=seed) for seed in range(2000)]) == approx(0.1, rel=0.05)


@pytest.mark.parametrize(("relative", "step_hours"), [(True, 0.25), (False, 1)])
def test_ar1_fit_recovers_parameters_across_gaps(relative, step_hours):
    truth = AR1(target="x", mean=0.05, std=0.1, correlation_hours=2, relative=relative)
    actual = sample(truth, 100_000, step_hours, value=50.0)
    actual[::3] = np.nan
    fitted = AR1.fit("x", np.full(len(actual), 50.0), actual, step_hours, relative)
    assert (fitted.mean, fitted.std, fitted.correlation_hours) == approx((0.05, 0.1, 2), rel=0.07)
    assert fitted.relative is relative


def test_ar1_fit_of_errors_without_memory_or_with_too_much():
    assert AR1.fit("x", [1] * 4, [2, 0, 2, 0], 1, False).correlation_hours == 0
    assert AR1.fit("x", [1] * 4, [2] * 4, 1, False).std == 0
    assert AR1.fit("x", [0] * 5, [1, 1, np.nan, 2, 2], 1, False).correlation_hours == approx(5)


def test_given_fields_override_fitted_ones():
    assert AR1.fit("x", [1] * 4, [2, 3, 4, 5], 1, False, mean=0).mean == 0


def test_ar1_fit_on_rts_gmlc_wind(shared_data):
    forecast, actual = (
        np.loadtxt(shared_data / "rts-gmlc" / name, delimiter=",", skiprows=1)[:, 4:].sum(axis=1)
        for name in ("DAY_AHEAD_wind.csv", "REAL_TIME_wind_hourly.csv")
    )
    fitted = AR1.fit("wind", forecast, actual, 1, relative=False)
    assert math.exp(-1 / fitted.correlation_hours) == approx(0.90, abs=0.005)
    with pytest.warns(UserWarning, match="relative = false"):
        AR1.fit("wind", forecast, actual, 1, relative=True)


@pytest.mark.parametrize(("step_hours", "length"), [(0.5, 8), (1, 4), (24, 1)])
def test_bootstrap_draws_whole_blocks_and_every_error_equally(step_hours, length):
    bootstrap = Bootstrap(target="x", errors=tuple(range(10)), block_hours=4, relative=False)
    blocks = sample(bootstrap, 40_000, step_hours, value=0.0).astype(int).reshape(-1, length)
    assert (np.diff(blocks) % 10 == 1).all()
    assert np.bincount(blocks.ravel()) / blocks.size == approx(0.1, abs=0.006)
    assert autocorrelation(blocks[:, 0], 1) == approx(0, abs=0.05)


def test_bootstrap_fit_skips_steps_without_an_error():
    fitted = Bootstrap.fit("x", [10, 0, 20, 10, 10], [11, 1, 10, np.nan, 10], 1, True, block_hours=2)
    assert fitted.errors == approx((0.1, -0.5, 0))
    assert fitted.block_hours == 2


@pytest.mark.parametrize(
    ("kind", "forecast", "actual", "step_hours", "message"),
    [
        (AR1, [1, 1, 1], [1, 1], 1, "has 3 values and the actual series 2"),
        (AR1, [0, 0, 0], [1, 1, 1], 1, "at least 3 steps with a non-zero forecast"),
        (AR1, [1, 0, 1, 0, 1], [1] * 5, 1, "too few consecutive steps"),
        (AR1, [1, 1, 1], [1, np.inf, 1], 1, "must be finite, but value 2"),
        (AR1, ["a", "b"], [1, 1], 1, "forecast must be numbers"),
        (AR1, [[1, 1]], [1, 1], 1, "must be one series"),
        (AR1, [1, 1, 1], [1, 1, 1], 0, "step_hours must be positive"),
        (Bootstrap, [1, 1, 1], [1, 1, 1], 1, "less than one block of 24"),
    ],
)
def test_unusable_history_is_explained(kind, forecast, actual, step_hours, message):
    with pytest.raises(DisturbanceError, match=message):
        kind.fit("x", forecast, actual, step_hours, True)
