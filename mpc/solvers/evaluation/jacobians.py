"""The Jacobian of a program's constraints, in a steady part and a changing part.

Most rows are linear with fixed coefficients. Reading those off from a few directional derivatives takes a fraction of
the time and memory that their graph would, and need not be repeated when another row changes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from mpc.solvers.evaluation.calls import SparseCall, entries_of
from plant.arrays import Array, Indices

LENGTHS = (4, 8, 16, 32, 64, 2**62)  # candidates for the longest row that forward sweeps read


class ColouredJacobian:
    """The Jacobian of `values`, which must not depend on the first of `symbols`, x. The last of them is p.

    By graph colouring: a forward sweep reads a group of columns that share no short row, and a reverse sweep a group of
    long rows that share no column.
    """

    def __init__(self, values: Any, symbols: list[Any]) -> None:
        self._values, self._symbols, self.width = values, symbols, int(symbols[0].numel())
        pattern = ca.jacobian_sparsity(values, symbols[0])
        self.rows, _, self.columns = entries_of(pattern)
        lengths = np.bincount(self.rows)[self.rows]
        sweeps = [
            lengths[lengths <= most].max(initial=0) + np.bincount(self.columns[lengths > most]).max(initial=0)
            for most in LENGTHS
        ]
        long = lengths > LENGTHS[int(np.argmin(sweeps))]
        self._modes = [
            self._mode(part, reverse) for part, reverse in ((~long, False), (long, True)) if part.any()
        ]

    def _mode(self, part: Any, reverse: bool) -> tuple[Any, Indices, Indices, Indices]:
        """The function for a sweep, the group of each seed, and the entries with their groups."""
        x, entries = self._symbols[0], part.nonzero()[0]
        starts = self.columns[entries].searchsorted(np.arange(x.numel() + 1))
        pattern = ca.Sparsity(self._values.numel(), x.numel(), starts.tolist(), self.rows[entries].tolist())
        members, _, groups = entries_of((pattern.T if reverse else pattern).uni_coloring())
        seeded, read = (self.rows, self.columns) if reverse else (self.columns, self.rows)
        seeded, read = seeded[entries], read[entries]
        group = np.full(len(members), -1)  # short rows stay out of a reverse sweep
        group[seeded] = groups[members.argsort()][seeded]
        seed = type(x).sym("seed", len(group))
        sweep = ca.Function(
            "sweep", [*self._symbols, seed], [ca.densify(ca.jtimes(self._values, x, seed, reverse))]
        )
        return sweep, group, entries, np.stack([group[seeded], read])

    def __call__(self, p: Array) -> Iterator[tuple[Indices, Array]]:
        """Some entries' numbers and values at a time."""
        p = np.ascontiguousarray(p, float)
        for sweep, group, entries, (turns, places) in self._modes:
            seed, found = np.zeros(len(group)), np.zeros(sweep.nnz_out(0))
            buffer, run = sweep.buffer()
            buffer.set_arg(len(self._symbols) - 1, p.data)
            buffer.set_arg(len(self._symbols), seed.data)
            buffer.set_res(0, found.data)
            for turn in range(turns.max() + 1):
                seed[:] = group == turn
                run()
                now = (turns == turn).nonzero()[0]
                yield entries[now], found[places[now]]


class Jacobian:
    """From (x, p) to the nonzeros, column by column. The next call overwrites them."""

    def __init__(
        self,
        steady: Any,
        coloured: ColouredJacobian,
        watched: Indices,
        changing: SparseCall | None,
        *,
        curved: bool,
    ) -> None:
        """`steady` masks the rows that are `coloured`, and `watched` are the parameters on which they depend.

        The others are `changing` with p, and if they are `curved` with x too.
        """
        self._coloured: ColouredJacobian | None = coloured
        self._watched, self._changing = watched, changing
        self.curved, size = curved, coloured.width
        self._last: bytes | None = None
        self.p: Array | None = None  # the array that `values` were last computed from
        self.shape = len(steady), size
        rows, columns = steady.nonzero()[0][coloured.rows], coloured.columns
        if changing is not None:
            rows = np.append(rows, (~steady).nonzero()[0][changing.rows])
            columns = np.append(columns, changing.columns)
        order = (columns * len(steady) + rows).argsort(kind="stable")
        self.rows, self.columns, self.values = rows[order], columns[order], np.zeros(len(order))
        self.starts = self.columns.searchsorted(np.arange(size + 1))
        places, count = order.argsort(kind="stable"), len(coloured.rows)
        self._steady_places, self._changing_places = places[:count].astype(np.int32), places[count:].copy()

    @cached_property
    def pattern(self) -> Any:
        return ca.Sparsity(*self.shape, self.starts.tolist(), self.rows.tolist())

    def __call__(self, x: Array, p: Array) -> Array:
        if self._coloured is not None and (key := p[self._watched].tobytes()) != self._last:
            self._last = None  # in case of an interrupt
            for entries, values in self._coloured(p):
                self.values[self._steady_places[entries]] = values
            self._last = key
            if not len(self._watched):
                self._coloured = None  # never needed again, and a year's takes 40 MB
        if self._changing is not None:
            self.values[self._changing_places] = self._changing(x, p)
        self.p = p
        return self.values

    def again(self) -> None:
        """At the x that the program's `arguments` now hold, with the p of the last call."""
        if self._changing is not None and self.curved:
            self._changing.again()
            self.values[self._changing_places] = self._changing.values
