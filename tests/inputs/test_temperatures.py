"""Temperatures take an offset, their differences and rates a factor, and no unit is dropped in silence."""

import numpy as np
import pandas as pd
import pytest

from experiments import load_scenario
from mpc import Block
from plant.errors import InputError, InputWarning
from plant.forecasts import Archive


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Set point (°F)", 68),
        ("Set point [degF]", 68),
        ("Set point (F)", 68),
        ("Set point (ºF)", 68),
        ("Set point (℉)", 68),
        ("Set point (degrees Fahrenheit)", 68),
        ("Set point °F", 68),
        ("set_point_degF", 68),
        ("Set point (K)", 293.15),
        ("Set point (kelvin)", 293.15),
        ("Set point (°C)", 20),
        ("Set point (deg C)", 20),
        ("Set point (C)", 20),
        ("Set point", 20),
    ],
)
def test_a_temperature_is_converted(table, header, written):
    read = table(f"name,{header}\nA,{written}\n")
    assert read.numbers("set_point", maximum=20, unit="°C") == [20]
    assert read.numbers("set_point", unit="°F") == [20 if header == "Set point" else 68]


@pytest.mark.parametrize(
    "text",
    [
        "hour,ambient\n,°F\n1,68\n2,32\n",
        "hour,ambient\n,F\n1,68\n2,32\n",
        "hour,ambient,unit\n1,68,°F\n2,32,°F\n",
        "All temperatures in °F\nhour,ambient\n1,68\n2,32\n",
    ],
)
def test_a_scale_may_be_stated_outside_the_header(series, text):
    assert series(text).numbers("ambient", unit="°C").tolist() == [20, 0]


@pytest.mark.parametrize(
    ("stated", "unit", "factor"),
    [
        ("°F", "K", 5 / 9),
        ("°C", "K", 1),
        ("K", "K", 1),
        ("kW/K", "MW/K", 1e-3),
        ("W/°C", "kW/K", 1e-3),
        ("kW/°F", "kW/K", 1.8),
        ("kWh/K", "MWh/K", 1e-3),
        ("K/kW", "K/MW", 1e3),
        ("°F/kW", "K/kW", 5 / 9),
    ],
)
def test_a_difference_or_a_rate_takes_only_the_factor(table, stated, unit, factor):
    assert table(f"name,x ({stated})\nA,9\n").numbers("x", unit=unit) == pytest.approx([9 * factor])


@pytest.mark.parametrize(
    ("stated", "unit"), [("kW", "°C"), ("K", "K/kW"), ("kW/K", "kWh/K"), ("kW/K", "K/kW")]
)
def test_another_kind_of_unit_is_refused(table, stated, unit):
    with pytest.raises(InputError, match=r"t\.csv, row 1, column .* cannot be converted"):
        table(f"name,x ({stated})\nA,9\n").numbers("x", unit=unit)


def test_rows_in_two_scales_are_refused(series):
    with pytest.raises(InputError, match="row 3"):
        series("hour,ambient,unit\n1,20,°C\n2,293,°K\n").numbers("ambient", unit="°C")


@pytest.mark.parametrize("stated", ["°F", "F", "C", "kW/K", "gal", "lb"])
def test_a_unit_that_nobody_asks_for_is_warned_of(table, stated):
    text = f"name,Set point ({stated})\nA,68\n"
    with pytest.warns(InputWarning, match=r"t\.csv: column 'Set point \(.*not converted.*Give `unit`"):
        assert table(text).numbers("set_point") == [68]
    assert table(text).numbers(f"Set point ({stated})") == [68]


def test_a_temperature_is_averaged_and_never_summed(series):
    text = "time,demand,ambient (°F)\n00:00,1,50\n00:30,1,86\n"
    read = series(text, resample="sum")
    assert (read.numbers("demand"), read.numbers("ambient", unit="°C")) == ([2], [20])
    with pytest.warns(InputWarning, match="not converted"):
        assert read.numbers("ambient") == [68]


class Weather(Block):
    def __init__(self, case, name="ambient", unit="°C"):
        self.signal = case.signal(name, proportional=False, unit=unit)

    def signals(self):
        return [self.signal]


def _model(block=Weather, **case):
    units = pd.DataFrame({"name": ["G"], "p_min": [0], "p_max": [9], "cost_linear": [1]})
    return load_scenario({"model": "deed", "case": {"generators": units, **case}}, blocks=[block]).model


def _hours(days, header, value):
    return pd.DataFrame({"step": np.arange(24 * days), "demand": 1.0, header: value})


def test_a_signals_unit_holds_for_its_actual_values_and_issued_forecasts():
    issued = pd.DataFrame({"issued": 0, "step": [1, 2], "ambient (°F)": 50})
    model = _model(
        series=_hours(1, "ambient (°F)", 68), actual=_hours(1, "ambient (K)", 298.15), forecasts=issued
    )
    at = model.signal_index["ambient"]
    assert (model.forecast[:, at] == 20).all()
    assert (model.realise([], 0)[:, at] == 25).all()
    assert model.case[Archive].issues(model.channels[at][0]).values.tolist() == [10, 10]


def test_a_signals_unit_holds_for_its_forecast_from_history():
    def block(case):
        assert (case.series.numbers("ambient", unit="°F") == 68).all()
        return Weather(case)

    model = _model(block, actual=_hours(8, "ambient (°F)", 68))
    assert (model.forecast[:, model.signal_index["ambient"]] == 20).all()
    assert (model.case.past.actual.measured("ambient") == 20).all()
    assert (model.case.series.as_known().numbers("ambient") == 20).all()


def test_a_signal_cannot_change_the_unit_of_one_of_ours():
    with pytest.raises(InputError, match="'demand' is read in MW"):
        _model(lambda case: Weather(case, "demand", "kW"), series=_hours(1, "ambient", 20))


def test_a_signals_unit_does_not_reach_the_next_case():
    for unit, value in (("°C", 20), ("°F", 68)):
        model = _model(lambda case, unit=unit: Weather(case, unit=unit), series=_hours(1, "ambient (°F)", 68))
        assert (model.forecast[:, model.signal_index["ambient"]] == value).all()
