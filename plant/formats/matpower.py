"""A MATPOWER case file, read as MATPOWER's DC optimal power flow reads it."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plant.arrays import Array, Indices
from plant.case import Case
from plant.errors import InputError
from plant.parts.generators import Generators, Lines
from plant.parts.network import Network
from plant.series import Series, lay_out, stretch
from plant.settings import CaseSettings
from plant.tables import SeriesTable
from plant.timeline import Timeline

MAX_BYTES = 50_000_000
ISOLATED = 4
PIECEWISE, POLYNOMIAL = 1, 2

_UNSUPPORTED = {
    r"mpc\.dcline\s*=": "DC lines (mpc.dcline)",
    r"mpc\.(A|N)\s*=": "user-defined constraints or costs (mpc.A, mpc.N)",
    r"mpc\.(if|reserves|softlims)\b": "interface limits, zonal reserves or soft limits",
    r"mpc\.\w+\s*\([^\n]*\)\s*=": "code that changes its tables (save it again with savecase)",
    r"mpc\.version\s*=\s*'1'": "the version 1 format (save it again with savecase)",
}


def load_matpower(path: Path, settings: CaseSettings, series: SeriesTable | None, days: int | None) -> Case:
    """Without a series, the file's own load lasts one step, or `days` days."""
    frames = _parse(path)
    bus = frames.bus[frames.bus["BUS_TYPE"] != ISOLATED]
    numbers = pd.Index(bus["BUS_I"].astype(int))
    if not numbers.is_unique:
        raise InputError(f"{path}: mpc.bus has bus {numbers[numbers.duplicated()][0]} twice. Renumber one.")
    for table, column in (("gen", "GEN_BUS"), ("branch", "F_BUS"), ("branch", "T_BUS")):
        known = getattr(frames, table)[column].isin(frames.bus["BUS_I"]).to_numpy()
        if not known.all():
            raise InputError(f"{path}, mpc.{table} row {known.argmin() + 1}: {column} is not in mpc.bus.")
    load = (bus["PD"] + bus["GS"]).to_numpy(float)  # a shunt draws GS at a voltage of 1
    if load.sum() <= 0:
        raise InputError(f"{path}: the buses carry no load. Fill in the PD column of mpc.bus.")

    if series is None:
        own = Timeline.numbered(1 if days is None else 1440 // settings.step_minutes, settings.step_minutes)
        timeline, rows = stretch(own, days, str(path))
        forecast = Series(str(path), rows, derived={"demand": np.full(len(own), load.sum())})
    else:
        timeline, forecast = lay_out(series, settings.step_minutes, days)
    units = _units(path, frames, numbers, located=settings.network)
    network = _network(path, frames, numbers, load) if settings.network else None
    return Case(settings, timeline, forecast, units, network=network)


def _parse(path: Path) -> Any:
    try:
        from matpowercaseframes import CaseFrames
    except ImportError:
        raise InputError("case.matpower needs the matpower extra: pip install '.[matpower]'") from None
    if path.suffix != ".m" or not path.is_file():
        raise InputError(f"{path} is not a MATPOWER .m file. Check case.matpower; save a .mat case as .m.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    code = re.sub(r"%[^\n]*", "", path.read_text(errors="replace"))
    for pattern, feature in _UNSUPPORTED.items():
        if re.search(pattern, code):
            raise InputError(f"{path} uses {feature}, which is not supported. Remove it from the file.")
    for table in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if not re.search(rf"mpc\.{table}\s*=", code):
            raise InputError(f"{path} has no mpc.{table}. Add it: dispatch needs the costs and the network.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # about column names for mixed cost models, which we read by position
            frames = CaseFrames(str(path), update_index=False)
        for table in ("bus", "gen", "branch", "gencost"):
            setattr(frames, table, getattr(frames, table).astype(float).reset_index(drop=True))
        float(frames.baseMVA)
    except Exception as fault:  # the parser has no error type of its own
        raise InputError(
            f"{path} cannot be read ({fault}). Save it again with MATPOWER's savecase."
        ) from None
    return frames


def _positions(numbers: "pd.Index[int]", column: "pd.Series[float]") -> Indices:
    return numbers.get_indexer(pd.Index(column.astype(int))).astype(np.int64)


def _units(path: Path, frames: Any, numbers: "pd.Index[int]", *, located: bool) -> Generators:
    if len(frames.gencost) < len(frames.gen):
        raise InputError(f"{path}: mpc.gencost has fewer rows than mpc.gen. Give each generator a cost.")
    gen = frames.gen[(frames.gen["GEN_STATUS"] > 0) & frames.gen["GEN_BUS"].isin(numbers)]
    if gen.empty:
        raise InputError(f"{path}: no generator is in service. Set GEN_STATUS to 1.")
    for row in gen.index[gen["PMIN"] < 0]:
        raise InputError(f"{path}, mpc.gen row {row + 1}: dispatchable loads (PMIN < 0) are not supported.")
    for row in gen.index[~(gen["PMIN"] <= gen["PMAX"]) | np.isinf(gen["PMAX"])]:
        raise InputError(f"{path}, mpc.gen row {row + 1}: PMAX must be finite and at least PMIN.")
    costs = [_cost(f"{path}, mpc.gencost row {k + 1}", frames.gencost.iloc[k].to_numpy()) for k in gen.index]
    polynomial = np.array([cost[0] for cost in costs])
    half_hour = gen["RAMP_30"].to_numpy() if "RAMP_30" in gen else np.zeros(len(gen))
    ramp = np.where(half_hour > 0, 2 * half_hour, np.inf)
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
        node=_positions(numbers, gen["GEN_BUS"]) * located,
    )


def _cost(where: str, row: Array) -> tuple[Array, Lines]:
    """Quadratic, linear and constant coefficients, and the lines of a piecewise-linear cost."""
    model, count = row[0], int(row[3])
    if model not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"{where}: cost model {model:g} is not supported. Use 1 or 2.")
    values = row[4 : 4 + (2 * count if model == PIECEWISE else count)]
    if len(values) < (2 * count if model == PIECEWISE else count) or not np.isfinite(values).all():
        raise InputError(f"{where}: NCOST is {count}, but the row holds fewer values. Correct it.")
    if model == POLYNOMIAL:
        padded = np.concatenate([np.zeros(3), values])
        if padded[:-3].any() or padded[-3] < 0:
            raise InputError(f"{where}: concave costs and polynomials above degree 2 are not supported.")
        return padded[-3:], ()
    power, cost = values[::2], values[1::2]
    if count < 2 or (np.diff(power) <= 0).any():
        raise InputError(f"{where}: a piecewise-linear cost needs two or more points, in rising order.")
    slopes = np.diff(cost) / np.diff(power)
    if (np.diff(slopes) < -1e-6 * np.abs(slopes[1:])).any():
        raise InputError(f"{where}: non-convex piecewise-linear costs are not supported. Slopes must rise.")
    return np.zeros(3), tuple(zip(slopes.tolist(), (cost[:-1] - slopes * power[:-1]).tolist(), strict=True))


def _network(path: Path, frames: Any, numbers: "pd.Index[int]", load: Array) -> Network:
    branch = frames.branch
    branch = branch[(branch["BR_STATUS"] > 0) & branch["F_BUS"].isin(numbers) & branch["T_BUS"].isin(numbers)]
    for row in branch.index[branch["BR_X"] == 0]:
        raise InputError(f"{path}, mpc.branch row {row + 1}: a BR_X of 0 has no DC flow. Give a small value.")
    susceptance = 1 / (branch["BR_X"] * branch["TAP"].replace(0, 1)).to_numpy()
    mw_per_degree = susceptance * float(frames.baseMVA) * np.pi / 180
    limit = branch["RATE_A"].replace(0, np.inf).to_numpy()
    if "ANGMAX" in branch:
        low, high = branch["ANGMIN"].to_numpy(), branch["ANGMAX"].to_numpy()
        limited = ((low > -360) | (high < 360)) & ((low != 0) | (high != 0))
        shift = np.abs(branch["SHIFT"].to_numpy())
        tighter = limited & (np.abs(mw_per_degree) * (np.minimum(-low, high) - shift) < limit)
        for row in branch.index[tighter & ((low != -high) | (shift != 0))]:
            raise InputError(
                f"{path}, mpc.branch row {row + 1}: angle limits that differ by direction, or that bind on a "
                "phase shifter, are not supported. Set ANGMIN to -360 and ANGMAX to 360."
            )
        limit = np.where(tighter, np.abs(mw_per_degree) * high, limit)
    return Network(
        str(path),
        tuple(str(number) for number in numbers),
        load / load.sum(),
        tuple(f"L{row + 1}" for row in branch.index),
        _positions(numbers, branch["F_BUS"]),
        _positions(numbers, branch["T_BUS"]),
        susceptance,
        limit,
        -mw_per_degree * branch["SHIFT"].to_numpy(),
    )
