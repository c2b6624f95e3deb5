"""Operators' downloads, against figures that were computed apart from this reader."""

import csv
import warnings

import pandas as pd
import pytest

from plant.errors import InputWarning
from plant.inputs import SeriesFile
from tests.inputs.reading import read_series

# These files do not say in which zone their times are.
UNZONED = ("ercot", "aemo", "smard", "eskom")


@pytest.mark.parametrize("number", range(15))
def test_export_gives_the_expected_figures(shared_data, number):
    folder = shared_data / "exports"
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[number]
    name = "price" if "/" in row["unit"] else "demand"
    source = SeriesFile(
        file=row["file"],
        column=row["value_column"],
        where=dict(pair.split("=") for pair in row["filter"].split(";") if pair),
        timezone=row["time_zone"] if row["file"].startswith(UNZONED) else None,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        table = read_series({name: source}, folder, "series", 60)
        values = table.numbers(name)
    assert len(caught) == row["file"].startswith("eskom")  # its last days are blank
    assert table.time[0] == pd.Timestamp(row["first_hour_start_utc"])
    assert len(table) == int(row["hours"])
    expected = [float(row[key]) for key in ("sum", "min", "max")]
    assert [values.sum(), values.min(), values.max()] == pytest.approx(expected, abs=1e-4, rel=0)


def test_year_month_day_period(shared_data):
    table = read_series("DAY_AHEAD_regional_Load.csv", shared_data / "rts-gmlc", "series", 60)
    assert table.headers == ("1", "2", "3")
    assert (len(table), table.time[-1]) == (8784, pd.Timestamp("2020-12-31 23:00"))
    assert table.numbers("2")[0] == 1102.675901


def test_five_minute_periods_average_to_the_hourly_file(shared_data):
    fine, hourly = (
        read_series(file, shared_data / "rts-gmlc", "actual", 60).numbers("309_WIND_1")
        for file in ("REAL_TIME_wind.csv", "REAL_TIME_wind_hourly.csv")
    )
    assert fine == pytest.approx(hourly[: len(fine)], abs=1e-3)
