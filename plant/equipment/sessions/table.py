"""The table of charging sessions, and the charging points that they share."""

import heapq
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plant.arrays import TOLERANCE, Array, Indices
from plant.case import Case
from plant.equipment.flexible import Draw, FlexibleLoads, check_size, power_of
from plant.equipment.kind import Kind, Tables, nodes_of
from plant.errors import some, warn
from plant.inputs import Column
from plant.inputs.series.moments import read_moments
from plant.settings import Section, TableKey
from plant.timeline import Timeline

_column = partial(Column, local=True)
# fmt: off
COLUMNS = (
    _column("name", rows="session, transaction"),
    _column("arrival", synonyms="arrival time, arrive, arrives, start, start time, plug in, plug in time",
            rarer="connection time, connect time, connected, plugged in"),
    _column("departure", synonyms="departure time, depart, departs, end, end time, plug out, plug out time",
            rarer="disconnect time, disconnection time, disconnected, unplugged"),
    _column("announced", rarer="announced at, booked, booked at, booking time"),
    _column("energy", "MWh", minimum=0, synonyms="energy needed, energy required, energy requested",
            rarer="required energy, requested energy, energy demand, energy delivered"),
    _column("power", "MW", above=0, synonyms="max power, p max, charging power, charge power, charger power"),
    _column("efficiency", "fraction", 1, above=0, maximum=1, synonyms="charging efficiency, charge efficiency"),
)
# fmt: on
PERIODS = 3  # the weeks, or days, from which sessions are forecast


