"""The price of emissions that the default weights imply."""

import numpy as np

from plant.case import Case
from plant.equipment.thermal.generators import Generators
from plant.errors import warn
from plant.inputs.tables.units import KILOGRAMS
from plant.settings import Weighting


def warn_of_implied_price(origin: str, case: Case) -> None:
    """If, with every unit at full output, the weighted emissions are more than the weighted fuel."""
    units, weights = case[Generators], case[Weighting]
    curves = zip(units.cost_lines, units.p_max, strict=True)
    piecewise = np.array([max((a * mw + b for a, b in lines), default=0.0) for lines, mw in curves])
    emitted = units.emission(units.p_max, 1) + units.exponential_emission(units.p_max, 1)
    fuel = weights.fuel * (units.fuel(units.p_max, 1) + piecewise).sum()
    emission = weights.emission * (emitted + units.emission_per_cost * piecewise).sum()
    if not 0 < fuel < emission:
        return
    price, stated = weights.emission / weights.fuel, case.stated_units
    money, mass = stated.get("money", "$"), stated.get("mass", "unit of mass")
    if mass in KILOGRAMS:
        implied = f"{float(f'{1000 * price / KILOGRAMS[mass]:.4g}'):,.10g} {money} a tonne"
    else:
        implied = f"{price:g} {money} for each {mass}, which for kg is {1000 * price:,g} {money} a tonne"
    warn(
        f"{origin}: weights.emission is left out, and by default emissions count {emission / fuel:,.1f} times "
        f"as much as fuel here. That prices them at {implied}. For least cost, add [weights] with fuel = 1 and "
        "emission = 0; to keep this price, give the weights."
    )
