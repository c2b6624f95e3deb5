"""Each baseline is what its name says."""

import pytest

from experiments import compare, montecarlo, value
from tests.builders import small, unit

DAYS = {"case__step_minutes": 240, "weights": {"fuel": 1, "emission": 0}}
TRIP = [{"target": "cheap", "kind": "outage", "start": 2, "steps": 10}]


def fleet(days=1, **overrides):
    """When the cheap unit trips, 100 MW go unserved until the spare one is committed."""
    units = [
        unit("cheap", 150, 10, initial_hours=8),
        unit("spare", 150, 30, p_min=20, cost_const=100, startup_cost=500, initial_hours=-8),
    ]
    settings = {"commitment": {"every": "day"}, "disturbance": TRIP, "run__days": days}
    return small(units, [100] * 6, **DAYS | settings | overrides)


@pytest.mark.parametrize("study", [compare, lambda scenario: montecarlo(scenario, 1), lambda s: value(s, 1)])
def test_a_rule_acts_on_the_present_step_unless_it_says_otherwise(study):
    tables = {
        "renewables": [{"name": "PV"}],
        "storage": [{"name": "B", "power_mw": 5, "energy_mwh": 20, "initial_mwh": 0}],
    }
    policies = {"rule": {}, "prompt": {"measurement": "current"}, "late": {"measurement": "delayed"}}
    scenario = small(
        [unit("G", 10, 50)],
        [2] * 6,
        series={"available_pv": [0, 4, 0, 4, 0, 0]},
        tables=tables,
        controller__measurement="delayed",
        policies={name: keys | {"rule": "self_consumption"} for name, keys in policies.items()},
        **DAYS,
    )
    objective = study(scenario).table.loc["objective"]
    assert (
        objective["rule"] == objective["prompt"] == pytest.approx(50 * 4 * 4)
    )  # 4 of 12 MW-steps are bought
    assert objective["late"] > objective["rule"]


@pytest.mark.parametrize("often", [{"controller__commitment_every": 1}, {"commitment": {"every": 1}}])
def test_a_daily_policy_plans_and_commits_once_a_day(often):
    table = value(fleet(2, policies__mine__every="day", **often), 1).table
    for name in ("day_ahead", "mine"):
        assert table.loc["unserved_mwh", name] == pytest.approx(100 * 4 * 4)  # from the trip until midnight
    assert table.loc["unserved_mwh", "closed_loop"] == pytest.approx(0, abs=1e-6)


def test_a_days_plan_does_not_trust_errors_that_do_not_last():
    noise = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 3}]
    daily = {"every": "day", "measurement": "delayed", "horizon": 36}
    settings = {"disturbance": noise, "plant__regulation_price": 20, "run__days": 5}
    result = value(small([unit("G")], [100] * 24, policies__trusting=daily, **settings), 6, jobs=1)
    regulation = result.table.loc["regulation_mwh"]
    assert regulation["day_ahead"] < 0.98 * regulation["trusting"]


@pytest.mark.parametrize(
    ("every", "expected"),
    [
        ("day", {"committing_again": 4}),
        (1, {"committing_again": 4}),
        (3, {"committing_again": 3, "committing_hourly": 1}),
    ],
)
def test_what_committing_again_gains_is_neither_measuring_nor_uncertainty(every, expected):
    result = value(fleet(commitment={"every": every}, plant__shortage_price=1000), 1)
    parts = result["parts"].set_index("part")["mean"]
    each_step = 4 * (100 * (1000 - 30) - 100)
    assert parts.filter(like="committing").to_dict() == pytest.approx(
        {name: steps * each_step for name, steps in expected.items()}, rel=2e-3
    )
    assert parts[["measuring", "looking_ahead", "uncertainty"]].abs().max() < 1
    assert "the myopic policy's commitment looks ahead too" in result.finding
