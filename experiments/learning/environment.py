"""An episode behind Gymnasium's interface."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from experiments.episode import Episode
from experiments.learning.scaling import LIMIT, Actions, Learned, Observations, Vector
from experiments.sampling.sample import MAX_RUNS
from experiments.scenario.loading import ScenarioLike, load_scenario
from mpc.control.controllers import Controller
from plant.errors import InputError

ID = "deedmpc/Dispatch-v0"
ROUNDING = 1e-6  # of an action, as a wrapper's rescaling leaves


class DispatchEnv(gymnasium.Env[Vector, Vector]):
    """Made by `gym_env`. `action_names` and `observation_names` say what each entry is."""

    def __init__(
        self, scenario: ScenarioLike, ahead: int = 24, *, imbalance: bool = False, render_mode: None = None
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "The environment draws nothing. Leave render_mode out, and plot episode.result()."
            )
        scenario = load_scenario(scenario)
        self.episode = Episode(scenario)
        self._advised: tuple[int, Vector] | None = None  # the step, and the action that stands for the advice
        self._actions = Actions.of(scenario.model, scenario.settings.solver, imbalance=imbalance)
        self._observations = Observations.of(scenario.model, self._actions, ahead)
        self.action_names, self.observation_names = list(self._actions.names), list(self._observations.names)
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.action_names),), np.float32)
        size = len(self.observation_names)
        self.observation_space = gymnasium.spaces.Box(-LIMIT, LIMIT, (size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Without a seed it draws a run that no study meets, so that a policy is never scored on its training."""
        super().reset(seed=seed)
        self._advised = None
        self.episode.restart(int(self.np_random.integers(MAX_RUNS, 2**31)) if seed is None else seed)
        return self._observations.vector(self.episode.observation), {"run": self.episode.run}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        episode, move = self.episode, self._actions.move(action)
        if self._is_advised(action):
            move = episode.advice()
        cost = episode._advance(move)
        if episode.done:  # nothing is left to observe
            blank = np.zeros(len(self.observation_names), np.float32)
            return blank, -cost, True, False, {"objective": episode.objective}
        return self._observations.vector(episode.observation), -cost, False, False, {}

    def advice(self) -> Vector:
        """The closed loop's move now, as an action. Taking it makes the whole move, with what no action can say."""
        action = self._actions.action(self.episode.advice())
        self._advised = self.episode.observation.step, action.copy()
        return action

    def _is_advised(self, action: Vector) -> bool:
        if self._advised is None or self._advised[0] != self.episode.observation.step:
            return False
        return bool(np.abs(action - self._advised[1]).max(initial=0) <= ROUNDING)

    def controller(self, policy: Callable[[Vector], Any]) -> Controller:
        """`policy` maps an observation to an action. Pass the result to a study, in `controllers`."""
        return Learned(policy, self._observations, self._actions)


gymnasium.register(ID, f"{__name__}:DispatchEnv")
