"""Series on the study's steps."""

import pickle

import numpy as np
import pandas as pd
import pytest

from plant.errors import InputError, InputWarning
from plant.inputs import SeriesFile
from tests.inputs.reading import read_series

QUARTERS = "".join(f"2024-01-01 00:{minute:02},{minute + 10}\n" for minute in (0, 15, 30, 45))


@pytest.mark.parametrize(
    ("text", "step", "first", "values"),
    [
        ("hour,demand\n1,5\n", 60, 0, [5]),
        ("Hour,Load\n1,7\n0,5\n", 60, 0, [5, 7]),
        ("hour,demand\n1,5\n2,7\n", 30, 0, [5, 5, 7, 7]),
        ("hour,demand\n1,5\n2,7\n", 120, 0, [6]),
        ("hour,demand\n1,4\n2,8\n", 40, 0, [4, 6, 8]),
        ("hour,demand\n3,5\n", 30, 4, [5, 5]),
        ("hour,demand\n0,5\n0.5,7\n", 60, 0, [6]),
        ("step,demand\n0,5\n1,7\n", 15, 0, [5, 7]),
        ("time,demand\n00:00,5\n00:30,7\n", 60, 0, [6]),
        ("day,hour,demand\n1,24,5\n" + "".join(f"2,{h + 1},7\n" for h in range(24)), 60, 23, [5] + [7] * 24),
    ],
)
def test_numbered_tables(series, text, step, first, values):
    read = series(text, step)
    assert (read.time, read.first_step, read.numbers("demand").tolist()) == (None, first, values)


def test_labels_are_held_and_messy_columns_do_no_harm(series):
    read = series("hour,demand,period,event,junk\n1,5,peak,,?\n2,7,valley,dlc,1.2.3\n", 30)
    read = pickle.loads(pickle.dumps(read))
    assert read.headers == ("demand", "period", "event", "junk")
    assert read.texts("period") == ("peak", "peak", "valley", "valley")
    assert read.texts("event", "") == ("", "", "dlc", "dlc")
    assert read.texts("absent", "x") == ("x",) * 4


@pytest.mark.parametrize(
    ("header", "settings", "value"),
    [
        ("demand", {}, 32.5),
        ("demand (MWh)", {}, 130),
        ("demand_kwh", {}, 0.13),
        ("demand", {"resample": "sum"}, 130),
        ("demand (MWh)", {"resample": "mean"}, 32.5),
        ("kW", {"column": "kW"}, 0.0325),
        ("Feeder kW average", {"column": "Feeder kW average"}, 0.0325),
        ("demand (%)", {"scale": 200}, 65),
    ],
)
def test_power_is_averaged_and_energy_summed(series, header, settings, value):
    assert series(f"time,{header}\n{QUARTERS}", **settings).numbers("demand") == pytest.approx([value])


def test_ranges_may_change_length(series):
    times = ["00:00 - 01:00", "01:00 - 01:30", "01:30 - 02:00"]
    text = "time,demand (MWh)\n" + "".join(f"2024-01-01 {time},10\n" for time in times)
    assert series(text).numbers("demand").tolist() == [10, 20]


def test_a_part_step_is_left_out_with_a_warning(series):
    with pytest.warns(InputWarning, match="15 minutes at the ends"):
        assert series(f"time,demand\n2023-12-31 23:45,99\n{QUARTERS}").numbers("demand").tolist() == [32.5]


@pytest.mark.parametrize("second", ["", "2,\n"], ids=["gap", "blank"])
@pytest.mark.parametrize(("fill", "value"), [("linear", 4), ("hold", 2), ("zero", 0)])
def test_filled_only_on_request(series, second, fill, value):
    text = f"hour,demand\n1,2\n{second}3,6\n4,6\n"
    with pytest.raises(InputError, match=r"s\.csv, row 3, .*set fill"):
        series(text).numbers("demand")
    with pytest.warns(InputWarning, match="filled"):
        assert series(text, fill=fill).numbers("demand").tolist() == [2, value, 6, 6]


def test_long_table_suggests_where(series):
    text = "hour,zone,mw\n1,AE,1\n1,BC,2\n2,AE,3\n2,BC,4\n"
    with pytest.raises(InputError, match=r'where = \{ zone = "AE" \}'):
        series(text)
    assert series(text, where={"zone": "BC"}, column="mw").numbers("demand").tolist() == [2, 4]


def test_start_and_end_leave_out_faults_on_other_days(series):
    text = "date,demand\n2024-01-01,bad\n2024-01-03,5\n2024-01-04,6\n2024-01-05,7\n"
    assert series(text, 720, start="2024-01-03", end="2024-01-04").numbers("demand").tolist() == [5, 5, 6, 6]
    with pytest.raises(InputError, match="runs from 2024-01-01 to 2024-01-05"):
        series(text, end="2024-02-01")


def test_rows_without_times(series):
    with pytest.warns(InputWarning, match="each row is one hour"):
        assert len(series("demand\n1\n2\n")) == 2
    with pytest.raises(InputError, match="an hour or a step"):
        series("demand\n1\n2\n", 15)


def test_minimum(series):
    with pytest.raises(InputError, match="row 2, column 'demand': -1 is out of range"):
        series("hour,demand\n2,-1\n1,5\n", 120).numbers("demand", minimum=0)


def test_a_mistyped_year_is_not_filled(series):
    text = "time,demand\n2024-01-01 00:00,1\n2024-01-01 00:01,1\n2204-01-01 00:02,1\n"
    with pytest.warns(InputWarning), pytest.raises(InputError, match="past the limit"):
        series(text, fill="hold")


def test_one_source_for_each_series(tmp_path):
    hours = pd.date_range("2024-01-01", periods=2, freq="h", tz="Europe/Paris")
    (tmp_path / "p.csv").write_text("time,rrp\n2023-12-31T23:00Z,8\n2024-01-01T00:00Z,9\n")
    sources = {"price": "p.csv", "demand": pd.Series([1.0, 2], hours), "wnid": pd.Series(np.ones(2))}
    read = read_series(sources, tmp_path, "series", 60)
    assert (read.headers, str(read.time[0])) == (tuple(sources), "2024-01-01 00:00:00+01:00")
    assert (read.numbers("price").tolist(), read.numbers("demand").tolist()) == ([8, 9], [1, 2])
    assert "price: column 'rrp' is read as price" in read.notes
    with pytest.warns(InputWarning, match="Did you mean 'wind'"):
        read.warn_misspelt(["demand", "price", "wind"])
    with pytest.raises(InputError, match=r"different spans.*'price' \(p.csv\) has 2 steps"):
        read_series({**sources, "demand": pd.Series([1.0], hours[:1])}, tmp_path, "series", 60)


def test_a_file_of_several_columns_needs_a_choice(tmp_path):
    (tmp_path / "l.csv").write_text("hour,north,south\n1,2,3\n")
    with pytest.raises(InputError, match=r"column = .north. or column = .south."):
        read_series({"demand": SeriesFile(file="l.csv")}, tmp_path, "series", 60)
