"""Emergency demand response: an incentive in peak hours (Dehnavi, Abdi and Mohammadi 2016)."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mpc.blocks.elasticity import ElasticDemand
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner
from mpc.models.day_ahead import each_day, metered
from mpc.models.setup import Setup
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.equipment.elasticity import Elasticity
from plant.errors import InputError, suggest
from plant.settings import Amount, Section, Share

RANGE = (0.1, 10.0)  # of the incentive, in multiples of the price
RUNGS = 8  # each about twice the last
PRECISION = 0.1  # per MWh; the optimum is flat


class EmergencySettings(Section):
    incentive: Annotated[Amount | Literal["best"], Field(union_mode="left_to_right")] = "best"
    emission_cut: float | None = Field(default=None, gt=0, lt=1)
    penalty: Amount = 0.0
    elasticity_scale: Amount = 1.0
    participation: Share = 0.2
    period: str = "peak"


def incentives(setup: Setup) -> ElasticDemand:
    case, settings = setup.case, setup.case[EmergencySettings]
    periods = case[Elasticity].periods
    if settings.period not in periods:
        raise InputError(
            f"emergency.period: there is no period '{settings.period}'. {suggest(settings.period, periods)}"
        )
    if settings.emission_cut is not None and settings.incentive != "best":
        raise InputError(
            'emergency.emission_cut chooses the incentive. Remove it, or set emergency.incentive = "best".'
        )
    days = case.timeline.days
    per_dollar = np.concatenate([_response_per_dollar(setup.during(day)) for day in days])
    offers = each_day(setup, _announce, [per_dollar, case.series.numbers("price")])
    offer = np.array(offers)[case.timeline.day]
    table = pd.DataFrame({"day": range(len(days)), "incentive_per_mwh": offers})
    response = per_dollar * (offer + settings.penalty)
    tables, paid = {"announcements": table}, offer * _offered(setup)
    return ElasticDemand(case, response, tables, incentive=paid, weight=setup.incentive_weight)


def _offered(setup: Setup) -> Array:
    """1 in the steps in which the incentive is paid."""
    periods = setup.case.series.texts("period")
    return np.isin(periods, setup.case[EmergencySettings].period).astype(float)


def _response_per_dollar(day: Setup) -> Array:
    """The relative change of each step's demand for an incentive of 1 per MWh."""
    case, settings, offered = day.case, day.case[EmergencySettings], _offered(day)
    price = case.series.numbers("price")
    if (price[offered > 0] <= 0).any():
        raise InputError(
            f"{case.series.origin}, field 'price': elasticity needs a price above 0 in each {settings.period} step."
        )
    elasticity = case[Elasticity].between(case.series.texts("period"))
    relative = offered / np.where(offered > 0, price, 1)
    scale = settings.participation * settings.elasticity_scale
    return scale * elasticity @ relative * case.timeline.step_hours


def _announce(day: Setup) -> float:
    """The day's incentive: as set, the one that reaches an emission cut, or the one that costs least."""
    settings, offered = day.case[EmergencySettings], _offered(day)
    if not offered.any():
        return 0.0
    if settings.incentive != "best":
        return settings.incentive
    per_dollar = _response_per_dollar(day)
    model = day.assemble(ElasticDemand(day.case, per_dollar))
    planner = Planner(model, Horizon.whole(model.timeline), day.case[SolverSettings])
    baseline = model.forecast[:, model.signal_index["demand"]].sum(axis=1)

    @cache
    def figures(incentive: float) -> dict[str, float]:
        # Demand is linear in the incentive, so it enters as the elasticity's factor and one program serves.
        series = model.forecast.copy()
        series[:, model.signal_index["elasticity"]] = incentive + settings.penalty
        return metered(planner, series, f"an incentive of {incentive:g}")[0]

    def objective(incentive: float) -> float:
        given_up = baseline * offered * np.clip(-per_dollar * (incentive + settings.penalty), 0, 1)
        payment = incentive * given_up.sum() * model.timeline.step_hours
        return float(figures(incentive)["objective"] + day.weights[day.incentive_weight] * payment)

    price = offered.sum() / (1 / day.case.series.numbers("price")[offered > 0]).sum()
    ladder = (price * np.geomspace(*RANGE, RUNGS)).tolist()
    if settings.emission_cut is None:
        return _cheapest(objective, ladder)
    target = (1 - settings.emission_cut) * figures(-settings.penalty)["emissions"]
    enough = _least_that_suffices(lambda incentive: figures(incentive)["emissions"] - target, ladder)
    if enough is None:
        raise InputError(
            f"emergency.emission_cut: no incentive up to {ladder[-1]:.4g}, ten times the price, cuts emissions by "
            f"{100 * settings.emission_cut:g}%. Ask for a smaller cut."
        )
    return enough


def _cheapest(cost: Callable[[float], float], ladder: list[float]) -> float:
    """Climbs from below, since very high incentives distort the load into something slow to dispatch."""
    from scipy import optimize

    rung = 0
    while rung + 1 < len(ladder) and cost(ladder[rung + 1]) < cost(ladder[rung]):
        rung += 1
    near = ladder[max(rung - 1, 0) : rung + 2]
    if len(near) == 3 and cost(near[2]) > cost(near[1]):
        found = optimize.minimize_scalar(cost, (near[0], near[1], near[2]), tol=PRECISION / near[1])
    else:
        found = optimize.minimize_scalar(cost, bounds=(near[0], near[-1]), options={"xatol": PRECISION})
    return min(ladder[rung], float(found.x), key=cost)


def _least_that_suffices(excess: Callable[[float], float], ladder: list[float]) -> float | None:
    """Past some incentive the load that moves to other hours raises emissions again, so take the first fit."""
    from scipy import optimize

    fits: list[float] = []

    def noted(incentive: float) -> float:
        if excess(incentive) <= 0:
            fits.append(incentive)
        return excess(incentive)

    if excess(0.0) <= 0:
        return 0.0
    for below, above in pairwise([0.0, *ladder]):
        if noted(above) <= 0:
            # The root that it returns may lie on the wrong side of the target.
            optimize.brentq(noted, below, above, xtol=PRECISION)
            return min(fits)
    return None
