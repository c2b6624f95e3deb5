"""What a kind of equipment declares, and how its rows find their bus or hub."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Indices
from plant.case import Case
from plant.errors import suggest
from plant.inputs import Column, Table
from plant.settings import TABLE, Section
from plant.simulation.device import Signal

Tables = Mapping[str, Table]
Rows = TypeVar("Rows")


@dataclass(frozen=True)
class Kind:
    keys: type[Section]  # those under [case]; the ones of type TableKey name its tables
    read: Callable[[Case, Tables], Case] | None = None  # not called if all its tables are absent
    # What `read` adds, and what stands in otherwise.
    parts: Mapping[str, object] = field(default_factory=dict)
    plant_keys: type[Section] | None = None  # those under [plant]
    needs: Mapping[str, str] = field(default_factory=dict)  # a key that makes no sense without another
    excludes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    supplies: str | None = None  # its key, if it can serve demand alone; a case needs one such
    series: Callable[[Tables], Sequence[str]] = lambda tables: ()  # the series that it cannot do without
    columns: Mapping[str, Sequence[Column]] = field(default_factory=dict)  # by table's key, or "series"

    @property
    def tables(self) -> list[str]:
        return [key for key, info in self.keys.model_fields.items() if TABLE in info.metadata]


def locate(table: Table, column: str, nodes: Sequence[str]) -> Indices:
    """For each row, the position among `nodes` of the bus or hub that it names."""
    position, names = {name: k for k, name in enumerate(nodes)}, table.texts(column)
    if column != "name":  # a bus or hub matches in any letter case
        position = {name.casefold(): k for name, k in position.items()} | position
        names = tuple(name if name in position else name.casefold() for name in names)
    for row, name in enumerate(names):
        if name not in position:
            raise table.error(
                row, column, f"'{table.texts(column)[row]}' is not in the case. {suggest(name, nodes)}"
            )
    return np.array([position[name] for name in names], dtype=np.int64)


def nodes_of(table: Table, case: Case) -> Indices:
    if len(case.nodes) == 1:
        table.has(case.node_column)  # rightly unused, so it draws no warning
        return np.zeros(len(table), np.int64)
    return locate(table, case.node_column, case.nodes)


def refuse_taken(table: Table, taken: Sequence[str]) -> None:
    """Series and disturbances find a name in any letter case."""
    known = {name.casefold() for name in taken}
    for row, name in enumerate(table.names()):
        if name.casefold() in known:
            raise table.error(row, "name", f"The system already has a '{name}'. Give this row another name.")


def joined(first: Any, second: Rows) -> Rows:
    """The members of two parts of one kind."""

    def both(a: Any, b: Any) -> Any:
        return a + b if isinstance(a, tuple) else {**a, **b} if isinstance(a, Mapping) else np.append(a, b)

    names = (each.name for each in fields(first))
    whole: Rows = replace(first, **{key: both(getattr(first, key), getattr(second, key)) for key in names})
    return whole


def adding(case: Case, key: str, part: Any, table: Table) -> Case:
    """With the rows of a table, after any of that kind that a standard system has brought."""
    if not (own := case.parts[key]):
        return case.having(**{key: part})
    refuse_taken(table, own.names)
    return case.having(**{key: joined(own, part)})


def availability(case: Case, key: str, names: Sequence[str], group: str) -> Signal:
    """The share of each member that is in service. A name that other equipment has too is left to it."""
    others = (getattr(part, "names", ()) for part in case.parts.values())
    taken = {name.casefold() for theirs in others if theirs is not names for name in theirs}
    channels = [
        Channel(f"{key}.{name}", (group,) if name.casefold() in taken else (name, group), 0, 1)
        for name in names
    ]
    return Signal.factors(key, channels, len(case.timeline), "status")
