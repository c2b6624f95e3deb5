"""Asking questions: scenarios, studies and their results."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.episode import Episode
    from experiments.learning.gym import gym_env
    from experiments.papers import reproduce
    from experiments.result import Result, load_result
    from experiments.scenario.loading import Scenario, load_scenario
    from experiments.studies.backtest import backtest
    from experiments.studies.compare import compare
    from experiments.studies.converge import converge
    from experiments.studies.montecarlo import montecarlo
    from experiments.studies.pareto import pareto
    from experiments.studies.plan import plan
    from experiments.studies.sweep import sweep
    from experiments.studies.tune import tune
    from experiments.studies.value import value

__all__ = [
    "Episode",
    "Result",
    "Scenario",
    "backtest",
    "compare",
    "converge",
    "gym_env",
    "load_result",
    "load_scenario",
    "montecarlo",
    "pareto",
    "plan",
    "reproduce",
    "sweep",
    "tune",
    "value",
]

_HOMES = {
    "Episode": "episode",
    "gym_env": "learning.gym",
    "Result": "result",
    "load_result": "result",
    "Scenario": "scenario.loading",
    "load_scenario": "scenario.loading",
    "reproduce": "papers",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `deedmpc --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(importlib.import_module(f"experiments.{_HOMES.get(name, f'studies.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
