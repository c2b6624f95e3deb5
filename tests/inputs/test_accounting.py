"""Every column of a table is used, or named to the user."""

import re
import tomllib

import pandas as pd
import pytest

from experiments import load_scenario
from experiments.studies.inspection import inspect
from plant.errors import InputError, InputWarning
from plant.inputs import link
from tests.inputs.reading import read_series, read_table

FLEET = {"name": ["A", "B"], "p_min": [0, 0], "p_max": [100, 100], "cost_linear": [10, 100]}
LOAD = pd.DataFrame({"hour": [1, 2], "demand": [50, 50]})


def scenario(fleet=FLEET, options=(), **keys):
    generators = {"file": pd.DataFrame(fleet), **dict(options)}
    return load_scenario({"model": "deed", "case": {"generators": generators, "series": LOAD, **keys}})


def advice(message, key):
    """The setting that a message tells the user to write."""
    return tomllib.loads(re.search(rf"{key} = (\{{.*?\}}|\[.*?\])", str(message))[0])


def test_one_warning_names_every_unused_column_and_its_advice_silences_it():
    fleet = FLEET | {"Owner": ["us", "them"], "cost_qaud": [1, 2], "empty": ["", ""]}
    with pytest.warns(InputWarning, match="'Owner', 'cost_qaud' are not used.*'cost_quad'") as caught:
        scenario(fleet)
    assert len(caught) == 1
    for options in (advice(caught[0].message, "ignore"), {"ignore": True}):
        assert scenario(fleet, options).case.generators.cost_quad.tolist() == [0, 0]


def test_an_ignored_column_is_not_read_even_if_it_is_known():
    assert len(scenario(FLEET | {"Status": [0, 1]}, {"ignore": ["status"]}).case.generators) == 2


def test_silencing_the_warning_keeps_a_study_resumable(tmp_path):
    pd.DataFrame(FLEET).to_csv(path := tmp_path / "g.csv", index=False)
    sources = (str(path), {"file": str(path), "ignore": True}, {"file": str(path), "ignore": ["ramp_up"]})
    plain, silenced, hiding = (scenario(generators=source).fingerprint() for source in sources)
    assert plain == silenced != hiding


@pytest.mark.parametrize(
    ("key", "meant"),
    [("cost_quadratic", "cost_quad"), ("ramp_upward", "ramp_up"), ("cost_linar", "cost_linear")],
)
def test_an_unknown_key_in_columns_is_an_error(key, meant):
    fleet = {name: cells for name, cells in FLEET.items() if name != meant} | {"x": [1, 2]}
    with pytest.raises(InputError, match=rf"`columns.{key}` is not a field.*Did you mean '{meant}'"):
        scenario(fleet, {"columns": {key: "x"}})


def test_keys_in_columns_match_in_any_case():
    assert scenario(FLEET | {"x": [1, 2]}, {"columns": {"Cost_Quad": "X"}}).case.generators.cost_quad[1] == 2


COST, EMISSION = ([25, 60], [2.0, 1.8], [0.008, 0.003]), ([80, 50], [-0.8, -0.5], [0.018, 0.015])


@pytest.mark.parametrize("order", [1, -1], ids=["constant first", "square first"])
@pytest.mark.parametrize("letters", ["a b c alpha beta gamma", "a_i b_i c_i d_i e_i f_i", "A B C α β γ"])  # noqa: RUF001
def test_advice_on_letters_gives_the_right_curves_when_followed(order, letters):
    fleet = {name: FLEET[name] for name in ("name", "p_min", "p_max")}
    fleet |= zip(letters.split(), [*COST[::order], *EMISSION[::order]], strict=True)
    with pytest.raises(InputError, match="never guessed") as refused:
        scenario(fleet)
    with pytest.warns(InputWarning, match="are not used") as warned:
        scenario(fleet, {"columns": {"cost_linear": letters.split()[1]}})
    for message in (refused.value, warned[0].message):
        units = scenario(fleet, advice(message, "columns")).case.generators
        terms = [f"{curve}_{term}" for curve in ("cost", "emission") for term in ("const", "linear", "quad")]
        assert [getattr(units, term).tolist() for term in terms] == [*COST, *EMISSION]


@pytest.mark.parametrize(
    "header", ["Unit,Pmax,Cost,,,Emission,,\n,(MW),a,b,c,a,b,c", ",,Cost,,,Emission,,\nUnit,Pmax,a,b,c,a,b,c"]
)
def test_advice_on_letters_under_the_labels_of_their_groups(table, header):
    text = f"{header}\n1,75,25,2,0.008,80,-0.8,0.01\n2,75,60,1.8,0.003,50,-0.5,0.02\n"
    with pytest.raises(InputError, match="never guessed") as refused:
        table(text).numbers("cost_linear")
    read = table(text, **advice(refused.value, "columns"))
    assert [read.numbers(name)[0] for name in ("p_max", "cost_quad", "emission_const")] == [75, 0.008, 80]


