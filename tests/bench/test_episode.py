import copy

import numpy as np
import pandas as pd
import pytest

from experiments import Episode, compare
from experiments.runs.runner import Runner, realisation
from plant import InputError
from plant.simulation.simulator import Simulation
from tests.builders import bundled, small, unit


def follow(episode, steps):
    return [episode.step(episode.advice()) for _ in range(steps) if not episode.done]


@pytest.mark.parametrize(
    "keys",
    [
        {"controller": {"measurement": "delayed", "every": 5, "horizon": 8}},
        {"controller": {"horizon": 4, "terminal": "plan"}, "case__forecasts": {"skill_hours": 6}},
    ],
)
def test_following_the_advice_is_the_closed_loop(keys):
    episode = Episode(bundled("gtdr6", **keys), run=3)
    rows = follow(episode, 24)
    result = episode.result()
    pd.testing.assert_frame_equal(result["episode"], result["closed_loop"], check_exact=True)
    pd.testing.assert_frame_equal(pd.DataFrame(rows), result["episode"], check_exact=True)
    expected = compare(bundled("gtdr6", **keys), run=3).table["closed_loop"]
    pd.testing.assert_series_equal(result.table["episode"], expected, check_names=False)
    assert episode.objective == expected["objective"]


@pytest.mark.parametrize("case", ["gtdr6", "dlc30"])
def test_replaying_any_policys_orders_gives_its_objective(case):
    scenario = bundled(case, controller__horizon=2)
    runner, episode, actual = Runner(scenario), Episode(scenario), realisation(scenario, 2)
    for name in runner.names:
        controller, moves = runner.policies.controller(name, actual), []
        controller.decide = lambda seen, decide=controller.decide, kept=moves: (
            kept.append(decide(seen)) or kept[-1]
        )
        readings = Simulation(runner.model, actual, controller).run().readings
        episode.restart(2)
        for move in moves:
            episode.step(move)
        assert episode.objective == runner.model.figures(readings)["objective"]


@pytest.mark.parametrize("branch", [Episode.copy, copy.copy, copy.deepcopy])
def test_a_branch_leaves_the_original_alone(branch):
    episode, unbroken = Episode("gtdr6"), Episode("gtdr6")
    follow(episode, 5)
    advice, twin, idle = episode.advice(), branch(episode), branch(episode)
    advice["output"][:] = 0  # it is the caller's own copy
    while not idle.done:
        idle.step({})
    for each in (twin, episode, unbroken):
        follow(each, 24)
    assert twin.objective == episode.objective == unbroken.objective < idle.objective


def test_advice_starts_from_where_the_users_moves_have_led():
    episode = Episode(bundled("gtdr6", controller__every=6))
    episode.advice()
    for _ in range(8):
        last = episode.step({"output": episode.case.generators.p_max * [1, 1, 0, 0, 1, 0]}).filter(
            like="output."
        )
    row = episode.step(episode.advice())
    assert row["regulation"] == pytest.approx(0, abs=1e-4)
    assert np.abs(row.filter(like="output.") - last).max() > 1


def test_misuse_is_explained_and_changes_nothing():
    episode = Episode("gtdr6")
    with pytest.raises(InputError, match="24 steps to go"):
        episode.result()
    with pytest.raises(InputError, match="Did you mean 'output'"):
        episode.step({"outputs": [1] * 6})
    with pytest.raises(ValueError, match="not finite"):
        episode.step({"output": [np.nan] * 6})
    assert (episode.observation.step, episode.objective) == (0, 0)
    assert len(follow(episode, 30)) == 24
    with pytest.raises(InputError, match="is done"):
        episode.step({})
    with pytest.raises(InputError, match="no run -1"):
        Episode("gtdr6", run=-1)


def test_advice_commits_units_too_and_a_branch_has_its_own_schedule():
    units = [unit("base", 200, 10, 60, start_cost=500), unit("peak", 120, 40, 30, start_cost=200, min_up=8)]
    noise = [{"target": "demand", "kind": "gaussian", "std": 0.08}]
    settings = {"case__step_minutes": 240, "run__days": 2, "commitment__every": "day", "disturbance": noise}
    episode = Episode(small(units, [100, 110, 230, 260, 220, 120], **settings))
    follow(episode, 3)
    follow(episode.copy(), 12)
    follow(episode, 12)
    result = episode.result()
    assert set(result["episode"]["on.peak"]) == {0, 1}
    pd.testing.assert_frame_equal(result["episode"], result["closed_loop"])
