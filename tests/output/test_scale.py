"""Plots of long runs, large fleets and networks, and their ticks."""

from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from experiments import load_result, plan
from experiments.output.labels import Labels
from experiments.output.plots import studies
from experiments.output.plots.colours import member_colours
from experiments.output.plots.long_runs import patterns, telling_week
from experiments.output.plots.prices import nodal_prices
from experiments.output.plots.runs import Runs
from experiments.output.plots.trajectories import peak_plots, trajectory_plots
from plant import Meter
from plant.timeline import Timeline
from tests.builders import small, unit
from tests.output.made_up import trajectories
from tests.output.test_plots import legend, plots_of

METERS = (
    Meter.power("demand", "Demand", supply=-1),
    Meter.power("imported", "Imported", supply=1),
    Meter.power("peak_import", "Peak import so far"),
    Meter("cost", price=1, label="Cost", unit="money/h"),
)
LABELS = Labels(meters={meter.key: meter for meter in METERS})


def site(start="2024-10-14 00:00", steps=24 * 28, **columns):
    """In Berlin, whose clocks change on 31 March and 27 October."""
    time = pd.date_range(start, periods=steps, freq="h", tz="Europe/Berlin")
    clock = Timeline.stamped(time, 60)
    frame = pd.DataFrame({"step": range(steps), "day": clock.day, "hour": clock.minute / 60, "time": time})
    return frame.assign(**{"demand": 1.0, "cost": 1.0, "imported": frame["hour"]} | columns)


def spike(step, size=50.0):
    return np.where(np.arange(24 * 28) == step, size, 1.0)


def timed_site():
    """The highest import falls at night, when it is not charged."""
    frame = site(imported=spike(24 * 2 + 3, 90) + spike(24 * 10 + 17), peak_import=51.0)
    frame["demand_period"] = 1.0 * frame["hour"].between(16, 19)
    bills = pd.DataFrame({"policy": "closed_loop", "peak_import_mw": [51, 2], "days": [18, 10]})
    return Runs({"closed_loop": frame}, 1, LABELS), bills


def test_the_week_holds_the_charged_peak_and_shades_the_charged_hours():
    whole, week = peak_plots(*timed_site())
    assert "Highest in the charged hours" in legend(whole)
    assert week.caption.startswith(
        "The week from 2024-10-21 holds the highest charged import of the closed loop, on 2024-10-24."
    )
    shades = [(24 * patch.get_x(), 24 * patch.get_width()) for patch in week.figure.axes[0].patches]
    # The last day has 25 hours.
    np.testing.assert_allclose(shades, [(24 * day + 16 + (day == 13), 4) for day in range(7, 14)])


def test_without_a_charge_the_week_is_that_of_the_largest_difference_or_demand():
    ours = site(demand=spike(24 * 28 - 1))
    theirs = ours.assign(cost=1 + ours["day"].between(3, 9) + 5 * (ours["day"] == 20))
    week, why = telling_week(Runs({"closed_loop": ours, "idle": theirs}, 1, LABELS, "idle"))
    assert (week.pair, list(week.frames["idle"]["day"].unique())) == (
        ["closed_loop", "idle"],
        list(range(3, 10)),
    )
    assert "the closed loop and the idle rule differ most" in why
    _, why = telling_week(Runs({"closed_loop": ours, "open_loop": ours}, 1, LABELS))
    assert why == "The week from 2024-11-04 holds the highest demand, on 2024-11-10."


@pytest.mark.parametrize(("start", "skipped"), [("2024-03-18 15:00", [[2, 13]]), ("2024-10-14 15:00", [])])
def test_the_heat_map_follows_the_local_clock_and_durations_keep_the_peak(start, skipped):
    frame = site(start, 24 * 90)
    frame.loc[1000, "imported"] = 99
    durations, heat_map = patterns(Runs({"plan": frame}, 1, LABELS))
    cells = heat_map.figure.axes[0].collections[0].get_array()
    assert cells.shape == (24, 91)
    assert cells.mask[:, 0].tolist() == [True] * 15 + [False] * 9
    assert (np.argwhere(cells.mask[:, 1:-1]) + np.array([0, 1])).tolist() == skipped
    assert cells[cells != np.arange(24)[:, None]].compressed().tolist() == [99]
    assert ("repeats" in heat_map.caption) == (not skipped)
    hours, values = durations.figure.axes[0].lines[0].get_data()
    assert values[0] == 99
    assert hours[values >= 12].max() == pytest.approx((frame["imported"] >= 12).sum(), abs=2)


