"""Each row lands on the right interval, however its time is written."""

import pandas as pd
import pytest

from plant.errors import InputError, InputWarning


def rows(header, times):
    return f"{header};demand\n" + "".join(f"{time};{value}\n" for value, time in enumerate(times))


HOURS = pd.date_range("2024-03-04", periods=48, freq="h")
HOUR = pd.Timedelta(hours=1)
WRITTEN = {
    "iso": ("time", HOURS),
    "day first": ("when", HOURS.strftime("%d/%m/%Y %H:%M")),
    "month first": ("when", HOURS.strftime("%m/%d/%y %I:%M:%S %p")),
    "month name": ("when", HOURS.strftime("%d-%b-%Y %H:%M")),
    "long": ("when", HOURS.strftime("%A, %B %d, %Y %I %p")),
    "compact": ("time", HOURS.strftime("%Y%m%d%H%M")),
    "serial": ("time", [f"{45355 + n / 24:.6f}" for n in range(48)]),
    "ending": ("Interval End", HOURS + HOUR),
    "whole days": ("time", HOURS + HOUR),
    "24:00": ("time", [f"{t:%Y-%m-%d} {t.hour + 1}:00" for t in HOURS]),
    "range": ("mtu", [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}" for t in HOURS]),
    "date and range": ("date;time", [f"{t:%Y-%m-%d;%H:%M}-{t + HOUR:%H:%M}" for t in HOURS]),
    "date and clock": ("date;time", HOURS.strftime("%Y-%m-%d;%H:%M")),
    "date and hour": ("date;DeliveryHour", [f"{t:%m/%d/%Y};{t.hour + 1}" for t in HOURS]),
    "hour from 0": ("date;hour", HOURS.strftime("%Y%m%d;%H")),
    "calendar": ("Year;Month;Day;Period", [f"{t:%Y;%m;%d};{t.hour + 1}" for t in HOURS]),
    "minutes": ("Year;Month;Day;Hour;Minute", HOURS.strftime("%Y;%m;%d;%H;%M")),
}


@pytest.mark.parametrize("form", WRITTEN)
def test_written_forms_in_any_order(series, form):
    header, *body = rows(*WRITTEN[form]).splitlines()
    read = series("\n".join([header, *body[1::2], *body[::2]]))
    assert list(read.time) == list(HOURS)
    assert (read.headers, read.numbers("demand").tolist()) == (("demand",), list(range(48)))


CONVENTIONS = {
    "clock": lambda t: ("time", t.strftime("%Y-%m-%d %H:%M")),
    "offset": lambda t: ("time", t),
    "abbreviation": lambda t: ("time", t.strftime("%Y-%m-%d %H:%M %Z")),
    "utc": lambda t: ("time_utc", t.tz_convert("UTC").strftime("%Y-%m-%d %H:%M")),
    "unix": lambda t: ("timestamp", [int(x.timestamp()) for x in t]),
    "range": lambda t: ("time", [f"{x:%Y-%m-%d %H:%M} - {x + HOUR:%Y-%m-%d %H:%M}" for x in t]),
    "clock at the end": lambda t: ("end", (t + HOUR).strftime("%Y-%m-%d %H:%M")),
    "hour ending": lambda t: ("date;hour", [f"{x:%Y-%m-%d};{x.hour + 1}" for x in t]),
    "hours elapsed": lambda t: ("date;hour", [f"{x:%Y-%m-%d};{(x - x.normalize()) // HOUR + 1}" for x in t]),
}


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize(
    ("zone", "day"),
    [("America/Chicago", "2024-03-09"), ("America/Chicago", "2024-11-02"), ("Europe/Dublin", "2024-10-26")],
)
def test_days_on_which_the_clocks_change(series, convention, zone, day):
    hours = pd.date_range(day, periods=60, freq="h", tz=zone)
    read = series(rows(*CONVENTIONS[convention](hours)), zone=zone)
    assert (list(read.time), str(read.time.tz)) == (list(hours), zone)
    assert read.numbers("demand").tolist() == list(range(60))


AUTUMN = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")


def test_newest_first_across_the_repeated_hour(series):
    read = series(rows("time", AUTUMN[::-1].strftime("%Y-%m-%d %H:%M")), timezone="Europe/Berlin")
    assert read.numbers("demand").tolist() == list(range(25))[::-1]


def test_changing_offsets_give_local_days(series):
    assert series(rows("time", AUTUMN)).time.hour.tolist() == AUTUMN.hour.tolist()


def test_the_file_and_the_study_may_have_different_zones(series):
    read = series(rows("time", HOURS), zone="Australia/Sydney", timezone="UTC+10")
    assert str(read.time[0]) == "2024-03-04 01:00:00+11:00"


def test_daily_rows_last_as_long_as_their_day(series):
    read = series("date,demand (MWh)\n2024-10-26,240\n2024-10-27,250\n", timezone="Europe/Berlin")
    assert read.numbers("demand").tolist() == [10] * 49


def test_hours_with_numbered_quarters(series):
    times = [f"2024-01-05;{hour};{quarter}" for hour in (1, 2) for quarter in (1, 2, 3, 4)]
    assert series(rows("date;hour;interval", times)).numbers("demand").tolist() == [1.5, 5.5]


def test_settings_settle_the_order_and_the_marks(series):
    read = series(rows("time", ["01/02/2024 05:00", "01/02/2024 06:00"]), dayfirst=True, marks="end")
    assert str(read.time[0]) == "2024-02-01 04:00:00"


def test_rows_off_the_hour_are_not_blended(series):
    with pytest.warns(InputWarning, match="30 minutes into a step"):
        assert series(rows("time", HOURS + HOUR / 2)).numbers("demand").tolist() == list(range(48))


SPRING = pd.date_range("2024-03-31", periods=6, freq="h")


@pytest.mark.parametrize(
    ("times", "zone", "message"),
    [
        (["01/02/2024 05:00", "01/02/2024 06:00"], None, "Set dayfirst"),
        (["2024-02-30 05:00"], None, "not a date"),
        (["2024-02-03 05:00", "soon"], None, "row 3, column 'time': 'soon' is not a time"),
        (["2024-02-03 05:00 XYZ"], None, "'XYZ' is not known"),
        (AUTUMN.tz_localize(None), None, "same time as row 4. If the clocks go back here, set `timezone`"),
        ([], None, "no rows"),
        (SPRING.delete(2), None, "60 minutes are missing .* set `timezone`"),
        (SPRING, "Europe/Berlin", "row 4.*ignores summer time"),
        (AUTUMN.tz_localize(None).unique(), "Europe/Berlin", "ignores summer time"),
        ([t for n in range(5) for t in AUTUMN.tz_localize(None)[n::5]], "Europe/Berlin", "Sort the rows"),
        (["01:00 - 02:00", "01:30 - 02:30"], None, "falls within the 60 minutes of row 2"),
        (SPRING, "Berlin", "Did you mean 'Europe/Berlin'"),
    ],
)
def test_faults(series, times, zone, message):
    with pytest.raises(InputError, match=message):
        series(rows("time", times), timezone=zone).numbers("demand")
