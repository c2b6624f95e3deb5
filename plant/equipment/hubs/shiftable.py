"""Loads that may move within a daily window. Each opening of the window is one occurrence."""

from collections.abc import Mapping, Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Indices
from plant.case import Case
from plant.equipment.hubs.hubs import Hubs
from plant.equipment.hubs.loads import PowerShiftable, ShiftableLoad, TimeShiftable
from plant.errors import InputError
from plant.settings import PlantSettings
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step
from plant.timeline import Timeline

SLACK_MW = 5e-5  # what a solver's rounding may leave over


class Occurrences:
    """The steps of each occurrence of a load's window.

    The run is a cycle: the window that is still open at its end is the one open at its start. So every
    run serves each load once a day, and a one-day run is the day-ahead problem of Dzobo and Xia (2017).
    """

    def __init__(self, load: ShiftableLoad, timeline: Timeline) -> None:
        days, hour = len(timeline.days), timeline.hour
        opened = (timeline.day - (hour < load.opens)) % days
        self.label: Indices = np.where(load.inside[hour - 1] > 0, opened, -1)
        order = np.argsort((hour - load.opens) % 24, kind="stable")
        self.steps = [order[self.label[order] == k] for k in range(days)]  # from the window's opening

    def left(self, occurrence: int, step: int) -> Indices:
        """An occurrence's steps from this one on."""
        steps = self.steps[occurrence]
        return np.asarray(steps[steps >= step])

    def after(self, step: int) -> Indices:
        """The later steps of the occurrence that this step belongs to."""
        return self.left(self.label[step], step + 1)


def fill_in_order(least: Array, most: Array, total: float) -> Array:
    """Start every step at its least, then raise each in turn to its most until the total is met."""
    extra = np.minimum(np.cumsum(most - least), max(total - least.sum(), 0))
    extra[1:] -= extra[:-1].copy()
    return least + extra


def _switched_draw(wanted: float, owed: float, least: float, most: float, later: int) -> float:
    """Off or within limits, and leaving a rest that some whole number of the later steps can draw."""
    count = np.arange(later + 1)
    low, high = owed - count * most, owed - count * least
    running = np.clip(np.clip(wanted, low, high), least, most)
    draws = np.array([np.zeros(later + 1), running])
    miss = np.maximum(np.maximum(low - draws, draws - high), SLACK_MW)
    return float(draws.flat[np.lexsort((np.abs(draws - wanted).ravel(), miss.ravel()))[0]])


class PowerShifter:
    def __init__(self, load: PowerShiftable, timeline: Timeline) -> None:
        self.load, self.key = load, f"drawn.{load.name}"
        self.occurrences = Occurrences(load, timeline)
        self.p_min, self.p_max = load.p_min[timeline.hour - 1], load.p_max[timeline.hour - 1]
        self.hours = timeline.step_hours
        self.initial = np.zeros(len(timeline.days))  # MWh drawn in each occurrence
        self.baseline = np.zeros(len(timeline))
        for steps in self.occurrences.steps:
            self.baseline[steps] = self.schedules(steps, load.energy_mwh)[0]

    def schedules(self, steps: Indices, energy_mwh: float) -> list[Array]:
        """Draws that favour the earlier of the given steps: one for each number of steps it could run."""
        least, most, total = self.p_min[steps], self.p_max[steps], max(energy_mwh, 0) / self.hours
        if not self.load.can_switch_off:
            return [fill_in_order(least, most, total)]
        runs = [np.arange(len(steps)) < count for count in range(len(steps) + 1)]
        fits = [fill_in_order(least * on, most * on, total) for on in runs if least @ on <= total + SLACK_MW]
        return [draw for draw in fits if draw.sum() >= fits[-1].sum() - SLACK_MW]

    def draw(self, step: Step, wanted: float) -> tuple[float, float]:
        """The draw nearest the order that lets the load finish in time, and the energy owed after it."""
        now, drawn = step.index, step.state[self.key]
        later, occurrence = self.occurrences.after(now), self.occurrences.label[now]
        owed = (self.load.energy_mwh - drawn[occurrence]) / step.hours
        if self.load.can_switch_off:
            draw = _switched_draw(wanted, owed, self.p_min[now], self.p_max[now], len(later))
        else:
            draw = min(max(wanted, owed - self.p_max[later].sum()), owed - self.p_min[later].sum())
            draw = min(max(draw, self.p_min[now]), self.p_max[now])
        drawn[occurrence] += draw * step.hours
        return draw, max(owed - draw, 0) * step.hours


