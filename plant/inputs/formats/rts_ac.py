"""The columns of RTS-GMLC that only an AC power flow reads."""

import numpy as np

from plant.arrays import Indices
from plant.equipment.ac.data import BASE_MVA, VOLTAGE_BAND, AcData, reactive_load, refuse_lacking
from plant.inputs import Table
from plant.inputs.formats.rts_units import thermal_rows

NOTE = (
    "Hydro plants and synchronous condensers hold their voltages at all times. The data give no voltage limits, "
    f"so they are taken as {VOLTAGE_BAND[0]} and {VOLTAGE_BAND[1]}."
)
SETPOINT = "V Setpoint p.u."


def ac_data(gen: Table, bus: Table, branch: Table, node: Indices) -> AcData:
    needed = {
        gen: ("QMin MVAR", "QMax MVAR", SETPOINT),
        bus: ("MVAR Load", "MW Shunt G", "MVAR Shunt B"),
        branch: ("R", "B"),
    }
    refuse_lacking(
        {table.origin: [c for c in columns if not table.has(c)] for table, columns in needed.items()}
    )
    low, high, units = gen.numbers("QMin MVAR"), gen.numbers("QMax MVAR"), thermal_rows(gen)
    gen.refuse(low > high, "QMin MVAR", "This is above QMax MVAR. Correct one of them.")
    others, setpoint, ratio = np.ones(len(gen)), np.ones(len(bus)), branch.numbers("Tr Ratio", 0)
    others[units] = 0
    setpoint[node[low < high]] = gen.numbers(SETPOINT, minimum=0.5, maximum=1.5)[low < high]
    return AcData(
        BASE_MVA,
        **reactive_load(bus.numbers("MVAR Load"), bus.numbers("MW Load")),
        conductance_mw=bus.numbers("MW Shunt G"),
        shunt_mvar=bus.numbers("MVAR Shunt B"),
        setpoint_pu=setpoint,
        min_voltage_pu=np.full(len(bus), VOLTAGE_BAND[0]),
        max_voltage_pu=np.full(len(bus), VOLTAGE_BAND[1]),
        support_min_mvar=np.bincount(node, low * others, len(bus)).astype(float),
        support_max_mvar=np.bincount(node, high * others, len(bus)).astype(float),
        resistance_pu=branch.numbers("R"),
        charging_pu=branch.numbers("B"),
        tap_ratio=np.where(ratio > 0, ratio, 1),
        q_min_mvar=low[units],
        q_max_mvar=high[units],
    )
