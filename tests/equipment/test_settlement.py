"""Accounts, against sums by hand, a separate model and the lines' own shadow prices."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare, load_scenario, montecarlo, plan
from mpc import Controller
from plant import InputError, InputWarning
from tests.builders import bundled, interrupt, small, unit

MONEY = {"weights": {"fuel": 1, "emission": 0}}
SETTLED = {"settlement": {}, **MONEY}
EARNED = ["day_ahead_revenue", "real_time_revenue", "uplift"]
UNITS = [unit("A", 100, 10), unit("B", 100, 50)]


def each(frame, meter):
    return frame.filter(regex=rf"^{meter}\.").to_numpy()


def account(result, policy):
    return result["accounts"].set_index(["policy", "unit"]).loc[policy]


def replaying(scenario, **actual):
    steps = range(len(scenario.case.timeline))
    return load_scenario(scenario, {"case.actual": pd.DataFrame({"step": steps, **actual})})


def random_network(seed, buses, **overrides):
    """A tree with further branches. A dear unit at each bus keeps all load served."""
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(k), k) for k in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(rng.integers(buses))]
    shares, demand = rng.dirichlet(np.ones(buses)), rng.uniform(80, 200, 4)
    units = [unit(f"D{k}", 300, rng.uniform(60, 90), bus=f"b{k}", cost_quad=0.02) for k in range(buses)]
    units += [
        unit(f"C{k}", 150, rng.uniform(5, 30), bus=f"b{rng.integers(buses)}", cost_quad=0.05, cost_const=400)
        for k in range(2)
    ]
    tables = {
        "buses": [{"bus": f"b{k}", "load_share": share} for k, share in enumerate(shares)],
        "branches": [
            {"name": f"L{k}", "from_bus": f"b{a}", "to_bus": f"b{b}"}
            | {"reactance_pu": rng.uniform(0.05, 0.3), "limit_mw": rng.uniform(5, 40)}
            for k, (a, b) in enumerate(ends)
        ],
        "renewables": [{"name": "W", "bus": f"b{rng.integers(buses)}"}],
        "storage": [
            {"name": "S", "bus": "b0", "power_mw": 10, "energy_mwh": 30, "round_trip_efficiency": 0.9}
        ],
    }
    series = {"available_w": rng.uniform(0, 50, 4)}
    scenario = small(units, demand, series=series, tables=tables, **SETTLED, **overrides)
    return replaying(scenario, demand=demand * rng.uniform(0.85, 1.15, 4)), shares


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([15, 60]))
def test_load_pays_what_sellers_earn_plus_the_congestion_rent(seed, buses, minutes):
    """The open loop's regulation moves the flows away from those that were priced."""
    scenario, shares = random_network(seed, buses, case__step_minutes=minutes)
    result = compare(scenario)
    for policy, figures in result.summary["results"].items():
        frame, earned = result[policy], account(result, policy)[EARNED].sum()
        agreed = each(frame, "day_ahead_flow")
        rent = each(frame, "day_ahead_shadow_price") * agreed
        rent = (rent + each(frame, "shadow_price") * (each(frame, "flow") - agreed)).sum() * minutes / 60
        load, bought = np.outer(frame["demand"], shares), each(frame, "day_ahead_load")
        paid = each(frame, "day_ahead_price") * bought + each(frame, "nodal_price") * (load - bought)
        paid = paid.sum() * minutes / 60 + earned["uplift"]
        assert paid == pytest.approx(earned.sum() + rent, rel=1e-5)
        assert (figures["load_payment"], figures["congestion_rent"]) == pytest.approx(
            (paid, rent), abs=1e-5 * paid
        )


