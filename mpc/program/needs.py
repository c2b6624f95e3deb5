"""What blocks declare to the controller: the room that they offer, and what a longer plan must decide."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mpc.solvers.nlp import Expr
from plant.arrays import Indices
from plant.timeline import Spans


@dataclass(frozen=True, eq=False)
class Flexibility:
    """Injected power that could be changed at short notice: within a range, and by so much from step to step."""

    power: Expr
    lowest: Expr
    highest: Expr
    ramps: tuple[Expr, Expr] | None  # up and down
    slow: list[int]  # the members that those ramps can hold back
    stock: tuple[Expr, Expr] | None  # the MW more, and less, that its store of energy allows in each step
    nodes: Indices | None
    scheduled: tuple[Expr, Expr] | None  # the lowest and the highest, for a commitment


@dataclass(frozen=True, eq=False)
class Scheduled:
    """What a commitment decides."""

    order: str
    availability: slice  # its members' channels
    free: NDArray[np.bool_]  # those that start and idle at no cost


@dataclass(eq=False)
class Needs:
    stocks: dict[str, float] = field(default_factory=dict)  # variables, each with the hours of its cycle
    lasting: dict[str, Spans] = field(default_factory=dict)  # variables that hold over each of some periods
    orders: set[str] = field(default_factory=set)
    day_ahead: set[str] = field(
        default_factory=set
    )  # orders that stay as they were planned when the day began
    ledgers: dict[str, set[str]] = field(default_factory=dict)  # each with the rows that hold its limit
    allotted: set[str] = field(default_factory=set)  # those of them that a longer plan shares out
    # The rate at which a plan uses a ledger, by step. Without it, the plant rehearses the plan, which is slow.
    booked: dict[str, Expr] = field(default_factory=dict)
    overdrafts: set[str] = field(default_factory=set)  # variables; one above 0 calls for a new longer plan
    # MW in each step that a margin may not count on: held as reserve, and spared by shedding load.
    reserve: Expr = 0
    shortfall: Expr = 0
    spread: bool = False  # of the net load
    degenerate: bool = False  # some rows often hold a variable from both sides
    schedule: Scheduled | None = None
    prices: tuple[str, str] = (
        "",
        "",
    )  # the rows whose multipliers are prices, and the order that reports their mean

    @property
    def hours(self) -> float:
        """How long the slowest of them takes."""
        return np.inf if self.lasting else self.cycle_hours

    @property
    def cycle_hours(self) -> float:
        return max(self.stocks.values(), default=0.0)

    def lasts_until(self, step: int) -> int:
        """The step after the periods that are under way."""
        return max((int(spans.end[step]) for spans in self.lasting.values()), default=step)
