"""The plant as a Gymnasium environment. The environment's own module is loaded only when it is asked for."""

from dataclasses import replace
from typing import TYPE_CHECKING

from experiments.scenario.loading import ScenarioLike, load_scenario
from plant.errors import InputError

if TYPE_CHECKING:
    from experiments.learning.environment import DispatchEnv


def gym_env(
    scenario: ScenarioLike, *, ahead: int = 24, imbalance: bool = False, render_mode: None = None
) -> "DispatchEnv":
    """`reset(seed=k)` meets run k, and an episode's rewards sum to minus its objective.

    An observation has the forecast for `ahead` steps. `env.controller(policy)` turns a function from observations
    to actions into a controller for any study. With `imbalance`, an action may also leave a shortage or a surplus.
    """
    try:
        import gymnasium

        from experiments.learning.environment import ID, DispatchEnv
    except ModuleNotFoundError as error:
        if error.name != "gymnasium":
            raise
        raise InputError("gym_env needs the gym extra: pip install '.[gym]'") from None
    scenario = load_scenario(scenario)
    env = DispatchEnv(scenario, ahead, imbalance=imbalance, render_mode=render_mode)
    arguments = {"scenario": scenario, "ahead": ahead, "imbalance": imbalance}
    env.spec = replace(gymnasium.spec(ID), kwargs=arguments)
    return env
