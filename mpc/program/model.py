"""A model: a case, its blocks, and the figures that sum up a run."""

from collections.abc import Mapping, Sequence

from mpc.program.block import NET_COST, Block
from mpc.program.objective import Aim, Measure, WeightedSystem
from plant.arrays import Array
from plant.case import Case

__all__ = ["Aim", "Measure", "Model"]


class Model(WeightedSystem):
    def __init__(
        self, case: Case, blocks: Sequence[Block], weights: Mapping[str, float], aim: Aim | None = None
    ) -> None:
        super().__init__(case, blocks, weights, aim)
        self.blocks = tuple(blocks)

    def figures(self, readings: Array) -> dict[str, float]:
        """The summary of one run, from metered quantities alone."""
        totals = self.totals(readings)
        figures = {"objective": self.value(self.objective, readings), **totals}
        totals[NET_COST] = self.value(self.measure("cost"), readings)
        for block in self.blocks:
            figures |= block.figures(totals)
        return figures | self._load_indices(readings)

    def _load_indices(self, readings: Array) -> dict[str, float]:
        """How demand response reshapes the load (Dehnavi, Abdi and Mohammadi 2016), in per cent."""
        index = self.meter_index
        before, load = readings[:, index["baseline"]], readings[:, index["demand"]]
        if "curtailed.*" in index:
            load = load - readings[:, index["curtailed.*"]].sum(axis=1)
        peak, old_peak = load.max(), before.max()
        swing, old_swing = peak - load.min(), old_peak - before.min()
        ratios = {
            "load_factor_pct": (load.mean(), peak),
            "peak_to_valley_pct": (swing, peak),
            "peak_compensation_pct": (old_peak - peak, old_peak),
            "peak_to_valley_deviation_pct": (old_swing - swing, old_swing),
        }
        return {
            name: float(100 * part / whole) if whole > 0 else 0.0 for name, (part, whole) in ratios.items()
        }
