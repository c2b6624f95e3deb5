"""A result's figures, fresh and loaded, and what saving it again keeps."""

import pickle
import shutil
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest

from experiments import compare, load_result, montecarlo, plan
from experiments.output.plots.fonts import fallbacks
from experiments.output.plots.style import policy_styles
from experiments.output.policies import POLICIES
from experiments.saved.folder import OutputFolder
from plant import InputError
from tests.builders import small, unit

VERSION_1 = Path(__file__).parents[1] / "formats" / "version1"
STORED = sorted(path.parent for path in VERSION_1.rglob("summary.json"))
NOISE = [{"target": "demand", "kind": "gaussian", "std": 0.1}]


def two_units(**overrides):
    units = [unit("A", 100, 10, cost_quad=0.1, ramp_up=15), unit("B", 200, 30)]
    return small(units, [80, 120, 150, 90], disturbance=NOISE, **overrides)


def drawn(figure):
    return [
        [axes.get_ylabel(), *(line.get_xydata().tolist() for line in axes.lines), len(axes.collections)]
        for axes in figure.axes
    ]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    return compare(two_units(controller__horizon=3), predictions=True, out=folder), folder


def test_a_loaded_result_draws_and_says_what_the_fresh_one_did(saved):
    fresh, folder = saved
    loaded = load_result(folder)
    assert set(loaded.figures) == {path.stem for path in folder.glob("*.png")}
    assert {"outputs", "regret", "predictions"} <= set(loaded.figures)
    for name, figure in fresh.figures.items():
        assert drawn(loaded.figures[name]) == drawn(figure), name
    assert (loaded.to_latex(), loaded._repr_html_()) == (fresh.to_latex(), fresh._repr_html_())
    with pytest.raises(KeyError, match="Did you mean 'outputs'"):
        loaded.figures["output"]
    assert pickle.loads(pickle.dumps(load_result(folder))).finding == fresh.finding


def test_regret_ends_at_each_policys_regret(saved):
    result, _ = saved
    ends = [line.get_ydata()[-1] for line in result.figures["regret"].axes[0].lines]
    assert ends == pytest.approx(result.table.loc["regret"].tolist(), abs=1e-6)
    assert ends[0] > 1


def test_each_plan_is_drawn_from_the_step_at_which_it_was_made(saved):
    result, _ = saved
    plans = result["predictions"].query("policy == 'closed_loop'")
    paths = result.figures["predictions"].axes[0].collections[0].get_segments()
    assert [path[0, 0] for path in paths] == [0.5, 1.5, 2.5, 3.5]
    np.testing.assert_allclose(np.vstack(paths)[:, 1], plans["demand"], atol=1e-3)


def test_figures_follow_the_users_settings_and_keep_changes():
    result = plan(small([unit("G")], [100, 120]))
    with mpl.rc_context(
        {"figure.figsize": (3.5, 2), "figure.dpi": 72, "font.family": "serif", "font.size": 6}
    ):
        figure = result.figures["outputs"]
        assert result.figures["outputs"] is figure
    figure.draw_without_rendering()
    assert (*figure.get_size_inches(), figure.dpi) == (3.5, 2, 72)
    (axes,) = figure.axes
    texts = [axes.yaxis.label, *axes.get_xticklabels(), *axes.get_yticklabels(), *figure.legends[0].texts]
    assert {(*text.get_fontfamily(), text.get_fontsize() <= 6) for text in texts} == {("serif", True)}
    whole = axes.get_tightbbox()
    assert min(whole.x0, whole.y0) >= 0
    assert whole.y1 <= figure.legends[0].get_window_extent().y0
    assert result.figures["outputs"].get_figwidth() == 8


def test_saving_a_loaded_result_again_only_adds(tmp_path):
    plan(small([unit("G")], [100]), out=tmp_path, formats=["svg"])
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    loaded = load_result(tmp_path)
    with pytest.raises(InputError, match="jpeg"):
        loaded.save(tmp_path, formats=["jpeg"])
    loaded.figures["outputs"].axes[0].set_ylabel("Mine")
    loaded.save(tmp_path, formats=["pdf", "tex"])
    after = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert {name for name in before if after[name] != before[name]} == {
        ".deedmpc.json",
        "outputs.png",
        "report.html",
    }
    assert after["outputs.pdf"].startswith(b"%PDF")
    assert after["tables.tex"].decode() == loaded.to_latex()


def test_saving_monte_carlo_runs_again_leaves_them_able_to_go_on(tmp_path, no_plots):
    montecarlo(two_units(), 2, jobs=1, out=tmp_path)
    load_result(tmp_path).save(tmp_path)
    assert montecarlo(two_units(labels__money="EUR"), 3, jobs=1, out=tmp_path).summary["runs"] == 3


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_results_of_version_1_have_figures_and_a_table(folder):
    result = load_result(folder)
    expected = {
        "compare": {"outputs", "demand", "regret"},
        "plan": {"outputs", "demand"},
        "montecarlo": {"distributions", "fan_generated"},
        "sweep": {"sweep"},
        "pareto": {"front"},
        "converge": {"convergence", "convergence_total"},
        "reproduce": {path.stem for path in folder.glob("*.png")},
    }
    assert expected[result.summary["study"]] <= set(result.figures)
    assert result.to_latex().count("\\\\\n") > 1


def test_plots_of_version_1_are_not_drawn_over(tmp_path):
    shutil.copytree(VERSION_1 / "montecarlo", tmp_path, dirs_exist_ok=True)
    result = load_result(tmp_path)
    assert result.figures["fan_generated"].axes[-1].get_xlim() == (0, 6)

    for name in ("distributions.png", "report.html", "gone.png"):
        OutputFolder(tmp_path).write_text(name, "old")
    result.save(tmp_path)
    assert [(tmp_path / name).read_text() for name in ("distributions.png", "report.html", "gone.png")] == [
        "old"
    ] * 3
    assert (tmp_path / "savings.png").exists()


def test_no_two_policies_of_a_plot_look_alike():
    styles = policy_styles([*POLICIES.keys() - {"plan"}, *"abcdefg"]).values()
    assert (
        len({style["color"] for style in styles})
        == len({style["linestyle"] for style in styles})
        == len(styles)
    )


@pytest.mark.filterwarnings("error:Glyph")
def test_an_installed_font_supplies_missing_characters(caplog):
    assert fallbacks("Süd Ω") == []
    if not fallbacks("電池"):
        pytest.skip("no installed font has Chinese characters")
    result = plan(
        small([unit("G")], [100], tables={"storage": [{"name": "電池", "power_mw": 1, "energy_mwh": 2}]})
    )
    result.figures["storage"].draw_without_rendering()
    assert not caplog.records
