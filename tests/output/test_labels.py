"""Units and words, from `[labels]`, from headers and from meters."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments import compare, converge, load_scenario, plan
from experiments.output.labels import Labels
from experiments.output.meters import restored_meter, stored_meter
from experiments.output.plots.trajectories import trajectory_plots
from experiments.output.report import Table
from experiments.output.report.latex import latex_table
from experiments.output.report.provenance import caveat
from experiments.saved.formats import json_text
from mpc import Block, Controller
from plant import InputError, Meter
from plant.simulation.device import Chart
from tests.builders import small, unit

MONEY = {"fuel": 1, "emission": 0}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def heights(band):
    return band.get_paths()[0].vertices[:, 1]


@pytest.mark.parametrize(
    ("labels", "value", "unit", "text"),
    [
        (Labels(), -3.5, "money", "-$3.50"),
        (Labels(), 35, "money/MWh", "$35.00/MWh"),
        (Labels("kW", "EUR"), 160, "money/MWh", "0.16 EUR/kWh"),
        (Labels("kW", "EUR"), 160, "money/h", "160.00 EUR/h"),
        (Labels("kW"), 0.25, "MWh", "250.00 kWh"),
        (Labels("GW"), 2500, "MW", "2.50 GW"),
        (Labels("kW", mass="kg"), 12, "mass", "12.00 kg"),
    ],
)
def test_power_is_converted_and_the_rest_is_named(labels, value, unit, text):
    assert labels.amount(value, unit) == text


def test_labels_reach_the_table_and_the_plots_but_not_the_data():
    labels = {"power": "kW", "money": "EUR"}
    result = plan(small([unit("G", 0.2, 250)], [0.004, 0.00525], labels=labels, weights=MONEY))
    assert result.table.loc["demand_mwh", "plan"] == pytest.approx(0.00925)
    assert r"Demand (kWh) & 9.25 \\" in result.to_latex()
    assert "scores 2.31 EUR" in result.finding
    (demand,), (price,) = (result.figures[name].axes for name in ("demand", "marginal_price"))
    assert (demand.get_ylabel(), demand.lines[0].get_ydata()[-1]) == ("Demand and supply (kW)", 5.25)
    assert (price.get_ylabel(), price.lines[0].get_ydata()[0]) == ("Marginal price (EUR/kWh)", 0.25)


def test_headers_name_the_money_unless_the_labels_do():
    units = [{"name": "G", "p_min": 0, "p_max": 200, "cost_linear (EUR/MWh)": 20}]
    assert Labels.of(small(units, [100])).metric("fuel_cost") == "Fuel cost (EUR)"
    assert Labels.of(small(units, [100], labels__money="€")).figure("fuel_cost", 2) == "€2.00"
    assert plan(small(units, [100], labels__money="€")).summary["notes"] == []
    assert "the headers say 'EUR'" in plan(small(units, [100], labels__money="GBP")).summary["notes"][0]


@pytest.mark.parametrize("labels", [{"power": "hp"}, {"money": " "}, {"mass": "a\x1b[2J"}, {"mony": "R"}])
def test_a_bad_label_is_refused(labels):
    with pytest.raises(InputError, match=f"labels.{next(iter(labels))}"):
        small([unit("G")], [100], labels=labels)


@pytest.mark.parametrize(("emits", "weights", "said"), [(1, {}, True), (0, {}, False), (1, MONEY, False)])
def test_a_price_says_when_it_counts_emissions(emits, weights, said):
    result = plan(small([unit("G", emission_linear=emits)], [100], weights=weights))
    (axes,) = result.figures["marginal_price"].axes
    assert ("emissions" in axes.get_ylabel()) == said == (axes.lines[0].get_ydata()[0] != 20)


class Cells(Block):
    def __init__(self, case):
        self.power = np.array([3.0, 4.0])

    def meters(self):
        chart = Chart("cells", "Each fuel cell")
        return [
            Meter("cell", "cell_mwh", members=("A", "B"), label="Cells", unit="MW", supply=1, chart=chart)
        ]

    def build(self, window):
        window.inject(window.variable("cells", lower=7, upper=7))

    def apply(self, step):
        step.inject(self.power)
        step.add("cell.*", self.power)


class Idle(Controller):
    def decide(self, observation):
        return {}


def test_a_users_block_gets_its_label_its_plot_and_a_word_in_the_report():
    scenario = load_scenario(small([unit("G")], [100], labels__power="kW"), blocks=[Cells])
    result = compare(scenario, controllers={"idle": Idle()})
    assert "Cells (kWh) & 7,000 &" in result.to_latex()
    (axes,) = result.figures["cells"].axes
    assert (axes.get_ylabel(), heights(axes.collections[-1]).max()) == ("Cells (kW)", 7000)
    assert "the block Cells, the controller 'idle', the table case.generators" in result._report.caveat


def test_only_what_a_file_cannot_hold_is_a_caveat():
    assert caveat(load_scenario("gtdr6").document, [], []) == ""
    assert "the function mean in disturbance.0.draw" in caveat({"disturbance": [{"draw": np.mean}]}, [], [])


def test_sources_less_sinks_are_demand_and_spilled_power_tops_what_was_used():
    tables = {
        "renewables": [{"name": "pv", "capacity_mw": 100}],
        "storage": [{"name": "bat", "power_mw": 10, "energy_mwh": 20}],
    }
    result = plan(
        small([unit("G")], [50, 50], series={"available_pv": [80, 0]}, tables=tables, weights=MONEY)
    )
    power, _, level = result.figures["sources"].axes
    corners = np.array(
        [heights(band)[[4, 6]] for band in power.collections]
    )  # of the last step and the first
    lows = np.array([heights(band)[[3, 0]] for band in power.collections])
    np.testing.assert_allclose(corners.max(axis=0) + lows.min(axis=0), 50, atol=1e-3)
    assert {"Charged: bat", "Discharged: bat", "Demand"} <= set(legend(result.figures["sources"]))
    assert level.lines[0].get_ydata()[::2] == pytest.approx([20, 10], abs=1e-3)
    (renewables,) = result.figures["renewables"].axes
    assert legend(result.figures["renewables"]) == ["pv", "Spilled", "Available"]
    assert renewables.lines[0].get_ydata()[::2] == pytest.approx([80, 0], abs=1e-3)


def test_lines_are_ranked_by_loading_and_status_is_drawn_by_member():
    limits = {f"L{k}": (-1000.0, 1000.0) for k in range(5)} | {"small": (-5.0, 5.0)}
    chart = Chart("flows", "Flows", "panels", limits=tuple(limits.values()))
    meters = {
        "flow.*": Meter.power("flow", "Flow", members=tuple(limits), chart=chart),
        "on.*": Meter("on", members=("B", "A"), label="On", chart=Chart("status", "Who is on", "status")),
        "idle.*": Meter.power("idle", "Idle", members=("A",), chart=Chart("idle", "Nothing", "stack")),
    }
    columns = {f"flow.{name}": [100.0, 200.0] for name in limits} | {"flow.small": [-1.0, -5.0]}
    frame = pd.DataFrame(columns | {"on.B": [0, 1], "on.A": [1, 1], "idle.A": 0.0})
    plots = {plot.name: plot.figure for plot in trajectory_plots({"plan": frame}, 1, Labels(meters=meters))}
    assert list(plots) == ["flows", "status"]
    first, (status,) = plots["flows"].axes[0], plots["status"].axes
    assert (first.get_title("left"), [line.get_ydata()[0] for line in first.lines[1:]]) == ("small", [-5])
    assert [label.get_text() for label in status.get_yticklabels()] == ["A", "B"]
    assert status.collections[0].get_array().tolist() == [[1, 1], [0, 1]]


@pytest.mark.parametrize("members", [None, ("A",)])
def test_a_meter_comes_back_from_json_with_its_limits(members):
    chart = Chart("flows", "Flows", "panels", limits=((-np.inf, 5.0),), companion="spilled")
    meter = Meter.power("flow", "Flow", "flow_mwh", 2.0, members=members, supply=-1, chart=chart)
    assert restored_meter(meter.key, json.loads(json_text(stored_meter(meter)))) == meter


def test_latex_keeps_names_as_text():
    table = Table("50% & more", pd.DataFrame({"Cost ($)": [-1.5, np.nan]}, index=["a_b", r"[\input{x}]"]))
    text = latex_table(table)
    assert r"\caption{50\% \& more.}" in text
    assert r" & Cost (\$) \\" + "\n\\midrule\n" + r"a\_b & $-$1.50 \\" in text
    assert r"{[}\textbackslash{}input\{x\}{]} & -- \\" in text
    assert latex_table(Table.restored(table.stored())) == text


def test_a_site_with_no_units_has_a_plan_and_plots_but_nothing_to_converge():
    series = pd.DataFrame({"step": [0, 1], "demand": 0.004, "import_price": [100, 300]})
    site = {"model": "deed", "case": {"series": series, "grid": {"import_mw": 0.01}}, "weights": MONEY}
    result = plan(site)
    assert result.finding == "The optimal plan scores $1.60."
    assert result.figures["sources"].axes[1].lines[0].get_ydata()[::2].tolist() == [100, 300]
    with pytest.raises(InputError, match="has none"):
        converge(site)
