"""What is refused or left unused, and a PGLib-UC file."""

import json
import tomllib

import pytest

from experiments import load_scenario, plan
from plant import InputError, InputWarning
from tests.builders import small, unit
from tests.commitment.fleets import committed


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("start_ramp", {"start_ramp": 40}),
        ("stop_ramp", {"stop_ramp": 0}),
        ("min_up", {"min_up": -1}),
        ("initial_hours", {"initial_hours": 0}),
        ("initial_output", {"initial_hours": -2, "initial_output": 60}),
        ("initial_output", {"initial_hours": 2, "initial_output": 0, "ramp_up": 10}),
        ("must_run", {"must_run": True, "initial_hours": -1, "min_down": 4}),
        ("quick_start", {"quick_start": "perhaps"}),
        ("cold_start_cost", {"cold_start_cost": 900}),
        ("cold_start_after", {"cold_start_after": 4}),
        ("cold_start_cost", {"start_cost": 500, "cold_start_cost": 100, "cold_start_after": 4}),
        ("cost_points", {"cost_points": "50:100 100:900 200:1000"}),
        ("cost_points", {"cost_points": "50:100 100:900"}),
        ("cost_points", {"cost_points": "50 100 200"}),
    ],
)
def test_impossible_data_is_refused_by_unit_and_column(column, cells):
    with pytest.raises(InputError, match=f"(?s)(?=.*Kappa)(?=.*{column})"):
        committed([unit("Kappa", p_min=50, **cells)], [100])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"every": 0}, "commitment.every"),
        ({"horizn": 3}, "Did you mean 'horizon'"),
        ({"step_minutes": 90}, "multiple"),
    ],
)
def test_a_bad_key_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        plan(committed([unit("A")], [100], commitment=keys))


def test_without_the_section_nothing_changes_and_a_warning_says_so():
    plain = [unit("A", p_min=20), unit("B", p_min=20, cost_linear=50, cost_const=100)]
    with pytest.warns(InputWarning, match=r"min_up, start_cost are not used.*\[commitment\]"):
        scenario = small([entry | {"min_up": 3, "start_cost": 10} for entry in plain], [100, 120])
    assert plan(scenario)["plan"].equals(plan(small(plain, [100, 120]))["plan"])


def test_an_empty_section_survives_saving():
    assert tomllib.loads(committed([unit("A")], [100]).toml())["commitment"] == {}


def thermal(least, most, costs, **more):
    return {
        "must_run": 0,
        "power_output_minimum": least,
        "power_output_maximum": most,
        **dict.fromkeys(
            ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), most
        ),
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 1},
        **{"unit_on_t0": 0, "power_output_t0": 0, "startup": [{"lag": 1, "cost": 0}]},
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in costs],
    } | more


def instance():
    running = {"must_run": 1, "unit_on_t0": 1, "time_up_t0": 5, "time_down_t0": 0, "power_output_t0": 50}
    tiers = [{"lag": 1, "cost": 10}, {"lag": 3, "cost": 20}, {"lag": 4, "cost": 40}]
    return {
        "time_periods": 3,
        "demand": [60, 60, 90],
        "reserves": [0, 0, 15],
        "thermal_generators": {
            "base": thermal(40, 100, [(40, 400), (60, 600), (100, 1400)], ramp_up_limit=30, **running),
            "peak": thermal(5, 50, [(5, 300), (50, 2550)], startup=tiers),
        },
        "renewable_generators": {
            "hydro": {"power_output_minimum": [10, 10, 0], "power_output_maximum": [10, 10, 0]}
        },
    }


def from_file(path, **more):
    keys = {
        "model": "deed",
        "case": {"pglib_uc": path},
        "commitment": {},
        "weights": {"fuel": 1, "emission": 0},
    }
    return load_scenario(keys, more)


def written(tmp_path, content):
    (tmp_path / "day.json").write_text(content if isinstance(content, str) else json.dumps(content))
    return from_file(tmp_path / "day.json")


def test_a_small_instance(tmp_path):
    """Hydro holds the base unit at 50 MW, so it can reach only 80. The peaker starts after three hours, warm."""
    result = plan(written(tmp_path, instance()))
    assert result["plan"]["output.base"].tolist() == pytest.approx([50, 50, 80])
    assert result.summary["results"]["plan"]["objective"] == pytest.approx(500 + 500 + 1000 + 550 + 20)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("ramp_startup_limit", 1),
        ("time_up_minimum", "long"),
        ("power_output_minimum", 70),
        ("piecewise_production", [{"mw": 5, "cost": 0}, {"mw": 20, "cost": 900}, {"mw": 50, "cost": 1000}]),
        ("startup", [{"lag": 1, "cost": 9}, {"lag": 2, "cost": 1}]),
    ],
)
def test_a_bad_unit_in_an_instance_is_named(tmp_path, field, value):
    content = instance()
    content["thermal_generators"]["peak"][field] = value
    with pytest.raises(InputError, match=rf"day\.json: thermal_generators\.peak\.{field}"):
        written(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "not JSON"), ("[]", "whole file"), (instance() | {"demand": [1]}, "demand has 1 values")],
)
def test_a_bad_instance_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, content)


@pytest.mark.slow
def test_a_published_day(shared_data):
    """The benchmark solves both days to 0.1%."""
    scenario = from_file(shared_data / "pglib-uc" / "2020-08-12.json", **{"solver.gap": 0.01})
    assert sum(len(tiers) == 3 for tiers in scenario.case.generators.start_costs) == 21
    figures = plan(scenario).summary["results"]["plan"]
    assert figures["lower_bound"] <= 5_061_770.07 <= figures["objective"] + 40 <= 1.01 * 5_061_770.07
    assert figures["unserved_mwh"] == figures["reserve_shortfall_mwh"] == figures["surplus_mwh"] == 0
