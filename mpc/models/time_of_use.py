"""Time-of-use tariffs, set in rounds between the utility and its customers (Nwulu and Xia 2015)."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from mpc.blocks.elasticity import ElasticDemand, TariffDesign
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner, SolverError
from mpc.models.day_ahead import each_day, metered
from mpc.models.setup import Setup
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array, Indices
from plant.equipment.elasticity import Elasticity
from plant.errors import InputError
from plant.inputs.series.resample import interpolated
from plant.series import Series
from plant.settings import Section, Share

MAX_ROUNDS = 8
NIGHT_HOURS = (1, 2, 23, 24)


class TariffSettings(Section):
    price_band: float = Field(default=0.5, ge=0, lt=1)
    inflexible_share: Share = 0.65
    flexible_share: Share = 0.30
    night_share: Share = 0.05


class NoScheduleError(InputError):
    """The customers' loads do not fit under the utility's forecast."""


@dataclass(frozen=True, eq=False)
class Tariff:
    """One day's outcome."""

    price: Array
    response: Array
    rounds: pd.DataFrame
    history: pd.DataFrame


def tariffs(setup: Setup) -> ElasticDemand:
    case, shares = setup.case, setup.case[TariffSettings]
    periods = case[Elasticity].periods
    if abs(shares.inflexible_share + shares.flexible_share + shares.night_share - 1) > 1e-6:
        raise InputError("tariff.inflexible_share, flexible_share and night_share must sum to 1. Adjust one.")
    if 60 % case.timeline.step_minutes:
        raise InputError("Time-of-use tariffs are hourly. Set case.step_minutes to a divisor of 60.")
    period = np.array([periods.index(name) for name in case.series.texts("period")], dtype=float)
    negotiate = _negotiate_hourly if case.settings.interpolate else _negotiate
    days = each_day(setup, negotiate, [_base_price(case.series), period])
    tables = {
        f"tariff_{name}": pd.concat(
            [getattr(day, name) for day in days], keys=range(len(days)), names=["day"]
        )
        .reset_index(level="day")
        .reset_index(drop=True)
        for name in ("rounds", "history")
    }
    response, price = (np.concatenate([getattr(day, name) for day in days]) for name in ("response", "price"))
    return ElasticDemand(case, response, tables, tariff=price)


def _base_price(series: Series) -> Array:
    """Per MWh."""
    return _positive(series.numbers("price"), series, "price")


def _positive(values: Array, series: Series, field: str) -> Array:
    if (values <= 0).any():
        raise InputError(
            f"{series.origin}, step {series.rows[values.argmin()]}, field '{field}': "
            "elasticities relate shares of price and of demand. Enter more than 0."
        )
    return values


def _elasticities(day: Setup, hours: Indices, periods: list[str]) -> Array:
    """The three classes' matrices, by their shares. Each class shifts load only so far, or only to the night."""
    shares, table = day.case[TariffSettings], day.case[Elasticity].between(periods)
    apart = np.abs(hours[:, None] - hours)
    reach = shares.inflexible_share * (apart <= 1) + shares.flexible_share * (apart <= 4)
    reach += shares.night_share * np.isin(hours, NIGHT_HOURS)[:, None]
    names = np.array(periods)
    return np.asarray(np.where(apart == 0, table, table * reach * (names[:, None] != names)), dtype=float)


def _negotiate_hourly(day: Setup) -> Tariff:
    """The tariff of the hours' means, with the customers' hourly load interpolated as the series are."""
    case, common, line = day.case, day.assemble(), day.case.timeline
    begins = (line.minute % 60 == 0) | (np.arange(len(line)) == 0)
    first, hour = np.flatnonzero(begins), np.cumsum(begins) - 1
    means = np.add.reduceat(common.forecast, first) / np.bincount(hour)[:, None]
    rows, derived = case.series.rows[first], dict(case.series.derived)
    for channel, values in zip(common.channels, means.T, strict=True):
        derived[channel.name] = np.zeros(rows.max() + 1)
        derived[channel.name][rows] = values
    time = None if line.time is None else line.time[first]
    hours = replace(line, step_minutes=60, day=line.day[first], minute=line.minute[first], time=time)
    hourly = replace(case, timeline=hours, series=replace(case.series, rows=rows, derived=derived))
    tariff = _negotiate(replace(day, case=hourly))
    demand = common.signal_index["demand"]
    load = (means[:, demand].sum(axis=1) * (1 + tariff.response))[hour]
    baseline = _positive(common.forecast[:, demand].sum(axis=1), case.series, "demand")
    response = interpolated(load, hour, cyclic=len(first) == 24) / baseline - 1
    return replace(tariff, price=tariff.price[hour], response=response)


