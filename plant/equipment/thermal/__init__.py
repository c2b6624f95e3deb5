"""Thermal units: `generators` has their data and formulas, and `units` their behaviour in the plant."""

import numpy as np

from plant.case import Case
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.kind import Kind, Tables
from plant.equipment.thermal.generators import UNIT_COLUMNS, Generators, read_generators
from plant.inputs import Column
from plant.settings import Section, TableKey


class ThermalKeys(Section):
    generators: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    committed = case.get(CommitmentSettings) is not None
    units = read_generators(tables["generators"], case.timeline.step_hours, committed=committed)
    return case.having(generators=units)


_NONE = Generators.of((), p_min=np.zeros(0), p_max=np.zeros(0), cost_linear=np.zeros(0))
_COLUMNS = {"generators": (Column("name", rows="generator, unit, gen, plant, gen uid"), *UNIT_COLUMNS)}

KIND = Kind(ThermalKeys, _read, {"generators": _NONE}, supplies="generators", columns=_COLUMNS)
