"""Demand response added to any model, alone and in pairs."""

import warnings
from itertools import combinations

import numpy as np
import pytest

from experiments import compare, load_scenario, plan
from experiments.scenario.bundled import bundled_names
from mpc.models import MODELS, PROGRAMMES
from plant import InputError, InputWarning
from tests.builders import bundled, small, unit

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

HOUR = np.arange(24)
PEAK = (HOUR >= 17) & (HOUR < 21)
DEMAND = np.where(PEAK, 160.0, 80.0)
EVENT = np.select([HOUR == 18, HOUR == 21], [-30, 20])
SERIES = {
    "price": 40.0,
    "period": np.where(PEAK, "peak", "rest"),
    "interruption_value": 0.0,
    "load_before_bus2": 30.0,
    "load_after_bus2": 30.0 + EVENT,
    "event": np.where((HOUR >= 18) & (HOUR <= 21), "evening", ""),
}
CUSTOMER = {"name": "C", "k1": 0.5, "k2": 10, "theta": 0, "daily_limit_mwh": 60}
ELASTICITY = [{"period": "peak", "peak": -0.3, "rest": 0.01}, {"period": "rest", "peak": 0.01, "rest": -0.1}]
STORE = {"name": "S", "power_mw": 10, "energy_mwh": 30, "round_trip_efficiency": 0.9}
NETWORK = {
    "buses": [{"bus": 1, "load_share": 0.25}, {"bus": 2, "load_share": 0.75}],
    "branches": [{"name": "L", "from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": 90}],
}


def system(model, programmes, customer=CUSTOMER, tables=None, units=None, series=None, **overrides):
    """It has the inputs of just the programmes that are in force."""
    having, tables, series = (
        {*MODELS[model].programmes, *programmes},
        dict(tables or {}),
        SERIES | (series or {}),
    )
    place = "hub" if model == "hub-deed" else "bus"
    if "contracts" in having:
        tables["customers"] = [customer | {place: 2}]
    if having & {"time_of_use", "emergency"}:
        tables["elasticity"] = ELASTICITY
    if "emergency" in having:
        overrides = {"emergency__incentive": 20} | overrides
    if "load_control" in having:
        overrides |= {"load_control__incentive": 5, "load_control__willingness": 40}
    if place == "hub":
        tables["hubs"] = [{"hub": 1}, {"hub": 2}]
        series |= {"demand_hub1": DEMAND / 4, "demand_hub2": DEMAND * 3 / 4}
    fleet = [each | {"cost_quad": 0.01} | (units or {}) for each in (unit("A", 110, 20), unit("B", 150, 60))]
    if tables.keys() & {"hubs", "buses"}:
        fleet = [each | {place: node} for node, each in enumerate(fleet, 1)]
    return small(fleet, DEMAND, model=model, series=series, tables=tables, programmes=programmes, **overrides)


def figures(scenario):
    return {k: v for k, v in plan(scenario).summary["results"]["plan"].items() if k != "solver"}


def assert_sound(scenario):
    """The plant meters what was planned, power balances, and no load is curtailed that is not there."""
    result = plan(scenario)
    frame, model = result["plan"], scenario.model
    np.testing.assert_allclose(frame[["control_effort", "unserved", "surplus"]], 0, atol=1e-3)
    net = sum(meter.supply * frame[meter.columns].sum(axis=1) for meter in model.meters.values())
    np.testing.assert_allclose(net, 0, atol=1e-3)
    assert (frame.filter(like="curtailed.").sum(axis=1) <= frame["demand"] + 1e-6).all()
    paid = frame.filter(regex=r"^incentive").to_numpy().sum()
    assert result.summary["results"]["plan"].get("incentive", 0) == pytest.approx(paid)
    return frame


@pytest.mark.parametrize(
    ("named", "base"),
    [
        ("gtdr-deed", "deed"),
        ("gtdr-pbdeed", "pbdeed"),
        ("tou-deed", "deed"),
        ("edrp-deed", "deed"),
        ("ro-dlc", "deed"),
    ],
)
def test_a_named_model_is_its_base_and_its_programme(named, base):
    whole = system(named, [])
    weights = {key: whole.weights[key] for key in ("fuel", "emission")}
    expected, found = figures(whole), figures(system(base, list(MODELS[named].programmes), weights=weights))
    assert found == {key: value for key, value in expected.items() if key != "emission_cost"}
    assert found != figures(system(base, [], weights=weights))


def makes_sense(model, programmes):
    having = {*MODELS[model].programmes, *programmes}
    return "time_of_use" not in having or not ("emergency" in having or MODELS[model].for_profit)


@pytest.mark.parametrize(
    "model",  # the others are these with a programme
    [pytest.param(name, marks=[pytest.mark.slow] * bool(each.programmes)) for name, each in MODELS.items()],
)
@pytest.mark.parametrize(
    "programmes",
    [
        *([name] for name in PROGRAMMES),
        *(pytest.param(list(pair), marks=pytest.mark.slow) for pair in combinations(PROGRAMMES, 2)),
    ],
    ids="+".join,
)
def test_every_model_takes_every_programme_or_says_why_not(model, programmes):
    if makes_sense(model, programmes):
        assert_sound(system(model, programmes))
    else:
        with pytest.raises(InputError, match=r"programmes: .*(same elasticity|another price)"):
            system(model, programmes)


