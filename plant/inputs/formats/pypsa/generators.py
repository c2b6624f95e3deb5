"""PyPSA's generators: as thermal units, as renewable plants if their limits change, or as a grid if their cost does."""

from itertools import compress
from typing import Any

import numpy as np

from plant.arrays import Array, Indices
from plant.equipment.grid import EMISSIONS, PRICES, Grid
from plant.equipment.renewables import Renewables
from plant.equipment.thermal.generators import MAX_UNITS, Generators
from plant.errors import InputError, warn
from plant.inputs.formats.pypsa.folder import Components, varies
from plant.inputs.formats.pypsa.sheets import Flags

ROUNDING = 1e-9
RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
KINDS = {
    "wind": "wind",
    "solar": "pv",
    "pv": "pv",
    "ror": "hydro",
    "hydro": "hydro",
}  # by a word in the carrier


class Fleet:
    """Power is what reaches the bus: PyPSA's `p`, times `sign`."""

    def __init__(self, listed: Components, node: Indices, co2: dict[str, float]) -> None:
        self.listed, self.node, self.notes = listed, node, listed.folder.notes
        self.parts: dict[str, Any] = {}
        self.series: dict[str, Array] = {}
        listed.unsupported(
            {"e_sum_min": -np.inf, "e_sum_max": np.inf}, ", or describe a reservoir as a storage unit"
        )
        listed.refuse(
            listed.flags("maintainable"), "maintainable", "Maintenance is not scheduled. Write False."
        )
        self.sign = sign = listed.numbers("sign", 1)
        listed.refuse(sign == 0, "sign", "Enter 1, or -1 for one that draws power.")
        self.size, self.switches = listed.capacity("p_nom"), listed.flags("committable")
        modular = self.switches & (listed.numbers("p_nom_mod", 0) > 0)
        listed.refuse(modular, "p_nom_mod", "Modules are not committed one by one. Give each a row.")
        low, high, fixed = np.broadcast_arrays(
            listed.series("p_min_pu", 0) * self.size[:, None],
            listed.series("p_max_pu", 1) * self.size[:, None],
            listed.set_points(),
        )
        listed.refuse(low > high + ROUNDING, "p_min_pu", "This is above p_max_pu. Correct one of them.")
        listed.refuse(
            (fixed < low - 1e-6) | (fixed > high + 1e-6), "p_set", "This is outside the limits. Correct it."
        )
        listed.refuse(
            self.switches[:, None] & ~np.isnan(fixed), "p_set", "A committable unit can have none. Remove it."
        )
        ends = np.where(np.isnan(fixed), [low, high], fixed) * sign[:, None]
        self.low, self.high = ends.min(axis=0), ends.max(axis=0)
        self.cost = listed.series("marginal_cost", 0) / sign[:, None]
        self.quadratic = listed.numbers("marginal_cost_quadratic", 0, 0) / sign**2
        self.ramps = np.array([listed.numbers(name, np.nan, 0) for name in RAMPS])
        self.carriers = listed.texts("carrier")
        self.emission = np.array([co2.get(carrier, 0.0) for carrier in self.carriers]) / sign
        if self.emission.any():
            efficiency = listed.numbers("efficiency", 1)
            listed.refuse((self.emission != 0) & (efficiency <= 0), "efficiency", "Enter more than 0.")
            self.emission /= np.where(efficiency > 0, efficiency, 1)

    def read(self, *, committed: bool) -> None:
        listed, priced = self.listed, varies(self.cost) & (self.size > 0)
        shaped = varies(self.low) | varies(self.high)
        ramped = (
            self.ramps[:2] * (self.size * abs(self.sign)) < np.ptp([self.low, self.high], axis=(0, 2))
        ).any(axis=0)
        thermal = self.switches | ramped | (self.quadratic > 0)
        plain = "for one that is not committable, and has no ramp limit or quadratic cost"
        for name in ("p_set", "p_max_pu", "p_min_pu"):
            changes = shaped & varies(listed.set_points() if name == "p_set" else listed.series(name, 0))
            problem = f"Limits can change with time only {plain}, and that draws no power. Give it one value."
            listed.refuse(changes & (thermal | (self.low < -ROUNDING).any(axis=1)), name, problem)
        apart = thermal | shaped | (self.low[:, 0] > 0) | (self.high[:, 0] < 0) | (np.cumsum(priced) > 1)
        problem = f"A cost can change with time for one generator only, read as a grid: {plain[4:]}, and no minimum."
        listed.refuse(priced & apart, "marginal_cost", f"{problem} Give the others one value each.")
        if shaped.any():
            self._renewables(shaped)
        if priced.any():
            self._grid(int(priced.argmax()))
        if (units := ~shaped & ~priced).any():
            self._units(units, committed=committed)

    def _renewables(self, rows: Flags) -> None:
        names = list(compress(self.listed.names, rows))
        carriers = [carrier.lower() or "renewable" for carrier in compress(self.carriers, rows)]
        kinds = [next((KINDS[word] for word in KINDS if word in carrier), carrier) for carrier in carriers]
        taken, minimums = [], {}
        for name, low, high in zip(names, self.low[rows].clip(0), self.high[rows].clip(0), strict=True):
            self.series[f"available_{name.lower()}"] = high
            if (low == high).all():
                taken.append(name)
            elif low.any():
                minimums[name] = f"minimum_{name.lower()}"
                self.series[minimums[name]] = low
        self.parts["renewables"] = Renewables.of(
            names,
            kinds,
            capacity_mw=np.maximum(self.size * abs(self.sign), self.high.max(axis=1))[rows],
            tariff=self.cost[rows, 0],
            node=self.node[rows],
            must_take=tuple(taken),
            minimums=minimums,
        )
        if (emits := rows & (self.emission != 0)).any():
            self.notes.append(
                f"Left out: the CO2 of generators whose limits change: {self.listed.some(emits)}."
            )

    def _grid(self, row: int) -> None:
        self.parts["grid"] = Grid(
            float(self.high[row, 0]), abs(float(self.low[row, 0])), 0.0, self.node[[row]]
        )
        self.series |= dict.fromkeys(PRICES[: 1 + bool(self.low[row, 0])], self.cost[row])
        if self.emission[row]:
            self.series[EMISSIONS] = self.emission[[row]]
        self.notes.append(f"The generator {self.listed.names[row]}, whose cost changes, is read as the grid.")

    def _units(self, rows: Flags, *, committed: bool) -> None:
        listed, hours, switches = self.listed, self.listed.folder.snapshots.minutes / 60, self.switches & rows
        if rows.sum() > MAX_UNITS:
            raise InputError(f"generators.csv has {rows.sum():,} units, above the limit of {MAX_UNITS:,}.")
        low, high, size = self.low[:, 0], self.high[:, 0], self.size * abs(self.sign)
        listed.refuse(
            switches & (low < 0), "committable", "A unit that draws power cannot stop. Write False."
        )
        # Where a ramp or its limit at a start or stop is given, PyPSA takes 1 for the other.
        given = np.tile(~np.isnan(self.ramps[:2]) | ~np.isnan(self.ramps[2:]), (2, 1))
        up, down, start, stop = np.where(given & (size > 0), np.nan_to_num(self.ramps, nan=1) * size, np.inf)
        for name, ramp in zip(RAMPS[:2], (up, down), strict=True):
            listed.refuse(
                rows & (ramp == 0) & (low < high), name, "0 would freeze the unit. Blank is no limit."
            )
        fields: dict[str, Any] = {
            "p_min": low,
            "p_max": high,
            "cost_linear": self.cost[:, 0],
            "cost_quad": self.quadratic,
            "cost_const": listed.numbers("stand_by_cost", 0) * switches * (size > 0),
            "emission_linear": self.emission,
            "ramp_up": np.where(self.sign > 0, up, down) / hours,
            "ramp_down": np.where(self.sign > 0, down, up) / hours,
            "initial_output": listed.numbers("p_init", np.nan) * self.sign,
            "node": self.node,
        }
        start_cost = np.zeros(len(listed))
        if committed:
            start_cost = self._start_costs(switches)
            fields |= self._commitment(switches, hours, start, stop)
            fields["initial_output"][fields["initial_hours"] < 0] = 0
            self._note_ramps(switches & ((start > up + low + ROUNDING) | (stop > down + low + ROUNDING)))
        elif switches.any():
            warn(
                f"generators.csv: the committable units ({listed.some(switches)}) are always on. To let them "
                "start and stop, add a [commitment] section to the scenario."
            )
        self.parts["generators"] = Generators.of(
            list(compress(listed.names, rows)),
            fuels=tuple(compress(self.carriers, rows)),
            start_costs=tuple(((0.0, float(cost)),) for cost in start_cost[rows]),
            **{name: values[rows] for name, values in fields.items()},
        )

    def _commitment(self, switches: Flags, hours: float, start: Array, stop: Array) -> dict[str, Array]:
        listed = self.listed
        for name, verb, limit in zip(RAMPS[2:], ("start", "stop"), (start, stop), strict=True):
            problem = f"This is below p_min_pu, so the unit could never {verb}. Raise it, or leave it blank."
            listed.refuse(switches & (limit < self.low[:, 0] - ROUNDING), name, problem)
        min_up, min_down, on, off = (
            listed.numbers(name, default, 0) * hours
            for name, default in (
                ("min_up_time", 0),
                ("min_down_time", 0),
                ("up_time_before", 1),
                ("down_time_before", 0),
            )
        )
        before = np.where(off > 0, -off, np.where(on > 0, on, -(min_down + hours)))
        return {
            "min_up": min_up * switches,
            "min_down": min_down * switches,
            "initial_hours": np.where(switches, before, hours),
            "start_ramp": np.where(switches, np.maximum(start, self.low[:, 0]), np.inf),
            "stop_ramp": np.where(switches, np.maximum(stop, self.low[:, 0]), np.inf),
            "must_run": 1.0 * ~switches,
        }

    def _start_costs(self, switches: Flags) -> Array:
        start, stop = (
            self.listed.numbers(f"{name}_cost", 0, 0) * switches for name in ("start_up", "shut_down")
        )
        if stop.any():
            self.notes.append(
                "Unlike in PyPSA, shut_down_cost is paid with each start, so a unit's cost may differ by that of one "
                f"stop: {self.listed.some(stop > 0)}."
            )
        return start + stop

    def _note_ramps(self, held: Flags) -> None:
        """PyPSA's ramp rows also set a least output at a start and before a stop, which no unit needs."""
        if held.any():
            self.notes.append(
                "Unlike in PyPSA, these units may start and stop at their minimum output, which may cost less: "
                f"{self.listed.some(held)}. The two agree if ramp_limit_start_up and ramp_limit_shut_down, "
                "1 by default, are at most p_min_pu plus the ramp limit."
            )
