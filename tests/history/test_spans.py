"""Constants, days and weeks beside dated series; gaps; and what cannot work."""

import numpy as np
import pandas as pd
import pytest

from experiments.studies.inspection import inspect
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
    assert set(prices(site(meter(), case__series={"export_price": "2 EUR/K Wh"}), "export_price")) == {2000}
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


def named_week(days):
    rows = [(day, f"{hour:02}:00", 10 * k) for k, day in enumerate(days.split()) for hour in range(24)]
    return pd.DataFrame(rows, columns=["day", "time", "import_price"])


def test_a_week_may_name_its_days():
    scenario = site(
        meter(20), case__series=named_week("Sunday Monday Tuesday Wednesday Thursday Friday Saturday")
    )
    np.testing.assert_array_equal(prices(scenario), (scenario.case.timeline.time.day_of_week + 1) % 7 * 10)
    with pytest.warns(InputWarning, match="'So' is taken for a Monday"):
        site(
            meter(20), case__series=WEEK.assign(Tag=np.repeat(["So", "Mo", "Di", "Mi", "Do", "Fr", "Sa"], 24))
        )
    with pytest.raises(InputError, match="out of order"):
        site(
            meter(20),
            case__series=WEEK.assign(label=np.repeat(["Fri", "Mon", "Sat", "Sun", "Thu", "Tue", "Wed"], 24)),
        )


@pytest.mark.parametrize(("header", "options"), [("time (UTC)", {}), ("time", {"timezone": "UTC"})])
def test_a_tariff_in_utc_ignores_summer_time(header, options):
    tariff = pd.DataFrame({header: [f"{hour:02}:00" for hour in range(24)], "import_price": range(24)})
    actual = meter(14, start="2024-03-20", zone="Europe/London")
    scenario = site(actual, case__series={"import_price": {"file": tariff, **options}})
    np.testing.assert_array_equal(prices(scenario), scenario.case.timeline.time.tz_convert("UTC").hour)


@pytest.mark.parametrize("constant", ["0.04 GBP", "0,04 EUR/kWh", "£0.04/kWh", "0.04/kWh", "4p"])
def test_a_constant_that_is_unclear_is_refused(constant):
    with pytest.raises(InputError, match="neither a file nor a constant"):
        site(meter(), case__series={"export_price": constant})


def test_measurements_may_begin_on_different_days():
    columns = dict(meter(10).set_index("time").items())
    late = site(columns | {"import_price": columns["import_price"][100:]})
    assert expected(late, 0, 24, "import_price").mean() == pytest.approx(
        columns["import_price"].mean(), rel=0.1
    )
    with pytest.raises(InputError, match="no row for 2024-03-13 19:00"):
        site(columns | {"import_price": columns["import_price"][:-5]})


def test_an_inverters_standby_is_taken_as_nothing():
    frame = meter()
    frame.loc[[1, 170], "available_pv"] = -0.01
    with pytest.warns(InputWarning, match="just below 0"):
        assert site(frame).model.realise([], 0).min() == 0
    frame.loc[1, "available_pv"] = -1
    with pytest.raises(InputError, match="out of range"):
        _ = site(frame).model


@pytest.mark.parametrize("column", ["available_wind", "Feed-in (GBP/kWh)"])
def test_what_a_bill_would_miss_is_named(column):
    with pytest.warns(InputWarning, match=f"'{column[:7]}.* is not used"):
        _ = site(meter().assign(**{column: 0.1})).model
