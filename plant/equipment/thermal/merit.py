"""The units' marginal costs, as the objective weighs them, and the room that they offer to regulation."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from plant.arrays import Array, Indices, clip
from plant.equipment.losses import Losses
from plant.equipment.thermal.curves import Lines
from plant.equipment.thermal.generators import Generators
from plant.settings import Weighting
from plant.simulation.device import Step
from plant.simulation.room import Offer, Room, Segments, Turn, giving_way


class Merit:
    def __init__(self, units: Generators, weights: Weighting) -> None:
        self._units, self._weights = units, weights
        pieces = [(unit, *piece) for unit, lines in enumerate(units.cost_lines) for piece in _pieces(lines)]
        owner, self._from, self._to, self._slope = np.array(pieces).reshape(-1, 4).T
        self._owner: Indices = owner.astype(np.int64)
        shares = units.participation
        self._takes_part, self._pumps = shares != 0, bool((units.p_min < 0).any())
        self._weight = np.nan_to_num(shares, nan=1.0) if (shares > 0).any() else None

    def _marginal(self, output: Array) -> Array:
        """For each piece of a cost curve, at an output within it. Valve points' ripples are left out."""
        u, k = self._units, self._owner
        fuel = u.cost_linear[k] + 2 * u.cost_quad[k] * output + self._slope
        emission = (
            u.emission_linear[k] + 2 * u.emission_quad[k] * output + u.emission_per_cost[k] * self._slope
        )
        emission += u.emission_exp_rate[k] * u.emission_exp_scale[k] * np.exp(u.emission_exp_rate[k] * output)
        return np.asarray(self._weights.fuel * fuel + self._weights.emission * emission)

    def dearest(self) -> float:
        """Per MWh delivered."""
        units, owner = self._units, self._owner
        in_use = (self._from < units.p_max[owner]) & (units.p_max[owner] > 0)
        cost = self._marginal(np.minimum(self._to, units.p_max[owner])) / (1 - units.loss_linear[owner])
        return float(cost[in_use].max(initial=0))

    def _segments(self, output: Array, change: Array) -> Segments:
        owner, sign = self._owner, 1 if change.sum() >= 0 else -1
        first, last = (np.clip(power[owner], self._from, self._to) for power in (output, output + change))
        return Segments(
            owner, np.abs(last - first), sign * self._marginal(first), sign * self._marginal(last)
        )

    def outputs(self, price: float) -> Array:
        """What each unit would make at this price per MWh delivered."""
        units, (owner, width, first, last) = self._units, self._whole
        share = (price * (1 - units.loss_linear[owner]) - first) / np.maximum(last - first, 1e-12)
        return np.asarray(units.p_min + np.bincount(owner, width * clip(share, 0, 1), len(units)))

    @cached_property
    def _whole(self) -> Segments:
        return self._segments(self._units.p_min, self._units.p_max - self._units.p_min)

    def offers(self, step: Step, losses: Losses) -> list[Offer]:
        """A unit that draws power, as a pump does, is cut in a shortage even if it takes no part in regulation."""

        def take(change: Array) -> None:
            step.output = step.output + change

        def drawn() -> Array:
            return np.maximum(np.minimum(step.highest, 0) - step.output, 0)

        room = partial(self._room, step, losses, take)
        return [room, giving_way(drawn, self._units.node, take)] if self._pumps else [room]

    def _room(self, step: Step, losses: Losses, take: Callable[[Array], None], sign: int) -> Room:
        def loss(change: Array) -> tuple[float, float]:
            (first, second), scale = losses.along(step.output, change), float(step.series("losses")[0])
            return scale * first, scale * second

        mw = np.maximum(step.highest - step.output if sign > 0 else step.output - step.lowest, 0)
        known = step.order("headroom" if sign > 0 else "footroom")
        price = partial(self._segments, step.output)
        mw *= self._takes_part
        return Room(Turn.REGULATION, mw, self._units.node, take, price, known, self._weight, loss)


def _pieces(lines: Lines) -> list[tuple[float, float, float]]:
    """The start, end and slope of each piece of a convex cost."""
    highest = dict(sorted(lines))  # of lines with one slope
    slopes, intercepts = np.array(list(highest.items()) or [(0.0, 0.0)]).T
    edges = [-np.inf, *np.maximum.accumulate(-np.diff(intercepts) / np.diff(slopes)), np.inf]
    return list(zip(edges[:-1], edges[1:], slopes, strict=True))
