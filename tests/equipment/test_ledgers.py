"""Daily limits, on days that the run or the window sees in part."""

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from mpc import Block
from plant import Meter
from plant.timeline import Timeline
from tests.audit import POLICIES
from tests.builders import dotted, unit

CUSTOMER = {"name": "C", "k1": 0.0, "k2": 1.0, "theta": 0}


def stamped(start, hours, minutes=60, units=None, model="deed", series=None, tables=None, **overrides):
    time = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="Europe/Madrid")
    case = {"series": pd.DataFrame({"time": time, "demand": 100.0, **(series or {})})}
    case |= {"generators": pd.DataFrame(units or [unit("G", cost_quad=0.01)]), "step_minutes": minutes}
    case |= {key: pd.DataFrame(rows) for key, rows in (tables or {}).items()}
    return load_scenario({"model": model, "case": case}, dotted(overrides))


def daily(frame, column, minutes=60):
    return (frame.groupby("day")[column].sum() * minutes / 60).tolist()


def test_a_run_from_noon_pays_half_the_budget_in_each_half_day(shared_faults):
    result = compare(shared_faults / "results" / "noon-start")
    for policy in POLICIES:
        paid = result[policy].filter(like="incentive.").sum(axis=1).groupby(result[policy]["day"]).sum()
        assert paid.tolist() == pytest.approx([25_000, 25_000], rel=1e-6)


@pytest.mark.parametrize(
    ("start", "hours", "minutes", "shares"),
    [
        ("2024-06-03 18:00", 33, 60, [1 / 4, 1, 1 / 8]),
        ("2024-06-03 22:30", 3, 15, [1 / 16, 1 / 16]),
        ("2024-06-03 08:00", 6, 60, [1]),
        ("2024-03-31 12:00", 18, 60, [12 / 23, 1 / 4]),
        ("2024-10-26 20:00", 9, 30, [1 / 6, 5 / 25]),
    ],
)
@pytest.mark.parametrize("limit", ["energy", "budget"])
def test_a_part_of_a_day_gets_that_part_of_a_contract(start, hours, minutes, shares, limit):
    customer = CUSTOMER | ({"daily_limit_mwh": 120} if limit == "energy" else {})
    scenario = stamped(
        start,
        hours,
        minutes,
        model="gtdr-deed",
        series={"interruption_value": 5.0},
        tables={"customers": [customer]},
        case__daily_budget=120 if limit == "budget" else np.inf,
        controller__horizon=3,
    )
    result = compare(scenario)
    for policy in POLICIES:
        assert daily(result[policy], "curtailed.C", minutes) == pytest.approx(
            120 * np.array(shares), abs=1e-4
        )
        assert result.table.loc["regulation_mwh", policy] < 1e-3  # so plan and plant agree


def test_a_part_of_a_day_gets_that_part_of_the_cap():
    units = [unit("dirty", emission_linear=1.0), unit("clean", 40, 50, emission_linear=0.0)]
    frame = plan(stamped("2024-06-03 18:00", 18, units=units, case__daily_emission_cap=1200))["plan"]
    assert daily(frame, "emissions") == pytest.approx([360, 720], abs=1e-3)
    assert daily(frame, "excess_emissions") == pytest.approx([60, 120], abs=1e-3)


@pytest.mark.parametrize(("penalty", "paid"), [(20_000, [0, 0]), (10_000, [2500, 7500])])
def test_a_part_of_a_day_risks_that_part_of_the_penalty(penalty, paid):
    """Meeting the quota costs 30 x 20 an hour, which is 14,400 a day."""
    scenario = stamped(
        "2024-06-03 18:00",
        24,
        units=[unit("G")],
        series={"available_w": 50.0},
        tables={"renewables": {"name": ["W"], "tariff": [50]}},
        case__obligation=0.2,
        case__obligation_penalty=penalty,
    )
    assert daily(plan(scenario)["plan"], "obligation_penalty") == pytest.approx(paid)


def test_a_day_taken_out_of_a_run_keeps_its_share():
    timeline = Timeline.numbered(24, 60, first_step=18)
    assert set(timeline.part(timeline.days[0]).day_share) == {0.25}
    assert set(timeline[timeline.days[0]].day_share) == {1}


class Imports(Block):
    """A user's block with 240 MWh a day of free power, whose plant side knows only the whole limit."""

    def __init__(self, case):
        pass

    def meters(self):
        return [Meter("imported", total="imported_mwh")]

    def initial_state(self):
        return {"imported_today": np.zeros(1)}

    def build(self, window):
        power = window.variable("imported")
        left = window.left_today(240, "imported_today")
        window.constrain("daily_imports", window.days.total(power), upper=left, per=window.days)
        window.inject(power)
        window.move("imported", power)

    def apply(self, step):
        power = np.minimum(
            step.order("imported", np.zeros(1)), (240 - step.state["imported_today"]) / step.hours
        )
        step.inject(power)
        step.add("imported", power[0])
        step.book("imported_today", power)


