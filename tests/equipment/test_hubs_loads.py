"""Shiftable loads: the lowest bill, and that every load is served in the closed loop."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from experiments import compare, plan
from mpc.control.controllers import Controller
from plant.errors import InputError
from tests.audit import MW, POLICIES, assert_balanced, assert_units_within_limits, family, saved_runs, table
from tests.builders import bundled, small, unit

UNITS = pd.concat([table("hubs3", "generators"), table("hubs3", "chp")], ignore_index=True)
FALLING = np.linspace(2, 1, 24)


def load(name, kind, start, end, hub="A", **more):
    return {"hub": hub, "name": name, "kind": kind, "window_start": start, "window_end": end, **more}


def flexible(name, start, end, p_min, p_max, energy, switches=0, hub="A"):
    limits = {"p_min": p_min, "p_max": p_max, "daily_energy_mwh": energy, "can_switch_off": switches}
    return load(name, "power_shiftable", start, end, hub, **limits)


def block(name, start, end, profile, hub="A"):
    return load(name, "time_shiftable", start, end, hub, profile_mw=";".join(map(str, profile)))


MIXED = [
    flexible("day", 8, 20, 0, 30, 100),
    flexible("night", 21, 6, 2, 20, 70),
    flexible("switched", 22, 5, 20, 25, 90, switches=1),
    block("wash", 9, 18, [10, 0, 20]),
    block("kiln", 22, 3, [15, 25, 35, 5]),
]


def hours(row):
    """A row's window, from 0, in the order in which it passes."""
    start, end = int(row["window_start"]), int(row["window_end"])
    return (start - 1 + np.arange((end - start) % 24 + 1)) % 24


def hub(loads, price, demand=50.0, **overrides):
    return small(
        [unit("G", 500, 10, cost_quad=0.05, hub="A")],
        [0] * len(price),
        model="hub-deed",
        series={"price": price, "demand_hubA": demand},
        tables={"hubs": [{"hub": "A"}], "loads": loads},
        **overrides,
    )


def assert_loads_served(frame, loads, per_hour=1):
    """Each opening of each window, from the table alone. The run's last window ends in its first hours."""
    assert frame["missed"].sum() == 0
    for (at, name), rows in pd.DataFrame(loads).query("kind != 'fixed'").groupby(["hub", "name"]):
        first, drawn = rows.iloc[0], frame[f"load.{at}.{name}"].to_numpy()
        window = np.concatenate([hours(row) for _, row in rows.iterrows()])
        since_opening = (window - window[0]) % 24
        days = np.roll(drawn, -window[0] * per_hour).reshape(-1, 24, per_hour)
        assert not np.delete(days, since_opening, axis=1).any()
        for day in days[:, since_opening]:
            if first["kind"] == "time_shiftable":
                profile = np.array(first["profile_mw"].split(";"), dtype=float)
                np.testing.assert_array_equal(np.trim_zeros(day.ravel()), profile.repeat(per_hour))
                continue
            least, most = (
                np.concatenate([[row[key]] * len(hours(row)) for _, row in rows.iterrows()])[:, None]
                for key in ("p_min", "p_max")
            )
            off = (day == 0) & bool(first["can_switch_off"])
            assert (off | ((least - MW <= day) & (day <= most + MW))).all()
            assert day.sum() / per_hour == pytest.approx(first["daily_energy_mwh"], abs=MW)


def lowest_bill(row, price):
    price = price[hours(row)]
    count = len(price)
    if row["kind"] == "time_shiftable":
        return np.correlate(price, np.array(row["profile_mw"].split(";"), dtype=float)).min()
    eye, ones, zeros = np.eye(count), np.ones(count), np.zeros(count)
    rows = [
        LinearConstraint(np.hstack([eye, -row["p_min"] * eye]), lb=0),
        LinearConstraint(np.hstack([eye, -row["p_max"] * eye]), ub=0),
        LinearConstraint(np.r_[ones, zeros], row["daily_energy_mwh"], row["daily_energy_mwh"]),
    ]
    bounds = Bounds(np.r_[zeros, ones - row["can_switch_off"]], np.r_[np.inf * ones, ones])
    options = {"mip_rel_gap": 0}
    cost = np.r_[price, zeros]
    return milp(cost, constraints=rows, integrality=np.r_[zeros, ones], bounds=bounds, options=options).fun


@st.composite
def random_loads(draw, name, hub="A"):
    start, length = draw(st.integers(1, 24)), draw(st.integers(1, 12))
    end = (start + length - 2) % 24 + 1
    if draw(st.integers(0, 3)) == 0:
        return block(name, start, end, draw(st.lists(st.integers(1, 40), min_size=1, max_size=length)), hub)
    p_min, span, switches = draw(st.integers(0, 20)), draw(st.integers(0, 20)), draw(st.integers(0, 1))
    running = draw(st.integers(1, length)) if switches else length
    energy = draw(st.integers(running * p_min, running * (p_min + span)))
    return flexible(name, start, end, p_min, p_min + span, energy, switches, hub)


