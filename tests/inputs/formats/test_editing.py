"""Standard systems with further rows, and written out as plain tables."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pypower.idx_brch import ANGMAX, ANGMIN, RATE_B, RATE_C, SHIFT
from scipy.io import savemat

from experiments import load_scenario, plan
from experiments.cli import app
from plant import InputError, InputWarning
from plant.equipment.reserve import ReserveAreas
from tests.builders import unit
from tests.commitment.test_inputs import instance
from tests.inputs.formats.test_matpower import as_text, mixed_costs, standard

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

COST = {"model": "deed", "weights": {"fuel": 1, "emission": 0}}
STORE = {"name": "Battery", "bus": 5, "power_mw": 20, "energy_mwh": 40, "round_trip_efficiency": 0.9}
ROWS = {
    "generators": [unit("Gas", 30, 1, bus=5, fuel="gas")],
    "storage": [STORE],
    "renewables": [{"name": "Farm", "bus": 7, "kind": "wind"}],
    "branches": [{"name": "New", "from_bus": 1, "to_bus": 7, "reactance_pu": 0.2, "limit_mw": 40}],
    "dc_lines": [{"name": "Link", "from_bus": 2, "to_bus": 9, "limit_mw": 10}],
    "shiftable": [{"name": "Mill", "bus": 5, "shed": 5, "recover": 5, "within_hours": 2}],
}
SERIES = {"step": range(3), "demand": [250, 315, 400], "available_farm": [30, 10, 20]}


def scenario(folder, case, **more):
    """As a file, with its tables beside it."""
    for key, rows in case.items():
        if isinstance(rows, list) or (key in ("series", "actual") and {"step", "time"} & set(rows)):
            pd.DataFrame(rows).to_csv(folder / f"{key}.csv", index=False)
            case = case | {key: f"{key}.csv"}
    (folder / "scenario.toml").write_text(tomli_w.dumps(COST | {"case": case} | more))
    return folder / "scenario.toml"


def nine_buses(folder, case=None, more=""):
    (folder / "nine.m").write_text(as_text(case or mixed_costs()) + more)
    return {"matpower": "nine.m"}


def three_hours(folder):
    (folder / "day.json").write_text(json.dumps(instance()))
    return {"pglib_uc": "day.json"}


def rts(shared_data, **case):
    return {"rts_gmlc": str(shared_data / "rts-gmlc"), **case}


def assert_same_plan_as_tables(source, columns="^(output|flow|level)"):
    copy = source.parent / "plain"
    app(["init", str(source), str(copy)], standalone_mode=False)
    assert not load_scenario(copy).document["case"].keys() & {"matpower", "rts_gmlc", "pglib_uc"}
    theirs, ours = plan(source), plan(copy)
    assert ours.table.loc["objective", "plan"] == pytest.approx(
        theirs.table.loc["objective", "plan"], rel=1e-6
    )
    pd.testing.assert_frame_equal(
        *(r["plan"].filter(regex=columns) for r in (ours, theirs)), atol=1e-6, rtol=1e-6
    )
    return ours["plan"]


def test_every_table_adds_rows_to_a_matpower_case_and_is_written_out_with_it(tmp_path):
    case = mixed_costs()
    case["branch"][2, SHIFT], case["branch"][7, [ANGMIN, ANGMAX]] = 2, (-1, 3)
    frame = assert_same_plan_as_tables(
        scenario(tmp_path, nine_buses(tmp_path, case) | ROWS | {"series": SERIES})
    )
    assert frame["output.Gas"].tolist() == pytest.approx([30] * 3)
    assert (frame["renewable.Farm"] + frame["spilled"]).tolist() == pytest.approx(SERIES["available_farm"])
    assert (
        frame[["output.G1", "flow.L1", "flow.New", "dc_flow.Link", "discharge.Battery"]].abs().max() > 1
    ).all()


def test_the_copy_keeps_an_empty_settlement_and_reserve_by_area(tmp_path):
    product = {"name": "spin", "direction": "up", "minutes": 10, "requirement": 20, "areas": 2}
    case = nine_buses(tmp_path, standard("case30")) | {"reserves": [product]}
    frame = assert_same_plan_as_tables(scenario(tmp_path, case, settlement={}), "^(load_payment|reserve\\.)")
    assert frame["load_payment"].min() > 0
    assert set(pd.read_csv(tmp_path / "plain" / "buses.csv")["area"]) == {1, 2, 3}


def test_an_option_of_another_format_is_named(tmp_path):
    with pytest.warns(InputWarning, match="rts_reserves is not used without case.rts_gmlc"):
        load_scenario(
            scenario(tmp_path, nine_buses(tmp_path) | {"rts_reserves": "all", "matpower_dcline": True})
        )


@pytest.mark.parametrize("network", [True, False])
def test_series_by_area_and_by_bus_survive(tmp_path, network):
    series = {"step": range(2), "demand_area1": [60, 70], "demand_bus8": [20, 30], "demand": [80, 90]}
    case = nine_buses(tmp_path, standard("case30")) | {"series": series, "network": network}
    assert assert_same_plan_as_tables(scenario(tmp_path, case))["demand"].tolist() == pytest.approx(
        [160, 190]
    )


def test_emergency_ratings_are_read_and_written_out(tmp_path):
    case = mixed_costs()
    case["branch"][:, [RATE_B, RATE_C]] = 0
    case["branch"][1, [RATE_B, RATE_C]], case["branch"][2, RATE_B] = (60, 95), 110
    source = scenario(tmp_path, nine_buses(tmp_path, case) | {"contingencies": "all"})
    read = load_scenario(source).case
    assert read.network.emergency_mw[:4].tolist() == [0, 95, 110, 0]
    assert not any("RATE_C" in note for note in read.notes)
    assert assert_same_plan_as_tables(source)["emergency_price.L2"].any()


def test_rts_gmlc_has_its_short_term_emergency_ratings(shared_data, tmp_path):
    source = scenario(tmp_path, rts(shared_data, contingencies="all"), run={"days": 1})
    case = load_scenario(source).case
    assert case.network.emergency_mw[:2].tolist() == [200, 220]
    assert "splits the network: B11, C11." in case.notes[-1]


def test_a_file_alone_is_written_out(tmp_path):
    nine_buses(tmp_path)
    app(["init", str(tmp_path / "nine.m"), str(tmp_path / "plain")], standalone_mode=False)
    assert plan(tmp_path / "plain")["plan"]["generated"].tolist() == pytest.approx([315])
    with pytest.raises(InputError, match="already exists"):
        app(["init", str(tmp_path / "nine.m"), str(tmp_path / "plain")], standalone_mode=False)
    with pytest.raises(InputError, match="in plain tables already"):
        app(["init", str(tmp_path / "plain"), str(tmp_path / "again")], standalone_mode=False)


def test_a_pglib_instance_takes_rows_and_is_written_out(tmp_path):
    rows = {
        "generators": [unit("Gas", 8, 30)],
        "renewables": [{"name": "Farm"}],
        "series": {"available_farm": 2},
    }
    frame = assert_same_plan_as_tables(scenario(tmp_path, three_hours(tmp_path) | rows, commitment={}))
    assert frame["renewable.Farm"][2] == pytest.approx(2)
    assert frame["reserve"][2] == pytest.approx(15, abs=1e-3)


def test_what_tables_cannot_hold_is_named(tmp_path, capsys):
    content = instance()
    content["thermal_generators"]["peak"]["startup"].append({"lag": 9, "cost": 90})
    (tmp_path / "day.json").write_text(json.dumps(content))
    app(["init", str(tmp_path / "day.json"), str(tmp_path / "plain")], standalone_mode=False)
    for text in (capsys.readouterr().out, (tmp_path / "plain" / "scenario.toml").read_text()):
        assert "cannot hold more than three start costs" in text


@pytest.mark.parametrize(("key", "name"), [("generators", "g2"), ("branches", "L3")])
def test_a_name_that_the_system_has_is_refused(tmp_path, key, name):
    case = nine_buses(tmp_path) | {key: [ROWS[key][0] | {"name": name}]}
    with pytest.raises(InputError, match=rf"{key}\.csv, row 2.*already has a '{name}'"):
        load_scenario(scenario(tmp_path, case))


def test_rows_need_a_place_in_the_system(tmp_path):
    with pytest.raises(InputError, match=r"generators\.csv has no column 'bus'"):
        load_scenario(scenario(tmp_path, nine_buses(tmp_path) | {"generators": [unit("Gas")]}))
    with pytest.raises(InputError, match="this system has one bus"):
        load_scenario(
            scenario(tmp_path, three_hours(tmp_path) | {"branches": ROWS["branches"]}, commitment={})
        )


def test_a_series_that_the_system_brings_is_not_silently_dropped(tmp_path):
    with pytest.warns(InputWarning, match="demand is not used, since case.pglib_uc brings"):
        load_scenario(scenario(tmp_path, three_hours(tmp_path) | {"series": SERIES}, commitment={}))


def test_matpower_gives_fuels_and_names_its_unused_columns(tmp_path):
    fuels = ("coal", "ng", "hydro")
    savemat(tmp_path / "nine.mat", {"mpc": mixed_costs() | {"genfuel": np.array(fuels, dtype=object)}})
    for keys in (
        nine_buses(tmp_path, more="mpc.genfuel = {'coal'; 'ng'; 'hydro'};"),
        {"matpower": "nine.mat"},
    ):
        case = load_scenario(scenario(tmp_path, keys)).case
        assert case.generators.fuels == fuels
        assert "BR_R, BR_B, RATE_B, RATE_C of mpc.branch" in case.notes[0]
        assert "STARTUP" not in case.notes[0]


def test_a_battery_and_a_unit_join_rts_gmlc(shared_data, tmp_path):
    rows = {"storage": [STORE | {"bus": 101}], "generators": [unit("Gas", bus=201, fuel="NG")]}
    rows |= {"renewables": [{"name": "Farm", "bus": 101}], "series": {"available_farm": 5}}
    rows["actual"] = {"time": pd.date_range("2020-01-01", periods=24, freq="h"), "available_farm": 3}
    loaded = load_scenario(scenario(tmp_path, rts(shared_data, **rows), commitment={}, run={"days": 1}))
    case = loaded.case
    assert case.storage.names == ("313_STORAGE_1", "Battery")
    assert set(case.generators.fuels) == {"Coal", "NG", "Nuclear", "Oil"}
    assert case[ReserveAreas].members[:, -1].tolist() == [0, 1, 0]
    assert {"available_farm", "available_wind_122"} <= set(loaded.model.replayed)
    assert any(note.startswith("Not used in branch.csv: R, B, LTE Rating") for note in case.notes)


@pytest.mark.slow
def test_rts_gmlc_gives_the_same_plan_as_tables(shared_data, tmp_path):
    case = rts(shared_data, storage=[STORE | {"bus": 101}])
    source = scenario(tmp_path, case, run={"start_day": "2020-07-19", "days": 1})
    assert len(assert_same_plan_as_tables(source, "^(generated|fuel_cost|emissions|demand)$")) == 24


@pytest.mark.slow
def test_rts_gmlc_keeps_its_committed_units_as_tables(shared_data, tmp_path, capsys):
    source = scenario(tmp_path, rts(shared_data), commitment={}, run={"days": 1})
    app(["init", str(source), str(tmp_path / "plain")], standalone_mode=False)
    assert "cannot hold" not in capsys.readouterr().out
    theirs, ours = (vars(load_scenario(each).case.generators) for each in (source, tmp_path / "plain"))
    for name, values in theirs.items():
        if name == "cost_lines":
            for a, b, mw in zip(values, ours[name], (theirs["p_min"] + theirs["p_max"]) / 2, strict=True):
                assert (np.array(b) @ [mw, 1]).max() == pytest.approx((np.array(a) @ [mw, 1]).max(), rel=1e-9)
        elif name == "start_costs":
            assert [tiers[-1][1] for tiers in ours[name]] == pytest.approx([tiers[-1][1] for tiers in values])
        elif isinstance(values, tuple):
            assert ours[name] == values
        else:
            np.testing.assert_allclose(ours[name], values, rtol=1e-9)
