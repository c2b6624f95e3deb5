"""The test that every answer must pass, whatever its solver claims."""

from functools import cached_property
from math import inf, isfinite, nan
from typing import NamedTuple

import casadi as ca

from mpc.solvers.evaluation.vectors import count, stack, term
from mpc.solvers.interrupts import interruptible
from mpc.solvers.nlp import Call, Nlp, Point, Problem

FEASIBILITY = 1e-6  # in a constraint's own unit, growing in proportion above 1,000
OPTIMALITY = 1e-6  # relative to the objective


class Verdict(NamedTuple):
    """Both errors are multiples of their tolerance. Comparisons with NaN are false, so NaN never passes."""

    objective: float
    infeasibility: float
    suboptimality: float

    @property
    def feasible(self) -> bool:
        return self.infeasibility <= 1

    def optimal(self, margin: float = 1.0) -> bool:
        return self.infeasibility <= margin and self.suboptimality <= margin


class Check:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp

    def like(self, nlp: Nlp) -> "Check":
        """For another program of the same size, without compiling again."""
        check = Check(nlp)
        check._errors = self._errors
        return check

    @cached_property
    @interruptible(abort=True)
    def _errors(self) -> Call:
        size, rows = self._nlp.size, self._nlp.rows
        symbols = [term(ca.MX.sym("v", length)) for length in (size, rows) * 4]
        x, g, slope, multipliers, lbx, lbg, ubx, ubg = symbols
        value, dual = stack(x, g), stack(-slope, multipliers)
        below, above, extent = value - stack(lbx, lbg), stack(ubx, ubg) - value, abs(value)
        low, high = ~(below >= 0), ~(above >= 0)  # so that a bound of NaN is broken by NaN
        of_x, of_rows = (below.where(low) + above.where(high)).cut(size)
        thousands = extent.cut(size)[1] * 1e-3
        breach = stack(of_x, of_rows / (1 + (thousands - 1).where(thousands > 1)))
        # Complementarity: each dual times the distance to the bound that its sign points to. It is 0 at a KKT point.
        distance, most = above.where((dual > 0) > high) + below.where((dual < 0) > low), 1 + extent
        gain = ca.dot(abs(dual), distance.where(distance < most) + most * (distance >= most))
        return Call(symbols, [stack(ca.norm_inf(breach), gain, count(breach))])

    def __call__(self, problem: Problem, point: Point) -> Verdict:
        x, multipliers = point.x, point.multipliers
        f, g, slope = self._nlp.first_order(x, multipliers, problem.p)
        (errors,) = self._errors(x, g, slope, multipliers, problem.lbx, problem.lbg, problem.ubx, problem.ubg)
        objective, (violation, gain, breaches) = f.item(), errors.tolist()
        if not isfinite(objective + gain + breaches):  # a norm skips NaN, but a sum does not
            return Verdict(nan, inf, inf)
        return Verdict(objective, violation / FEASIBILITY, gain / (OPTIMALITY * (100 + abs(objective))))
