"""Vector arithmetic compiled by CasADi, on arrays that stay in place.

A NumPy operation costs about a microsecond however short its vectors, which would be most of a small program's
Newton step. Here a whole formula costs one call.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import casadi as ca
import numpy as np

from mpc.solvers.evaluation.vectors import Expr, dense, term
from plant.arrays import Array


class Workspace:
    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._symbols: dict[str, Expr] = {}
        self._buffers: list[Any] = []  # kept alive for the functions that run on them

    def add(self, name: str, array: Array, pattern: Any = None) -> None:
        """Formulas may then read and write `array`. With a pattern, it holds a sparse matrix's nonzeros."""
        self.arrays[name] = array
        self._symbols[name] = term(ca.MX.sym(name, len(array) if pattern is None else pattern))

    def add_block(self, name: str, **lengths: int) -> None:
        """Arrays that lie end to end, and under `name` all of them together."""
        self.add(name, whole := np.zeros(sum(lengths.values())))
        for (part, length), end in zip(lengths.items(), accumulate(lengths.values()), strict=True):
            self.add(part, whole[end - length : end])

    def __getattr__(self, name: str) -> Expr:
        """The symbol that stands for an array in formulas."""
        if name not in vars(self).get("_symbols", ()):
            raise AttributeError(name)
        return self._symbols[name]

    def compile(self, **formulas: Expr) -> Callable[[], None]:
        """A function that assigns each formula to the array of its name, all at once. New names get arrays."""
        values = [dense(formula) for formula in formulas.values()]
        read = ca.symvar(ca.veccat(*values))
        buffer, run = ca.Function("assign", read, values).buffer()
        names = [symbol.name() for symbol in read]
        for index, name in enumerate(names):
            buffer.set_arg(index, self.arrays[name].data)
        copies = []
        for index, (name, value) in enumerate(zip(formulas, values, strict=True)):
            if name not in self.arrays:
                self.add(name, np.zeros(value.numel()))
            target = self.arrays[name]
            if any(np.may_share_memory(target, self.arrays[other]) for other in names):
                # It must not change while it is being read.
                copies.append((target, target := target.copy()))
            buffer.set_res(index, target.data)

        self._buffers.append(buffer)

        def assign() -> None:
            run()
            for array, new in copies:
                array[:] = new

        return assign if copies else run
