"""A cell that a scenario sets gives the case that editing the table would."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from experiments import load_scenario, montecarlo, plan
from mpc import Block
from plant import InputError, InputWarning
from tests.backtest.sites import STORE, measured, site

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")
SIZE = "case.storage.B.energy_mwh"


def scenario(columns, sets):
    table = pd.DataFrame({"name": ["A", "B"], "power (kW)": [10, 20]} | columns)
    document = site(measured(1), case={"storage": table})
    return load_scenario(document, {f"case.storage.{key}": value for key, value in sets.items()})


@pytest.mark.parametrize("value", [0.075, "75 kWh", "0.075"])
@pytest.mark.parametrize(
    "columns",
    [
        {"energy_mwh": [0.03, 1]},
        {"Capacity (kWh)": [30, 40]},
        {"energy (kWh)": [30, None]},
        {"max_hours": [3, 2]},
    ],
    ids=["as named", "synonym in kWh", "blank", "as hours"],
)
def test_a_size_is_in_our_units_however_the_file_gives_it(columns, value):
    stores = scenario(columns, {"B.energy_mwh": value}).case.storage
    np.testing.assert_allclose([stores.energy_mwh, stores.power_mw], [[0.03, 0.075], [0.01, 0.02]])


@pytest.mark.parametrize(
    ("columns", "sets", "field", "expected"),
    [
        ({}, {"B.cycle_cost": "0.02 EUR/kWh"}, "cycle_cost", [0, 20]),
        ({}, {"b.regulates": True}, "regulates", [0, 1]),
        ({}, {"B.max_hours": 4}, "energy_mwh", [0.03, 0.08]),
        ({}, {"A.in_service": False, "A.power_mw": 1, "B.power_mw": 2}, "power_mw", [2]),
        ({"status": ["on", "off"]}, {"B.in_service": True}, "power_mw", [0.01, 0.02]),
        ({"initial_soc (%)": 50}, {"B.initial_mwh": 0.01}, "initial_mwh", [0.015, 0.01]),
        ({"initial (kWh)": 20}, {"B.initial_soc": "25%"}, "initial_mwh", [0.02, 0.01]),
        ({"initial (kWh)": 20}, {"B.energy_mwh": 0.005}, "initial_mwh", [0.02, 0.005]),
        ({"charge_efficiency": 0.8}, {"B.round_trip_efficiency": 0.81}, "charge_efficiency", [0.8, 0.9]),
        ({"name": ["v1.2", "file"]}, {"v1.2.power_mw": 1, "cells.file.power_mw": 2}, "power_mw", [1, 2]),
    ],
)
def test_other_cells(columns, sets, field, expected):
    stores = scenario({"energy (kWh)": [30, 40]} | columns, sets).case.storage
    np.testing.assert_allclose(getattr(stores, field), expected)


@pytest.mark.parametrize(
    "unit", ["EUR/kWh", "EUR/kWh/year", "EUR per kWh per year", "€/kWh-yr", "EUR/year/kWh"]
)
def test_an_annual_cost_is_for_each_kwh(unit):
    columns = {"energy (kWh)": [30, 40], f"annual_cost ({unit})": 50}
    stores = scenario(columns, {"B.energy_mwh": "10 kWh", "B.annual_cost": f"20 {unit}"}).case.storage
    np.testing.assert_allclose(stores.annual_cost, [1500, 200])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("case.storge.Battery.energy_mwh", 1, "Did you mean 'storage'"),
        ("case.customers.Battery.energy_mwh", 1, "case.customers names no file.*storage"),
        ("case.storage.Batery.energy_mwh", 1, "storage.csv has no row 'Batery'. Did you mean 'Battery'"),
        ("case.storage.colums.energy_mwh", "x", "Did you mean 'columns'"),
        ("case.storage.Battery.energy_kwh", 1, "reads a column 'energy_kwh'. Did you mean 'energy_mwh'"),
        ("case.storage.Battery.bus", 1, "nothing in this scenario reads a column 'bus'"),
        (
            "case.storage.Battery.energy_mwh",
            -1,
            r"row 2 \(Battery\), case.storage.Battery.energy_mwh: -1 is out",
        ),
        ("case.storage.Battery.energy_mwh", "75 kW", "kW is no unit of this column. Give it in MWh"),
        ("case.storage.Battery.energy_mwh", "1,5 kWh", "is not a number"),
        ("case.storage.Battery.energy_mwh", True, "is not a number"),
        ("case.storage.Battery.energy_mwh", [1, 2], "one number or text"),
        ("case.series.cells.3.demand", 1, "a series has no named rows"),
    ],
)
def test_a_wrong_cell_is_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("microgrid", {key: value})


def test_a_cell_of_a_row_that_is_out_of_service_draws_a_warning():
    with pytest.warns(InputWarning, match="B.power_mw has no effect"):
        scenario({"energy (kWh)": 30, "status": ["on", "off"]}, {"B.power_mw": 1})


def test_a_limit_that_is_a_share_follows_the_rating_that_is_set():
    units = pd.DataFrame([{"name": "G", "p_max": 10, "p_min (%)": 20, "cost_linear": 5}])
    document = site(measured(1), case={"generators": units})
    assert load_scenario(document, {"case.generators.G.p_max": 30}).case.generators.p_min == pytest.approx(
        [6]
    )


def test_a_blocks_own_table():
    seen = []

    def block(case):
        seen.extend(case.table("rooms").numbers("least", unit="°C"))
        return Block()

    document = site(measured(1), case={"tables": {"rooms": pd.DataFrame({"name": ["a", "b"], "least": 18})}})
    assert load_scenario(document, {"case.tables.rooms.b.least": "68 °F"}, blocks=[block]).model
    assert seen == [18, 20]
    with pytest.raises(InputError, match="Did you mean 'least'"):
        plan(load_scenario(document, {"case.tables.rooms.b.lest": 1}, blocks=[block]))
    with pytest.raises(InputError, match=r"Did you mean 'tables\.rooms'"):
        load_scenario(document, {"case.tables.room.b.least": 1})


def test_a_cell_is_stored_and_fingerprinted():
    key = "case.storage.Battery.energy_mwh"
    plain = load_scenario("microgrid", {"case.grid.demand_charge": 1})
    small, large = (load_scenario(plain, {key: value}) for value in ("75 kWh", 1))
    assert len({each.fingerprint() for each in (plain, small, large)}) == 3
    assert "cells" not in str(load_scenario("microgrid", {"case.storage.decimal": "."}).resolved())
    for document in (tomllib.loads(small.toml()), small.resolved()):
        again = type(small)("again", small.folder, document)
        assert again.case.storage.energy_mwh == pytest.approx([0.075])
        assert load_scenario(again, {key: 1}).case.storage.energy_mwh == pytest.approx([1])


def test_a_store_of_no_size_is_no_store_even_in_a_worker():
    store = pd.DataFrame([STORE | {"initial_mwh": 3, "min_mwh": 1, "final_mwh": 2}])
    emptied = load_scenario(site(measured(1), case={"storage": store}), {SIZE: 0})
    without = montecarlo(site(measured(1), case={"storage": None}), 1, jobs=1).table.loc["objective"]
    np.testing.assert_allclose(montecarlo(emptied, 2, jobs=2).table.loc["objective"], without, rtol=1e-6)
