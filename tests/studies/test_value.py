import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments import compare, load_result, montecarlo, sweep, value
from mpc import Controller
from plant import InputError, InputWarning
from tests.builders import small, unit

NOISE = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 12}]
UNITS = [unit("slow", 300, 10, cost_quad=0.02, ramp_up=8, ramp_down=8), unit("fast", 300, 40, cost_quad=0.1)]


def swinging(days=1, **overrides):
    """Days of six steps, on which the cheap unit cannot follow the load."""
    settings = {
        "case__step_minutes": 240,
        "run__days": days,
        "disturbance": NOISE,
        "plant__regulation_price": 5,
    }
    return small(UNITS, [150, 160, 240, 250, 230, 120], **settings | overrides)


def objectives(result):
    return result["runs"].pivot_table(index="run", columns="policy", values="objective", sort=False)


class Flat(Controller):
    def decide(self, observation):
        return {"output": [120, 60]}


@pytest.fixture(scope="module")
def three_days():
    return value(swinging(3, policies__short__horizon=2), 6, jobs=1, controllers={"flat": Flat()})


def test_the_parts_are_paired_differences_that_add_up_to_the_gap(three_days):
    parts, wide = three_days["parts"].set_index("part"), objectives(three_days)
    ladder = ["open_loop", "day_ahead", "myopic", "closed_loop"]
    assert list(three_days.table) == [*ladder, "closed_loop_delayed", "short", "flat", "perfect_foresight"]
    pairs = [*zip(ladder, [*ladder[1:], "perfect_foresight"], strict=True)]
    pairs += [("open_loop", "perfect_foresight"), ("closed_loop_delayed", "closed_loop")]
    for (_, row), (before, after) in zip(parts.iterrows(), pairs, strict=True):
        interval = stats.ttest_rel(wide[before], wide[after]).confidence_interval()
        assert (row["ci_low"], row["ci_high"]) == pytest.approx(tuple(interval))
    assert parts["mean"].iloc[:4].sum() == pytest.approx(parts.loc["gap", "mean"])
    assert "than short" in three_days.finding
    assert "than flat" in three_days.finding


def test_each_rung_is_a_policy_that_a_user_could_name(three_days):
    named = {
        "day_ahead": {"every": "day", "measurement": "delayed", "forecast": "auto"},
        "myopic": {"horizon": 1},
        "closed_loop_delayed": {"measurement": "delayed"},
    }
    direct = montecarlo(swinging(3, policies=named), 2, jobs=1)
    pd.testing.assert_frame_equal(objectives(direct), objectives(three_days).loc[:1, list(direct.table)])
    assert three_days.summary["results"]["day_ahead"]["solver"]["solves"] == 3 * 6
    assert three_days["myopic"]["fuel_cost"].sum() * 4 == pytest.approx(three_days["runs"]["fuel_cost"][2])


def test_the_day_ahead_plan_looks_past_midnight():
    """Demand leaps at midnight, which a plan that stops there meets with the dear unit."""
    demand, settings = [240, 240, 240, 200, 200, 200], {"case__step_minutes": 240, "run__days": 2}
    units = [unit("slow", 300, 10, ramp_up=4), unit("fast", 300, 40)]
    scenario = small(
        units,
        demand,
        plant__surplus_price=0,
        controller__horizon="day",
        policies__to_midnight__every="day",
        **settings,
    )
    regret = value(scenario, 1).table.loc["regret"]
    assert regret["day_ahead"] == pytest.approx(0, abs=1e-2)
    assert regret["to_midnight"] > 100


def test_a_late_controller_is_set_beside_a_prompt_one():
    late = value(swinging(controller__measurement="delayed"), 2, jobs=1)
    pd.testing.assert_frame_equal(late["parts"], value(swinging(), 2, jobs=1)["parts"])
    assert "day_ahead" not in late.table
    assert late["parts"].set_index("part").loc["late_measurement", "mean"] > 0
    assert "here it is closed_loop_delayed" in " ".join(late.summary["notes"])