def test_a_users_ledger_has_its_share_of_a_part_day_and_is_allotted_by_the_plan():
    demand = 100 + 50 * (np.arange(48) % 12 > 8)
    policies = {"planned": {"terminal": "plan"}}
    scenario = stamped(
        "2024-06-03 18:00", 24, 30, series={"demand": demand}, controller__horizon=2, policies=policies
    )
    result = compare(load_scenario(scenario, blocks=[Imports]))
    for policy in (*POLICIES, "planned"):
        assert daily(result[policy], "imported", 30) == pytest.approx([60, 180], abs=1e-4)
    assert result.table.loc["regret", "planned"] < 1e-3 < 10 < result.table.loc["regret", "closed_loop"]


def test_a_short_horizon_meets_the_obligation_by_day(shared_faults):
    figures = compare(shared_faults / "results" / "obligation-short-horizon").table["closed_loop"]
    assert figures["obligation_penalty"] == 0
    assert figures["objective"] == pytest.approx(166_310, abs=1)


def test_a_short_horizon_keeps_a_reachable_cap(shared_faults):
    table = compare(shared_faults / "results" / "cap-short-horizon").table
    assert table.loc["excess_emissions", "closed_loop"] == 0
    assert table.loc["objective", "closed_loop"] == pytest.approx(
        table.loc["objective", "open_loop"], rel=1e-6
    )


def sunny(start, hours, minutes, **overrides):
    """The sun is dearer than fuel, and the units' minimum leaves room for only 30 MW of it."""
    hour = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="Europe/Madrid").hour
    series = {
        "available_pv": np.select([(hour >= 11) & (hour < 14), (hour >= 7) & (hour < 18)], [150.0, 25.0], 0)
    }
    tables = {"renewables": {"name": ["PV"], "kind": ["pv"], "tariff": [60]}}
    units = [unit("G", p_min=70, cost_quad=0.01)]
    return stamped(
        start, hours, minutes, units, series=series, tables=tables, case__obligation=0.1, **overrides
    )


@pytest.mark.parametrize(
    ("start", "hours", "minutes", "horizon"),
    [("2024-06-03", 24, 30, 5), ("2024-06-03 09:00", 29, 60, 1), ("2024-10-27", 25, 60, 3)],
)
def test_a_short_horizon_meets_any_obligation_that_the_plan_meets(start, hours, minutes, horizon):
    table = compare(sunny(start, hours, minutes, controller__horizon=horizon)).table
    assert not table.loc["obligation_penalty"].any()
    assert table.loc["regret", "closed_loop"] < 1e-5 * table.loc["objective", "closed_loop"]


def in_proportion(name, actual, past, ahead):
    """It knows a dull day from its first hour, which the built-in corrections rightly doubt."""
    return ahead * (actual.sum() / past.sum() if past.any() else 1)


def test_a_short_horizon_makes_up_for_a_dull_day_and_gives_up_a_lost_one():
    def figures(factor):
        dull = [{"target": "PV", "kind": "scale", "factor": factor}]
        settings = {"controller__horizon": 2, "controller__forecast": in_proportion}
        return compare(sunny("2024-06-03", 24, 60, disturbance=dull, **settings)).table

    assert figures(0.85).loc["obligation_penalty", "closed_loop"] == 0
    lost = figures(0.3)["closed_loop"]
    assert lost["obligation_penalty"] == 100_000
    assert lost["renewable_mwh"] < 1


@pytest.mark.parametrize(
    ("start", "hours", "minutes"), [("2024-03-31", 23, 30), ("2024-06-03 06:00", 40, 60)]
)
@pytest.mark.parametrize("factor", [1, 1.02])
def test_a_short_horizon_keeps_any_cap_that_the_plan_keeps(start, hours, minutes, factor):
    """At the peak the clean unit is full, so those hours need far more than their share of the cap."""
    hour = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="Europe/Madrid").hour
    units = [unit("dirty", cost_quad=0.01, emission_linear=1.0), unit("clean", 100, 50, emission_linear=0.0)]
    scenario = stamped(
        start,
        hours,
        minutes,
        units,
        series={"demand": np.where((hour >= 17) & (hour < 21), 200.0, 80.0)},
        weights={"fuel": 1, "emission": 0},
        case__daily_emission_cap=600,
        controller__horizon=2,
        disturbance=[{"target": "demand", "kind": "scale", "factor": factor}],
    )
    table = compare(scenario).table
    assert table.loc["excess_emissions", "closed_loop"] == 0
    assert table.loc["regret", "closed_loop"] < 1e-5 * table.loc["objective", "closed_loop"]
