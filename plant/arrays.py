"""Array types shared by the plant and the controllers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# A NumPy array in the plant and a CasADi expression in a program. Formulas that take one are written
# once and serve both, so that planning and settlement cannot drift apart.
Quantity = Any

# MW or MWh below which a difference is solver noise, not a shortage or a breach.
TOLERANCE = 1e-6