def fills(figure):
    return {band.get_label(): tuple(band.get_facecolor()[0]) for band in figure.axes[0].collections}


def test_a_large_fleet_is_stacked_by_fuel_in_the_same_colours_in_each_plot(tmp_path, no_plots):
    units = [unit(f"U{k}", 10, 10 + k) | {"fuel": "gas" if k % 3 else "coal"} for k in range(12)]
    tables = {"renewables": [{"name": "Roof", "kind": "pv"}]}
    plan(small(units, [100], series={"available_Roof": [5]}, tables=tables), out=tmp_path)
    loaded = load_result(tmp_path)
    plots = {p.name: p.figure for p in trajectory_plots(loaded.frames, 1, Labels.restored(loaded.summary))}
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in plots["outputs"].axes[0].collections]
    assert tops == pytest.approx([35, 95], abs=1e-3)  # U0, U3, U6 and half of U9 burn coal
    assert list(fills(plots["outputs"])) == ["coal", "gas"]
    apart = fills(plots["outputs"]) | fills(plots["renewables"])
    assert {name.split(": ")[1]: colour for name, colour in fills(plots["sources"]).items()} == apart


def test_a_unit_keeps_its_colour_whichever_others_run():
    frame = trajectories(units=30)["closed_loop"]
    first, second = (
        fills(plots_of({"plan": each})["outputs"].figure)
        for each in (frame, frame.assign(**{"output.G1": 0}))
    )
    shared = first.keys() & second.keys()
    assert len(shared) == 9
    assert all(first[name] == second[name] for name in shared)
    assert len(set(member_colours("output.*", map(str, range(100)), {}).values())) == 100


def test_nodal_prices_are_drawn_only_where_buses_differ():
    frame = site(steps=2, **{f"nodal_price.{bus}": 20.0 for bus in "abc"})
    assert not list(nodal_prices(Runs({"plan": frame}, 1, LABELS)))
    frame.loc[1, ["nodal_price.a", "nodal_price.c"]] = 5, 50
    (plot,) = nodal_prices(Runs({"plan": frame}, 1, LABELS))
    above, below = plot.figure.axes
    assert [line.get_ydata()[-1] for line in above.lines] == [50, 5, 20]
    assert [label.get_text() for label in below.get_yticklabels()] == ["c", "b", "a"]
    assert below.collections[0].get_array().tolist() == [[0, 30], [0, 0], [0, -15]]


def drawn_ticks(figure, monkeypatch):
    """The box of each tick label that reaches the canvas."""
    drawn, draw = [], Text.draw
    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        figure.draw_without_rendering()
    panels = [each for axes in figure.axes for each in (axes, *axes.child_axes)]
    ticks = [tick for axes in panels for tick in (*axes.xaxis.majorTicks, *axes.yaxis.majorTicks)]
    labels = {label for tick in ticks for label in (tick.label1, tick.label2)} & set(drawn)
    return [label.get_window_extent() for label in labels if label.get_visible() and label.get_text()]


def awkward_plots():
    values = [f"a_forecaster_with_a_long_name_{k}" for k in range(8)]
    table = pd.DataFrame({"value": values, "policy": "plan", "objective": 1e9 + np.arange(8), "regret": 1})
    yield from studies.sweep(table, "controller.forecast", Labels())
    frame = site(steps=24 * 400, **{f"nodal_price.Substation {k}": k**4.0 for k in range(40)})
    runs = Runs({"plan": frame}, 1, LABELS)
    yield from (*nodal_prices(runs), *patterns(runs), *peak_plots(*timed_site()))


@pytest.mark.parametrize(
    "size", [(2.5, 2), *(pytest.param(size, marks=pytest.mark.slow) for size in [(3.5, 2.4), (8, 3), (5, 9)])]
)
def test_tick_labels_never_overlap(size, monkeypatch):
    with mpl.rc_context({"figure.figsize": size, "figure.dpi": 72}):
        for plot in awkward_plots():
            boxes = drawn_ticks(plot.figure, monkeypatch)
            assert len(boxes) >= 3, plot.name
            assert not any(first.overlaps(second) for first, second in combinations(boxes, 2)), plot.name


def test_labels_come_back_when_the_figure_grows(monkeypatch):
    figure = next(peak_plots(*timed_site())).figure
    counts = []
    for width in (8, 2, 8):
        figure.set_figwidth(width)
        counts.append(len(drawn_ticks(figure, monkeypatch)))
    assert counts[0] == counts[2] > counts[1]
