"""A standard system as the plain tables that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from plant.case import Case
from plant.equipment.ac import data as ac
from plant.equipment.commitment.columns import FIELDS
from plant.equipment.commitment.settings import is_committed
from plant.equipment.grid import GridKeys
from plant.equipment.network import Network
from plant.equipment.reserve import ReserveAreas, ReserveKeys, ReservePrices
from plant.equipment.reserve.products import Product, ReserveProducts
from plant.equipment.thermal.columns import OPTIONAL
from plant.equipment.thermal.curves import Lines
from plant.equipment.thermal.generators import Generators
from plant.errors import some
from plant.settings import PlantSettings

Columns = dict[str, Any]

TIERS = ("start", "warm_start", "cold_start")


@dataclass
class Plain:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by their keys under [case]
    series: Columns = field(default_factory=dict)  # further columns, with a value for each step
    settings: dict[str, Any] = field(default_factory=dict)  # by dotted key
    lost: list[str] = field(default_factory=list)  # what the tables cannot hold


def as_plain(case: Case) -> Plain:
    plain, buses = Plain(), np.array(case.nodes)

    def add(key: str, names: tuple[str, ...], columns: Columns, **nodes: Any) -> None:
        located = {column: buses[at] for column, at in nodes.items()} if case.network else {}
        plain.tables[key] = pd.DataFrame({"name": names, **located, **columns})

    if len(case.generators):
        add("generators", case.generators.names, _units(case, plain.lost), bus=case.generators.node)
    if (grid := case.grid) and case[GridKeys].grid is None:
        keys = {"import_mw": grid.import_mw, "export_mw": grid.export_mw}
        plain.settings["case.grid"] = keys | ({"bus": case.nodes[grid.node[0]]} if case.network else {})
    if plants := case.renewables:
        columns = {"kind": plants.kinds, "capacity_mw": plants.capacity_mw, "tariff": plants.tariff}
        taken = np.isin(plants.names, plants.must_take)
        add("renewables", plants.names, columns | {"must_take": taken}, bus=plants.node)
    if stores := case.storage:
        add("storage", stores.names, _stores(stores, plain.lost), bus=stores.node)
    if network := case.network:
        plain.tables["buses"] = _buses(network)
        ends = {"from_bus": network.from_bus, "to_bus": network.to_bus}
        if network.branches:
            add("branches", network.branches, _branches(network, plain.lost), **ends)
    if data := case.ac:
        _with_ac(plain, data)
    if lines := case.dc_lines:
        columns = {key: getattr(lines, key) for key in ("min_mw", "loss_share", "loss_mw")}
        add(
            "dc_lines",
            lines.names,
            {"limit_mw": lines.max_mw} | columns,
            from_bus=lines.from_bus,
            to_bus=lines.to_bus,
        )
    if case[ReserveKeys].reserves is not None:  # the scenario's own table stays as it is
        return plain
    if listed := case.get(ReserveProducts):
        plain.tables["reserves"] = _products(listed.products)
    elif (areas := case.get(ReserveAreas)) and areas.columns:
        _reserve(case, areas, plain)
    return plain


def _unless(default: Any, name: str, values: Any) -> Columns:
    """The column, unless it holds only its default."""
    return (
        {}
        if np.array_equal(values, np.broadcast_to(default, len(values)), equal_nan=True)
        else {name: values}
    )


def _units(case: Case, lost: list[str]) -> Columns:
    units = case[Generators]
    columns: Columns = {"fuel": units.fuels} if any(units.fuels) else {}
    columns |= {key: getattr(units, key) for key in ("p_min", "p_max", "cost_linear")}
    if any(units.cost_lines):
        columns["cost_points"] = list(map(_points, units.cost_lines, units.p_min, units.p_max))
    if any(units.zones):
        columns["prohibited_zones"] = [" ".join(f"{_text(a)}-{_text(b)}" for a, b in z) for z in units.zones]
    for column in (*OPTIONAL, *(FIELDS if is_committed(case) else ())):
        values = getattr(units, column.name)
        columns |= _unless(column.default, column.name, values > 0 if column.default is False else values)
    names = np.array(units.names)
    if (draws := units.p_min < 0).any():
        lost.append(f"that units draw power, so their limits stop at 0 ({some(names[draws])})")
        columns |= {
            key: columns[key].clip(0) for key in columns.keys() & {"p_min", "p_max", "initial_output"}
        }
    if (idle := (units.p_max == 0) & (units.cost_const != 0)).any():
        lost.append(f"the constant cost of units whose p_max is 0 ({some(names[idle])})")
    if is_committed(case):
        # Of more than three, the hottest two and the coldest stay.
        kept = [(*tiers[:2], *tiers[2:][-1:]) or ((0.0, 0.0),) for tiers in units.start_costs]
        for k, tier in enumerate(TIERS):
            after, cost = np.array([tiers[k] if k < len(tiers) else (np.nan, np.nan) for tiers in kept]).T
            columns |= _unless(np.nan, f"{tier}_cost", cost)
            columns |= _unless(np.nan, f"{tier}_after", after) if k else {}
        if (many := np.array([len(tiers) > len(TIERS) for tiers in units.start_costs])).any():
            lost.append(
                f"more than three start costs, of which the first two and the last stay ({some(names[many])})"
            )
    return columns


def _text(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _points(lines: Lines, p_min: float, p_max: float) -> str:
    if not lines:
        return ""
    bends = [(b - d) / (c - a) for (a, b), (c, d) in pairwise(sorted(lines)) if c - a > 1e-9 * abs(c)]
    powers = sorted({p_min, p_max, *(round(mw, 9) for mw in bends if p_min + 1e-6 < mw < p_max - 1e-6)})
    return " ".join(f"{_text(mw)}:{_text(round(max(a * mw + b for a, b in lines), 9))}" for mw in powers)


def _stores(stores: Any, lost: list[str]) -> Columns:
    same = (
        "power_mw",
        "charge_mw",
        "energy_mwh",
        "min_mwh",
        "charge_efficiency",
        "discharge_efficiency",
        "self_discharge",
        "cycle_cost",
    )
    size = np.where(stores.energy_mwh > 0, stores.energy_mwh, 1)
    if (over := stores.initial_mwh > stores.energy_mwh).any():
        lost.append(f"an initial level above the capacity ({some(np.array(stores.names)[over])})")
    return (
        {key: getattr(stores, key) for key in same}
        | {"initial_mwh": np.minimum(stores.initial_mwh, stores.energy_mwh)}
        | _unless(np.nan, "final_mwh", np.where(stores.required > 0, stores.final_mwh, np.nan))
        | _unless(np.inf, "daily_cycles", stores.daily_mwh / size)
        | _unless(np.nan, "annual_cost", np.where(stores.annual_cost > 0, stores.annual_cost / size, np.nan))
        | _unless(False, "regulates", stores.regulates > 0)
    )


def _buses(network: Network) -> pd.DataFrame:
    if not network.regions:
        named = {"area": network.areas} if any(network.areas) else {}
        return pd.DataFrame({"bus": network.buses, **named, "load_share": network.load_share})
    areas = np.array(network.areas or [""] * len(network.buses), dtype=object)
    for column, shares in network.regions.items():
        areas[shares != 0] = column.removeprefix("demand").removeprefix("_").removeprefix("area")
    return pd.DataFrame({"bus": network.buses, "area": areas, "load_share": sum(network.regions.values())})


def _branches(network: Network, lost: list[str]) -> Columns:
    least, most = network.limits
    if (forced := most <= 0).any():
        lost.append(f"limits that force a flow backwards ({some(np.array(network.branches)[forced])})")
    return (
        {"reactance_pu": 1 / network.susceptance, "limit_mw": np.where(forced, 1e-9, most)}
        | _unless(np.nan, "reverse_mw", np.where(-least == most, np.nan, -least))
        | _unless(0, "emergency_mw", network.emergency_ratings)
        | _unless(0, "shift_mw", network.shift_mw)
    )


def _with_ac(plain: Plain, data: ac.AcData) -> None:
    load = plain.tables["buses"]["load_share"].to_numpy()
    held = vars(data) | {"reactive_share": data.reactive_ratio * load + data.reactive_alone * load.sum()}
    for key, columns in ac.COLUMNS.items():
        for column in columns:
            default = np.nan if column.default is None else column.default
            plain.tables[key] = plain.tables[key].assign(**_unless(default, column.name, held[column.name]))
    if data.base_mva != ac.BASE_MVA:
        plain.settings["case.base_mva"] = data.base_mva


def _products(products: Sequence[Product]) -> pd.DataFrame:
    columns = {key: [getattr(each, key) for each in products] for key in ("name", "minutes", "requirement")}
    columns["direction"] = ["up" if each.up else "down" for each in products]
    columns["eligible"] = [", ".join(sorted(name for _, name in each.holders)) for each in products]
    return pd.DataFrame(
        columns | _unless(np.nan, "shortfall_price", [each.shortfall_price for each in products])
    )


def _reserve(case: Case, areas: ReserveAreas, plain: Plain) -> None:
    """As products; or, beside the scenario's own keys, as one requirement that any unit may meet."""
    keys, names = case[ReserveKeys], np.array(case.generators.names)
    if np.isfinite(areas.minutes) and not keys.model_fields_set & ReserveKeys.model_fields.keys():
        holders = [frozenset(("units", name) for name in names[members > 0]) for members in areas.members]
        products = [
            Product(c, True, areas.minutes, c, h) for c, h in zip(areas.columns, holders, strict=True)
        ]
        plain.tables["reserves"] = _products(products)
        return
    asked = case.series.numbers(keys.reserve_mw) if isinstance(keys.reserve_mw, str) else keys.reserve_mw
    plain.series["reserve"] = np.maximum(
        np.sum([case.series.numbers(c) for c in areas.columns], axis=0), asked
    )
    plain.settings["case.reserve_mw"] = "reserve"
    if np.isfinite(areas.minutes) and "reserve_minutes" not in keys.model_fields_set:
        plain.settings["case.reserve_minutes"] = float(areas.minutes)
    if areas.firm and "reserve_shortfall_price" not in case[ReservePrices].model_fields_set:
        plain.settings["plant.reserve_shortfall_price"] = case[PlantSettings].shortage_price
    if len(areas.columns) > 1:
        plain.lost.append("each region's own reserve, so the requirements are pooled")
    if (barred := ~areas.members.any(axis=0)).any():
        plain.lost.append(
            f"that some units may hold no reserve ({some(np.array(case.generators.names)[barred])})"
        )
