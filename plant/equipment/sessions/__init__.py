"""Vehicles that are plugged in for a time, and are owed an amount of energy by its end."""

from collections.abc import Mapping, Sequence

import numpy as np

from disturbances.realisation import Channel
from plant.arrays import TOLERANCE, Array, Indices
from plant.case import Case
from plant.equipment.flexible import shortfall_meter
from plant.equipment.sessions.table import KIND, Points, Sessions
from plant.simulation.device import Chart, Device, Meter, Order, Signal, State, Step

__all__ = ["KIND", "Points", "Sessions", "SessionsDevice"]

FACTORS = {"session_energy": np.inf, "session_stay": 1.0}  # each with its most
FORGETTING = 0.01  # at each departure, of how early vehicles have been seen to leave


class SessionsDevice(Device):
    """The state tells of the vehicles in the coming step, once they have been announced."""

    def __init__(self, case: Case) -> None:
        self.points = Points(case.finer).coarser(case.timeline) if case.finer else Points(case)
        self._steps = len(case.timeline)
        self.shortfall = shortfall_meter(case, "session_shortfall", "Charging missed")

    def signals(self) -> Sequence[Signal]:
        """A session takes the factors of its point in the step in which it arrives."""
        return [
            Signal.factors(
                key,
                [Channel(f"{key}.{n}", (key,), 0, most) for n in self.points.names],
                self._steps,
                "hidden",
            )
            for key, most in FACTORS.items()
        ]

    def meters(self) -> Sequence[Meter]:
        names, chart = self.points.names, Chart("charging", "Vehicle charging at each point")
        return (
            Meter.power(
                "charging", "Vehicle charging", "charging_mwh", members=names, supply=-1, chart=chart
            ),
            Meter("session_owed", members=names, label="Energy still owed", unit="MWh"),
            self.shortfall,
        )

    def orders(self) -> Mapping[str, Order]:
        points = self.points
        most = points.power[points.at].max(axis=1)
        return {
            "charging": Order(points.names, 0, most, default=most),
            "charging_forgone": Order(points.names, default=0, role="report"),
        }

    def initial_state(self) -> State:
        return self._told(0, np.zeros(len(self.points.names))) | {"shortest_stay": np.ones(1)}

    def _told(self, index: int, owed: Array) -> State:
        points = self.points
        session = points.at[:, index]
        session = np.where(points.known_from[session] <= index, session, -1)
        owed = np.where(points.first[session] == index, points.wanted[session], owed)
        return {
            "session_owed": owed,
            "session_power": points.most(session, index, index + 1) / points.hours * (owed > 0),
            "session_hours": (points.departure[session] - index) * points.hours * (owed > 0),
        }

    def _present(self, step: Step) -> tuple[Indices, Array, Array]:
        """Each point's session, what that is really owed, and when it really leaves."""
        points, stays = self.points, step.series_so_far("session_stay")
        session = points.at[:, step.index]
        since = np.minimum(step.index - points.first[session], len(stays) - 1)  # a rehearsal may begin later
        wanted = points.wanted[session] * step.series("session_energy")
        owed = np.where(points.first[session] == step.index, wanted, step.state["session_owed"])
        return session, owed, points.leaving(session, stays[-1 - since, np.arange(len(session))])

    def apply(self, step: Step) -> None:
        """Whatever its order, a charger gives what it could not give later, unless a plan has forgone that."""
        points, (session, owed, leaves) = self.points, self._present(step)
        urgent = owed - points.most(session, step.index + 1, np.inf) - step.order("charging_forgone")
        most = np.minimum(owed, points.most(session, step.index, np.minimum(leaves, step.index + 1)))
        power = np.minimum(np.maximum(step.order("charging"), urgent / step.hours), most / step.hours)
        step.draw("charging.*", power, points.node)

    def settle(self, step: Step) -> None:
        session, owed, leaves = self._present(step)
        owed = owed - step.rates("charging.*") * step.hours
        owed, gone = np.where(owed > TOLERANCE / 1000, owed, 0), leaves <= step.index + 1
        step.add("session_owed.*", owed)
        step.add(self.shortfall.name, owed @ gone / step.hours)
        step.state.update(self._told(step.index + 1, owed * ~gone))
        if (left := gone & (session >= 0) & (leaves >= step.index)).any():
            arrival, due = self.points.arrival[session[left]], self.points.departure[session[left]]
            remembered = 1 - (1 - step.state["shortest_stay"]) * (1 - FORGETTING) ** left.sum()
            step.state["shortest_stay"] = np.minimum(
                remembered, ((leaves[left] - arrival) / (due - arrival)).min()
            )
