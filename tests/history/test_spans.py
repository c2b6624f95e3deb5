"""Constants, days and weeks beside dated series; gaps; and what cannot work."""

import numpy as np
import pandas as pd
import pytest

from experiments.scenario.inspection import inspect
from plant import InputError, InputWarning
from tests.builders import small, unit
from tests.history.sites import TARIFF, expected, meter, site

WEEK = pd.DataFrame({"step": range(168), "import_price": np.arange(168.0)})


def prices(scenario, name="import_price"):
    return scenario.case.series.numbers(name)


def test_a_day_repeats_on_the_local_clock():
    scenario = site(meter(14, start="2024-03-20", zone="Europe/Berlin"), case__series=TARIFF)
    np.testing.assert_array_equal(prices(scenario), np.where(scenario.case.timeline.time.hour < 6, 100, 250))


@pytest.mark.parametrize("begins", [None, "2020-01-01"])
def test_a_week_keeps_its_weekdays(begins):
    week = WEEK
    if begins:  # a Wednesday
        time = pd.date_range(begins, periods=168, freq="h")
        week = pd.DataFrame({"time": time, "import_price": time.day_of_week * 24.0 + time.hour})
    scenario = site(meter(20, start="2024-03-08"), case__series=week)
    time = scenario.case.timeline.time
    np.testing.assert_array_equal(prices(scenario), time.day_of_week * 24 + time.hour)


def test_a_day_and_a_week_repeat_beside_a_longer_forecast():
    demand = meter(9).set_index("time")["demand"]
    series = {
        "demand": demand,
        "import_price": WEEK,
        "export_price": 20,
        "available_pv": TARIFF["import_price"],
    }
    scenario = site(None, case__series=series)
    np.testing.assert_array_equal(prices(scenario), np.arange(216) % 168)
    np.testing.assert_array_equal(prices(scenario, "available_pv"), np.tile(TARIFF["import_price"], 9))
    np.testing.assert_array_equal(prices(scenario, "export_price"), np.full(216, 20))


def test_a_week_alone_repeats_for_the_days_asked_for():
    scenario = small([unit("A")], np.arange(168.0), run__days=10)
    np.testing.assert_array_equal(prices(scenario, "demand"), np.arange(240) % 168)


def test_a_constant_may_state_its_unit():
    assert set(prices(site(meter(), case__series={"export_price": "8 ct/kWh"}), "export_price")) == {80}
    with pytest.warns(InputWarning, match="per MWh"):
        site(meter(), case__series={"export_price": 0.08})


def test_a_forecast_need_cover_only_the_run():
    frame = meter(10)
    forecast = meter(10, 1)[["time", "available_pv"]][168:]
    scenario = site(frame, case__series=forecast)
    np.testing.assert_allclose(prices(scenario, "available_pv"), forecast["available_pv"])
    with pytest.raises(InputError, match=r"no row for 2024-03-10 00:00.*run\.start_day"):
        site(frame, case__series=forecast, run__start_day=6)


def test_the_history_may_have_gaps_and_the_run_needs_fill():
    frame = meter(11).assign(demand=1.5)
    frame.loc[60:70, "demand"] = np.nan
    assert set(expected(site(frame.drop(range(20, 50))), 0, 24)) == {1.5}
    gapped = frame.drop(range(180, 200))
    with pytest.raises(InputError, match=r"1200 minutes are missing.*fill"):
        site(gapped)
    with pytest.warns(InputWarning, match="filled"):
        filled = site({"file": gapped, "fill": "zero"})
    assert set(expected(filled, 50, 24)) == {1.5}  # the zeros are no measurements


def test_a_scenario_that_runs_on_its_series_alone_starts_on_its_first_day():
    frame = meter(9).assign(export_price=30.0)
    scenario = site(frame, case__series=meter(9, 1))
    with pytest.warns(InputWarning, match="Only case.actual has export_price"):
        assert len(scenario.model.timeline) == 216
    asked = site(frame, case__series=meter(9, 1), controller__history="profile")
    assert (len(asked.case.timeline), set(prices(asked, "export_price"))) == (48, {30})


def test_check_says_what_comes_from_history():
    said = "\n".join(inspect(site(meter(), case__series=TARIFF)))
    assert "Forecast from history: demand, available_pv; with 7 days before the run" in said


@pytest.mark.parametrize(
    ("days", "overrides", "message"),
    [
        (5, {}, "covers 5 day.*first 7 are history.*lower run.start_day"),
        (9, {"run__start_day": 0}, "0 hours of .* before the run starts.*Raise run.start_day"),
        (9, {"run__start_day": 3, "policies__own__history": "last_week"}, '72 hours.*"last_week" needs 168'),
        (9, {"run__start_day": "2024-03-01"}, "runs from 2024-03-04 to 2024-03-12"),
        (9, {"run__start_day": 9}, "ends on day 8"),
        (9, {"run__start_day": -1}, "counted from 0, or a date"),
        (9, {"run__days": 3}, "run.days is 3.*only 2"),
        (9, {"case__published": {"import_prize": "13:00"}}, "names 'import_prize'.*import_price"),
        (9, {"case__published": {"import_price": "1 pm"}}, "time on the local clock"),
        (
            9,
            {"case__published": {"export_price": "13:00"}, "case__series": {"export_price": 5}},
            "case.actual",
        ),
        (9, {"case__series": TARIFF[:23]}, "different spans.*one day or one week"),
        (9, {"controller__history": "mean"}, "'profile', 'yesterday' or 'last_week'"),
    ],
)
def test_what_cannot_work(days, overrides, message):
    with pytest.raises(InputError, match=message):
        _ = site(meter(days), **overrides).model
