"""The columns of a MATPOWER case that only an AC power flow reads."""

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.equipment.ac.data import AcData, reactive_load, refuse_lacking
from plant.inputs.formats.matpower.parsing import Tables

# Counted from 1, as in the manual.
AC_COLUMNS = {
    "bus": {"QD": 4, "BS": 6, "VMAX": 12, "VMIN": 13},
    "gen": {"QG": 3, "QMAX": 4, "QMIN": 5, "VG": 6},
    "branch": {"BR_R": 3, "BR_B": 5},
}
AC_NAMES = [name for columns in AC_COLUMNS.values() for name in columns]
LOAD_BUS = 1


def ac_data(
    frames: Tables, buses: "pd.Index[int]", units: "pd.Index[int]", branches: "pd.Index[int]"
) -> AcData:
    """Of these rows. As in MATPOWER, a unit at a load bus gives its QG, and a bus's last unit gives the set-point."""
    refuse_lacking(
        {
            f"{frames.path}, mpc.{name}": [
                c for c, place in columns.items() if place > frames.matrices[name].shape[1]
            ]
            for name, columns in AC_COLUMNS.items()
        }
    )
    bus, gen, branch = (
        _with_columns(frames, name, rows)
        for name, rows in zip(AC_COLUMNS, (buses, units, branches), strict=True)
    )
    place = pd.Index(bus["BUS_I"]).get_indexer(pd.Index(gen["GEN_BUS"]))
    holds = bus["BUS_TYPE"].to_numpy()[place] != LOAD_BUS
    frames.refuse(
        "gen", holds & ~gen["VG"].between(0.5, 1.5), "VG must be from 0.5 to 1.5. Give it per unit."
    )
    wrong = (gen["QMIN"] > gen["QMAX"]) | (gen["QMIN"] == np.inf) | (gen["QMAX"] == -np.inf)
    frames.refuse("gen", holds & wrong, "QMIN must be at most QMAX. Correct one of them.")
    frames.refuse("bus", bus["VMIN"] > bus["VMAX"], "VMIN is above VMAX. Correct one of them.")
    frames.refuse("branch", branch["TAP"] < 0, "TAP is negative. Give the ratio, or 0 for a line.")
    setpoint = np.ones(len(bus))
    setpoint[place[holds]] = gen["VG"].to_numpy()[holds]

    def numbers(frame: pd.DataFrame, **fields: str) -> dict[str, Array]:
        return {field: frame[column].to_numpy(float) for field, column in fields.items()}

    return AcData(
        frames.base_mva,
        **reactive_load(bus["QD"].to_numpy(), (bus["PD"] + bus["GS"]).to_numpy()),
        **numbers(bus, conductance_mw="GS", shunt_mvar="BS", min_voltage_pu="VMIN", max_voltage_pu="VMAX"),
        **numbers(branch, resistance_pu="BR_R", charging_pu="BR_B"),
        setpoint_pu=setpoint,
        support_min_mvar=0 * setpoint,
        support_max_mvar=0 * setpoint,
        tap_ratio=branch["TAP"].replace(0, 1).to_numpy(),
        q_min_mvar=np.where(holds, gen["QMIN"], gen["QG"]),
        q_max_mvar=np.where(holds, gen["QMAX"], gen["QG"]),
    )


def _with_columns(frames: Tables, name: str, rows: "pd.Index[int]") -> pd.DataFrame:
    more = {column: frames.matrices[name][:, place - 1] for column, place in AC_COLUMNS[name].items()}
    frame: pd.DataFrame = getattr(frames, name).assign(**more).loc[rows]
    for column in more:
        wrong = frame[column].isna() | (np.isinf(frame[column]) & (column not in ("QMIN", "QMAX")))
        frames.refuse(name, wrong, f"{column} is not a finite number. Enter one.")
    return frame
