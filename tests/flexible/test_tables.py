"""How the tables of flexible loads are read, and what is said of those that are wrong."""

import pandas as pd
import pytest

from experiments import plan
from plant import InputError, InputWarning
from plant.equipment.sessions import Points
from tests.flexible.sites import MILL, PRICE, ROOM, VAN, site

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")


def dated(arrival, departure, start="2024-07-01", **overrides):
    series = pd.DataFrame(
        {"time": pd.date_range(start, periods=24, freq="h"), "demand": 4, "import_price": PRICE}
    )
    return site(
        {"sessions": [VAN | {"arrival": arrival, "departure": departure}]}, case__series=series, **overrides
    )


@pytest.mark.parametrize(
    ("arrival", "departure"),
    [
        ("2024-07-01 08:30", "2024-07-01 17:00"),
        ("01/07/2024 08:30", "01/07/2024 17:00"),
        ("7/1/2024 8:30 AM", "7/1/2024 5:00 PM"),
        ("2024-07-01T06:30:00Z", "2024-07-01T17:00:00+02:00"),
        (pd.Timestamp("2024-07-01 08:30"), pd.Timestamp("2024-07-01 17:00")),
    ],
)
def test_times_as_people_write_them(arrival, departure):
    sessions = dated(arrival, departure, case__timezone="Europe/Berlin").case.sessions
    assert (sessions.arrival[0], sessions.departure[0]) == (8.5, 17)


def test_a_stay_over_a_change_of_the_clocks_has_its_real_length():
    time = pd.date_range("2024-03-31", periods=23, freq="h", tz="Europe/Berlin")
    stay = VAN | {"arrival": "2024-03-31 01:00", "departure": "2024-03-31 06:00"}
    series = pd.DataFrame({"time": time, "demand": 4, "import_price": 100})
    sessions = site({"sessions": [stay]}, case__series=series, case__timezone="Europe/Berlin").case.sessions
    assert sessions.departure - sessions.arrival == 4


@pytest.mark.parametrize(
    ("arrival", "departure", "message"),
    [
        ("08:00", "17:00", "arrival.*has no date"),
        (8, 17, "arrival.*is not a time"),
        ("2024-07-01 08:00", "2024-07-01 07:00", "departure.*not after the arrival"),
        ("2024-07-01 08:00", "2024-06-31 09:00", "departure.*is not a date"),
        ("2024-07-01 08:00Z", "2024-07-01 09:00Z", "arrival.*Set case.timezone"),
        ("03/04/2024 08:00", "03/04/2024 09:00", "arrival.*day or the month first"),
    ],
)
def test_a_bad_time_is_named(arrival, departure, message):
    with pytest.raises(InputError, match=f"row.*{message}"):
        dated(arrival, departure)


@pytest.mark.parametrize(
    ("key", "row", "message"),
    [
        ("sessions", VAN | {"announced": 15}, "announced.*after the arrival"),
        ("sessions", VAN | {"arrival": "2024-07-01 08:00"}, "arrival.*has no dates"),
        ("sessions", VAN | {"efficiency": 90}, "efficiency.*per cent"),
        ("thermal_loads", ROOM | {"min_temperature": 25}, "min_temperature.*above max_temperature"),
        ("thermal_loads", ROOM | {"max_temperature": None}, "max_temperature.*max_temperature_room"),
        ("thermal_loads", ROOM | {"capacity": 0}, "capacity.*more than 0"),
        ("shiftable", MILL | {"recover": 0}, "recover.*more than 0"),
    ],
)
def test_a_bad_row_is_named(key, row, message):
    with pytest.raises(InputError, match=f"row.*{message}"):
        site({key: [row]})


@pytest.mark.parametrize(
    ("key", "row", "message"),
    [
        (
            "thermal_loads",
            ROOM | {"min_temperature": 68, "max_temperature": 74, "initial_temperature": 70},
            "°F",
        ),
        ("sessions", VAN | {"power": 350}, "If it is in kW"),
        ("shiftable", MILL | {"within_hours": 0.5}, "never shifts"),
        ("sessions", VAN | {"arrival": 30, "departure": 40}, "no session within the run"),
        ("sessions", VAN | {"eficiency": 0.9}, "Did you mean 'efficiency'"),
    ],
)
def test_doubtful_input_draws_a_warning_and_still_runs(key, row, message):
    with pytest.warns(InputWarning, match=message):
        assert plan(site({key: [row]})).table.loc["unserved_mwh", "plan"] == 0


def test_a_hot_tank_is_not_taken_for_fahrenheit_and_fahrenheit_is_converted():
    tank = ROOM | {"min_temperature": 68, "max_temperature": 74, "initial_temperature": 70}
    assert site({"thermal_loads": [tank]}, {"draw_room": 1.0}).case.thermal_loads.initial == 70
    room = {f"{key} (°F)" if "temp" in key else key: value for key, value in tank.items()}
    assert site({"thermal_loads": [room]}).case.thermal_loads.band[0] == 20


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"ambient": 41}, "If it is in °F"),
        ({"draw_rooom": 1}, "draw_rooom.*not used"),
        ({"ambient": None}, None),
    ],
)
def test_a_doubtful_series_is_named(series, message):
    with pytest.warns(InputWarning, match=message) if message else pytest.raises(InputError, match="ambient"):
        plan(site({"thermal_loads": [ROOM]}, series))


def test_a_share_of_a_temperature_is_no_disturbance_to_ask_for():
    scenario = site(
        {"thermal_loads": [ROOM]}, disturbance=[{"target": "ambient", "kind": "gaussian", "std": 2}]
    )
    with pytest.warns(InputWarning, match="relative = false"):
        plan(scenario)


def test_sessions_outside_the_run_are_cut_and_named():
    stays = {"before": (2, 9), "early": (20, 28), "within": (30, 40), "late": (46, 54), "after": (60, 70)}
    rows = [VAN | {"name": name, "arrival": a, "departure": b} for name, (a, b) in stays.items()]
    case = site({"sessions": rows}, run={"start_day": 1, "days": 1}).case
    table = Points(case).table()
    assert table["announced_mwh"].tolist() == [3, 6, 1.5] and table["first_step"].tolist() == [0, 6, 22]
    assert case.notes[0].endswith("left out: before, after.") and case.notes[1].endswith(": early, late.")


def test_too_many_are_refused():
    with pytest.raises(InputError, match="1,001 vehicles at once"):
        plan(site({"sessions": [VAN] * 1001}))
    with pytest.raises(InputError, match="1,001 loads"):
        site({"shiftable": [MILL | {"name": k} for k in range(1001)]})
