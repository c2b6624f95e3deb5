"""Bills by month, and what else a site's owner is shown, against sums done here."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import backtest, compare, load_result, load_scenario
from experiments.sampling.bills import Bills
from plant.simulation.device import Chart
from tests.backtest.sites import HOURS, PRICES, measured, site

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")
IDLE = {"idle": {"rule": "idle"}}
Building = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "heated_building.py"))["Building"]


def charged(actual, billing="month", **more):
    grid = {"import_mw": 10, "export_mw": 10, "demand_charge": 100, "billing": billing}
    return site(actual, case={"grid": grid} | more, policies=IDLE)


def test_each_part_of_each_months_bill(tmp_path, no_plots):
    actual = measured(4).assign(available_pv=[0, 0, 3, 0] * 4)
    document = charged(actual, renewables=pd.DataFrame({"name": ["PV"]}))
    document["case"]["series"] = document["case"]["series"].assign(available_pv=0, export_price=4)
    result = compare(document | {"run": {"days": 4}}, out=tmp_path)
    net, month = actual["demand"] - actual["available_pv"], actual["time"].dt.strftime("%Y-%m")
    expected = {
        "energy_cost": (HOURS * net.clip(lower=0) * np.resize(PRICES, 16)).groupby(month).sum(),
        "demand_charge": 100 * net.groupby(month).max(),
        "export_earnings": (HOURS * 4 * -net.clip(upper=0)).groupby(month).sum(),
        "peak_import_mw": net.groupby(month).max(),
    }
    bills = load_result(tmp_path)["bills"]
    idle = bills.query("policy == 'idle'").set_index("month")
    pd.testing.assert_frame_equal(idle[list(expected)], pd.DataFrame(expected), check_names=False)
    np.testing.assert_allclose(bills.eval("energy_cost + demand_charge - export_earnings"), bills["total"])
    totals = bills.groupby("policy")["total"].sum()
    np.testing.assert_allclose(totals, result.table.loc["grid_cost", totals.index])
    assert "pays its whole demand charge" in result.to_latex(2)


def test_the_peak_is_the_charged_one_and_is_drawn():
    document = charged(measured(4).assign(demand=[3, 1, 1, 1] * 2 + [3, 2, 1, 1] * 2))
    document["case"]["series"]["demand_period"] = [0, 1, 1, 0]
    result = backtest(document, jobs=1)
    assert list(result["bills"].query("policy == 'idle'")["peak_import_mw"]) == [1, 2]
    assert list(result["periods"]["period"].unique()) == ["2023-01", "2023-02"]
    assert "too few months" in result.finding
    idle = next(axes for axes in result.figures["peaks"].axes if axes.get_title("left") == "Idle")
    assert list(idle.lines[0].get_ydata()) == [1] * 16 + [2] * 16
    assert [(patch.get_x(), patch.get_width()) for patch in idle.patches][:2] == [(0.25, 0.5), (1.25, 0.5)]
    assert "outside the hours that are charged" in result.figures.caption("peaks")


def test_without_a_charge_the_peak_is_the_highest_import():
    actual = measured(4)
    idle = compare(site(actual, policies=IDLE, run={"days": 4}))["bills"].query("policy == 'idle'")
    np.testing.assert_allclose(idle["peak_import_mw"], actual["demand"].to_numpy().reshape(2, 8).max(axis=1))
    assert not idle["demand_charge"].any()


def lumped(lumps, months):
    """A saving that is booked on the first of every 30 days."""
    daily = np.zeros(30 * len(lumps))
    daily[::30] = lumps
    nothing = {"a": 0 * daily, "b": 0 * daily}
    return Bills(nothing | {"b": daily}, nothing, 0, tuple(range(0, len(daily), 30)) * months).saving(
        "a", "b"
    )


def test_the_day_on_which_a_monthly_charge_is_booked_is_not_taken_for_chance():
    assert lumped([100] * 6, months=True).bounds == pytest.approx((600, 600))
    assert np.ptp(lumped([100] * 6, months=False).bounds) > 200


@pytest.mark.parametrize(("count", "share"), [(4, 0.93), (12, 0.94)])
def test_months_cover_a_saving_as_often_as_the_manual_says(count, share):
    lumps = np.random.default_rng(0).normal(100, 30, (1000, count))
    bounds = np.array([lumped(each, months=True).bounds for each in lumps])
    assert ((bounds[:, 0] <= 100 * count) & (100 * count <= bounds[:, 1])).mean() == pytest.approx(
        share, abs=0.01
    )


class Charted(Building):
    def meters(self):
        heating, indoor, cold = super().meters()
        return [
            heating,
            replace(indoor, chart=Chart("indoor", "Indoors", "panels", limits=((19, 23),))),
            cold,
        ]


def test_a_loads_chart_and_shortfall_are_in_the_report():
    """The policies differ most in the first week. The connection is too small to keep the building warm."""
    actual = measured(21).assign(demand=np.repeat([1, 1.5, 2], 28))
    document = site(actual, case={"grid": {"import_mw": 14}})
    result = backtest(load_scenario(document, blocks=[Charted]), jobs=1)
    assert result.figures.caption("indoor_week").startswith("The week from 2023-01-30 is the one in which")
    drawn = {line.get_label(): line.get_ydata() for line in result.figures["indoor_week"].axes[0].lines}
    indoor = result["closed_loop"]["indoor"]
    np.testing.assert_allclose(drawn["Closed loop"][::2], indoor[:28], atol=1e-4)
    cold = HOURS * (19 - indoor).clip(lower=0).sum()
    row = next(line for line in result.to_latex(3).splitlines() if line.startswith("Cold"))
    assert cold > 1
    assert f"{cold:,.2f}" in row
