"""A first guess at a linear dispatch: each balance is met from its cheapest sources, as if nothing else could move."""

import numpy as np

from mpc.solvers.nlp import Mask
from mpc.solvers.quadratic.qp import SLIGHT, Qp
from plant.arrays import Array

NEIGHBOURS = np.arange(-3, 4)  # places in the order, from the marginal source, that stay in doubt
LONG = 8  # sources, from which a row has an order of merit


def merit_order(lp: Qp, multipliers: Array) -> tuple[Array, Mask]:
    """Better multipliers, and the variables that they leave in doubt.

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
