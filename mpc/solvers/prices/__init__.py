"""Prices where the multipliers are not unique.

When demand lies exactly where a limit begins to bind, a MW more costs more than a MW less saves. Every multiplier
between the two is optimal, and each solver gives a different one. The rule here is the cost of one more MW, for
each row by itself: the least multiplier that the optimality conditions allow. Where no MW more can be had at
any cost, it is the saving from one less.

The conditions are linear in the multipliers. A variable between its bounds gives an equation, and a variable on
a bound gives an inequality. Nearly always the equations alone settle every price, and nothing more is done.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpc.solvers.check import FEASIBILITY
from mpc.solvers.nlp import Answer, Mask, Nlp, Point, Problem
from plant.arrays import Array, Indices

if TYPE_CHECKING:
    from mpc.solvers.prices.null_space import DualNullSpace

NEAR = 1e-3  # an interior-point method may stop this far from a bound that binds
CLEAR = NEAR + FEASIBILITY  # of a bound, whatever the method
ROUNDS = 3  # of substitution; linear algebra is quicker for longer chains


class Prices:
    """Sets the multipliers of some equality rows by the rule. `rows` has a column for each step."""

    def __init__(self, nlp: Nlp, rows: Indices) -> None:
        self._nlp, self._rows = nlp, rows

    @cached_property
    def _null_space(self) -> "DualNullSpace":
        from mpc.solvers.prices.null_space import DualNullSpace  # SciPy and HiGHS are slow to import

        return DualNullSpace(self._nlp)

    @cached_property
    def _candidates(self) -> list[tuple[int, int, list[int]]]:
        """If the first step has one price: each continuous variable in its row, that entry, and its other rows."""
        jacobian, rows, starts = self._nlp.jacobian, self._rows[:, 0], self._nlp.jacobian.starts
        entries = np.flatnonzero(jacobian.rows == rows[0]).tolist() if len(rows) == 1 else []
        return [
            (k, entry, [row for row in jacobian.rows[starts[k] : starts[k + 1]].tolist() if row != rows[0]])
            for entry, k in zip(entries, jacobian.columns[entries].tolist(), strict=True)
            if k not in self._nlp.integer
        ]

    def _first_step_has_a_marginal_variable(self, problem: Problem, x: Array, g: Array) -> bool:
        """The usual case: a variable that nothing limits, such as a unit's output, sets the price."""
        (p, lbx, ubx, lbg, ubg), jacobian = problem.arrays, self._nlp.jacobian
        return any(
            lbx[k] + CLEAR < x[k] < ubx[k] - CLEAR
            and all(lbg[r] + CLEAR < g[r] < ubg[r] - CLEAR for r in rows)
            # A parameter may switch its coefficient off. The solver's last values show that.
            and (jacobian.values if jacobian.p is p else jacobian(x, p))[entry] != 0
            for k, entry, rows in self._candidates
        )

    def multipliers(self, problem: Problem, point: Point, *, first: bool = False) -> Array:
        """For an optimum of `problem`, in all steps or only the `first`. Integers stay as they are."""
        if isinstance(point, Answer) and point.binding:
            from mpc.solvers.extended import Extended

            whole = Extended.of(self._nlp, point.binding[0])
            point = Point(point.x, np.append(problem.still_bounded(point.multipliers), point.binding[1]))
            prices = Prices(whole, self._rows)
            return whole.folded(prices.multipliers(whole.posed(problem), point, first=first))
        nlp, multipliers, jacobian = self._nlp, point.multipliers, self._nlp.jacobian
        if first and point.priced and not len(nlp.integer):
            return multipliers
        _, g, slope = nlp.first_order(point.x, multipliers, problem.p)
        if first and self._first_step_has_a_marginal_variable(problem, point.x, g):
            return multipliers
        rows = self._rows[:, 0] if first else self._rows.ravel()
        x_low, x_high = _on_bounds(point.x, slope, problem.lbx, problem.ubx)
        x_low[nlp.integer] = x_high[nlp.integer] = True
        g_low, g_high = _on_bounds(g, multipliers, problem.lbg, problem.ubg)
        free, unsettled = ~(x_low | x_high), g_low | g_high
        live = jacobian(point.x, problem.p) != 0
        if first and len(rows) > 1 and self._null_space.is_settled_locally(free, unsettled, rows):
            return multipliers

        entries = (live & free[jacobian.columns]).nonzero()[0]
        for _ in range(ROUNDS):
            entries = entries[unsettled[jacobian.rows[entries]]]
            columns = jacobian.columns[entries]
            # Substitution: an equation with one unsettled multiplier settles it.
            settled = jacobian.rows[entries[np.bincount(columns)[columns] == 1]]
            unsettled[settled] = False
            if not np.count_nonzero(unsettled[rows]):
                return multipliers
            if len(settled) <= len(entries) // 100:
                break
        if (directions := self._null_space(free, unsettled, rows)) is None:
            return multipliers

        from mpc.solvers.prices.ranges import PriceRanges

        loose = directions[:, 0] != 0
        entries = (live & loose[jacobian.rows] & ~(x_low & x_high)[jacobian.columns]).nonzero()[0]
        ranges = PriceRanges(
            *(jacobian.rows[entries], jacobian.columns[entries], jacobian.values[entries]),
            _changes(-slope, x_low, x_high),
            _changes(multipliers, g_low, g_high),
        )
        rows, multipliers = rows[loose[rows]], multipliers.copy()
        # A row that nothing can move has no price.
        multipliers[rows] = np.nan_to_num(multipliers[rows] + ranges.ends(rows, directions[rows]))
        return multipliers


def _on_bounds(value: Array, dual: Array, lower: Array, upper: Array) -> tuple[Mask, Mask]:
    reach = np.minimum(np.abs(dual), NEAR) + FEASIBILITY
    return value - lower <= reach, upper - value <= reach


def _changes(dual: Array, low: Mask, high: Mask) -> tuple[Array, Array]:
    """How far a dual may fall and rise. It is at most 0 on a lower bound, at least 0 on an upper, else 0."""
    fall = np.where(low, -np.inf, np.where(high, -np.maximum(dual, 0), 0))
    rise = np.where(high, np.inf, np.where(low, np.maximum(-dual, 0), 0))
    return fall, rise
