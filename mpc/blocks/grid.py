"""A connection to a wider grid."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.one_way import OneWay
from mpc.program.block import Block
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.grid import PRICES, GridDevice
from plant.errors import InputError


class _ImportOrExport(OneWay):
    ways = ("imported", "exported")


class GridConnection(GridDevice, Block):
    """With availability a, which is 0 in an outage:

    0 <= imported <= a import_mw,  0 <= exported <= a export_mw,  and one of them is 0
    cost = import_price imported - export_price exported
    peak >= imported, and >= the highest import so far;  demand_charge is paid on its rise
    """

    def build(self, window: Window) -> None:
        grid, live = self.grid, window.series("grid")
        most = [ca.if_else(live > 0, live * limit, 0) for limit in (grid.import_mw, grid.export_mw)]
        imported, exported = (
            window.variable(name, 1, 0, limit, nodes=grid.node)
            for name, limit in zip(_ImportOrExport.ways, most, strict=True)
        )
        prices = [window.series(key) for key in PRICES]
        window.inject(imported - exported, grid.node)
        window.offer(imported - exported, -most[1], most[0], nodes=grid.node)
        window.add("imported", imported)
        window.add("exported", exported)
        window.add("grid_cost", self.energy_cost(imported, exported, prices))
        window.put_off(imported + exported)
        if grid.demand_charge:
            whole, so_far = (
                window.periods(np.zeros(len(window.model.timeline), np.int64)),
                ca.fmax(window.state("peak_import"), window.as_planned("peak_import")),
            )
            peak = window.variable("peak_import", 1, so_far, per=whole, nodes=grid.node)
            window.constrain("peak_import", imported - peak, upper=0)
            window.add_amount("grid_cost", grid.demand_charge * (peak - so_far))
        if grid.import_mw and grid.export_mw:
            self._one_way(window, imported, exported, prices[1] > prices[0])
        net, (most_in, most_out) = imported - exported, (limit * live for limit in self.limits)
        window.move("grid", net)
        window.move("grid_room", ca.vertcat(most_in - net, net + most_out))

    def _one_way(self, window: Window, imported: Expr, exported: Expr, pays: Expr) -> None:
        """Doing both `pays` where exports earn more than imports cost. If that is foreseen, a binary decides."""
        grid, model = self.grid, window.model
        replayed = model.realise([], 0)
        bought, sold = (np.vstack([model.forecast, replayed])[:, model.signal_index[key]] for key in PRICES)
        foreseen, uncertain = (sold > bought).any(), bool(model.uncertain & set(PRICES))
        unlimited = np.isinf([grid.import_mw, grid.export_mw])
        if (foreseen and unlimited.any()) or (uncertain and unlimited.all()):
            raise InputError(
                "case.grid: exports may earn more than imports cost. Give import_mw and export_mw a limit."
            )
        if foreseen:
            selling = window.variable("exporting", 1, 0, pays, integer=True, nodes=grid.node)
            rows = ca.vertcat(imported + grid.import_mw * selling, exported - grid.export_mw * selling)
            limits = ca.vertcat(grid.import_mw + 0 * pays, grid.export_mw * (1 - pays))
            window.constrain("import_or_export", rows, upper=limits)
        else:
            window.search(_ImportOrExport, continuous=True)


def blocks(context: Context) -> list[Block]:
    if context.case.grid is None:
        return []
    if context.for_profit:
        raise InputError(
            "The profit models buy and sell at `price` already. Remove case.grid, or use the model deed."
        )
    return [GridConnection(context.case)]
