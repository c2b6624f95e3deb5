"""What `check` says about a valid scenario."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.core import (
    total_demand,
)
from experiments.output.labels import Labels
from experiments.runs.runner import Runner
from experiments.scenario.document import plain
from experiments.scenario.loading import Scenario
from plant.forecasts import Archive
from plant.inputs import SeriesTable, Table
from plant.inputs.series.amounts import Amounts

MOST_SERIES = 40  # of one table


def _extent(source: Table | SeriesTable) -> str:
    if isinstance(source, Table) and source.side is not None:
        return f"{source.side} by {source.side}"
    return f"{len(source):,} {'row' if isinstance(source, Table) else 'step'}{'s' * (len(source) != 1)}"


def _series(table: SeriesTable, labels: Labels) -> Iterator[str]:
    """The span, size and unit of each series that the model reads."""
    for part in table.files:
        starts, show = part.steps.starts, part.axis.show
        span = f"{show(starts[0])} to {show(starts[-1] + part.step * part.axis.dated)}"
        for name, read in part.read.items():
            values, unit = read.values[~np.isnan(read.values)], read.unit.text if read.unit else ""
            if not len(values):
                continue
            if read.unit and read.unit.is_power and read.unit.scale == 1:
                size = f"total {_amount(labels, values.sum() * part.step / 3600, 'MWh')}"
            else:
                size = f"mean {_amount(labels, values.mean(), unit)}"
            yield f"{name}: {span}; {size}, {_peak(labels, read)}"


def _peak(labels: Labels, read: Amounts) -> str:
    unit = (
        "MW"
        if read.unit and read.unit.is_power and read.unit.scale == 1
        else read.unit.text
        if read.unit
        else ""
    )
    given = f"given in {read.stated}" if read.stated else "no unit stated"
    given += f", so taken as {unit.replace('money', labels.money)}" * bool(unit and not read.stated)
    return f"peak {_amount(labels, np.nanmax(read.values), unit)}; {given}"


def _amount(labels: Labels, value: float, unit: str) -> str:
    unit = "" if unit in ("a fraction", "the toolkit's units") else unit
    return labels.amount(value, unit, ",.1f" if abs(value) * labels.factor(unit) >= 1000 else ".4g")


def inspect(scenario: Scenario) -> Iterator[str]:
    model = Runner(scenario).model  # building the programs finds what reading alone cannot
    case, timeline = model.case, model.timeline
    results = labels = Labels.of(scenario)
    if "power" not in scenario.settings.labels.model_fields_set and case.stated_units.get("power") in (
        "W",
        "kW",
    ):
        labels = replace(labels, power="kW")  # the site's files are written in such units
    for source in case.sources:
        yield f"{source.origin}: {_extent(source)}"
        yield from (f"  {note}" for note in source.describe())
        if isinstance(source, SeriesTable):
            lines = list(_series(source, labels))
            yield from (f"  {line}" for line in lines[:MOST_SERIES])
            if len(lines) > MOST_SERIES:
                yield f"  and {len(lines) - MOST_SERIES} more series"
    if isinstance(case.forecasts, Archive):
        issued = case.forecasts.table
        given = [(name, read) for name, read in issued.read.items() if not np.isnan(read.values).all()]
        yield f"{issued.origin}: {len(issued.raw):,} forecasts"
        yield from (f"  {note}" for note in issued.raw.notes)
        yield from (f"  {name}: {_peak(labels, read)}" for name, read in given[:MOST_SERIES])
    span = "" if timeline.time is None else f", from {timeline.time[0]}"
    yield f"Run: {len(timeline):,} steps of {timeline.step_minutes} minutes{span}"
    units, demand = case.generators, total_demand(model, model.forecast)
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
    yield results.describe().replace("Shown", "Shown" if labels is results else "Results are shown")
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
