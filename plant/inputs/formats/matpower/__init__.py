"""A MATPOWER case, read as MATPOWER's DC optimal power flow reads it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.ac.data import is_ac
from plant.equipment.dc_lines import DcLines
from plant.equipment.network import Network, NetworkKeys, with_network
from plant.equipment.network.reading import spread_demand
from plant.equipment.thermal.curves import Lines
from plant.equipment.thermal.generators import Generators
from plant.errors import InputError
from plant.inputs import SeriesTable
from plant.inputs.formats import FormatKeys
from plant.inputs.formats.matpower.ac import AC_NAMES, ac_data
from plant.inputs.formats.matpower.parsing import Tables, named, parse
from plant.series import Series, lay_out, stretch
from plant.settings import CaseSettings
from plant.timeline import Timeline

REFERENCE, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2
ROUNDING = 1e-5  # share of a piecewise-linear cost by which printed points may miss being convex
NEXT_TO_NOTHING = 1e-6  # of the median reactance, in place of a reactance of 0


def load(
    path: Path,
    settings: CaseSettings,
    series: SeriesTable | Case | None,
    days: int | None,
    sections: Sequence[object] = (),
) -> Case:
    """Without a series, the file's own load lasts one step, or `days` days. A case brings its own steps."""
    ratings = ("RATE_B", "RATE_C") if getattr(settings, "contingencies", None) else ()
    frames = parse(path, [*ratings, *AC_NAMES * is_ac(sections)])
    case = _case(frames, settings, series, days)
    if is_ac(sections) and case.network is not None:
        buses = frames.bus.index[frames.bus["BUS_TYPE"] != ISOLATED]
        units, branches = (
            pd.Index([int(name[1:]) - 1 for name in names])
            for names in (case.generators.names, case.network.branches)
        )
        case = case.having(ac=ac_data(frames, buses, units, branches))
    return replace(case, notes=(*case.notes, *frames.unused))


