"""What a slower plan hands to the faster ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plant.arrays import Array

EDGE, STOCKS = "edge", "stocks"  # the two kinds of rows that link a step to the next
_TABLES = ("planned", "order", "used", "opening", "price", "solution")


@dataclass(frozen=True, eq=False)
class Handover:
    """A stage fills in what the blocks have declared that they need."""

    start: int
    series: Array  # that it assumed, steps by channels. A solve that failed has no steps
    links: Mapping[str, Array] = field(default_factory=dict)  # by kind: what the next step asks of each step
    planned: Mapping[str, Array] = field(default_factory=dict)  # variables that last beyond a window
    order: Mapping[str, Array] = field(default_factory=dict)  # members by steps
    used: Mapping[str, Array] = field(default_factory=dict)  # by ledger: what each step books
    opening: Mapping[str, Array] = field(default_factory=dict)  # each ledger when the plan was made
    price: Mapping[str, Array] = field(default_factory=dict)  # by row: the worth of a unit in each period
    solution: Mapping[str, Array] = field(default_factory=dict)  # for the next plan to start from
    schedule: Array | None = None  # units by steps: 1 for on
    gap: float = 0.0  # that the search for that schedule reached
    windfall: float = (
        0.0  # MWh that it did not count on, from its start to the end of the window that is told
    )

    @property
    def stop(self) -> int:
        return self.start + len(self.series)

    def booked(self, ledger: str, start: int, stop: int) -> Array:
        return np.asarray(np.add.reduce(self.used[ledger][max(start - self.start, 0) : stop - self.start]))

    def flat(self) -> dict[str, Array]:
        """As a checkpoint holds it."""
        arrays = {"steps": np.array([self.start, self.stop], float), "series": self.series, **self.links}
        arrays |= {f"{table}.{key}": v for table in _TABLES for key, v in getattr(self, table).items()}
        return (
            arrays
            if self.schedule is None
            else {**arrays, "schedule": self.schedule, "gap": np.array(self.gap)}
        )

    @classmethod
    def from_flat(cls, arrays: Mapping[str, Array]) -> "Handover":
        tables: dict[str, Any] = {table: within(arrays, f"{table}.") for table in _TABLES}
        links = {kind: arrays[kind] for kind in (EDGE, STOCKS) if kind in arrays}
        tables |= {"schedule": arrays.get("schedule"), "gap": float(arrays.get("gap", 0))}
        return cls(int(arrays["steps"][0]), arrays["series"], links, **tables)


def within(saved: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in saved.items() if key.startswith(prefix)}
