"""A scenario whose run is the history that it has measured."""

import warnings
from collections.abc import Mapping
from typing import Any

from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
from plant.errors import InputError, warn
from plant.timeline import Timeline


def load_history(
    source: ScenarioLike, overrides: Mapping[str, Any] | None = None, *, needed: bool = True
) -> Scenario:
    """Without `run.days`, a series of one day or one week repeats for as long as `case.actual` lasts.

    A scenario with nothing to replay is refused, if a history is `needed`.
    """
    days = 0
    try:
        with warnings.catch_warnings(record=True, action="always") as held:
            scenario = load_scenario(source, overrides)
        days = _measured_days(scenario)
    finally:
        # One may say that the run stops after a day. The others come again as the longer run is read.
        for warning in held if days <= 1 else ():
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if days > 1:
        return _lengthened(scenario, days)
    if needed and scenario.case.actual is None and not scenario.disturbances:
        raise InputError(
            f"{scenario.name} has no measurements to replay. Name their file under [case], as "
            'actual = "meter.csv"; or add a [[disturbance]] to make some up.'
        )
    return scenario


def _measured_days(scenario: Scenario) -> int:
    """The whole days of `actual` from the run's start; 0 unless the run is a day or week that may repeat."""
    timeline, actual, series = scenario.case.timeline, scenario.case.actual, scenario.case.series
    is_once = series.table and series.table.repeats and len(series.table.leader.steps.starts) == len(timeline)
    repeats = is_once and series.history is None and not scenario.settings.run.start_day
    if scenario.settings.run.days or not repeats or timeline.minute[0] or not (actual and actual.table):
        return 0
    if timeline.time is None or actual.table.time is None:
        return len(actual.table) // timeline.steps_per_day
    measured = Timeline.stamped(actual.table.time[int(actual.rows[0]) :], timeline.step_minutes)
    return len(measured.days) - int(measured.day_share[-1] < 1)


def _lengthened(scenario: Scenario, days: int) -> Scenario:
    scenario = load_scenario(scenario, {"run.days": days})
    actual = scenario.case.actual
    assert actual is not None
    if early := int(actual.rows[0]):
        origin = scenario.case.series.origin
        warn(
            f"The run starts on the date of {origin}, and so leaves out the first {early:,} steps of "
            f"{actual.origin}. To replay those too, give {origin} an earlier date."
        )
    return scenario
