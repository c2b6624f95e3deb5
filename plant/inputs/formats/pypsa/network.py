"""PyPSA's lines and transformers as branches, and its links as DC lines."""

import re
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from plant.arrays import Array, Indices
from plant.equipment.dc_lines import DcLines
from plant.inputs.formats.pypsa.folder import Components
from plant.inputs.formats.pypsa.generators import RAMPS
from plant.inputs.formats.pypsa.sheets import Flags

BASE_MVA = 100  # PyPSA's own base is 1 MVA
NEXT_TO_NOTHING = 1e-6  # of the median reactance, in place of a reactance of 0
LEAST_EFFICIENCY = 0.5


def distinct(first: Components, second: Components, word: str) -> tuple[str, ...]:
    """The names of two kinds that become one. PyPSA lets them share a name."""
    taken = {name.casefold() for name in first.names}
    return (*first.names, *(f"{word} {name}" if name.casefold() in taken else name for name in second.names))


def ends(listed: Components, buses: Components) -> tuple[Indices, Indices]:
    start, end = listed.buses("bus0", buses), listed.buses("bus1", buses)
    listed.refuse(start == end, "bus1", "This is also bus0. Correct one end.")
    return start, end


def branches(lines: Components, transformers: Components, buses: Components) -> dict[str, Any]:
    """The fields of `Network` that describe them."""
    start, end = np.hstack([ends(lines, buses), ends(transformers, buses)])
    at = start[: len(lines)]
    volts, is_dc = buses.numbers("v_nom", 1)[at], np.array(buses.texts("carrier"))[at] == "DC"
    lines.refuse(volts <= 0, "bus0", "This bus has no v_nom above 0. Give it one in buses.csv.")
    ohms = np.where(is_dc, lines.numbers("r", 0) if is_dc.any() else 0, lines.numbers("x", 0))
    for listed in (lines, transformers):
        # PyPSA writes a standard type's values into the table when it solves, and x_pu_eff with them.
        typed = np.array([bool(name) for name in listed.texts("type")], bool)
        problem = (
            "The folder lacks this type's reactance. Call n.calculate_dependent_values() before exporting."
        )
        listed.refuse(typed & (listed.static("x_pu_eff", 0) == 0), "type", problem)
    rating = transformers.numbers("s_nom", 0)
    transformers.refuse(rating <= 0, "s_nom", "The reactance is per unit of this. Enter more than 0.")
    tapped = transformers.numbers("x", 0) * transformers.numbers("tap_ratio", 1)
    reactance = np.append(ohms / volts**2, tapped / rating)
    if count := int((reactance == 0).sum()):
        others = np.abs(reactance[reactance != 0])
        reactance[reactance == 0] = NEXT_TO_NOTHING * np.median(others) if len(others) else 1 / BASE_MVA
        lines.folder.notes.append(
            f"A reactance of 0, on {count} of the branches, is read as next to nothing."
        )
    free = transformers.numbers("phase_shift_min", 0, infinite=True) < transformers.numbers(
        "phase_shift_max", 0, infinite=True
    )
    transformers.refuse(
        free, "phase_shift_max", "A shift is not optimised. Remove the range, and give phase_shift."
    )
    shift = -np.radians(np.append(np.zeros(len(lines)), transformers.numbers("phase_shift", 0))) / reactance
    limit = np.concatenate([_limit(each) for each in (lines, transformers)])
    angle = np.concatenate([each.numbers("v_ang_max", np.inf, 0) for each in (lines, transformers)])
    angle[np.flatnonzero(is_dc)] = np.inf
    by_angle = np.radians(angle) / abs(reactance)
    return {
        "branches": distinct(lines, transformers, "transformer"),
        "from_bus": start,
        "to_bus": end,
        "susceptance": 1 / (BASE_MVA * reactance),
        "limit_mw": np.minimum(limit, shift + by_angle),
        "reverse_mw": np.minimum(limit, by_angle - shift),
        "shift_mw": shift,
    }


def _limit(listed: Components) -> Array:
    share = listed.numbers("s_max_pu", 1, 0)
    return np.where(share > 0, listed.capacity("s_nom", infinite=True), 0) * share


@dataclass(frozen=True)
class Links:
    """Power is what leaves bus0."""

    listed: Components
    start: Indices
    end: Indices
    least: Array
    most: Array
    efficiency: Array
    cost: Array

    @classmethod
    def of(cls, listed: Components, buses: Components) -> "Links":
        for title in (
            title for title in listed.headers if re.fullmatch(r"bus([2-9]|[1-9]\d)", title.lower())
        ):
            further = np.array([bool(name) for name in listed.texts(title.lower())], bool)
            listed.refuse(further, title, "A link can join only two buses. Describe a plant as a generator.")
        for name in ("committable", "maintainable"):
            listed.refuse(listed.flags(name), name, "This is not supported for links. Write False.")
        listed.unsupported(
            dict.fromkeys(RAMPS[:2], np.nan) | {"marginal_cost_quadratic": 0, "delay": 0, "p_set": np.nan}
        )
        size = listed.capacity("p_nom")
        least, most = listed.numbers("p_min_pu", 0) * size, listed.numbers("p_max_pu", 1) * size
        listed.refuse(least > most, "p_min_pu", "This is above p_max_pu. Correct one of them.")
        efficiency = listed.numbers("efficiency", 1)
        problem = "Enter more than 0, and at most 1. Other carriers than electricity are not supported."
        listed.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", problem)
        problem = "Run backwards, this link would make energy in PyPSA. Enter 1, or give a link for each way."
        listed.refuse((least < 0) & (efficiency < 1), "efficiency", problem)
        return cls(listed, *ends(listed, buses), least, most, efficiency, listed.numbers("marginal_cost", 0))

    def as_dc_lines(self, rows: Flags, node: Indices) -> DcLines | None:
        listed = self.listed
        listed.refuse(rows & (self.cost != 0), "marginal_cost", "A DC line has no cost. Enter 0.")
        problem = f"A DC line delivers at least {LEAST_EFFICIENCY:g}. Describe a plant as a generator."
        listed.refuse(rows & (self.efficiency < LEAST_EFFICIENCY), "efficiency", problem)
        columns = (
            node[self.start],
            node[self.end],
            self.least,
            self.most,
            1 - self.efficiency,
            0 * self.most,
        )
        arrays: list[Any] = [column[rows] for column in columns]
        return DcLines(tuple(compress(listed.names, rows)), *arrays) if rows.any() else None
