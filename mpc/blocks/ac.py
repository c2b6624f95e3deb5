"""What a DC plan allows for an AC plant: its losses, and the reactive power on its lines."""

from dataclasses import dataclass
from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.ac.data import AcData
from plant.equipment.ac.flow import AcDevice, shares_within
from plant.equipment.network import Network
from plant.equipment.penalties import cost_ceiling

MOST_GROWTH = 2.0  # of demand, up to which losses are taken to follow its square
MOST_REACTIVE = 0.9  # of a rating. Nearer to it, less active power would barely lower the loading


@dataclass(frozen=True, eq=False)
class LossForecast:
    """What a study of the forecast found, in each of its steps."""

    step_minutes: int
    demand: Array
    loss: Array  # islands by steps


class AcLosses(AcDevice, Block):
    """A plan that measures nothing draws the forecast losses, scaled by the square of the demand that it expects.

    One that measures expands them about the last step's DC flows F0, losses L0 and loss factors f:

        loss = L0 + (f[from] - f[to])' (F - F0) + L0 (demand / last demand - 1)^2
        cost += last price * sum of resistance (F - F0)^2 / base

    The cost is the losses' curvature. Without it, the dispatch would swing from step to step.
    """

    foresight_bounds = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.forecast: LossForecast | None = None  # None while it is being made
        self.island = self.network.topology().island
        self._spread = shares_within(self.island, self.network.load_share.clip(0))
        self._minutes, self._ceiling = case.timeline.step_minutes, cost_ceiling(case)

    def build(self, window: Window) -> None:
        signals, measures = window.model.signal_index, window.horizon.measures_network

        def drawn(now: Situation) -> Array:
            demand, state = now.series[:, signals["demand"]].sum(axis=1), now.state
            if not (measures and state["network_measured"][0]):
                return self._expected(now.start, demand)
            growth = _growth(demand, state["measured_demand"])
            whole = self._is_whole(now.series[0, signals["branch"]])[self.island]
            return np.asarray(state["loss_at_bus"][:, None] * (1 + whole[:, None] * (growth - 1) ** 2))

        window.located -= (loss := window.parameter("network_loss", len(self.island), window.steps, drawn))
        window.add("loss", loss)
        if measures:
            more = window.variable("more_loss", self.island.max() + 1, -np.inf)
            window.located -= constant((self._spread * self._members(self.island)).T) @ more
            window.add("loss", more)
            window.with_flows.append(partial(self._expand, window, more))

    def _expand(self, window: Window, more: Expr, flows: Expr) -> None:
        network, data, lines = self.network, self.data, window.model.signal_index["branch"]
        home = self.island[network.from_bus]

        def weights(now: Situation) -> Array:
            """An island that has split would have one part's losses drawn in another, so its loss is held."""
            state = now.state
            valid = state["network_measured"] * self._is_whole(now.series[0, lines])[home]
            price = np.clip(state["measured_price"] * window.model.money_weight, 0, self._ceiling)
            curvature = price * data.resistance_pu.clip(0) / data.base_mva
            slope = state["loss_factor"][network.from_bus] - state["loss_factor"][network.to_bus]
            return np.column_stack([slope * valid, curvature * valid])

        slope, curvature = ca.horzsplit(window.parameter("loss_terms", len(home), 2, weights))
        change = flows - window.state("dc_branch_mw")
        window.constrain("more_loss", more - constant(self._members(home)) @ (slope * change), 0, 0)
        # A search for quick starts proposes them without it, which keeps its master problem linear.
        curvature *= 1 - window.p.matrices.get("lifted", 0)
        window.guide(window.hours * ca.dot(curvature.T @ change**2, window.active))

    def _members(self, island: Indices) -> Array:
        """Islands by these buses or branches."""
        return np.asarray(np.arange(self.island.max() + 1)[:, None] == island, float)

    def _expected(self, start: int, demand: Array) -> Array:
        if (forecast := self.forecast) is None:
            return np.zeros((0, 0))
        steps = (start + np.arange(len(demand))) * self._minutes // forecast.step_minutes
        steps = np.minimum(steps, len(forecast.demand) - 1)
        loss = forecast.loss[:, steps] * _growth(demand, forecast.demand[steps]) ** 2
        return np.asarray(self._spread[:, None] * loss[self.island])

    def _is_whole(self, availability: Array) -> Array:
        """For each island of the intact network, whether it is still in one piece."""
        pieces = self.island[self.network.topology(availability).references]
        return np.asarray(np.bincount(pieces) == 1, float)


def limit_offsets(window: Window, network: Network, limited: list[int]) -> list[Expr]:
    """What to add to the least and the most DC flow of these branches, so that they keep to their ratings in MVA.

    At each end, the last reactive flow Q stays, and so does the active flow's excess d over the DC flow:

        |flow + d| <= sqrt(rating^2 - Q^2)

    d comes of losses. So where it takes up room, it grows with the square of a rising demand. It also gains half
    of what the branch itself loses more as its flow rises.
    """
    lines, demand = (window.model.signal_index[key] for key in ("branch", "demand"))
    data = window.model.case[AcData]
    half_loss = data.resistance_pu[limited, None].clip(0) / (2 * data.base_mva)

    def offsets(sign: int, limit: Array, now: Situation) -> Array:
        if not (state := now.state)["network_measured"][0]:
            return np.zeros((0, 0))
        # Ends by branches by steps.
        active, reactive = (state[key].reshape(2, -1, 1)[:, limited] for key in ("branch_mw", "branch_mvar"))
        rating = (
            np.where(np.isfinite(limit), sign * limit, 0).clip(0)[:, None] * now.series[:, lines].T[limited]
        )
        room = np.sqrt(rating**2 - np.minimum(np.abs(reactive), MOST_REACTIVE * rating) ** 2)
        excess = sign * (active - state["dc_branch_mw"][limited, None])
        growth = _growth(now.series[:, demand].sum(axis=1), state["measured_demand"]).clip(1)
        excess = np.maximum(excess, excess * growth**2)
        # The root of x + half_loss (x^2 - active^2) = room.
        reach = room + half_loss * active**2
        room = np.minimum(room, 2 * reach / (1 + np.sqrt(1 + 4 * half_loss * reach)))
        return np.asarray(-sign * np.minimum((rating - room + excess).max(axis=0), rating))

    return [
        window.parameter(
            f"limit_offset.{sign}", len(limited), window.steps, partial(offsets, sign, limit[limited])
        )
        for sign, limit in zip((-1, 1), network.limits, strict=True)
    ]


def _growth(demand: Array, before: Array) -> Array:
    return np.clip(np.where(before > 0, demand / np.where(before > 0, before, 1), 1), 0, MOST_GROWTH)


def blocks(context: Context) -> list[Block]:
    return [AcLosses(context.case)] if context.case.ac else []
