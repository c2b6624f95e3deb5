"""Runs that 0.2 saved are kept only where it gave today's results, and its folders are never refused."""

import json

import pandas as pd
import pytest

from experiments import montecarlo, value
from experiments.saved.revision import equivalent_revisions
from plant import InputWarning
from tests.builders import small, unit


def plain(size=0.05, demand=(100, 120, 140, 110), **overrides):
    noise = [{"target": "demand", "kind": "uniform", "low": -size, "high": size}]
    return small([unit("G")], list(demand), disturbance=noise, **overrides)


@pytest.mark.parametrize(
    ("scenario", "kept"),
    [
        ({}, True),
        ({"size": 0.5}, False),
        ({"size": 0.5, "controller__forecast": "nominal"}, True),
        ({"demand": (1, 120, 140, 110)}, False),
        ({"controller__every": 5}, True),
        ({"policies__slow__every": 6}, False),
        ({"policies__slow": {"every": "day", "forecast": "nominal"}}, True),
        ({"policies__slow": {"every": "day", "measurement": "delayed"}}, True),
        ({"policies__inverter__rule": "self_consumption"}, False),
    ],
)
def test_which_plain_fleets_keep_their_runs(scenario, kept):
    assert (2 in equivalent_revisions(plain(**scenario), runs=range(5))) == kept


def test_one_run_with_a_large_error_is_enough():
    scenario = plain(0.26)
    demand = [scenario.model.realise(scenario.disturbances, 0, run)[:, 0] for run in range(30)]
    large = [bool((abs(each / [100, 120, 140, 110] - 1) > 0.25).any()) for each in demand]
    assert set(large) == {True, False}
    assert [2 not in equivalent_revisions(scenario, runs=[run]) for run in range(30)] == large


@pytest.mark.parametrize(
    ("study", "fingerprint"),  # as 0.2.0 wrote it for this scenario
    [
        (montecarlo, "ab7c0f3949e1d63c4031a82b011407f3892cb451ecd5ba6b74359b73947b104e"),
        (value, "af492a725bad7b64ef62db7b7977c678f8a1fc66914c11d8bbd1bb81d1c277d3"),
    ],
)
@pytest.mark.parametrize("named", [{}, {"horizon": 36}], ids=["no horizon", "the former default"])
def test_a_folder_whose_baselines_have_changed_is_done_again(study, fingerprint, named, tmp_path, no_plots):
    settings = {"case__step_minutes": 720, "run__days": 2, "commitment": {"every": "day"} | named}
    settings |= {"controller__measurement": "delayed", "policies__inverter__rule": "self_consumption"}
    scenario = plain(demand=(100, 120), **settings)
    fresh = study(scenario, 2, jobs=1, out=tmp_path)
    old = pd.read_csv(tmp_path / "runs.csv").query("policy != 'committing_hourly'").reset_index(drop=True)
    old["objective"] += 500
    old.to_csv(tmp_path / "runs.csv", index=False)
    mark = {"format_version": 1, "fingerprint": fingerprint, "policies": list(old["policy"].unique())}
    (tmp_path / "montecarlo.json").write_text(json.dumps(mark | {"revision": 2, "code": ""}))

    with pytest.warns(InputWarning, match="another version"):
        again = study(scenario, 2, jobs=1, out=tmp_path)
    pd.testing.assert_frame_equal(again.table, fresh.table)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "earlier_runs_1.csv"), old, check_dtype=False)
