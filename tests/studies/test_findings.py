import re

import numpy as np
import pytest

from experiments import compare, montecarlo, plan, sweep, value
from experiments.output.report.findings import Evidence
from tests.builders import bundled, small, unit

NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.1}]
MONEY = {"weights": {"fuel": 1, "emission": 0}}


@pytest.fixture(scope="module")
def says():
    scenario = small([unit("G")], [100] * 2, disturbance=NOISE)
    results = compare(scenario).summary["results"]

    def finding(gains):
        base = np.full(len(gains), 1000.0)
        return Evidence.of(scenario, results, {"open_loop": base, "closed_loop": base - gains}).feedback()

    return finding


@pytest.mark.parametrize(
    ("gains", "said"),
    [
        ([9, 11] * 20, set()),
        ([-9, 11] * 20, {"within its interval"}),
        ([10] * 97 + [900] * 3, {"half of it comes from 3 of the 100"}),
        ([9, 10, 11], {"only 3 runs"}),
        ([10], {"one run"}),
        ([-9, -11] * 20, {"raised the weighted objective", "deedmpc tune"}),
        ([0] * 20, {"unchanged"}),
    ],
)
def test_a_finding_says_how_sure_it_is(says, gains, said):
    doubts = {
        "within its interval",
        "half of it comes from",
        "rests on only",
        "one run",
        "deedmpc tune",
        "unchanged",
    }
    finding = says(np.array(gains, dtype=float))
    assert finding.startswith("Against the open loop, the closed loop")
    assert all(words in finding for words in said)
    assert sum(words in finding for words in doubts) == min(len(said), 1)


def amounts(sentence):
    return [
        float(text.replace(",", ""))
        for text in re.findall(r"-?\d[\d,]*(?:\.\d+)?", sentence.replace("$", ""))
    ]


def test_a_loss_gets_no_guessed_cause_and_failed_solves_are_named():
    short = compare(bundled("gtdr6", controller__horizon=1)).finding
    assert "raised the weighted objective" in short
    assert "deedmpc tune" in short
    assert not re.search("cause|Try", short)
    assert "tune" not in compare(bundled("gtdr6", controller={"horizon": 1, "terminal": "plan"})).finding
    failing = bundled("gtdr6", controller__horizon=1, solver__max_iterations=1)
    assert "solves failed, so these figures are in doubt" in compare(failing).finding


def test_a_difference_is_split_into_its_terms_and_a_penalty_is_called_one():
    """The open loop cannot follow a rise of 10 MW. Serving it costs 20 a MWh, and shedding it 100."""

    def finding(**overrides):
        rise = [{"target": "demand", "kind": "spike", "start": 1, "size": 0.1}]
        return compare(small([unit("G")], [100] * 3, disturbance=rise, **MONEY | overrides)).finding

    shed = finding(plant={"regulation_band": 0, "shortage_price": 100})
    assert "saved $800 in cost and penalties" in shed
    assert "In cost alone, the closed loop paid $200 more." in shed
    assert "It is made of $1,000 in unserved energy, less $200 in fuel cost." in shed
    assert "The difference is mostly a penalty" in shed


def test_a_saving_is_the_same_money_whatever_weight_fuel_has():
    """Regulation draws on the dear unit too, where the closed loop uses the cheap one alone."""
    rise = {"target": "demand", "kind": "spike", "start": 1, "size": 0.5}
    units = [unit("A", 200, 10), unit("B", 200, 50)]
    halved, whole = (
        montecarlo(small(units, [100] * 2, disturbance=[*NOISE, rise], **weights), 4, jobs=1)
        for weights in ({}, MONEY)
    )
    assert halved.finding.splitlines()[0] == whole.finding.splitlines()[0]
    assert "objective" not in halved.finding
    assert halved.finding.count("95%") == 1
    fuel = halved.table.loc["fuel_cost"]
    said = amounts(re.search(r"saved \S+", halved.finding)[0])
    assert said == pytest.approx([fuel["open_loop"] - fuel["closed_loop"]], rel=0.25)


def test_money_leads_where_it_and_the_weighted_objective_disagree():
    result = compare("gtdr6")
    more = result.table["closed_loop"] - result.table["open_loop"]
    paid = more["fuel_cost"] + more["incentive"] - more["interruption_value"]
    assert result.finding.startswith(f"Against the open loop, the closed loop cost ${paid:.0f} more")
    assert f"emitted {-more['emissions']:.0f} lb less" in result.finding
    assert f"lowered the weighted objective by {-more['objective']:.1f}" in result.finding


@pytest.mark.slow
def test_more_policies_add_no_sentences():
    def sentences(count):
        policies = {f"p{number}": {"horizon": 2} for number in range(count)}
        finding = value(
            small([unit("G")], [100] * 3, disturbance=NOISE, policies=policies), 2, jobs=1
        ).finding
        return len(re.findall(r"\.(?:\s|$)", finding))

    assert sentences(1) == sentences(6)


def test_a_sweep_names_the_terms_at_each_values_own_prices():
    scenario = small([unit("G", 90)], [100] * 2, **MONEY)
    priced = sweep(scenario, "plant.shortage_price", [100, 300], jobs=1).finding
    assert (
        "a difference of $4,000. All of it is in unserved energy. The difference is mostly a penalty"
        in priced
    )
    weighed = sweep(small([unit("G")], [100] * 2, **MONEY), "weights.fuel", [1, 2], jobs=1).finding
    assert "All of it is in fuel cost." in weighed
    assert "penalty" not in weighed


@pytest.mark.slow
def test_the_range_that_a_gap_leaves_holds_the_true_difference():
    loose = {"solver__gap": 0.02, "disturbance": []}
    finding = sweep(bundled("uc10", **loose), "case.reserve_fraction", [0.05, 0.1], jobs=1).finding
    low, high = amounts(re.search(r"could be from \S+ to \S+", finding)[0])
    less, more = (
        plan(bundled("uc10", case__reserve_fraction=share, solver__gap=1e-6)).table.loc["objective", "plan"]
        for share in (0.05, 0.1)
    )
    assert low < more - less < high < low + 2 * 0.02 * more


def test_a_surplus_is_not_blamed_on_units_that_do_not_run():
    def note(least, demand):
        return " ".join(plan(small([unit("G", p_min=least)], [100, demand])).summary["notes"])

    assert "minimum outputs" in note(50, 20)
    assert "caused by power that could not be used" in note(0, -20)


def test_a_plan_for_many_days_and_a_lengthened_window_are_admitted():
    settings = {"case__step_minutes": 360, "controller": {"every": 3, "horizon": 2}}
    one, many = (compare(small([unit("G")], [100] * 4, run__days=days, **settings)) for days in (1, 3))
    assert "planned once for 3 days" in many.finding
    assert "planned once" not in one.finding
    assert "lengthened" in one.summary["notes"][0]


@pytest.mark.parametrize(("leak", "beaten"), [(0, False), (0.02, True)])
def test_a_policy_that_beats_perfect_foresight_is_named(leak, beaten):
    """A store that is emptied at once leaks nothing, and its refill is priced by an estimate."""
    store = {"storage": [{"name": "B", "power_mw": 5, "energy_mwh": 40, "self_discharge": leak}]}
    site = {"series": {"import_price": [50] * 24}, "case__grid": {"import_mw": 40, "demand_charge": 1000}}
    rule = {"policies__rule__rule": "self_consumption", "weights": {"fuel": 1, "emission": 0}}
    result = compare(small([unit("G", 0)], [10] * 24, tables=store, **site, **rule))
    assert any("is no bound here" in note for note in result.summary["notes"]) == beaten
