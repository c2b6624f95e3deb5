"""A series reads the same in every layout, and what is truly ambiguous names the setting that decides."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.errors import InputError, InputWarning
from plant.inputs import SeriesFile
from tests.inputs.layouts import LAYOUTS
from tests.inputs.reading import read_series

HOURS = range(1, 25)
DAY = [100.0 + hour for hour in HOURS]
NEXT = [200.0 + hour for hour in HOURS]


def line(*cells, by=","):
    flat = [part for cell in cells for part in (cell if isinstance(cell, list | range) else [cell])]
    return by.join(map(str, flat)) + "\n"


def lines(form, values=DAY, first=1):
    return "".join(form.format(k, value) + "\n" for k, value in enumerate(values, first))


def demand(read):
    return pytest.approx(read.numbers("demand").tolist())


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(first=st.dates(pd.Timestamp("2019").date(), pd.Timestamp("2026").date()), data=st.data())
def test_a_random_series_reads_back(tmp_path_factory, layout, first, data):
    minutes, days = data.draw(st.sampled_from([15, 30, 60])), data.draw(st.integers(2, 4))
    time = pd.date_range(first, periods=days * 1440 // minutes, freq=f"{minutes}min")
    load = pd.Series(np.random.default_rng(data.draw(st.integers(0, 99))).uniform(0, 900, len(time)), time)
    text, options = LAYOUTS[layout](load.round(2))
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* off the .* grid" if "grid" in layout else "$^")
        read = read_series(SeriesFile(file=path, **options), path.parent, "series", minutes)
    assert list(read.time) == list(time)
    assert demand(read) == load.round(2).tolist()


HE = [f"HE{hour:02}" for hour in HOURS]
CLOCK = [f"{hour - 1:02}:00" for hour in HOURS]
PAIRS = list(zip(DAY, NEXT, strict=True))
BOTH = lines("{0},{1[0]},{1[1]}", PAIRS)
HALVES = "".join(line(hour, DAY[hour - 1], hour + 12, DAY[hour + 11]) for hour in HOURS[:12])
ONE_DAY = {
    "hours across": (line("Hour", HOURS) + line("Load (MW)", DAY) + line("Price", NEXT), {}),
    "hours across, in two bands": (
        line("Hour", HOURS[:12]) + line("Load", DAY[:12]) + line("Hour", HOURS[12:]) + line("Load", DAY[12:]),
        {},
    ),
    "bands apart": (
        line("Hour", HOURS[:12])
        + line("Load", DAY[:12])
        + "\n"
        + line("Hour", HOURS[12:])
        + line("Load", DAY[12:]),
        {},
    ),
    "one bare row": (line(HE) + line(DAY), {}),
    "closing midnight": (
        line("Demand 05/06/2024", CLOCK, "00:00") + line("Today", DAY, ""),
        {"column": "Today"},
    ),
    "a total across": (line("Zone", HE) + line("A", NEXT) + line("Total", DAY), {"column": "Total"}),
    "date and hour rows": (line("Date", ["2024-05-06"] * 24) + line("Hour", HOURS) + line("Load", DAY), {}),
    "kinds of row": (
        line("date", "kind", HE) + line("2024-05-06", "Wind", NEXT) + line("2024-05-06", "Town", DAY),
        {"column": "Town"},
    ),
    "ranges across": (line("Date", [f"{h - 1}-{h}" for h in HOURS]) + line("2024-05-06", DAY), {}),
    "one of the day columns": (
        '"C","Wind report of 5 May"\n"H",,"Day 1","Day 2"\n"D","Hour Ending","05/05/2024","05/06/2024"\n'
        + lines('"D",{0:02},{1[1]},{1[0]}', PAIRS)
        + '"T","24 lines"',
        {"column": "05/06/2024"},
    ),
    "both blocks named alike": (
        "Hour,Load,Hour,Load\n" + HALVES,
        {},
    ),
    "blocks as pandas names them": (
        "Hour,Load (MW),Hour.1,Load.1\n" + HALVES,
        {},
    ),
    "blocks headed apart": ("Hour,Load,Hr,Load II\n" + HALVES, {}),
    "a second block with no header": ("Hour,Load,,\n" + HALVES, {}),
    "blocks that share a date": (
        "Date,Hour,Load,Hour,Load\n" + "".join(f"2024-05-06,{row}\n" for row in HALVES.split()),
        {},
    ),
    "blocks with their own times": (
        "hour,price,hour,load\n" + lines("{0},9,{1[0]},{1[1]}", zip(HOURS[::-1], DAY[::-1], strict=True)),
        {"column": "load"},
    ),
    "upper level": (",North,South\nhour,Load,Load\n" + BOTH, {"column": "north"}),
    "lower level": ("hour,Load,\n,Actual,Forecast\n" + BOTH, {"column": "Actual"}),
    "pandas levels": ("zone,A,B\nkind,load,wind\nhour,,\n" + BOTH, {}),
    "numbered levels": ("hour,Load,Load\n,7,8\n" + BOTH, {"column": "7"}),
    "units above": (",GW,MW\nhour,load,wind\n" + lines("{},{},5", [v / 1000 for v in DAY]), {}),
    "lined up with tabs": (
        "05/06/24\t\tOutput (MW)\n\tHour\t\tGEOTHERMAL\tGAS\t\tWIND TOTAL\tSOLAR\n"
        + lines("\t{}\t\t1\t\t2\t\t{}\t\t3")
        + "\t\t\n\t\tTotals (MW)\n\tHour\t\tNUCLEAR\t\tHYDRO\n"
        + lines("\t{}\t\t{}\t\t4", NEXT),
        {"column": "WIND TOTAL"},
    ),
    "table by its title": (
        "North\nhour,load\n" + lines("{},{}", NEXT) + "\nSouth\nhour,load\n" + lines("{},{}"),
        {"table": "south"},
    ),
    "table by its number": (
        "hour,load\n" + lines("{},{}") + "\nhour,wind\n" + lines("{},{}", NEXT),
        {"table": 1},
    ),
    "tables with no gap": (
        "hour,wind\n" + lines("{},{}", NEXT) + "hour,town\n" + lines("{},{}"),
        {"column": "town"},
    ),
    "pages": (
        "Page one\nhour,load\n"
        + lines("{},{}", DAY[:9])
        + "\nPage two\nhour,load\n"
        + lines("{},{}", DAY[9:], 10),
        {},
    ),
    "unnamed index": (",Load\n" + lines("2024-05-06 {}:00,{}", first=0), {}),
    "no header": (lines("2024-05-06 {}:00,{}", first=0), {"column": "column 2"}),
    "statistics": ("hour,load\n" + lines("{},{}") + "Max,124\nMin,101\nDaily total,2700\n", {}),
    "trailer": ("I,kind,hour,load,flag,more\n" + lines("D,x,{},{},a,b") + 'C,"END OF REPORT",26\n', {}),
    "legend in two cells": ("hour,load\n" + lines("{},{}") + "\nLegend\nload,as metered\nE,estimated\n", {}),
    "hours as ranges": (
        "Hours,load\n"
        + lines(
            "{1[0]:02} - {1[1]:02},{1[2]}", [(h - 1, h % 24, v) for h, v in zip(HOURS, DAY, strict=True)]
        ),
        {},
    ),
    "hours with letters": ("Hour,load\n" + lines("HE{:02},{}"), {}),
    "hours in hundreds": ("date,time,load\n" + lines("2024-05-06,{:02}00,{}", first=0), {}),
    "compact stamps": ("MESS_DATUM,load\n" + lines("20240506{:02},{}", first=0), {}),
    "half-hourly energy": (
        "日付,コマ,自,至,需要[30分万kWh]\n"
        + lines("20240506,{},x,y,{}", [v / 20 for v in DAY for _ in "ab"]),
        {"column": "需要", "cumulative": False},
    ),
}
TWO_DAYS = {
    "calendar and hours across": (
        line("id", "zone", "year", "month", "day", [f"h{h}" for h in HOURS])
        + "".join(
            line(1, zone, 2024, 5, day, values) for day, values in ((6, DAY), (7, NEXT)) for zone in (1, 2)
        ),
        {"where": {"zone": 2}},
    ),
    "room for a 25th hour": (
        line("date", range(1, 26)) + line("20240506", DAY, "") + line("20240507", NEXT, ""),
        {},
    ),
    "hours under their label": (
        line("", "Hour") + line("Date", HOURS) + line("2024-05-06", DAY) + line("2024-05-07", NEXT),
        {},
    ),
    "weekdays down": (line("", HE) + line("Sun", DAY) + line("Mon", NEXT), {}),
    "weekdays across": ("hour,Sunday,Monday\n" + BOTH, {}),
    "numbered days across": ("time,Day 1,Day 2\n" + lines("{0}:00,{1[0]},{1[1]}", PAIRS, 0), {}),
    "dates across": ("Hour,31.01.2024,01.02.2024\n" + BOTH, {}),
    "over new year": ("Month,Day,Hour,Load\n" + lines("12,31,{},{}") + lines("1,1,{},{}", NEXT), {}),
    "end of February": ("Month,Day,Hour,Load\n" + lines("Mar,1,{},{}", NEXT) + lines("Feb,28,{},{}"), {}),
    "month under any header": ("M,Day,Hour,Load\n" + lines("1,31,{},{}") + lines("2,1,{},{}", NEXT), {}),
    "day of the year": ("Year,DOY,Hour,Load\n" + lines("2023,365,{},{}") + lines("2024,1,{},{}", NEXT), {}),
    "leap day": ("Month,Day,Hour,Load\n" + lines("2,29,{},{}") + lines("3,1,{},{}", NEXT), {}),
    "stamps with no year": (
        "Date/Time,Load\n" + lines(" 02/28  {:02}:00:00,{}") + lines(" 03/01  {:02}:00:00,{}", NEXT),
        {},
    ),
    "named months": (
        "Time,Load\n" + lines('"Jan 31, {}:00",{}', first=0) + lines('"Feb 1, {}:00",{}', NEXT, 0),
        {},
    ),
    "day and month, then hour": ("Date,Hour,Load\n" + lines("31-Jan,{},{}") + lines("1-Feb,{},{}", NEXT), {}),
    "days of a year not given": (
        "Month,Day,Hour,Load\n"
        + "".join(lines(f"5,{d},{{}},{{}}", v) for d, v in ((5, NEXT), (6, DAY), (7, NEXT))),
        {"start": "2023-05-06"},
    ),
    "typical year": (
        "time,load\n" + lines("2007-01-31 {}:00,{}", first=0) + lines("2003-02-01 {}:00,{}", NEXT, 0),
        {"year": 2025},
    ),
    "each date once": (
        "date,hour,load\n2024-05-06" + lines(",{},{}") + "2024-05-07" + lines(",{},{}", NEXT),
        {},
    ),
    "daily totals": (
        "date,hour,load\n" + lines("2024-05-06,{},{}") + "Total,,9\n" + lines("2024-05-07,{},{}", NEXT),
        {},
    ),
}


@pytest.mark.parametrize("form", [*ONE_DAY, *TWO_DAYS])
def test_forms(series, form):
    text, options = (ONE_DAY | TWO_DAYS)[form]
    read = series(text, **options)
    assert demand(read) == DAY + NEXT * (form in TWO_DAYS)
    assert read.first_step == 0


def test_columns_of_a_24_bus_system_are_not_hours(series):
    text = line("time", HOURS) + "".join(line(f"2024-05-06 0{hour}:00", DAY) for hour in range(3))
    assert series(text).numbers("7").tolist() == [107] * 3


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
def test_a_column_for_each_hour_when_the_clocks_change(series, day, hours):
    days = pd.date_range(end=day, periods=2).union(pd.date_range(day, periods=2)).strftime("%Y-%m-%d")
    rows = [[*DAY, ""], list(range(hours)) + [""] * (25 - hours), [*NEXT, ""]]
    text = line("date", HE, "HE25") + "".join(map(line, days, rows))
    assert demand(series(text, timezone="America/Chicago")) == [*DAY, *range(hours), *NEXT]


def test_a_data_frame_with_levels(tmp_path):
    frame = pd.DataFrame({("North", "Load"): DAY, ("South", "Load"): NEXT})
    read = read_series(SeriesFile(file=frame, column="South"), tmp_path, "series", 60)
    assert demand(read) == NEXT


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("North\nhour,load\n" + lines("{},{}") + "\nSouth\nhour,load\n" + lines("{},{}"), {}, "Set `table`"),
        (",North,South\nhour,Load,Load\n" + BOTH, {}, "both 'North Load' .* and 'South Load'"),
        ("hour,Load,\n,Actual,Forecast\n" + BOTH, {}, "both 'Load Actual' .* and 'Load Forecast'"),
        ("hour,price,hour,load\n1,9,2,5\n2,9,3,6\n", {}, "choose one with `column`"),
        ("hour,load (MW),hour,load (GW)\n1,9,3,5\n2,9,4,6\n", {}, "same headers and units"),
        (
            line("date", "zone", HE) + line("2024-05-06", "A", DAY) + line("2024-05-06", "B", DAY),
            {},
            "where = . zone",
        ),
        (
            line("date", HE) + line("2024-05-06", DAY[:4], "bad", DAY[5:]),
            {},
            "row 2 under 'HE05'.*not a number",
        ),
        ("hour\t\tGEOTHERMAL\tload\n1\t\t1\t\t5\n2\t\t1\t\t5\n3\t\t\t\t5\n", {}, "row 4: a value is missing"),
        ("time,load\n2007-01-31 23:00,1\n2012-02-01 00:00,2\n2012-02-01 01:00,2\n", {}, "set `year`"),
        ("Month,Day,Hour,Load\n2,29,1,5\n", {"year": 2023}, "leap year"),
        ("time,load\n2024-05-06 00:00,1\n2024-05-06 01:00,1\n2024-05,", {}, "'2024-05' is not a time"),
        ("hour,load\nlost,\n2,5\n3,6\n", {}, "'lost' is not a number"),
        ("hour,load\n1,bad\n2,5\n3,6\n", {}, "'bad' is not a number"),
    ],
)
def test_what_is_ambiguous_is_refused(series, text, options, message):
    with pytest.raises(InputError, match=message):
        series(text, **options).numbers("demand")


def test_a_table_that_is_left_out_is_named(series):
    with pytest.warns(InputWarning, match="holds 2 tables.*Set table = 2"):
        read = series("hour,wind\n" + lines("{},{}", NEXT) + "\nhour,load\n" + lines("{},{}"))
    assert demand(read) == DAY


def test_stamps_off_the_grid_are_moved_with_a_warning(series):
    text = "time,load\n" + lines("2024-05-06 {}:00,{}", first=0).replace(" 5:00", " 5:07").replace(
        " 0:00", " 0:01"
    )
    with pytest.warns(InputWarning, match="2 time.* by up to 7 minutes"):
        assert demand(series(text)) == DAY


QUARTERS = pd.date_range("2024-05-06", periods=8, freq="15min")


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("time,load", [2, "", 4, "", 6, "", 8, ""], [3, 7]),
        ("time,load (MWh)", [2, "", 4, "", 6, "", 8, ""], [6, 14]),
        ("time,load", ["", 2, "", 4, "", 6, "", 8], [3, 7]),
    ],
)
def test_values_on_alternate_rows(series, header, cells, values):
    text = header + "\n" + "".join(map(line, QUARTERS, cells))
    with pytest.warns(InputWarning, match="every 30 minutes"):
        assert demand(series(text)) == values
    assert demand(series(text, fill="hold")) == values
