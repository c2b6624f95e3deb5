"""Each fault gets its own message, which says where it is and what to do."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from experiments.scenario.bundled import copy_case
from plant import InputError, InputWarning
from tests.builders import bundled, small, unit


@pytest.fixture
def study(tmp_path):
    copy_case("gtdr6", tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "generators.csv",
            "G2,50,200",
            "G2,250,200",
            r"generators.csv, row 3.*G2.*p_min \(250\) is above p_max",
        ),
        ("generators.csv", "G2,50,200", "G2,-5,200", r"generators.csv, row 3.*p_min"),
        ("generators.csv", "G2,50,200", "G2,0,-1", r"generators.csv, row 3.*p_max"),
        ("generators.csv", "G2,50,200,50", "G2,50,200,0", r"row 3.*ramp_up.*would freeze"),
        ("generators.csv", "G2,50,200", "G2,50,lots", r"row 3.*p_max.*lots"),
        ("generators.csv", "G2,", "G1,", r"row 3.*G1"),
        ("generators.csv", "0.0095", "-0.0095", r"row 3.*cost_quad"),
        ("customers.csv", "0.1734", "17.34", r"customers.csv, row 3.*theta"),
        ("series.csv", "2,942", "2,9x42", r"series.csv, row 3.*demand"),
        ("series.csv", "2,942", "2,", r"series.csv, row 3.*demand"),
        (
            "scenario.toml",
            "horizon =",
            "horizen =",
            r"controller.horizen: unknown key. Did you mean 'horizon'",
        ),
        ("scenario.toml", "[plant]", "", r"regulation_band: unknown key. It belongs under \[plant\]"),
        ("scenario.toml", "[run]", "[runs]", r"runs: unknown key. Did you mean 'run'"),
        ("scenario.toml", '"gtdr-deed"', '"gtdr_deed"', r"model.*Did you mean 'gtdr-deed'"),
        ("scenario.toml", '"gtdr-deed"', "gtdr-deed", r"not valid TOML.*line 2"),
        ("scenario.toml", '"series.csv"', r'"C:\data\series.csv"', r"single quotes"),
        ("scenario.toml", '"series.csv"', '{ file = "series.csv", colum = "x" }', r"Did you mean 'column'"),
        ("scenario.toml", '"series.csv"', "5", r"case.series: 5 is not valid: give a file name"),
        ("scenario.toml", "step_minutes = 60", "step_minutes = 7", r"whole number of steps"),
        (
            "scenario.toml",
            "step_minutes = 60",
            "step_minutes = 1",
            r"step_minutes.*greater than or equal to 5",
        ),
        ("scenario.toml", "50000", "-1", r"case.daily_budget: -1 is not valid"),
        ("scenario.toml", "50000", "nan", r"case.daily_budget: nan is not valid"),
        ("scenario.toml", 'customers = "customers.csv"', "", r"gtdr-deed needs a table for case.customers"),
        ("scenario.toml", 'generators = "generators.csv"', "", r"case.generators is missing"),
        ("scenario.toml", '"demand"', '"demnd"', r"disturbance.0.*selects nothing.*Did you mean 'demand'"),
        ("scenario.toml", '"uniform"', '"unifrom"', r"disturbance.0.kind.*Did you mean 'uniform'"),
        ("scenario.toml", "low = 0.035", "low = 0.5", r"disturbance.0.*low"),
        (
            "scenario.toml",
            "low = 0.035",
            "lwo = 0.035",
            r"disturbance.0.lwo: unknown key. Did you mean 'low'",
        ),
    ],
)
def test_a_fault_in_a_file(study, file, old, new, message):
    edit(study / file, old, new)
    with pytest.raises(InputError, match=message):
        plan(study / "scenario.toml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b * 100, "per unit, divide"),
        (lambda b: b.iloc[:5, :5], r"G6|5 "),
        (lambda b: -b, "is negative"),
    ],
)
def test_a_loss_matrix_of_the_wrong_scale_shape_or_sign(study, change, message):
    change(pd.read_csv(study / "loss_b.csv")).to_csv(study / "loss_b.csv", index=False)
    with pytest.raises(InputError, match=rf"loss_b.csv.*({message})"):
        load_scenario(study)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"case__actual": pd.DataFrame({"hour": [1, 2], "demand": 900})}, "different lengths.*2 steps"),
        (
            {"case__actual": pd.DataFrame({"hour": range(1, 25), "wind": 9})},
            "no column that this model reads",
        ),
        ({"case__series": pd.DataFrame({"hour": [1, 2], "demand": 900}), "run__days": 2}, "covers 2 hours"),
        ({"weights": {"fuel": 0, "emission": 0, "demand_response": 0}}, "every weight is 0"),
        ({"disturbance__5__low": 0}, "count from 0"),
        ({"model__name": "x"}, "holds a value"),
        ({"run__days": 10**9}, "above the limit of 1,100,000"),
        ({"run__days": 40_000, "model": "deed"}, "above the limit of 3,000,000"),
        ({"controller__horizon": 10**9}, "from 1 to 20,000"),
    ],
)
def test_settings_that_cannot_work(overrides, message):
    with pytest.raises(InputError, match=message):
        plan(bundled("gtdr6", **overrides))


@pytest.mark.parametrize("case", ["hubs3", "tou6"])
def test_an_oversized_run_is_refused_before_any_block_is_made(case, monkeypatch):
    monkeypatch.setattr("mpc.models.setup.Setup.assemble", None)
    with pytest.raises(InputError, match="above the limit of 3,000,000"):
        plan(bundled(case, run__days=40_000))


def test_a_horizon_of_too_many_days_is_refused():
    with pytest.raises(InputError, match=r"Lower controller\.horizon"):
        compare(bundled("gtdr6", run__days=365, controller__horizon=8760))


def test_too_many_units_are_refused_at_once():
    with pytest.raises(InputError, match="between 1 and 5,000"):
        small([unit(f"G{k}") for k in range(5001)], [100])


def test_a_misspelt_column_and_an_unused_weight_draw_warnings(study):
    edit(study / "generators.csv", "cost_quad", "cost_qaud")
    with pytest.warns(InputWarning, match="cost_qaud.*cost_quad"):
        load_scenario(study)
    with pytest.warns(InputWarning, match=r"does not use weights\.demand_response"):
        bundled("gtdr6", model="deed", weights__demand_response=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_saved_on_windows(study, encoding):
    path = study / "scenario.toml"
    path.write_bytes(f"# Étude\n{path.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path).resolved() == load_scenario("gtdr6").resolved()


def test_an_actual_series_is_replayed_and_a_longer_one_says_so():
    demand = 1000 + 5 * np.arange(48.0)
    actual = pd.DataFrame({"hour": range(1, 49), "demand": demand})
    with pytest.warns(InputWarning, match="covers 2 days"):
        bundled("gtdr6", case__actual=actual)
    scenario = bundled("gtdr6", case__actual=actual, disturbance=[], run__start_day=1, run__days=1)
    np.testing.assert_array_equal(compare(scenario)["open_loop"]["demand"], demand[24:])


def test_disturbances_are_fitted_to_a_history(study):
    rng = np.random.default_rng(0)
    errors = rng.choice([-0.1, 0.2], 200)
    history = {
        "hour": range(1, 201),
        "forecast": 100.0,
        "actual": 100 * (1 + errors),
        "speed": 7 * rng.weibull(2, 200),
    }
    pd.DataFrame(history).to_csv(study / "history.csv", index=False)
    pair = {name: {"file": "history.csv", "column": name} for name in ("forecast", "actual")}
    entries = [
        {"target": "demand", "kind": "bootstrap", "block_hours": 6, "fit": pair},
        {"target": "price", "kind": "ar1", "fit": pair},
        {
            "target": "price",
            "kind": "weibull_wind",
            "fit": {"measurements": {"file": "history.csv", "column": "speed"}},
        },
    ]
    scenario = load_scenario(study, {"disturbance": entries})
    model, (_, ar1, wind) = scenario.model, scenario.disturbances
    ratios = model.realise(scenario.disturbances, 0)[:, 0] / model.forecast[:, 0]
    assert set(ratios.round(9)) == {0.9, 1.2}
    assert (ar1.mean, ar1.std) == pytest.approx((errors.mean(), errors.std()), rel=0.01)
    assert (wind.shape, wind.scale) == pytest.approx((2, 7), rel=0.15)
