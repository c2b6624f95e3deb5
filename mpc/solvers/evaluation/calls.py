"""CasADi functions on fixed NumPy buffers, which skips the costly conversion of each argument."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from plant.arrays import Array, Indices

LONG = 200  # matrix operations, above which a derivative is mostly arithmetic on zeros
LARGE = 1_000_000  # numbers of working memory, above which it is given back after each call


class Call:
    """The arrays that it returns are overwritten by the next call. Matrices come as their nonzeros."""

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], *, scalar: bool = False, at: Sequence[Array] = ()
    ) -> None:
        """A `scalar` graph takes longer to build, but skips the zeros of a small program's derivatives.

        `at` gives the arrays that hold the arguments, where several calls share them.
        """
        self.function = ca.Function("call", inputs, outputs)
        if scalar and self.function.is_a("MXFunction") and self.function.n_instructions() > LONG:
            with suppress(RuntimeError):  # a user's block may hold what cannot be expanded
                self.function = self.function.expand()
        large = self.function.sz_w() > LARGE  # it reads its arguments where they are
        self.inputs = list(at) or [
            np.broadcast_to(0.0, size) if large else np.zeros(size)
            for size in map(self.function.nnz_in, range(len(inputs)))
        ]
        self.outputs = [np.zeros(self.function.nnz_out(k)) for k in range(len(outputs))]
        self._kept = None if large else self._bind(self.inputs)

    def _bind(self, inputs: Sequence[Array]) -> tuple[Any, Callable[[], None]]:
        """The function's working memory, and what runs it."""
        buffer, run = self.function.buffer()
        for index, array in enumerate(inputs):
            buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            buffer.set_res(index, array.data)
        return buffer, run

    def __call__(self, *arguments: Array) -> list[Array]:
        if self._kept is None:
            inputs = [
                np.ascontiguousarray(np.broadcast_to(a, b.shape), float)
                for a, b in zip(arguments, self.inputs, strict=True)
            ]
            _give_back_freed_memory()
            _buffer, run = self._bind(inputs)
            run()
            return self.outputs
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        self._kept[1]()
        return self.outputs

    def again(self) -> None:
        """On whatever the arrays given as `at` hold now."""
        _buffer, run = self._kept or self._bind(self.inputs)
        run()


def _give_back_freed_memory() -> None:
    """A year's build leaves over 100 MB of freed blocks, which glibc keeps but cannot use for a large one."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Memo(Call):
    """A call that is not repeated while the inputs on which it depends stay the same."""

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], watched: Sequence[Any] = (), **options: Any
    ) -> None:
        """`watched` picks the entries that matter from each input; the default is all. `options` are a `Call`'s."""
        super().__init__(inputs, outputs, **options)
        self._watched = watched
        self._last: list[bytes] | None = None

    def __call__(self, *arguments: Array) -> list[Array]:
        if self._watched:
            key = [argument[part].tobytes() for argument, part in zip(arguments, self._watched, strict=True)]
        else:
            key = list(map(np.ndarray.tobytes, arguments))
        if key != self._last:
            self._last = None  # in case of an interrupt
            super().__call__(*arguments)
            self._last = key
        return self.outputs

    def again(self) -> None:
        self._last = None
        super().again()

    def remember(self) -> None:
        """Say that the outputs belong to what `inputs` hold now, all of which are watched."""
        self._last = list(map(np.ndarray.tobytes, self.inputs))


class SparseCall:
    """A matrix with a fixed pattern. Its nonzeros come column by column, and the next call overwrites them."""

    def __init__(self, call: Call) -> None:
        self._call, self.again, self.values = call, call.again, call.outputs[0]
        self.pattern = pattern = call.function.sparsity_out(0)
        self.shape: tuple[int, int] = pattern.shape
        self.rows, self.starts, self.columns = entries_of(pattern)

    def __call__(self, *arguments: Array) -> Array:
        return self._call(*arguments)[0]


def entries_of(pattern: Any) -> tuple[Indices, Indices, Indices]:
    """The rows of a sparse matrix's entries, where each column's begin, and their columns."""
    rows, starts = (np.fromiter(part, np.int64, len(part)) for part in (pattern.row(), pattern.colind()))
    return rows, starts, np.arange(len(starts) - 1).repeat(np.diff(starts))


def jacobian(values: Any, x: Any) -> Any:
    """Use this in place of `casadi.jacobian`.

    Long rows need reverse mode, which in CasADi 3.8 loses entries where a scalar is added to a vector, unless its
    seeds are dense.
    """
    pattern = ca.jacobian_sparsity(values, x)
    rows, starts, columns = entries_of(pattern)
    if np.bincount(rows).max(initial=0) <= 4 * np.diff(starts).max(initial=0):
        return ca.jacobian(values, x, {"allow_reverse": False})
    groups = pattern.T.uni_coloring()  # of rows that share no variable
    group = np.zeros(values.numel(), np.int64)
    group[groups.row()] = np.arange(groups.size2()).repeat(np.diff(groups.colind()))
    slopes = ca.densify(ca.jtimes(values, x, ca.densify(ca.DM(groups, 1)), True))
    places = group[rows] * pattern.size2() + columns
    return ca.sparsity_cast(ca.vec(slopes.nz[places.tolist()]), pattern)
