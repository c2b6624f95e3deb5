"""Units and time zones that a series states outside its headers, and rows outside its span."""

import pandas as pd
import pytest

from plant.errors import InputError, InputWarning

HALVES = "2024-07-01 00:00,{0}\n2024-07-01 00:30,{0}\n"


@pytest.mark.parametrize(
    ("header", "name", "unit", "value"),
    [
        ("Import price (EUR/kWh)", "Import price (EUR/kWh)", None, 2000),
        ("Import price (EUR/kWh)", "import_price", None, 2000),
        ("Export price [ct/kWh]", "export_price", "money/kWh", 0.02),
        ("limit (kW)", "limit (kW)", None, 0.002),
        ("limit (kW)", "limit", "kW", 2),
        ("limit_kw", "limit_kw", None, 2),
        ("limit_kw", "limit_kw", "MW", 0.002),
        ("Pump (kWh)", "Pump (kWh)", None, 0.004),
        ("Level (kWh)", "level", "MWh", 0.002),
        ("Temperature (C)", "temperature", "°C", 2),
        ("Load (kWh per 30 min)", "demand", None, 0.004),
        ("Load (kW AC)", "demand", None, 0.002),
    ],
)
def test_a_column_comes_in_the_unit_that_is_asked_for(series, header, name, unit, value):
    assert series(f"time,{header}\n{HALVES.format(2)}").numbers(name, unit=unit) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Units: kW", 0.002),
        ("Unit of measure,kWh", 0.004),
        ("Hourly load of the campus (GW)", 2000),
        ("# values are in kilowatts", 0.002),
        ("Einheit;kW".replace(";", ","), 0.002),
        ('"Prices in EUR/kWh, load in kW"', 0.002),
        ('"Wind in GW, load in kW"', 0.002),
        ("System size (kW):,4", 2),
        ("Figures in thousand kW", 2),
        ("Reading type: kWh", 0.004),
        ("Capacity: 5 kW", 2),
        ("Tariff (EUR/kWh)", 2),
    ],
)
def test_units_above_the_header(series, text, value):
    read = series(f"{text}\n\ntime,load,wind\n{HALVES.format('2,1')}")
    assert read.numbers("demand") == pytest.approx([value])


def test_an_unknown_unit_above_the_header_is_reported(series):
    with pytest.raises(InputError, match="'Units: 10 MW' looks like a unit"):
        series(f"Units: 10 MW\n\ntime,load\n{HALVES.format(2)}").numbers("demand")


def test_a_conversion_made_by_hand_is_not_made_twice(series):
    text = f"Units: kW\n\ntime,load\n{HALVES.format(2)}"
    assert series(text, scale=0.001).numbers("demand") == [0.002]
    with pytest.warns(InputWarning, match="by `scale` too"):
        assert series(text, scale=3).numbers("demand") == [0.006]


def test_a_column_of_units(series):
    text = "time,value,value-units\n2024-07-01 00:00,2,megawatthours\n2024-07-01 00:30,500,kWh\n"
    assert series(text, column="value").numbers("demand") == [2.5]
    both = series(f"time,price,price unit,load,load unit\n{HALVES.format('3,EUR/kWh,2,GW')}")
    assert (both.headers, both.numbers("price"), both.numbers("demand")) == (
        ("price", "load"),
        [3000],
        [2000],
    )
    with pytest.raises(InputError, match=r"'kW' is not the same kind of unit .* `where`"):
        series(text.replace("kWh", "kW"), column="value").numbers("demand")
    with pytest.raises(InputError, match="'therms' looks like a unit"):
        series(f"time,load,units\n{HALVES.format('2,therms')}").numbers("demand")


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("Time zone: UTC", "00:00"),
        ("Timezone,Asia/Kolkata", "18:30"),
        ("All times are in CET/CEST", "22:00"),
        ("Times shown in Eastern Standard Time", "05:00"),
        ("Timestamps in UTC+10", "14:00"),
        ("Source,Latitude,Time Zone\nOurs,39.7,-7", "07:00"),
        ('"# Units: time in UTC, local_time in Europe/London"', "00:00"),
        ("Report generated 02/25/2025 10:08:14 EST", "23:00"),
        ("Time series for WEST", "23:00"),
    ],
)
def test_a_time_zone_above_the_header(series, text, utc):
    read = series(f"{text}\ntime,load,price\n{HALVES.format('2,1')}", 30, zone="Europe/London")
    assert f"{read.time[0].tz_convert('UTC'):%H:%M}" == utc


def test_a_time_zone_that_is_not_understood_is_reported(series):
    with pytest.warns(InputWarning, match="time zone 'Head office' .* Set `timezone`"):
        series(f"Time zone: Head office\n\ntime,load\n{HALVES.format(2)}")


def three_days(*faults):
    rows = [
        f"{time:%Y-%m-%d %H:%M},{time.hour}" for time in pd.date_range("2019-03-29", periods=72, freq="h")
    ]
    for position, row in faults:
        rows[position] = row
    return "time,load\n" + "\n".join(rows)


SATURDAY = {"start": "2019-03-30", "end": "2019-03-30", "timezone": "Europe/Paris"}
FAULTS = [
    "soon,1",
    ",1",
    "2019-02-30 01:00,1",
    "2019-03-29 01:00 XYZ,1",
    "01:00,1",
    "2019-03-29 01:00,1,5",
    "2019-03-29 01:00,bad",
]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_row_refuses_the_file_only_within_the_span(series, fault):
    outside = three_days((0, fault), (23, fault), (48, fault), (60, fault))
    assert series(outside, **SATURDAY).numbers("demand").tolist() == list(range(24))
    for hour in (0, 9, 23):
        text = three_days((2, fault), (24 + hour, fault.replace("29 01", f"30 {hour:02}")))
        with pytest.raises(InputError, match=f"row {26 + hour}"):
            series(text, **SATURDAY).numbers("demand")


def test_finer_rows_outside_the_span_do_not_set_the_length(series):
    later = "".join(
        f"\n{time:%Y-%m-%d %H:%M},1" for time in pd.date_range("2019-04-01", periods=96, freq="15min")
    )
    assert series(three_days() + later, **SATURDAY).numbers("demand").tolist() == list(range(24))


def test_a_skipped_hour_that_only_repeats_its_neighbour_is_left_out(series):
    with pytest.warns(InputWarning, match="repeats other values"):
        values = series(three_days((50, "2019-03-31 02:00,3")), timezone="Europe/Paris").numbers("demand")
    assert values[48:].tolist() == [0, 1, *range(3, 24)]


def test_fill_completes_the_last_step(series):
    text = "time,load\n" + HALVES.format(2) + "2024-07-01 01:00,4\n2024-07-01 01:30,\n"
    with pytest.warns(InputWarning, match="are filled"):
        assert series(text, fill="hold").numbers("demand").tolist() == [2, 4]


def test_degrees_celsius_are_not_cents(series):
    with pytest.warns(InputWarning, match="states C, which is not converted"):
        assert series(f"time,Temperature (C)\n{HALVES.format(2)}").numbers("temperature") == [2]
