"""The `[settlement]` section, and the equipment that sells power and reserve."""

from collections import Counter

import numpy as np

from plant.case import Case
from plant.settings import Section

# Meters with a column for each seller. Other devices add to them too.
COST, REAL_TIME_REVENUE = "cost.*", "real_time_revenue.*"
RESERVE_PAYMENT = "reserve_payment"


class SettlementSettings(Section):
    """It has no keys. The section turns the accounts on."""


def is_settled(case: Case) -> bool:
    return case.get(SettlementSettings) is not None


class Sellers:
    """The units, the renewable plants, the stores and the grid connection, in that order."""

    def __init__(self, case: Case) -> None:
        parts = {
            "units": case.generators,
            "renewables": case.renewables,
            "stores": case.storage,
            "grid": case.grid,
        }
        names = [getattr(part, "names", (group,)) if part else () for group, part in parts.items()]
        self.members = [(group, name) for group, each in zip(parts, names, strict=True) for name in each]
        count = Counter(name for _, name in self.members)
        self.names = tuple(name if count[name] == 1 else f"{group}.{name}" for group, name in self.members)
        self.node = np.concatenate([np.zeros(0, np.int64), *(part.node for part in parts.values() if part)])
        ends = np.cumsum([0, *map(len, names)]).tolist()
        self.units, self.plants, self.stores, self.grid = map(slice, ends, ends[1:])

    def __len__(self) -> int:
        return len(self.names)
