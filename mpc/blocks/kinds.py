"""The kinds that any model may hold. Each module's `blocks` gives its own, if the case has their data."""

from mpc.blocks import (
    ac,
    balance,
    commitment,
    contingencies,
    dc_lines,
    demand,
    emission_cap,
    emission_price,
    grid,
    hubs,
    losses,
    market,
    network,
    obligation,
    renewables,
    reserve,
    sessions,
    settlement,
    shiftable,
    storage,
    thermal,
    thermal_loads,
)

# A named model's own blocks, and a user's, go between these two: all that inject power precede the balance.
SUPPLY = (demand, thermal, hubs, renewables, storage, grid, dc_lines, sessions, thermal_loads, shiftable)
SETTLEMENT = (
    losses,
    ac,
    balance,
    market,
    network,
    contingencies,
    reserve,
    obligation,
    emission_cap,
    emission_price,
    settlement,
    commitment,
)
