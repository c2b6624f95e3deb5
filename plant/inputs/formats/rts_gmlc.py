"""A folder in the layout of the RTS-GMLC test system (DOE/NREL/ALLIANCE)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.ac.data import is_ac
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.dc_lines import DcLines
from plant.equipment.kind import locate
from plant.equipment.kinds import vocabulary
from plant.equipment.network import Network, NetworkKeys, with_network
from plant.equipment.renewables import Renewables
from plant.equipment.reserve import ReserveAreas
from plant.equipment.storage import Stores
from plant.errors import InputError, some
from plant.inputs import SeriesTable, Table, read_series, read_table
from plant.inputs.cells.numerals import is_blank
from plant.inputs.formats import FormatKeys, rts_ac
from plant.inputs.formats.rts_reserves import all_products
from plant.inputs.formats.rts_units import THERMAL, spinning_products, thermal
from plant.inputs.tables.account import unused
from plant.series import Series, check_length, lay_out
from plant.settings import CaseSettings, Section

RENEWABLE = {"WIND": "wind", "PV": "pv", "RTPV": "rtpv", "HYDRO": "hydro", "ROR": "hydro"}

MUST_TAKE = ("rtpv", "hydro")

RELAXED = (
    "Units are not committed, so their minimum outputs are relaxed to 0 and each burns fuel at its "
    "full-load heat rate. Start-up and no-load costs are left out, so costs are below a real schedule's."
)
COMMITTED = (
    "The data give no initial state and no start or stop ramps. Every unit begins on and free to stop, and "
    "starts and stops at its minimum output. Combustion turbines are quick to start, and nuclear must run."
)

Reader = Callable[..., SeriesTable]


def load(
    folder: Path,
    settings: CaseSettings,
    extra: SeriesTable | None,
    days: int | None,
    sections: Sequence[Section] = (),
) -> Case:
    """Day-ahead series are the forecast and real-time series the actual. `extra` adds further series."""
    assert isinstance(settings, NetworkKeys) and isinstance(settings, FormatKeys)
    committed = any(isinstance(section, CommitmentSettings) for section in sections)
    tables: dict[Path, SeriesTable] = {}
    lists: list[Table] = []
    words = vocabulary()

    def read(*names: str) -> SeriesTable:
        path = _find(folder, *names)
        if path not in tables:
            tables[path] = read_series(
                path, Path(), names[0], words, settings.step_minutes, settings.timezone
            )
            first = next(iter(tables.values()))
            check_length(tables[path], first.origin, len(first))
        return tables[path]

    def real_time(kind: str) -> SeriesTable | None:
        names = f"REAL_TIME_{kind}.csv", f"REAL_TIME_{kind}_hourly.csv"
        return read(*names) if settings.rts_real_time and _look(folder, *names) else None

    def listed(name: str) -> Table:
        lists.append(_table(folder, name))
        return lists[-1]

    gen, bus = listed("gen.csv"), listed("bus.csv")
    load = read("DAY_AHEAD_regional_Load.csv")
    if extra is not None:
        if extra.repeats and len(extra) != len(load):
            extra.lay_on(load)
        check_length(extra, load.origin, len(load))
    timeline, forecast = lay_out(load, settings.step_minutes, days)
    areas = sorted(set(bus.texts("Area")))
    branch = listed("branch.csv") if settings.network else None
    network = None if branch is None else _network(branch, bus, areas)
    node = locate(gen, "Bus ID", network.buses) if network else np.zeros(len(gen), np.int64)
    plants, members = _renewables(gen, node, network)
    if settings.rts_must_take:
        taken = (name for name, kind in zip(plants.names, plants.kinds, strict=True) if kind in MUST_TAKE)
        plants = replace(plants, must_take=tuple(taken))

    def columns(table_of: Callable[[str], SeriesTable | None]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        if (table := table_of("regional_Load")) is not None:
            found = {f"demand_area{area}": table.numbers(area, minimum=0) for area in areas}
            found["demand"] = np.sum(list(found.values()), axis=0)
        by_kind = {kind: table_of(kind) for kind in dict.fromkeys(plants.kinds)}
        for column, kind, names in zip(plants.columns, plants.kinds, members, strict=True):
            if (table := by_kind[kind]) is not None:
                found[column] = np.sum([table.numbers(name) for name in names], axis=0).clip(0)
        return found

    expected, actual = columns(lambda kind: read(f"DAY_AHEAD_{kind}.csv")), columns(real_time)
    parts: dict[str, object] = {
        "generators": thermal(gen, node, committed=committed),
        "renewables": plants if plants.names else None,
        "storage": _stores(listed, gen, node),
        "dc_lines": _dc_lines(listed("dc_branch.csv"), network)
        if network and _look(folder, "dc_branch.csv")
        else None,
    }
    if branch is not None and is_ac(sections):
        parts["ac"] = rts_ac.ac_data(gen, bus, branch, node)
    if settings.rts_reserves == "all":
        parts["reserve_products"], needs = all_products(
            _table(folder, "reserves.csv"),
            gen,
            bus,
            (plants, members),
            lambda names: read(*names) if _look(folder, *names) else None,
            pooled=network is None,
        )
        expected |= needs
    elif committed:
        parts["reserve_areas"], needs = _reserve(folder, gen, bus, read, len(load), pooled=network is None)
        expected |= needs
    replayed = [table.origin for path, table in tables.items() if path.name.startswith("REAL_TIME")]
    measured = Series(", ".join(replayed), forecast.rows, derived=actual) if actual else None
    notes = (
        COMMITTED if committed else RELAXED,
        *[rts_ac.NOTE] * ("ac" in parts),
        *filter(None, map(_unused, lists)),
        *_left_out(folder, gen, settings, list(tables), committed),
    )
    gen.units.mass = "lb"  # its headers say so in words
    series = replace(forecast, table=extra, derived=expected)
    case = Case(
        settings, timeline, series, parts, actual=measured, notes=notes, sources=(*lists, *tables.values())
    )
    return with_network(case, network)


def _left_out(folder: Path, gen: Table, settings: FormatKeys, read: list[Path], committed: bool) -> list[str]:
    """What the run assumes, and what the folder holds that it does not use."""
    unread = sorted(set(gen.texts("Unit Type")) - {*THERMAL, *RENEWABLE, "STORAGE"})
    left = [f"the units of type {' and '.join(unread)}"] if unread else []
    left += ["forced outages, unless a disturbance adds them", "emissions other than CO2"]
    if _look(folder, "dc_branch.csv"):
        left += (
            ["the DC link's losses"] if getattr(settings, "network", False) else ["the lines and the DC link"]
        )
    if settings.rts_reserves == "all":
        left += ["the CO2 of starts"] * committed
    elif committed:
        left += ["the CO2 of starts", "the regulation and flexibility reserves", "reserve from wind and PV"]
    else:
        left += ["the reserve products"]
    # A file's hourly means add nothing to the file itself.
    used = {path.name for path in read} | {f"{path.stem}_hourly.csv" for path in read}
    others = sorted({path.name for path in folder.rglob("REAL_TIME_*.csv")} - used)
    replayed = [path.name for path in read if path.name.startswith("REAL_TIME")]
    taken = "must be taken" if settings.rts_must_take else "may be spilled"
    return [
        f"Hydro and rooftop PV follow their series and {taken}.",
        f"Real-time series: {', '.join(replayed) or 'none'}. All others turn out as forecast.",
        f"Left out: {'; '.join([*left, *others])}.",
    ]


def _unused(table: Table) -> str:
    """A column of zeros says nothing."""
    raw = table.raw
    held = (c for c in unused(raw) if any(not is_blank(cell) and cell.strip("0.") for cell in raw.columns[c]))
    titles = some(map(raw.title, held), 40)
    return titles and f"Not used in {Path(table.origin).name}: {titles}."


def _look(folder: Path, *names: str) -> Path | None:
    """The files may lie together, or in the sub-folders of the original."""
    for name in names:
        if found := list(folder.rglob(name)):
            return min(found, key=lambda path: ("SourceData" not in path.parts, len(path.parts))).resolve()
    return None


def _find(folder: Path, *names: str) -> Path:
    if (path := _look(folder, *names)) is None:
        raise InputError(
            f"{folder} holds no {names[0]}. Point case.rts_gmlc at the folder of the RTS-GMLC data."
        )
    return path


def _table(folder: Path, name: str) -> Table:
    return read_table(_find(folder, name), Path(), name, vocabulary())


def _reserve(
    folder: Path, gen: Table, bus: Table, read: Reader, steps: int, *, pooled: bool
) -> tuple[ReserveAreas, dict[str, Array]]:
    """Each region's spinning reserve: its series if the folder has one, and otherwise its fixed amount.

    Without lines between the regions, their requirements are `pooled`.
    """
    table = _table(folder, "reserves.csv")
    area = [bus.texts("Area")[at] for at in locate(gen, "Bus ID", bus.names("Bus ID"))]
    products, members = spinning_products(table, gen, area)
    columns = {}
    for row in products:
        name = table.names("Reserve Product")[row]
        files = (f"DAY_AHEAD_regional_{name}.csv", f"DAY_AHEAD_{name}.csv")
        series = next((read(file) for file in files if _look(folder, file)), None)
        amount = table.numbers("Requirement (MW)", minimum=0)[row]
        columns[name.lower()] = series.numbers(name, minimum=0) if series else np.full(steps, amount)
    minutes = table.numbers("Timeframe (sec)", above=0, unit="s")[products].min(initial=np.inf) / 60
    if pooled and columns:
        columns, members = {"spin_up": np.sum(list(columns.values()), axis=0)}, members.sum(axis=0)[None]
    return ReserveAreas(tuple(columns), members, minutes), columns


def _renewables(gen: Table, node: Indices, network: Network | None) -> tuple[Renewables, list[list[str]]]:
    """Plants of one kind at one node are alike to dispatch, so they are merged. Also gives their members."""
    groups: dict[tuple[str, int], list[int]] = {}
    for row, unit_type in enumerate(gen.texts("Unit Type")):
        if unit_type in RENEWABLE:
            groups.setdefault((RENEWABLE[unit_type], int(node[row])), []).append(row)
    keys, capacity, units = sorted(groups), gen.numbers("PMax MW"), gen.names("GEN UID")
    names = tuple(f"{kind}_{network.buses[at]}" if network else kind for kind, at in keys)
    plants = Renewables.of(
        names,
        [kind for kind, _ in keys],
        columns=tuple(f"available_{name}" for name in names),
        capacity_mw=np.array([capacity[groups[key]].sum() for key in keys]),
        node=np.array([at for _, at in keys], dtype=np.int64),
    )
    return plants, [[units[row] for row in groups[key]] for key in keys]


def _stores(listed: Callable[[str], Table], gen: Table, node: Indices) -> Stores | None:
    rows = np.flatnonzero(np.array(gen.texts("Unit Type")) == "STORAGE")
    if not len(rows):
        return None
    table = listed("storage.csv")
    positions = table.texts("position")
    heads = {name: row for row, name in enumerate(table.texts("GEN UID")) if positions[row] == "head"}
    names = tuple(gen.names("GEN UID")[row] for row in rows)
    for name in set(names) - heads.keys():
        raise InputError(f"{table.origin} has no head reservoir for {name}. Add its row.")
    at = [heads[name] for name in names]
    one_way = np.sqrt(gen.numbers("Storage Roundtrip Efficiency", maximum=100)[rows] / 100)
    volume, initial = (1000 * table.numbers(f"{key} Volume GWh", minimum=0)[at] for key in ("Max", "Initial"))
    return Stores(names, gen.numbers("PMax MW")[rows], volume, one_way, one_way, initial, node[rows])


def _dc_lines(table: Table, network: Network) -> DcLines:
    """Lossless, and dispatched either way up to their power order."""
    start, end = (locate(table, column, network.buses) for column in ("From Bus", "To Bus"))
    most = table.numbers("MW Load", minimum=0)
    return DcLines(table.names("UID"), start, end, -most, most, 0 * most, 0 * most)


def _network(branch: Table, bus: Table, areas: list[str]) -> Network:
    buses, load = bus.names("Bus ID"), bus.numbers("MW Load", minimum=0)
    by_area = {f"demand_area{area}": load * (np.array(bus.texts("Area")) == area) for area in areas}
    ratio = branch.numbers("Tr Ratio", 0)
    return Network(
        branch.origin,
        buses,
        load / load.sum(),
        branch.names("UID"),
        locate(branch, "From Bus", buses),
        locate(branch, "To Bus", buses),
        1 / (branch.numbers("X", above=0) * np.where(ratio > 0, ratio, 1)),
        branch.numbers("Cont Rating", above=0),
        np.zeros(len(branch)),
        {column: shares / shares.sum() for column, shares in by_area.items()},
        areas=bus.texts("Area"),
        emergency_mw=branch.numbers("STE Rating", 0, minimum=0),
    )