def _case(
    frames: Tables, settings: CaseSettings, series: SeriesTable | Case | None, days: int | None
) -> Case:
    assert isinstance(settings, NetworkKeys) and isinstance(settings, FormatKeys)
    path = frames.path
    bus = frames.bus[frames.bus["BUS_TYPE"] != ISOLATED]
    numbers = pd.Index(bus["BUS_I"].astype(int))
    frames.refuse("bus", frames.bus["BUS_I"] % 1 != 0, "BUS_I is not a whole number. Renumber the bus.")
    if not numbers.is_unique:
        raise InputError(f"{path}: mpc.bus has bus {numbers[numbers.duplicated()][0]} twice. Renumber one.")
    for table, column in (("gen", "GEN_BUS"), ("branch", "F_BUS"), ("branch", "T_BUS")):
        known = getattr(frames, table)[column].isin(frames.bus["BUS_I"])
        frames.refuse(table, ~known, f"{column} is not in mpc.bus. Correct it.")
    drawn = (bus["PD"] + bus["GS"]).to_numpy(float)  # a shunt draws GS at a voltage of 1
    if drawn.sum() <= 0 and (drawn.any() or series is not None or not (frames.gen["PMIN"] < 0).any()):
        raise InputError(f"{path}: the buses carry no load. Fill in the PD column of mpc.bus.")

    if series is None:
        own = Timeline.numbered(1 if days is None else 1440 // settings.step_minutes, settings.step_minutes)
        timeline, rows = stretch(own, days, str(path))
        forecast = Series(str(path), rows, derived={"demand": np.full(len(own), drawn.sum())})
    elif isinstance(series, Case):
        timeline, forecast = series.timeline, series.series
    else:
        timeline, forecast = lay_out(series, settings.step_minutes, days)
    names, areas = tuple(map(str, numbers)), tuple(f"{area:g}" for area in bus["BUS_AREA"])
    shares, regions = spread_demand(str(path), names, drawn if drawn.any() else drawn + 1, areas, forecast)
    located = settings.network and len(numbers) > 1
    parts = {"generators": _units(frames, numbers, located=located), "demand_columns": tuple(regions) or None}
    per_minute = ("RAMP_30 equals RAMP_10 for every unit, so it is read as MW per minute.",)
    case = Case(
        settings, timeline, forecast, parts, notes=frames.notes + per_minute * _ramps_per_minute(frames)
    )
    if not located:
        return case
    case = _with_branches(case, frames, numbers, shares, regions)
    reference = case[Network].topology().island[(bus["BUS_TYPE"] == REFERENCE).to_numpy()]
    if len(set(reference)) < len(reference):
        raise InputError(
            f"{path}: several reference buses (BUS_TYPE 3) in one island are not supported. Keep one."
        )
    if len(frames.dcline) and not settings.matpower_dcline:
        note = "mpc.dcline is left out, as MATPOWER leaves it by default. Set case.matpower_dcline = true to use it."
        return replace(case, notes=(*case.notes, note))
    return case.having(dc_lines=_dc_lines(frames, numbers))


def _positions(numbers: "pd.Index[int]", column: "pd.Series[float]") -> Indices:
    return numbers.get_indexer(pd.Index(column.astype(int))).astype(np.int64)


def _ramps_per_minute(frames: Tables) -> bool:
    """Some files copy one rate into every ramp column. A true limit that is the same for both spans is PMAX."""
    gen = frames.gen[frames.gen["RAMP_30"] > 0]
    return bool((gen["RAMP_10"] == gen["RAMP_30"]).all() and (gen["RAMP_30"] < gen["PMAX"] / 10).any())


def _units(frames: Tables, numbers: "pd.Index[int]", *, located: bool) -> Generators:
    path = frames.path
    if len(frames.gencost) < len(frames.gen):
        raise InputError(f"{path}: mpc.gencost has fewer rows than mpc.gen. Give each generator a cost.")
    gen = frames.gen[(frames.gen["GEN_STATUS"] > 0) & frames.gen["GEN_BUS"].isin(numbers)]
    if gen.empty:
        raise InputError(f"{path}: no generator is in service. Set GEN_STATUS to 1.")
    wrong = ~(gen["PMIN"] <= gen["PMAX"]) | np.isinf(gen["PMAX"])
    frames.refuse("gen", wrong, "PMAX must be finite and at least PMIN.")
    if not gen["PMAX"].any():
        raise InputError(
            f"{path}: every generator in service has a PMAX of 0. Fill in that column of mpc.gen."
        )
    costs = [_cost(f"{path}, mpc.gencost row {k + 1}", frames.gencost[k]) for k in gen.index]
    polynomial = np.array([cost[0] for cost in costs])
    half_hour = gen["RAMP_30"].to_numpy()
    ramp = np.where(half_hour > 0, (60 if _ramps_per_minute(frames) else 2) * half_hour, np.inf)
    return Generators.of(
        [f"G{row + 1}" for row in gen.index],
        p_min=gen["PMIN"].to_numpy(),
        p_max=gen["PMAX"].to_numpy(),
        ramp_up=ramp,
        ramp_down=ramp,
        cost_quad=polynomial[:, 0],
        cost_linear=polynomial[:, 1],
        cost_const=polynomial[:, 2],
        cost_lines=tuple(cost[1] for cost in costs),
        fuels=tuple(frames.fuels[row] for row in gen.index),
        node=_positions(numbers, gen["GEN_BUS"]) * located,
    )


def _cost(where: str, row: Array) -> tuple[Array, Lines]:
    """Quadratic, linear and constant coefficients, and the lines of a piecewise-linear cost."""
    model, count = row[0], max(int(row[3]), 0)
    if model not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"{where}: cost model {model:g} is not supported. Use 1 or 2.")
    values = row[4 : 4 + (2 * count if model == PIECEWISE else count)]
    if len(values) < (2 * count if model == PIECEWISE else count) or not np.isfinite(values).all():
        raise InputError(f"{where}: NCOST is {count}, but the row holds fewer values. Correct it.")
    if model == POLYNOMIAL:
        padded = np.concatenate([np.zeros(3), values])
        if padded[:-3].any() or padded[-3] < 0:
            raise InputError(
                f"{where}: concave costs and polynomials above degree 2 are not supported. "
                "Give a convex quadratic or piecewise-linear cost."
            )
        return padded[-3:], ()
    power, cost = values[::2], values[1::2]
    if count < 2 or (np.diff(power) <= 0).any():
        raise InputError(f"{where}: a piecewise-linear cost needs two or more points, in rising order.")
    slopes = np.diff(cost) / np.diff(power)
    # How far each segment, carried on, passes above the far end of the next.
    if (-np.diff(slopes) * np.diff(power)[1:] > ROUNDING * np.abs(cost).max()).any():
        raise InputError(f"{where}: non-convex piecewise-linear costs are not supported. Slopes must rise.")
    return np.zeros(3), tuple(zip(slopes.tolist(), (cost[:-1] - slopes * power[:-1]).tolist(), strict=True))


