"""PyPSA's storage units and stores."""

from typing import Any

import numpy as np

from plant.arrays import Array, Indices
from plant.equipment.storage import Stores
from plant.inputs.formats.pypsa.folder import Components
from plant.inputs.formats.pypsa.network import Links, distinct

NO_COUNTERPART = {"sign": 1, "p_set": np.nan, "marginal_cost_quadratic": 0, "marginal_cost_storage": 0}


def behind_links(at: Indices, links: Links, others: Indices) -> dict[int, tuple[int, int]]:
    """For each store that is alone at its bus, the two links that charge it from another bus and give back to it."""
    found = {}
    for row, bus in enumerate(at.tolist()):
        into, out = np.flatnonzero(links.end == bus), np.flatnonzero(links.start == bus)
        if bus in others or (at == bus).sum() > 1 or len(into) != 1 or len(out) != 1:
            continue
        pair, home = [into[0], out[0]], links.start[into[0]]
        if (
            home == links.end[out[0]]
            and home not in at
            and not links.least[pair].any()
            and not links.cost[into[0]]
        ):
            found[row] = int(into[0]), int(out[0])
    return found


def read_storage(
    units: Components, stores: Components, node: Indices, links: Links, pairs: dict[int, tuple[int, int]]
) -> tuple[Stores | None, dict[str, Array]]:
    """`node` is that of each unit, and then of each store. Also gives the inflows."""
    first, second = _units(units), _stores(stores, links, pairs)
    fields: dict[str, Any] = {name: np.append(first[name], second[name]) for name in first}
    if len(node):
        units.folder.notes.append(
            "PyPSA's objective has no refill_cost, which settles the last level of storage."
        )
    inflow = units.series("inflow", 0)
    units.refuse(inflow < 0, "inflow", "This is negative. Enter 0 or more.")
    series = {f"inflow_{name}": flow for name, flow in zip(units.names, inflow, strict=True) if flow.any()}
    return Stores(distinct(units, stores, "store"), node=node, **fields) if len(node) else None, series


def _units(units: Components) -> dict[str, Array]:
    set_points = dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), np.nan)
    units.unsupported(NO_COUNTERPART | set_points | {"spill_cost": 0})
    size = units.capacity("p_nom")
    charge = -units.numbers("p_min_pu", -1, most=0) * size + 0.0
    into, out = (units.numbers(f"efficiency_{way}", 1, 0, 1) for way in ("store", "dispatch"))
    units.refuse(out == 0, "efficiency_dispatch", "Enter more than 0.")
    energy = size * units.numbers("max_hours", 1, 0)
    return {
        "power_mw": size * units.numbers("p_max_pu", 1, 0),
        "charge_mw": charge * (into > 0),  # a reservoir with no pump is often given an efficiency of 0
        "charge_efficiency": np.where(into > 0, into, 1),
        "discharge_efficiency": out,
        "cycle_cost": units.numbers("marginal_cost", 0, 0),
        **_levels(units, "state_of_charge", "cyclic_state_of_charge", np.nan, 0 * energy, energy),
    }


def _stores(stores: Components, links: Links, pairs: dict[int, tuple[int, int]]) -> dict[str, Array]:
    stores.unsupported(NO_COUNTERPART | {"e_set": np.nan, "marginal_cost": 0})
    size = stores.capacity("e_nom")
    least, most = stores.numbers("e_min_pu", 0, 0) * size, stores.numbers("e_max_pu", 1, 0) * size
    stores.refuse(least > most, "e_min_pu", "This is above e_max_pu. Correct one of them.")
    # A store has no rating of its own, so it can fill or empty in one snapshot.
    power, charge = np.tile(most * 60 / stores.folder.snapshots.minutes, (2, 1))
    (into, out), cost = np.ones((2, len(stores))), np.zeros(len(stores))
    for row, (charger, back) in pairs.items():
        into[row], out[row] = links.efficiency[[charger, back]]
        charge[row], power[row] = links.most[charger], links.most[back] * out[row]
        cost[row] = links.cost[back] / out[row]
        links.listed.refuse(
            (np.arange(len(links.cost)) == back) & (cost[row] < 0), "marginal_cost", "Enter 0 or more."
        )
    return {
        "power_mw": power,
        "charge_mw": charge,
        "charge_efficiency": into,
        "discharge_efficiency": out,
        "cycle_cost": cost,
        **_levels(stores, "e", "e_cyclic", 0, least, most),
    }


def _levels(
    listed: Components, level: str, flag: str, unsolved: float, least: Array, most: Array
) -> dict[str, Array]:
    """`unsolved` is what PyPSA gives as the level where it has written none."""
    folder, cyclic = listed.folder, listed.flags(flag)
    loss = listed.numbers("standing_loss", 0, 0, 0.999)
    given = listed.numbers(f"{level}_initial", 0, 0)
    listed.refuse(
        ~cyclic & (given > most + 1e-6), f"{level}_initial", "This is more than it holds. Lower it."
    )
    found = np.full(len(listed), np.nan)
    if cyclic.any() and folder.is_solved:
        found = listed.series(level, unsolved, static=False)[:, -1].clip(least, most)
    if (known := cyclic & ~np.isnan(found)).any():
        folder.notes.append(
            f"Cyclic storage starts and ends at the level that PyPSA chose: {listed.some(known)}."
        )
    if (unknown := cyclic & np.isnan(found)).any():
        folder.notes.append(
            f"Unlike in PyPSA, which chooses the level, cyclic storage starts and ends half full: "
            f"{listed.some(unknown)}. Solve the network before exporting it to use PyPSA's level."
        )
    cycled = np.where(known, found, np.clip(most / 2, least, most))
    # PyPSA takes no standing loss from an initial level in the first snapshot.
    initial = given / (1 - loss) ** (folder.snapshots.minutes / 60)
    return {
        "energy_mwh": most,
        "min_mwh": least,
        "self_discharge": loss,
        "initial_mwh": np.where(cyclic, cycled, initial),
        "final_mwh": np.where(cyclic, cycled, least),
        "required": 1.0 * ~cyclic,
    }
