"""What an AC power flow needs beyond the DC network, and the columns that hold it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from plant.arrays import Array
from plant.case import Case
from plant.equipment.kind import Kind, Tables
from plant.equipment.losses import Losses
from plant.equipment.network.lines import Network
from plant.errors import InputError, warn
from plant.inputs import Column, Table
from plant.settings import PlantSettings, Section

BASE_MVA = 100.0
VOLTAGE_BAND = 0.95, 1.05
MOST_R_TO_X = 7  # for the median branch; only low-voltage cables have more
MOST_NEGATIVE = 0.75  # of the resistances; in a network's equivalent, half may be
NO_BOUND = (
    "The plant runs an AC power flow, and every plan is made on a DC model. The open loop and perfect foresight "
    "rely on a study of the forecast and measure nothing, so perfect foresight is no bound."
)


@dataclass(frozen=True, eq=False)
class AcData:
    """Impedances and voltages are per unit. The fields with the name of a column hold that column."""

    base_mva: float
    # By bus
    reactive_ratio: Array  # Mvar for each MW of its load
    reactive_alone: Array  # where it has no active load: Mvar for each MW of all demand
    conductance_mw: Array  # the part of its load that grows with the square of the voltage
    shunt_mvar: Array  # fed in at a voltage of 1
    setpoint_pu: Array
    min_voltage_pu: Array
    max_voltage_pu: Array
    support_min_mvar: Array  # of sources that are no thermal units, such as condensers
    support_max_mvar: Array
    # By branch
    resistance_pu: Array
    charging_pu: Array
    tap_ratio: Array
    # By unit
    q_min_mvar: Array
    q_max_mvar: Array


class AcKeys(Section):
    base_mva: float = Field(default=BASE_MVA, gt=0, lt=1e9)


def _column(name: str, default: float | None = None, **more: object) -> Column:
    return Column(name, default=default, local=True, **more)  # type: ignore[arg-type]


COLUMNS = {
    "buses": (
        _column("reactive_share"),
        _column("conductance_mw", 0),
        _column("shunt_mvar", 0),
        _column("setpoint_pu", 1, minimum=0.5, maximum=1.5),
        _column("min_voltage_pu", VOLTAGE_BAND[0], minimum=0, maximum=1.5),
        _column("max_voltage_pu", VOLTAGE_BAND[1], minimum=0.5, maximum=2),
        _column("support_min_mvar", 0),
        _column("support_max_mvar", 0),
    ),
    "branches": (
        _column("resistance_pu", rarer="r, br r"),
        _column("charging_pu", 0, rarer="br b"),
        _column("tap_ratio", 1, above=0, rarer="tap"),
    ),
    "generators": (_column("q_min_mvar", rarer="q min"), _column("q_max_mvar", rarer="q max")),
}
_RANGES = {
    "q_min_mvar": "q_max_mvar",
    "support_min_mvar": "support_max_mvar",
    "min_voltage_pu": "max_voltage_pu",
}


def is_ac(sections: Iterable[object]) -> bool:
    return any(isinstance(section, PlantSettings) and section.power_flow == "ac" for section in sections)


def reactive_load(reactive: Array, active: Array) -> dict[str, Array]:
    """The two fields for it, from each bus's loads on any one scale."""
    loaded = active != 0
    return {
        "reactive_ratio": reactive * loaded / np.where(loaded, active, 1),
        "reactive_alone": reactive * ~loaded / (active.sum() or 1),
    }


def refuse_lacking(columns: Mapping[str, Sequence[str]]) -> None:
    """`columns` has, by file, those that it lacks."""
    if lacking := [f"{origin} lacks {', '.join(names)}" for origin, names in columns.items() if names]:
        raise InputError(
            f"An AC power flow needs more data: {'; '.join(lacking)}. "
            'Add these columns, or set plant.power_flow = "dc".'
        )


