"""Named parameters, variables and rows over a window of steps."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from mpc.program.calendar import Calendar, Periods, Windows
from mpc.program.layout import Layout, stretch
from mpc.program.objective import WeightedSystem
from mpc.program.situation import Situation
from mpc.solvers.evaluation.vectors import dense
from mpc.solvers.nlp import Expr
from plant.arrays import Array, Indices
from plant.errors import InputError, suggest

Found = TypeVar("Found")


class Builder:
    """Matrices have a row per member and a column per step, or per period where `per` is given."""

    def __init__(self, model: WeightedSystem, horizon: Windows) -> None:
        self.model, self.horizon = model, horizon
        self.steps, self.hours = horizon.steps, model.timeline.step_hours
        self.x, self.g, self.p = Layout(), Layout(), Layout()
        self.fills: dict[str, Callable[[Situation], Array]] = {}
        self.multipliers: list[Expr] = []
        self.held: dict[str, Expr] = {}
        self.integer: list[Indices] = []
        self.owners: list[tuple[Indices, Indices]] = []
        self.carried: list[tuple[Expr, Expr]] = []  # what `previous` was given
        self._initial = model.initial_state()
        self.calendar = Calendar(horizon, self._dated)
        self._series = self.parameter("series", len(model.channels), self.steps, self._padded_series)
        self.active = self.known(np.ones((1, len(model.timeline))))

    # What is known when solving

    def series(self, key: str) -> Expr:
        """The forecast of a signal."""
        return self._series[_entry(self.model.signal_index, key, "series"), :]

    def state(self, key: str) -> Expr:
        """An entry of the plant's state, as a column."""
        name = f"state.{key}"
        if name not in self.fills:
            rows = _entry(self._initial, key, "state").size
            self.parameter(name, rows, 1, lambda now: now.state[key].reshape(-1, 1))
        return self.p.matrices[name]

    def parameter(self, name: str, rows: int, columns: int, fill: Callable[[Situation], Array]) -> Expr:
        """A matrix that `fill` computes before each solve. It may leave out the last columns, which are 0."""
        self.fills[name] = fill
        return self.p.add(name, ca.MX.sym(name, rows, columns))

    def _dated(self, rows: int, columns: int, fill: Callable[[int], Array]) -> Expr:
        return self.parameter(f"calendar.{len(self.fills)}", rows, columns, lambda now: fill(now.start))

    def known(self, values: Array) -> Expr:
        """The window's part of a matrix that has a column for every step of the run."""

        if np.ndim(values) != 2 or values.shape[1] < len(self.model.timeline):
            raise InputError(
                f"window.known needs a matrix of {len(self.model.timeline)} columns, one for each step."
            )
        if values.shape[1] == self.model.timeline.edges[-1]:  # a block may hold the values of shorter steps
            values = self.model.timeline.means(values)

        def part(start: int) -> Array:
            return values[:, self.horizon.at(start)]

        return (self._dated if self.horizon.moving else self.calendar)(len(values), self.steps, part)

    def periods(self, labels: Indices) -> Periods:
        return Periods(self.calendar, labels)

    @cached_property
    def whole(self) -> Periods:
        """One period for the whole run."""
        return self.periods(np.zeros(len(self.model.timeline), np.int64))

    @cached_property
    def days(self) -> Periods:
        return Periods(self.calendar, self.model.timeline.day)

    def _padded_series(self, now: Situation) -> Array:
        if len(now.series) == self.steps:
            return now.series.T
        return now.series[np.minimum(np.arange(self.steps), len(now.series) - 1)].T

    # Decisions and limits

    def variable(
        self,
        name: str,
        rows: int = 1,
        lower: Any = 0,
        upper: Any = np.inf,
        *,
        per: Periods | None = None,
        integer: bool = False,
        nodes: Indices | None = None,
    ) -> Expr:
        """`nodes` gives the hub that decides each row."""
        variable = ca.MX.sym(name, rows, per.count if per else self.steps)
        self._bound(self.x, name, variable, (lower, upper), (0, 0), per)
        if integer:
            self.integer.append(self.x.index[name].ravel())
        if nodes is not None:
            self.owners.append((self.x.index[name], nodes))
        return variable

    def constrain(
        self, name: str, value: Expr, lower: Any = -np.inf, upper: Any = np.inf, *, per: Periods | None = None
    ) -> Expr:
        """The bounds may depend on series and state, but not on variables. Gives the multipliers, for moves."""
        self._bound(self.g, name, dense(value), (lower, upper), (-np.inf, np.inf), per)
        self.multipliers.append(ca.MX.sym(name, *value.shape))
        return self.multipliers[-1]

    def variable_where(self, name: str, wanted: Expr, lower: Any, upper: Any) -> Expr:
        """A matrix of variables that belong to no step, shaped as `wanted`. They are 0 where that is."""
        bounds = (ca.vec(ca.if_else(wanted, stretch(b, *wanted.shape), 0)) for b in (lower, upper))
        return ca.reshape(self.variable(name, wanted.numel(), *bounds, per=self.whole), *wanted.shape)

    def constrain_where(self, name: str, wanted: Expr, value: Expr, lower: Any, upper: Any) -> None:
        """Rows that belong to no step, and hold only where `wanted`."""
        wanted = stretch(wanted, *value.shape)
        bounds = (
            ca.vec(ca.if_else(wanted, stretch(bound, *value.shape), idle))
            for bound, idle in ((lower, -np.inf), (upper, np.inf))
        )
        self.constrain(name, ca.vec(value), *bounds, per=self.whole)

    def _bound(
        self, layout: Layout, name: str, matrix: Expr, on: Any, off: tuple[float, float], per: Periods | None
    ) -> None:
        active = per.active if per else self.active
        if matrix.size2() != active.size2():
            raise ValueError(f"'{name}' needs a column for each step, or `per` for a column for each period.")
        layout.add(name, matrix, "day" if per and per is self.__dict__.get("days") else "" if per else "step")
        shape = matrix.shape
        mask = stretch(active, *shape) if per or self.horizon.moving else None
        for bounds, bound, idle in zip((layout.lower, layout.upper), on, off, strict=True):
            always = mask is None or (isinstance(bound, int | float) and bound == idle)
            bound = stretch(bound, *shape)
            bounds.append(bound if always else ca.if_else(mask, bound, idle))

    def hold(self, variable: str) -> Expr:
        """A copy of a variable, for terms whose curvature is dense and slight. Solvers may leave it out."""
        return self.held.setdefault(variable, ca.MX.sym(variable, *self.x.matrices[variable].shape))

    def previous(self, value: Expr, before: Expr) -> Expr:
        """Each step's predecessor, with `before` ahead of the first."""
        self.carried.append((value, before))
        return ca.horzcat(before, value)[:, : self.steps]

    def at_end(self, value: Expr) -> Expr:
        """The column of the last step, in a window that ends before the run does."""
        horizon, end = self.horizon, len(self.model.timeline)
        if all(horizon.length(start) == self.steps or horizon.stop(start) == end for start in horizon.starts):
            return value[:, -1]
        return value @ self.calendar(self.steps, 1, lambda start: np.eye(horizon.length(start))[:, -1:])

    def at_rest(self, value: Expr) -> Expr:
        """With every decision at 0."""
        symbols = [*self.x.matrices.values(), *self.held.values()]
        return ca.substitute([value], symbols, [ca.MX.zeros(*symbol.shape) for symbol in symbols])[0]


def _entry(entries: Mapping[str, Found], key: str, what: str) -> Found:
    if key not in entries:
        raise InputError(f"This model has no {what} '{key}'. {suggest(key, entries)}")
    return entries[key]
