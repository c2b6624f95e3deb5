"""PyPSA folders written by hand. test_pypsa_optimum.py has those that PyPSA writes."""

import re

import pandas as pd
import pytest

from experiments import compare, load_scenario, plan
from experiments.scenario.export import start_study
from plant import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

COST = {"model": "deed", "weights": {"fuel": 1, "emission": 0}}
TIMES = ["2030-01-13 00:00:00", "2030-01-13 01:00:00"]
SNAPSHOTS = ",snapshot,objective,stores,generators\n0,{},1.0,1.0,1.0\n1,{},1.0,1.0,1.0\n"
FOLDER = {
    "snapshots": SNAPSHOTS.format(*TIMES),
    "buses": "name,v_nom\nnorth,380.0\nsouth,380.0\n",
    "lines": "name,bus0,bus1,x,s_nom\nL,north,south,12.5,60.0\n",
    "generators": "name,bus,p_nom,marginal_cost\nwind,north,100.0,0.0\ngas,south,200.0,50.5\n",
    "generators-p_max_pu": ",wind\n0,0.25\n1,0.9\n",
    "loads": "name,bus\n1,south\n",
    "loads-p_set": ",1\n0,80.0\n1,100.0\n",
}
OPTIMUM = 50.5 * (80 - 25 + 100 - 60)  # the wind limits the first hour, and the line the second


def write(tmp_path, files=None, **case):
    (folder := tmp_path / "net").mkdir(exist_ok=True)
    for name, text in (FOLDER | (files or {})).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return COST | {"case": {"pypsa": str(folder)} | case}


def column(kind, **cells):
    """That file, with further columns whose last cell is given."""
    header, *rows, last = FOLDER[kind].splitlines()
    lines = [",".join([header, *cells]), *rows, ",".join([last, *map(str, cells.values())])]
    return {kind: "\n".join(lines)}


def objective(source):
    return plan(source).summary["results"]["plan"]["objective"]


def by_time(times, header=""):
    return {
        "generators-p_max_pu": f"{header},wind\n{times[0]},0.25\n{times[1]},0.9\n",
        "loads-p_set": f"{header},1\n{times[0]},80\n{times[1]},100\n",
    }


AMERICAN, GERMAN = ["1/13/2030 0:00", "1/13/2030 1:00"], ["13.01.2030 00:00", "13.01.2030 01:00"]
LAYOUTS = {
    "current": {},
    "0.17": {"snapshots": "name,weightings\n{},1.0\n{},1.0\n".format(*TIMES)} | by_time(TIMES, "name"),
    "no weightings": {"snapshots": "snapshot\n{}\n{}\n".format(*TIMES)} | by_time(AMERICAN, "snapshot"),
    "one period": {"snapshots": ",period,timestep\n0,2030,{}\n1,2030,{}\n".format(*TIMES)},
    "sorted by value": {"generators-p_max_pu": ",wind\n1,0.9\n0,0.25\n"},
    "a set point for the power flow": column("generators", p_set=7)
    | {"network": "name,pypsa_version\n,0.25.2"},
    "a German spreadsheet": {
        name: "\ufeff" + text.replace(",", ";").replace(".", ",").replace("\n", ";\r\n")
        for name, text in (FOLDER | column("generators", active="WAHR")).items()
    }
    | {"snapshots": ";snapshot\r\n0;{}\r\n1;{}\r\n".format(*GERMAN)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_plan_on_the_same_dates(tmp_path, layout):
    scenario = load_scenario(write(tmp_path, LAYOUTS[layout]))
    assert list(scenario.case.timeline.time) == list(pd.to_datetime(TIMES))
    assert objective(scenario) == pytest.approx(OPTIMUM)


def test_a_date_that_can_be_read_in_two_ways_is_not_guessed(tmp_path):
    case = load_scenario(
        write(tmp_path, {"snapshots": SNAPSHOTS.format("1/2/2030 5:00", "1/2/2030 6:00")})
    ).case
    assert case.timeline.time is None and list(case.timeline.minute) == [300, 360]
    assert "two ways" in case.notes[0]


def test_shorter_steps_hold_each_snapshot_and_one_bus_drops_the_lines(tmp_path):
    assert objective(write(tmp_path, step_minutes=15)) == pytest.approx(OPTIMUM)
    assert objective(write(tmp_path, network=False)) == pytest.approx(50.5 * (55 + 10))
    assert load_scenario(write(tmp_path, timezone="Europe/Oslo")).case.timeline.minute[0] == 60


def test_what_is_left_out_is_listed(tmp_path):
    files = column("generators", p_min_pu=0, capital_cost=9, p_nom_opt=200, q_set=0) | {
        "loads": "name,bus,active\n1,south,True\nmill,south,False\nnew,north,\n",
        "shunt_impedances": "name,bus\nS,north\n",
        "loads-q_set": ",1\n0,1\n1,2\n",
        "generators-p": ",gas\n0,55\n1,40\n",
    }
    assert load_scenario(write(tmp_path, files)).case.notes == (
        "Left out of loads.csv as not active: mill.",
        "p_min_pu is blank, and so 0, in generators.csv: wind.",
        "These loads have no p_set, and draw nothing: new.",
        "Not used in generators.csv: capital_cost.",
        "Left out: loads-q_set.csv, shunt_impedances.csv.",
    )


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (column("generators", committable=True), r"gas\) are always on.*\[commitment\]"),
        (column("generators", ramp_limit_upp=0.1), "Did you mean 'ramp_limit_up'"),
        (
            {"generators-p_max_pu": None, "generators-p_maxpu": ",wind\n0,1\n1,0"},
            "mean 'generators-p_max_pu.csv'",
        ),
        ({"snapshots": SNAPSHOTS.format(TIMES[0], "2030-01-13 00:15")}, "not 1 h apart"),
    ],
)
def test_a_likely_mistake_draws_a_warning(tmp_path, files, said):
    with pytest.warns(InputWarning, match=said):
        load_scenario(write(tmp_path, files))


