"""Thermal units: `generators` has their data and formulas, and `units` their behaviour in the plant."""

from dataclasses import replace

import numpy as np

from plant.arrays import Indices
from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.kind import Kind, Tables, adding, nodes_of
from plant.equipment.reserve import ReserveAreas
from plant.equipment.thermal.generators import UNIT_COLUMNS, Generators, read_generators
from plant.inputs import Column
from plant.settings import Section, TableKey


class ThermalKeys(Section):
    generators: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    committed = case.get(CommitmentSettings) is not None
    table = tables["generators"]
    units = read_generators(table, case.timeline.step_hours, committed=committed)
    if len(case.generators) or case.network:  # a standard system's, so its buses are known
        units = replace(units, node=nodes_of(table, case))
        case = _holding_reserve(case, units.node)
    return adding(case, "generators", units, table)


def _holding_reserve(case: Case, nodes: Indices) -> Case:
    """A further unit may hold the reserve of the units in its region."""
    if (areas := case.get(ReserveAreas)) is None or not areas.columns:
        return case
    region = np.array(case.network.areas if case.network and case.network.areas else [""] * len(case.nodes))
    near = areas.members @ (region[case.generators.node][:, None] == region[nodes])
    joins = (near > 0) & (near.argmax(axis=0) == np.arange(len(near))[:, None])
    return case.having(reserve_areas=replace(areas, members=np.hstack([areas.members, joins])))


_NONE = Generators.of((), p_min=np.zeros(0), p_max=np.zeros(0), cost_linear=np.zeros(0))
_COLUMNS = {"generators": (Column("name", rows="generator, unit, gen, plant, gen uid"), *UNIT_COLUMNS)}

KIND = Kind(ThermalKeys, _read, {"generators": _NONE}, supplies="generators", columns=_COLUMNS)
