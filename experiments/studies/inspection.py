"""What `check` says about a valid scenario."""

from collections.abc import Iterator

import numpy as np

from experiments.core import (
    total_demand,
)
from experiments.output.labels import Labels
from experiments.runs.runner import Runner
from experiments.scenario.document import plain
from experiments.scenario.loading import Scenario
from plant.inputs import SeriesTable, Table


def _extent(source: Table | SeriesTable) -> str:
    if isinstance(source, Table) and source.side is not None:
        return f"{source.side} by {source.side}"
    return f"{len(source):,} {'row' if isinstance(source, Table) else 'step'}{'s' * (len(source) != 1)}"


def inspect(scenario: Scenario) -> Iterator[str]:
    model = Runner(scenario).model  # building the programs finds what reading alone cannot
    case, timeline = model.case, model.timeline
    for source in case.sources:
        yield f"{source.origin}: {_extent(source)}"
        yield from (f"  {note}" for note in source.describe())
    span = "" if timeline.time is None else f", from {timeline.time[0]}"
    yield f"Run: {len(timeline):,} steps of {timeline.step_minutes} minutes{span}"
    units, demand = case.generators, total_demand(model, model.forecast)
    labels = Labels.of(scenario)
    digits = ",.1f" if abs(demand).max() * labels.factor("MW") >= 10 else ",.4g"

    def between(low: float, high: float) -> str:
        return f"{labels.number(low, 'MW', digits)} to {labels.amount(high, 'MW', digits)}"

    if len(units):
        yield f"Units: {len(units):,}, giving {between(units.p_min.sum(), units.p_max.sum())}"
    if any(units.fuels):
        fuels = {fuel: units.p_max[np.array(units.fuels) == fuel].sum() for fuel in sorted(set(units.fuels))}
        sizes = (f"{fuel or 'not given'} {labels.amount(mw, 'MW', digits)}" for fuel, mw in fuels.items())
        yield f"  By fuel: {'; '.join(sizes)}"
    energy = labels.amount(demand.sum() * timeline.step_hours, "MWh", digits)
    yield f"Forecast demand: {between(demand.min(), demand.max())}, {energy}"
    if shown := labels.describe():
        yield shown
    if (
        demand.max() > units.p_max.sum()
        and not case.renewables
        and getattr(case.settings, "grid", None) is None
    ):
        yield "  The peak is above the units' capacity, so expect unserved energy. Is the series in MW?"
    if model.replayed:
        yield f"Replayed as actual: {', '.join(model.replayed)}"
    if (history := case.series.history) and history.first_forecasts:
        days, settings = history.timeline.day[history.start], scenario.settings.controller
        yield (
            f"Forecast from history: {', '.join(history.first_forecasts)}; with {days} days before the run, "
            f"history = {settings.history!r} and forecast = {plain(settings.forecast)!r}"
        )
    for name, time in case.settings.published.items():
        yield f"Published: {name}, at {time} for the next day"
    for disturbance in scenario.disturbances:
        keys = disturbance.model_dump(exclude={"errors"}, exclude_none=True)
        yield f"Disturbance: {', '.join(f'{key} = {value}' for key, value in keys.items())}"
    yield f"Blocks: {', '.join(type(block).__name__ for block in model.blocks)}"
    yield from case.notes
    yield f"{scenario.name} is a valid {scenario.model_name} scenario."
