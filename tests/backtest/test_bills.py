"""What a backtest reports, against sums done here."""

import numpy as np
import pandas as pd
import pytest

from experiments import backtest, compare, load_result, load_scenario
from mpc import Block
from plant import InputError, InputWarning, Meter
from tests.backtest.sites import HOURS, PRICES, STORE, Timer, measured, site
from tests.builders import bundled, small, unit
from tests.processes import deedmpc

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")
NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.03}]
FUEL_ONLY = {"fuel": 1, "emission": 0}


def bill(actual):
    return actual["demand"] * np.resize(PRICES, len(actual)) * HOURS


def test_each_months_bill_and_saving():
    actual = measured(62)
    scenario = site(actual, policies={"short": {"horizon": 1}})
    result = backtest(scenario, jobs=1, controllers={"half": Timer(0.5)})
    assert list(result.table) == [
        *("idle", "self_consumption", "day_ahead", "closed_loop", "short", "half", "perfect_foresight")
    ]
    months = bill(actual).groupby(actual["time"].dt.strftime("%Y-%m")).sum()
    cost, saving = (
        result["periods"].pivot(index="period", columns="policy", values=key) for key in ("cost", "saving")
    )
    assert cost["idle"].to_dict() == pytest.approx(months.to_dict())
    np.testing.assert_allclose(saving["closed_loop"], 240 * np.array([2, 28, 31, 1]), rtol=1e-6)
    np.testing.assert_allclose(cost["half"], months - 120 * np.array([2, 28, 31, 1]))
    np.testing.assert_allclose(result.table.loc["share_pct"], [0, 0, 100, 100, 0, 50, 100], atol=1e-3)
    # The bills vary from day to day and the saving does not, so only paired days give no width.
    np.testing.assert_allclose(result.table.loc[["saving_ci_low", "saving_ci_high"], "half"], 120 * 62)
    assert "the best simple baseline, the closed loop saves $14,880" in result.finding


def test_cost_is_unweighted_and_a_short_run_goes_by_week():
    actual = measured(9)
    result = backtest(site(actual, weights={"fuel": 0.25, "emission": 0}), jobs=1)
    idle = result["periods"].query("policy == 'idle'")
    assert idle[["period", "days"]].to_numpy().tolist() == [["2023-01-30", 7], ["2023-02-06", 2]]
    np.testing.assert_allclose(idle["cost"], [bill(actual)[:28].sum(), bill(actual)[28:].sum()])
    np.testing.assert_allclose(idle["objective"], idle["cost"] / 4)
    assert "saving_ci_low" not in result.table.index
    assert "too few days" in result.finding


def test_shedding_is_shown_apart_and_is_no_saving():
    actual = measured(2).assign(demand=[1, 3, 1, 1] * 2)
    scenario = site(actual, case={"grid": {"import_mw": 2}}, plant={"shortage_price": 1000})
    result = backtest(scenario, jobs=1)
    money = result.table.loc[["cost", "penalties", "saving"]]
    np.testing.assert_allclose(money["idle"], [12 * 130, 12 * 1000, 0])
    np.testing.assert_allclose(money["closed_loop"], [12 * 140, 0, 12 * 990], atol=0.01)
    assert "in cost alone it pays $120 more" in result.finding


def test_a_flat_tariff_leaves_nothing_to_gain_and_no_share():
    result = backtest(site(measured(15), [20] * 4), jobs=1)
    np.testing.assert_allclose(result.table.loc["saving", ["idle", "closed_loop"]], 0, atol=1e-3)
    assert "share_pct" not in result.table.index
    assert "no better than the idle rule" in result.finding
    assert "saves next to nothing" in result.finding


