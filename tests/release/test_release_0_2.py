"""What deedmpc 0.2.0 stored still opens, grows and resumes, and a program written for it still runs."""

import json
import runpy
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_result, montecarlo, value
from plant import InputWarning

FORMATS = Path(__file__).parents[1] / "formats"
RELEASE = FORMATS / "release_0_2"
FINISHED = sorted(path.parent for path in RELEASE.rglob("summary.json"))
GIVEN = json.loads((RELEASE / "program.json").read_text())
PART_DONE = pytest.mark.parametrize("study", [montecarlo, value])

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")


@pytest.fixture(scope="module")
def program():
    return runpy.run_path(str(FORMATS / "program_for_release_0_2.py"))


@pytest.fixture
def plain(tmp_path, no_plots):
    """Its plans have one optimum and its errors are small, so no release has a reason to do its work again."""
    return Path(shutil.copytree(RELEASE / "plain", tmp_path / "plain"))


@pytest.fixture
def site(tmp_path, no_plots):
    """Its plans tie, so a release may choose others. It must then do the work again, and say so."""
    return Path(shutil.copytree(RELEASE / "site", tmp_path / "site"))


def assert_same(frame, reference):
    frame, reference = (each.loc[:, ~each.columns.str.startswith("solver_")] for each in (frame, reference))
    pd.testing.assert_frame_equal(frame, reference, rtol=1e-4, atol=1e-2, check_dtype=False)


def assert_same_study(result, fresh):
    assert set(result.frames) == set(fresh.frames)
    assert_same(result.table, fresh.table)
    for name, frame in fresh.frames.items():
        # The share of runs won turns on the last digit where two policies tie.
        if name not in ("statistics", "differences", "parts"):
            assert_same(result[name], frame)


def with_warnings(study, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        result = study(*arguments, **options)
    return result, [each for each in caught if issubclass(each.category, InputWarning)]


@pytest.mark.parametrize("part", GIVEN)
def test_a_program_for_the_release_gives_its_figures(part, program, tmp_path, request):
    if part != "figures_and_tables":
        request.getfixturevalue("no_plots")
    given = program[part](tmp_path)
    for name, expected in GIVEN[part].items():
        if isinstance(expected[0], str):
            assert set(expected) - set(given[name]) == set(), name
        else:
            np.testing.assert_allclose(given[name], expected, rtol=1e-5, atol=1e-2, err_msg=name)


def test_nothing_stored_has_gone_missing(program):
    assert [part.__name__ for part in program["PARTS"]] == list(GIVEN)
    assert len(FINISHED) == 9


@pytest.mark.parametrize("folder", FINISHED, ids=lambda folder: "/".join(folder.parts[-2:]))
def test_each_stored_study_opens_whole(folder):
    result = load_result(folder)
    assert set(result.frames) == {path.stem for path in folder.glob("*.csv")}
    for name, frame in result.frames.items():
        assert frame.shape == pd.read_csv(folder / f"{name}.csv").shape
    assert result.finding == json.loads((folder / "summary.json").read_bytes())["finding"]
    assert result.finding in repr(result)
    assert "\\toprule" in result.to_latex()


@PART_DONE
def test_a_plain_part_done_study_grows_to_what_a_fresh_one_gives(study, plain):
    folder = plain / f"part_done_{study.__name__}"
    grown = study(plain / "scenario.toml", 3, jobs=1, out=folder)
    assert_same_study(grown, study(plain / "scenario.toml", 3, jobs=1))
    assert not list(folder.glob("earlier_runs*"))


@PART_DONE
def test_the_stored_runs_of_a_plain_study_are_not_done_again(study, plain):
    folder = plain / f"part_done_{study.__name__}"
    old = pd.read_csv(folder / "runs.csv")
    old.loc[old["run"] == 1, "objective"] += 500  # a mark that doing the run again would remove
    old.to_csv(folder / "runs.csv", index=False)
    runs = study(plain / "scenario.toml", 3, jobs=1, out=folder)["runs"]
    assert set(runs["run"]) == {0, 1, 2}
    pd.testing.assert_frame_equal(runs.loc[old.index, list(old)], old, check_dtype=False)


def test_a_plain_comparison_resumes_to_what_a_fresh_one_gives(plain):
    resumed = compare(plain / "scenario.toml", out=plain / "interrupted")
    assert_same_study(resumed, compare(plain / "scenario.toml"))
    assert not list((plain / "interrupted").glob("checkpoint*"))


def test_the_stored_steps_of_a_plain_comparison_are_not_done_again(plain):
    marked = {}
    for policy in ("open_loop", "closed_loop"):
        path = plain / "interrupted" / f"checkpoint_{policy}.npz"
        with np.load(path) as archive:
            arrays = dict(archive)
        costs = arrays["readings"][:, json.loads(arrays["facts"].tobytes())["columns"].index("fuel_cost")]
        costs += 500  # a mark that doing the steps again would remove
        marked[policy] = costs
        np.savez(path, **arrays)
    resumed = compare(plain / "scenario.toml", out=plain / "interrupted")
    for policy, costs in marked.items():
        np.testing.assert_allclose(resumed[policy]["fuel_cost"][: len(costs)], costs)


def test_a_part_done_study_of_a_site_grows_to_a_fresh_one_and_loses_no_run(site):
    folder = site / "part_done_value"
    old = pd.read_csv(folder / "runs.csv")
    grown, warned = with_warnings(value, site / "scenario.toml", 3, jobs=1, out=folder)
    assert_same_study(grown, value(site / "scenario.toml", 3, jobs=1))

    if (folder / "earlier_runs_1.csv").exists():
        assert warned
        pd.testing.assert_frame_equal(pd.read_csv(folder / "earlier_runs_1.csv"), old, check_dtype=False)
    else:
        before, after = (runs.set_index(["run", "policy"]) for runs in (old, grown["runs"]))
        assert_same(after.loc[before.index, list(before)], before)


def test_a_comparison_of_a_site_resumes_or_starts_again_to_what_a_fresh_one_gives(site):
    resumed, _ = with_warnings(compare, site / "scenario.toml", out=site / "interrupted")
    assert_same_study(resumed, compare(site / "scenario.toml"))
    assert not list((site / "interrupted").glob("checkpoint*"))
