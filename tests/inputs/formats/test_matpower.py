"""DC dispatch from MATPOWER files, against PYPOWER's own optimal power flow."""

import re

import numpy as np
import pandas as pd
import pytest
from pypower import api as pypower
from pypower.idx_brch import ANGMAX, ANGMIN, BR_STATUS, BR_X, F_BUS, PF, RATE_A, SHIFT, T_BUS, TAP
from pypower.idx_bus import BUS_I, BUS_TYPE, GS, LAM_P, PD, VA
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX, PMIN, RAMP_30

from experiments import compare, load_scenario, plan
from plant.errors import InputError
from tests.audit import assert_balanced, assert_no_negative_regret, family

TIGHT = {f"PDIPM_{name}TOL": 1e-10 for name in ("GRAD", "COMP", "COST", "FEAS")}
OPTIONS = pypower.ppoption(VERBOSE=0, OUT_ALL=0, **TIGHT)


def standard(name):
    case = getattr(pypower, name)()
    return {key: np.array(case[key], dtype=float) for key in ("bus", "gen", "branch", "gencost")} | {
        "baseMVA": case["baseMVA"],
        "version": "2",
    }


def as_text(case):
    text = f"function mpc = sample\nmpc.version = '2';\nmpc.baseMVA = {case['baseMVA']};\n"
    for table in ("bus", "gen", "branch", "gencost"):
        rows = "".join("\t" + "\t".join(f"{value:.17g}" for value in row) + ";\n" for row in case[table])
        text += f"%% {table} data\nmpc.{table} = [\n{rows}];\n"
    return text


def scenario(folder, text, **overrides):
    (folder / "sample.m").write_text(text, encoding="utf-8")
    document = {"model": "deed", "case": {"matpower": str(folder / "sample.m")}}
    return load_scenario(document, overrides)


def changed(name, *changes):
    case = standard(name)
    for table, row, column, value in changes:
        case[table][row, column] = value
    return case


def mixed_costs():
    case = changed("case9", ("branch", 6, RATE_A, 100))
    case["gencost"] = np.array(
        [
            [1, 0, 0, 3, 0, 100, 120, 2500, 250, 6400],
            [2, 0, 0, 2, 14, 600, 0, 0, 0, 0],
            [2, 0, 0, 3, 0.1225, 1, 335, 0, 0, 0],
        ]
    )
    return case


def renumbered():
    case = changed("case30", ("bus", slice(None), PD, standard("case30")["bus"][:, PD] * 1.3))
    for table, column in (("bus", BUS_I), ("gen", GEN_BUS), ("branch", F_BUS), ("branch", T_BUS)):
        case[table][:, column] = 1000 - 7 * case[table][:, column]
    case["bus"] = case["bus"][::-1]
    return case | {"baseMVA": 50.0}


# Each case, and whether a limit binds in it.
CASES = {
    "case9": (lambda: standard("case9"), False),
    "case24, with several units to a bus": (lambda: standard("case24_ieee_rts"), False),
    "case57": (lambda: standard("case57"), False),
    "case300, with shunts and negative loads and reactances": (lambda: standard("case300"), False),
    "case118, congested": (lambda: changed("case118", ("branch", slice(7, None), RATE_A, 180)), True),
    "case39, congested": (lambda: changed("case39", ("branch", 2, RATE_A, 350)), True),
    "taps and zero ratings": (
        lambda: changed(
            "case14", ("branch", slice(None), RATE_A, 0), ("branch", 9, [RATE_A, TAP], [30, 0.85])
        ),
        True,
    ),
    "a phase shifter at its rating": (
        lambda: changed("case9", ("branch", 7, [SHIFT, TAP, RATE_A], [-8, 1.05, 75])) | {"baseMVA": 80.0},
        True,
    ),
    "shunts": (lambda: changed("case9", ("bus", [3, 6], GS, [25, -4]), ("branch", 6, RATE_A, 110)), True),
    "out of service": (
        lambda: changed(
            "case30", ("gen", 4, GEN_STATUS, 0), ("branch", [5, 22], BR_STATUS, 0), ("bus", 25, BUS_TYPE, 4)
        ),
        None,
    ),
    "piecewise-linear costs": (
        lambda: changed("case30pwl", ("gencost", slice(None), slice(5, None, 2), _distinct_costs())),
        None,
    ),
    "mixed costs": (mixed_costs, True),
    "buses in any order": (renumbered, True),
}


