"""RTS-GMLC's commitment data, its must-take plant, its real-time files and its DC link."""

import numpy as np
import pandas as pd
import pytest

from experiments import load_scenario, plan
from plant.equipment.reserve import ReserveDevice

COMMON = {"model": "deed", "weights": {"fuel": 1, "emission": 0}}


@pytest.fixture
def folder(tmp_path):
    """Two areas over a day of three hours that repeat, in the layout of the original."""
    curve = {"Output_pct_0": 0.4, "Output_pct_1": 1, "HR_avg_0": 10_000, "HR_incr_1": 8000}
    starts = {f"Start Time {s} Hr": h for s, h in (("Hot", 1), ("Warm", 3), ("Cold", 9))}
    starts |= {f"Start Heat {s} MBTU": h for s, h in (("Hot", 10), ("Warm", 20), ("Cold", 30))}
    common = curve | starts | {"PMax MW": 100, "PMin MW": 40, "Ramp Rate MW/Min": 2, "Min Up Time Hr": 1}
    common |= {"Min Down Time Hr": 1, "Emissions CO2 Lbs/MMBTU": 100}
    units = [("coal", 1, "STEAM", "Coal", 2), ("gas", 2, "CT", "Gas CT", 5), ("dam", 1, "HYDRO", "Hydro", 0)]
    names = ("GEN UID", "Bus ID", "Unit Type", "Category", "Fuel Price $/MMBTU")
    hours = {"Year": 2020, "Month": 1, "Day": 1, "Period": range(1, 25)}
    ends = {"From Bus": [1], "To Bus": [2]}
    spin = {"Reserve Product": ["Spin_Up_R1"], "Timeframe (sec)": 600, "Requirement (MW)": 15}
    for name, table in {
        "gen": [dict(zip(names, row, strict=True)) | common for row in units],
        "bus": {"Bus ID": [1, 2], "Area": [1, 2], "MW Load": [10, 10]},
        "branch": ends | {"UID": "A1", "X": 0.1, "Cont Rating": 20},
        "dc_branch": ends | {"UID": "DC1", "MW Load": 30},
        "reserves": spin | {"Eligible Regions": 1, "Eligible Device SubCategories": "(Gas CT,Coal)"},
        "DAY_AHEAD_regional_Load": hours | {"1": [20, 20, 5] * 8, "2": [45, 45, 5] * 8},
        "REAL_TIME_regional_Load": hours | {"1": [21, 22, 6] * 8, "2": [45, 45, 5] * 8},
        "DAY_AHEAD_hydro": hours | {"dam": [5, 5, 30] * 8},
        "REAL_TIME_hydro": hours | {"dam": [6, 7, 8] * 8},
        "REAL_TIME_Reg_Up": hours | {"Reg_Up": 1},
    }.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def test_every_real_time_file_is_replayed_or_named(folder):
    case = load_scenario(COMMON | {"case": {"rts_gmlc": folder, "network": False}}).case
    assert case.actual.numbers("demand").tolist() == [66, 67, 11] * 8
    assert case.actual.numbers("available_hydro").tolist() == [6, 7, 8] * 8
    assert "REAL_TIME_Reg_Up.csv" in case.notes[-1]


def test_without_the_real_time_files_all_turns_out_as_forecast(folder):
    case = load_scenario(COMMON | {"case": {"rts_gmlc": folder, "rts_real_time": False}}).case
    assert case.actual is None
    assert "REAL_TIME_hydro.csv" in case.notes[-1]


@pytest.mark.parametrize(("must_take", "surplus"), [(True, 20), (False, 0)])
def test_hydro_must_be_taken_unless_switched_off(folder, must_take, surplus):
    frame = plan(COMMON | {"case": {"rts_gmlc": folder, "network": False, "rts_must_take": must_take}})[
        "plan"
    ]
    assert (frame["surplus"][2], frame["spilled"][2]) == pytest.approx((surplus, 20 - surplus), abs=1e-5)


@pytest.mark.parametrize(("minutes", "within"), [(5, False), (10, True)])
def test_ten_minute_reserve_is_not_cut_to_a_shorter_steps_ramp(folder, minutes, within):
    model = load_scenario(
        COMMON | {"case": {"rts_gmlc": folder, "step_minutes": minutes}, "commitment": {}}
    ).model
    assert [block.within_ramp for block in model.blocks if isinstance(block, ReserveDevice)] == [within]


