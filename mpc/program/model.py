"""A model: a case, its blocks, and the figures that sum up a run."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import partial

from mpc.program.block import NET_COST, OPERATING_COST, Block
from mpc.program.objective import Aim, Measure, WeightedSystem
from plant.arrays import Array
from plant.case import Case
from plant.equipment.demand import load_indices

__all__ = ["Aim", "Measure", "Model"]


class Model(WeightedSystem):
    def __init__(
        self,
        case: Case,
        blocks: Sequence[Block],
        weights: Mapping[str, float],
        aim: Aim | None = None,
        own: Sequence[Block] = (),
    ) -> None:
        """`own` are those of the blocks that a user wrote."""
        super().__init__(case, blocks, weights, aim)
        self.blocks, self.own = tuple(blocks), tuple(own)
        self._news = sorted({int(step) for block in blocks for step in type(block).news(block)})

    def has_news(self, after: int, until: int) -> bool:
        """Whether a controller learns something between two steps that no series shows."""
        return bisect_right(self._news, until) > bisect_right(self._news, after)

    def figures(self, readings: Array) -> dict[str, float]:
        """The summary of one run, from metered quantities alone."""
        totals = self.totals(readings)
        figures = {"objective": self.value(self.objective, readings), **totals}
        totals[NET_COST] = self.value(self.measure("cost"), readings)
        costs = {key: m.price for key, m in self.meters.items() if m.weight == "fuel" and m.price > 0}
        totals[OPERATING_COST] = self.value(costs, readings)
        for block in self.blocks:
            figures |= block.figures(totals) | type(block).peaks(block, partial(self.rate, readings))
        return figures | load_indices(self, readings)