def _numbers(key: str, table: Table) -> dict[str, Array]:
    found = {
        c.name: table.numbers(c.name, infinite=c.name.startswith(("q_", "support_"))) for c in COLUMNS[key]
    }
    for low, high in _RANGES.items():
        if low in found:
            wrong = (found[low] > found[high]) | (found[low] == np.inf) | (found[high] == -np.inf)
            table.refuse(wrong, low, f"This must be at most {high}. Correct one of them.")
    return found


def _set_aside(key: str, table: Table) -> None:
    if held := [column.name for column in COLUMNS[key] if table.has(column.name)]:
        table.raw.note(f'{", ".join(held)}: used only with plant.power_flow = "ac"')


def _read(case: Case, tables: Tables) -> Case:
    given = {key: tables[key] for key in COLUMNS if key in tables}
    if not is_ac(case.sections):
        for key, table in given.items():
            if "buses" in given or case.network:
                _set_aside(key, table)
        return case
    _refuse_unfit(case, bool(case.get(AcData)) or given.keys() >= {"buses", "branches"})
    needed = {key: [c.name for c in COLUMNS[key] if c.default is None] for key in given}
    refuse_lacking(
        {table.origin: [c for c in needed[key] if not table.has(c)] for key, table in given.items()}
    )
    read = {name: values for key, table in given.items() for name, values in _numbers(key, table).items()}
    if own := case.get(AcData):  # a standard system's, to which the tables add rows
        if "base_mva" in case.settings.model_fields_set:
            raise InputError(f"The system has its own base, {own.base_mva:g} MVA. Remove case.base_mva.")
        data = replace(own, **{name: np.append(getattr(own, name), values) for name, values in read.items()})  # type: ignore[arg-type]
    else:
        active = given["buses"].numbers("load_share", 0)
        # A bus with a series of its own needs no load_share, and its reactive_share is then the ratio.
        active = np.where((active == 0) & (case.network.load_share != 0), 1, active)
        read |= reactive_load(read.pop("reactive_share"), active)
        no_units = {column.name: np.zeros(0) for column in COLUMNS["generators"]}
        data = AcData(case[AcKeys].base_mva, **(no_units | read))
    _doubt_resistances(data, case.network)
    return replace(case.having(ac=data), notes=(*case.notes, NO_BOUND))


def _doubt_resistances(data: AcData, network: Network) -> None:
    resistance = data.resistance_pu
    if not resistance.any():
        return
    if (negative := (resistance < 0).sum()) > MOST_NEGATIVE * np.count_nonzero(resistance):
        warn(
            f"{network.origin}: the resistance of {negative} of {len(resistance)} branches is negative, "
            "so they make power instead of losing it. Check the sign."
        )
    ratios = np.abs(resistance * network.susceptance)[resistance != 0]
    if (usual := np.median(ratios)) > MOST_R_TO_X:
        warn(
            f"{network.origin}: the median branch has {usual:.3g} times as much resistance as reactance, as only "
            f"low-voltage cables do. Check that both are per unit on {data.base_mva:g} MVA, not per cent or ohms."
        )


def _refuse_unfit(case: Case, has_tables: bool) -> None:
    needed = ", ".join(c.name for columns in COLUMNS.values() for c in columns if c.default is None)
    if case.network is None:
        remedy = (
            f"Add case.buses and case.branches, with the columns {needed}; or use case.matpower"
            if getattr(case.settings, "network", True)
            else "Remove case.network = false"
        )
        raise InputError(f'plant.power_flow = "ac" needs a network, and this case has one bus. {remedy}.')
    if not has_tables:
        raise InputError(
            f"An AC power flow needs the columns {needed}, which are not read from {case.network.origin}. "
            "Write the system out with `deedmpc init`, and add them to its tables."
        )
    if (losses := Losses.of(case)).matrix is not None or losses.constant:
        raise InputError(
            "An AC power flow finds the network's losses, so a loss formula would count them twice. "
            "Remove case.losses and case.loss_constant."
        )


KIND = Kind(AcKeys, _read, {"ac": None}, columns=COLUMNS)