def _negotiate(day: Setup) -> Tariff:
    """The utility sets prices, the customers schedule, and the utility revises its elasticities, until the
    customers' load repeats. Without a table of customers' loads, the utility's forecast stands."""
    case = day.case
    hours, first, hour = np.unique(case.timeline.hour, return_index=True, return_inverse=True)
    periods, base_price = case.series.texts("period"), _base_price(case.series)
    matrix = _elasticities(day, hours, [periods[step] for step in first])
    common = day.assemble()
    baseline = common.forecast[:, common.signal_index["demand"]].sum(axis=1)
    hourly = np.bincount(hour, baseline) / np.bincount(hour)
    _positive(hourly[hour], case.series, "demand")

    # Revenue is bilinear in the prices, which only IPOPT handles.
    solver = case[SolverSettings].model_copy(update={"method": "ipopt"})
    labels = {"hour": hours, "period": np.array(periods)[first]}
    rounds, history = [], []
    load: Array | None = None
    for number in range(1, MAX_ROUNDS + 1):
        model = day.assemble(TariffDesign(base_price, hour, matrix, day.case[TariffSettings].price_band))
        planner = Planner(model, Horizon.whole(case.timeline), solver)
        figures, answer = metered(planner, model.forecast, "the utility's tariff")
        # Prices at the band's edge tie. Unrounded, the solver's noise would pick the customers' schedule.
        change = answer.x[planner.program.nlp.variables["price_change"][:, 0]].round(6)
        price, expected = base_price[first] * (1 + change), matrix @ change
        forecast = hourly * (1 + expected)
        previous, cap = load, forecast if load is None else load
        load = _schedule(day, hours, price, cap) if case.customer_loads else forecast
        observed = load / (hourly * load.sum() / hourly.sum()) - 1
        gain = float(np.clip(observed @ expected / (expected @ expected), 0.5, 2)) if expected.any() else 1.0
        totals = {key: figures[key] for key in ("fuel_cost", "emissions", "loss_mwh")}
        peaks = {"forecast_peak_mw": forecast.max(), "load_peak_mw": load.max()}
        rounds.append({"round": number, **totals, **peaks, "bill": price @ load, "gain": gain})
        prices = {"price": price, "price_change": change}
        loads = {"baseline": hourly, "forecast": forecast, "load": load}
        history.append(pd.DataFrame({"round": number, **labels, **prices, **loads}))
        if not case.customer_loads or (previous is not None and np.allclose(load, previous)):
            break
        matrix = gain * matrix
    assert load is not None
    response = load / hourly - 1
    return Tariff(base_price * (1 + change[hour]), response[hour], pd.DataFrame(rounds), pd.concat(history))


def _schedule(day: Setup, hours: Indices, price: Array, cap: Array) -> Array:
    """The customers' cheapest hourly load under the cap."""
    from mpc.solvers.integer.milp import Milp

    loads = day.case.customer_loads
    power = np.array([load.power_mw for load in loads])
    allowed = np.array([np.isin(hours, list(load.hours)) for load in loads])
    # A day that lacks some hours, as at a clock change, cannot hold every run hour.
    run_hours = np.minimum([load.run_hours for load in loads], allowed.sum(axis=1))
    milp = Milp()
    milp.add_columns(np.outer(power, price).ravel(), 0, allowed.ravel(), integer=True)
    milp.add_rows(np.kron(np.eye(len(loads)), np.ones(len(hours))), run_hours, run_hours)
    milp.add_rows(np.kron(power, np.eye(len(hours))), -np.inf, cap + 1e-6)
    deadline = time.monotonic() + day.case[SolverSettings].time_limit
    if (answer := milp.solve(1e-4, deadline)) is None:
        if time.monotonic() >= deadline:
            raise SolverError(
                "No schedule of case.customer_loads was found in time. Raise solver.time_limit."
            )
        always_on = power @ (allowed * (run_hours == allowed.sum(axis=1))[:, None])
        worst = int(np.argmax(always_on - cap))
        reason = f"in hour {hours[worst]} they must draw {always_on[worst]:,.0f} MW and the cap is {cap[worst]:,.0f} MW"
        if always_on[worst] <= cap[worst]:
            reason = f"they need {power @ run_hours:,.0f} MWh and the caps sum to {cap.sum():,.0f} MWh"
        remedy = "Raise the demand series, change tariff.price_band, or lighten the loads."
        if len(hours) < 23:  # a day on which the clocks change has 23
            remedy = (
                f"The run has only {len(hours)} hours of this day, and the loads' run_hours are for a whole one. "
                "Give whole days, or remove case.customer_loads."
            )
        raise NoScheduleError(
            f"No schedule of case.customer_loads fits under the utility's forecast, which caps it: {reason}. {remedy}"
        )
    return np.asarray(power @ answer.x.round().reshape(allowed.shape), dtype=float)