LINK = "name,bus0,bus1,p_nom,{}\nK,north,south,10,{}\n"
REFUSED = [
    ({"buses": None}, "is no folder with a buses.csv"),
    (
        column("generators", p_nom_extendable=True),
        "row 3 (gas), column 'p_nom_extendable': This capacity was never",
    ),
    ({"snapshots": "snapshot,objective\n0,1\n1,3\n"}, "row 3, column 'objective': The weightings are uneven"),
    (
        {"snapshots": "period,timestep\n2030,0\n2040,0\n"},
        "row 3, column 'period': Several investment periods",
    ),
    ({"snapshots": "snapshot,objective,stores\n0,.25,.25\n1,.25,.25\n"}, "Set case.step_minutes = 15"),
    ({"snapshots": "snapshot,stores\n0,4380\n1,4380\n"}, "4380 hours is no length of a step"),
    ({"scenarios": "scenario,weight\nwet,1\n"}, "scenarios are not supported"),
    (
        {"global_constraints": "name,constant\nCO2,5\n"},
        "row 2 (CO2), column 'constant': A limit on the whole run",
    ),
    ({"generators-p_max_pu": ",wnid\n0,1\n1,0\n"}, "'wnid' is not in generators.csv. Did you mean 'wind'?"),
    ({"generators-p_max_pu": ",wind\n0,1\n"}, "has 1 rows, but the network has 2 snapshots"),
    ({"generators-p_max_pu": ",wind\n0,1\n1,\n"}, "row 3, column 'wind': the cell is blank"),
    ({"generators-p_max_pu": ",wind\n0,1\n5,0\n"}, "row 3, column '#1': This is not the snapshot"),
    ({"loads-p_set": ";1\n0;1.250\n1;900\n"}, "'1.250' could separate decimals or thousands"),
    (
        {"loads": "name,bus\n1,soth\n"},
        "row 2 (1), column 'bus': 'soth' is not in buses.csv. Did you mean 'south'?",
    ),
    ({"loads": None}, "has no loads.csv beside it"),
    ({"loads": "name,bus\n1,south\n1,north\n"}, "row 3 (1), column 'name': Each row needs a name of its own"),
    (column("generators", p_min_pu="half"), "row 3 (gas), column 'p_min_pu': 'half' is not a number"),
    (column("generators", e_sum_max=10), "column 'e_sum_max': e_sum_max is not supported"),
    (column("generators", **{"p_min_pu (%)": 10}), "name the column 'p_min_pu (%)' p_min_pu"),
    (
        column("generators", committable=True) | {"generators-p_max_pu": ",gas\n0,1\n1,0.5\n"},
        "generators-p_max_pu.csv, column 'gas': Limits can change with time only",
    ),
    (
        {"generators-p_max_pu": None, "generators-marginal_cost": ",wind,gas\n0,1,2\n1,3,4\n"},
        "generators-marginal_cost.csv, column 'gas': A cost can change with time for one generator only",
    ),
    ({"generators-marginal_cost-pw": "name,gas\n"}, "piecewise curves are not read"),
    ({"lines-s_max_pu": ",L\n0,1\n1,0.5\n"}, "column 'L': s_max_pu cannot change with time"),
    (column("lines", type="Al/St 240/40 4-bundle 380.0"), "calculate_dependent_values"),
    ({"links": LINK.format("bus2", "south")}, "row 2 (K), column 'bus2'"),
    ({"links": LINK.format("p_min_pu,efficiency", "-1,0.9")}, "would make energy in PyPSA"),
    ({"links": LINK.format("marginal_cost", 2)}, "A DC line has no cost"),
    ({"storage_units": "name,bus,p_nom,spill_cost\nS,north,5,1\n"}, "spill_cost is not supported"),
]


