"""The kinds of equipment that a scenario can describe, in the order in which they are read."""

from functools import cache

from plant.equipment import (
    contingencies,
    contracts,
    dc_lines,
    demand,
    elasticity,
    emission_cap,
    emission_price,
    grid,
    hubs,
    load_control,
    losses,
    network,
    obligation,
    penalties,
    renewables,
    reserve,
    sessions,
    shiftable,
    storage,
    thermal,
    thermal_loads,
)
from plant.equipment.ac import data as ac
from plant.inputs import Vocabulary

KINDS = (
    thermal.KIND,
    hubs.KIND,
    network.KIND,
    contingencies.KIND,
    losses.KIND,
    losses.FORMULA,
    ac.KIND,
    contracts.KIND,
    renewables.KIND,
    storage.KIND,
    grid.KIND,
    sessions.KIND,
    thermal_loads.KIND,
    shiftable.KIND,
    dc_lines.KIND,
    elasticity.KIND,
    reserve.KIND,
    obligation.KIND,
    emission_cap.KIND,
    emission_price.KIND,
    demand.KIND,
    load_control.KIND,
    penalties.KIND,  # last, since it looks at every cost
)

_DECLARED = [(key, column) for kind in KINDS for key, columns in kind.columns.items() for column in columns]
OPTIONAL_SERIES = {c.name: c.default for key, c in _DECLARED if key == "series" and c.default is not None}


@cache
def vocabulary(table: str = "") -> Vocabulary:
    """For the table with this key under [case], for "series", or else for a table that no kind declares."""
    own = [column for key, column in _DECLARED if key == table]
    return Vocabulary(own, [column for _, column in _DECLARED], (demand.DEMAND.name, demand.PRICE.name))
