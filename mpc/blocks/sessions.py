"""Charging sessions, of which a controller knows only those that have been announced."""

from functools import cached_property, partial

import casadi as ca
import numpy as np
import pandas as pd

from mpc.blocks.flexible import CAN_WAIT, carried_on_by, charge_shortfall, last_step, parameters
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.handover import EDGE, STOCKS
from mpc.program.window import Situation, Window
from plant.arrays import Array, Indices
from plant.equipment.sessions import SessionsDevice
from plant.equipment.sessions.table import Sessions

LONG_STAY = 24.0  # hours; a plan to the end of tomorrow may not see the end of a longer one


class Charging(SessionsDevice, Block):
    """For each charging point, with a step of h hours:

        owed[t] = owed[t-1] + what an arrival wants - h (charging + shortfall),  and 0 once the vehicle leaves
        0 <= charging <= power x the share of the step for which it is plugged in

    A window that ends during a stay gives its share of what is owed, by time. Sessions that are yet to be
    announced are forecast from past ones, as a load.
    """

    def news(self) -> Indices:
        return self.points.known_from

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"charging_points": self.points.table()}

    @cached_property
    def _stays_for_days(self) -> bool:
        return bool((self.points.departure - self.points.arrival).max() * self.points.hours > LONG_STAY)

    def build(self, window: Window) -> None:
        count, node, hours = len(self.points.names), self.points.node, window.hours
        stays, new, most, is_due, undue, later, allowed = parameters(
            window, "sessions", count, 7, partial(self._expected, window)
        )
        power = window.variable("charging", count, 0, most, nodes=node)
        owed = window.variable("session_owed", count, 0, ca.if_else(is_due, undue, np.inf), nodes=node)
        short = window.variable(
            "session_shortfall", count, 0, ca.if_else(is_due * (stays + new), np.inf, 0), nodes=node
        )
        before = stays * window.previous(owed, window.state("session_owed"))
        window.constrain("session_owed", owed - before + hours * (power + short), new, new)
        window.needs.degenerate |= any(name.startswith("session_stay") for name in window.model.uncertain)
        if self._stays_for_days:
            window.needs.stocks["session_owed"] = LONG_STAY
        price = charge_shortfall(window, self.shortfall, short)
        if window.horizon.moving:
            behind = window.variable("session_behind", count, per=window.whole, nodes=node)
            at_end = partial(last_step, window)
            window.constrain("session_end", at_end(owed) - behind, upper=at_end(allowed), per=window.whole)
            window.guide(CAN_WAIT * price * ca.sum1(behind))
        window.inject(-power, node)
        if window.horizon.moving and self.points.known_from.any():
            nodes = len(window.model.case.nodes)
            coming = window.parameter("sessions_to_come", nodes, window.steps, partial(self._to_come, window))
            window.inject(-coming[sorted(set(node.tolist())), :], np.unique(node))
        window.add("charging.*", power)
        window.put_off(-2 * power)  # sooner outweighs putting off imports, since a vehicle may leave early
        window.move("charging", power)
        window.move("charging_forgone", ca.fmax(owed + hours * short - later, 0))

    @staticmethod
    def _to_come(window: Window, now: Situation) -> Array:
        case, steps = window.model.case, 0 if now.foresight else len(now.series)
        return case[Sessions].unannounced(now.start, steps, case.timeline, len(case.nodes))

    def _expected(self, window: Window, now: Situation) -> list[Array]:
        points, steps = self.points, np.arange(now.start, now.stop, dtype=np.int64)
        session = points.at[:, now.start : now.stop]
        shortest = 1.0
        if window.horizon.moving and not now.foresight:
            shortest = float(now.state["shortest_stay"][0])
            session = np.where(points.known_from[session] <= now.start, session, -1)
        first = points.first[session]
        energy, stay = (
            np.take_along_axis(
                now.series[:, window.model.signal_index[key]].T, np.maximum(first - now.start, 0), 1
            )
            for key in ("session_energy", "session_stay")
        )
        leaving = points.leaving(session, stay)
        wanted = np.where(
            first < now.start, now.state["session_owed"][:, None], points.wanted[session] * energy
        )
        later = points.most(session, steps + 1, leaving)
        share = np.minimum(wanted / np.maximum(points.most(session, now.start, leaving), 1e-12), 1)
        # Where vehicles have left early, each is to be full by then, or as soon after as it can be.
        at_once = wanted - points.most(session, now.start, (steps + 1).astype(float))
        undue = np.maximum(points.most(session, steps + 1, points.leaving(session, shortest)), at_once)
        plan = carried_on_by(window, now, STOCKS if self._stays_for_days else EDGE)
        is_planned = points.known_from[session] <= (plan.start if plan else -1)
        return [
            (session >= 0) & (first < steps),
            wanted * (first == steps),
            points.most(session, steps, np.minimum(leaving, steps + 1)) / points.hours,
            ((leaving <= steps + 1) | (shortest < 1)).astype(float),
            np.minimum(undue, later),
            points.most(session, steps + 1, np.inf),
            later * np.where(is_planned, 1, share),
        ]


def blocks(context: Context) -> list[Block]:
    return [Charging(context.case)] if context.case.sessions else []
