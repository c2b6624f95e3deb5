"""What flexible loads do in the plant and under control, when things go well and when they do not."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, plan
from experiments.runs.orders import as_known
from mpc import Controller
from plant import InputWarning
from plant.equipment.flexible import uncontrolled_mw
from plant.equipment.sessions import Points
from plant.simulation.simulator import Simulation
from tests.flexible.sites import HOUR, IDLE, MILL, PRICE, ROOM, VAN, run, site

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

ALL = {"sessions": [VAN], "thermal_loads": [ROOM], "shiftable": [MILL]}
SHORTFALLS = ["session_shortfall", "thermal_shortfall", "rebound_shortfall"]
DRAWS = ["charging.point1", "thermal_power.room", "recovered.mill"]
POLICIES = ("idle", "open_loop", "closed_loop", "perfect_foresight")


def scale(target, factor):
    return {"target": target, "kind": "scale", "factor": factor}


@pytest.mark.parametrize("controller", [{"horizon": 24}, {"horizon": 3, "terminal": "plan"}])
def test_nothing_changes_before_a_session_is_announced(controller):
    store = {"storage": [{"name": "S", "power_mw": 2, "energy_mwh": 8, "round_trip_efficiency": 0.9}]}
    late = {"name": "bus", "arrival": 16, "departure": 19, "announced": 9.5, "power": 5}
    one, other = (
        run(
            site(
                {"sessions": [VAN, late | {"energy": mwh}], **store},
                grid={"demand_charge": 900},
                controller=controller,
            ),
            "closed_loop",
            "perfect_foresight",
        )
        for mwh in (1, 14)
    )
    change = {name: (one[name]["imported"] - other[name]["imported"]).abs() for name in one}
    assert change["closed_loop"][:10].max() < 1e-7 < 0.1 < change["closed_loop"][10:16].max()
    assert change["perfect_foresight"][:10].max() > 0.1


def test_a_users_controller_is_shown_only_what_has_been_announced():
    booked = VAN | {"name": "booked", "announced": -5}
    known = as_known(site({"sessions": [VAN | {"name": "secret", "departure": 30}, booked]}).case)
    assert known.sessions.labels == ("booked",)
    assert "secret" not in repr([known.settings, known.sections, known.notes, known.sources])


def test_uncontrolled_mw_is_what_the_loads_then_draw():
    scenario = site(ALL, {"ambient": 5 + 4 * np.sin(HOUR)}, disturbance=[scale("ambient", 0.5)])
    model, draw, expected = scenario.model, uncontrolled_mw(as_known(scenario.case)), []

    class Watching(Controller):
        def decide(self, observation):
            expected.append(draw(observation))
            return {"shifted": [3.0 * (observation.step == 2)]}

    record = Simulation(model, model.realise(scenario.disturbances, 0), Watching()).run()
    drawn = model.frame(record.readings, record.labels)[DRAWS]
    assert (drawn.sum() > 3).all()
    np.testing.assert_allclose(expected, drawn.sum(axis=1), atol=1e-9)
    assert uncontrolled_mw(site({}).case)(None) == 0


def test_no_demand_charge_is_worth_a_shortfall():
    tank = ROOM | {"capacity": 0.1, "loss": 0.001, "cop": 1}
    tables = ALL | {"thermal_loads": [tank], "shiftable": [MILL | {"rebound": 0.5}]}
    scenario = site(tables, {"draw_room": 2.0 * (HOUR == 17)}, {"demand_charge": 1e5}, controller__horizon=6)
    for frame in run(scenario, "closed_loop", "perfect_foresight").values():
        np.testing.assert_allclose(frame[[*SHORTFALLS, "discomfort", "unserved"]], 0, atol=1e-5)


def test_loads_give_way_before_demand_is_shed_and_then_catch_up():
    short = {"target": "grid", "kind": "derate", "start": 13, "steps": 9, "remaining": 0.2}
    scenario = site(ALL, disturbance=[short], policies=IDLE)
    for frame in run(scenario, *POLICIES).values():
        assert frame["unserved"].max() < 1e-5
        assert frame["imported"][13:22].max() < 4 + 1e-5
        assert frame[SHORTFALLS].sum(axis=None) > 1
        assert frame["temperature.room"].iloc[-1] > frame["temperature.room"][21] - 1e-6


def test_a_session_that_cannot_get_its_energy_is_metered_and_named():
    result = plan(site({"sessions": [VAN | {"arrival": 14.5, "departure": 16.25}]}))
    np.testing.assert_allclose(result["plan"]["charging.point1"][14:17], [1, 2, 0.5], atol=1e-6)
    assert result.table.loc["session_shortfall_mwh", "plan"] == pytest.approx(2.5)
    assert any("want more than" in note and "van" in note for note in result.summary["notes"])


def test_early_departures_and_more_energy_are_known_only_to_perfect_foresight():
    laws = [scale("session_stay", 0.5), scale("session_energy", 1.5)]
    scenario = site({"sessions": [VAN | {"efficiency": 0.96}]}, disturbance=laws, policies=IDLE)
    points = Points(scenario.case)
    outcome = {name: points.outcomes(f).iloc[0] for name, f in run(scenario, *POLICIES).items()}
    assert [each["wanted_mwh"] for each in outcome.values()] == pytest.approx([9] * 4)
    assert [outcome[name]["delivered_mwh"] for name in ("idle", "perfect_foresight")] == pytest.approx([9, 9])
    assert outcome["closed_loop"]["shortfall_mwh"] > 1


def test_the_closed_loop_learns_from_an_early_departure():
    vans = [VAN, VAN | {"arrival": 38, "departure": 48}]
    scenario = site({"sessions": vans}, disturbance=[scale("session_stay", 0.7)], run__days=2)
    outcomes = Points(scenario.case).outcomes(run(scenario, "closed_loop"))
    assert outcomes["shortfall_mwh"].tolist() == pytest.approx([6, 0], abs=1e-6)


def test_a_stale_plan_leaves_no_vehicle_short():
    frame = run(site({"sessions": [VAN]}, controller__every="day"), "closed_loop")
    assert (frame.attrs["charging_mwh"], frame.attrs["session_shortfall_mwh"]) == pytest.approx((6, 0))


def test_a_thousand_sessions_share_as_many_points_as_are_ever_in_use():
    rng = np.random.default_rng(0)
    arrival = rng.uniform(0, 710, 1000)
    table = pd.DataFrame({"arrival": arrival, "departure": arrival + rng.uniform(1, 9, 1000)})
    scenario = site({"sessions": table.assign(energy=0.01, power=0.011)}, run__days=30)
    steps = np.arange(720)[:, None]
    busiest = (
        ((table["arrival"].to_numpy() < steps + 1) & (table["departure"].to_numpy() > steps))
        .sum(axis=1)
        .max()
    )
    frame, points = run(scenario, "open_loop"), Points(scenario.case)
    assert len(frame.filter(like="charging.").columns) == busiest < 25
    np.testing.assert_allclose(points.outcomes(frame)["delivered_mwh"], 0.01, atol=1e-7)


@pytest.mark.parametrize(
    ("change", "ambient", "is_short"), [({"power": 1}, 5, True), ({}, 30, False), ({"cools": True}, 5, False)]
)
def test_a_band_that_cannot_be_held_is_metered(change, ambient, is_short):
    scenario = site({"thermal_loads": [ROOM | change]}, {"ambient": ambient}, policies=IDLE)
    frames = run(scenario, *POLICIES)
    for frame in frames.values():
        assert (
            10
            < frame.attrs["degree_hours_outside_band"]
            <= frames["idle"].attrs["degree_hours_outside_band"] + 1e-3
        )
        assert (frame.attrs["thermal_shortfall_mwh"] > 1) == is_short


def test_a_load_that_starts_outside_its_band_returns_at_once_whatever_the_price():
    with pytest.warns(InputWarning, match="outside its band"):
        scenario = site(
            {"thermal_loads": [ROOM | {"initial_temperature": 16}]}, {"import_price": PRICE[::-1] * 2}
        )
    for frame in run(scenario, "closed_loop", "perfect_foresight").values():
        assert frame["thermal_power.room"][:3].tolist() == pytest.approx([4] * 3)
        assert frame["temperature.room"][4:].min() > 20 - 1e-5


def test_a_scheduled_band_is_met_in_time_by_a_thermostat_and_by_one_step():
    least = np.where((HOUR >= 8) & (HOUR < 18), 21, 16)
    tables, myopic = {"thermal_loads": [ROOM | {"initial_temperature": 17}]}, {"myopic": {"horizon": 1}}
    scenario = site(tables, {"min_temperature_room": least}, policies=IDLE | myopic)
    for frame in run(scenario, "idle", "myopic", "closed_loop").values():
        assert (frame["temperature.room"] > least - 1e-5).all()
        assert frame["temperature.room"][22] < 20


def test_a_building_that_differs_from_its_model_stays_in_its_band_and_its_end_costs_only_energy():
    laws = [scale("thermal_loss", 1.3), scale("thermal_capacity", 0.8), scale("thermal_cop", 0.9)]
    frames = run(site({"thermal_loads": [ROOM]}, disturbance=laws, policies=IDLE), *POLICIES)
    for frame in frames.values():
        assert frame["temperature.room"].between(20 - 1e-5, 23 + 1e-5).all()
        assert frame.attrs["regret"] >= -1e-6
    frame = frames["open_loop"]
    kept, t = np.exp(-0.52 / 4.8), np.append(21, frame["temperature.room"])
    np.testing.assert_allclose(
        t[1:], kept * t[:-1] + (1 - kept) * (5 + 2.7 * frame["thermal_power.room"] / 0.52)
    )
    missing_mwh = (21 - t[-1]) * 0.52 / (1 - kept) / 2.7
    assert frame.attrs["refill_cost"] == pytest.approx(120 * missing_mwh) and missing_mwh > 0.1


def test_a_wrong_model_neither_ratchets_the_peak_up_nor_misses_a_scheduled_rise():
    schedule = {"min_temperature_room": np.where(HOUR >= 12, 20, 18), "import_price": 100.0}
    laws = [scale("thermal_loss", 1.15)]
    scenario = site(
        {"thermal_loads": [ROOM]}, schedule, {"demand_charge": 12_000}, disturbance=laws, run__days=2
    )
    frames = run(scenario, "closed_loop", "perfect_foresight")
    assert frames["closed_loop"]["discomfort"].max() == 0
    assert frames["closed_loop"]["imported"].max() < 1.08 * frames["perfect_foresight"]["imported"].max()


def test_weather_and_draw_are_forecast_from_their_history():
    hour = np.arange(24 * 9)
    measured = {
        "step": hour,
        "demand": 4,
        "import_price": PRICE[hour % 24],
        "draw_room": 1.0 * (hour % 24 == 7),
    }
    measured["ambient (°F)"] = 41 + 9 * np.sin(2 * np.pi * hour / 24)
    scenario = site({"thermal_loads": [ROOM]}, case__series=None, case__actual=pd.DataFrame(measured))
    model = scenario.model
    np.testing.assert_allclose(model.forecast[[0, 6], model.signal_index["ambient"]], [[5], [10]], atol=1e-6)
    cost = compare(scenario).table.loc["objective"]
    assert cost["closed_loop"] == pytest.approx(cost["perfect_foresight"], rel=2e-3)


def test_no_more_is_shed_than_is_used_and_all_is_made_up_in_time():
    demand = np.where(HOUR == 20, 0.5, 4.0)
    frame = run(site({"shiftable": [MILL]}, {"demand": demand}, {"export_mw": 9}), "closed_loop")
    taken, paid = 1.2 * frame["shifted.mill"].cumsum(), frame["recovered.mill"].cumsum()
    assert frame["shifted.mill"][20] == pytest.approx(0.5)
    assert paid.between(taken.shift(6, fill_value=0) - 1e-6, taken.shift(1, fill_value=0) + 1e-6).all()
    assert paid.iloc[-1] == pytest.approx(taken.iloc[-1])


def test_each_kind_draws_at_its_own_hub_beside_the_hubs_own_loads():
    units = [
        {"name": f"G{hub}", "hub": hub, "p_min": 0, "p_max": 30, "cost_linear": 10 * hub} for hub in (1, 2)
    ]
    pump = {
        "hub": 2,
        "name": "pump",
        "kind": "power_shiftable",
        "p_min": 0,
        "p_max": 2,
        "daily_energy_mwh": 9,
    }
    tables = {key: [rows[0] | {"hub": 2}] for key, rows in ALL.items()}
    tables |= {"generators": units, "hubs": [{"hub": 1}, {"hub": 2}]}
    tables["loads"] = [pump | {"window_start": 1, "window_end": 24}]
    series = pd.DataFrame({"step": HOUR, "demand_hub1": 5, "demand_hub2": 4, "ambient": 5, "price": 20})
    apart = {
        "model": "hub-deed",
        "coordination__scheme": "isolated",
        "case__grid": None,
        "case__series": series,
    }
    frame = run(site(tables, **apart), "closed_loop")
    np.testing.assert_allclose(frame["output.G1"], 5, atol=1e-5)
    assert frame.attrs["charging_mwh"] == pytest.approx(6) and frame.attrs["thermal_load_mwh"] > 40
