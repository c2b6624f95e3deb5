"""Forecasts as they were issued, synthetic ones, and series that are interpolated."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, plan
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.forecasting.issued import synthetic
from plant import InputError, InputWarning
from plant.forecasts import Synthetic
from tests.builders import bundled, small, unit

ISSUES = pd.DataFrame(
    {"step": [1, 2, 2, 3, 3], "issued": [-1, 0, 2, 1, 2], "demand": [110, 120, 130, 140, None]}
)
KNOWN = [[100, 110, 120, 100], [110, 120, 140], [130, 140], [140]]


def known(forecasts, **overrides):
    """What is expected of demand at each step, before anything is measured."""
    model = small([unit("G")], [100] * 4, case__forecasts=forecasts, **overrides).model
    forecaster, steps = Forecaster(model, "nominal"), len(model.timeline)
    return [forecaster.expect(model.forecast[:0], slice(now, steps))[:, 0].tolist() for now in range(steps)]


def test_each_step_has_the_latest_issue_or_else_the_series():
    assert known(ISSUES) == known(ISSUES[::-1]) == KNOWN


def test_hours_count_as_in_the_series():
    series = pd.DataFrame({"hour": [1, 2, 3, 4], "demand": 100})
    assert known((ISSUES.add([1, 1, 0])).rename(columns={"step": "hour"}), case__series=series) == KNOWN


@pytest.mark.parametrize("zone", [None, "Europe/Madrid"])
def test_a_stamped_file_is_read_with_its_units_and_an_issue_within_a_step_waits(tmp_path, zone):
    time = pd.date_range("2024-10-27", periods=4, freq="h", tz=zone)
    issued = time[0] + pd.to_timedelta(ISSUES["issued"] * 60 - 20, "min")
    table = pd.DataFrame(
        {"Issued": issued, "time": time[ISSUES["step"]], "Load (kW)": ISSUES["demand"] * 1000}
    )
    table.to_csv(tmp_path / "forecasts.csv", sep=";", index=False)
    settings = {"case__series": pd.DataFrame({"time": time, "demand": 100}), "case__timezone": zone}
    assert known(tmp_path / "forecasts.csv", **settings) == KNOWN


def test_rows_are_held_over_shorter_steps_and_averaged_into_longer_ones():
    series = pd.DataFrame({"hour": [1, 2, 3, 4], "demand": 100})
    issues = pd.DataFrame({"hour": [2, 3, 4], "issued": 1, "demand": [110, 120, 140]})
    assert known(issues, case__series=series, case__step_minutes=30)[0] == [
        100,
        100,
        110,
        110,
        120,
        120,
        140,
        140,
    ]
    assert known(issues, case__series=series, case__step_minutes=120)[0] == [100, 130]


def test_steps_count_from_the_series_start_when_the_run_begins_later():
    series = pd.DataFrame({"step": range(8), "demand": 100})
    assert (
        known(ISSUES.add([4, 4, 0]), case__series=series, case__step_minutes=360, run__start_day=1) == KNOWN
    )


def test_a_controller_acts_on_a_warning_once_it_is_issued_and_no_sooner():
    units = [unit("slow", cost_linear=30, ramp_up=10, initial_output=0), unit("cheap", 100, 10)]
    warning = pd.DataFrame({"step": [5], "issued": [3], "demand": [140]})
    actual = {"actual": {"step": range(6), "demand": [100] * 5 + [140]}}
    result = compare(small(units, [100] * 6, tables=actual, case__forecasts=warning))
    np.testing.assert_allclose(result["closed_loop"]["output.slow"], [0, 0, 0, 10, 20, 30], atol=1e-5)
    assert result.table.loc["unserved_mwh"].tolist() == pytest.approx([30, 10, 0], abs=1e-5)
    early = compare(small(units, [100] * 6, tables=actual, case__forecasts=warning.assign(issued=0)))
    assert not early.table.loc["unserved_mwh"].any()


@pytest.mark.parametrize(
    ("forecasts", "words"),
    [
        (ISSUES.drop(columns="issued"), "no column 'issued'"),
        (ISSUES.assign(issued=[0, 0, None, 1, 2]), "row 2.*issued.*no time of issue"),
        (ISSUES.assign(issued=0), "row 2.*row 1 has the same time and issue"),
        (ISSUES.assign(demand=-1), "row 0.*demand.*0 or more"),
        (ISSUES.rename(columns={"demand": "rain"}), "no column that this model forecasts.*demand"),
        (
            pd.DataFrame({"time": ["2024-01-01 01:00"], "issued": "2024-01-01 00:00", "demand": 1}),
            "has dates",
        ),
        ({"skill_hours": 0}, "skill_hours.*greater than 0"),
    ],
)
def test_bad_forecasts_are_refused(forecasts, words):
    with pytest.raises(InputError, match=words):
        known(forecasts)


@pytest.mark.parametrize(
    ("forecasts", "words"),
    [(ISSUES.add([50, 0, 0]), "no forecast for any step"), (ISSUES.assign(wind=3), "'wind' is not used")],
)
def test_forecasts_that_are_not_used_are_named(forecasts, words):
    with pytest.warns(InputWarning, match=words):
        known(forecasts)


def test_synthetic_errors_shrink_with_the_lead_as_stated():
    noise = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 3}]
    scenario = small(
        [unit("G")], [100] * 24, disturbance=noise, run__days=200, case__forecasts={"skill_hours": 6}
    )
    actual = scenario.model.realise(scenario.disturbances, 0)
    forecaster = Forecaster(scenario.model, "nominal").for_run(actual)
    misses = [
        forecaster.expect(actual[:t], slice(t, t + 24))[:, 0] - actual[t : t + 24, 0] for t in range(4700)
    ]
    np.testing.assert_allclose(
        np.std(misses, axis=0), 5 * np.sqrt(1 - np.exp(-(np.arange(24) + 0.5) / 6)), rtol=0.08
    )


@pytest.mark.parametrize(("days", "runs"), [(1, 1500), (300, 1)])
def test_earlier_issues_add_nothing_to_the_latest(days, runs):
    """So no mix of them finds the actual value, and each revision is news."""
    noise, rows = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 3}], []
    scenario = small(
        [unit("G")], [100] * 24, disturbance=noise, run__days=days, case__forecasts={"skill_hours": 6}
    )
    model, steps = scenario.model, np.arange(6, 24 * days)
    for run in range(runs):
        actual = model.realise(scenario.disturbances, 0, run)
        issued = synthetic(model, model.case[Synthetic], actual, model.forecast[:, :1])
        rows.append(
            np.hstack([actual[steps, :1], *(issued(steps - lead, steps) for lead in range(2, 7))]) - 100
        )
    error, forecasts = np.vstack(rows)[:, 0], np.vstack(rows)[:, 1:]
    weights = np.linalg.lstsq(forecasts, error, rcond=None)[0]
    np.testing.assert_allclose(weights, [1, 0, 0, 0, 0], atol=0.12)
    assert np.std(error - forecasts @ weights) == pytest.approx(5 * np.sqrt(1 - np.exp(-2.5 / 6)), rel=0.05)


@pytest.mark.parametrize(
    "trip",
    [
        {"kind": "outage", "start": 10, "steps": 5},
        {"kind": "derate", "start": 10, "steps": 5, "remaining": 0.3},
        {"kind": "forced_outage", "mttf_hours": 6, "mttr_hours": 3},
    ],
)
@pytest.mark.parametrize(("std", "least"), [(0, 50), (0.02, 45)])
def test_no_trip_is_foreseen(trip, std, least):
    laws = [{"target": "W", "kind": "gaussian", "std": std}, {"target": "W", **trip}]
    options = {"tables": {"renewables": [{"name": "W", "kind": "wind"}]}, "series": {"available_w": 50}}
    scenario = small([unit("G")], [100] * 24, disturbance=laws, case__forecasts={"skill_hours": 6}, **options)
    actual, wind = scenario.model.realise(scenario.disturbances, 0), scenario.model.signal_index["available"]
    forecaster = Forecaster(scenario.model, "nominal").for_run(actual)
    assert actual[:, wind].min() < 20
    assert min(forecaster.expect(actual[:t], slice(t, 24))[:, wind].min() for t in range(24)) >= least


def test_interpolation_keeps_each_hours_energy_and_leaves_prices_and_nights_alone():
    sun = np.clip(60 * np.sin((np.arange(24) - 5.5) / 12 * np.pi), 0, 50)
    demand = 100 + 30 * np.sin(np.arange(24) * np.pi / 12)
    hourly = pd.DataFrame(
        {"hour": range(1, 25), "demand": demand, "price": np.arange(24) % 3, "available_pv": sun}
    )
    settings = {"case__series": hourly, "case__step_minutes": 15, "case__interpolate": True}
    series = small([unit("G")], [0], tables={"renewables": {"name": ["PV"]}}, **settings).case.series
    for name in ("demand", "available_pv"):
        np.testing.assert_allclose(series.numbers(name).reshape(24, 4).mean(axis=1), hourly[name], atol=1e-9)
    assert np.abs(np.diff(series.numbers("demand"))).max() < 0.26 * np.abs(np.diff(demand)).max()
    assert 0 == series.numbers("available_pv").min() < series.numbers("available_pv").max() == 50
    np.testing.assert_array_equal(series.numbers("price"), hourly["price"].repeat(4))


def test_interpolated_tariff_cases_run_at_short_steps():
    hourly, smooth = (
        plan(bundled("tou6", case__step_minutes=m, case__interpolate=True)).table["plan"] for m in (60, 15)
    )
    assert smooth["demand_mwh"] == pytest.approx(hourly["demand_mwh"])
    assert smooth["objective"] < 1.05 * hourly["objective"]
    assert (
        plan(bundled("tou10", case__step_minutes=30, case__interpolate=True)).table.loc[
            "unserved_mwh", "plan"
        ]
        == 0
    )
