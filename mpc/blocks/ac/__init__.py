"""What a DC plan allows for an AC plant: its losses, and the reactive power on its lines."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from mpc.blocks.ac.operating_points import FOR_SCHEDULES, Losses, OperatingPoints, Study, members, points_of
from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.ac.flow import AcDevice, shares_within
from plant.equipment.commitment.settings import is_committed
from plant.equipment.penalties import cost_ceiling
from plant.simulation.device import Device

MOST_REACTIVE = 0.9  # of a rating. Nearer to it, less active power would barely lower the loading


class AcLosses(AcDevice, Block):
    """Each step's losses are expanded about an operating point, with DC flows F0, losses L0 and loss factors f:

        loss = L0 + (f[from] - f[to])' (F - F0) + L0 (demand / its demand - 1)^2
        cost += its price * sum of resistance (F - F0)^2 / base

    The cost is the losses' curvature. Without it, the dispatch would swing from step to step.
    A plan without loss factors draws L0 (demand / its demand)^2.
    """

    foresight_bounds = False
    study: Study  # given once the model is whole

    def points(self, window: Window, now: Situation) -> OperatingPoints:
        demand, lines = (now.series[:, window.model.signal_index[key]] for key in ("demand", "branch"))
        found = points_of(window, now, self.study)
        return OperatingPoints(self.network, self.data, found, demand.sum(axis=1), lines.T)

    def build(self, window: Window) -> None:
        model, sloped = window.model, _has_loss_factors(window)
        dearest = cost_ceiling(model.case) / model.money_weight if sloped else -np.inf

        @lru_cache(1)
        def terms(now: Situation) -> tuple[Losses, Array]:
            points = self.points(window, now)
            losses = points.losses(dearest)
            return losses, np.broadcast_to(points.found["dc_branch_mw"], losses.slope.shape)

        buses = len(self.network.buses)
        loss = window.parameter("network_loss", buses, window.steps, lambda now: terms(now)[0].at_bus)
        window.located -= loss
        window.add("loss", loss)
        if sloped:
            island = self.network.topology().island
            share = window.parameter("loss_share", buses, window.steps, lambda now: terms(now)[0].share)
            more = window.variable("more_loss", island.max() + 1, -np.inf)
            drawing = members(island) * (shares_within(island, self.network.load_share.clip(0)) > 0)
            window.located -= share * (constant(drawing.T) @ more)
            window.add("loss", more)
            window.with_flows.append(partial(self._expand, window, terms, more))

    def _expand(
        self, window: Window, terms: Callable[[Situation], tuple[Losses, Array]], more: Expr, flows: Expr
    ) -> None:
        network, data = self.network, self.data
        weight = window.model.money_weight * data.resistance_pu.clip(0)[:, None] / data.base_mva
        fills: dict[str, Callable[[Situation], Array]] = {
            "loss_slope": lambda now: terms(now)[0].slope,
            "loss_curvature": lambda now: terms(now)[0].price * weight,
            "flow_at_point": lambda now: terms(now)[1],
        }
        slope, curvature, before = (
            window.parameter(key, flows.size1(), window.steps, fill) for key, fill in fills.items()
        )
        home, change = constant(members(network.topology().island, network.from_bus)), flows - before
        window.constrain("more_loss", more - home @ (slope * change), 0, 0)
        # A search for quick starts proposes them without it, which keeps its master problem linear.
        curvature *= 1 - window.p.matrices.get("lifted", 0)
        window.guide(window.hours * ca.dot(curvature, change**2))


def _has_loss_factors(window: Window) -> bool:
    """A search for a schedule cannot hold their curvature, and no point fits typical days or another objective."""
    return not (_chooses_schedule(window) or window.horizon.coarse or window.model.aim)


def _chooses_schedule(window: Window) -> bool:
    return is_committed(window.model.case) and not window.horizon.followed


def limit_offsets(window: Window, limited: list[int]) -> list[Expr]:
    """What to add to the least and the most DC flow of these branches, so that they keep to their ratings in MVA.

    At each end, the operating point has a reactive flow Q, and an active flow that exceeds the DC flow by d:

        |flow + d| <= sqrt(rating^2 - Q^2)

    Q grows with a rising demand. d comes of losses, so where it takes up room, it grows with the square. It also
    gains half of what the branch itself loses more as its flow rises.
    """
    block = losses_of(window.model.devices)
    half_loss = block.data.resistance_pu[limited, None].clip(0) / (2 * block.data.base_mva)
    keys = "branch_mw", FOR_SCHEDULES if _chooses_schedule(window) else "branch_mvar"
    points_at = lru_cache(1)(partial(block.points, window))

    def offsets(sign: int, limit: Array, now: Situation) -> Array:
        found = (points := points_at(now)).found
        # Ends by branches by steps.
        active, reactive = (np.stack(np.split(found[k], 2))[:, limited] for k in keys)
        rating = np.where(np.isfinite(limit), sign * limit, 0).clip(0)[:, None] * points.availability[limited]
        growth = points.growth.clip(1)
        room = np.sqrt(rating**2 - np.minimum(np.abs(reactive) * growth, MOST_REACTIVE * rating) ** 2)
        excess = sign * (active - found["dc_branch_mw"][limited])
        excess = np.maximum(excess, excess * growth**2)
        # The root of x + half_loss (x^2 - active^2) = room.
        reach = room + half_loss * active**2
        room = np.minimum(room, 2 * reach / (1 + np.sqrt(1 + 4 * half_loss * reach)))
        offset = np.minimum((rating - room + excess).max(axis=0), rating)
        return np.asarray(-sign * offset * found["network_measured"])

    return [
        window.parameter(
            f"limit_offset.{sign}", len(limited), window.steps, partial(offsets, sign, limit[limited])
        )
        for sign, limit in zip((-1, 1), block.network.limits, strict=True)
    ]


def losses_of(among: Sequence[Device]) -> AcLosses:
    return next(block for block in among if isinstance(block, AcLosses))


def blocks(context: Context) -> list[Block]:
    return [AcLosses(context.case)] if context.case.ac else []