def test_prices_agree_with_a_separate_model():
    """Three buses in a ring, with shift factors in place of angles, a price on emissions and scarce reserve."""
    cost, emits, share = np.array([10, 25, 40]), np.array([1, 0.5, 0]), np.array([0.1, 0.2, 0.7])
    units = [
        unit(f"G{k}", 120, cost[k], bus=k, cost_quad=0.05, emission_linear=emits[k], ramp_up=ramp)
        for k, ramp in enumerate([600, 600, 60])
    ]
    lines = [
        {"name": f"L{a}{b}", "from_bus": a, "to_bus": b, "reactance_pu": 0.1, "limit_mw": limit}
        for a, b, limit in [(0, 1, 500), (1, 2, 500), (2, 0, 50)]
    ]
    tables = {"buses": [{"bus": k, "load_share": s} for k, s in enumerate(share)], "branches": lines}
    tables["reserves"] = [{"name": "R", "direction": "up", "minutes": 10, "requirement": 120}]
    result = plan(small(units, [200], tables=tables, case__emission_price=8, **SETTLED))

    output, reserve, load = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True), cp.Variable(3)
    net = output - load
    rows = [load == 200 * share, (net[0] - net[2]) / 3 <= 50, cp.sum(reserve) >= 120, cp.sum(net) == 0]
    rows += [output + reserve <= 120, reserve <= [100, 100, 10]]
    best = cp.Problem(cp.Minimize((cost + 8 * emits) @ output + 0.05 * cp.sum_squares(output)), rows).solve()
    nodal, line, held = (np.abs(row.dual_value) for row in rows[:3])
    assert min(line, held) > 1
    frame = result["plan"]
    assert result.table.loc["objective", "plan"] == pytest.approx(best)
    assert each(frame, "nodal_price")[0] == pytest.approx(nodal, rel=1e-4)
    assert each(frame, "shadow_price")[0] == pytest.approx([0, 0, -line], abs=1e-3)
    assert frame["reserve_price.R"][0] == pytest.approx(held, rel=1e-4)
    profit = (nodal - cost - 8 * emits - 0.05 * output.value) * output.value + held * reserve.value
    assert account(result, "plan")["profit"].to_numpy() == pytest.approx(profit, rel=1e-3)
    binding = result["congestion"].set_index("line")
    assert binding["binding_hours"].tolist() == [0, 0, 1]
    assert binding.loc["L20", "shadow_price"] == pytest.approx(line, rel=1e-4)


def test_uc10_has_its_reference_price_and_uplift():
    result = plan(bundled("uc10", settlement={}))
    accounts = account(result, "plan")
    assert result["plan"]["day_ahead_price.system"][11] == pytest.approx(26.2752, abs=1e-3)
    assert (accounts["uplift"].sum(), accounts["cost"].sum()) == pytest.approx(
        (33_225.41, 563_937.69), abs=0.5
    )
    assert result.table.loc["uplift", "plan"] == pytest.approx(accounts["uplift"].sum())


@pytest.mark.parametrize("committed", [{}, {"commitment": {}, "policies__often": {"commitment_every": 1}}])
def test_the_day_ahead_plan_stands_and_the_rest_is_paid_in_real_time(committed):
    """Each day's second half has 40 MW more than forecast, which takes B and its price."""
    keys = {"case__step_minutes": 720, "controller__forecast": "nominal", **committed, **SETTLED}
    result = compare(replaying(small(UNITS, [50, 80, 60, 90], **keys), demand=[50, 120, 60, 130]))
    for policy in {"closed_loop", "often"} & result.frames.keys():
        accounts = account(result, policy)
        assert accounts["day_ahead_revenue"].tolist() == pytest.approx([12 * 10 * 280, 0], abs=1e-2)
        assert accounts["real_time_revenue"].tolist() == pytest.approx([12 * 50 * 30, 12 * 50 * 50])
        assert accounts["profit"].tolist() == pytest.approx([12 * 40 * 30, 0], abs=1e-2)


def test_what_the_first_plan_does_not_reach_is_sold_in_real_time_and_a_rule_is_not_paid():
    class Priced(Controller):
        def decide(self, observation):
            return {"output": [50, 0], "marginal_price": 30}

    policies = {"myopic": {"horizon": 1}, "rule": {"rule": "self_consumption"}}
    result = compare(small(UNITS, [50, 50], policies=policies, **SETTLED), controllers={"own": Priced()})
    rows = [account(result, policy).loc["A", EARNED].tolist() for policy in ("myopic", "own", "rule")]
    np.testing.assert_allclose(rows, [[500, 500, 0], [0, 3000, 0], [0, 0, 0]], atol=1e-3)
    assert any("has no prices" in note for note in result.summary["notes"])


