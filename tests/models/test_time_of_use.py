"""Time-of-use tariffs on the two systems of Nwulu and Xia (2015), and on small random ones."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare, plan, reproduce
from experiments.papers import time_of_use as paper
from experiments.papers.comparison import published
from experiments.scenario.bundled import BUNDLED
from plant.errors import InputError
from tests.audit import (
    MW,
    POLICIES,
    assert_balanced,
    assert_losses,
    assert_no_negative_regret,
    assert_units_within_limits,
    saved_runs,
    table,
)
from tests.builders import bundled, small, unit

CASES = ("tou6", "tou10")
TRIPLE = ["fuel_cost", "emissions", "loss_mwh"]
EXACT = {
    ("tou6", 0): (342_989.4, 30_994.9, 339.19),
    ("tou6", 0.5): (339_293.7, 32_481.4, 356.22),
    ("tou6", 1): (337_471.5, 37_531.8, 387.08),
    ("tou10", 0): (1_054_239.5, 248_241.6, 1_321.57),
    ("tou10", 0.5): (1_049_491.6, 249_896.8, 1_322.78),
    ("tou10", 1): (1_032_290.4, 358_628.3, 1_408.74),
}
# The utility's first plan, the peak before and after, the mean price changes, and the customers' bill.
FIRST_ROUND = {
    "tou6": ((339_072.4, 31_695.5, 347.81), (1_445, 1_366.1), (0.248, -0.262, 0.001), 13_382.7e3),
    "tou10": ((1_049_927.6, 238_003.3, 1_304.89), (2_220, 2_113.0), (0.144, -0.122, -0.186), 19_272.0e3),
}


@cache
def planned(case):
    return plan(bundled(case))


@cache
def reproduced(case):
    """Three of the table's weights, which keeps it light."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "published", lambda *names: published(*names)[::5])
        patch.setattr(paper, "RESPONSE_WEIGHTS", (0.5,) if case == "tou6" else (0.5, 1.0))
        return reproduce(case)


def figures(result):
    return result.summary["results"]["plan"]


@pytest.mark.parametrize("case", CASES)
def test_frozen_losses_give_the_published_rows(case):
    ours = reproduced(case)[f"{case}_frozen"]["ours"].to_numpy().reshape(-1, 3)
    theirs = published(case, "weight_sweep")[::5][["deed_cost_r", "deed_emission_lb", "deed_loss_mwh"]]
    assert (np.abs(ours - theirs) <= [10, 10, 1]).all(axis=None)


@pytest.mark.parametrize("case", CASES)
def test_reproduce_shows_exact_losses_winning_and_names_the_stand_ins(case):
    result = reproduced(case)
    assert (result[f"{case}_exact"]["difference_pct"] < 0).all()
    assert len(result[f"{case}_demand_response"]) == 3
    assert any("they must draw" in note for note in result.summary["notes"]) == (case == "tou10")
    assert any(note.startswith("Stand-ins") for note in result.summary["notes"])


def test_reproduce_draws_its_plots(tmp_path):
    reproduced("tou6").save(tmp_path)
    assert {path.stem for path in tmp_path.rglob("*.png")} == {"tou6_front", "tou6_tariff"}


@pytest.mark.parametrize(("case", "weight"), EXACT)
def test_exact_losses(case, weight):
    ours = figures(plan(bundled(case, model="deed", weights__fuel=weight, weights__emission=1 - weight)))
    for key, expected in zip(TRIPLE, EXACT[case, weight], strict=True):
        assert ours[key] == pytest.approx(expected, rel=1e-3 if (key, weight) == ("emissions", 1) else 1e-4)


@pytest.mark.parametrize("case", CASES)
def test_the_first_round(case):
    totals, peaks, changes, bill = FIRST_ROUND[case]
    first, hours = planned(case)["tariff_rounds"].iloc[0], planned(case)["tariff_history"].query("round == 1")
    assert list(first[TRIPLE]) == pytest.approx(totals, rel=1e-4)
    assert list(hours[["baseline", "forecast"]].max()) == pytest.approx(peaks, abs=0.5)
    means = hours.groupby("period")["price_change"].mean()
    assert list(means[["peak", "standard", "off_peak"]]) == pytest.approx(changes, abs=0.005)
    assert first["bill"] == pytest.approx(bill, rel=5e-4)
    assert (hours["load"] <= hours["forecast"] + MW).all()


@pytest.mark.parametrize(("case", "peak"), [("tou6", 1_403.7), ("tou10", 2_166.4)])
def test_a_narrower_band_cuts_the_peak_less(case, peak):
    rounds = plan(bundled(case, tariff__price_band=0.25, case__customer_loads=None))["tariff_rounds"]
    assert rounds["forecast_peak_mw"][0] == pytest.approx(peak, abs=0.5)


