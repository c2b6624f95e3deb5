"""A series that states no unit is taken in MW or per MWh, which may be out of all proportion to the case."""

import numpy as np

from plant.case import Case
from plant.errors import quoted, warn
from plant.inputs import SeriesTable

TOO_LARGE = 10  # times all that could supply it
TOO_SMALL = 1 / 500  # of the units' capacity, for the demand
UNLIKE = 300  # times the stores' power, or another series that does state its unit


def warn_out_of_proportion(case: Case, table: SeriesTable) -> None:
    """Call once the model has read its series."""
    read = [(part, name, amounts) for part in table.files for name, amounts in part.read.items()]
    peaks = {name: float(np.nanmax(np.abs(amounts.values), initial=0)) for _, name, amounts in read}
    powers = [name for _, name, amounts in read if amounts.unit and amounts.unit.is_power]
    stated = max((peaks[name] for _, name, amounts in read if name in powers and amounts.stated), default=0)
    units = float(case.generators.p_max.sum())
    plants = case.renewables.capacity_mw if case.renewables else np.zeros(0)
    supply = units + plants[np.isfinite(plants)].sum() + (case.grid.import_mw if case.grid else 0)
    stores = float(case.storage.power_mw.sum()) if case.storage else 0
    for part, name, amounts in read:
        if amounts.stated or not amounts.unit or not (peak := peaks[name]):
            continue
        unit, likely = "MW", ["kW", "kWh", "W", "Wh"]
        if name not in powers:
            doubt = "is very little" * (name == "import_price" and peak < 1)
            unit, likely = "per MWh", ["money/kWh"]
        elif peak > TOO_LARGE * max(supply, stated) and supply:
            doubt = f"is far above the {supply:g} MW that the case can supply"
        elif peak > UNLIKE * max(units, stores, stated) > 0:
            doubt = "is far above the rest of the case"
        else:
            is_small = name == "demand" and peak < TOO_SMALL * units
            doubt, likely = f"is far below the units' {units:g} MW" * is_small, ["GW"]
        if doubt:
            key = "unit" if part.raw.is_lone else f"unit.{name if name.isidentifier() else quoted(name)}"
            choices = " or ".join(f'{key} = "{each}"' for each in (*likely, amounts.unit.text))
            warn(
                f"{part.raw.origin}: {name} states no unit, and its peak of {peak:g} {unit} {doubt}. "
                f"Say what it is in: {choices}."
            )
