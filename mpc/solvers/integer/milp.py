"""Mixed-integer linear programs in HiGHS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mpc.solvers.linear.highs import HighsError, quiet_highs, run
from mpc.solvers.nlp import Mask
from mpc.solvers.quadratic.qp import Matrix
from plant.arrays import Array, Indices

COSTLY = ("rins", "rens", "root_reduced_cost", "feasibility_jump")  # of the heuristics
INTEGRAL = 1e-6  # a value this near to a whole number counts as whole
START_NODES = 500  # to complete a partial start
NONE = -1  # in place of a column, for a term that a row lacks
Term = tuple[Any, Indices]  # coefficients, and the column that each multiplies


@dataclass(frozen=True, eq=False)
class MilpAnswer:
    x: Array
    objective: float
    lower_bound: float

    @property
    def is_feasible(self) -> bool:
        return self.objective < np.inf


def fractional(values: Array) -> Mask:
    return np.asarray(np.abs(values - values.round()) > INTEGRAL)


class Milp:
    """Built by adding columns and rows, and open to more rows after a solve."""

    def __init__(self, *, presolve_relaxation: bool = True) -> None:
        self._highs, self._presolve = quiet_highs(), presolve_relaxation
        self._integer = np.zeros(0, np.int32)
        self._start: tuple[Indices, Array] | None = None

    def add_columns(self, cost: Array, lower: Any, upper: Any, *, integer: Any = False) -> Indices:
        count, first = len(cost), self._highs.getNumCol()
        lower, upper = (np.broadcast_to(bound, count).astype(float) for bound in (lower, upper))
        none = np.zeros(0, np.int32)
        self._highs.addCols(count, cost, lower, upper, 0, none, none, np.zeros(0))
        columns = np.arange(first, first + count)
        whole = columns[np.broadcast_to(integer, count)].astype(np.int32)
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        self._integer = np.append(self._integer, whole)
        return columns

    def add_rows(self, matrix: Matrix, lower: Any, upper: Any) -> None:
        rows = sparse.csr_matrix(matrix)
        count = rows.shape[0]
        lower, upper = (np.broadcast_to(bound, count).astype(float) for bound in (lower, upper))
        status = self._highs.addRows(count, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:  # it would solve without them
            raise HighsError("HiGHS refused some rows.")

    def add_sums(self, where: Any, terms: Sequence[Term], lower: Any = -np.inf, upper: Any = np.inf) -> None:
        """A row for each true entry of `where`. Coefficients, columns and bounds are broadcast to its shape."""
        if not (count := int(where.sum())):
            return
        values, columns = (
            np.array([np.broadcast_to(part, where.shape)[where] for part in parts])
            for parts in zip(*terms, strict=True)
        )
        present = (columns != NONE) & (values != 0)
        entries = values[present].astype(float), (np.nonzero(present)[1], columns[present])
        matrix = sparse.csr_matrix(entries, shape=(count, self._highs.getNumCol()))
        self.add_rows(matrix, *(np.broadcast_to(bound, where.shape)[where] for bound in (lower, upper)))

    @contextmanager
    def fixing(self, columns: Indices, values: Array) -> Iterator[None]:
        order = np.argsort(columns)
        count, chosen = len(columns), columns[order].astype(np.int32)
        lower, upper = self._highs.getCols(count, chosen)[3:5]
        self._highs.changeColsBounds(count, chosen, values[order], values[order])
        try:
            yield
        finally:
            self._highs.changeColsBounds(count, chosen, lower, upper)

    def suggest(self, columns: Indices, values: Array) -> None:
        """A start for the next solve, which first completes one that is partial."""
        self._start = columns, values.astype(float)

    def _hand_over_start(self, gap: float, deadline: float) -> None:
        """HiGHS would complete it on a clock of its own, and so take up to twice the time limit."""
        if self._start is None:
            return
        (columns, values), self._start = self._start, None
        if len(columns) < self._highs.getNumCol():
            with self.fixing(columns, values):
                whole = self.solve(gap, deadline, heuristics=False, nodes=START_NODES)
            if whole is None:
                return
            columns, values = np.arange(len(whole.x)), whole.x
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def is_integral(self, x: Array) -> bool:
        return not fractional(x[self._integer]).any()

    def relaxation(self, deadline: float) -> MilpAnswer | None:
        """The optimum without integrality, if there is one by the deadline."""
        count = len(self._integer)
        self._highs.changeColsIntegrality(count, self._integer, np.zeros(count, np.uint8))
        self.set_options(presolve="choose" if self._presolve else "off", objective_target=-np.inf)
        try:
            answer = self._answer(run(self._highs, deadline), mixed=False)
        finally:
            self._highs.changeColsIntegrality(count, self._integer, np.ones(count, np.uint8))
        return answer if answer and answer.lower_bound > -np.inf else None

    def solve(
        self,
        gap: float,
        deadline: float,
        *,
        target: float = -np.inf,
        heuristics: bool = True,
        nodes: int = highspy.kHighsIInf,
    ) -> MilpAnswer | None:
        """The best feasible answer by the deadline, if there is one. A fault of the solver raises HighsError.

        An objective at or below `target` also ends the search, as does the limit on `nodes`. Without HiGHS's
        costlier `heuristics`, a program with few integers solves several times sooner.
        """
        self._hand_over_start(gap, deadline)
        self.set_options(mip_rel_gap=gap, objective_target=target, mip_max_nodes=nodes, presolve="choose")
        self.set_options(
            mip_allow_restart=heuristics, **{f"mip_heuristic_run_{name}": heuristics for name in COSTLY}
        )
        mixed = len(self._integer) > 0
        return self._answer(run(self._highs, deadline, mip=mixed), mixed=mixed)

    def set_options(self, **options: Any) -> None:
        """HiGHS's own. Those that `solve` has arguments for are set afresh by each solve."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _answer(self, status: Any, *, mixed: bool) -> MilpAnswer | None:
        info = self._highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        objective = info.objective_function_value
        bound = objective if status == highspy.HighsModelStatus.kOptimal else -np.inf
        x = np.array(self._highs.getSolution().col_value)
        return MilpAnswer(x, objective, info.mip_dual_bound if mixed else bound)
