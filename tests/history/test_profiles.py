"""A column that only `actual` has is forecast from its own past."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare
from experiments.runs.runner import realisation
from mpc import Controller
from mpc.control.forecasting.forecaster import Forecaster
from plant.profiles import Profile
from plant.timeline import Timeline
from tests.history.sites import expected, meter, site

HOURS = np.arange(24)


def next_week(days, method="profile"):
    """From days by hours, the first of them a Monday."""
    timeline = Timeline.numbered(days.size + 168, 60)
    return Profile(timeline, method).expect(days.ravel(), np.arange(days.size, len(timeline))).reshape(7, 24)


def noisy(levels, weeks, seed):
    rng = np.random.default_rng(seed)
    return np.tile(levels, weeks)[:, None] * (2 + np.sin(HOURS / 4)) + rng.normal(0, 1, (7 * weeks, 24))


def test_the_profile_is_a_mean_that_forgets_by_half_in_a_fortnight():
    days = np.random.default_rng(0).uniform(1, 2, (28, 24))
    by_pandas = pd.DataFrame(days).ewm(halflife=14).mean().iloc[-1]
    np.testing.assert_allclose(next_week(days), np.tile(by_pandas, (7, 1)))


@pytest.mark.parametrize("weeks", [1, 2, 8])
@pytest.mark.parametrize("closed", [[5, 6], [4, 5], [0], [6, 0]])
def test_it_finds_the_days_on_which_a_site_is_closed(closed, weeks):
    levels = np.where(np.isin(range(7), closed), 2.0, 10.0)
    means = next_week(noisy(levels, max(weeks, 3 - len(closed)), 0)).mean(axis=1)
    np.testing.assert_allclose(means, levels * (2 + np.sin(HOURS / 4)).mean(), atol=0.6)


@pytest.mark.parametrize("weeks", [1, 2, 4, 8])
def test_it_seldom_imagines_weekdays_in_weather(weeks):
    def imagined(seed):
        clearness = np.random.default_rng(seed).uniform(0.1, 1, (7 * weeks, 1))
        return np.ptp(next_week(clearness * np.maximum(np.sin((HOURS - 6) / 4), 0)), axis=0).max() > 1e-9

    assert np.mean([imagined(seed) for seed in range(200)]) < 0.12


def test_gaps_are_passed_over():
    days = np.tile(HOURS + 1.0, (80, 1))
    days[3:, :], days[1, 4:9], days[:, 12] = np.nan, np.nan, np.nan
    for method in ("profile", "yesterday", "last_week"):
        np.testing.assert_allclose(next_week(days, method), np.tile(HOURS + 1.0, (7, 1)))


@pytest.mark.parametrize(("method", "lag"), [("yesterday", 24), ("last_week", 168)])
def test_persistence_repeats_the_last_like_hour(method, lag):
    frame = meter(12)
    scenario = site(frame, controller__history=method, controller__forecast="nominal")
    now = 168 + 37
    np.testing.assert_allclose(
        expected(scenario, 37, 24)[1:], frame["demand"][now + 1 - lag : now + 24 - lag]
    )


@pytest.mark.parametrize("start", ["2024-03-20", "2024-10-16"])
def test_it_keeps_to_the_local_clock(start):
    frame = meter(16, start=start, zone="Europe/Berlin")
    frame["demand"] = 1.0 + (frame["time"].dt.hour == 18)
    scenario = site(frame)
    for step in (0, 90, 150):
        np.testing.assert_allclose(expected(scenario, step, 60), frame["demand"][168 + step :][:60])


def test_a_run_starts_after_a_week_and_lets_errors_fade_unless_told_otherwise():
    scenario = site(meter(), policies={"own": {"horizon": 3}, "named": {"forecast": "ar"}})
    assert scenario.case.timeline.time[0] == pd.Timestamp("2024-03-11")
    assert [policy.forecast for policy in scenario.settings.policies.values()] == ["fading", "ar"]
    told = site(meter(), controller__forecast="bias", run__start_day="2024-03-06", run__days=2)
    assert (told.settings.controller.forecast, len(told.case.timeline)) == ("bias", 48)
    assert told.case.timeline.time[0] == pd.Timestamp("2024-03-06")


@pytest.mark.parametrize(("step", "known"), [(0, 24), (12, 12), (13, 35), (23, 25), (24, 24)])
def test_prices_are_known_from_when_they_are_published(step, known):
    frame = meter(11)
    prices = expected(site(frame, case__published={"import_price": "13:00"}), step, 48, "import_price")
    exact = np.isclose(prices, frame["import_price"][168 + step :][:48])
    assert exact.tolist() == [True] * known + [False] * (48 - known)


def test_a_forecaster_gets_the_history_and_the_times():
    frame, calls = meter(9), []

    def forecaster(name, actual, past, ahead, times):
        calls.append((name, actual, past, ahead, times))
        return ahead

    expected(site(frame, controller__forecast=forecaster), 5, 10)
    _, actual, past, ahead, times = next(call for call in calls if call[0] == "demand")
    np.testing.assert_allclose(actual, frame["demand"][:174])
    assert (len(past), len(ahead), list(times)) == (174, 9, list(frame["time"][:183]))
    np.testing.assert_allclose(past[24:48], actual[:24])


def test_a_users_controller_is_shown_forecasts_and_no_measurement_to_come(no_plots):
    frame, shown = meter(9), {}

    class Curious(Controller):
        def start(self, case):
            shown.update(case=case, demand=case.series.numbers("demand"))

        def decide(self, observation):
            shown.setdefault("forecast", observation.forecast("demand").ravel())
            return {}

    compare(site(frame), controllers={"own": Curious()})
    assert (shown["case"].actual, shown["case"].past, shown["case"].series.history) == (None, None, None)
    for forecast in (shown["demand"], shown["forecast"][1:]):
        assert not np.isin(forecast, frame["demand"][168:]).any()
        assert forecast.mean() == pytest.approx(frame["demand"].mean(), rel=0.1)


@pytest.mark.parametrize("method", ["fading", "auto"])
def test_a_forecast_is_the_same_whatever_was_asked_for_before(method):
    scenario = site(meter(45), controller__forecast=method, run__start_day=35)
    model, actual = scenario.model, realisation(scenario, 0)
    blank = Forecaster.of(model, scenario.settings.controller)
    used = blank.for_run(actual)
    for step, length in [(100, 6), (101, 90), (119, 24), (120, 24), (3, 24), (200, 40), (102, 24)]:
        asked = actual[: step + 1], slice(step, step + length)
        np.testing.assert_array_equal(used.expect(*asked), blank.for_run(actual).expect(*asked))
