"""Series that are out of all proportion to the case, as when kW with no unit are taken as MW."""

import numpy as np

from plant.case import Case
from plant.errors import quoted, warn
from plant.inputs import SeriesTable
from plant.inputs.series.part import SeriesPart
from plant.inputs.tables.units import parse_multiple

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
        if not amounts.unit or not (peak := peaks[name]):
            continue
        unit, likely = "MW", ["kW", "kWh", "W", "Wh"]
        if amounts.stated:
            others = max((peaks[other] for other in powers if other != name), default=0)
            if name == "demand" and supply and peak > TOO_LARGE * max(supply + stores, others):
                warn(
                    f"{part.raw.origin}: demand is given in {amounts.stated}, and its peak of {peak:g} MW is far "
                    f"above the {supply:g} MW that the case can supply. Check its unit. If it is a meter's "
                    'register in kWh, set unit = "kWh" and cumulative = true.'
                )
            continue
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
            _ask(part, name, f"its peak of {peak:g} {unit} {doubt}", [*likely, amounts.unit.text])


def warn_bare_forecasts(case: Case, forecasts: SeriesPart) -> None:
    """A forecast with no unit is probably in that of its series. Call once the forecasts are read."""
    table = case.series.history.table if case.series.history else case.series.table
    series = {name: amounts for part in (table.files if table else ()) for name, amounts in part.read.items()}
    for name, amounts in forecasts.read.items():
        theirs = series.get(name)
        if amounts.unit and not amounts.stated and theirs and theirs.size != 1:
            doubt = f"is taken as {amounts.unit.text}, though the series is given in {theirs.stated}"
            likely = (
                theirs.stated if parse_multiple(theirs.stated) else f"{theirs.size:g} {amounts.unit.text}"
            )
            _ask(forecasts, name, doubt, [likely, amounts.unit.text])


def _ask(part: SeriesPart, name: str, doubt: str, units: list[str]) -> None:
    key = "unit" if part.raw.is_lone else f"unit.{name if name.isidentifier() else quoted(name)}"
    choices = " or ".join(f'{key} = "{each}"' for each in units)
    warn(f"{part.raw.origin}: {name} states no unit, and {doubt}. Say what it is in: {choices}.")
