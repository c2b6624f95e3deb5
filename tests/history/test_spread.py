"""A margin's spread comes from the history where there is some, and from a user's forecaster that gives one."""

import numpy as np
import pandas as pd
import pytest

from experiments.runs.runner import realisation
from mpc.control.forecasting.forecaster import Forecaster
from tests.builders import small, unit

MEASURED = pd.DataFrame({"step": range(480), "demand": np.random.default_rng(0).normal(100, 5, 480)})


def spread(seen_steps, **overrides):
    scenario = small([unit("A")], [100] * 480, case__actual=MEASURED, **overrides)
    model, actual = scenario.model, realisation(scenario, 0)
    signs = np.array([channel.name == "demand" for channel in model.channels], float)
    forecaster = Forecaster.of(model, scenario.settings.controller).for_run(actual)
    return forecaster.net_load(actual[:seen_steps], slice(0, 5), signs)[1:]


@pytest.mark.parametrize("series", [{}, {"case__series": None}], ids=["given", "from history"])
def test_the_days_before_the_run_give_it_at_the_first_step(series):
    deviation, count = spread(0, run__start_day=18, **series)
    np.testing.assert_allclose(deviation, np.full(4, 5), rtol=0.15)
    assert count >= 17 * 24


def test_without_them_nothing_is_known():
    deviation, count = spread(0)
    assert (deviation.tolist(), count) == ([0] * 4, 0)


def test_a_forecaster_may_state_it():
    def forecaster(name, actual, past, ahead):
        return ahead, 1.0 + np.arange(len(ahead))

    np.testing.assert_allclose(spread(1, controller__forecast=forecaster)[0], [1, 2, 3, 4])