def test_a_committed_plan_uses_the_heat_rates_the_reserve_and_the_dc_link(folder):
    keys = {"case": {"rts_gmlc": folder, "rts_must_take": False}, "commitment": {}}
    first = plan(COMMON | keys)["plan"].iloc[0]
    assert (first["on.coal"], first["on.gas"], first["reserve"]) == pytest.approx((1, 0, 15))
    assert first["dc_flow.DC1"] >= 25 - 1e-5
    heat = 40 * 10 + 20 * 8
    assert (first["fuel_cost"], first["emissions"]) == pytest.approx((2 * heat, 100 * heat))


@pytest.mark.slow
def test_the_units_agree_with_those_that_pglib_derived_from_them(shared_data):
    ours, theirs = (
        load_scenario(COMMON | {"case": case, "commitment": {}}).case.generators
        for case in (
            {"rts_gmlc": shared_data / "rts-gmlc", "network": False},
            {"pglib_uc": shared_data / "pglib-uc" / "2020-07-06.json"},
        )
    )
    for k, name in enumerate(ours.names):
        j = theirs.names.index(name)
        for field in ("p_min", "min_up", "min_down", "must_run", "start_ramp"):
            assert np.ceil(getattr(ours, field)[k]) == getattr(theirs, field)[j]
        np.testing.assert_allclose(ours.start_costs[k][1:], theirs.start_costs[j][1:], atol=0.01)
        assert ours.start_costs[k][0] == pytest.approx(theirs.start_costs[j][0], abs=0.01)
        for power in (ours.p_min[k], ours.p_max[k]):
            cost = [
                max(a * power + b for a, b in lines) for lines in (ours.cost_lines[k], theirs.cost_lines[j])
            ]
            # PGLib charges for the nuclear unit's last 1%, where the original has a heat rate of 0.
            assert cost[0] == pytest.approx(cost[1], rel=0.011 if "NUCLEAR" in name else 1e-3)


def test_all_products_follow_their_files_and_regions(folder):
    rows = [("Spin_Up_R1", 600, "1", "Up"), ("Reg_Down", 300, "(1,2)", "Down")]
    products = pd.DataFrame(
        rows, columns=["Reserve Product", "Timeframe (sec)", "Eligible Regions", "Direction"]
    )
    products = products.assign(**{"Requirement (MW)": 15, "Eligible Device SubCategories": "(Gas CT,Coal)"})
    products.to_csv(folder / "reserves.csv", index=False)
    by_day = {"Year": [2020], "Month": 1, "Day": 1} | {hour: hour / 10 for hour in range(1, 25)}
    pd.DataFrame(by_day).to_csv(folder / "DAY_AHEAD_regional_Reg_Down.csv", index=False)
    scenario = load_scenario(COMMON | {"case": {"rts_gmlc": folder, "rts_reserves": "all"}})
    spin, down = scenario.case.reserve_products.products
    assert (spin.holders, spin.minutes, down.minutes, len(down.holders)) == ({("units", "coal")}, 10, 5, 2)
    assert plan(scenario)["plan"]["reserve.Reg_Down"][:2].tolist() == pytest.approx([0.1, 0.2])


@pytest.mark.slow
def test_the_real_system_has_seven_products_that_wind_and_pv_may_hold(shared_data):
    case = load_scenario(
        COMMON | {"case": {"rts_gmlc": shared_data / "rts-gmlc", "rts_reserves": "all"}}
    ).case
    products = {product.name: product for product in case.reserve_products.products}
    assert [product.up for product in products.values()].count(False) == len(products) - 5 == 2
    regions = [products[f"Spin_Up_R{k}"].holders for k in (1, 2, 3)]
    assert sum(map(len, regions)) == len(products["Reg_Up"].holders)
    kinds = [
        name.split("_")[0] if group == "renewables" else group for group, name in products["Reg_Up"].holders
    ]
    assert (kinds.count("units"), set(kinds)) == (72, {"units", "wind", "pv"})


def test_spinning_reserve_follows_the_file_under_its_published_name(folder):
    hours = {"Year": 2020, "Month": 1, "Day": 1, "Period": range(1, 25), "Spin_Up_R1": range(24)}
    pd.DataFrame(hours).to_csv(folder / "DAY_AHEAD_regional_Spin_Up_R1.csv", index=False)
    case = load_scenario(COMMON | {"case": {"rts_gmlc": folder}, "commitment": {}}).case
    assert case.series.numbers("spin_up_r1").tolist() == list(range(24))