def test_check_shows_each_column_and_default():
    fleet = {"Unit": ["A"], "p_min": [0], "Pmax (GW)": [1], "cost_linear": [9], "owner": ["us"]}
    tables = {"series": LOAD.assign(humidity=3), "losses": pd.DataFrame([[1e-5]])}
    shown = "\n".join(inspect(scenario(fleet, {"ignore": True}, **tables)))
    for part in (
        "generators DataFrame: 1 row\n",
        "losses DataFrame: 1 by 1",
        "'Pmax (GW)' is read as p_max",
        "read as named: p_min, cost_linear",
        "not used: owner",
        "ramp_up (no limit)",
        "not used: humidity",
    ):
        assert part in shown


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("in_service", [False, True]),
        ("Active", ["no", ""]),
        ("STATUS", [0, 1]),
        ("Status", ["Out of service", "online"]),
        ("outserv", [1, 0]),
    ],
)
def test_a_unit_out_of_service_is_left_out(header, cells):
    fleet = FLEET | {"p_max": ["unknown", 100], header: cells}
    assert scenario(fleet).case.generators.names == ("B",)


@pytest.mark.parametrize("cells", [[1998, 2004], [8, 1], ["SB", "OP"]])
def test_a_status_that_is_something_else_is_reported_as_unused(cells):
    with pytest.warns(InputWarning, match="'status' is not used"):
        assert len(scenario(FLEET | {"status": cells}).case.generators) == 2


def test_where_may_choose_the_units_that_are_out_of_service():
    chosen = scenario(FLEET | {"status": ["retired", "on"]}, {"where": {"status": "retired"}})
    assert chosen.case.generators.names == ("A",)


def test_a_status_that_is_only_partly_understood_is_refused():
    with pytest.raises(InputError, match="'planned' does not say whether"):
        scenario(FLEET | {"status": ["existing", "planned"]})


@pytest.mark.parametrize(
    "text", ["1,2,3\n2,4,5\n3,5,6\n", ",C,A,B\nA,3,1,2\nB,5,2,4\nC,6,3,5\n", "1,3\n3,6\n"]
)
def test_a_matrix_may_cover_units_that_are_out_of_service(table, text):
    units, losses = table("name,active\nA,1\nB,0\nC,1\n"), table(text, "losses", scale=0.5)
    link({"generators": units, "losses": losses})
    assert losses.matrix(units.names()).tolist() == [[0.5, 1.5], [1.5, 3]]


def test_what_stands_at_a_bus_out_of_service_goes_with_it(table):
    tables = {
        "generators": table("name,bus\nA,1\nB,3\n"),
        "branches": table("name,bus0,bus1,status\nL1,1,2,closed\nL2,2,3,closed\nL3,1,2,open\n", "branches"),
        "buses": table("bus,in_service\n1,True\n2,True\n3,False\n", "buses"),
    }
    link(tables)
    assert (tables["generators"].names(), tables["branches"].names()) == (("A",), ("L1",))


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("CO2 (kg/kWh)", 0.5, "emission_linear", 500),
        ("Carbon intensity [gCO2eq/kWh]", 0.5, "emission_linear", 500),
        ("Fuel cost (EUR/kWh)", 0.1, "cost_linear", 100),
        ("cp2_eur_per_mw2", 2, "cost_quad", 2),
        ("cp1_eur_per_mw", 2, "cost_linear", 2),
        ("cp0_eur", 2, "cost_const", 2),
        ("marginal_cost_quadratic", 2, "cost_quad", 2),
        ("stand_by_cost", 2, "cost_const", 2),
        ("Round-trip efficiency (%)", 81, "round_trip_efficiency", 0.81),
        ("RTE", "81%", "round_trip_efficiency", 0.81),
        ("efficiency_dispatch", 0.9, "discharge_efficiency", 0.9),
        ("Capacity (kWh)", 100, "energy_mwh", 0.1),
        ("max_e_mwh", 2, "energy_mwh", 2),
        ("Min SOC (%)", 20, "min_soc", 0.2),
        ("Min SOC (kWh)", 20, "min_mwh", 0.02),
        ("Initial level (%)", 20, "initial_soc", 0.2),
        ("soc_percent", 20, "initial_soc", 0.2),
        ("state_of_charge_initial", 20, "initial_mwh", 20),
        ("Self-discharge (%/day)", 2.4, "self_discharge", 0.001),
        ("Min up time (min)", 90, "min_up", 1.5),
    ],
)
def test_usual_columns(table, header, cell, field, value):
    read = table(f"name,{header}\nA,{cell}\n")
    assert read.numbers(field).tolist() == pytest.approx([value])
    siblings = {"min_soc", "min_mwh", "initial_soc", "initial_mwh", "max_soc", "energy_mwh"} - {field}
    assert not any(map(read.has, siblings))


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("name,p_nom,p_min_pu,p_max_pu\nA,200,0.25,0.9\n", (50, 180)),
        ("name,p_nom\nA,200\n", (0, 200)),
        ("name,Pmax (GW),Min load (%)\nA,0.2,25\n", (50, 200)),
        ("Fleet\nUnits: kW\nname,Pmin,Pmax\nA,50000,200000\n", (50, 200)),
        ("Unit,Limits (kW),\n,Min,Max\nA,50000,200000\n", (50, 200)),
        ("Parameter,Unit,A\nPmin,kW,50000\nPmax,MW,200\n", (50, 200)),
    ],
)
def test_limits_in_other_forms(table, text, limits):
    read = table(text)
    assert (read.names(), *read.numbers("p_min"), *read.numbers("p_max")) == (
        ("A",),
        *map(pytest.approx, limits),
    )
    read.warn_unused()


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Pmin,Pmax,,Unit,Pmin,Pmax\nA,1,10,,C,3,30\nB,2,20,,,,\n",
        "name,p_max,bus\nA,10,1\n\nB,20,\nC,30,1\n",
        ",A,B,C\nPmin,1,2,3\nPmax,10,20,30\n",
        "Generators\nname,p_min,p_max\nA,1,10\nB,2,20\n\nHydro\nname,p_min,p_max\nC,3,30\n",
        "name,p_min,p_max\nA,1,10\nB,2,20\nC,3,30\n\nPmax: rating\nPmin = technical minimum\n",
    ],
)
def test_layouts_of_equipment(table, text):
    read = table(text)
    assert (read.names(), read.numbers("p_max").tolist()) == (("A", "B", "C"), [10, 20, 30])


