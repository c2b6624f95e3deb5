"""The thermal units of RTS-GMLC, and the spinning reserve that they hold."""

import re
from typing import Any

import numpy as np

from plant.arrays import Array, Indices
from plant.equipment.commitment.columns import JUST, Tiers
from plant.equipment.thermal.curves import Lines, lines_through
from plant.equipment.thermal.generators import Generators
from plant.errors import InputError
from plant.inputs import Table

THERMAL = ("CC", "CT", "STEAM", "NUCLEAR")


def thermal_rows(gen: Table) -> Indices:
    rows = np.flatnonzero(np.isin(gen.texts("Unit Type"), THERMAL))
    if not len(rows):
        raise InputError(f"{gen.origin} has no unit of the types {', '.join(THERMAL)}.")
    return rows


def thermal(gen: Table, node: Indices, *, committed: bool) -> Generators:
    rows = thermal_rows(gen)
    points = [k for k in range(5) if gen.has(f"Output_pct_{k}")]
    shares = np.column_stack([gen.numbers(f"Output_pct_{k}", np.nan) for k in points])
    rates = np.column_stack([gen.numbers(f"HR_incr_{k}" if k else "HR_avg_0", np.nan) for k in points])
    # MMBtu an hour for each MW of capacity: the average rate up to the first point, then each increment.
    heat = np.nancumsum(np.diff(shares, axis=1, prepend=0) * rates, axis=1) / 1000
    price, carbon = gen.numbers("Fuel Price $/MMBTU"), gen.numbers("Emissions CO2 Lbs/MMBTU", 0)
    p_max, upkeep = gen.numbers("PMax MW", minimum=0), gen.numbers("VOM", 0)
    ramp = 60 * gen.numbers("Ramp Rate MW/Min", minimum=0)
    arrays: dict[str, Any] = {"p_max": p_max, "ramp_up": ramp, "ramp_down": ramp, "node": node}
    fuels = gen.texts("Fuel", "")
    curves: dict[str, Any] = {"fuels": tuple(fuels[row] for row in rows)}
    if committed:
        p_min, kind = gen.numbers("PMin MW", minimum=0), np.array(gen.texts("Unit Type"))
        arrays |= {
            "p_min": p_min,
            "cost_linear": upkeep,
            "emission_per_cost": carbon / np.where(price > 0, price, np.inf),
            "min_up": gen.numbers("Min Up Time Hr", minimum=0),
            "min_down": gen.numbers("Min Down Time Hr", minimum=0),
            "start_ramp": p_min,
            "stop_ramp": p_min,
            "must_run": 1.0 * (kind == "NUCLEAR"),
            "quick_start": 1.0 * (kind == "CT"),
        }
        power, cost = shares * p_max[:, None], heat * (p_max * price)[:, None]
        curves["cost_lines"] = tuple(
            _lines(gen, row, power[row], cost[row], p_min[row], p_max[row]) for row in rows
        )
        curves["start_costs"] = _start_costs(gen, rows, price, arrays["min_down"])
    else:
        rate = heat[:, -1]  # at full load
        arrays |= {"p_min": 0 * p_max, "cost_linear": rate * price + upkeep, "emission_linear": rate * carbon}
    names = gen.names("GEN UID")
    return Generators.of([names[row] for row in rows], **{k: v[rows] for k, v in arrays.items()}, **curves)


def _lines(gen: Table, row: int, power: Array, cost: Array, p_min: float, p_max: float) -> Lines:
    if p_min > p_max:
        raise gen.error(row, "PMin MW", f"This is above PMax MW, {p_max:g}. Correct one of them.")
    points = np.column_stack([power, cost])[~np.isnan(power)].tolist()
    try:  # the first segment also serves a minimum below the first point
        return lines_through(points, max(p_min, points[0][0]) if points else p_min, p_max)
    except ValueError as error:
        raise gen.error(row, "HR_incr_1", f"The heat rates give no usable curve. {error}") from None


def _start_costs(gen: Table, rows: Indices, price: Array, min_down: Array) -> tuple[Tiers, ...]:
    states = ("Hot", "Warm", "Cold")
    after = np.column_stack([gen.numbers(f"Start Time {state} Hr", minimum=0) for state in states])
    heat = np.column_stack([gen.numbers(f"Start Heat {state} MBTU", minimum=0) for state in states])
    costs = heat * price[:, None] + gen.numbers("Non Fuel Start Cost $", 0)[:, None]
    found = []
    for row in rows:
        # A tier that ends before the unit may start again, or when it begins itself, never applies.
        tiers = dict(zip(np.maximum(after[row], min_down[row]).tolist(), costs[row].tolist(), strict=True))
        hours, cost = zip(*sorted(tiers.items()), strict=True)
        if (np.diff(cost) < 0).any():
            raise gen.error(row, "Start Heat Cold MBTU", "A colder start takes less heat. Correct the three.")
        found.append(tuple(zip((0.0, *(h - JUST for h in hours[1:])), cost, strict=True)))
    return tuple(found)


def spinning_products(reserves: Table, gen: Table, area: list[str]) -> tuple[list[int], Array]:
    """The rows of the spinning products, and for each the thermal units that may hold it. `area` is each row's."""
    rows, categories = thermal_rows(gen), gen.texts("Category")
    products = [k for k, name in enumerate(reserves.names("Reserve Product")) if name.startswith("Spin_Up")]
    members = np.zeros((len(products), len(rows)))
    for k, product in enumerate(products):
        areas, kinds = (
            re.split(r"\s*,\s*", reserves.texts(column)[product].strip("() "))
            for column in ("Eligible Regions", "Eligible Device SubCategories")
        )
        members[k] = [area[row] in areas and categories[row] in kinds for row in rows]
        if (members[: k + 1].sum(axis=0) > 1).any():
            raise reserves.error(
                product, "Eligible Regions", "A region has two spinning products. Merge them."
            )
    return products, members
