"""Sifting: linear programs solved in the few variables that are in doubt.

Prices that are nearly right put most variables on a bound. The program is solved in the others, and whatever its
answer shows to be wrongly left out joins them, until nothing does. That answer is optimal for the whole program.

The first prices come from an order of merit. For a plan of months they come from solving one stretch of steps after
another, which needs a fraction of the memory that HiGHS would take for the whole.
"""

from collections.abc import Callable

import numpy as np

from mpc.solvers.linear.simplex import Vertex
from mpc.solvers.nlp import Mask, Nlp, Point
from mpc.solvers.quadratic.qp import SLIGHT, Qp
from plant.arrays import Array

STRETCH = 30_000  # variables
DOUBT = 0.02  # a reduced cost below this share of the variable's cost leaves it in doubt
ROUNDS = 20
COUPLED = 0.08  # binding inequalities for each variable, above which an order of merit misleads
SHORT = 4  # entries of a row; one of a line has too many to put them all in doubt
NEIGHBOURS = np.arange(-3, 4)  # places in the order, from the marginal source, that stay in doubt
LONG = 8  # sources, from which a row has an order of merit


VertexSolver = Callable[[Qp, Array | None], Vertex | None]


def by_merit(lp: Qp, guess: Array | None, solver: VertexSolver) -> Vertex | None:
    matrix, guess = lp.matrix, np.zeros(len(lp.lbg)) if guess is None else guess
    if np.count_nonzero((np.abs(guess) > SLIGHT) & (lp.lbg < lp.ubg)) > COUPLED * len(lp.cost):
        return None
    multipliers, columns = _merit_order(lp, guess)
    slope = lp.reduced_costs(multipliers)
    x = lp.at_bounds(slope)
    columns |= (lp.lbx < lp.ubx) & ((np.abs(slope) <= SLIGHT) | ((lp.lbx < x) & (x < lp.ubx)))
    # A limit that the order of merit breaks, such as a ramp, puts its variables in doubt.
    g = matrix.times(x)
    broken = (g < lp.lbg - SLIGHT) | (g > lp.ubg + SLIGHT)
    entries = (broken & (lp.lbg < lp.ubg))[matrix.rows].nonzero()[0]
    rows = matrix.rows[entries]
    columns[matrix.columns[entries[np.bincount(rows)[rows] <= SHORT]]] = True
    return _sifted(lp, Point(x, multipliers), broken, columns, solver, g)


def by_parts(nlp: Nlp, lp: Qp, guess: Array | None, solver: VertexSolver) -> Vertex | None:
    if (point := _by_stretches(nlp, lp, guess, solver)) is None:
        return None
    x, multipliers = point.x, point.multipliers
    columns = (lp.lbx < lp.ubx) & (np.abs(lp.reduced_costs(multipliers)) <= DOUBT * np.abs(lp.cost) + SLIGHT)
    columns |= (lp.lbx + SLIGHT < x) & (x < lp.ubx - SLIGHT)
    return _sifted(lp, point, multipliers != 0, columns, solver)


def _by_stretches(nlp: Nlp, lp: Qp, guess: Array | None, solver: VertexSolver) -> Point | None:
    """A row waits for the stretch of its last step. Variables of longer periods take part in every stretch."""
    steps, stretch = nlp.steps, np.full(nlp.size, -1, np.int32)
    for index in nlp.variables.values():
        if index.shape[1] == steps:
            stretch[index] = np.arange(steps) * (1 + len(lp.cost) // STRETCH) // steps
    stretch, turn = stretch[lp.places], np.zeros(len(lp.lbg), np.int32)
    np.maximum.at(turn, lp.matrix.rows, stretch[lp.matrix.columns])
    point = Point(np.clip(0.0, lp.lbx, lp.ubx), np.zeros(len(turn)))
    for now in range(stretch.max() + 1):
        rows, columns = turn == now, (stretch == now) | (stretch < 0)
        if (found := solver(lp.part(rows, columns, point.x), None if guess is None else guess[rows])) is None:
            return None
        point.x[columns], point.multipliers[rows] = found.x, found.multipliers
    return point


def _sifted(
    lp: Qp, point: Point, rows: Mask, columns: Mask, solver: VertexSolver, g: Array | None = None
) -> Vertex | None:
    """`point` keeps every limit but `rows`, and is improved in place."""
    x, multipliers = point.x, point.multipliers
    for _ in range(ROUNDS):
        rows |= lp.matrix.rows_with(columns)
        if (found := solver(lp.part(rows, columns, x, g), multipliers[rows])) is None:
            break
        x[columns], multipliers[rows] = found.x, found.multipliers
        multipliers *= rows
        slope, g, held = lp.reduced_costs(multipliers), None, ((lp.lbx < lp.ubx) & ~columns).nonzero()[0]
        gains = np.where(x < lp.ubx - SLIGHT, -slope, slope)[held]
        if (most := gains.max(initial=-np.inf)) <= SLIGHT:
            return Vertex(x, multipliers, slope, found.unique and most < -SLIGHT)
        columns[held[gains > -SLIGHT]] = True
    return None


def _merit_order(lp: Qp, multipliers: Array) -> tuple[Array, Mask]:
    """Better multipliers, and the variables that they leave in doubt.

    Each balance is met from its cheapest sources, as if nothing else could move.
    A source is a variable in exactly one equality. The other rows keep the multipliers that they have.
    """
    matrix, widths = lp.matrix, lp.ubx - lp.lbx
    doubt = widths > 0
    entries = ((lp.lbg == lp.ubg)[matrix.rows] & doubt[matrix.columns] & (matrix.values != 0)).nonzero()[0]
    columns = matrix.columns[entries]
    entries = entries[np.bincount(columns)[columns] == 1]
    counts = np.bincount(matrix.rows[entries], minlength=matrix.height)
    if not len(balances := (counts >= LONG).nonzero()[0]):
        return multipliers.copy(), doubt
    entries = entries[counts[matrix.rows[entries]] >= LONG]
    rows, columns, values = matrix.rows[entries], matrix.columns[entries], matrix.values[entries]

    slope = lp.reduced_costs(multipliers)
    needed = (lp.ubg - matrix.times(lp.at_bounds(slope)))[balances]
    own = slope[columns]
    premium = own / values  # of a source over its balance's price
    sizes = np.minimum(np.abs(values) * widths[columns], np.abs(needed).max() + 1)
    idle = np.bincount(rows, sizes * ((own > -SLIGHT) == (values > 0)))[balances]
    order = (rows + 0.49 * premium / (np.abs(premium) + 100)).argsort()  # by row, and then by premium
    columns, stack, last = columns[order], sizes[order].cumsum(), counts[balances].cumsum() - 1
    first = last + 1 - counts[balances]
    marginal = np.minimum(np.maximum(stack.searchsorted(stack[last] - idle + needed), first), last)

    multipliers = multipliers.copy()
    multipliers[balances] -= premium[order[marginal]]
    # A slack of one row stays, so that what is left can always be met.
    doubt[columns] = (widths[columns] == np.inf) & (matrix.starts[columns + 1] - matrix.starts[columns] == 1)
    doubt[columns[(marginal + NEIGHBOURS[:, None]).clip(first, last)]] = True
    return multipliers, doubt
