"""The demand that no one controls."""

from collections.abc import Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import Array, total
from plant.case import Case
from plant.equipment.kind import Kind
from plant.errors import warn
from plant.inputs import Column
from plant.settings import Section
from plant.simulation.device import Device, Meter, Signal, Step
from plant.simulation.system import System

# fmt: off
DEMAND = Column("demand", "MW", family=True, shape="load", synonyms="load, total load, system load, "
                "total demand, system demand, load demand, power demand, consumption, pd")
PRICE = Column("price", "money/MWh", family=True,
               synonyms="lmp, energy price, electricity price, market price, spot price, day ahead price")
# fmt: on
KIND = Kind(Section, columns={"series": (DEMAND, PRICE, Column("load", "MW", family=True, shape="load"))})


def demand_shares(case: Case) -> tuple[list[str], Array]:
    """The columns that hold demand, and the nodes' shares of each."""
    if case.hubs is not None:
        return [f"demand_hub{name}" for name in case.nodes], np.eye(len(case.nodes))
    if case.network is not None:
        regions = case.network.regions or {"demand": case.network.load_share}
        return list(regions), np.column_stack(list(regions.values()))
    columns = list(case.demand_columns or ["demand"])
    return columns, np.ones((1, len(columns)))


def _has_no_demand(case: Case) -> bool:
    """As a battery that only trades has none."""
    given = (series.has(DEMAND.name) for series in (case.series, case.actual) if series is not None)
    return bool(case.grid) and demand_shares(case)[0] == [DEMAND.name] and not any(given)


def refuse_unfound_demand(case: Case) -> None:
    """Once all other series have been read, one that is left over may be the demand under another name."""
    for series in (case.series, case.actual) if _has_no_demand(case) else ():
        if series is not None and series.table is not None and series.table.has_unused:
            series.table.numbers(DEMAND.name)  # it raises, with the remedy


class DemandDevice(Device):
    """One series, or one for each hub, bus or area. Net demand may be negative, as behind rooftop PV."""

    def __init__(self, case: Case) -> None:
        series, (columns, self.shares) = case.series, demand_shares(case)
        if _has_no_demand(case):
            demand = np.zeros((1, len(case.timeline)))
        elif case.hubs is None:
            demand = np.array([series.numbers(column) for column in columns])
        else:
            demand = case.hubs.fixed_mw[:, case.timeline.hour - 1]
            for hub, column in enumerate(columns):
                demand[hub] += series.numbers(column) if series.has(column) else 0
        positive = [
            _stays_positive(case, column, values) for column, values in zip(columns, demand, strict=True)
        ]
        channels = [
            Channel(c, ("demand",), 0 if p else -np.inf) for c, p in zip(columns, positive, strict=True)
        ]
        scaling = list(demand.min(axis=1) >= 0)
        self._signals = [Signal("demand", channels, demand, proportional=scaling, net_load=1)]
        # A price that the model ignores is still there to be disturbed, so one scenario serves all models.
        self._signals += [case.signal("price", proportional=False)] if series.has("price") else []

    def signals(self) -> Sequence[Signal]:
        return self._signals

    def meters(self) -> Sequence[Meter]:
        demand = Meter.power("demand", "Demand", "demand_mwh", supply=-1, role="customers")
        return demand, Meter.power("baseline", "Baseline demand")

    def apply(self, step: Step) -> None:
        demand = step.series("demand")
        step.located -= self.shares.dot(demand)
        step.add("demand", mw := total(demand))
        step.add("baseline", mw)


def load_indices(system: System, readings: Array) -> dict[str, float]:
    """How demand response reshapes the load (Dehnavi, Abdi and Mohammadi 2016), in per cent."""
    before = system.rate(readings, "baseline")
    load = -np.sum(
        [sign * system.rate(readings, key) for key, sign in system.supplies["customers"].items()], 0
    )
    peak, old_peak = load.max(), before.max()
    swing, old_swing = peak - load.min(), old_peak - before.min()
    ratios = {
        "load_factor_pct": (load.mean(), peak),
        "peak_to_valley_pct": (swing, peak),
        "peak_compensation_pct": (old_peak - peak, old_peak),
        "peak_to_valley_deviation_pct": (old_swing - swing, old_swing),
    }
    return {name: float(100 * part / whole) if whole > 0 else 0.0 for name, (part, whole) in ratios.items()}


def _stays_positive(case: Case, column: str, forecast: Array) -> bool:
    given = [(case.series.origin, forecast)]
    if case.actual is not None and case.actual.has(column):
        given.append((case.actual.origin, case.actual.numbers(column)))
    for origin, values in given:
        negative, positive = np.unique(values[values < 0]), values[values > 0]
        if len(negative) == 1 and len(positive) and -negative[0] > np.median(positive) / 2:
            warn(
                f"{origin}: {column} is {values.min():g} MW at step {values.argmin()}, read as power fed in. "
                "Check its sign; if it marks a missing value, blank the cell and set `fill`."
            )
    return all(values.min() >= 0 for _, values in given)
