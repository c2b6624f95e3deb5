"""The columns of the table of stores."""

from functools import partial

import numpy as np

from plant.equipment.storage.resizing import reconciled
from plant.inputs import Column


def _levels(*which: str) -> str:
    nouns = ("soc", "state of charge", "charge", "charge level", "level", "energy", "soe")
    return ", ".join(f"{word} {noun}, {noun} {word}" for word in which for noun in nouns)


_LEAST, _MOST = _levels("min", "minimum") + ", e min, min, minimum", _levels("max", "maximum")
_FIRST = _levels("initial", "init", "start", "starting") + ", soc, soc0, state of charge, initial"
_LAST = _levels("final", "end", "terminal", "target") + ", final"

# The same words name a level in MWh and as a share, so a header's unit decides between these.
_energy = partial(Column, default=np.nan, minimum=0, strict=True)
_share = partial(_energy, unit="fraction", maximum=1)
_efficiency = partial(Column, unit="fraction", default=np.nan, above=0, maximum=1)

# fmt: off
COLUMNS = (
    Column("name", rows="storage, unit, battery, storage unit, store"),
    Column("power_mw", minimum=0, synonyms="p max, max power, rated power, power rating, power capacity",
           rarer="p nom, max p, nominal power, maximum power, discharge power, max discharge, "
           "max discharge power, max discharge rate", with_unit="capacity, rating, size, rated capacity, inverter"),
    Column("charge_mw", default=np.nan, minimum=0, with_unit="max charge",
           rarer="charge power, charging power, max charge power, max charge rate, max charging power"),
    _energy("energy_mwh", default=None, reconcile=reconciled,
            synonyms="e max, max energy, energy capacity, storage capacity",
            rarer="e nom, max e, maximum energy, rated energy, nominal energy, usable energy",
            with_unit=f"capacity, size, storage, rated capacity, battery capacity, usable capacity, {_MOST}"),
    Column("max_hours", "h", minimum=0,
           rarer="duration, storage duration, storage hours, duration hours, energy to power ratio"),
    _energy("min_mwh", with_unit=_LEAST,
            rarer="e min, min e, min energy, minimum energy, energy min, min level, minimum level"),
    _energy("initial_mwh", with_unit=_FIRST, synonyms="initial energy, initial level, e0",
            rarer="state of charge initial, e initial, e init, energy initial"),
    _energy("final_mwh", with_unit=_LAST, rarer="e final, final energy, energy final, final level, end energy"),
    _share("min_soc", with_unit=_LEAST,
           rarer="soc min, minimum soc, min state of charge, minimum state of charge, state of charge min"),
    _share("max_soc", default=1, with_unit=f"{_MOST}, e max",
           rarer="soc max, maximum soc, max state of charge, maximum state of charge, state of charge max"),
    _share("initial_soc", with_unit=_FIRST, rarer="soc initial, soc init, init soc, start soc, starting soc, "
           "soc start, soc, soc0, initial state of charge"),
    _share("final_soc", with_unit=_LAST,
           rarer="soc final, end soc, soc end, terminal soc, target soc, final state of charge"),
    _efficiency("charge_efficiency", synonyms="charging efficiency, efficiency charge, eta charge",
                rarer="efficiency store, charge eff, eff charge, eta c, eta ch, efficiency in"),
    _efficiency("discharge_efficiency", synonyms="discharging efficiency, efficiency discharge, eta discharge",
                rarer="efficiency dispatch, discharge eff, eff discharge, eta d, eta dis, efficiency out"),
    _efficiency("round_trip_efficiency", rarer="rte, round trip, round trip eff, efficiency round trip, "
                "rt efficiency, cycle efficiency, eta rt, ac ac efficiency"),
    Column("*efficiency", "fraction"),
    Column("self_discharge", "1/h", 0, minimum=0, maximum=1, rarer="standing loss, self discharge rate"),
    Column("cycle_cost", "money/MWh", 0, minimum=0,
           rarer="marginal cost, degradation cost, cycling cost, throughput cost, wear cost, variable cost"),
    Column("daily_cycles", default=np.inf, above=0, rarer="cycles per day, max cycles per day, max daily cycles"),
    Column("annual_cost", "money/MWh", np.nan, minimum=0, local=True),  # a year, for each MWh of capacity
    Column("regulates", default=False),
)
# fmt: on
INFLOW = Column("inflow", "MW", family=True, easily_missed=True)