def test_the_finding_owns_up_when_a_rule_wins():
    """The forecast has no sun, so the closed loop fills the store at night and spills the day's."""
    actual = measured(14).assign(demand=[0, 0, 1, 0] * 14, available_pv=[0, 1, 0, 0] * 14)
    scenario = site(actual, [10, 50, 50, 50], {"renewables": pd.DataFrame({"name": ["PV"]})})
    scenario["case"]["series"] = scenario["case"]["series"].assign(demand=[0, 0, 1, 0], available_pv=0)
    result = backtest(scenario, jobs=1)
    assert result.summary["against_best_baseline"]["saving"] == pytest.approx(-60 * 14, rel=1e-4)
    assert "loses to self-consumption, the best simple baseline, by $840" in result.finding


def test_a_rule_is_late_only_if_its_own_section_says_so():
    rules = {"prompt": {"rule": "idle"}, "late": {"rule": "idle", "measurement": "delayed"}}
    scenario = site(measured(2), controller={"measurement": "delayed"}, policies=rules)
    balancing = backtest(scenario, jobs=1).table.loc["grid_balancing_mwh"]
    np.testing.assert_allclose(balancing[["idle", "self_consumption", "prompt"]], 0, atol=1e-9)
    assert balancing["late"] > 1


@pytest.mark.parametrize("regulates", [False, True])
def test_idle_stores_rest_beside_spare_sun(regulates):
    actual = measured(2).assign(demand=1, available_pv=[0, 3, 0, 0] * 2)
    tables = {"renewables": [{"name": "PV"}], "storage": [STORE | {"regulates": regulates}]}
    scenario = site(actual, case={key: pd.DataFrame(rows) for key, rows in tables.items()})
    scenario["case"]["series"]["available_pv"] = 0
    idle = backtest(scenario, jobs=1)["idle"]
    np.testing.assert_allclose(idle[["level.B", "spilled"]].T, [[0] * 8, [0, 2, 0, 0] * 2], atol=1e-9)


@pytest.mark.parametrize(
    ("actual", "run", "days"),
    [
        (measured(3), {}, 3),
        (measured(3)[:-1], {}, 2),
        (measured(3), {"days": 2}, 2),
        (measured(3)[["demand"]].assign(step=range(12)), {}, 3),
    ],
    ids=["dated", "last day in part", "days given", "numbered"],
)
def test_a_forecast_of_one_day_repeats_through_the_measurements(actual, run, days):
    result = backtest(site(actual, run=run), jobs=1)
    np.testing.assert_allclose(result["idle"]["demand"], actual["demand"][: 4 * days])


def test_measurements_before_the_forecasts_date_are_not_dropped_in_silence():
    with pytest.warns(InputWarning, match="leaves out the first 8 steps"):
        assert backtest(site(measured(5, "2023-01-28")), jobs=1).summary["days"] == 3


def test_days_follow_the_local_clock():
    time = pd.date_range("2023-03-25", "2023-03-27 23:00", freq="h", tz="Europe/Paris")
    actual = pd.DataFrame({"time": time, "demand": 1.0})
    day = actual[:24].assign(import_price=10)
    scenario = site(actual, case={"series": day, "step_minutes": 60, "timezone": "Europe/Paris"})
    assert list(backtest(scenario, jobs=1)["days"].query("policy == 'idle'")["cost"]) == [240, 230, 240]


class Fee(Block):
    def meters(self):
        return [Meter("fee", total="fees", price=1, unit="money/h")]

    def apply(self, step):
        step.add("fee", 2.0)


def test_a_blocks_money_is_part_of_the_cost():
    actual = measured(2)
    scenario = load_scenario(site(actual), blocks=[lambda case: Fee()])
    assert backtest(scenario, jobs=1).table.loc["cost", "idle"] == pytest.approx(bill(actual).sum() + 96)


def committed():
    units = [unit("A", 100, 10, 20, start_cost=50), unit("B", 100, 30, 20, start_cost=200)]
    sets = {"commitment": {}, "weights": FUEL_ONLY, "controller__horizon": 2, "run__days": 2}
    return small(units, [60] * 12 + [150] * 12, disturbance=NOISE, **sets)


