"""The AC plant, against published values, PYPOWER and a formula."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from pypower import api as pypower

from benchmarks.ac_power_flow import plant_step
from experiments import compare, plan
from experiments.output.labels import Labels
from experiments.output.plots.charts import chart_plots
from experiments.output.plots.runs import Runs
from plant.equipment.ac.flow import AcPowerFlow
from tests.ac.systems import frames, from_file, outage, ring, ring_tables, written
from tests.builders import unit
from tests.inputs.formats.test_matpower import changed, standard

QUIET = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)


@pytest.mark.parametrize(
    ("name", "loss", "lowest", "limited", "shared", "factor"),
    [
        ("case30", 2.443803, (8, 0.960624), 2.443803, 2.417011, (30, -0.062743)),
        ("case118", 132.862872, (76, 0.943), 132.480749, 132.953414, (41, -0.163316)),
    ],
)
def test_reference_values(tmp_path, name, loss, lowest, limited, shared, factor):
    """Those of PYPOWER, pandapower and lightsim2grid; the loss factor by central differences."""
    path = written(tmp_path, case := standard(name))
    readings, state, _ = plant_step(path, case)
    assert readings["loss"] == pytest.approx(loss, abs=3e-6)
    voltages = readings.filter(like="voltage.")
    assert (voltages.idxmin(), voltages.min()) == (f"voltage.{lowest[0]}", pytest.approx(lowest[1], abs=1e-6))
    arriving = 1 - state["loss_factor"]
    assert 1 - arriving[factor[0] - 1] / arriving[case["bus"][:, 1] == 3] == pytest.approx(
        factor[1], abs=1e-6
    )
    assert plant_step(path, case, limits=True)[0]["loss"] == pytest.approx(limited, abs=3e-6)
    assert plant_step(path, case, shares=case["gen"][:, 8])[0]["loss"] == pytest.approx(shared, abs=3e-6)


def test_shunts_taps_shifts_and_a_unit_at_a_load_bus_agree_with_pypower(tmp_path):
    changes = ("bus", 3, 4, 6), ("branch", 7, 9, 4), ("bus", 5, 1, 1), ("bus", 6, 3, 5), ("branch", 1, 10, 0)
    case = changed("case14", *changes)
    solved = pypower.runpf(deepcopy(case), QUIET)[0]
    readings, branch = plant_step(written(tmp_path, case), case)[0], np.delete(solved["branch"], 1, axis=0)
    np.testing.assert_allclose(readings.filter(like="voltage."), solved["bus"][:, 7], atol=1e-8)
    np.testing.assert_allclose(readings.filter(like="flow."), (branch[:, 13] - branch[:, 15]) / 2, atol=1e-5)
    loading = np.maximum(np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T))
    np.testing.assert_allclose(readings.filter(like="loading.").abs(), loading, atol=1e-5)
    assert readings["generated"] == pytest.approx(solved["gen"][:, 1].sum(), abs=1e-5)


@pytest.mark.parametrize("regulation", ["room", "merit"])
def test_each_step_of_a_disturbed_run_is_a_power_flow_of_the_metered_outputs(tmp_path, regulation):
    case = changed("case9", ("branch", 6, 5, 100))
    laws = [{"target": "demand", "kind": "gaussian", "std": 0.1}, outage("L5", 1, 2)]
    scenario = from_file(
        written(tmp_path, case), [250, 315, 340, 280], disturbance=laws, plant__regulation=regulation
    )
    for frame in frames(scenario, "open_loop", "closed_loop"):
        for step, row in frame.iterrows():
            now = deepcopy(case)
            now["bus"][:, 2:4] *= row["demand"] / 315
            now["gen"][:, 1], now["branch"][4, 10] = row.filter(like="output."), step not in (1, 2)
            solved = pypower.runpf(now, QUIET)[0]
            assert solved["gen"][0, 1] == pytest.approx(row["output.G1"], abs=1e-5)
            np.testing.assert_allclose(
                row.filter(like="voltage.").astype(float), solved["bus"][:, 7], atol=1e-7
            )
        # Regulation goes one way, however often the losses are revised.
        if regulation == "room":
            np.testing.assert_allclose(frame["control_effort"], frame["regulation"].abs(), atol=1e-5)


def feeder(**columns):
    """One line, of 0.05 + 0.2j per unit, to a load at a power factor of 1."""
    line = {"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.2, "resistance_pu": 0.05}
    return {
        "generators": pd.DataFrame(
            [unit("A", 900, bus="a", **{"q_min_mvar": -500, "q_max_mvar": 500} | columns)]
        ),
        "buses": pd.DataFrame({"bus": ["a", "b"], "load_share": [0, 1], "reactive_share": 0}),
        "branches": pd.DataFrame([line]),
    }


@pytest.mark.usefixtures("no_plots")
def test_a_load_beyond_the_nose_fails_and_is_labelled_counted_and_reported():
    result = compare(ring([100, 300, 20], feeder(), case__step_minutes=30))
    frame, figures = result["closed_loop"], result.summary["results"]["closed_loop"]
    square = np.roots([1, 2 * 0.05 - 1, 0.05**2 + 0.2**2]).max()  # of the voltage, at 100 MW
    assert frame["voltage.b"][0] == pytest.approx(square**0.5)
    assert frame["loss"][:2].tolist() == pytest.approx([5 / square] * 2)
    assert frame["power_flow"].tolist() == ["ok", "failed", "ok"]
    assert frame["flow.L"][1] == pytest.approx(300 + 5 / square)
    assert (figures["power_flow_failures"], figures["voltage_violation_hours"]) == (1, 1)
    assert "Closed loop 1, Perfect foresight 1) the power flow failed" in " ".join(result.summary["notes"])


def test_reactive_limits_that_leave_no_solution_are_dropped_and_counted():
    (frame,) = frames(ring([100, 100], feeder(q_min_mvar=-10, q_max_mvar=-5)), "closed_loop")
    assert frame["power_flow"].tolist() == ["limits_dropped"] * 2
    assert frame["reactive_limits_dropped"].sum() == 2
    assert frame["voltage.a"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("demand", "units", "doubt", "note"),
    [
        (300, {}, "The power flow failed", "(Plan 1) the power flow failed"),
        (
            100,
            {"q_min_mvar": -10, "q_max_mvar": -5},
            "The reactive limits",
            "(Plan 1) the power flow found no",
        ),
        (100, {"q_min_mvar": 0, "q_max_mvar": 0}, "", "(Plan 1) nothing in an island had a reactive range"),
        (100, {}, "", ""),
    ],
)
def test_a_plan_says_when_its_power_flow_is_in_doubt(demand, units, doubt, note):
    result = plan(ring([demand], feeder(**units)))
    assert doubt in result.finding
    assert ("in doubt" in result.finding) == bool(doubt)
    assert [note in text for text in result.summary["notes"] if "some steps" in text] == [True] * bool(note)


@pytest.mark.parametrize("key", ["voltage.*", "loading.*", "flow.*"])
def test_plots_shade_the_steps_that_failed(key):
    tables = feeder()
    tables["branches"]["limit_mw"] = 500
    scenario = ring([100, 300, 300, 20], tables)
    runs = Runs({"open_loop": frames(scenario, "open_loop")[0]}, 1, Labels.of(scenario))
    (plot,) = chart_plots(runs, key, runs.labels.meters[key].chart)
    (shade,) = plot.figure.axes[0].patches
    assert (shade.get_label(), shade.get_x(), shade.get_width()) == ("Power flow failed", 1, 2)


def test_a_disturbance_of_the_losses_scales_the_resistances():
    law = {"target": "losses", "kind": "scale", "factor": 2}
    (frame,) = frames(ring([100], feeder(), disturbance=[law]), "closed_loop")
    assert frame["loss"][0] == pytest.approx(10 / np.roots([1, 2 * 0.1 - 1, 0.1**2 + 0.2**2]).max())


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_an_idle_unit_elsewhere_is_no_cause_of_an_islands_shortage_and_ac_has_no_bound(flow):
    tables = ring_tables()
    tables["generators"] = tables["generators"].assign(p_min=10, cost_const=100)
    more = {"commitment": {}, "disturbance": [outage("cd", 1, 1)], "plant__power_flow": flow}
    result = compare(ring([80, 80], tables, **more))
    assert result["closed_loop"].loc[1, ["on.B", "cause"]].tolist() == [0, "capacity"]
    assert ("lower_bound" in result.summary["results"]["perfect_foresight"]) == (flow == "dc")


def test_marginal_losses_leave_a_rent_on_lines_without_limits():
    tables = ring_tables()
    tables["branches"]["limit_mw"] = np.inf
    laws = [{"target": "demand", "kind": "scale", "factor": 0.9}]
    (frame,) = frames(ring([150] * 3, tables, settlement={}, disturbance=laws), "closed_loop")
    rent = sum(
        (frame[f"nodal_price.{name[1]}"] - frame[f"nodal_price.{name[0]}"])
        * (frame[f"flow.{name}"] - frame[f"day_ahead_flow.{name}"])
        for name in tables["branches"]["name"]
    )
    ahead = sum(
        (frame[f"day_ahead_price.{name[1]}"] - frame[f"day_ahead_price.{name[0]}"])
        * frame[f"day_ahead_flow.{name}"]
        for name in tables["branches"]["name"]
    )
    np.testing.assert_allclose(frame["congestion_rent"], ahead + rent, atol=1e-4)
    assert rent.sum() < -1 < 1 < ahead.sum()


def test_a_bus_leaves_its_set_point_at_a_reactive_limit_and_returns():
    tables = ring_tables()
    tables["generators"].loc[1, "q_max_mvar"] = 40
    (frame,) = frames(ring([60, 220, 60], tables), "closed_loop")
    assert frame["voltage.b"][1] < 0.999
    assert frame["voltage.b"][[0, 2]].tolist() == [1, 1]


def test_a_unit_that_is_out_or_off_holds_no_voltage():
    tables = ring_tables()
    (tripped,) = frames(ring([80, 80], disturbance=[outage("B", 1, 1)]), "closed_loop")
    tables["generators"] = tables["generators"].assign(p_min=10, cost_const=100)
    (off,) = frames(ring([80, 80], tables, commitment={}), "closed_loop")
    assert tripped["voltage.b"][0] == 1 > tripped["voltage.b"][1]
    assert off["voltage.b"][1] == pytest.approx(tripped["voltage.b"][1])


def test_each_island_covers_its_own_losses_and_a_dark_one_has_none():
    laws = [outage(line, 1, 3) for line in ("ab", "bc")] + [outage("cd", 2, 2)]
    for frame in frames(ring([100] * 6, disturbance=laws), "open_loop", "closed_loop"):
        assert (frame["power_flow"] == "ok").all()
        np.testing.assert_allclose(frame["output.B"][1:4], 20, atol=1e-5)
        np.testing.assert_allclose(frame["unserved"], [0, 0, 10, 10, 0, 0], atol=1e-5)
        np.testing.assert_allclose(frame["generated"] + frame["unserved"], 100 + frame["loss"], atol=1e-5)
        assert (frame["voltage.d"] == 0).tolist() == (frame["unserved"] > 1).tolist()
        assert frame["nodal_price.a"].max() < 40


@pytest.mark.parametrize("source", ["grid", "store"])
def test_a_feeder_without_units_has_its_voltage_from_its_source(source):
    tables = feeder()
    del tables["generators"]
    more = {
        "case__grid": {"bus": "a", "import_mw": 500},
        "case__series": {"demand": 100, "import_price": 50},
        "run__days": 1,
    }
    if source == "store":
        store = {"name": "S", "bus": "a", "power_mw": 150, "energy_mwh": 9000, "regulates": True}
        more |= {"case__storage": pd.DataFrame([store]), "disturbance": [outage("grid", 0, 24)]}
    more["case__series"]["demand"] = pd.DataFrame({"step": range(24), "demand": 100})
    (frame,) = frames(ring([100], tables, **more), "closed_loop")
    assert frame["voltage.b"][1] ** 2 == pytest.approx(np.roots([1, -0.9, 0.0425]).max())


def test_the_plant_can_be_sent_to_a_worker():
    import cloudpickle

    scenario = ring([100, 120])
    flow = AcPowerFlow(scenario.case)
    flow.newton(np.ones(4))
    assert cloudpickle.loads(cloudpickle.dumps(flow)).newton(np.ones(4))
    pd.testing.assert_frame_equal(
        *(frames(s, "open_loop")[0] for s in (scenario, cloudpickle.loads(cloudpickle.dumps(scenario))))
    )
