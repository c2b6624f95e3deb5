"""N-1 security, against sums by hand and a model that writes every row."""

import os

import numpy as np
import pandas as pd
import pytest

from experiments import compare, plan
from experiments.runs.runner import Runner
from plant import InputError, InputWarning
from tests.audit import family
from tests.builders import interrupt, small, unit
from tests.equipment.meshes import INSECURITY, STEPS, Mesh

pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in matmul")

slow = pytest.mark.slow
MONEY = {"weights": {"fuel": 1, "emission": 0}}
INSECURE = {"policies": {"insecure": {"security": False}}}
NOISE = {"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 3}
SEEDS = [pytest.param(seed, marks=[slow] * (seed > 0)) for seed in range(int(os.getenv("MESHES", "4")))]


def twins(demand=(150,), *, lines=None, dear=None, **overrides):
    """Two like lines bring cheap power to b. A spur goes on to c."""
    ends = {"name": ["one", "two", "spur"], "from_bus": ["a", "a", "b"], "to_bus": ["b", "b", "c"]}
    branches = ends | {"reactance_pu": 0.1, "limit_mw": [80, 80, 500]} | (lines or {})
    tables = {"buses": {"bus": ["a", "b", "c"], "load_share": [0, 0.5, 0.5]}, "branches": branches}
    units = [unit("cheap", 300, 10, bus="a"), unit("dear", 300, 30, bus="b") | (dear or {})]
    return small(units, demand, tables=tables, **{"case__contingencies": "all"} | MONEY | overrides)


def run(scenario, policy):
    runner = Runner(scenario)
    outcome = runner.run(0)[policy]
    assert not outcome.figures["solver"]["failures"]
    return outcome.figures, outcome.frame(runner.model)


@pytest.mark.parametrize(("emergency", "sent"), [([np.nan] * 3, 80), ([100, 110, np.nan], 100)])
def test_one_of_two_lines_must_carry_all(emergency, sent):
    scenario = twins(lines={"emergency_mw": emergency})
    frame = plan(scenario)["plan"].iloc[0]
    assert frame[["output.cheap", "insecurity"]].tolist() == pytest.approx([sent, 0], abs=1e-5)
    assert frame[["nodal_price.a", "nodal_price.b"]].tolist() == pytest.approx([10, 30])
    assert frame[["emergency_price.one", "emergency_price.two"]].sum() == pytest.approx(20)
    assert any("splits the network: spur" in note for note in scenario.case.notes)


def test_the_binding_outage_is_told():
    result = plan(twins(lines={"emergency_mw": [100, 110, np.nan]}, settlement={}))
    told = result["congestion"].set_index("line")
    np.testing.assert_allclose(told[["emergency_price", "outage_price"]], [[20, 0], [0, 20], [0, 0]])
    assert told["outage_binding_hours"].tolist() == [0, 1, 0] and not told["binding_hours"].any()
    assert result.table.loc["congestion_rent", "plan"] == pytest.approx(20 * 100)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_a_price_is_that_of_one_more_mw_where_a_contingency_begins_to_bind(method):
    frame = plan(twins([79, 80], solver__method=method))["plan"]
    np.testing.assert_allclose(frame["nodal_price.b"], [10, 30], atol=1e-4)


def test_both_policies_meet_the_same_meter():
    table = compare(twins(**INSECURE)).table
    figures = table.loc[["fuel_cost", "insecurity_mwh"], ["closed_loop", "insecure"]]
    np.testing.assert_allclose(figures.astype(float), [[80 * 10 + 70 * 30, 1500], [0, 2 * 70]], atol=1e-4)
    assert table.loc["objective", "insecure"] == pytest.approx(1500 + 140 * INSECURITY)


def test_load_is_served_before_security():
    figures = plan(twins(dear={"p_max": 50})).table["plan"]
    assert figures[["unserved_mwh", "insecurity_mwh"]].tolist() == pytest.approx([0, 2 * 20], abs=1e-5)


@slow
def test_security_spares_the_overload_that_a_slow_unit_cannot():
    trip = [{"target": "one", "kind": "outage", "start": 1, "steps": 1}]
    table = compare(twins([150] * 2, dear={"ramp_up": 20}, disturbance=trip, **INSECURE)).table
    assert table.loc["overload_mwh", ["closed_loop", "insecure"]].tolist() == pytest.approx([0, 50], abs=1e-4)


@slow
def test_nothing_is_gained_where_no_outage_would_overload_a_line():
    result = compare(twins([150, 120], lines={"emergency_mw": 500}, disturbance=[NOISE], **INSECURE))
    pd.testing.assert_frame_equal(result["closed_loop"], result["insecure"], atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [{}, {"curved": True}, {"committed": True}], ids=str)
def test_plans_agree_with_a_model_that_writes_every_row(seed, kind):
    mesh = Mesh(seed, **kind)
    figures = run(mesh.scenario(), "perfect_foresight")[0]
    assert figures["objective"] == pytest.approx(mesh.optimum(), rel=1e-6)
    assert figures["objective"] > mesh.optimum(secure=False) + 1


@slow
def test_nodal_prices_are_the_cost_of_more_load_in_that_model():
    mesh = Mesh(1)
    prices, least = family(run(mesh.scenario(), "perfect_foresight")[1], "nodal_price"), mesh.optimum()
    for step, bus in [(0, 1), (1, 3), (2, 4), (3, 2)]:
        more = 1e-3 * np.outer(np.eye(STEPS)[step], np.eye(mesh.buses)[bus])
        assert prices.iloc[step, bus] == pytest.approx((mesh.optimum(more=more) - least) / 1e-3, rel=1e-4)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_meter_agrees_with_a_power_flow_for_each_outage(seed):
    mesh = Mesh(seed)
    frame = run(mesh.scenario(**INSECURE), "insecure")[1]
    expected = [mesh.insecurity(step, flows) for step, flows in enumerate(family(frame, "flow").to_numpy())]
    np.testing.assert_allclose(family(frame, "insecurity"), expected, atol=1e-4)
    assert frame["insecurity"].sum() == pytest.approx(np.sum(expected)) != 0


@slow
@pytest.mark.parametrize("kind", [{}, {"curved": True}, {"committed": True}], ids=str)
def test_the_books_balance_and_the_rent_is_prices_times_flows(kind):
    mesh = Mesh(1, **kind)
    mesh.lines["shift_mw"] = 0
    result = compare(mesh.scenario(settlement={}, case__dc_lines=None))
    for policy, accounts in result["accounts"].groupby("policy"):
        earned = accounts[["day_ahead_revenue", "real_time_revenue", "uplift"]].sum(axis=None)
        paid, rent = result.table.loc[["load_payment", "congestion_rent"], policy]
        assert paid == pytest.approx(earned + rent)
    frame = result["perfect_foresight"]
    prices = sum(family(frame, key) for key in ("shadow_price", "emergency_price", "outage_price"))
    np.testing.assert_allclose((prices * family(frame, "flow")).sum(axis=1), frame["congestion_rent"], 1e-5)
    assert family(frame, "outage_price").any(axis=None)


@slow
def test_losses_give_the_same_optimum_by_either_method():
    mesh = Mesh(0, curved=True)
    losses = pd.DataFrame(2e-4 * np.eye(len(mesh.units)), columns=mesh.units["name"])
    usual, other = (
        run(mesh.scenario(case__losses=losses, solver__method=method), "closed_loop")[0]
        for method in ("auto", "ipopt")
    )
    assert usual["objective"] == pytest.approx(other["objective"], rel=1e-6)
    assert usual["loss_mwh"] > 1 and not usual["solver"]["fallbacks"]


@slow
@pytest.mark.parametrize("cvar", [0, 0.5])
def test_scenario_mpc_is_secure(cvar):
    controller = {"scenarios": 3, "cvar": cvar}
    frame = run(twins([150, 70, 130, 140], disturbance=[NOISE], controller=controller), "scenario_mpc")[1]
    np.testing.assert_allclose(frame["output.cheap"], frame["demand"].clip(upper=80), atol=1e-3)


@slow
def test_valve_points_are_secure():
    frame = plan(twins([150, 120], dear={"valve_amplitude": 20, "valve_frequency": 0.1}))["plan"]
    assert frame["output.cheap"].between(50, 80 + 1e-5).all()


@slow
def test_a_commitment_on_hourly_means_starts_a_unit_for_security():
    options = {"case__step_minutes": 30, "commitment": {"step_minutes": 60}, **INSECURE}
    result = compare(twins([60, 60, 120, 120], dear={"p_min": 20, "cost_const": 100}, **options))
    assert result["closed_loop"]["on.dear"].tolist() == [0, 0, 1, 1]
    assert not result["closed_loop"]["insecurity"].any() and not result["insecure"]["on.dear"].any()


@slow
@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("kind", [{}, {"curved": True}, {"committed": True}], ids=str)
def test_a_resumed_run_equals_an_unbroken_one(kind, tmp_path, monkeypatch):
    scenario = Mesh(3, **kind).scenario(controller={"horizon": 3})
    interrupt(monkeypatch, scenario, "closed_loop", 2, tmp_path)
    resumed = compare(scenario, out=tmp_path)["closed_loop"]
    pd.testing.assert_frame_equal(resumed, compare(scenario)["closed_loop"], check_exact=True)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"case__contingencies": ["onee"]}, r"'onee' is no branch in service.*one"),
        ({"case__contingencies": "one"}, r'contingencies.*give "all", or a list'),
        ({"case__contingencies": True}, r'contingencies.*give "all", or a list'),
        ({"case__buses": None, "case__branches": None}, r"needs a network.*Add case.buses"),
        ({"lines": {"emergency_mw": [5, -1, 5]}}, r"emergency_mw.*0 or more"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(overrides, message):
    with pytest.raises(InputError, match=message):
        _ = twins(**overrides).case


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"case__contingencies": ["SPUR"]}, "changes nothing, since the loss of any"),
        ({"lines": {"limit_mw": np.inf}}, "no branch has a limit"),
        ({"case__network": False}, "case.network is false"),
        ({"case__contingencies": None, "plant__insecurity_price": 200}, "insecurity_price is not used"),
        ({"case__contingencies": None, **INSECURE}, "security = false changes nothing"),
    ],
)
def test_what_has_no_effect_is_named(overrides, message):
    with pytest.warns(InputWarning, match=message):
        compare(twins(**overrides))
