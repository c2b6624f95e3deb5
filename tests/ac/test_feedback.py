"""What a DC controller makes of an AC plant."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from pypower import api as pypower

from experiments import compare, value
from plant import InputWarning
from tests.ac.systems import frames, from_file, outage, ring, ring_tables, written
from tests.control.mixes import Mix
from tests.inputs.formats.test_matpower import standard

BLIND = {"blind": {"network_feedback": False}}


def test_it_settles_at_the_optimum_for_the_same_voltages_and_at_its_prices(tmp_path):
    case = standard("case14")
    case["bus"][:, 11:13], case["gen"][:, 3:5] = [1.2, 0.8], [500, -500]
    (frame,) = frames(from_file(written(tmp_path, case), [259] * 10, controller__horizon=3), "closed_loop")
    held = deepcopy(case)
    held["bus"][held["gen"][:, 0].astype(int) - 1, 11:13] = held["gen"][:, [5]] + [1e-7, -1e-7]
    best = pypower.runopf(
        held, pypower.ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COSTTOL=1e-9, PDIPM_GRADTOL=1e-9)
    )
    last = frame.iloc[-1]
    assert last["fuel_cost"] == pytest.approx(best["f"], rel=1e-6)
    np.testing.assert_allclose(last.filter(like="nodal_price.").astype(float), best["bus"][:, 13], atol=0.01)
    assert frame.filter(like="output.").diff().abs().iloc[-1].max() < 1e-3
    assert abs(last["regulation"]) < 1e-4


def test_linear_costs_settle_too():
    """Loss factors alone would send all the power to one unit, and then to the other."""
    tables = ring_tables()
    tables["generators"]["cost_linear"], tables["branches"]["limit_mw"] = [20, 20.2], np.inf
    (frame,) = frames(ring([150] * 8, tables), "closed_loop")
    assert np.ptp(frame["output.A"]) < 10
    assert 20 < frame["output.A"].iloc[-1] < 130
    assert np.ptp(frame["output.A"][-3:]) < 0.01


@pytest.mark.parametrize("reverse", [False, True])
def test_a_line_comes_to_its_rating_in_mva_also_when_derated(reverse):
    tables = ring_tables()
    if reverse:
        tables["branches"].loc[2, ["from_bus", "to_bus"]] = ["c", "a"]
    derate = outage("ac", 6, 6) | {"kind": "step", "size": -0.1}
    closed, blind = frames(
        ring([180] * 12, tables, policies=BLIND, disturbance=[derate]), "closed_loop", "blind"
    )
    assert closed["loading.ac"].abs()[[5, 11]].tolist() == pytest.approx([90, 81], abs=1e-3)
    assert blind["overload"][:6].max() < 0.05


def test_the_open_loop_plans_for_its_losses():
    (frame,) = frames(ring([80, 120, 180, 100]), "open_loop")
    assert (frame["regulation"].abs() < 0.05 * frame["loss"]).all()


def test_a_commitment_on_means_starts_the_unit_that_only_the_losses_need():
    tables = ring_tables()
    tables["generators"] = tables["generators"].assign(
        p_max=[101, 250], p_min=10, start_cost=500, initial_hours=-9
    )
    scenario = ring([100] * 4, tables, commitment={"step_minutes": 60}, case__step_minutes=30)
    for frame in frames(scenario, "open_loop", "closed_loop"):
        assert frame["on.B"].all()
        assert not frame["unserved"].any()


def test_the_key_is_named_where_it_does_nothing():
    with pytest.warns(InputWarning, match="network_feedback is not used"):
        frames(ring([100], plant__power_flow="dc", controller__network_feedback=True), "closed_loop")


@pytest.mark.usefixtures("no_plots")
def test_value_has_a_rung_for_it_which_is_worth_nothing_without_losses_or_limits():
    result = value(ring([170] * 6, disturbance=[outage("ab", 1, 5)]), runs=1, jobs=1)
    parts = result["parts"].set_index("part")["mean"]
    assert parts["measuring_network"] > 0 > parts["uncertainty"]
    assert parts[:"uncertainty"].sum() == pytest.approx(parts["gap"], abs=1e-3)
    assert "no bound on what could be saved" in str(result)
    tables = ring_tables()
    tables["branches"] = tables["branches"].assign(resistance_pu=0, limit_mw=np.inf)
    parts = value(ring([170, 180, 190, 180], tables), runs=1, jobs=1)["parts"].set_index("part")["mean"]
    assert parts["measuring_network"] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_comparison_draws_voltages_and_loadings(tmp_path):
    result = compare(ring([170, 180, 190, 180], disturbance=[outage("cd", 2, 1)]), out=tmp_path)
    assert result.summary["regret_from"] == "best_known"
    assert {"voltages.png", "line_loadings.png"} <= {path.name for path in tmp_path.iterdir()}


def test_it_works_beside_contingencies():
    """With ab out, all that a makes must go by ac."""
    (free,), (secure,) = (
        frames(ring([100] * 5, **keys), "closed_loop") for keys in ({}, {"case__contingencies": ["ab"]})
    )
    assert free["output.A"].iloc[-1] > 100
    assert secure["output.A"].iloc[-1] == pytest.approx(90, abs=1)
    assert secure["insecurity"].max() < 1


POLICIES = "closed_loop", "blind", "perfect_foresight"


def windy_spur(demand, wind, **more):
    tables = ring_tables() | {"renewables": pd.DataFrame({"name": ["W"], "bus": "d", "kind": "wind"})}
    series = pd.DataFrame({"step": range(len(demand)), "demand": demand, "available_w": wind})
    return ring(demand, tables, policies=BLIND, case__series=series, **more)


@pytest.mark.parametrize("more", [{}, pytest.param({"commitment": {}}, marks=pytest.mark.slow)])
def test_a_bus_that_is_left_alone_has_no_losses(more):
    """It draws 12 MW, and has 10 of wind."""
    for frame in frames(windy_spur([120] * 5, 10, disturbance=[outage("cd", 1, 3)], **more), *POLICIES):
        assert frame["unserved"].tolist() == pytest.approx([0, 2, 2, 2, 0], abs=1e-4)
        assert frame["spilled"].max() < 1e-4
        assert (frame["regulation"].abs() < 0.1 * frame["loss"]).all()


@pytest.mark.parametrize(
    "trips", [[outage("cd", 1, 2)], [outage("ac", 1, 2), outage("bc", 1, 2)], [outage(u, 1, 2) for u in "AB"]]
)
def test_the_price_of_a_shortage_does_not_outlast_it(trips):
    (frame,) = frames(windy_spur([120] * 5, [5, 5, 5, 40, 40], disturbance=trips), "closed_loop")
    assert frame["unserved"][2] > 1
    after = frame.iloc[3:]
    assert after[["spilled", "unserved"]].to_numpy().max() < 1e-4
    np.testing.assert_allclose(after.filter(like="nodal_price.").astype(float), 20, rtol=0.05)


@pytest.mark.slow
def test_a_schedule_without_spare_is_not_charged_losses_that_it_does_not_have():
    """Demand halves and doubles from step to step, and the losses do not follow it."""
    mix = Mix(87)
    assert not mix.faults()
    assert mix.document["plant"]["power_flow"] == "ac"
    assert mix.outcomes["closed_loop"].figures["thermal_shortfall_mwh"] < 0.01