@pytest.mark.parametrize(("files", "said"), REFUSED, ids=[said[-30:] for _, said in REFUSED])
def test_what_would_change_the_answer_is_refused(tmp_path, files, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load_scenario(write(tmp_path, files))


def test_tables_beside_it_add_rows_even_where_it_has_no_thermal_unit(tmp_path):
    only_wind = {"generators": "name,bus,p_nom\nwind,north,100\n"}
    gas = pd.DataFrame([{"name": "gas", "bus": "south", "p_min": 0, "p_max": 200, "cost_linear": 50.5}])
    farm = pd.DataFrame([{"name": "Farm", "bus": "south"}])
    # Its rows are found by their times.
    series = pd.DataFrame({"time": ["2030-01-12 23:00:00", *TIMES], "available_farm": [30, 4, 6]})
    source = write(tmp_path, only_wind, generators=gas, renewables=farm, series=series)
    assert objective(source) == pytest.approx(OPTIMUM - 50.5 * 10)


def test_init_writes_buses_that_only_links_join_and_a_market(tmp_path):
    files = {
        "lines": None,
        "links": LINK.format("efficiency", 0.9),
        "generators-marginal_cost": ",gas\n0,10\n1,20\n",
    }
    expected = 10 * (80 - 9) + 20 * (100 - 9)
    assert objective(write(tmp_path, files)) == pytest.approx(expected)
    start_study(str(tmp_path / "net"), tmp_path / "copy", {})
    assert objective(tmp_path / "copy" / "scenario.toml") == pytest.approx(expected)


def test_init_says_what_plain_tables_cannot_hold(tmp_path):
    full = {"storage_units": "name,bus,p_nom,state_of_charge_initial,standing_loss\nS,south,5,5,0.1\n"}
    write(tmp_path, column("generators", p_min_pu=-1) | full)
    _, said = start_study(str(tmp_path / "net"), tmp_path / "copy", {})
    assert re.search(r"draw power.*\(gas\).*above the capacity \(S\)", " ".join(said))
    assert objective(tmp_path / "copy" / "scenario.toml") == pytest.approx(OPTIMUM - 50.5 * 4.5)


def test_cyclic_storage_that_was_never_solved_starts_half_full_and_runs_in_the_loop(tmp_path, no_plots):
    files = {"storage_units": "name,bus,p_nom,max_hours,cyclic_state_of_charge\nS,north,10,4,True\n"}
    scenario = load_scenario(write(tmp_path, files))
    assert scenario.case.storage.initial_mwh == 20
    assert any("half full: S" in note for note in scenario.case.notes)
    # It gives 10 MW over the idle line, and takes them back from wind that would be spilled.
    assert compare(scenario).summary["results"]["closed_loop"]["objective"] == pytest.approx(OPTIMUM - 505)


def test_its_table_of_generators_alone_points_to_the_whole_folder(tmp_path):
    write(tmp_path)
    case = {
        "generators": {"file": str(tmp_path / "net" / "generators.csv"), "ignore": True},
        "series": {"demand": 9},
    }
    with pytest.warns(InputWarning, match=r"generators-p_max_pu\.csv beside it is not used.*case\.pypsa"):
        load_scenario(COST | {"case": case})
