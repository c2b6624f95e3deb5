"""What a store's last level costs or earns, worked out by hand."""

import numpy as np
import pytest

from experiments import Episode, compare, plan
from plant import InputWarning
from tests.builders import small, unit
from tests.equipment.test_grid import FUEL_ONLY, site

STORE = {"name": "B", "power_mw": 4, "energy_mwh": 8}
RULE = {"policies__rule__rule": "self_consumption"}


def stepped(scenario, powers):
    """The figures of a policy that orders these powers, beside those of perfect foresight."""
    episode = Episode(scenario)
    for power in powers:
        episode.step({"storage": [power]})
    results = episode.result().summary["results"]
    return results["episode"], results["perfect_foresight"]


def fleet(demand, store=STORE, **overrides):
    units = [unit("base", 10, 20), unit("peak", 10, 50), unit("standby", 10, 900)]
    return small(units, demand, tables={"storage": [store]}, **{"weights": FUEL_ONLY} | overrides)


@pytest.mark.parametrize(("demand", "price"), [([5, 5], 20), ([15, 5], 50), ([5, 35], 900)])
@pytest.mark.parametrize("weight", [0.5, 1])
def test_a_deficit_costs_the_dearest_power_that_the_run_needed(demand, price, weight):
    scenario = fleet(demand, STORE | {"charge_efficiency": 0.8}, weights={"fuel": weight, "emission": 0})
    figures, _ = stepped(scenario, [0, 2])
    assert (figures["storage_deficit_mwh"], figures["refill_cost"]) == pytest.approx((2, 2 / 0.8 * price))


def test_a_level_that_was_asked_for_is_a_requirement():
    figures, _ = stepped(fleet([5, 5], STORE | {"final_mwh": 4}), [0, 2])
    assert figures["objective"] - figures["fuel_cost"] == pytest.approx(2 * 5000)


@pytest.mark.parametrize(("prices", "worth"), [([30, 70], 0.5 * (30 - 4)), ([-5, 70], 0)])
def test_what_is_left_over_earns_the_cheapest_price(prices, worth):
    store = STORE | {"discharge_efficiency": 0.5, "cycle_cost": 4}
    figures, _ = stepped(site([1, 1], prices, {"storage": [store]}, -10), [0, -3])
    assert figures["refill_cost"] == pytest.approx(-3 * worth)


def test_energy_that_was_given_away_earns_nothing():
    figures = plan(fleet([5], STORE | {"power_mw": 1, "final_mwh": 0})).table["plan"]
    assert figures["objective"] == pytest.approx(4 * 20)


def test_no_penalty_is_paid_to_reach_a_default_level():
    """The refill would have to ramp the unit up through a surplus."""
    units = [unit("G", 20, ramp_up=1, initial_output=4)]
    trip = [{"target": "B", "kind": "outage", "start": 1, "steps": 1}]
    scenario = small(units, [7, 5, 7], tables={"storage": [STORE]}, weights=FUEL_ONLY, disturbance=trip)
    figures = compare(scenario).table["perfect_foresight"]
    assert [figures["surplus_mwh"], figures["refill_cost"]] == pytest.approx([0, 3 * 20], abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_no_way_of_ending_beats_a_plan_that_keeps_the_level(seed):
    rng = np.random.default_rng(seed)
    store = STORE | {"round_trip_efficiency": rng.choice([0.8, 1])}
    prices, grid = rng.uniform(20, rng.choice([20, 90]), 6), {"demand_charge": rng.choice([0, 300, 15_000])}
    demand = rng.choice([0, 1]) * np.sort(rng.uniform(0, 3, 6)) + 4
    scenario = site(demand, prices, {"storage": [store]}, prices - 1, grid)
    assert plan(scenario)["plan"]["level.B"].iloc[-1] == pytest.approx(4, abs=1e-5)
    shaving = [np.maximum(demand - demand.max() + depth, 0) for depth in (0.3, 0.6, 2)]
    for powers in [*shaving, [0] * 5 + [4], 4 * (prices == prices.max()), -4 * (prices == prices.min())]:
        figures, foresight = stepped(scenario, powers)
        assert figures["objective"] >= foresight["objective"] * (1 - 1e-6)


@pytest.mark.parametrize("final", [{}, {"final_mwh": 4}])
def test_a_rule_sets_no_peak_on_a_flat_load(final):
    result = compare(
        site([4] * 24, 200, {"storage": [STORE | final]}, grid={"demand_charge": 15_000}, **RULE)
    )
    assert list(result.table.loc["objective"]) == pytest.approx([4 * 24 * 200 + 4 * 15_000] * 4)


def test_a_rule_keeps_a_required_level_off_the_grid_too():
    table = compare(fleet([5] * 8, STORE | {"final_mwh": 6}, **RULE)).table
    assert list(table.loc["objective"]) == pytest.approx([42 * 20] * 4)


@pytest.mark.parametrize("horizon", [1, 24])
def test_no_plan_sets_a_peak_to_refill_after_a_power_cut(horizon):
    cut = [{"target": "grid", "kind": "outage", "start": 3, "steps": 1}]
    options = {"grid": {"demand_charge": 3000}, "disturbance": cut, "controller__horizon": horizon}
    figures = compare(site([4] * 6, 200, {"storage": [STORE]}, **options)).table
    for policy in ("closed_loop", "perfect_foresight"):
        assert figures.loc["objective", policy] == pytest.approx(4 * 6 * 200 + 4 * 3000)


def test_a_requirement_is_not_missed_to_dodge_a_demand_charge():
    car = {"name": "EV", "power_mw": 0, "charge_mw": 4, "energy_mwh": 8, "initial_mwh": 0, "final_mwh": 4}
    figures = plan(site([1, 1], 10, {"storage": [car]}, grid={"demand_charge": 40_000})).table["plan"]
    assert (figures["storage_deficit_mwh"], figures["demand_charge"]) == pytest.approx((0, 120_000), abs=1e-3)


@pytest.mark.parametrize(
    ("initial", "words", "levels"),
    [(0.1, "10%, outside its band of 50% to 75%", [2.8, 4, 4]), (1, "100%, outside", [7, 6, 6])],
)
def test_a_store_that_starts_outside_its_band_returns_to_it(initial, words, levels):
    store = STORE | {"charge_mw": 2, "min_soc": 0.5, "max_soc": 0.75, "initial_soc": initial}
    with pytest.warns(InputWarning, match=f"initial_soc.*{words}"):
        scenario = site([1, 1, 1], 10, {"storage": [store]}, grid={"export_mw": 0})
    result = compare(scenario)
    for policy in ("open_loop", "closed_loop"):
        assert list(result[policy]["level.B"]) == pytest.approx(levels, abs=1e-5)
        assert result[policy]["surplus"].sum() == 0