def _with_branches(
    case: Case, frames: Tables, numbers: "pd.Index[int]", shares: Array, regions: dict[str, Array]
) -> Case:
    branch = _in_service(frames.branch, numbers)
    frames.refuse("branch", branch["RATE_A"] < 0, "RATE_A is negative. Give MW, or 0 for no limit.")
    reactance = (branch["BR_X"] * branch["TAP"].replace(0, 1)).to_numpy()
    if count := int((reactance == 0).sum()):
        tiny = NEXT_TO_NOTHING * (float(np.median(np.abs(reactance))) or 1)
        reactance = np.where(reactance == 0, tiny, reactance)
        note = f"A BR_X of 0, on {count} of the branches, is read as {tiny:.3g}."
        case = replace(case, notes=(*case.notes, note))
    mw_per_degree = frames.base_mva * np.pi / 180 / reactance
    least, most = _limits(frames, branch, mw_per_degree)
    network = Network(
        str(frames.path),
        tuple(map(str, numbers)),
        shares,
        tuple(f"L{row + 1}" for row in branch.index),
        _positions(numbers, branch["F_BUS"]),
        _positions(numbers, branch["T_BUS"]),
        1 / reactance,
        most,
        -mw_per_degree * branch["SHIFT"].to_numpy(),
        regions,
        -least,
        tuple(f"{area:g}" for area in frames.bus.set_index("BUS_I")["BUS_AREA"].loc[numbers]),
        emergency_mw=frames.emergency_mw[branch.index],
    )
    return with_network(case, network)


def _in_service(lines: pd.DataFrame, numbers: "pd.Index[int]") -> pd.DataFrame:
    return lines[(lines["BR_STATUS"] > 0) & lines["F_BUS"].isin(numbers) & lines["T_BUS"].isin(numbers)]


def _limits(frames: Tables, branch: pd.DataFrame, mw_per_degree: Array) -> tuple[Array, Array]:
    """In a DC network a limit on the angle across a branch is a limit on its flow."""
    rating = branch["RATE_A"].replace(0, np.inf).to_numpy()
    low, high, shift = (branch[column].to_numpy() for column in ("ANGMIN", "ANGMAX", "SHIFT"))
    free = (low == 0) & (high == 0)
    angles = np.where(free | (low <= -360), -np.inf, low), np.where(free | (high >= 360), np.inf, high)
    ends = mw_per_degree * (np.array(angles) - shift)  # a negative reactance swaps them
    least, most = np.maximum(-rating, ends.min(axis=0)), np.minimum(rating, ends.max(axis=0))
    problem = "the angle limits leave no flow within RATE_A. Correct ANGMIN, ANGMAX or SHIFT."
    frames.refuse("branch", pd.Series((least > most) | (angles[0] > angles[1]), branch.index), problem)
    return least, most


def _dc_lines(frames: Tables, numbers: "pd.Index[int]") -> DcLines | None:
    path, buses = frames.path, frames.bus["BUS_I"]
    listed = named(path, "dcline", frames.dcline)
    known = listed["F_BUS"].isin(buses) & listed["T_BUS"].isin(buses)
    frames.refuse("dcline", ~known, "F_BUS or T_BUS is not in mpc.bus. Correct it.")
    if (lines := _in_service(listed, numbers)).empty:
        return None
    if frames.dclinecost[:, 4:].any():
        raise InputError(f"{path}: costs of DC lines (mpc.dclinecost) are not supported. Remove them.")
    wrong = (lines["PMIN"] > lines["PMAX"]) | np.isinf(lines["PMAX"]) | ~lines["LOSS1"].between(0, 0.5)
    frames.refuse("dcline", wrong, "give a finite PMAX of at least PMIN, and a LOSS1 from 0 to 0.5.")
    return DcLines(
        tuple(f"DC{row + 1}" for row in lines.index),
        _positions(numbers, lines["F_BUS"]),
        _positions(numbers, lines["T_BUS"]),
        *(lines[column].to_numpy() for column in ("PMIN", "PMAX", "LOSS1", "LOSS0")),
    )
