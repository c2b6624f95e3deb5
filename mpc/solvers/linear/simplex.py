"""Linear programs by HiGHS's dual simplex method, from a nearby solution's basis or the one that it suggests."""

from dataclasses import dataclass

import highspy
import numpy as np

from mpc.solvers.check import FEASIBILITY
from mpc.solvers.linear.highs import quiet_highs, run
from mpc.solvers.nlp import Basis, Point
from mpc.solvers.quadratic.qp import SLIGHT, Qp
from plant.arrays import Array, Indices

_Status = highspy.HighsBasisStatus
STATUSES = np.array([_Status.kLower, _Status.kBasic, _Status.kUpper], dtype=object)
COLUMNWISE = int(highspy.MatrixFormat.kColwise)
# From a good basis, preparing the program would cost more than the pivots that it saves.
OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
# HiGHS's usual values, and those for a basis that is nearly right. Its random change of the costs would spoil that
# and drown the tilt, and a few pivots leave its factors accurate.
NEAR = {
    "dual_simplex_cost_perturbation_multiplier": (1.0, 0.0),
    "rebuild_refactor_solution_error_tolerance": (1e-8, -1.0),
}
LONG = 30_000  # variables, above which a solve may take long enough for someone to press Ctrl-C
TILT = 1e-4  # the weight of the tie costs. Any would give the same answer, and this one seldom needs a second solve


@dataclass(frozen=True, eq=False)
class Vertex(Point):
    slope: Array  # the reduced costs
    unique: bool  # whether every other feasible point is known to be worse


class Simplex:
    """HiGHS starts afresh from what it is given, so that a resumed run picks the same optimum as an unbroken one."""

    def __init__(self, pivots: int) -> None:
        self._highs = quiet_highs(**OPTIONS, simplex_iteration_limit=min(pivots, highspy.kHighsIInf))
        self._basis, self._is_near = highspy.HighsBasis(), False

    def solve(
        self,
        lp: Qp,
        multipliers: Array | None,
        deadline: float,
        basis: Basis | None = None,
        ties: Array | None = None,
        priced: Indices | None = None,
    ) -> Vertex | None:
        """The costs are tilted by those of the `ties`. If the vertex so found is optimal without the tilt too,
        it has the least tie costs of all optima. The `priced` rows are those whose multipliers will be asked for.
        """
        highs, size, rows = self._highs, len(lp.cost), len(lp.lbg)
        cost = lp.cost if ties is None else lp.cost + TILT * ties
        self._pass(
            lp, cost, _suggested(lp, multipliers) if basis is None else basis, is_near=basis is not None
        )
        if run(highs, deadline, long=size > LONG) != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        x, found = np.fromiter(solution.col_value, float, size), -np.fromiter(solution.row_dual, float, rows)
        slope = lp.reduced_costs(found, cost)
        if not np.count_nonzero(lp.matrix.values):  # HiGHS made no basis
            return Vertex(x, found, slope, False) if ties is None else self.solve(lp, None, deadline)
        basic = highs.getBasicVariables()[1].astype(np.int64)
        basic = np.where(basic < 0, size - 1 - basic, basic)  # a row's number is -1 - row
        lower, upper = np.concatenate((lp.lbx, lp.lbg)), np.concatenate((lp.ubx, lp.ubg))
        value = np.concatenate((x, lp.matrix.times(x)))
        above, below = value - lower, upper - value
        high, movable = below < above, lower < upper
        basis = high * np.int8(2)
        basis[basic], movable[basic] = 1, False
        # Another optimum needs a limit that the basis holds to, and that could be left at no cost.
        unique = not np.count_nonzero(movable & (np.abs(np.concatenate((slope, found))) <= SLIGHT))
        if ties is not None:
            if np.count_nonzero(ties[basis[:size] == 1]):
                found = -highs.getBasisTransposeSolve(np.concatenate((lp.cost, np.zeros(rows)))[basic])[1]
                slope = lp.reduced_costs(found)
            else:  # only the basic variables' costs make the multipliers
                slope = slope - TILT * ties
            rising = np.concatenate((slope, -found))
            if np.count_nonzero(movable & (np.where(high, rising, -rising) > SLIGHT)):
                return self.solve(lp, None, deadline, basis, None, priced)  # the tilt outweighed a saving
        settled = priced is not None and self._are_unique(priced, np.minimum(above, below)[basic])
        return Vertex(x, found, slope, unique, basis=basis, priced=settled)

    def _pass(self, lp: Qp, cost: Array, basis: Basis, *, is_near: bool) -> None:
        """It takes no longer to pass the whole program than to change the numbers of one that HiGHS has."""
        highs, matrix, size = self._highs, lp.matrix, len(cost)
        highs.passModel(
            *(
                size,
                len(lp.lbg),
                len(matrix.values),
                COLUMNWISE,
                1,
                0.0,
                cost,
                lp.lbx,
                lp.ubx,
                lp.lbg,
                lp.ubg,
            ),
            *(
                matrix.starts.astype(np.int32),
                matrix.rows.astype(np.int32),
                matrix.values,
                np.zeros(size, np.int32),
            ),
        )
        if self._is_near != is_near:
            for name, values in NEAR.items():
                highs.setOptionValue(name, values[is_near])
            self._is_near = is_near
        statuses = STATUSES.take(basis)
        self._basis.col_status, self._basis.row_status = statuses[:size].tolist(), statuses[size:].tolist()
        # HiGHS adds and drops what it must to make a true basis of an alien one, which takes a factorisation more.
        self._basis.alien = not is_near or bool(np.count_nonzero(basis == 1) != len(lp.lbg))
        highs.setBasis(self._basis)

    def _are_unique(self, rows: Indices, room: Array) -> bool:
        """A row has one multiplier if a change in it moves only basic variables that have room both ways."""
        stuck = room <= 2 * FEASIBILITY
        return len(rows) == 1 and not np.count_nonzero(self._highs.getBasisInverseCol(rows[0])[1][stuck])


def _suggested(lp: Qp, multipliers: Array | None) -> Basis:
    """Whatever has no reduced cost or multiplier is taken to be basic."""
    if multipliers is None:  # only variables without bounds, such as angles, are known to be basic
        slope, multipliers, barred = lp.cost, np.zeros(len(lp.lbg)), (lp.lbx > -np.inf) | (lp.ubx < np.inf)
    else:
        slope, barred = lp.reduced_costs(multipliers), lp.lbx == lp.ubx
    dual, barred = np.concatenate((-slope, multipliers)), np.concatenate((barred, lp.lbg == lp.ubg))
    return np.where(dual > SLIGHT, np.int8(2), (dual >= -SLIGHT) & ~barred)
