import pickle

import numpy as np
import pytest

from experiments import compare, gym_env, montecarlo
from experiments.scenario.bundled import bundled_names
from plant import InputError
from tests.builders import bundled, small, unit

checker = pytest.importorskip("gymnasium.utils.env_checker", reason="the gym extra is not installed")


def play(env, policy, seed):
    (observation, _), rewards, seen, done = env.reset(seed=seed), [], [], False
    while not done:
        seen.append(observation)
        observation, reward, done, truncated, _ = env.step(policy(observation))
        assert observation in env.observation_space and not truncated
        rewards.append(reward)
    return np.array(rewards), np.array(seen)


@pytest.mark.filterwarnings("error::UserWarning:gymnasium")
@pytest.mark.parametrize("case", bundled_names())
def test_gymnasium_accepts_each_bundled_case(case):
    # A tariff or an incentive that is given spares the search for the best.
    env = gym_env(
        bundled(case, **{"edrp10": {"emergency__incentive": 5}, "depot": {"run__days": 7}}.get(case, {}))
    )
    checker.check_env(env, skip_render_check=True)
    env.action_space.seed(0)
    rewards, seen = play(env, lambda _: env.action_space.sample(), 1)
    assert -rewards.sum() == pytest.approx(env.episode.objective)
    assert np.abs(seen).max() < 3


def test_a_policy_scores_the_same_in_a_study():
    env = gym_env(bundled("gtdr6", controller__measurement="delayed"), ahead=3)
    weights = np.random.default_rng(0).normal(0, 0.1, (len(env.action_names), len(env.observation_names)))
    own = {"learned": env.controller(lambda seen: np.tanh(weights @ seen))}
    runs = montecarlo(bundled("gtdr6", controller__measurement="delayed"), 2, jobs=1, controllers=own)["runs"]
    scores = [-play(env, lambda seen: np.tanh(weights @ seen), seed)[0].sum() for seed in (0, 1)]
    np.testing.assert_allclose(scores, runs.query("policy == 'learned'")["objective"], rtol=1e-12)


@pytest.mark.parametrize("case", ["gtdr6", "dlc30"])
def test_the_actions_can_express_the_closed_loop(case):
    env = gym_env(case)
    score = -play(env, lambda _: env.advice(), 4)[0].sum()
    assert score == pytest.approx(compare(case, run=4).table.loc["objective", "closed_loop"], rel=1e-5)


def slow_unit():
    """It must dump power in the first steps, to be in reach of the peak."""
    return small([unit("G", ramp_up=20, ramp_down=20)], [50, 50, 50, 130, 130], controller__horizon=5)


def test_advice_keeps_an_imbalance_that_the_plan_chose():
    table, env = compare(slow_unit()).table, gym_env(slow_unit())
    assert table.loc["surplus_mwh", "closed_loop"] == pytest.approx(120)
    assert env.action_names == ["output.G"]
    assert -play(env, lambda _: env.advice(), 0)[0].sum() == pytest.approx(
        table.loc["objective", "closed_loop"]
    )


def test_actions_can_say_so_themselves_when_asked_to():
    env, actions = gym_env(slow_unit(), imbalance=True), []
    cost = -play(env, lambda _: actions.append(env.advice()) or actions[-1], 0)[0].sum()
    assert env.action_names == ["output.G", "unserved.system", "surplus.system"]
    assert -play(env, lambda _: actions.pop(0), 0)[0].sum() == pytest.approx(cost, rel=1e-5)


def test_it_is_made_by_its_id():
    gymnasium = pytest.importorskip("gymnasium")
    assert gym_env("gtdr6", render_mode=None).spec.id == "deedmpc/Dispatch-v0"
    made = gymnasium.make("deedmpc/Dispatch-v0", scenario="gtdr6", render_mode=None)
    np.testing.assert_array_equal(made.reset(seed=2)[0], gym_env("gtdr6").reset(seed=2)[0])
    with pytest.raises(InputError, match="draws nothing"):
        gym_env("gtdr6", render_mode="human")


@pytest.mark.parametrize(("case", "advised"), [("gtdr6", 0), ("gtdr6", 1), ("home", 1), ("microgrid", 1)])
def test_a_pickled_environment_carries_on_as_the_original_does(case, advised):
    short = {"home": {"run__days": 1}, "microgrid": {"run__days": 1, "disturbance__2": None}}.get(case, {})
    env = gym_env(bundled(case, controller__every=5, **short))
    pickle.loads(pickle.dumps(env)).reset()
    env.reset(seed=3)
    for step in range(8):
        env.step(env.advice() if advised and step else np.zeros(len(env.action_names)))
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(16):
        ours, theirs = (each.step(each.advice()) for each in (env, twin))
        np.testing.assert_array_equal(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]
    assert pickle.loads(pickle.dumps(env)).episode.objective == env.episode.objective
    assert twin.reset()[1] == env.reset()[1]


@pytest.mark.parametrize(("measurement", "first"), [("current", 10), ("delayed", 11)])
def test_no_observation_holds_the_future(measurement, first):
    def observations(*later):
        noise = {"target": "demand", "kind": "gaussian", "std": 0.02}
        env = gym_env(bundled("gtdr6", disturbance=[noise, *later], controller__measurement=measurement))
        return play(env, lambda _: np.zeros(len(env.action_names)), 0)[1]

    step = {"target": "demand", "kind": "step", "start": 10, "size": 0.1}
    outage = {"target": "G2", "kind": "outage", "start": 10, "steps": 3}
    assert np.flatnonzero((observations() != observations(step, outage)).any(axis=1))[0] == first


def test_training_runs_are_not_those_of_a_study_and_bad_input_is_refused():
    env = gym_env("gtdr6")
    assert env.reset(seed=5)[1]["run"] == 5
    assert env.reset()[1]["run"] >= 1_000_000
    with pytest.raises(InputError, match="An action is 11 finite numbers"):
        env.step([0, 0])
    with pytest.raises(InputError, match="ahead must be"):
        gym_env("gtdr6", ahead=0)