def test_two_kinds_of_equipment_in_one_file(table):
    text = "Generators\nname,p_min,p_max\nA,1,10\n\nStorage\nname,power_mw,energy_mwh\nS,1,2\n"
    assert (table(text, table=1).names(), table(text, "storage", table="storage").names()) == (("A",), ("S",))
    with pytest.warns(InputWarning, match="Set table = 2"):
        assert table(text, "storage").names() == ("S",)


@pytest.mark.parametrize("row", ["B,,", "B,tbd,tbd"])
@pytest.mark.parametrize("place", [1, 2, 3])
def test_a_unit_without_values_is_never_taken_for_a_header_or_a_remark(table, row, place):
    rows = ["name,p_min,p_max", "A,1,10", "C,3,30"]
    rows.insert(place, row)
    with pytest.raises(InputError, match=r"\(B\), column 'p_max'"):
        table("\n".join(rows)).numbers("p_max")


def test_a_bare_cost_beside_kilowatts_is_doubted(table, series):
    with pytest.warns(InputWarning, match=r"'Marginal cost' states no unit of power.*\(\$/kWh\)"):
        assert table("name,Pmax (kW),Marginal cost\nA,250,0.38\n").numbers("cost_linear") == [0.38]
    with pytest.warns(InputWarning, match="'price' states no unit of power"):
        series("hour,Load (kW),price\n1,5,0.2\n").numbers("price")


def test_a_fraction_under_a_per_cent_header_is_doubted(table):
    with pytest.warns(InputWarning, match="no value is above 1"):
        table("name,Charge efficiency (%)\nA,0.9\n").numbers("charge_efficiency")


def test_scale_is_not_silently_ignored_on_a_list(table):
    with pytest.raises(InputError, match="`scale` is for matrices and series"):
        table("name,p_max\nA,1\n", scale=2).numbers("p_max")


def test_flags(table):
    assert table("name,must_run\nA,Yes\nB,\nC,0\n").flags("must_run", True).tolist() == [True, True, False]
    with pytest.raises(InputError, match="neither true nor false"):
        table("name,must_run\nA,2\n").flags("must_run", False)


def test_masses_are_converted_and_currencies_are_not(tmp_path):
    first, second = (
        read_table(pd.DataFrame({f"CO2 ({mass}/MWh)": [2], "Pmax (kW)": [1]}), tmp_path, "generators")
        for mass in ("kg", "t")
    )
    prices = read_series(
        pd.DataFrame({"price (€/MWh)": [1], "tariff (USD/MWh)": [1]}), tmp_path, "series", 60
    )
    units = link({"generators": first, "chp": second}, [prices])
    assert [*first.numbers("emission_linear"), *second.numbers("emission_linear")] == [2, 2000]
    first.numbers("p_max"), prices.numbers("price")
    assert (units.money, units.mass, units.power) == ("EUR", "kg", "kW")
    with pytest.warns(InputWarning, match="in USD, but other costs are in EUR"):
        prices.numbers("tariff")
