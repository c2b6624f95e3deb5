"""The price of emissions that the default weights imply."""

import numpy as np

from plant.case import Case
from plant.equipment.thermal.generators import Generators
from plant.errors import warn
from plant.settings import Weighting

IN_A_TONNE = {"lb": 2204.62, "kg": 1000.0, "g": 1e6, "t": 1.0}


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
    if mass in IN_A_TONNE:
        implied = f"{price * IN_A_TONNE[mass]:,.4g} {money} a tonne"
    else:
        implied = f"{price:g} {money} for each {mass}, which for kg is {1000 * price:,g} {money} a tonne"
    warn(
        f"{origin}: weights.emission is left out, and by default emissions count {emission / fuel:,.1f} times "
        f"as much as fuel here. That prices them at {implied}. For least cost, add [weights] with fuel = 1 and "
        "emission = 0; to keep this price, give the weights."
    )
