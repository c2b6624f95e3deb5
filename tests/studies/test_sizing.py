"""A store's size, against sums by hand and a separate linear program."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from experiments import load_result, load_scenario, montecarlo, sweep
from mpc import Block
from plant import InputError, Meter
from tests.backtest.sites import HOURS, PRICES, STORE, measured, site
from tests.processes import deedmpc

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")
KEY = "case.storage.B.energy_mwh"
SCENARIO = """
model = "deed"
[case]
series = "series.csv"
actual = "actual.csv"
step_minutes = 360
grid = { import_mw = 10 }
storage = { file = "storage.csv", B.annual_cost = "5 EUR/kWh/year" }
"""


def priced(actual, annual_cost=5000, prices=PRICES, store=(), case=(), **sections):
    table = pd.DataFrame([STORE | {"annual_cost": annual_cost} | dict(store)])
    return site(actual, prices, {"storage": table} | dict(case), **sections)


def by_size(result, figure):
    return result["sizing"].pivot(index="energy_mwh", columns="policy", values=figure)


def test_savings_payback_and_the_best_size(tmp_path):
    """Each MWh saves 40 a day less 5 of wear, up to the 6 that the dear step uses. The weight must not count."""
    document = priced(
        measured(14).assign(demand=1), store={"cycle_cost": 5}, weights={"fuel": 0.5, "emission": 0}
    )
    sweep(document, KEY, [9, "3000 kWh", 6], life=12, jobs=1, out=tmp_path)
    result, saved = load_result(tmp_path), 35 * 365 * np.array([0, 3, 6, 6])
    np.testing.assert_allclose(by_size(result, "saving")["perfect_foresight"], saved, rtol=1e-5)
    np.testing.assert_allclose(by_size(result, "saving")["self_consumption"], 0, atol=1e-6)
    net = saved - 5000 * np.array([0, 3, 6, 9])
    for figure in ("net_saving", "net_saving_ci_low"):
        np.testing.assert_allclose(by_size(result, figure)["perfect_foresight"], net, rtol=1e-5)
    np.testing.assert_allclose(
        by_size(result, "payback_years")["closed_loop"][3], 12 * 5000 / 12775, rtol=1e-5
    )
    assert result.summary["best_mwh"] == {"self_consumption": 0, "closed_loop": 6, "perfect_foresight": 6}
    assert "scaled to a year, by 26.07" in result.summary["notes"][0]
    curves = {line.get_label(): line.get_ydata() for line in result.figures["sizing"].axes[0].lines}
    np.testing.assert_allclose(curves["Perfect foresight"], net, rtol=1e-5)
    assert "--values &#39;9,3000 kWh,6&#39; --runs 1 --life 12" in (tmp_path / "report.html").read_text()


def test_foresight_overstates_what_a_wrong_forecast_earns():
    """The loop expects 0.5 MW in the dear step, so it stores 3 MWh of the 6 that could be used."""
    document = priced(measured(2).assign(demand=1))
    document["case"]["series"]["demand"] = 0.5
    over = sweep(document, KEY, [3, 6], jobs=1).summary["foresight_overstates"]
    assert (over["at_mwh"], over["size_pct"]) == (3, 100)
    assert over["net_saving_lost"] == pytest.approx(3 * 5000, rel=1e-4)
    over = sweep(document, KEY, [6], jobs=1).summary["foresight_overstates"]
    assert over["saving_pct"] == pytest.approx(100, rel=1e-4)


def optimum(demand, size):
    """The energy cost and the demand charges of two months of two days. Imports, levels, then the two peaks."""
    one, prices = np.eye(16), HOURS * np.resize(PRICES, 16)
    balance = np.hstack([HOURS * one, np.eye(16, k=-1) - one, np.zeros((16, 2))])
    under = np.hstack([one, 0 * one, -np.repeat(np.eye(2), 8, axis=0)])
    bounds = [(0, 10)] * 16 + [(0, size)] * 16 + [(0, None)] * 2
    x = linprog([*prices, *[0] * 16, 900, 900], under, np.zeros(16), balance, HOURS * demand, bounds).x
    return np.array([prices @ x[:16], 900 * x[-2:].sum()])


def test_a_monthly_charge_is_scaled_by_months_and_energy_by_hours():
    actual, grid = measured(4), {"import_mw": 10, "demand_charge": 900, "billing": "month"}
    result = sweep(priced(actual, case={"grid": grid}), KEY, [2], jobs=1)
    energy, charge = optimum(actual["demand"], 0) - optimum(actual["demand"], 2)
    assert abs(charge) > 100
    assert by_size(result, "saving")["perfect_foresight"][2] == pytest.approx(
        energy * 365 / 4 + charge * 6, rel=1e-4
    )
    assert "peak_shaving" in result.summary["best_mwh"]


def test_nothing_is_gained_at_a_flat_price():
    document = priced(measured(2), prices=[20] * 4, store={"initial_mwh": 3})
    result = sweep(document, KEY, [0, 2, 6], jobs=1)
    np.testing.assert_allclose(result["sizing"]["saving"], 0, atol=0.01)
    assert set(result.summary["best_mwh"].values()) == {0}
    assert np.isinf(by_size(result, "payback_years").loc[[2, 6]]).all(axis=None)
    assert "None saves anything." in result.finding
    assert "%" not in result.finding


def test_another_stores_saving_is_not_booked_to_this_one():
    """The other already covers 4 of the 6 MWh."""
    stores = pd.DataFrame([STORE | {"name": "A", "energy_mwh": 4}, STORE | {"annual_cost": 1}])
    result = sweep(site(measured(2).assign(demand=1), case={"storage": stores}), KEY, [6], jobs=1)
    assert by_size(result, "saving")["closed_loop"][6] == pytest.approx(2 * 40 * 365, rel=1e-4)


def test_penalties_are_no_saving():
    """Without the store 6 MWh a day are shed. With it they are bought, at 10."""
    actual = measured(2).assign(demand=[1, 3, 1, 1] * 2)
    document = priced(actual, case={"grid": {"import_mw": 2}}, plant={"shortage_price": 1000})
    result = sweep(document, KEY, [6], jobs=1)
    row = result["sizing"].query("policy == 'perfect_foresight'").iloc[-1]
    assert [row["saving"], row["penalties_avoided"]] == pytest.approx([-60 * 365, 6000 * 365], rel=1e-4)
    assert "The savings leave that out" in result.finding


NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.2}]


def test_runs_are_paired_with_those_of_the_site_without_the_store():
    document = priced(measured(1), disturbance=NOISE)
    row = sweep(document, KEY, [9], runs=3, jobs=1)["sizing"].query("policy == 'closed_loop'").iloc[-1]
    without, sized = (
        montecarlo(load_scenario(document, sets), 3, jobs=1)["runs"].query("policy == 'closed_loop'")[
            "objective"
        ]
        for sets in ({"case.storage": None}, {KEY: 9})
    )
    gains = 365 * (without - sized)
    assert row["saving"] == pytest.approx(gains.mean(), rel=1e-6)
    assert row["saving_ci_high"] - row["saving"] == pytest.approx(4.3027 * gains.sem(), rel=1e-3)


def test_the_command_replays_the_history_with_cells_that_are_set(tmp_path):
    for key, table in site(measured(3).assign(demand=1))["case"].items():
        if isinstance(table, pd.DataFrame):
            table.to_csv(tmp_path / f"{key}.csv", index=False)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    options = ["--key", KEY, "--values", "3000 kWh", "--set", "case.storage.B.initial_mwh=1", "--jobs", "1"]
    done = deedmpc("sweep", str(tmp_path), *options, "--json")
    assert "Warning" not in done.stderr
    summary = json.loads(done.stdout)
    assert (summary["steps"], summary["points"][-1]["annual_cost"]) == (12, pytest.approx(15_000))
    assert summary["points"][-1]["saving"] == pytest.approx(3 * 40 * 365, rel=1e-4)


def test_without_an_annual_cost_it_is_a_plain_sweep():
    document = site(measured(1))
    result = sweep(document, KEY, [0, 6], jobs=1)
    assert np.diff(result["sweep"].query("policy == 'closed_loop'")["objective"]) == pytest.approx(
        -240, rel=1e-4
    )
    assert "give B an annual_cost" in result.summary["notes"][0]
    with pytest.raises(InputError, match="--life"):
        sweep(document, KEY, [6], life=10)


def test_a_cost_that_runs_do_not_keep_is_refused():
    class Fee(Block):
        def meters(self):
            return [Meter("fee", price=1, unit="money/h")]

    scenario = load_scenario(priced(measured(1), disturbance=NOISE), blocks=[lambda case: Fee()])
    with pytest.raises(InputError, match="fee has a price but no total"):
        sweep(scenario, KEY, [6], jobs=1)