def test_load_pays_for_losses_and_not_for_what_is_unserved():
    result = plan(small(UNITS[:1], [50, 120], case__loss_constant=2, **SETTLED))
    assert result.table.loc["load_payment", "plan"] == pytest.approx(52 * 10 + 100 * 10_000)
    assert account(result, "plan")[EARNED].sum(axis=None) == pytest.approx(52 * 10 + 100 * 10_000)


def test_a_dc_line_earns_rent_and_the_grid_has_an_account():
    ends = {"from_bus": "a", "to_bus": "b"}
    tables = {
        "buses": [{"bus": "a", "load_share": 0}, {"bus": "b", "load_share": 1}],
        "branches": [{"name": "L", **ends, "reactance_pu": 0.1, "limit_mw": 20}],
        "dc_lines": [{"name": "D", **ends, "limit_mw": 10, "loss_share": 0.1}],
    }
    keys = {"case__grid": {"import_mw": 100, "bus": "b"}, "case__emission_price": 4, **SETTLED}
    series = {"import_price": 42, "import_emissions": 2}
    result = plan(small([unit("A", 100, 10, bus="a")], [60], series=series, tables=tables, **keys))
    figures = result.table.loc[["load_payment", "congestion_rent", "emission_charge"], "plan"]
    assert figures.tolist() == pytest.approx([60 * 50, 20 * 40 + 9 * 50 - 10 * 10, 31 * 8])
    assert account(result, "plan").loc["grid", ["energy_mwh", "cost"]].tolist() == pytest.approx(
        [31, 31 * 50]
    )


@pytest.mark.usefixtures("no_plots")
def test_accounts_survive_a_resume_and_reach_monte_carlo(tmp_path, monkeypatch):
    noise = [{"target": "demand", "kind": "ar1", "std": 0.2, "correlation_hours": 6}]
    scenario = small(UNITS, [70, 90, 110, 95], disturbance=noise, commitment={}, **SETTLED)
    interrupt(monkeypatch, scenario, "closed_loop", 2, tmp_path)
    compare(scenario, out=tmp_path)
    whole = compare(scenario)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "accounts.csv"), whole["accounts"], atol=1e-4)
    runs = montecarlo(scenario, 2, jobs=1)["runs"].set_index(["run", "policy"])
    assert runs.loc[(0, "closed_loop"), "load_payment"] == pytest.approx(
        whole.table.loc["load_payment", "closed_loop"]
    )


DIRTY = [
    unit("A", 100, 10, emission_linear=2, emission_quad=0.01),
    unit("B", 100, 50, p_min=10, start_cost=99),
]


@pytest.mark.parametrize("keys", [{"commitment": {}}, {"plant__regulation": "merit"}])
@pytest.mark.filterwarnings("ignore:.*start_cost")
def test_an_emission_price_acts_as_the_same_cost_in_the_fuel_would(keys):
    fuel = [unit("A", 100, 10 + 30 * 2, cost_quad=30 * 0.01), DIRTY[1]]
    priced, folded = (
        compare(replaying(small(units, [30, 150, 60], **keys, **more, **MONEY), demand=[45, 140, 70])).table
        for units, more in [(DIRTY, {"case__emission_price": 30}), (fuel, {})]
    )
    rows = [row for row in ("objective", "uplift") if row in priced.index]
    np.testing.assert_allclose(priced.loc[rows].astype(float), folded.loc[rows].astype(float), 1e-5, 1e-2)
    np.testing.assert_allclose(priced.loc["emission_charge"], 30 * priced.loc["emissions"])


def test_penalties_stay_above_a_priced_emission():
    scenario = small(DIRTY[:1], [50], case__emission_price=20_000, **MONEY)
    assert plan(scenario).table.loc["unserved_mwh", "plan"] == 0


def test_what_can_have_no_effect_is_named():
    with pytest.warns(InputWarning, match="emission_price is not used"):
        plan(small(UNITS, [50], case__emission_price=1))
    with pytest.raises(InputError, match=r"\[settlement\] has no keys"):
        small(UNITS, [50], settlement={"uplift": False})


@pytest.mark.parametrize("commitment", [None, {}])
def test_a_price_on_emissions_is_named_if_nothing_emits(commitment):
    with pytest.warns(InputWarning, match="nothing emits"):
        plan(small([unit("G", cost_quad=0.1)], [50], case__emission_price=3, commitment=commitment))