def networked():
    return bundled("dlc30", run__days=2, controller__horizon=2, disturbance=NOISE)


@pytest.mark.parametrize("scenario", [committed, pytest.param(networked, marks=pytest.mark.slow)])
def test_a_fleet_is_set_against_the_myopic_policy_and_agrees_with_compare(scenario):
    table = backtest(scenario(), jobs=1).table
    assert list(table) == ["myopic", "day_ahead", "closed_loop", "perfect_foresight"]
    compared = compare(load_scenario(scenario(), {"policies.myopic.horizon": 1})).table.loc["objective"]
    shared = ["myopic", "closed_loop", "perfect_foresight"]
    np.testing.assert_allclose(table.loc[["cost", "penalties"], shared].sum(), compared[shared], rtol=1e-6)


def test_the_report_and_its_plots_survive_saving(tmp_path):
    result = backtest(site(measured(15)), jobs=1, out=tmp_path)
    assert result.finding.splitlines()[0] in (tmp_path / "report.html").read_text()
    loaded = load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded["periods"], result["periods"], check_dtype=False)
    ends = {
        line.get_label(): line.get_ydata()[-1] for line in loaded.figures["cumulative_saving"].axes[0].lines
    }
    assert ends["Closed loop"] == pytest.approx(240 * 15, abs=0.01)
    assert (tmp_path / "periods.png").is_file()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controllers": {"idle": Timer()}}, "Give it a new name"),
        ({"controllers": {"periods": Timer()}}, "a table of the results"),
        ({"jobs": 0}, "jobs"),
        ({"formats": ["bmp"]}, "cannot be saved as"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        backtest(site(measured(2)), **options)


def test_the_command_asks_for_measurements():
    done = deedmpc("backtest", "gtdr6", "--set", "disturbance=[]")
    assert done.returncode == 2
    assert 'actual = "meter.csv"' in done.stderr


@pytest.mark.slow
def test_the_solar_homes_published_bills(shared_data):
    raw = pd.read_csv(shared_data / "solar-home" / "data_2011.csv", index_col=0, parse_dates=True)
    data = (
        pd.DataFrame({"demand": raw["GC"], "available_pv": raw["GG"] * 4 / 1.04}).rename_axis("time") / 1000
    )
    actual = data["2011-11-29":"2011-12-28"].reset_index()
    case = {
        "series": actual[:48].assign(import_price=[100] * 12 + [200] * 36),
        "renewables": pd.DataFrame({"name": ["PV"]}),
        "storage": pd.DataFrame([STORE | {"power_mw": 0.1, "energy_mwh": 0.008, "initial_mwh": 0.004}]),
        "grid": {"import_mw": 0.003},
        "step_minutes": 30,
    }
    daily = backtest(site(actual, case=case), jobs=1).table.loc["cost"] / 30
    np.testing.assert_allclose(
        daily[["self_consumption", "perfect_foresight"]], [0.56331, 0.35373], atol=1e-4
    )


def test_running_a_cheap_unit_is_no_gain_of_planning():
    cheap = {"generators": pd.DataFrame([unit("CHP", 1, 30)]), "storage": None}
    result = backtest(site(measured(3), case=cheap), jobs=1)
    assert result.summary["against_best_baseline"] == pytest.approx(
        {"baseline": "myopic", "saving": 0}, abs=1e-3
    )


def test_a_store_of_no_size_saves_nothing_beside_a_market():
    store = {"storage": [{"name": "B", "power_mw": 0, "energy_mwh": 0}]}
    market = {"model": "pbdeed", "series": {"price": [10] * 24}, "disturbance": NOISE}
    table = backtest(small([unit("A", 100, 400)], [50] * 24, tables=store, **market), jobs=1).table
    assert table.loc["saving", "closed_loop"] == pytest.approx(0, abs=0.01)
