"""In a shortage whatever can wait gives way, and no power comes from nothing."""

import numpy as np
import pytest

from experiments import Episode, compare, load_scenario, plan
from plant import InputWarning
from tests import audit
from tests.builders import bundled, small, unit
from tests.equipment.test_grid import FUEL_ONLY, site
from tests.inputs.formats.test_matpower import as_text
from tests.inputs.formats.test_matpower_features import CASES

STORE = {"name": "B", "power_mw": 50, "energy_mwh": 100, "initial_mwh": 0}
ON_TWO_BUSES = {
    "buses": {"bus": ["a", "b"], "load_share": [0.5, 0.5]},
    "branches": [{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "limit_mw": 500}],
}


def first_row(scenario, **move):
    row = Episode(scenario).step(move)
    audit.assert_supply_is_real(row.to_frame().T)
    return row


@pytest.mark.parametrize("planned", [0, 25])
@pytest.mark.parametrize("network", [False, True])
@pytest.mark.parametrize(("capacity", "charge", "unserved"), [(0, 0, 20), (15, 0, 5), (45, 25, 0)])
def test_charging_stops_before_load_is_shed(capacity, charge, unserved, network, planned):
    at = {"bus": "a"} if network else {}
    tables = {"storage": [STORE | at]} | (ON_TWO_BUSES if network else {})
    derate = [{"target": "G", "kind": "scale", "factor": capacity / 100}]
    scenario = small(
        [unit("G", 100, **at)], [20], tables=tables, disturbance=derate, plant__regulation_band=0
    )
    row = first_row(scenario, output=[100], storage=[-50], unserved=[planned / (1 + network)] * (1 + network))
    assert [row["charge.B"], row["level.B"], row["unserved"]] == pytest.approx([charge, charge, unserved])


def test_exports_stop_even_if_the_plan_would_shed_for_them():
    scenario = site([3], 10, {"generators": [unit("G", 4)]}, grid={"import_mw": 0})
    row = first_row(scenario, output=[4], grid=[-5], unserved=[4])
    assert [row["exported"], row["unserved"]] == pytest.approx([1, 0])


def test_a_pump_stops_though_the_band_is_spent(tmp_path):
    (tmp_path / "case.m").write_text(as_text(CASES["a pump"]()))
    case = {"matpower": tmp_path / "case.m", "network": False}
    scenario = load_scenario({"model": "deed", "case": case, "plant": {"regulation_band": 0}})
    row = first_row(scenario, output=[200, 125, -60])
    assert [row.filter(like="output.").iloc[2], row["unserved"]] == pytest.approx([315 - 325, 0])


def test_in_a_surplus_discharging_stops_before_power_is_wasted():
    tables = {"storage": [STORE | {"initial_mwh": 50}], "renewables": [{"name": "PV"}]}
    row = first_row(small([unit("G")], [20], tables=tables, series={"available_pv": 15}), storage=[30])
    assert [row["discharge.B"], row["spilled"], row["surplus"]] == pytest.approx([5, 0, 0])


def test_an_island_stops_sending_what_it_does_not_have():
    link = [{"name": "D", "from_bus": "a", "to_bus": "b", "limit_mw": 90, "loss_share": 0.1}]
    cut = [{"target": "L", "kind": "outage", "start": 0, "steps": 1}]
    units = [unit("A", 30, bus="a"), unit("B", 100, bus="b")]
    row = first_row(
        small(units, [40], tables=ON_TWO_BUSES | {"dc_lines": link}, disturbance=cut),
        output=[30, 0],
        dc_flow=[80],
    )
    assert [row["dc_flow.D"], row["output.B"], row["unserved"]] == pytest.approx([10, 11, 0])


def test_so_does_a_hub():
    episode = Episode(bundled("hubs3", coordination__scheme="sequential", disturbance=[]))
    row = episode.step(episode.advice() | {"import": [-5000, 2500, 2500]})
    assert row["unserved"] == 0 and -1000 < row["import.1"] < 0


def test_fixed_losses_stop_in_a_blackout():
    trip = [{"target": "G", "kind": "outage", "start": 0, "steps": 1}]
    result = compare(small([unit("G")], [20, 20], case__loss_constant=3, disturbance=trip))
    for policy in audit.POLICIES:
        audit.assert_balanced(result[policy])
        np.testing.assert_allclose(result[policy][["unserved", "loss"]], [[20, 0], [0, 3]], atol=1e-5)


def test_a_store_below_its_minimum_waits_for_power():
    trip = [{"target": "G", "kind": "outage", "start": 0, "steps": 1}]
    with pytest.warns(InputWarning, match="outside its band"):
        scenario = small(
            [unit("G")], [20, 20], tables={"storage": [STORE | {"min_mwh": 30}]}, disturbance=trip
        )
    result = compare(scenario)
    for policy in audit.POLICIES:
        np.testing.assert_allclose(result[policy][["unserved", "level.B"]], [[20, 0], [0, 30]], atol=1e-5)


@pytest.mark.parametrize("stores", [{}, {"storage": [STORE | {"power_mw": 1, "round_trip_efficiency": 0.8}]}])
def test_no_load_is_shed_to_dodge_a_demand_charge(stores):
    scenario = site([2, 2, 6, 2], 200, stores, grid={"demand_charge": 15_000}, case__step_minutes=15)
    table = compare(scenario).table
    assert not table.loc["unserved_mwh"].any()
    assert list(table.loc["demand_charge"]) == pytest.approx([15_000 * (6 - len(stores))] * 3)
    assert first_row(scenario, grid=[1], unserved=[1])["unserved"] == 0


@pytest.mark.parametrize("final", [{}, {"final_mwh": 100}])
def test_profit_counts_every_cost(final):
    store = STORE | {"cycle_cost": 5, "initial_mwh": 60, "charge_mw": 20} | final
    trip = [{"target": "B", "kind": "outage", "start": 2, "steps": 1}]
    options = {"series": {"price": [10, 100, 10]}, "weights": FUEL_ONLY, "disturbance": trip}
    result = compare(
        small([unit("G", 100)], [200] * 3, model="pbdeed", tables={"storage": [store]}, **options)
    )
    assert result.table.loc["storage_deficit_mwh", "open_loop"] > 0
    assert final or result.table.loc["cycle_cost", "open_loop"] > 0
    audit.assert_profit(result.summary)


def test_uplift_counts_the_emissions_that_the_price_holds():
    """The peaker sets the price, so it is short of just its start and two hours without load."""
    units = [
        unit("base", 100, initial_hours=10, start_cost=0),
        unit("peak", 50, 50, 10, cost_const=100, start_cost=500, emission_linear=100, initial_hours=-10),
    ]
    scenario = small(units, [80, 130, 130, 80], commitment={}, weights={"fuel": 0.5, "emission": 0.1})
    assert plan(scenario).table.loc["uplift", "plan"] == pytest.approx(700)
