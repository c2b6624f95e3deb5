"""The three hubs of Dzobo and Xia (2017), and coordination at other numbers of hubs."""

import warnings
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import compare, plan, reproduce
from experiments.papers import hubs as paper
from experiments.papers.comparison import published
from experiments.papers.hubs import plan_for_loads, table_x
from plant.errors import InputError
from tests.audit import MW, assert_balanced, assert_units_within_limits, family, table
from tests.builders import bundled, small, unit

REFERENCES = Path(__file__).parents[1] / "references" / "hubs3"
LOADS = pd.read_csv(REFERENCES / "loads.csv")
UNITS = pd.concat([table("hubs3", "generators"), table("hubs3", "chp")], ignore_index=True)


def figures(result):
    return result.summary["results"]["plan"]


@cache
def planned(scheme, demand_response=True):
    return plan(bundled("hubs3", coordination__scheme=scheme, coordination__demand_response=demand_response))


@cache
def scenario(number, weight):
    row = published("hubs3", "scenarios").fillna("").set_index("scenario").loc[number]
    overrides = {
        "coordination.scheme": row["scheme"],
        "coordination.order": row["order"].split(";") if row["order"] else [],
        "weights.fuel": weight,
        "weights.emission": 1 - weight,
    }
    return plan_for_loads("hubs3", {hub: LOADS[f"load_hub{hub}_dr"] for hub in "123"}, overrides)


def test_the_bundled_case_loads_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(bundled("hubs3").case.hubs.loads) == 13


@pytest.mark.parametrize("scheme", ["centralised", "sequential", "isolated"])
def test_every_scheme_keeps_the_lowest_bills_and_the_daily_energy(scheme):
    frame = planned(scheme)["plan"]
    bills = 100 * family(frame, "bill").sum()
    assert list(bills) == pytest.approx([609_724.5, 795_053.7, 954_030.6], abs=0.5)
    assert bills["3"] == pytest.approx(published("hubs3", "bills")["bill_with_dr"][2], abs=5)
    assert list(family(frame, "hub_demand").sum()) == pytest.approx([9_900, 12_980, 16_460], abs=0.01)
    assert_balanced(frame)
    assert_units_within_limits(frame, UNITS)


def test_without_demand_response_loads_run_as_early_as_they_can():
    frame = planned("centralised", False)["plan"]
    assert list(100 * family(frame, "bill").sum()) == pytest.approx(
        [630_874.5, 829_600.6, 981_110.6], abs=0.5
    )
    np.testing.assert_allclose(family(frame, "hub_demand"), LOADS.filter(like="no_dr"), atol=MW)
    assert frame["unserved"].sum() == 0


def test_alone_and_without_demand_response_the_hubs_cannot_ramp_fast_enough():
    frame = planned("isolated", False)["plan"]
    assert (frame["unserved"] + frame["surplus"]).sum() > 1
    assert_balanced(frame)


def test_the_objective_of_the_pool_and_of_each_hub_alone():
    assert figures(planned("centralised"))["objective"] == pytest.approx(796_986.3, rel=1e-4)
    output, units = family(planned("isolated")["plan"], "output"), UNITS.set_index("name")
    scores = sum(
        (units[f"cost_{term}"] + units[f"emission_{term}"]) / 2 * (output**power).sum()
        for power, term in enumerate(("const", "linear", "quad"))
    )
    assert list(scores.groupby(units["hub"]).sum()) == pytest.approx(
        [242_929.9, 213_975.1, 344_060.5], rel=1e-4
    )


def test_centralised_beats_sequential_beats_isolated_with_loads_free_to_move():
    pooled, in_turn, alone = (
        figures(planned(scheme))["objective"] for scheme in ("centralised", "sequential", "isolated")
    )
    assert pooled < in_turn < alone


def test_the_published_dispatch():
    theirs, ours = table_x("hubs3")
    frame = ours["plan"]
    np.testing.assert_allclose(frame["demand"], LOADS["net_load_published_dispatch"], atol=1e-3)
    gaps = (family(frame, "output").set_axis(theirs.index) - theirs).abs().max(axis=1, skipna=False)
    assert (gaps.drop([10, 11, 12]) < 0.2).all()
    assert (gaps < 8).all()
    assert (figures(ours)["fuel_cost"], figures(ours)["emissions"]) == pytest.approx(
        (1_571_638, 55_920), rel=2e-4
    )


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(REFERENCES / "scenarios.csv").itertuples()),
    ids=lambda row: f"{row.scenario}-{row.mu}",
)
def test_the_eight_schemes(row):
    ours = figures(scenario(row.scenario, row.mu))
    assert ours["objective"] == pytest.approx(row.objective, rel=1e-4)
    if row.mu == 0.5:  # with one weight at 0, the other total is not unique
        assert (ours["fuel_cost"], ours["emissions"]) == pytest.approx((row.cost, row.emission), rel=1e-4)
    pooled, alone = (figures(scenario(number, row.mu))["objective"] for number in (2, 1))
    assert pooled <= ours["objective"] <= alone


