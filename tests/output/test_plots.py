import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from experiments.output.plots.canvas import render_figure
from experiments.output.plots.style import largest, policy_styles, with_other
from experiments.output.plots.trajectories import trajectory_plots
from experiments.output.policies import POLICIES
from mpc.control.rules import RULES
from mpc.control.settings import STANDARD
from tests.output.made_up import trajectories, trajectory


def plots_of(runs, step_hours=1.0):
    return {plot.name: plot for plot in trajectory_plots(runs, step_hours)}


def legend(plot):
    return [text.get_text() for text in plot.figure.legends[0].get_texts()]


def test_policies_differ_in_colour_and_dashes():
    colours = {name: policy.line.colour for name, policy in POLICIES.items() if policy.line}
    compared = policy_styles(colours.keys() - {"plan"}).values()
    assert len({style["color"] for style in compared}) == len(compared)
    assert len({style["linestyle"] for style in compared}) == len(compared)
    assert policy_styles(["mine"])["mine"]["color"] not in colours.values()


def test_every_rule_and_standard_policy_has_its_row():
    assert {*RULES, *STANDARD} <= POLICIES.keys()


def test_small_units_are_summed_without_loss():
    frame = pd.DataFrame(np.arange(200.0).reshape(2, 100)).add_prefix("G")
    grouped = with_other(frame, largest([frame], most=3))
    assert list(grouped.columns) == ["G98", "G99", "other (98)"]
    assert grouped.sum(axis=1).equals(frame.sum(axis=1))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_one_step_draws_every_plot_with_units_and_changes_no_setting():
    before = dict.copy(mpl.rcParams)
    plots = plots_of({"_my $policy^$ 電": trajectory(steps=1, extras=True)})
    assert len(plots) == 10
    for plot in plots.values():
        assert render_figure(plot.figure).startswith(b"\x89PNG")
        assert all(axes.get_ylabel().endswith(")") for axes in plot.figure.axes)
        assert "(h)" in plot.figure.axes[-1].get_xlabel()
    assert legend(plots["curtailment"]) == ["C1", "\u200b_St. Mary", r"\$\nonsense{\$"]
    assert dict.copy(mpl.rcParams) == before


def test_the_columns_decide_the_plots():
    frame = trajectory()[["step", "day", "demand", "supply", "output.G1"]]
    assert list(plots_of({"plan": frame.assign(marginal_price=np.nan, regulation=0)})) == [
        "outputs",
        "demand",
    ]
    assert plots_of({"plan": frame[:0]}) == {}


def test_values_hold_over_their_step_and_differences_are_from_perfect_foresight():
    runs = {
        "perfect_foresight": pd.DataFrame({"generated": [10.0, 20.0]}),
        "open_loop": pd.DataFrame({"generated": [11.0, 18.0]}),
    }
    difference = plots_of(runs, 0.25)["total_output"].figure.axes[1].lines[1]
    assert difference.get_xydata().tolist() == [[0, 1], [0.25, 1], [0.25, -2], [0.5, -2]]


def test_a_year_of_a_large_fleet_is_shown_by_day():
    runs = trajectories(steps=8784, units=100, extras=True)
    plots = plots_of(runs)
    in_full = {name for name, plot in plots.items() if "daily means" not in plot.caption}
    assert in_full == {"outputs_week", "durations", "heat_map"}
    assert legend(plots["outputs"])[-1] == "other (91)"
    assert [axes.get_title("left") for axes in plots["line_flows"].figure.axes[:2]] == ["L9", "L8"]
    unserved = plots["demand"].figure.axes[1].lines[0].get_ydata()[::2]
    assert len(unserved) == 366
    assert 24 * unserved.sum() == pytest.approx(runs["open_loop"]["unserved"].sum(), rel=1e-4)
