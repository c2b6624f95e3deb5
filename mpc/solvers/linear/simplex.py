"""Linear programs by HiGHS's dual simplex method, from the basis that a nearby solution suggests."""

from dataclasses import dataclass

import highspy
import numpy as np

from mpc.solvers.linear.highs import quiet_highs, run
from mpc.solvers.nlp import Mask, Point
from mpc.solvers.quadratic.qp import SLIGHT, Qp
from plant.arrays import Array

_Status = highspy.HighsBasisStatus
STATUSES = np.array([_Status.kLower, _Status.kBasic, _Status.kUpper], dtype=object)
# From a good basis, preparing the program would cost more than the pivots that it saves.
OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
LONG = 30_000  # variables, above which a solve may take long enough for someone to press Ctrl-C


@dataclass(frozen=True, eq=False)
class Vertex(Point):
    slope: Array  # the reduced costs
    unique: bool  # whether every other feasible point is known to cost more


class Simplex:
    """The basis comes from the guess alone, so that a resumed run picks the same optimum as an unbroken one."""

    def __init__(self, pivots: int) -> None:
        self._highs = quiet_highs(**OPTIONS, simplex_iteration_limit=min(pivots, highspy.kHighsIInf))

    def solve(self, lp: Qp, multipliers: Array | None, deadline: float) -> Vertex | None:
        highs, matrix, size, rows = self._highs, lp.matrix, len(lp.cost), len(lp.lbg)
        highs.passModel(
            *(size, rows, len(matrix.values), int(highspy.MatrixFormat.kColwise), 1, 0.0),
            *(lp.cost, lp.lbx, lp.ubx, lp.lbg, lp.ubg),
            *(matrix.starts, matrix.rows, matrix.values, np.zeros(size, np.int32)),
        )
        basis = highspy.HighsBasis()
        if multipliers is None:  # only variables without bounds, such as angles, are known to be basic
            basis.col_status = _statuses(-lp.cost, (lp.lbx > -np.inf) | (lp.ubx < np.inf))
        else:
            basis.col_status = _statuses(-lp.reduced_costs(multipliers), lp.lbx == lp.ubx)
        basis.row_status = _statuses(np.zeros(rows) if multipliers is None else multipliers, lp.lbg == lp.ubg)
        basis.alien = True  # HiGHS adds and drops what it must to make a true basis of it
        highs.setBasis(basis)
        if run(highs, deadline, long=size > LONG) != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        x, found = np.fromiter(solution.col_value, float, size), -np.fromiter(solution.row_dual, float, rows)
        slope = lp.reduced_costs(found)
        return Vertex(x, found, slope, self._is_unique(lp, slope, found))

    def _is_unique(self, lp: Qp, slope: Array, multipliers: Array) -> bool:
        """Another optimum needs a limit that the basis holds to, and that could be left at no cost."""
        if not len(lp.matrix.values):
            return False  # HiGHS made no basis
        # A basic row's number is -1 - row, so the rows go last and in reverse.
        costless = np.abs(np.concatenate([slope, multipliers[::-1]])) <= SLIGHT
        costless &= np.concatenate([lp.lbx < lp.ubx, (lp.lbg < lp.ubg)[::-1]])
        costless[self._highs.getBasicVariables()[1]] = False
        return not costless.any()


def _statuses(dual: Array, never_basic: Mask) -> list[object]:
    """Whatever has no reduced cost or multiplier is taken to be basic."""
    statuses: list[object] = STATUSES[np.where(dual > SLIGHT, 2, (dual >= -SLIGHT) & ~never_basic)].tolist()
    return statuses
