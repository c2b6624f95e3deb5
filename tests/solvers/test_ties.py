"""Of equally cheap plans, the one that puts off what cannot be undone."""

import numpy as np
import pytest

from experiments import plan
from tests.builders import small, unit

STORE = {"name": "B", "power_mw": 10, "energy_mwh": 4, "charge_efficiency": 1, "discharge_efficiency": 1}
FULL, EMPTY = STORE | {"initial_mwh": 4, "final_mwh": 0}, STORE | {"initial_mwh": 0}
PV = [{"name": "PV", "kind": "pv"}]
# A short run goes to the interior-point method, and a long one to the simplex method.
STEPS = pytest.mark.parametrize("steps", [8, 1200])
NO_UNIT = unit("A", 0)


def planned(units, demand, **more):
    return plan(small(units, demand, weights={"fuel": 1, "emission": 0}, **more))["plan"]


def late(steps, value=1):
    return np.where(np.arange(steps) < 4, 0, value)


@STEPS
def test_buying_is_put_off(steps):
    site = {"series": {"import_price": [100] * steps}, "case__grid": {"import_mw": 5}}
    frame = planned([NO_UNIT], [1] * steps, tables={"storage": [FULL]}, **site)
    np.testing.assert_allclose(frame["imported"], late(steps), atol=1e-4)


@STEPS
def test_shedding_is_put_off(steps):
    frame = planned([NO_UNIT], [1] * steps, tables={"storage": [FULL]})
    np.testing.assert_allclose(frame["unserved"], late(steps), atol=1e-4)


@STEPS
def test_burning_fuel_is_put_off(steps):
    frame = planned([unit("A", 5)], [1] * steps, tables={"storage": [FULL]})
    np.testing.assert_allclose(frame["generated"], late(steps), atol=1e-4)


@pytest.mark.parametrize(("export_mw", "column"), [(0, "spilled"), (5, "exported")])
def test_spilling_and_selling_are_put_off(export_mw, column):
    series = {"available_pv": [1] * 8 + [0] * 4, "import_price": [100] * 12, "export_price": [30] * 12}
    tables, grid = {"storage": [EMPTY], "renewables": PV}, {"import_mw": 5, "export_mw": export_mw}
    frame = planned([NO_UNIT], [0] * 8 + [1] * 4, series=series, tables=tables, case__grid=grid)
    np.testing.assert_allclose(frame[column][:4], 0, atol=1e-4)
    assert frame[column].sum() == pytest.approx(4, abs=1e-4)


def test_beside_a_unit_with_a_curved_cost():
    site = {"series": {"import_price": [100] * 8}, "case__grid": {"import_mw": 5}}
    frame = planned([unit("A", 5, 80, cost_quad=10)], [2] * 8, tables={"storage": [FULL]}, **site)
    np.testing.assert_allclose(frame[["generated", "imported"]].T, [np.ones(8), late(8)], atol=1e-4)


def test_a_hundredth_of_a_cent_outweighs_it():
    prices = [100] + [100.01] * 7
    site = {"series": {"import_price": prices}, "case__grid": {"import_mw": 5}}
    frame = planned([NO_UNIT], [1] * 8, tables={"storage": [EMPTY]}, **site)
    assert frame["imported"][0] == pytest.approx(5, abs=1e-3)
