"""DC flows and line limits in bus-angle form, which keeps the program sparse."""

from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.ac import limit_offsets
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant, stretch
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.network import SHADOW_PRICE, Network, NetworkDevice


class DcNetwork(NetworkDevice, Block):
    """For each branch, with availability a:

        flow = (angle[from] - angle[to]) / reactance + shift,  or 0 where a = 0
        -a reverse limit - overload <= flow <= a limit + overload

    The first bus of each island has an angle of 0.
    """

    def build(self, window: Window) -> None:
        low, high = self.network.limits
        if not (limited := np.flatnonzero(np.isfinite(low) | np.isfinite(high)).tolist()):
            return
        forward, backward = (window.variable(f"overload_{way}", len(limited)) for way in ("forward", "back"))
        limits = [low[limited], high[limited]]
        if _may_trip(window):
            share = window.series("branch")[limited, :]
            limits = [
                ca.if_else(share > 0, share * stretch(limit, *share.shape), sign * np.inf)
                for limit, sign in zip(limits, (-1, 1), strict=True)
            ]
        if window.horizon.measures_network:
            offsets = limit_offsets(window, self.network, limited)
            limits = [stretch(a, *forward.shape) + b for a, b in zip(limits, offsets, strict=True)]
        carried = branch_flows(window, self.network)[limited, :] - forward + backward
        multiplier = window.constrain("line_limit", carried, *limits)
        if self.settled:  # positive where the limit holds back the flow from `from_bus` to `to_bus`
            placed = constant(np.arange(len(low))[:, None] == limited) @ multiplier
            window.move(SHADOW_PRICE, placed / window.model.money_weight)
        window.deliver = partial(self._deliver, window, limited, carried, limits)
        window.add("overload", forward + backward)
        window.move("overload", ca.sum1(forward + backward))

    def _deliver(
        self,
        window: Window,
        limited: list[int],
        carried: Expr,
        limits: list[Expr],
        name: str,
        more: Expr,
        steps: slice,
        wanted: Expr,
    ) -> None:
        """Flows are linear, so those of `more` have angles of their own, and add to the plan's."""
        network, free = self.network, _free_buses(self.network)
        turns = stretch(wanted, len(free), more.size2())
        if _may_trip(window):
            turns *= 1 - window.p.matrices["reference_bus"][:, steps]
        angle = window.variable_where(f"{name}_angle", turns, -np.inf, np.inf)
        flow = ca.DM(network.susceptance) * (_incidence(network)[:, free] @ angle)
        if _may_trip(window):
            flow *= window.series("branch")[:, steps] > 0
        window.constrain_where(f"{name}_balance", wanted, more - _incidence(network).T @ flow, 0, 0)
        low, high = (stretch(limit, *carried.shape)[:, steps] for limit in limits)
        window.constrain_where(f"{name}_lines", wanted, carried[:, steps] + flow[limited, :], low, high)


def outflow(window: Window, network: Network) -> Expr:
    """What leaves each bus by its branches. The balance calls this first, which makes the angles."""
    free = _free_buses(network)
    swing: Expr = np.inf
    if _may_trip(window):
        branches = window.model.signal_index["branch"]

        def references(now: Situation) -> Array:
            anchored = np.zeros((len(network.buses), len(now.series)))
            for step, availability in enumerate(now.series[:, branches]):
                anchored[network.topology(availability).references, step] = 1
            return anchored[free]

        swing = ca.if_else(window.parameter("reference_bus", len(free), window.steps, references), 0, np.inf)
    window.variable("angle", len(free), -swing, swing)
    flows = branch_flows(window, network)
    for use in window.with_flows:
        use(flows)
    return _incidence(network).T @ flows


def branch_flows(window: Window, network: Network) -> Expr:
    across = _incidence(network)[:, _free_buses(network)] @ window.x.matrices["angle"]
    flow = ca.DM(network.susceptance) * across + ca.DM(network.shift_mw)
    return flow * (window.series("branch") > 0) if _may_trip(window) else flow


def _free_buses(network: Network) -> list[int]:
    return sorted(set(range(len(network.buses))) - set(network.topology().references.tolist()))


def _incidence(network: Network) -> Expr:
    matrix = network.incidence.tocsc()
    return ca.DM(
        ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), matrix.data.tolist()
    )


def _may_trip(window: Window) -> bool:
    model = window.model
    return any(channel.name in model.uncertain for channel in model.channels[model.signal_index["branch"]])


def blocks(context: Context) -> list[Block]:
    return [DcNetwork(context.case)] if context.case.network else []
