"""N-1 security. Its rows are too many to write, and few bind, so they are lazy."""

from dataclasses import dataclass

import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.network import branch_flows
from mpc.program.block import Block
from mpc.program.window import Window
from mpc.solvers.nlp import LazyRows
from plant.arrays import Array, Indices
from plant.equipment.contingencies import (
    EMERGENCY_PRICE,
    INSECURITY,
    OUTAGE_PRICE,
    ContingencyDevice,
    Outages,
)

NEAR = 0.2  # of an emergency rating
WORST = 3  # outages that get a row at once, for each branch, direction and step


class Security(ContingencyDevice, Block):
    """For each branch l, and each listed outage k of another:

    |flow[l] + LODF[l, k] flow[k]| <= a emergency_mw[l] + insecurity[l]
    """

    def build(self, window: Window) -> None:
        if not window.model.secure:
            return
        flows, branches = branch_flows(window, self.network), window.model.signal_index["branch"]
        insecurity = window.variable(INSECURITY, flows.size1())
        window.add(INSECURITY, insecurity)
        # The three terms are rows without limits. Each collects the multipliers of the lazy rows that hold it.
        for key in (EMERGENCY_PRICE, OUTAGE_PRICE):
            window.move(key, window.constrain(key, flows) / window.model.money_weight)
        window.constrain(INSECURITY, insecurity)
        window.parameter("in_service", flows.size1(), window.steps, lambda now: now.series[:, branches].T)
        terms = (window.g.index[key].T for key in (EMERGENCY_PRICE, OUTAGE_PRICE, INSECURITY))
        window.lazy = _Screen(self.outages, window.p.index["in_service"].T, *terms)


@dataclass(frozen=True, eq=False)
class _Screen:
    """Finds the rows that a plan breaks or comes near. Each index is steps by branches."""

    outages: Outages
    available: Indices  # in p; it is 0 in the steps that a short window lacks
    flow: Indices  # this and the next two are in g
    lost_flow: Indices
    insecurity: Indices

    def __call__(self, p: Array, g: Array) -> LazyRows:
        from scipy import sparse

        available, flows, parts = p[self.available], g[self.flow], [LazyRows.none(len(g))]
        limits = self.outages.limits(available)
        near = limits * np.where(limits > 0, 1 - NEAR, 1 + NEAR) + g[self.insecurity]
        for steps, lost, factors, highest in self.outages.worst(flows, available):
            way, step, branch = (highest >= near[:, steps]).nonzero()
            if not len(way):
                continue
            step, sign = steps[step], 1.0 - 2 * way
            after = sign[:, None] * (flows[step, branch, None] + factors[branch] * flows[step][:, lost])
            after[branch[:, None] == lost] = -np.inf
            worst = np.argsort(-after, axis=1, kind="stable")[:, :WORST]
            row, rank = (np.take_along_axis(after, worst, 1) >= near[way, step, branch, None]).nonzero()
            way, step, branch, sign, outage = way[row], step[row], branch[row], sign[row], worst[row, rank]
            terms = self.flow[step, branch], self.lost_flow[step, lost[outage]], self.insecurity[step, branch]
            weights = np.column_stack([sign, sign * factors[branch, outage], -np.ones(len(row))])
            arrays = weights.ravel(), np.column_stack(terms).ravel(), 3 * np.arange(len(row) + 1)
            keys = (terms[0] * flows.shape[1] + lost[outage]) * 2 + way
            matrix = sparse.csr_array(arrays, shape=(len(row), len(g)))
            parts.append(LazyRows(matrix, limits[way, step, branch], keys))
        return LazyRows.joined(parts)


def blocks(context: Context) -> list[Block]:
    return [Security(context.case)] if context.case.contingencies else []
