"""Where an AC plant's data come from, and what is said when they are lacking."""

import warnings

import numpy as np
import pandas as pd
import pytest

from benchmarks.ac_feedback import uncorrected_ratings
from experiments import load_scenario
from experiments.scenario.export import start_study
from plant import InputError, InputWarning
from tests.ac.systems import COST, frames, from_file, ring, ring_tables, written
from tests.builders import unit
from tests.inputs.formats.test_matpower import changed, standard


def test_every_column_that_is_lacking_is_named():
    tables = {
        k: t.drop(columns=["resistance_pu", "reactive_share", "q_max_mvar"], errors="ignore")
        for k, t in ring_tables().items()
    }
    with pytest.raises(
        InputError, match=r"lacks reactive_share; .* lacks resistance_pu; .* lacks q_max_mvar\. Add"
    ):
        ring([100], tables)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"case__network": False}, "Remove case.network = false"),
        ({"case__buses": None, "case__branches": None}, "with the columns reactive_share, resistance_pu"),
        ({"case__loss_constant": 1}, "count them twice"),
        ({"case__generators": ring_tables()["generators"].assign(q_min_mvar=90)}, "at most q_max_mvar"),
        ({"case__buses": ring_tables()["buses"].assign(setpoint_pu=230)}, "230 is out of range"),
    ],
)
def test_what_cannot_be_run_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        ring([100], **overrides)


def test_a_matpower_file_needs_its_ac_columns_only_for_an_ac_plant(tmp_path):
    short = standard("case9")
    short["bus"] = short["bus"][:, :9]
    for case, message in [
        (short, "mpc.bus lacks VMAX, VMIN"),
        (changed("case9", ("gen", 1, 5, 0)), "gen row 2: VG"),
    ]:
        assert from_file(written(tmp_path, case), plant__power_flow="dc").case.ac is None
        with pytest.raises(InputError, match=message):
            from_file(written(tmp_path, case))


def test_a_unit_beside_a_matpower_file_brings_its_reactive_limits(tmp_path):
    added = pd.DataFrame([unit("new", bus=5, q_min_mvar=-90, q_max_mvar=90)])
    (frame,) = frames(from_file(written(tmp_path, standard("case9")), case__generators=added), "closed_loop")
    assert frame["voltage.5"][0] == 1


def test_plain_tables_carry_the_data_and_run_either_way_without_a_warning(tmp_path):
    case = changed("case14", ("bus", 3, 4, 6), ("branch", 7, 9, 4), ("bus", 6, 3, 5)) | {"baseMVA": 120}
    start_study(str(path := written(tmp_path, case)), tmp_path / "study", {})
    for flow in ("ac", "dc"):
        with warnings.catch_warnings(action="error"):
            (copy,) = frames(load_scenario(tmp_path / "study", {"plant.power_flow": flow}), "open_loop")
        (original,) = frames(from_file(path, plant__power_flow=flow), "open_loop")
        pd.testing.assert_frame_equal(copy[:1], original, atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plant.InputWarning")
def test_rts_gmlc_matches_its_own_matpower_file_and_runs(shared_data, shared_faults):
    case = {"rts_gmlc": str(shared_data / "rts-gmlc"), "rts_real_time": False}
    document = COST | {"case": case, "run": {"days": 1}}
    scenario = load_scenario(document, {"controller.horizon": 4})
    theirs = from_file(shared_faults / "plant" / "dcline" / "case_RTS_GMLC.m").case.ac
    for field in (
        "resistance_pu",
        "charging_pu",
        "tap_ratio",
        "shunt_mvar",
        "reactive_ratio",
        "max_voltage_pu",
    ):
        np.testing.assert_allclose(getattr(scenario.case.ac, field), getattr(theirs, field), atol=1e-9)
    closed, planned = frames(scenario, "closed_loop", "open_loop")
    assert {*closed["power_flow"], *planned["power_flow"]} == {"ok"}
    with uncorrected_ratings():
        (plain,) = frames(load_scenario(document), "open_loop")
    assert max(closed["overload"].sum(), planned["overload"].sum()) < 0.2 * plain["overload"].sum()


@pytest.mark.parametrize(
    ("factors", "words"), [(100, "25 times as much resistance"), (-1, "4 of 4 branches is negative")]
)
def test_implausible_resistances_draw_a_warning(factors, words):
    tables = ring_tables()
    tables["branches"]["resistance_pu"] *= factors
    with pytest.warns(InputWarning, match=words):
        ring([100], tables)


@pytest.mark.filterwarnings("error")
def test_an_equivalent_may_have_some_odd_resistances():
    tables = ring_tables()
    tables["branches"]["resistance_pu"] *= [-1, -1, 100, 1]
    assert (ring([100], tables).case.ac.resistance_pu < 0).sum() == 2


@pytest.mark.parametrize(
    ("table", "column", "header", "formula"),
    [
        ("branches", "resistance_pu", "resistance (ohm)", "ohms x MVA / kV^2"),
        ("branches", "reactance_pu", "x [Ω]", "ohms x MVA / kV^2"),
        ("branches", "charging_pu", "charging (S)", "siemens x kV^2 / MVA"),
    ],
)
def test_a_column_in_physical_units_is_given_the_formula(table, column, header, formula):
    tables = ring_tables()
    tables[table] = tables[table].drop(columns=column, errors="ignore").assign(**{header: 3.8})
    with pytest.raises(InputError) as error:
        ring([100], tables)
    assert formula in str(error.value)
    assert '= "pu"' not in str(error.value)
