import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from experiments.saved.formats import csv_text, json_text, parse_csv

AWKWARD = ["=1+1", "+a", "-5", "@b", "\t=c", " =d", "'e", "007", "NA", "nan", "True", "", 'a,"b"\n', "1e5"]


def test_json_is_strict():
    data = {"a": [np.inf, -np.inf, np.nan], "b": np.int64(3), "c": Path("x"), "d": np.array([np.nan, 0.1])}
    assert json.loads(json_text(data)) == {"a": ["inf", "-inf", None], "b": 3, "c": "x", "d": [None, 0.1]}


def test_a_spreadsheet_finds_numbers_but_no_formula():
    frame = pd.DataFrame({"=name": AWKWARD, "value": -1.5})
    rows = list(csv.reader(io.StringIO(csv_text(frame))))
    assert not any(name.strip().startswith(tuple("=+-@")) for name, _ in rows)
    assert [value for _, value in rows[1:]] == ["-1.5"] * len(AWKWARD)


@given(st.lists(st.tuples(st.sampled_from(AWKWARD) | st.text("a1.-='\",\r\n é"), st.floats()), min_size=1))
def test_csv_round_trips_exactly(rows):
    frame = pd.DataFrame(rows, columns=["-name", "1"]).assign(run=range(len(rows)), failed=False)
    pd.testing.assert_frame_equal(parse_csv(csv_text(frame)), frame, check_exact=True)


def test_times_round_trip_across_a_clock_change():
    times = pd.date_range("2024-03-10", periods=5, freq="h", tz="America/New_York")
    assert list(parse_csv(csv_text(pd.DataFrame({"time": times})))["time"]) == list(times)


def test_rows_can_be_appended_to_an_empty_table():
    frame = pd.DataFrame({"run": [0, 1], "cost": [1 / 3, np.nan]})
    assert list(parse_csv(csv_text(frame[:0])).columns) == ["run", "cost"]
    assert parse_csv(csv_text(frame[:0]) + csv_text(frame, header=False)).equals(frame)