def _distinct_costs():
    """The standard case gives several units one slope, so its optimum is not unique."""
    return standard("case30pwl")["gencost"][:, 5::2] * np.linspace(1, 1.1, 6)[:, None]


def assert_agrees(result, case):
    theirs = pypower.rundcopf(case, OPTIONS)
    assert theirs["success"]
    ours = result["plan"]
    assert result.summary["results"]["plan"]["fuel_cost"] == pytest.approx(theirs["f"], rel=1e-8)
    expected = {
        "output": {f"G{k + 1}": power for k, power in enumerate(theirs["gen"][:, PG])},
        "flow": {f"L{k + 1}": flow for k, flow in enumerate(theirs["branch"][:, PF])},
        "nodal_price": {f"{bus[BUS_I]:.0f}": bus[LAM_P] for bus in theirs["bus"]},
    }
    for quantity, values in expected.items():
        values = pd.Series(values)
        found = family(ours, quantity).iloc[0].reindex(values.index, fill_value=0.0)
        np.testing.assert_allclose(found, values, atol=1e-5, rtol=0, err_msg=quantity)
    assert ours["overload"].item() == 0
    return np.ptp(family(ours, "nodal_price").to_numpy()) > 0.01


@pytest.mark.parametrize("name", CASES)
def test_cost_outputs_flows_and_prices_match_pypower(tmp_path, name):
    make, congested = CASES[name]
    assert congested in (assert_agrees(plan(scenario(tmp_path, as_text(make()))), make()), None)


def test_an_angle_limit_is_a_flow_limit(tmp_path):
    limited = changed("case9", ("branch", 6, [ANGMIN, ANGMAX], [-4, 4]))
    rated = changed("case9", ("branch", 6, RATE_A, 100 * np.radians(4) / limited["branch"][6, BR_X]))
    assert assert_agrees(plan(scenario(tmp_path, as_text(limited))), rated)
    angles = pypower.rundcopf(rated, OPTIONS)["bus"][:, VA]
    assert angles[1] - angles[7] == pytest.approx(4)


@pytest.mark.parametrize("angles", [(0, 0), (-360, 360), (-60, 80)])
def test_loose_angle_limits_leave_the_ratings(tmp_path, angles):
    case = changed("case9", ("branch", slice(None), slice(ANGMIN, ANGMAX + 1), angles))
    network = scenario(tmp_path, as_text(case)).case.network
    np.testing.assert_array_equal(network.limit_mw, case["branch"][:, RATE_A])


