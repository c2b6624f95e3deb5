"""Papers' tables and operators' downloads, each against a figure that was computed apart from this reader."""

import warnings

import pandas as pd
import pytest

from experiments import load_scenario, plan
from plant.errors import InputError, InputWarning

# Hours, sum, least and greatest of the demand.
SERIES = {
    "two-block-load": (24, 14_577, 410, 740),
    "pvwatts-reordered": (744, 0.411883249),
    "pvwatts-month": (72, 0.025202363, 0, 0.002588555),
    "greenbutton-units-column": (48, 0.04002, 0.0004, 0.0012),
    "pvgis-footer": (14, 49.95, 0, 26.71),
    "rte-spring": (48, 2_509_674.5, 43_434, 63_220),
    "rte-alternate-blanks": (48, 3_126_141.5, 54_819, 77_349.5),
    "tepco-halfhour-kwh": (24, 661_218, 22_851, 30_830),
    "gefcom-hour-columns": (72, 1_265_813.177, 11_774.999, 26_519.105),
    "caiso-transposed": (24, 568_554.333, 19_526.167, 28_264.917),
    "caiso-two-tables": (24, 32_985, 863, 2_186),
    "isone-day-columns": (24, 16_123, 205, 1_009),
}
FUEL = {
    "efficiency-ignored": 3_900,
    "in-service-ignored": 10_000,
    "negative-demand": 1_200,
    "zero-capacity-unit": 3_000,
    "zero-capacity-store": 1_500,
}
UNITS = "name,p_min,p_max,cost_linear\nA,0,100,10\nB,0,100,100\n"
# Generators, storage, demand and the fuel cost.
LOOK_ALIKES = {
    "round trip": (
        UNITS,
        "Name,Power (kW),Capacity (kWh),SOC (%),RTE (%)\nS,4e4,4e4,0,50\n",
        [50, 140],
        3_900,
    ),
    "PyPSA's store": (UNITS, "name,p_nom,max_hours,state_of_charge_initial\nS,40,0.5,0\n", [50, 140], 3_700),
    "least charge": (UNITS, "name,power_mw,energy_mwh,Min SOC (%)\nS,40,40,50\n", [140, 50], 5_500),
    "not active": ("name,p_nom,marginal_cost,active\nA,100,10,False\nB,100,100,True\n", None, [50], 5_000),
    "negative demand": (UNITS, "name,power_mw,energy_mwh,initial_mwh\nS,10,20,0\n", [-5, 30], 250),
    "unit of no capacity": (UNITS + "Z,0,0,1\n", None, [50], 500),
    "store of no capacity": (UNITS, "name,power_mw,energy_mwh\nS,0,0\n", [50], 500),
    "store out of service": (UNITS, "name,power_mw,energy_mwh,in_service\nS,40,40,no\n", [50, 140], 5_500),
}


@pytest.fixture
def real(shared_faults):
    def load(name, **overrides):
        return load_scenario(shared_faults / "input" / name / "scenario.toml", overrides)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*('alpha', 'beta', 'gamma' are not|no column tells|into a step)")
        yield load


def planned(scenario):
    return next(iter(plan(scenario).summary["results"].values()))


@pytest.mark.parametrize("name", SERIES)
def test_series(real, name):
    demand = real(name).case.series.numbers("demand")
    found = (len(demand), demand.sum(), demand.min(), demand.max())
    assert found[: len(SERIES[name])] == pytest.approx(SERIES[name], rel=1e-7)
    if name == "pvwatts-reordered":
        assert demand[:24].sum() == pytest.approx(0.006390514)