def random_prices(seed):
    """Few levels, so that many schedules tie."""
    return np.random.default_rng(seed).choice([-1.0, 0, 1, 2, 3.5], 24)


@settings(max_examples=10)
@given(st.tuples(*(random_loads(name) for name in "abcd")), st.integers(0, 999))
def test_each_load_gets_the_bill_of_an_independent_milp(loads, seed):
    price = random_prices(seed)
    frame = plan(hub(loads, price, np.random.default_rng(seed).uniform(0, 90, 24)))["plan"]
    assert_loads_served(frame, loads)
    for row in loads:
        assert frame[f"load.A.{row['name']}"] @ price == pytest.approx(lowest_bill(row, price), abs=1e-3)


@pytest.mark.parametrize("switches", [0, 1])
def test_the_dispatch_chooses_among_equally_cheap_schedules(switches):
    demand = np.full(24, 90.0)
    demand[[11, 14]] = 20
    loads = [flexible("pump", 10, 16, 20 * switches, 40, 70, switches)]
    drawn = plan(hub(loads, np.ones(24), demand))["plan"]["load.A.pump"]
    assert list(drawn[[11, 14]]) == pytest.approx([35, 35], abs=1e-3)


@pytest.mark.parametrize("horizon", [1, 3])
def test_load_put_off_under_falling_prices_is_still_repaid(horizon):
    result = compare(hub(MIXED, FALLING, controller__horizon=horizon, run__days=2))
    frame = result["closed_loop"]
    assert_loads_served(frame, MIXED)
    assert frame["bill.A"].sum() == pytest.approx(result["open_loop"]["bill.A"].sum())
    assert list(frame["load.A.day"][15:20]) == pytest.approx([0, 10, 30, 30, 30], abs=MW)


def test_a_short_horizon_spreads_a_load_over_equally_priced_hours():
    frame = compare(hub([flexible("pump", 11, 20, 0, 50, 100)], np.ones(24), controller__horizon=2))[
        "closed_loop"
    ]
    assert list(frame["load.A.pump"][10:20]) == pytest.approx([10] * 10, abs=1e-3)


def test_energy_still_to_draw_is_reported_as_owed():
    frame = plan(hub(MIXED[:1], FALLING))["plan"]
    assert list(frame["owed"][6:21]) == pytest.approx([0, *[100] * 9, 90, 60, 30, 0, 0], abs=MW)


def test_failed_solves_still_serve_the_loads():
    result = compare(hub(MIXED, FALLING, solver__max_iterations=1, controller__horizon=4, run__days=2))
    assert result.summary["results"]["closed_loop"]["solver"]["failures"] > 0
    for policy in POLICIES:
        assert_loads_served(result[policy], MIXED)
        assert_balanced(result[policy])


class Erratic(Controller):
    def decide(self, observation):
        return {"load": np.random.default_rng(observation.step).uniform(-20, 60, len(MIXED))}


def test_the_plant_serves_the_loads_whatever_it_is_told():
    scenario = hub(MIXED, FALLING, run__days=3, controller__horizon=1, coordination__demand_response=False)
    assert_loads_served(compare(scenario, controllers={"erratic": Erratic()})["erratic"], MIXED)


def test_a_window_cut_short_by_the_clock_reports_what_it_missed():
    time = pd.date_range("2024-03-31", "2024-03-31 23:00", freq="h", tz="Europe/Berlin")
    series = pd.DataFrame({"time": time, "price": 1.0, "demand_hubA": 50.0})
    result = plan(hub([flexible("pump", 1, 4, 0, 10, 40)], FALLING, case__series=series))
    assert result["plan"]["load.A.pump"].sum() == pytest.approx(30)
    assert result.summary["results"]["plan"]["missed_mwh"] == pytest.approx(10)


def test_quarter_hours_give_the_hourly_bills():
    price = FALLING.repeat(4)
    result = compare(hub(MIXED, price, case__step_minutes=15, controller__horizon=4))
    for policy in POLICIES:
        assert_loads_served(result[policy], MIXED, per_hour=4)
        for row in MIXED:
            saving = lowest_bill(row, FALLING) - result[policy][f"load.A.{row['name']}"] @ price / 4
            # Only a load that switches off gains from finer steps.
            assert saving > 1 if row.get("can_switch_off") else saving == pytest.approx(0, abs=1e-3)


def test_an_undisturbed_day_matches_the_plan():
    results = compare(bundled("hubs3", disturbance=[])).summary["results"]
    assert results["closed_loop"]["objective"] == pytest.approx(results["open_loop"]["objective"], rel=1e-3)
    assert results["closed_loop"]["bill"] == pytest.approx(results["open_loop"]["bill"])