@pytest.mark.parametrize("number", range(1, 9))
def test_imports_close_each_hubs_balance(number):
    frame, units = scenario(number, 0.5)["plan"], UNITS.set_index("name")
    delivered = family(frame, "output") * np.where(units.index.str.startswith("CHP"), 0.96, 0.98)
    imports = family(frame, "import")
    for hub in "123":
        own = delivered.loc[:, units["hub"] == int(hub)].sum(axis=1) + 0.95 * frame.get(
            f"renewable.PV{hub}", 0
        )
        np.testing.assert_allclose(own + imports[hub], frame[f"hub_demand.{hub}"], atol=MW)
    np.testing.assert_allclose(imports.sum(axis=1), 0, atol=MW)
    np.testing.assert_allclose(frame["exchanged"], imports.clip(lower=0).sum(axis=1), atol=MW)
    assert (frame["exchanged"].sum() > 1) == (number != 1)
    if number > 2:
        order = published("hubs3", "scenarios")["order"][number - 1]
        assert imports[order[0]].max() <= MW
        assert imports[order[-1]].min() >= -MW


def ladder(count, loads=(50.0, 50.0), **overrides):
    """Hub k has one unit at 10 k $/MWh, and hub 1's can carry everyone."""
    hubs = [str(k + 1) for k in range(count)]
    return small(
        [unit(f"G{hub}", 400, 10 * int(hub), hub=hub, ramp_down=20) for hub in hubs],
        [0] * len(loads),
        model="hub-deed",
        series={"price": 1.0, **{f"demand_hub{hub}": loads for hub in hubs}},
        tables={"hubs": {"hub": hubs}},
        weights__fuel=1,
        **overrides,
    )


@pytest.mark.parametrize("count", [1, 2, 4])
def test_any_number_of_hubs(count):
    def cost(scheme, order=()):
        return figures(plan(ladder(count, coordination__scheme=scheme, coordination__order=order)))[
            "objective"
        ]

    assert cost("centralised") == pytest.approx(1000 * count)
    assert cost("isolated") == pytest.approx(1000 * sum(range(count + 1)))
    for order in list(permutations(range(1, count + 1)))[:: max(count - 1, 1) ** 2]:
        # Each hub buys from the cheapest of itself and those before it.
        assert cost("sequential", order) == pytest.approx(1000 * np.minimum.accumulate(order).sum())


def test_a_hub_that_exported_in_the_last_step_dumps_nothing_in_the_next():
    results = compare(ladder(3, [50.0] * 5, coordination__scheme="sequential")).summary["results"]
    assert results["closed_loop"]["surplus_mwh"] == pytest.approx(0, abs=MW)
    assert results["closed_loop"]["objective"] == pytest.approx(5 * 150 * 10)


def test_an_order_must_name_each_hub_once():
    with pytest.raises(InputError, match=r"coordination.order must name each hub once. The hubs are: 1, 2\."):
        plan(ladder(2, coordination__scheme="sequential", coordination__order=[1, 1]))


def test_reproduce_explains_each_row_and_names_the_stand_ins(tmp_path, monkeypatch):
    # Two schemes and a loose gap keep it light.
    monkeypatch.setattr(
        paper, "published", lambda c, name: published(c, name)[: 2 if name == "scenarios" else None]
    )
    monkeypatch.setattr(paper, "bundled", lambda case, keys=(): bundled(case, solver__gap=0.01, **dict(keys)))
    result = reproduce("hubs3", out=tmp_path)
    bills = result["hubs3_table9_bills"]
    assert list(bills["difference_pct"].abs() < 0.001) == list(bills["reason"] == "The same bill.")
    assert (result["hubs3_table10_dispatch"]["difference_pct"].dropna().abs() < 0.02).all()
    assert result["hubs3_schemes"]["ours"].idxmin() == 1
    assert any("PV series is a stand-in" in note for note in result.summary["notes"])
    assert len(list(tmp_path.rglob("*.png"))) == 2
