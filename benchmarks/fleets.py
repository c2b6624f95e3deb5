"""The six-unit case, grown to any size."""

import numpy as np
import pandas as pd

from experiments import Scenario, load_scenario
from experiments.scenario.bundled import BUNDLED


def fleet(units: int, **overrides: object) -> Scenario:
    """gtdr-deed on copies of the six units, each with its own costs, joined by a dense loss matrix."""
    copies, rng = units // 6, np.random.default_rng(0)
    generators, losses, series = (
        pd.read_csv(BUNDLED / "gtdr6" / f"{n}.csv") for n in ("generators", "loss_b", "series")
    )
    generators = pd.concat([generators] * copies, ignore_index=True)
    generators["name"] = [f"G{k + 1}" for k in range(units)]
    if copies > 1:
        generators["cost_linear"] *= rng.uniform(0.9, 1.1, units)
    # Half of a copy's loss is its own and half is shared, so losses stay near 1% at every size.
    matrix = pd.DataFrame(np.kron((np.eye(copies) + 1 / copies) / 2, losses), columns=generators["name"])
    series["demand"] *= copies
    tables = {"case.generators": generators, "case.losses": matrix, "case.series": series}
    return load_scenario(
        "gtdr6", tables | {key.replace("__", "."): value for key, value in overrides.items()}
    )
