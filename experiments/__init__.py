"""Asking questions: scenarios, studies and their results."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.episode import Episode as Episode
    from experiments.learning.gym import gym_env as gym_env
    from experiments.papers import reproduce as reproduce
    from experiments.result import Result as Result
    from experiments.result import load_result as load_result
    from experiments.scenario.loading import Scenario as Scenario
    from experiments.scenario.loading import load_scenario as load_scenario
    from experiments.studies.backtest import backtest as backtest
    from experiments.studies.compare import compare as compare
    from experiments.studies.converge import converge as converge
    from experiments.studies.montecarlo import montecarlo as montecarlo
    from experiments.studies.pareto import pareto as pareto
    from experiments.studies.plan import plan as plan
    from experiments.studies.sweep import sweep as sweep
    from experiments.studies.tune import tune as tune
    from experiments.studies.value import value as value

_STUDIES = ("backtest", "compare", "converge", "montecarlo", "pareto", "plan", "sweep", "tune", "value")
_HOMES = {
    "Episode": "episode",
    "gym_env": "learning.gym",
    "Result": "result",
    "load_result": "result",
    "Scenario": "scenario.loading",
    "load_scenario": "scenario.loading",
    "reproduce": "papers",
    **{name: f"studies.{name}" for name in _STUDIES},
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `deedmpc --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(importlib.import_module(f"experiments.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
