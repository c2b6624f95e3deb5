"""A folder that PyPSA's `export_to_csv_folder` wrote, read as PyPSA's `optimize` reads it."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.grid import GridKeys
from plant.equipment.kinds import vocabulary
from plant.equipment.network import Network, NetworkKeys, with_network
from plant.errors import InputError, warn
from plant.inputs import SeriesTable, Table, read_series, read_table
from plant.inputs.formats.pypsa.folder import Components, Folder
from plant.inputs.formats.pypsa.generators import Fleet
from plant.inputs.formats.pypsa.network import Links, branches
from plant.inputs.formats.pypsa.storage import behind_links, read_storage
from plant.series import Series, check_length, stretch
from plant.settings import CaseSettings, Section
from plant.timeline import Timeline

KINDS = ("buses", "generators", "loads", "storage_units", "stores", "lines", "transformers", "links")


def load(
    path: Path,
    settings: CaseSettings,
    extra: SeriesTable | None,
    days: int | None,
    sections: Sequence[Section] = (),
) -> Case:
    """Each snapshot is held for the steps within it. `extra` adds further series."""
    assert isinstance(settings, NetworkKeys) and isinstance(settings, GridKeys)
    folder = Folder(path)
    origin, snapshots = folder.path.name, folder.snapshots
    own = snapshots.timeline(settings.step_minutes, settings.timezone)
    buses, generators, loads, units, stores, lines, transformers, listed = map(folder.components, KINDS)
    _check_constraints(folder.components("global_constraints"))
    if not len(generators) and not len(units) and settings.grid is None:
        raise InputError(f"{origin} has no active generator or storage unit. Add one to generators.csv.")
    at = {each: each.buses("bus", buses) for each in (generators, loads, units, stores)}
    wires, links = branches(lines, transformers, buses), Links.of(listed, buses)

    # A store takes in its charger, its discharger and the bus between them.
    busy = np.concatenate([at[generators], at[loads], at[units], wires["from_bus"], wires["to_bus"]])
    pairs = behind_links(at[stores], links, busy)
    kept = ~np.isin(np.arange(len(buses)), at[stores][list(pairs)])
    for row, (charger, _) in pairs.items():
        at[stores][row] = links.start[charger]
    names, located = tuple(compress(buses.names, kept)), settings.network and kept.sum() > 1
    position = np.cumsum(kept, dtype=np.int64) - 1
    node = position * located
    if (other := kept & ~np.isin(buses.texts("carrier", "AC"), ("AC", "DC", "electricity"))).any():
        folder.notes.append(
            f"Buses of other carriers count as electric, and their loads as demand: {buses.some(other)}."
        )

    co2, sources = _carriers(folder)
    fleet = Fleet(generators, node[at[generators]], co2)
    fleet.read(committed=any(isinstance(section, CommitmentSettings) for section in sections))
    if "grid" in fleet.parts and settings.grid is not None:
        raise InputError(
            f"A generator of {origin} is read as the grid, since its cost changes. Remove case.grid."
        )
    storage, inflows = read_storage(units, stores, node[np.append(at[units], at[stores])], links, pairs)
    parts: dict[str, Any] = fleet.parts | {"storage": storage}
    dc_lines = links.as_dc_lines(~np.isin(np.arange(len(listed)), list(pairs.values())), node)
    by_bus = _demand(loads, position[at[loads]], names)
    demand = {"demand": sum(by_bus.values(), np.zeros(1))}
    network = None
    if located:
        wires |= {end: node[wires[end]] for end in ("from_bus", "to_bus")}
        network, parts["dc_lines"] = _network(origin, names, by_bus, wires), dc_lines
        demand = {f"demand_bus{name}": load for name, load in by_bus.items()} or demand
    elif len(names) > 1:
        folder.notes.append("Left out: the lines, transformers and links, since case.network is false.")

    if (repeats := snapshots.minutes // settings.step_minutes) > 1:
        folder.notes.append(
            f"Each snapshot is held for {repeats} steps. For PyPSA's plan, set "
            f"case.step_minutes = {snapshots.minutes}."
        )
    columns = demand | fleet.series | inflows
    held = {
        name: np.repeat(np.broadcast_to(values, len(snapshots)), repeats) for name, values in columns.items()
    }
    if extra is not None:
        _lay_on(extra, own, origin)
        if "demand" not in demand and extra.has("demand"):
            warn(
                f"{extra.origin}: demand is not used, since case.pypsa brings each bus's own. Edit its loads."
            )
    timeline, rows = stretch(own, days, origin)
    notes = tuple(dict.fromkeys([*snapshots.notes, *folder.notes, *folder.left_out()]))
    case = Case(settings, timeline, Series(origin, rows, extra, held), parts, notes=notes, sources=sources)
    return with_network(case, network)


def settings_for(path: Path) -> dict[str, Any]:
    """What a scenario needs in order to plan as PyPSA does, by dotted key."""
    folder = Folder(path)
    settings: dict[str, Any] = {"case.pypsa": str(path), "case.step_minutes": folder.snapshots.minutes}
    return settings | (
        {"commitment": {}} if folder.components("generators").flags("committable").any() else {}
    )


def _check_constraints(listed: Components) -> None:
    """One on capacity is moot, and so is one that did not bind when the network was solved."""
    moot = np.array(["expansion" in kind for kind in listed.texts("type")], bool)
    moot |= listed.folder.is_solved & (np.abs(listed.static("mu", 0)) < 1e-9)
    listed.refuse(
        ~moot,
        "constant",
        "A limit on the whole run is not supported. Remove the row. For CO2, set case.daily_emission_cap, or "
        "case.emission_price to the size of its mu.",
    )
    for name in ("constant", "sense", "carrier_attribute"):
        listed.has(name)  # the note below covers them
    if len(listed):
        listed.folder.notes.append(
            f"Left out, as they limit only capacity or did not bind: {listed.some(moot)}."
        )


def _carriers(folder: Folder) -> tuple[dict[str, float], tuple[Table, ...]]:
    """The tonnes of CO2 in a MWh of each, and a table that tells the case of that unit."""
    carriers = folder.components("carriers")
    co2 = dict(zip(carriers.names, carriers.numbers("co2_emissions", 0).tolist(), strict=True))
    if not any(co2.values()):
        return {}, ()
    frame = pd.DataFrame({"name": list(co2), "co2_emissions": list(co2.values())})
    table = read_table(frame, Path(), "carriers", vocabulary())
    table.raw.used.update((0, 1))
    table.origin, table.units.mass = f"{folder.path.name}/carriers.csv", "t"
    return co2, (table,)


def _demand(loads: Components, at: Indices, buses: tuple[str, ...]) -> dict[str, Array]:
    drawn = -loads.numbers("sign", -1)[:, None] * loads.series("p_set", 0)
    if (idle := np.asarray(~drawn.any(axis=1))).any():
        loads.folder.notes.append(f"These loads have no p_set, and draw nothing: {loads.some(idle)}.")
    return {buses[bus]: drawn[at == bus].sum(axis=0) for bus in np.unique(at)}


def _network(origin: str, buses: tuple[str, ...], by_bus: dict[str, Array], wires: dict[str, Any]) -> Network:
    regions = {f"demand_bus{name}": 1.0 * (np.array(buses) == name) for name in by_bus}
    mean = np.array([max(by_bus[name].mean(), 1e-9) if name in by_bus else 0 for name in buses])
    share = mean / mean.sum() if by_bus else np.full(len(buses), 1 / len(buses))
    return Network(origin, buses, share, regions=regions, **wires)


def _lay_on(extra: SeriesTable, own: Timeline, origin: str) -> None:
    """By time where both are dated, and otherwise by position. A day or a week repeats."""
    is_dated = own.time is not None and extra.time is not None
    if own.time is not None and extra.time is not None and (own.time.tz is None) != (extra.time.tz is None):
        raise InputError(f"{extra.origin} has a time zone, but the snapshots have none. Set case.timezone.")
    if is_dated or (extra.repeats and len(extra) != len(own)):
        steps = own.minute[0] // own.step_minutes + np.arange(len(own))
        frame = pd.DataFrame({"step": steps} if own.time is None else {"time": own.time}).assign(demand=0.0)
        lead = read_series(frame, Path(), origin, vocabulary("series"), own.step_minutes)
        extra.lay_on(lead)
        extra.require(slice(None))
    check_length(extra, origin, len(own))