@pytest.mark.slow
def test_seven_disturbed_days_pass_the_audit(tmp_path):
    disturbances = [
        {"target": target, "kind": "uniform", "low": -size, "high": size}
        for target, size in (("demand", 0.03), ("heat", 0.1), ("price", 0.1), ("pv", 0.5))
    ]
    scenario = bundled("hubs3", run__days=7, disturbance=disturbances, controller__horizon=3)
    summary, frames = saved_runs(scenario, tmp_path)
    forecast = table("hubs3", "series")
    for policy, frame in frames.items():
        assert summary["results"][policy]["solver"]["failures"] == 0
        assert_balanced(frame)
        assert_units_within_limits(frame, UNITS)
        assert_loads_served(frame, table("hubs3", "loads"))
        made = family(frame, "heat").sum(axis=1) + frame["heat_unserved"] - frame["heat_surplus"]
        np.testing.assert_allclose(made, frame["heat_demand"], atol=MW)
        assert (frame["output.CHP1"] <= 247 - 8 / 45 * frame["heat.CHP1"] + MW).all()
        assert (frame["output.CHP2"] >= 70.2 / 60.6 * frame["heat.CHP2"] - 46.881188 - MW).all()
        np.testing.assert_allclose(family(frame, "hub_demand").sum(axis=1), frame["demand"], atol=MW)
        assert not np.allclose(frame["heat_demand"][:24], forecast.filter(like="heat").sum(axis=1))
        sunshine = family(frame, "renewable").sum(axis=1) + frame["spilled"]
        assert not np.allclose(sunshine[:24], forecast.filter(like="pv").sum(axis=1))


@settings(max_examples=4)
@given(st.data(), st.integers(1, 3), st.sampled_from(["centralised", "sequential", "isolated"]))
def test_random_hubs_keep_every_rule_in_any_order_of_rows(data, count, scheme):
    rng, hubs = np.random.default_rng(data.draw(st.integers(0, 999))), list("ABC"[:count])
    units = [
        unit(f"{at}{k}", rng.uniform(60, 120), rng.uniform(10, 30), rng.uniform(0, 15), hub=at)
        | {"cost_quad": 0.05, "ramp_up": rng.uniform(15, 60), "ramp_down": rng.uniform(15, 60)}
        for at in hubs
        for k in range(2)
    ]
    loads = [data.draw(random_loads("x", at)) for at in hubs]
    series = {"price": random_prices(count), "pv_hubA": rng.uniform(0, 30, 24)}
    series |= {f"demand_hub{at}": rng.uniform(50, 100, 24) for at in hubs}
    converters = [{"hub": at, "transformer_efficiency": rng.uniform(0.9, 1)} for at in hubs]

    def case(step):
        return small(
            units[::step],
            [0] * 24,
            model="hub-deed",
            series=series,
            tables={"hubs": converters[::step], "loads": loads[::step]},
            coordination={"scheme": scheme, "order": hubs},
            controller__horizon=4,
            solver__gap=1e-6,
            disturbance=[{"target": "demand", "kind": "uniform", "low": -0.1, "high": 0.1}],
        )

    result = compare(case(1))
    for policy in POLICIES:
        assert_balanced(result[policy])
        assert_units_within_limits(result[policy], pd.DataFrame(units))
        assert_loads_served(result[policy], loads)
    listed, backwards = (plan(case(step)).summary["results"]["plan"] for step in (1, -1))
    for key in ("objective", "bill"):
        assert backwards[key] == pytest.approx(listed[key], rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "field", "remedy"),
    [
        ([load("x", "time_shift", 1, 4)], "kind", "Did you mean 'time_shiftable'"),
        ([load("x", "fixed", 1, 4.5, p_max=5)], "window_end", "Enter one from 1 to 24"),
        ([load("x", "fixed", 0, 4, p_max=5)], "window_start", "Enter 1 or more"),
        ([load("x", "fixed", 1, 4)], "p_max", "Enter one"),
        ([load("x", "fixed", 1, 4, hub="B", p_max=5)], "hub", "Choose from: A"),
        ([block("x", 1, 4, [5]), block("x", 4, 8, [5])], "name", "Rename one"),
        ([block("x", 1, 4, [5]), block("x", 6, 8, [9])], "profile_mw", "Repeat it in each"),
        ([block("x", 1, 2, [5, 5, 5])], "profile_mw", "Widen it"),
        ([block("x", 1, 4, ["five"])], "profile_mw", "Write MW by hour"),
        ([flexible("x", 1, 4, 0, 5, 9), flexible("x", 5, 6, 8, 5, 9)], "p_min", "Correct one"),
        ([flexible("x", 1, 4, 0, 5, 21)], "daily_energy_mwh", "Change the energy"),
        ([flexible("x", 1, 4, 8, 10, 12, switches=1)], "daily_energy_mwh", "Change the energy"),
    ],
)
def test_a_bad_load_is_refused_with_its_place_and_remedy(rows, field, remedy, tmp_path):
    pd.DataFrame(rows).to_csv(tmp_path / "loads.csv", index=False)
    with pytest.raises(InputError, match=rf"loads\.csv.*row {len(rows) + 1}.*{field}.*{re.escape(remedy)}"):
        plan(hub(MIXED, FALLING, case__loads=tmp_path / "loads.csv"))


def test_shiftable_loads_need_whole_days():
    with pytest.raises(InputError, match="Run from midnight to midnight"):
        plan(hub(MIXED, FALLING[:20]))
