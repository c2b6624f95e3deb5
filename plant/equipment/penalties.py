"""The prices of shortage, surplus and the like, kept above the cost of avoiding them in any currency."""

import math
from dataclasses import replace

from plant.case import Case, Part
from plant.equipment.contracts import Customers
from plant.equipment.flexible import SHORTFALL, FlexibleLoads
from plant.equipment.grid import EMISSIONS, Grid, highest
from plant.equipment.kind import Kind, Tables
from plant.equipment.storage.stores import Stores
from plant.equipment.thermal.generators import Generators
from plant.equipment.thermal.merit import Merit
from plant.errors import warn
from plant.settings import PlantSettings, Section, Weighting


def _dearest(case: Case) -> float:
    """The highest marginal cost of any source, as the objective weighs it."""
    weights = case[Weighting]
    costs = [part.dearest(case) for part in case.parts.values() if isinstance(part, Part)]
    if customers := case.get(Customers):
        costs.append(float(customers.cost_linear.max()))
    emitted = weights.emission * highest(case, EMISSIONS) if case.get(Grid) else 0
    return max(Merit(case[Generators], weights).dearest(), weights.fuel * max(costs) + emitted)


def cost_ceiling(case: Case) -> float:
    """At least the dearest marginal cost. That depends on prices to come, so plans are told only its magnitude."""
    settings = case[PlantSettings]
    least = 0.4 * min(settings.surplus_price or math.inf, settings.shortage_price)
    return float(least * 2 ** math.ceil(math.log2(max(case.dearest_cost / least, 1))))


def peak_price(case: Case) -> float:
    """The most that a demand charge adds to the objective for a MWh."""
    grid = case.get(Grid)
    return case[Weighting].fuel * grid.demand_charge / case.timeline.step_hours if grid else 0.0


def shedding_price(case: Case) -> float:
    """What a plan counts for a MWh unserved: the penalty, or more where that is less than a lower peak saves."""
    penalty, stores = case[PlantSettings].shortage_price, case.get(Stores)
    if not (peak := peak_price(case)):
        return penalty
    round_trip = float(stores.charge_efficiency.min() * stores.discharge_efficiency.min()) if stores else 1.0
    return max(penalty, 1.1 * (cost_ceiling(case) + peak) / round_trip)


def _scale(case: Case, tables: Tables) -> Case:
    """Defaults rise by a power of ten, but stay below a penalty that the user set and that ranks above them."""
    settings, dearest = case[PlantSettings], _dearest(case)
    fields = type(settings).model_fields
    defaults = {key: info.default for key, info in fields.items() if key.endswith("_price") and info.default}
    given = {key: getattr(settings, key) for key in defaults if key in settings.model_fields_set}
    for key, price in given.items():
        if 0 < price < dearest:  # 0 says plainly that it is free
            warn(
                f"plant.{key} is {price:,g}, below the dearest weighted marginal cost, {dearest:,.6g} per MWh. "
                "A plan may pay it rather than run that source. Raise it, or leave it out for a default that fits."
            )
    case = case.having(dearest_cost=dearest)
    # Reported prices are unweighted and stop at the shortage price, which is ten times the least penalty.
    floor = max(dearest, Merit(case[Generators], Weighting(fuel=1, emission=0)).dearest() / 10)
    if floor < (least := min(defaults.values())):
        return case
    factor, scaled = 10.0 ** math.floor(math.log10(floor / least) + 1), {}
    for key in sorted(defaults.keys() - given):
        ceilings = [
            min(dearest, price) + max(price - dearest, 0) * defaults[key] / defaults[other]
            for other, price in given.items()
            if defaults[other] > defaults[key]
        ]
        scaled[key] = min([factor * defaults[key], *ceilings])
    if not scaled:
        return case
    listed = ", ".join(f"{key} = {price:,.0f}" for key, price in scaled.items())
    note = f"Power costs up to {floor:,.0f} per MWh in the objective, so the default penalties are scaled: {listed}."
    return _with(case, scaled, note)


def _read(case: Case, tables: Tables) -> Case:
    """A flexible load's shortfall is priced from the shortage price, and must be dearer than the peak it spares."""
    is_stated = "shortage_price" in case[PlantSettings].model_fields_set
    case = _scale(case, tables)
    settings, least = case[PlantSettings], 1.05 * (cost_ceiling(case) + peak_price(case)) / SHORTFALL
    if not (case.get(FlexibleLoads) and peak_price(case)) or settings.shortage_price >= least:
        return case
    unit = 10 ** math.floor(math.log10(least))
    price = float(unit * math.ceil(least / unit))
    if is_stated:
        warn(
            f"Leaving a flexible load short may score as a saving. Raise plant.shortage_price to {price:,.0f}."
        )
        return case
    note = f"So that no shortfall scores as a saving on the demand charge, shortage_price is {price:,.0f}."
    return _with(case, {"shortage_price": price}, note)


def _with(case: Case, prices: dict[str, float], note: str) -> Case:
    sections = tuple(s.model_copy(update=prices) if s is case[PlantSettings] else s for s in case.sections)
    return replace(case, sections=sections, notes=(*case.notes, note))


KIND = Kind(Section, _read, {"dearest_cost": 0.0})
