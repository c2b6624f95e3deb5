"""A correction is weighed by its evidence."""

import numpy as np
import pandas as pd
import pytest

from mpc.control.forecasting.forecaster import Forecaster
from tests.builders import small, unit

SUN = np.array([0] * 5 + [0.01, 0.5, 1.5, 2.5, 3, 3.5, 3.5, 3, 2.5, 1.5, 0.5] + [0] * 8)
CORRECTING = pytest.mark.parametrize("method", ["bias", "ar", "auto", "fading"])


def corrected(model, method, key, measured, steps, **options):
    """The forecast of the steps that follow, over the nominal one."""
    seen, column = model.forecast[: len(measured)].copy(), model.signal_index[key].start
    seen[:, column] = measured
    ahead = slice(len(seen), len(seen) + steps)
    return Forecaster(model, method, **options).expect(seen, ahead)[:, column] / model.forecast[ahead, column]


def flat(days):
    return small([unit("A", 1000)], np.full(24 * days, 100.0)).model


@CORRECTING
@pytest.mark.parametrize("dawn", [[0.1], [0.1, 0.5], [0.0], [0.012, 0.6], [0.3, 0.8]])
def test_a_small_error_at_dawn_leaves_noon_alone(method, dawn):
    plants = [{"name": "PV", "kind": "pv"}]
    model = small([unit("A")], [5] * 24, series={"available_pv": SUN}, tables={"renewables": plants}).model
    assert corrected(model, method, "available", [0] * 5 + dawn, 7)[3:] == pytest.approx(1, abs=0.2)


@CORRECTING
@pytest.mark.parametrize("blip", [95, 108, 160])
@pytest.mark.parametrize("quiet", [0, 2])
def test_a_plan_that_is_held_ignores_one_blip(method, blip, quiet):
    ratios = corrected(flat(2), method, "demand", [blip] + [100] * quiet, 24, held=True)
    np.testing.assert_allclose(ratios, 1)


@CORRECTING
@pytest.mark.parametrize("offset", [1.08, 1.6])
def test_an_offset_that_lasts_is_followed_whatever_its_size(method, offset):
    measured = 100 * offset + np.random.default_rng(0).normal(0, 2, 24 * 6)
    np.testing.assert_allclose(
        corrected(flat(7), method, "demand", measured, 24, held=True), offset, rtol=0.02
    )


def test_ordinary_errors_get_the_last_days_mean():
    measured = np.random.default_rng(0).uniform(95, 115, 60)
    for seen in (1, 5, 60):
        ratios = corrected(flat(4), "bias", "demand", measured[:seen], 3)
        np.testing.assert_allclose(ratios, measured[:seen][-24:].mean() / 100)


@CORRECTING
def test_large_errors_that_do_not_last_are_not_followed(method):
    """Each day is as a cloudy or a clear one, whatever the day before was."""
    model, rng = flat(30), np.random.default_rng(0)
    measured = 100 * np.repeat(rng.permutation([0.3, 1.7] * 14), 24) * rng.uniform(0.6, 1.4, 28 * 24)
    assert corrected(model, method, "demand", measured, 24)[-1] == pytest.approx(1, abs=0.05)


def test_errors_fade_at_the_rate_that_they_have_shown():
    shocks = pd.Series(np.random.default_rng(0).normal(0, 15, 28 * 24))
    errors = shocks.ewm(alpha=0.2, adjust=False).mean().to_numpy(copy=True)
    errors[-1] = 10
    ratios = corrected(flat(30), "fading", "demand", 100 + errors, 6)
    np.testing.assert_allclose(ratios, 1 + 0.1 * 0.8 ** np.arange(1, 7), atol=0.008)
