"""One run's equipment, timeline and series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from disturbances.realisation import Channel
from plant.errors import InputError, suggest
from plant.inputs import SeriesTable, Table, Vocabulary
from plant.series import Means, Series
from plant.settings import CaseSettings, Section
from plant.simulation.device import Signal
from plant.timeline import Timeline

Found = TypeVar("Found")


class Part:
    """The data of one kind of equipment."""

    def later(self) -> Self:
        """For a stretch that begins after the run does, where the initial state is unknown."""
        return self

    def from_step(self, start: int) -> Self:
        """With its own times counted from that step."""
        return self

    def coarser(self, timeline: Timeline, ratio: int) -> Self:
        """With its own times counted in the steps of this timeline, each of `ratio` shorter ones."""
        return self

    def as_known(self) -> Self:
        """Without what a controller has yet to learn as the run begins."""
        return self

    def notes(self, timeline: Timeline) -> list[str]:
        """What every report must state of it, on this run."""
        return []

    def dearest(self, case: "Case") -> float:
        """The most that a MWh from it can cost, in money. The default penalties stay above that."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Past:
    """The steps before the run: what was forecast for them, and what was measured."""

    series: Series
    actual: Series


@dataclass(frozen=True, eq=False)
class Case:
    """A power system over one run. Each part of it is an attribute, such as `generators`."""

    settings: CaseSettings
    timeline: Timeline
    series: Series  # the forecast
    parts: Mapping[str, Any] = field(default_factory=dict)  # None for equipment that the case lacks
    actual: Series | None = None
    nodes: tuple[str, ...] = ("system",)  # the hubs, the buses, or the one bus that stands for everything
    node_column: str = "bus"  # where a table names a row's node
    sections: tuple[Section, ...] = ()  # of the scenario, beside `settings`
    own_tables: Mapping[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # simplifications that every report must state
    sources: tuple[Table | SeriesTable, ...] = ()  # each knows how it was read
    past: Past | None = None
    vocabulary: Vocabulary = field(default_factory=Vocabulary)  # shared by the series, actual and issued
    finer: "Case | None" = None  # the case whose means this one holds

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("parts", ()):
            raise AttributeError(f"A case has no '{name}'.")
        return self.parts[name]

    def get(self, kind: type[Found]) -> Found | None:
        """The part, or the section of settings, that is of this class."""
        held = (*self.parts.values(), self.settings, *self.sections)
        return next((found for found in held if isinstance(found, kind)), None)

    def __getitem__(self, kind: type[Found]) -> Found:
        if (found := self.get(kind)) is None:
            raise KeyError(kind)
        return found

    @property
    def stated_units(self) -> dict[str, str]:
        """The units of power, money and mass that the tables' headers name, if any."""
        stated = (
            (key, getattr(source.units, key)) for source in self.sources for key in ("power", "money", "mass")
        )
        return {key: unit for key, unit in stated if unit}

    def having(self, **parts: Any) -> "Case":
        return replace(self, parts={**self.parts, **parts})

    def table(self, name: str) -> Table:
        """A table for a block of your own, which the scenario names under `[case.tables]`."""
        if name not in self.own_tables:
            hint = f" {suggest(name, self.own_tables)}" if self.own_tables else ""
            raise InputError(f'A block needs case.tables.{name}. Add {name} = "{name}.csv" there.{hint}')
        return self.own_tables[name]

    def signal(
        self, name: str, *, minimum: float | None = None, proportional: bool = True, unit: str | None = None
    ) -> Signal:
        """A column of the series as one that is measured and forecast, and that a disturbance can target.

        `unit` also holds for its actual values and for its forecasts, whether issued or made from history.
        """
        is_new = unit is not None and self.vocabulary.declare(name, unit)
        values = self.series.numbers(name, minimum, unit=unit if is_new else None)
        channel = Channel(name) if minimum is None else Channel(name, lower=minimum)
        return Signal(name, [channel], values[None], proportional=proportional)

    def coarser(self, minutes: int) -> "Case":
        """The same run on means of so many minutes, on the forecast alone."""
        timeline, ratio = self.timeline.coarser(minutes), minutes // self.timeline.step_minutes
        parts = {k: part.coarser(timeline, ratio) for k, part in self.parts.items() if isinstance(part, Part)}
        series = Means.of(self.series, timeline)
        return replace(
            self.having(**parts), timeline=timeline, series=series, actual=None, past=None, finer=self
        )

    def during(self, steps: slice) -> "Case":
        """Part of the run, on the forecast alone."""
        parts = {k: part for k, part in self.parts.items() if steps.start and isinstance(part, Part)}
        later = {k: part.later().from_step(steps.start) for k, part in parts.items()}
        timeline, series = self.timeline.part(steps), self.series[steps]
        return replace(self.having(**later), timeline=timeline, series=series, actual=None, past=None)
