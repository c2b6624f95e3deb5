"""The kinds of equipment that a scenario can describe, in the order in which they are read."""

from plant.equipment import (
    contracts,
    dc_lines,
    elasticity,
    emission_cap,
    grid,
    hubs,
    losses,
    network,
    obligation,
    penalties,
    renewables,
    reserve,
    storage,
    thermal,
)

KINDS = (
    thermal.KIND,
    hubs.KIND,
    network.KIND,
    losses.KIND,
    losses.FORMULA,
    contracts.KIND,
    renewables.KIND,
    storage.KIND,
    grid.KIND,
    dc_lines.KIND,
    elasticity.KIND,
    reserve.KIND,
    obligation.KIND,
    emission_cap.KIND,
    penalties.KIND,  # last, since it looks at every cost
)
