"""Quadratic programs in PIQP, an interior-point solver. It needs no guess, and stops in the middle of a tie."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from mpc.solvers.nlp import Point
from mpc.solvers.quadratic.qp import FIXED, Qp

MAX_ITERATIONS = 100
SHARP = {"eps_abs": 1e-9, "eps_rel": 1e-13, "eps_duality_gap_abs": 1e-8, "eps_duality_gap_rel": 1e-12}
# The last digits are where PIQP can break down. These settings give some up, and refine every linear solve.
STEADY = {
    "eps_abs": 2e-8,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-6,
    "eps_duality_gap_rel": 1e-9,
    "reg_lower_limit": 1e-9,
    "iterative_refinement_always_enabled": True,
}
LARGE = 100_000  # variables, above which a breakdown is likely and costs too much to risk


def interior_point(qp: Qp, iterations: int, gap: Mapping[str, float] | None = None) -> Point | None:
    """PIQP is given only the variables that can move, and the rows that hold any of them."""
    x, multipliers, free = qp.lbx.copy(), np.zeros(len(qp.lbg)), qp.ubx - qp.lbx > FIXED
    if not (size := int(np.count_nonzero(free))):
        return Point(x, multipliers)
    x[free] = 0
    part = qp if size == len(x) else qp.part(np.ones(len(multipliers), bool), free, x)
    entries = np.bincount(part.matrix.rows, part.matrix.values != 0, len(multipliers))
    if entries.max(initial=0) * (size + len(multipliers)) >= 2**31:
        return None  # so long a row can crash PIQP's 32-bit ordering
    rows = (entries > 0) & ((qp.lbg > -np.inf) | (qp.ubg < np.inf))
    equal = rows & (part.ubg - part.lbg <= FIXED)
    others = rows ^ equal
    arguments = (
        *(_zeros(size) if part.hessian is None else part.hessian.of_rows(free[free]).scipy(), part.cost),
        *(part.matrix.of_rows(equal).scipy(), part.ubg[equal]),
        *(part.matrix.of_rows(others).scipy(), part.lbg[others], part.ubg[others]),
        *(part.lbx, part.ubx),
    )
    sharp = {**SHARP, **(gap or {})}
    for attempt in (STEADY, sharp) if len(x) > LARGE else (sharp, STEADY):
        solver = piqp.SparseSolver()
        for name, value in (attempt | {"max_iter": min(iterations, MAX_ITERATIONS)}).items():
            setattr(solver.settings, name, value)
        solver.setup(*arguments)
        if solver.solve() == piqp.PIQP_SOLVED:
            found = solver.result
            x[free] = np.minimum(np.maximum(found.x, part.lbx), part.ubx)
            multipliers[equal], multipliers[others] = found.y, found.z_u - found.z_l
            return Point(x, multipliers)
    return None


@lru_cache(maxsize=256)
def _zeros(size: int) -> Any:
    return sparse.csc_matrix((size, size))