@pytest.mark.parametrize(("case", "energy"), [("tou6", 26_945), ("tou10", 38_390)])
def test_the_history_ends_when_the_load_repeats_and_that_load_is_dispatched(case, energy):
    result = planned(case)
    rounds, history = result["tariff_rounds"], result["tariff_history"]
    assert list(rounds["round"]) == [1, 2]
    first, second = (hours.reset_index() for _, hours in history.groupby("round"))
    for hours, (_, summary) in zip((first, second), rounds.iterrows(), strict=True):
        assert list(hours["hour"]) == list(range(1, 25))
        assert_utility_rules_kept(hours)
        assert summary["bill"] == pytest.approx(hours["price"] @ hours["load"])
        assert 0.5 <= summary["gain"] <= 2
        np.testing.assert_allclose(result["plan"]["demand"], hours["load"])
    np.testing.assert_allclose(result["plan"]["tariff"], second["price"])
    assert figures(result)["demand_mwh"] == pytest.approx(energy)
    assert figures(result)["bill"] == pytest.approx(rounds["bill"][1])


def assert_utility_rules_kept(hours, band=0.5):
    before = hours["price"] / (1 + hours["price_change"]) @ hours["baseline"]
    assert hours["price_change"].abs().max() <= band + 1e-6
    assert hours["price"] @ hours["forecast"] <= before * (1 + 1e-6)
    assert hours["forecast"].sum() >= hours["baseline"].sum() * (1 - 1e-6)


def test_the_order_of_rows_does_not_pick_among_tied_schedules():
    backwards = {f"case__{name}": table("tou6", name)[::-1] for name in ("generators", "customer_loads")}
    frame = plan(bundled("tou6", **backwards))["plan"]
    np.testing.assert_allclose(frame["demand"], planned("tou6")["plan"]["demand"])


def test_a_cap_below_the_inflexible_load_is_explained():
    with pytest.raises(
        InputError, match=r"in hour 1 they must draw 1,050 MW and the cap is 1,036 MW\. Raise"
    ):
        plan(bundled("tou10", tariff__price_band=0))


def test_caps_that_hold_too_little_energy_are_explained():
    loads = pd.DataFrame({"load": list("abc"), "power_mw": 600, "window_hours": "1-24", "run_hours": 20})
    with pytest.raises(InputError, match=r"they need 36,000 MWh and the caps sum to 27,622 MWh\. Raise"):
        plan(bundled("tou6", case__customer_loads=loads))


def test_without_customer_loads_the_utilitys_forecast_is_dispatched():
    result = plan(bundled("tou6", case__customer_loads=None))
    assert len(result["tariff_rounds"]) == 1
    np.testing.assert_allclose(result["plan"]["demand"], result["tariff_history"]["forecast"])
    assert [figures(result)[key] for key in TRIPLE] == pytest.approx(FIRST_ROUND["tou6"][0], rel=1e-4)


