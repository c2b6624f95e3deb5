"""What deedmpc 0.2 saved: how it knew a folder of runs, and where its results are today's."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from experiments.scenario.loading import Scenario
from mpc.control.forecasting.corrections import MODEST
from mpc.control.forecasting.forecaster import HELD_HOURS
from mpc.control.policies import feedback_policies
from mpc.control.settings import ControllerSettings, PolicySettings

REVISION = 2
_CORRECTED_PARTS = ("storage", "renewables", "network", "hubs", "forecasts")


def fingerprint(scenario: Scenario, own: Mapping[str, Any], *, ladder: bool) -> str:
    """Of `montecarlo`, or with `ladder` of `value`. It covers settings that 0.2 filled in differently."""
    settings, timeline = scenario.settings, scenario.case.timeline
    sections = {str(name): keys for name, keys in scenario.document.get("policies", {}).items()}
    policies = {
        name: policy.model_copy(update={k: v for k, v in settings.controller if k not in sections[name]})
        for name, policy in settings.policies.items()
    }
    former = copy.copy(scenario)
    former.settings = settings.model_copy(update={"policies": policies})
    # 36 is the default, which a fingerprint leaves out.
    if settings.commitment and settings.commitment.horizon == 36:
        unnamed = settings.commitment.model_copy(update={"horizon": None})
        former.settings = former.settings.model_copy(update={"commitment": unnamed})
    if not ladder:
        return former.fingerprint(own)
    closed = feedback_policies(settings.controller, {})["closed_loop"]
    reach = max(36 * 60 // timeline.step_minutes, 0 if closed.horizon == "day" else closed.horizon)
    changes: dict[str, dict[str, object]] = {
        "day_ahead": {"every": "day", "measurement": "delayed", "horizon": reach},
        "myopic": {"measurement": "current", "horizon": 1, "terminal": "share"},
        "closed_loop": {"measurement": "current"},
        "closed_loop_delayed": {"measurement": "delayed"},
    }
    if len(timeline.days) == 1 or len(timeline) <= timeline.steps_per_day:
        del changes["day_ahead"]
    rungs = {name: policies.get(name) or closed.model_copy(update=keys) for name, keys in changes.items()}
    return former.fingerprint(own, rungs)


def still_holds(scenario: Scenario, added: Mapping[str, PolicySettings], runs: Iterable[int]) -> bool:
    """Whether its results for these runs stand: those of a plain fleet with modest errors do. In doubt, no."""
    settings = scenario.settings
    named = [*settings.policies.values(), *added.values()]
    policies: list[ControllerSettings] = [settings.controller, *named]
    if (
        any(scenario.case.parts.get(part) for part in _CORRECTED_PARTS)
        or getattr(settings.case, "grid", None) is not None
        or settings.commitment is not None
        or scenario.blocks  # profit left out their costs
        or scenario.case.losses.constant  # it counted as unserved in a blackout
        or (scenario.case.generators.p_min < 0).any()  # pumps drew on in a shortage
        or any(policy.margin or policy.terminal == "plan" for policy in policies)
        or any(policy.rule for policy in named)
    ):
        return False
    correcting = [policy for policy in policies if policy.forecast != "nominal" or policy.scenarios]
    held = any(_plans_seldom(scenario, policy) for policy in correcting)
    return not correcting or all(_is_corrected_alike(scenario, run, held=held) for run in runs)


def _plans_seldom(scenario: Scenario, policy: ControllerSettings) -> bool:
    """Whether it holds a corrected forecast for hours. A single plan before any measurement corrects nothing."""
    timeline = scenario.case.timeline
    once = len(timeline.days) == 1 if policy.every == "day" else policy.every >= len(timeline)
    seldom = policy.every == "day" or policy.every * timeline.step_hours >= HELD_HOURS
    return seldom and not (once and policy.measurement == "delayed")


def _is_corrected_alike(scenario: Scenario, run: int, *, held: bool) -> bool:
    """Corrections now count for less on little evidence, on large errors, and on a forecast that nears 0."""
    model = scenario.model
    measured = model.knowledge == "measured"
    actual = model.realise(scenario.disturbances, scenario.settings.run.seed, run)[:, measured]
    forecast = model.forecast[:, measured]
    errors = np.abs(actual - forecast)
    dips = model.proportional[measured] & (forecast.min(axis=0) < 0.1 * np.abs(forecast).max(axis=0))
    allowed = np.where(held | dips, 0, MODEST * np.abs(forecast))
    return bool((errors <= allowed).all())
