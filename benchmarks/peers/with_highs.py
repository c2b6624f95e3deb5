"""Linear programs as one would solve them by hand in HiGHS: the model and its basis are kept, and only numbers change.

Nothing here checks an answer or simulates a plant, and none of it is shared with the toolkit.
"""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]

# The quickest that we found for a window that moves by one step.
TUNED = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class KeptLp:
    def __init__(self, matrix: Any, **options: Any) -> None:
        matrix, self._highs = sparse.csc_array(matrix), highspy.Highs()
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)
        self._rows, self._columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)
        self._highs.addRows(len(self._rows), *np.zeros((2, len(self._rows))), 0, [], [], [])
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        self._highs.addCols(len(self._columns), *np.zeros((3, len(self._columns))), *entries)

    def solve(self, cost: Array, lower: Array, upper: Array, least: Array, most: Array) -> list[float]:
        """The x from `lower` to `upper` of the least cost, with rows from `least` to `most`."""
        highs, rows, columns = self._highs, self._rows, self._columns
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.changeRowsBounds(len(rows), rows, least, most)
        highs.run()
        x: list[float] = highs.getSolution().col_value
        return x
