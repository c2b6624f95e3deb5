import math

import numpy as np
import pytest
from pytest import approx

from disturbances import WeibullIrradiance, WeibullWind
from disturbances.realisation import Channel, DisturbanceError, realise
from tests.disturbances.sampling import autocorrelation, sample

W1 = WeibullWind(target="x", shape=1.7, scale=6.653)
W2 = WeibullWind(target="x", shape=2, scale=5)
PV1 = WeibullIrradiance(target="x", weight=0.5, shape_1=0.8, scale_1=150, shape_2=4.13, scale_2=900)
PV2 = WeibullIrradiance(target="x", weight=0.6, shape_1=1.2, scale_1=140, shape_2=5.4, scale_2=980)


def irradiances(site, count):
    rng = np.random.default_rng(1)
    dim, bright = (
        site.scale_1 * rng.weibull(site.shape_1, count),
        site.scale_2 * rng.weibull(site.shape_2, count),
    )
    return np.where(rng.random(count) < site.weight, dim, bright)


@pytest.mark.parametrize(("site", "mean"), [(W1, 0.339), (W2, 0.195), (PV1, 0.473), (PV2, 0.416)])
def test_mean_output(site, mean):
    assert site.mean_output == approx(mean, abs=0.0005)
    assert sample(site.model_copy(update={"capacity": 80}), 100_000).mean() / 80 == approx(mean, abs=0.004)


def test_wind_stops_in_calms_and_storms():
    site = WeibullWind(target="x", shape=2, scale=20, capacity=1)
    output = sample(site, 50_000)
    calm, above_rated, storm = 1 - math.exp(-(0.15**2)), math.exp(-(0.6**2)), math.exp(-(1.25**2))
    assert ((output == 0).mean(), (output == 1).mean()) == approx(
        (calm + storm, above_rated - storm), abs=0.007
    )
    assert output.mean() == approx(site.mean_output, abs=0.007)


def test_solar_table_agrees_with_direct_sampling():
    irradiance = irradiances(PV1, 200_000)
    direct = np.where(irradiance < 150, irradiance**2 / 150_000, np.minimum(irradiance / 1000, 1))
    quantiles = np.linspace(0.02, 0.98, 25)
    assert PV1.output(quantiles) == approx(np.quantile(direct, quantiles), abs=0.006)


@pytest.mark.parametrize("capacity", [None, 50])
def test_no_sun_where_the_forecast_has_none(capacity):
    site = PV2.model_copy(update={"capacity": capacity})
    base = {"x": np.array([0.0, 5, 20, 0])}
    assert (realise(base, [Channel("x")], [site], step_hours=1, seed=0)["x"] > 0).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("site", [W1, PV1])
@pytest.mark.parametrize(("forecast", "upper"), [(20, 100), (90, 100), (100, 100), (90, math.inf)])
def test_noise_keeps_the_mean_even_near_capacity(site, forecast, upper):
    base = {"x": np.full(50_000, float(forecast))}
    actual = realise(base, [Channel("x", lower=0, upper=upper)], [site], step_hours=1, seed=0)["x"]
    assert actual.mean() == approx(forecast, rel=0.015)
    assert actual.max() == approx(min(upper, forecast / site.mean_output))


@pytest.mark.parametrize("step_hours", [0.25, 1])
def test_copula_adds_memory_and_keeps_the_distribution(step_hours):
    # Output is proportional to speed on this curve, so its ranks are those of the underlying normals.
    site = WeibullWind(
        target="x", shape=2, scale=5, cut_in_speed=0, rated_speed=25, capacity=25, correlation_hours=2
    )
    speed = sample(site, 100_000, step_hours)
    ranks = speed.argsort().argsort()
    spearman = 6 / math.pi * math.asin(math.exp(-1) / 2)
    assert autocorrelation(ranks, round(2 / step_hours)) == approx(spearman, abs=0.02)
    assert speed.mean() == approx(5 * math.gamma(1.5), rel=0.02)


def test_wind_fit_recovers_parameters_despite_calms_and_gaps():
    speeds = np.append(6.653 * np.random.default_rng(0).weibull(1.7, 20_000), [0, 0, np.nan])
    fitted = WeibullWind.fit("x", speeds, capacity=30)
    assert (fitted.shape, fitted.scale, fitted.capacity) == approx((1.7, 6.653, 30), rel=0.02)


@pytest.mark.parametrize("site", [PV1, PV2])
def test_irradiance_fit_recovers_both_modes(site):
    fitted = WeibullIrradiance.fit("x", np.append(irradiances(site, 20_000), np.zeros(20_000)))
    keys = {"weight", "shape_1", "scale_1", "shape_2", "scale_2"}
    assert fitted.model_dump(include=keys) == approx(site.model_dump(include=keys), rel=0.06)


@pytest.mark.parametrize("kind", [WeibullWind, WeibullIrradiance])
def test_fit_refuses_a_stuck_sensor(kind):
    with pytest.raises(DisturbanceError, match="different positive measurements, not 1"):
        kind.fit("x", [5.0] * 100)