class TimeShifter:
    def __init__(self, load: TimeShiftable, timeline: Timeline) -> None:
        self.load, self.key = load, f"starts.{load.name}"
        self.occurrences = Occurrences(load, timeline)
        self.runs = load.runs[:, timeline.hour - 1]
        self.initial = np.ones((len(timeline.days), len(self.runs)))  # the starts still possible
        self.baseline = self.runs[0]

    def draw(self, step: Step, wanted: float) -> tuple[float, float]:
        """Only starts that agree with every draw so far stay possible, so a started load runs to its end."""
        now = step.index
        possible = step.state[self.key][self.occurrences.label[now]]
        run = self.runs[np.argmin(np.where(possible > 0, np.abs(self.runs[:, now] - wanted), np.inf))]
        possible *= self.runs[:, now] == run[now]
        return float(run[now]), float(run[self.occurrences.after(now)].sum() * step.hours)


class ShiftableDevice(Device):
    def __init__(self, case: Case) -> None:
        timeline, hubs = case.timeline, case[Hubs]
        if hubs.loads and (timeline.minute[0] or timeline.minute[-1] + timeline.step_minutes != 1440):
            raise InputError(
                f"{case.series.origin}: shiftable loads need whole days. Run from midnight to midnight."
            )
        if hubs.loads and 60 % timeline.step_minutes:
            raise InputError("Shiftable loads have hourly windows. Set case.step_minutes to a divisor of 60.")
        self.hubs, self._price = hubs, case[PlantSettings].shortage_price
        self.loads: list[PowerShifter | TimeShifter] = [
            *(PowerShifter(load, timeline) for load in hubs.loads if isinstance(load, PowerShiftable)),
            *(TimeShifter(load, timeline) for load in hubs.loads if isinstance(load, TimeShiftable)),
        ]
        self._names = tuple(shifter.load.name for shifter in self.loads)
        self.nodes = np.array([shifter.load.hub for shifter in self.loads], dtype=np.int64)
        self._columns = [f"price_hub{name}" for name in hubs.names]
        self.prices = np.array([case.series.numbers(case.series.first(c, "price")) for c in self._columns])

    def signals(self) -> Sequence[Signal]:
        channels = [Channel(column, ("price",)) for column in self._columns]
        return (Signal("hub_price", channels, self.prices, proportional=False),)

    def meters(self) -> Sequence[Meter]:
        chart = Chart("shiftable_loads", "Draw of each shiftable load", axis="Draw")
        return (
            Meter.power("load", "Shiftable load", members=self._names, chart=chart),
            Meter.power("hub_demand", "Demand", members=self.hubs.names),
            Meter.money("bill", "Customers' bill", 0, None, members=self.hubs.names),
            Meter("owed", label="Energy owed", unit="MWh"),
            Meter.power("missed", "Load missed", "missed_mwh", self._price),
        )

    def orders(self) -> Mapping[str, Order]:
        return {"load": Order(self._names, default=self._baseline, needs_plan=True)}

    def initial_state(self) -> State:
        return {shifter.key: shifter.initial for shifter in self.loads}

    def _baseline(self, step: Step) -> Array:
        return np.array([shifter.baseline[step.index] for shifter in self.loads])

    def apply(self, step: Step) -> None:
        wanted, draws = step.order("load"), np.zeros(len(self.loads))
        for index, shifter in enumerate(self.loads):
            if shifter.occurrences.label[step.index] >= 0:
                draws[index], owed = shifter.draw(step, wanted[index])
                if len(shifter.occurrences.after(step.index)):
                    step.add("owed", owed)
                elif owed > 100 * TOLERANCE:
                    step.add("missed", owed / step.hours)
        by_hub = step.series("demand") + np.bincount(self.nodes, draws, len(self.hubs.names))
        step.inject(-draws, self.nodes)
        step.add("load.*", draws)
        step.add("demand", draws.sum())
        step.add("baseline", self._baseline(step).sum())
        step.add("hub_demand.*", by_hub)
        step.add("bill.*", step.series("hub_price") * by_hub)