def test_a_replayed_day_is_one_draw_however_often_it_is_run():
    actual = {"actual": {"step": range(6), "demand": [160, 150, 260, 240, 230, 100]}}
    with pytest.warns(InputWarning, match="One is enough"):
        finding = value(swinging(disturbance=[], tables=actual), 2, jobs=1).finding
    assert "95%" not in finding
    assert finding.endswith("so it has no interval.")


def test_durations_in_hours_give_what_steps_give():
    hours, steps = ({"horizon": a, "every": b} for a, b in (("12h", "8h"), (3, 2)))
    assert value(swinging(2, controller=hours), 1).finding == value(swinging(2, controller=steps), 1).finding


def test_a_scenarios_own_rung_is_used_and_named():
    result = value(swinging(policies__myopic__horizon=24), 1)
    assert result["parts"].set_index("part").loc["looking_ahead", "mean"] == 0
    assert "myopic is as the scenario's [policies.myopic] defines it." in result.summary["notes"]
    with pytest.raises(InputError, match="already a 'myopic'"):
        value(swinging(), 1, controllers={"myopic": Flat()})


def test_it_grows_and_keeps_its_folder_to_itself(tmp_path, no_plots):
    first = value(swinging(), 2, jobs=1, out=tmp_path)
    grown, fresh = value(swinging(), 3, jobs=1, out=tmp_path), value(swinging(), 3, jobs=1)
    pd.testing.assert_frame_equal(grown["runs"].iloc[:10], first["runs"])
    for name in ("parts", "paths", "myopic"):
        pd.testing.assert_frame_equal(load_result(tmp_path)[name], fresh[name], check_dtype=False)
    with pytest.raises(InputError, match="different scenario or study"):
        montecarlo(swinging(), 3, jobs=1, out=tmp_path)


def test_redispatch_is_the_distance_of_the_set_points_from_the_open_loops():
    result = compare(swinging(plant__regulation_band=0), controllers={"flat": Flat()})
    planned = result["open_loop"].filter(like="output.")  # with no regulation, these are its set-points
    moved = result.table.loc["redispatch_mwh"]
    assert moved["open_loop"] == 0
    assert moved["flat"] == pytest.approx(4 * (planned - [120, 60]).abs().to_numpy().sum())
    closed = result["closed_loop"].filter(like="output.")
    assert moved["closed_loop"] == pytest.approx(4 * (planned - closed).abs().to_numpy().sum())


def test_a_sweep_keeps_its_runs_and_gives_intervals():
    result = sweep(swinging(), "policies.mine.horizon", [1, 6], runs=4, jobs=1, controllers={"flat": Flat()})
    runs = result["runs"].query("policy == 'mine' and value == 1")["objective"]
    row = result.table.query("policy == 'mine' and value == 1").iloc[0]
    interval = stats.t.interval(0.95, 3, runs.mean(), stats.sem(runs))
    np.testing.assert_allclose([row["objective_ci_low"], row["objective_ci_high"]], interval)
    assert len(result["runs"]) == 2 * 4 * 5
    assert result.finding.startswith("For mine, policies.mine.horizon = 6 in place of 1 saves $")
    assert "The weighted objective of mine runs from" in result.finding
    assert "Against the closed loop it is worse at 1 value and no different at 1 value." in result.finding


def test_a_rule_joins_every_study_under_its_name():
    tables = {"storage": [{"name": "B", "power_mw": 20, "energy_mwh": 100}]}
    scenario = swinging(tables=tables, policies__meter__rule="self_consumption")
    one = compare(scenario, predictions=True)
    assert one.finding.startswith("Against meter")
    assert "meter" not in set(one["predictions"]["policy"])
    for study in (value(scenario, 1), sweep(scenario, "controller.horizon", [2])):
        assert "Against meter" in study.finding
        assert (
            study["runs"].query("policy == 'meter'")["objective"].item()
            == one.table.loc["objective", "meter"]
        )