@pytest.mark.parametrize("elastic", ["emergency", "time_of_use"])
def test_three_work_with_commitment_a_network_and_a_store(elastic):
    tables = NETWORK | {"storage": [STORE | {"bus": 2}]}
    units, chosen = {"p_min": 10, "start_cost": 50}, ["contracts", "load_control", elastic]
    frame = assert_sound(system("deed", chosen, tables=tables, units=units, commitment={}))
    assert frame["curtailed.C"].any()
    assert frame["shed.2"].any()
    assert frame["demand"][17] < frame["baseline"][17]


def test_they_work_where_units_are_committed_on_longer_steps(monkeypatch):
    monkeypatch.setattr("plant.equipment.commitment.settings.FINE_CHOICES", 0)
    chosen, units = ["contracts", "load_control", "emergency"], {"p_min": 10, "must_run": True}
    scenario = system("deed", chosen, tables=NETWORK, units=units, commitment={"step_minutes": 120})
    frame = compare(scenario)["closed_loop"]
    assert scenario.model.coarser is not None
    assert frame["curtailed.C"].any()
    np.testing.assert_allclose(frame[["control_effort", "unserved", "surplus"]], 0, atol=1e-3)


@pytest.mark.parametrize("scheme", ["isolated", "sequential"])
def test_hubs_that_balance_apart_take_them_too(scheme):
    chosen = ["contracts", "load_control", "emergency"]
    frame = assert_sound(system("hub-deed", chosen, coordination__scheme=scheme))
    assert frame["curtailed.C"].any()
    assert frame["demand"][17] < frame["baseline"][17]


@pytest.mark.parametrize("tables", [{}, {"storage": [STORE]}, NETWORK], ids=["bus", "store", "network"])
def test_no_megawatt_is_given_up_twice(tables):
    """Customers who are free and have no limit curtail all that the other two programmes leave to them."""
    free = CUSTOMER | {"k1": 0, "k2": 0, "daily_limit_mwh": np.inf}
    frame = assert_sound(system("deed", ["contracts", "load_control", "emergency"], free, tables))
    left, now = frame["demand"][17] / 160, frame.iloc[18]
    assert left < 0.95
    assert now["shed.2"] == pytest.approx(30 * left)
    assert now["demand"] == pytest.approx(130 * left)
    assert now["curtailed.C"] == pytest.approx(130 * left * (0.75 if tables is NETWORK else 1))
    assert now["incentive"] == pytest.approx(20 * 160 * (1 - left) + 5 * 30 * left)


def test_the_plant_curtails_only_the_load_that_turns_up():
    free = CUSTOMER | {"k1": 0, "k2": 0, "daily_limit_mwh": np.inf}
    less = [{"target": "demand", "kind": "uniform", "low": -0.5, "high": -0.4}]
    frame = compare(system("deed", ["contracts"], free, disturbance=less))["open_loop"]
    np.testing.assert_allclose(frame["curtailed.C"], frame["demand"])


def test_a_customer_at_a_bus_without_load_is_named():
    buses = [{"bus": 1, "load_share": 1}, {"bus": 2, "load_share": 0}]
    with pytest.warns(InputWarning, match="no load to curtail at the bus of C"):
        assert figures(system("deed", ["contracts"], tables=NETWORK | {"buses": buses}))["curtailed_mwh"] == 0


def test_load_control_leaves_a_sellers_price_and_profit_alone():
    found = figures(system("pbdeed", ["load_control"], series={"price_tou": 90.0}))
    assert found["revenue"] == pytest.approx(40 * found["generated_mwh"])
    assert found["profit"] == pytest.approx(found["revenue"] - found["fuel_cost"] - found["incentive"])
    assert found["customer_utility"] == pytest.approx(50 * (found["shed_mwh"] - found["rebound_mwh"]))


def test_an_added_programmes_money_counts_as_fuel_does():
    scenario = system("deed", ["load_control"], weights__fuel=2)
    assert scenario.weights == {"fuel": 2, "emission": 0.5, "demand_response": 2, "utility": 2}


def test_the_key_takes_a_list_or_the_command_lines_text():
    listed, typed = (
        bundled("gtdr6", model="deed", programmes=names) for names in (["contracts"], "contracts")
    )
    assert listed.fingerprint() == typed.fingerprint()
    with pytest.raises(InputError, match="Did you mean 'contracts'"):
        bundled("gtdr6", programmes=["contract"])
    with pytest.raises(InputError, match=r"deed \+ contracts needs a table for case\.customers"):
        plan(bundled("uc10", programmes=["contracts"]))


@pytest.mark.parametrize(
    ("header", "price"), [("(lb/MWh)", r"2,205 \$ a tonne"), ("", r"1 \$ for each unit")]
)
def test_default_weights_that_put_emissions_first_draw_a_warning(header, price):
    fleet = [unit("A", **{f"emission_linear {header}".strip(): 900})]
    with pytest.warns(InputWarning, match=rf"45\.0 times as much as fuel.*{price}"):
        small(fleet, [100])
    small(fleet, [100], weights={"fuel": 0.5, "emission": 0.5})


def test_no_bundled_case_draws_that_warning():
    with warnings.catch_warnings(record=True, action="always") as given:
        for name in bundled_names():
            load_scenario(name)
    assert not given
