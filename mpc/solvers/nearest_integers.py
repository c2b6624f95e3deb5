"""Whole numbers near a relaxed solution, which keep the rules that tie them together."""

import numpy as np

from mpc.solvers.highs import HighsError
from mpc.solvers.milp import Milp, fractional
from mpc.solvers.qp import Qp
from plant.arrays import Array, Indices

HOPS = 3  # from a switch to its load, to that load's energy, and to its other switches


def nearest_integers(qp: Qp, x: Array, integer: Indices, deadline: float) -> Array | None:
    """Rows that hold a curved variable are left out, since the units can make up for the rounding there."""
    matrix, movable, whole = qp.matrix, qp.lbx < qp.ubx, np.zeros(len(x), bool)
    whole[integer] = True
    curved = np.zeros(len(x), bool)
    if qp.hessian is not None:
        curved[qp.hessian.columns[qp.hessian.values != 0]] = True
    rules = ~matrix.rows_with(curved & movable) & ((qp.lbg > -np.inf) | (qp.ubg < np.inf))
    columns = whole & fractional(x)
    for _ in range(HOPS):
        rows = rules & matrix.rows_with(columns)
        columns[matrix.columns[rows[matrix.rows] & (matrix.values != 0) & movable[matrix.columns]]] = True
    part, milp, x = qp.part(rows, columns, x), Milp(heuristics=False), x.copy()
    distance = np.where(whole, 1 - 2 * (x - qp.lbx), 0)[columns]
    milp.add_columns(distance, part.lbx, part.ubx, integer=whole[columns])
    milp.add_rows(part.matrix.scipy(), part.lbg, part.ubg)
    try:
        found = milp.solve(0, deadline)
    except HighsError:
        return None
    if found is None:
        return None
    x[columns] = found.x
    return np.asarray(x[integer].round() + 0.0)
