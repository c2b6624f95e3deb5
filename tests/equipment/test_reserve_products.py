"""Reserve products, against plain cases and a separate mixed-integer model."""

import cvxpy as cp
import numpy as np
import pytest

from experiments import plan
from plant import InputError, InputWarning
from tests.builders import small, unit

UNITS = [unit("A", 100, 10, p_min=20, ramp_up=60, ramp_down=30), unit("B", 100, 50, ramp_up=12, ramp_down=12)]
MONEY = {"weights": {"fuel": 1, "emission": 0}}


def product(name="R", direction="up", minutes=10, requirement=500, **more):
    return {"name": name, "direction": direction, "minutes": minutes, "requirement": requirement, **more}


def planned(products, tables=None, units=UNITS, series=None, **keys):
    tables = {"reserves": products, **(tables or {})}
    return plan(small(units, [70], series=series, tables=tables, **MONEY, **keys))


def test_products_share_a_units_ramp_and_the_dearer_shortfall_is_spared():
    """In ten minutes the units reach 12 MW, and in thirty 36 MW."""
    quick, slow = product("quick", shortfall_price=900), product("slow", minutes=30, shortfall_price=200)
    result = planned([quick, slow])
    assert result["plan"].loc[0, ["reserve.quick", "reserve.slow"]].tolist() == pytest.approx([12, 24])
    assert result.table.loc["objective", "plan"] == pytest.approx(700 + 488 * 900 + 476 * 200)
    assert result["plan"].loc[0, ["reserve_price.quick", "reserve_price.slow"]].tolist() == pytest.approx(
        [900, 200]
    )


def test_a_short_step_does_not_cut_a_slower_product():
    units = [UNITS[0] | {"initial_output": 70}]
    frame = planned([product(minutes=20)], units=units, commitment={}, case__step_minutes=5)["plan"]
    assert frame["reserve.R"][0] == pytest.approx(20)


def test_units_without_ramps_are_committed_for_downward_reserve_from_a_known_output():
    units = [
        unit("dear", 100, 50, cost_const=99, initial_output=35),
        unit("cheap", 100, 10, initial_output=35),
    ]
    figures = planned([product(direction="down", requirement=5)], units=units, commitment={}).table["plan"]
    assert (figures["objective"], figures["lower_bound"]) == pytest.approx((700, 700))


def test_downward_reserve_runs_a_dear_unit_and_is_priced_at_what_that_costs():
    frame = planned([product(direction="Down", requirement="need")], series={"need": 6})["plan"]
    assert frame.loc[0, ["output.B", "reserve_down", "reserve_price.R"]].tolist() == pytest.approx([1, 6, 40])


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({}, 12),
        ({"areas": "north"}, 10),
        ({"eligible": "b"}, 2),
        ({"eligible": "A, wind"}, 10 + 25),
        ({"eligible": "units stores", "areas": "South"}, 2 + 13),
        ({"eligible": "renewables;S", "direction": "down"}, 25 + 8),
    ],
)
def test_only_eligible_equipment_in_the_areas_holds_it(keys, held):
    tables = {
        "buses": [
            {"bus": "n", "load_share": 1, "area": "north"},
            {"bus": "s", "load_share": 0, "area": "south"},
        ],
        "branches": [{"name": "L", "from_bus": "n", "to_bus": "s", "reactance_pu": 0.1}],
        "renewables": [{"name": "W", "kind": "wind", "bus": "s"}],
        "storage": [{"name": "S", "bus": "s", "power_mw": 30, "energy_mwh": 13, "initial_mwh": 5}],
    }
    tables["storage"][0]["round_trip_efficiency"] = 1
    units = [each | {"bus": bus} for each, bus in zip(UNITS, "ns", strict=True)]
    frame = planned([product(**keys, shortfall_price=100)], tables, units, {"available_w": 25})["plan"]
    assert frame["reserve.R"][0] == pytest.approx(held, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_a_commitment_finds_the_optimum_of_a_separate_model(seed):
    rng, count, steps = np.random.default_rng(seed), 4, 5
    low, high, ramp, cost, fixed, offer = (
        rng.uniform(*span, (count, 1))
        for span in [(10, 30), (60, 100), (25, 60), (10, 50), (50, 400), (0, 3)]
    )
    demand, columns = rng.uniform(90, 170, steps), np.hstack([high, cost, low, ramp, fixed, offer])
    units = [
        unit(f"G{k}", *row[:3], ramp_up=row[3], ramp_down=row[3], cost_const=row[4], reserve_cost=row[5])
        for k, row in enumerate(columns)
    ]
    asked = [("up", 10, 14, 300), ("up", 30, 25, 80), ("down", 15, 18, 300), ("down", 40, 30, 60)]
    products = [product(f"R{k}", *row[:3], shortfall_price=row[3]) for k, row in enumerate(asked)]
    result = plan(small(units, demand, tables={"reserves": products}, commitment={}, **MONEY))

    on, output = cp.Variable((count, steps), boolean=True), cp.Variable((count, steps))
    held = [cp.Variable((count, steps), nonneg=True) for _ in asked]
    up, down, rise = held[0] + held[1], held[2] + held[3], cp.diff(output, axis=1)
    rows = [
        cp.sum(output, 0) == demand,
        output + up <= cp.multiply(high, on),
        output - down >= cp.multiply(low, on),
    ]
    rows += [mw <= ramp * row[1] / 60 for mw, row in zip([held[0], up, held[2], down], asked, strict=True)]
    rows += [
        rise + up[:, 1:] <= ramp + 100 * (1 - on[:, :-1]),
        down[:, 1:] - rise <= ramp + 100 * (1 - on[:, 1:]),
    ]
    lacking = sum(
        row[3] * cp.sum(cp.pos(row[2] - cp.sum(mw, 0))) for mw, row in zip(held, asked, strict=True)
    )
    total = cp.sum(cost.T @ output + fixed.T @ on + offer.T @ (up + down)) + lacking
    best = cp.Problem(cp.Minimize(total), rows).solve(solver=cp.HIGHS, mip_rel_gap=1e-7)
    assert result.table.loc["objective", "plan"] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"direction": "both"}, "row 0 .R., column .direction.*neither up nor down"),
        ({"requirement": "spin"}, "requirement.*neither a number nor a series"),
        ({"requirement": -1}, "requirement.*0 or more"),
        ({"minutes": 0}, "minutes.*more than 0"),
        ({"eligible": "unit"}, "eligible.*'unit' is not in the case.*units"),
        ({"areas": "north"}, "areas.*Give the buses an area"),
    ],
)
def test_a_bad_cell_is_named(row, message):
    with pytest.raises(InputError, match=message):
        planned([product() | row])


def test_what_conflicts_or_cannot_be_held_is_named():
    with pytest.raises(InputError, match="reserve_mw cannot be used with reserve products"):
        planned([product()], case__reserve_mw=5)
    with pytest.warns(InputWarning, match="rts_reserves is not used"):
        plan(small(UNITS, [70], case__rts_reserves="all"))
    with pytest.warns(InputWarning, match="nothing in service may hold R"):
        assert planned([product(eligible="stores")])["plan"]["reserve_shortfall"][0] == 500