@dataclass(frozen=True, eq=False)
class Sessions(FlexibleLoads):
    """Times are in steps from the run's start, with fractions."""

    origin: str
    labels: tuple[str, ...]
    arrival: Array
    departure: Array
    announced: Array
    energy_mwh: Array  # into the vehicle
    power_mw: Array  # at the grid
    efficiency: Array
    node: Indices

    def where(self, kept: NDArray[np.bool_]) -> Self:
        rows = np.flatnonzero(kept)
        arrays = {f.name: v[rows] for f in fields(self) if isinstance(v := getattr(self, f.name), np.ndarray)}
        return replace(self, labels=tuple(self.labels[row] for row in rows), **arrays)  # type: ignore[arg-type]

    def from_step(self, start: int) -> Self:
        arrival, departure, announced = (t - start for t in (self.arrival, self.departure, self.announced))
        return replace(self, arrival=arrival, departure=departure, announced=announced)

    def as_known(self) -> Self:
        return self.where(self.announced <= 0)

    def share(self, steps: int) -> Array:
        """Of each stay, the part that lies in the run."""
        first, last = np.clip([self.arrival, self.departure], 0, steps)
        return np.asarray((last - first) / (self.departure - self.arrival))

    def unannounced(self, now: int, steps: int, timeline: Timeline, nodes: int) -> Array:
        """The MW, by node and step, to expect of sessions that are not known yet, each charging evenly.

        They are those of the last weeks, or days, that would not have been announced by this time either.
        """
        known, day = self.announced <= now, timeline.steps_per_day
        seen = now - self.arrival.min(where=known, initial=now) // day * day
        period = 7 * day if seen >= 7 * day else day
        expected, count = np.zeros((nodes, steps)), min(max(int(seen // period), 1), PERIODS)
        past = np.flatnonzero(known & (self.arrival <= now) & (self.arrival > now - count * period))
        mw = (self.energy_mwh / self.efficiency / (self.departure - self.arrival))[past] / timeline.step_hours
        mw, edges = np.minimum(mw, self.power_mw[past]), now + np.arange(steps + 1)
        for shift in period * np.arange(1, count + steps // period + 2):
            late = self.announced[past] + shift > now
            there = np.diff(np.clip(edges, *(t[past, None] + shift for t in (self.arrival, self.departure))))
            np.add.at(expected, self.node[past], (late * mw / count)[:, None] * there)
        return expected

    def notes(self, timeline: Timeline) -> list[str]:
        share = self.share(len(timeline))
        if not share.any():
            warn(f"{self.origin} has no session within the run. Check its times, run.start_day and run.days.")
        most = self.power_mw * self.efficiency * (self.departure - self.arrival) * timeline.step_hours
        groups = {
            "lie outside the run, and are left out": share == 0,
            "lie partly outside the run, and are owed the share of their energy that it covers": share % 1
            > 0,
            "want more than their power can give in their stay": (share > 0)
            & (self.energy_mwh > most + TOLERANCE),
        }
        return [
            f"Of {len(share):,} sessions, {int(rows.sum()):,} {words}: {some(self.where(rows).labels, 5)}."
            for words, rows in groups.items()
            if rows.any()
        ]

    def uncontrolled(self, case: Case) -> Draw:
        hours = case.timeline.step_hours
        return lambda now: np.minimum(now.state["session_owed"] / hours, now.state["session_power"]).sum()


class Points:
    """Sessions that share no step share a point (interval partitioning), so the busiest step sets the size.

    Its arrays have an entry for each session in the run, and a last one, of no energy, for an empty point.
    """

    def __init__(self, case: Case) -> None:
        given, steps, self.hours = case[Sessions], len(case.timeline), case.timeline.step_hours
        share = given.share(steps)
        self.sessions = sessions = replace(given, energy_mwh=given.energy_mwh * share).where(share > 0)
        self.arrival = np.append(np.maximum(sessions.arrival, 0), -1)
        self.departure = np.append(np.minimum(sessions.departure, steps), -1)
        self.first, self.stop = (
            np.floor(self.arrival).astype(np.int64),
            np.ceil(self.departure).astype(np.int64),
        )
        self.known_from = np.append(np.ceil(np.maximum(sessions.announced, 0)), 0).astype(np.int64)
        self.wanted = np.append(sessions.energy_mwh / sessions.efficiency, 0)  # MWh at the grid
        self.power = np.append(sessions.power_mw, 0)
        self.point, nodes = self._partition(sessions.node)
        check_size(given.origin, len(nodes), "vehicles at once", steps)
        self.node = np.array(nodes or [0], np.int64)
        self.names = tuple(f"point{k + 1}" for k in range(len(self.node)))
        self.at = np.full((len(self.node), steps + 1), -1)  # the session at each point in each step
        for session, point in enumerate(self.point.tolist()):
            self.at[point, self.first[session] : self.stop[session]] = session

    def _partition(self, node: Indices) -> tuple[Indices, list[int]]:
        point, nodes = np.zeros(len(node), np.int64), list[int]()
        free_from: dict[int, list[tuple[int, int]]] = {}
        for session in np.argsort(self.arrival[:-1], kind="stable").tolist():
            heap = free_from.setdefault(int(node[session]), [])
            if heap and heap[0][0] <= self.first[session]:
                point[session] = heapq.heappop(heap)[1]
            else:
                point[session] = len(nodes)
                nodes.append(int(node[session]))
            heapq.heappush(heap, (int(self.stop[session]), int(point[session])))
        return point, nodes

    def leaving(self, session: Indices, stay: Array | float = 1.0) -> Array:
        """When a vehicle leaves that stays for this share of the time that it announced."""
        return np.asarray(self.departure[session] - (1 - stay) * (self.departure - self.arrival)[session])

    def most(self, session: Indices, start: Indices | int, stop: Array | float) -> Array:
        """The MWh that it can draw between two times."""
        steps = np.minimum(stop, self.departure[session]) - np.maximum(start, self.arrival[session])
        return np.asarray(self.power[session] * np.maximum(steps, 0) * self.hours)

    def table(self) -> pd.DataFrame:
        """Where each session is found in a policy's CSV."""
        columns = {"point": [self.names[k] for k in self.point], "first_step": self.first[:-1]}
        columns |= {"last_step": self.stop[:-1] - 1, "announced_mwh": self.sessions.energy_mwh}
        return pd.DataFrame({"session": self.sessions.labels, **columns})

    def outcomes(self, frame: pd.DataFrame) -> pd.DataFrame:
        """That table with the MWh that each vehicle wanted, got and lacked, from a policy's CSV."""
        drawn, owed = (
            frame[[f"{key}.{n}" for n in self.names]].to_numpy().T for key in ("charging", "session_owed")
        )
        first, efficiency = (self.point, self.first[:-1]), self.sessions.efficiency
        wanted = (owed[first] + drawn[first] * self.hours) * efficiency
        got = np.bincount(self.at[:, :-1].ravel() + 1, drawn.ravel())[1:] * self.hours * efficiency
        return self.table().assign(
            wanted_mwh=wanted, delivered_mwh=got, shortfall_mwh=np.maximum(wanted - got, 0)
        )


class SessionKeys(Section):
    sessions: TableKey = None


def _read(case: Case, tables: Tables) -> Case:
    table, timeline = tables["sessions"], case.timeline
    for name in ("arrival", "departure"):
        table.texts(name)  # both are required
    names = ("arrival", "departure", "announced")
    hours = read_moments(table, names, timeline.time, case.settings.timezone)
    arrival, departure, announced = np.round(np.array(hours) / timeline.step_hours, 9)
    for name, wrong, problem in (
        ("arrival", np.isnan(arrival), "the time is blank. Fill it in, or remove the row."),
        ("departure", np.isnan(departure), "the time is blank. Fill it in, or remove the row."),
        ("departure", departure <= arrival, "this is not after the arrival. Check its date."),
        (
            "announced",
            announced > arrival,
            "this is after the arrival. Enter an earlier time, or leave it blank.",
        ),
    ):
        if wrong.any():
            raise table.error(int(wrong.argmax()), name, problem)
    sessions = Sessions(
        table.origin,
        tuple(name or str(row) for row, name in enumerate(table.texts("name", ""), 1)),  # they may repeat
        arrival,
        departure,
        np.fmin(announced, arrival),
        table.numbers("energy"),
        power_of(table, "power", case),
        table.numbers("efficiency"),
        nodes_of(table, case),
    )
    return case.having(sessions=sessions)


KIND = Kind(SessionKeys, _read, {"sessions": None}, columns={"sessions": COLUMNS})