LAYOUTS = {
    "commas": lambda text: re.sub(r"(?<=\d)\t", ",", text),
    "rows on one line": lambda text: text.replace(";\n\t", "; "),
    "no semicolons": lambda text: text.replace(";", ""),
    "continued lines": lambda text: text.replace("\t345\t", "\t345 ... kV\n"),
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "an old table in a comment": lambda text: text.replace("%% bus", "% mpc.bus = [1 3 9 0 0];\n%"),
    "a block comment": lambda text: text + "%{\nmpc.gen = [];\nit's old\n%}\nend\n",
    "a table given twice": lambda text: text.replace("%% gen data", "mpc.gen = [1 2];"),
    "names": lambda text: text + "mpc.bus_name = {\n'50% [a]; {b}';\n'O''Hare';\n};\nmpc.dcline = [];",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_of_the_file_gives_the_same_case(tmp_path, layout):
    text = as_text(standard("case9"))
    assert LAYOUTS[layout](text) != text
    plain, other = (scenario(tmp_path, version).case for version in (text, LAYOUTS[layout](text)))
    np.testing.assert_array_equal(other.network.load_share, plain.network.load_share)
    np.testing.assert_array_equal(other.network.susceptance, plain.network.susceptance)
    np.testing.assert_array_equal(other.generators.cost_quad, plain.generators.cost_quad)


def test_short_rows_and_reactive_costs_are_read(tmp_path):
    case = standard("case9")
    case |= {"gen": case["gen"][:, :10], "branch": case["branch"][:, :11]}
    case["gencost"] = np.vstack([case["gencost"], 0 * case["gencost"]])
    assert not assert_agrees(plan(scenario(tmp_path, as_text(case))), standard("case9"))


def test_without_the_network_the_units_share_one_bus(tmp_path):
    text = as_text(changed("case9", ("branch", 6, RATE_A, 50)))
    result = plan(scenario(tmp_path, text, **{"case.network": False}))
    expected = pypower.rundcopf(standard("case9"), OPTIONS)["f"]
    assert result.summary["results"]["plan"]["fuel_cost"] == pytest.approx(expected)


def test_a_case_runs_in_closed_loop_on_a_series_within_its_ramps(tmp_path):
    text = as_text(changed("case9", ("gen", 1, RAMP_30, 5), ("branch", 6, RATE_A, 120)))
    overrides = {
        "case.series": pd.DataFrame({"hour": range(1, 7), "demand": [200, 240, 320, 360, 300, 220]}),
        "disturbance": [{"target": "demand", "kind": "uniform", "low": -0.05, "high": 0.05}],
    }
    result = compare(scenario(tmp_path, text, **overrides))
    closed = result["closed_loop"]
    assert_balanced(closed)
    assert_no_negative_regret(result.summary)
    assert closed["output.G2"].diff().abs().max() == pytest.approx(10)
    assert closed["flow.L7"].abs().max() <= 120 + 1e-5


def test_the_files_own_load_lasts_for_the_days_asked(tmp_path):
    frame = plan(scenario(tmp_path, as_text(standard("case9")), **{"run.days": 2}))["plan"]
    np.testing.assert_allclose(frame["demand"], np.full(48, 315))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("gen", 1, PMIN, 900), r"mpc.gen row 2: PMAX must be finite and at least PMIN"),
        (("gen", 2, PMAX, np.inf), r"mpc.gen row 3: PMAX must be finite"),
        (("gen", 0, GEN_BUS, 77), r"mpc.gen row 1: GEN_BUS is not in mpc.bus"),
        (("gen", slice(None), GEN_STATUS, 0), r"no generator is in service"),
        (("bus", 4, PD, np.nan), r"mpc.bus row 5: PD is nan. Enter a number"),
        (("bus", 4, BUS_I, 4), r"bus 4 twice"),
        (("bus", 1, BUS_TYPE, 3), r"several reference buses"),
        (("bus", slice(None), PD, 0), r"carry no load"),
        (("branch", 3, RATE_A, -5), r"mpc.branch row 4: RATE_A is negative"),
        (("branch", 3, [ANGMIN, ANGMAX], [50, 60]), r"mpc.branch row 4: the angle limits"),
        (("gencost", 0, 0, 3), r"mpc.gencost row 1: cost model 3"),
        (("gencost", 0, 3, 5), r"mpc.gencost row 1: NCOST is 5"),
        (("gencost", 1, 4, -0.1), r"mpc.gencost row 2: concave costs"),
    ],
)
def test_a_bad_entry_is_refused_by_name(tmp_path, change, message):
    with pytest.raises(InputError, match=f"sample.m.*{message}"):
        scenario(tmp_path, as_text(changed("case9", change)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mpc.A = [1 0 0];", "user-defined constraints"),
        ("mpc.if.map = [1 -2];", "interface limits"),
        ("mpc.reserves.req = 150;", "zonal reserves"),
        ("mpc.version = '1';", "version 1"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1000;", "is code"),
        ("mpc = scale_load(2, mpc);", "is code"),
        ("mpc.baseMVA = 50/3;", "is code"),
        ("mpc.gen = [1 2 3", "unfinished table"),
        ("mpc.gen = [1 2 3];", "mpc.gen has 3 columns"),
        ("mpc.gen = [1 2 3; 1 2];", "mpc.gen row 2 has 2 values"),
        ("mpc.gencost = [2 0 0 4 1 1 1 1];", "fewer rows"),
        ("mpc.gencost = [" + "2 0 0 4 1 1 1 1;" * 3 + "];", "above degree 2"),
        ("mpc.gencost = [" + "1 0 0 3 0 0 100 3000 300 4000;" * 3 + "];", "non-convex"),
    ],
)
def test_an_unsupported_feature_is_refused_by_name(tmp_path, line, message):
    with pytest.raises(InputError, match=f"sample.m.*{message}"):
        scenario(tmp_path, as_text(standard("case9")) + line)


def test_a_file_is_never_run(tmp_path):
    mark, text = tmp_path / "mark", as_text(standard("case9"))
    for version in (text + f"fopen('{mark}', 'w');", text.replace("\t345\t", f"\topen('{mark}','w')\t", 1)):
        with pytest.raises(InputError, match=r"never run|is not a number"):
            scenario(tmp_path, version)
    with pytest.raises(InputError, match=r"row 1, column 10: '300\+45' is not a number"):
        scenario(tmp_path, text.replace("\t345\t", "\t300+45\t", 1))
    assert not mark.exists()