@pytest.mark.parametrize("name", FUEL)
def test_fuel(real, name):
    assert planned(real(name))["fuel_cost"] == pytest.approx(FUEL[name], rel=1e-5)


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_fuel_of_look_alikes(tmp_path, name):
    *tables, demand, fuel = LOOK_ALIKES[name]
    case = {"series": pd.DataFrame({"demand": demand})}
    for key, text in zip(("generators", "storage"), tables, strict=True):
        if text:
            case[key] = tmp_path / f"{key}.csv"
            case[key].write_text(text)
    assert planned({"model": "deed", "case": case})["fuel_cost"] == pytest.approx(fuel, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("columns-key-typo", "Did you mean 'cost_quad'"),
        ("xlsxwriter-zero", "no stored value"),
        ("windows-path", r'"data\\fleet.csv".* backslash'),
    ],
)
def test_refusals(real, name, message):
    with pytest.raises(InputError, match=message):
        real(name)


def test_a_windows_path_works_once_its_advice_is_followed(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "thermal.csv").write_text(UNITS.replace(",", "\t"))
    (tmp_path / "load.csv").write_text("hour,demand\n1,5\n")
    text = 'model = "deed"\n[case]\nseries = "load.csv"\ngenerators = {{ file = {}, delimiter = "\\t" }}'
    (path := tmp_path / "scenario.toml").write_text(text.format(r'"data\thermal.csv"'))
    with pytest.raises(InputError, match=r'single quotes.* Try "data/thermal.csv"'):
        load_scenario(path)
    path.write_text(text.format(r"'data\thermal.csv'"))
    assert len(load_scenario(path).case.generators) == 2


def test_lettered_coefficients(real):
    with pytest.warns(InputWarning, match="'a', 'c', 'alpha', 'beta', 'gamma' are not used"):
        real("abc-follow-the-error")
    mapped = {"case.generators.columns": {"cost_const": "a", "cost_linear": "b", "cost_quad": "c"}}
    assert planned(real("abc-follow-the-error", **mapped))["fuel_cost"] == pytest.approx(39_660.3, abs=0.1)


def test_a_battery_and_its_generators_in_their_own_units(real):
    with pytest.warns(InputWarning, match="1,000 EUR a tonne"):  # it leaves out its weights
        case = real("battery-columns-dropped").case
    store = case.storage
    assert (store.charge_efficiency * store.discharge_efficiency, store.min_mwh) == pytest.approx(
        (0.81, 0.02)
    )
    assert case.generators.emission_linear.tolist() == [500, 700]


def test_a_bare_cost(real):
    with pytest.warns(InputWarning) as caught:
        real("kw-bare-cost")
    assert "'Cost linear' states no unit of power" in str(caught[0].message)


def test_a_scaled_matrix(real):
    """With the emission curves the dispatch weighs them too, and loses a little less."""
    assert planned(real("b-matrix-factor"))["loss_mwh"] == pytest.approx(192.36, abs=0.01)
    curves = {"emission_const": "alpha", "emission_linear": "beta", "emission_quad": "gamma"}
    mapped = {f"case.generators.columns.{name}": header for name, header in curves.items()}
    assert planned(real("b-matrix-factor", **mapped))["loss_mwh"] == pytest.approx(188.06, abs=0.01)


def test_merged_cells(real):
    assert real("merged-cells").case.generators.ramp_up.tolist() == [50, 50]


@pytest.mark.parametrize(("start", "zones"), [(90, ""), (200, "185-210")])
def test_a_start_that_one_ramp_puts_right(start, zones):
    """As for one of Gaing's (2003) fifteen units, which starts at 90 MW and has a minimum of 150."""
    unit = {"name": "G", "p_min": 150, "p_max": 470, "cost_linear": 10, "P0": start, "POZ": zones}

    def case(ramp):
        units = pd.DataFrame([unit | {"UR": ramp, "DR": ramp}])
        return {"model": "deed", "case": {"generators": units, "series": pd.DataFrame({"demand": [160]})}}

    with pytest.warns(InputWarning, match=f"{start} MW"):
        assert planned(case(80))["fuel_cost"] == pytest.approx(1600)
    with pytest.raises(InputError, match=r"\(G\), column 'P0'"):
        load_scenario(case(5))
