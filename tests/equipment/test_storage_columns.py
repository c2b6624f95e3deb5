import cvxpy as cp
import numpy as np
import pytest

from experiments import compare, plan
from plant import InputError
from tests.audit import POLICIES, assert_no_negative_regret
from tests.builders import small, unit
from tests.equipment.test_storage import DEMAND

STORE = {"name": "B", "power_mw": 30, "energy_mwh": 80, "initial_mwh": 40}
FULL = STORE | {"charge_mw": 12, "min_mwh": 15, "final_mwh": 60, "self_discharge": 0.02, "cycle_cost": 3}


def scenario(store, demand=DEMAND, **overrides):
    units = [unit("G", p_max=400, cost_quad=0.2)]
    return small(units, demand, tables={"storage": [store]}, weights={"fuel": 1, "emission": 0}, **overrides)


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_plan_agrees_with_cvxpy(minutes):
    hours, (charge, discharge) = minutes / 60, (cp.Variable(24, nonneg=True) for _ in range(2))
    level, output = cp.Variable(25), DEMAND + charge - discharge
    rules = [level[1:] == 0.98**hours * level[:-1] + hours * (0.9 * charge - discharge / 0.9), level[0] == 40]
    rules += [charge <= 12, discharge <= 30, level >= 15, level <= 80, level[-1] >= 60]
    cost = hours * cp.sum(20 * output + 0.2 * output**2 + 3 * discharge)
    optimum = cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    result = plan(scenario(FULL | {"round_trip_efficiency": 0.81}, case__step_minutes=minutes))
    assert result.table.loc["objective", "plan"] == pytest.approx(optimum, rel=1e-7)


def test_a_short_window_still_reaches_the_final_level():
    assert compare(scenario(FULL, controller__horizon=1))["closed_loop"]["level.B"].iloc[-1] == pytest.approx(
        60
    )


def test_out_of_service_it_stands_still_and_leaks_below_its_minimum():
    trip = [{"target": "B", "kind": "outage", "start": 0, "steps": 3}]
    leaky = FULL | {"initial_mwh": 16, "self_discharge": 0.5, "final_mwh": 15}
    result = compare(scenario(leaky, [300] * 6, disturbance=trip))
    assert_no_negative_regret(result.summary)
    for policy in POLICIES:
        np.testing.assert_allclose(result[policy]["level.B"][:5], [8, 4, 2, 13, 15], atol=1e-4)


def test_sizes_and_levels_may_be_hours_and_shares():
    store = {"name": "B", "power_mw": 20, "max_hours": 4, "min_soc": 0.25, "max_soc": 0.9, "final_soc": 0.5}
    stores = scenario(store | {"round_trip_efficiency": 0.72, "charge_efficiency": 0.9}).case.storage
    levels = [
        stores.min_mwh,
        stores.energy_mwh,
        stores.initial_mwh,
        stores.final_mwh,
        stores.discharge_efficiency,
    ]
    assert list(np.ravel(levels)) == pytest.approx([20, 72, 40, 40, 0.8])


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"initial_mwh": 81}, "initial_mwh"),
        ({"min_mwh": 90}, "min_mwh"),
        ({"final_mwh": 90}, "final_mwh"),
        ({"min_mwh": 10, "min_soc": 0.3}, "min_soc"),
        ({"round_trip_efficiency": 0.9, "charge_efficiency": 0.8}, "round_trip_efficiency"),
        ({"regulates": "often"}, "regulates"),
    ],
)
def test_columns_that_disagree_are_named(change, field):
    with pytest.raises(InputError, match=f"row .*{field}"):
        scenario(STORE | change)
