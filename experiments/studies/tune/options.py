"""The settings that `tune` tries. It leaves out those that cannot matter for the scenario."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from experiments.scenario.loading import Scenario
from experiments.studies.baselines import commitment_steps, has_forecast_errors, in_steps
from mpc.control.settings import PolicySettings
from plant.errors import InputError
from plant.profiles import Method

HORIZONS = ("6h", "24h", "48h")
TERMINALS = ("share", "plan")
MARGINS = (0, 0.9, 0.99)
FORECASTS = ("nominal", "fading", "auto", "bias", "ar")
HISTORIES: tuple[Method, ...] = ("profile", "yesterday", "last_week")
COMMITMENTS = ("day", "6h", "1h")

Changes = Mapping[str, Any]  # keys of [controller], as a user would write them


def changed(scenario: Scenario, changes: Changes) -> PolicySettings:
    """The closed loop, with its durations in steps."""
    keys = dict(scenario.settings.controller) | {"scenarios": 0} | dict(changes)
    return PolicySettings.model_validate(keys).in_steps(scenario.case.timeline)


def options(scenario: Scenario, changes: Changes) -> Iterator[tuple[str, Any]]:
    """Each key and value that might make a further difference. A change that has been made is not undone."""
    policy = changed(scenario, changes)
    yield from (option for option in _choices(scenario, policy) if option[0] not in changes)
    if start := commitment_steps(scenario, changed(scenario, {})):
        now = commitment_steps(scenario, policy)
        yield from (("commitment_every", every) for every in _commitments(scenario, start, now))


def _choices(scenario: Scenario, policy: PolicySettings) -> Iterator[tuple[str, Any]]:
    committed, window = commitment_steps(scenario, policy), _window(scenario, policy)
    yield from (("horizon", horizon) for horizon in _horizons(scenario, policy))
    margins = (window > 1 or committed) and (policy.spread or _is_net_load_uncertain(scenario))
    sets = {
        "terminal": TERMINALS if window < len(scenario.case.timeline) else (),
        # A stated spread is of no use without a margin.
        "margin": [margin for margin in MARGINS if margin or not policy.spread] if margins else (),
        "forecast": FORECASTS if has_forecast_errors(scenario) else (),
        "history": list(_histories(scenario)),
    }
    yield from ((key, v) for key, values in sets.items() for v in values if v != getattr(policy, key))


def _window(scenario: Scenario, policy: PolicySettings) -> int:
    timeline = scenario.case.timeline
    if policy.horizon == "day":  # a shrinking horizon, which equals a fixed one only in a run of one day
        return len(timeline) if len(timeline.days) == 1 else min(timeline.steps_per_day, len(timeline) - 1)
    return min(max(in_steps(scenario, span) for span in (policy.horizon, policy.every)), len(timeline))


def _horizons(scenario: Scenario, policy: PolicySettings) -> Iterator[str]:
    shrinks = policy.horizon == "day" and len(scenario.case.timeline.days) > 1
    taken = set() if shrinks else {_window(scenario, policy)}
    for horizon in HORIZONS:
        if (window := _window(scenario, changed(scenario, {"horizon": horizon}))) not in taken:
            taken.add(window)
            yield horizon


def _commitments(scenario: Scenario, start: int, now: int) -> list[str]:
    """Only the next interval away from the `start`, since the shortest takes far longer to run than any other trial."""
    steps = {
        in_steps(scenario, changed(scenario, {"commitment_every": every}).commitment_every): every
        for every in reversed(COMMITMENTS)
    }
    length = len(scenario.case.timeline)
    slower = [every for count, every in steps.items() if min(count, length) > now >= start]
    faster = [every for count, every in steps.items() if count < min(now, length) and now <= start]
    return [*slower[:1], *faster[-1:]]


def _histories(scenario: Scenario) -> Iterator[str]:
    """Those for which enough was measured before the run."""
    history = scenario.model.case.series.history
    if history is None or not history.first_forecasts:
        return
    for method in HISTORIES:
        with suppress(InputError):
            for name in history.first_forecasts:
                history.check(name, method)
            yield method


def _is_net_load_uncertain(scenario: Scenario) -> bool:
    """A margin guards against errors in demand and renewable output, not against trips."""
    model = scenario.model
    pairs = zip(model.channels, model.net_load, strict=True)
    return any(sign and channel.name in model.uncertain for channel, sign in pairs)
