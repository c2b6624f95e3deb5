"""A connection to a wider grid."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.one_way import OneWay
from mpc.program.block import Block
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.case import Case
from plant.equipment.grid import CHARGED, EMISSIONS, IMPORTED, PEAK, PRICES, UNLIMITED, GridDevice
from plant.errors import InputError

HIGH_ERROR, ITS_CHANCE = 1.5, 0.07  # in standard deviations, and the normal tail beyond that


class _ImportOrExport(OneWay):
    ways = ("imported", "exported")


class GridConnection(GridDevice, Block):
    """With availability a, which is 0 in an outage:

    0 <= imported <= a import_mw,  0 <= exported <= a export_mw,  and one of them is 0
    cost = import_price imported - export_price exported
    emissions = import_emissions imported

    In each billing period, peak >= the peak so far, and >= imported where demand_period is 1.
    demand_charge is paid on its rise.
    """

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.needs_far_plan = self.grid.billing == "month" and bool(self.grid.demand_charge)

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
        if self.emits:
            window.add("emissions", window.series(EMISSIONS) * imported)
        if grid.demand_charge:
            self._charge_for_peaks(window, imported)
        if grid.import_mw and grid.export_mw:
            self._one_way(window, imported, exported, prices[1] > prices[0])
        net, (most_in, most_out) = imported - exported, (limit * live for limit in self.limits)
        window.move("grid", net)
        window.move("grid_room", ca.vertcat(most_in - net, net + most_out))

    def _charge_for_peaks(self, window: Window, imported: Expr) -> None:
        grid, periods = self.grid, window.per(PEAK)
        metered = ca.horzcat(window.state(PEAK), ca.MX.zeros(1, periods.count - 1))
        so_far = ca.fmax(metered, window.as_planned(PEAK))
        peak = window.variable(PEAK, 1, so_far, per=periods, nodes=grid.node)
        by_step = periods.by_step(peak) if periods.count > 1 else ca.repmat(peak, 1, window.steps)
        charged = window.series(CHARGED) > 0 if self.timed else ca.MX.ones(1, window.steps)
        window.constrain(PEAK, imported - by_step, upper=ca.if_else(charged, 0, np.inf))
        window.add_amount("grid_cost", grid.demand_charge * (peak - so_far))
        if grid.billing == "month" and window.horizon.moving and window.model.uncertain:
            self._hedge(window, imported - by_step, charged)
        if grid.initial_peak_mw:
            first = window.calendar(1, 1, lambda start: np.array([[float(start == 0)]]))
            window.add_amount("grid_cost", grid.demand_charge * grid.initial_peak_mw * first)
        if (stores := window.model.case.storage) and stores.regulates.any():
            window.move("import_ceiling", ca.if_else(charged, by_step, UNLIMITED))

    def _hedge(self, window: Window, above_peak: Expr, charged: Expr) -> None:
        """A forecast is a mean, and a plan that just holds the peak on it has nothing left for a busier day.

        So it also pays for the peak that a high error would set, times the chance of that error.
        """
        spread, periods = window.spread_of_net_load(), window.per(PEAK)
        overshoot = window.variable("peak_overshoot", per=periods)
        upper = ca.if_else(ca.logic_and(charged, spread > 0), -HIGH_ERROR * spread, np.inf)
        window.constrain("peak_overshoot", above_peak - periods.by_step(overshoot), upper=upper)
        price = window.model.objective.get("grid_cost", 0) * self.grid.demand_charge
        window.guide(ITS_CHANCE * price * ca.sum2(overshoot))

    def peaks(self, rate: Callable[[str], Array]) -> dict[str, float]:
        return {"peak_import_mw": float(rate(IMPORTED).max())}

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