def test_quarter_hours_keep_an_hourly_tariff():
    def in_steps_of(minutes):
        day = table("tou6", "series").drop(columns="hour")
        series = day.loc[day.index.repeat(60 // minutes)].to_dict("list")
        tables = {name: table("tou6", name) for name in ("elasticity", "customer_loads")}
        units, demand = [unit("G", 1500, 8, cost_quad=0.002)], series.pop("demand")
        return plan(
            small(units, demand, model="tou-deed", series=series, tables=tables, case__step_minutes=minutes)
        )

    hourly, result = in_steps_of(60), in_steps_of(15)
    np.testing.assert_allclose(result["plan"]["tariff"], hourly["plan"]["tariff"].repeat(4), rtol=1e-3)
    for key in ("objective", "demand_mwh", "bill"):
        assert figures(result)[key] == pytest.approx(figures(hourly)[key], rel=1e-3)
    assert_balanced(result["plan"])


def test_the_plants_elasticity_may_differ_from_the_utilitys():
    factor = 1.5
    result = compare(
        bundled("tou6", disturbance=[{"target": "elasticity", "kind": "scale", "factor": factor}])
    )
    expected = planned("tou6")["plan"]
    for policy in POLICIES:
        frame = result[policy]
        shift = frame["demand"] - frame["baseline"]
        np.testing.assert_allclose(shift, factor * (expected["demand"] - expected["baseline"]), atol=MW)
        np.testing.assert_allclose(frame["tariff"], expected["tariff"])
    results = result.summary["results"]
    assert results["closed_loop"]["regulation_mwh"] < 0.01 * results["open_loop"]["regulation_mwh"]
    assert results["closed_loop"]["regret"] < results["open_loop"]["regret"]


def test_seven_disturbed_days_pass_the_audit(tmp_path):
    case = "tou6"
    summary, frames = saved_runs(bundled(case, run__days=7, controller__horizon=6), tmp_path)
    assert_no_negative_regret(summary)
    for frame in frames.values():
        assert_balanced(frame)
        assert_units_within_limits(frame, table(case, "generators"))
        assert_losses(frame, table(case, "loss_b"))
        np.testing.assert_allclose(frame["tariff"], np.tile(planned(case)["plan"]["tariff"], 7))
        np.testing.assert_allclose(frame["bill"], frame["tariff"] * frame["demand"])


def test_each_day_has_a_tariff_for_its_own_forecast():
    day = table("tou6", "series")
    series = pd.concat([day, day.assign(demand=day["demand"][::-1].to_numpy())]).assign(hour=range(1, 49))
    result = plan(bundled("tou6", case__series=series, case__customer_loads=None))
    history = result["tariff_history"]
    np.testing.assert_allclose(result["plan"]["tariff"], history["price"])
    assert list(history["day"]) == [0] * 24 + [1] * 24
    assert not np.allclose(history["price"][:24], history["price"][24:])


@settings(max_examples=4)
@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from([0, 0.2, 0.5]), st.booleans())
def test_random_systems_keep_every_rule_in_any_order_of_rows(seed, count, band, scheduled):
    rng = np.random.default_rng(seed)
    units = [
        unit(f"G{k}", 300 / count, rng.uniform(10, 30), rng.uniform(0, 10), cost_quad=rng.uniform(0.01, 0.1))
        | {"ramp_up": rng.uniform(60, 120), "ramp_down": rng.uniform(60, 120)}
        for k in range(count)
    ]
    demand, period = rng.uniform(150, 200, 24), rng.choice(["peak", "off_peak", "standard"], 24)
    series = {"period": period, "price": np.where(period == "peak", 90.0, 40.0)}
    loads = pd.DataFrame(
        {
            "load": list("abc"),
            "power_mw": [90, *rng.uniform(5, 20, 2)],
            "run_hours": [24, *rng.integers(0, 9, 2)],
        }
    ).assign(window_hours=["1-24", "8-20", "21-6"])
    tables = {"elasticity": table("tou6", "elasticity")} | ({"customer_loads": loads} if scheduled else {})

    def case(step):
        return small(
            units[::step],
            demand,
            model="tou-deed",
            series=series,
            tables={name: rows[::step] for name, rows in tables.items()},
            tariff__price_band=band,
            controller__horizon=4,
            disturbance=[{"target": "demand", "kind": "uniform", "low": -0.1, "high": 0.1}],
        )

    result, backwards = compare(case(1)), compare(case(-1))
    for _, hours in result["tariff_history"].groupby("round"):
        assert_utility_rules_kept(hours, band)
        if scheduled:
            assert hours["load"].sum() == pytest.approx(loads["power_mw"] @ loads["run_hours"])
    assert not any(frame.isna().any(axis=None) for frame in result.frames.values())
    for policy in POLICIES:
        assert_balanced(result[policy])
        assert_units_within_limits(result[policy], pd.DataFrame(units))
        for key in ("objective", "bill"):
            assert backwards.table[policy][key] == pytest.approx(result.table[policy][key], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "field", "value", "message"),
    [
        ("customer_loads", "window_hours", "6 to 9", r"row 3.*window_hours.*Write hours 1 to 24"),
        ("customer_loads", "window_hours", "0-23", r"row 3.*window_hours.*Write hours 1 to 24"),
        ("customer_loads", "window_hours", "1-6", r"row 3.*run_hours.*Give whole hours"),
        ("customer_loads", "load", 1, r"row 3.*load.*Rename one"),
        ("customer_loads", "power_mw", -4, r"row 3.*power_mw.*Enter more than 0"),
        ("series", "period", "offpeak", r"step 1.*period.*Did you mean 'off_peak'"),
        ("series", "price_r_per_kwh", 0, r"step 1.*price.*Enter"),
        ("series", "demand", 0, r"step 1.*demand.*Enter"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_remedy(name, field, value, message, tmp_path):
    rows = table("tou6", name)
    rows.loc[1, field] = value
    rows.to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(InputError, match=rf"{name}\.csv.*{message}"):
        plan(bundled("tou6", **{f"case__{name}": tmp_path / f"{name}.csv"}))


def test_class_shares_must_sum_to_one():
    with pytest.raises(InputError, match="must sum to 1"):
        plan(bundled("tou6", tariff__night_share=0.5))


def test_a_part_day_that_cannot_hold_the_customers_loads_says_so():
    morning = pd.read_csv(BUNDLED / "tou6" / "series.csv").head(10)
    with pytest.raises(InputError, match=r"only 10 hours of this day.*Give whole days"):
        plan(bundled("tou6", case__series=morning))
