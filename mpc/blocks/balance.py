"""The power balance, with priced slack so that a shortage is a result and not a failure."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.network import outflow
from mpc.program.block import Block
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.linear.dense import minimise
from mpc.solvers.nlp import Expr
from plant.arrays import Indices
from plant.equipment.balance import BalanceDevice
from plant.equipment.network import Network
from plant.equipment.penalties import shedding_price
from plant.errors import InputError


class Balance(BalanceDevice, Block):
    """For the system, each hub that stands alone, or each bus:

        injections + unserved - surplus = flows out

    At a bus, no more is unserved than its load, and no more is dumped than is made there.
    The multiplier of each row is its price.
    """

    def build(self, window: Window) -> None:
        if self.network:
            net, shortfall, surplus = self._at_buses(window, self.network)
        else:
            if self.islands and window.spread.nnz():
                raise InputError("Each hub balances by itself here. Give your block's `inject` its nodes.")
            net = window.located if self.islands else ca.sum1(window.located) + window.spread
            nodes = np.arange(net.size1()) if self.islands else None
            shortfall, surplus = (
                window.variable(k, net.size1(), nodes=nodes) for k in (self.short, "surplus")
            )
        multiplier = window.constrain("balance", net + shortfall - surplus, 0, 0)
        window.balanced, window.needs.prices = True, ("balance", "marginal_price")
        window.add(self.short, shortfall)
        window.needs.shortfall = ca.sum1(shortfall)
        window.add("surplus", surplus)
        if extra := shedding_price(window.model.case) - self.settings.shortage_price:
            window.guide(extra * window.total(self.short))
        window.put_off(shortfall)
        window.put_off(surplus)
        window.move(self.short, shortfall)
        window.move("surplus", surplus)
        if "output" in window.x.matrices:
            self._report_room(window)
        # The slack prices are not weighted, so dividing by the weight would overstate them.
        price = ca.fmin(-multiplier / window.model.money_weight, self.settings.shortage_price)
        price = price if self.purchases else ca.fmax(price, -self.settings.surplus_price)
        shares = self.network.load_share if self.network else np.full(net.size1(), 1 / net.size1())
        window.move("marginal_price", constant(shares).T @ price)
        if self.network:
            window.move("nodal_price", price)

    def _report_room(self, window: Window) -> None:
        """The room that the plan sees on each unit. Regulation may use any more against a planned imbalance."""
        output, units, available = window.x.matrices["output"], self.units, window.series("availability")
        place = list(window.x.matrices).index("output")
        before = window.previous(output, ca.MX.zeros(len(units)))
        # The first step's ramp is in its bounds. A trip, a return or a start overrides the ramp.
        ramped = (available == window.previous(available, -ca.MX.ones(len(units)))) * (
            before >= ca.DM(units.p_min) / 2
        )
        hours = stretch(window.series("ramps") * window.hours, *output.shape)
        for key, sign, bound, ramp in (
            ("headroom", 1, window.x.upper[place], units.ramp_up),
            ("footroom", -1, window.x.lower[place], units.ramp_down),
        ):
            in_reach = ca.if_else(ramped, ca.DM(ramp) * hours - sign * (output - before), np.inf)
            window.move(key, ca.fmax(ca.fmin(sign * (bound - output), in_reach), 0))

    def _at_buses(self, window: Window, network: Network) -> tuple[Expr, Expr, Expr]:
        """Each bus's net injection less its outflow, its shortage and its surplus."""
        share, spread = constant(network.load_share), window.spread
        load = -window.at_rest(window.located + share @ spread)
        if any(ca.depends_on(spread, variable) for variable in window.x.matrices.values()):
            # Losses and the like are drawn by load share. Their sum is one variable, so each bus's row is short.
            spread = window.variable("spread", 1, -np.inf)
            window.constrain("spread", spread - window.spread, 0, 0)
        assert self._shares is not None
        loaded = np.flatnonzero(self._shares.any(axis=1))
        shortfall = window.variable(self.short, len(loaded), 0, ca.fmax(load[loaded.tolist(), :], 0))

        model, (made, sources) = window.model, _made(window)
        if (self._shares < 0).any() or any(c.lower < 0 for c in model.channels[model.signal_index["demand"]]):
            sources = np.union1d(sources, loaded)
        at = sources.tolist() or [0]
        surplus = window.variable("surplus", len(at))
        window.constrain("dumped", surplus - made[at, :], upper=ca.fmax(-load[at, :], 0))

        # Whatever else cannot be helped, such as losses in an island with no unit, has a dear way out.
        changing = np.array([c.name in model.uncertain for c in model.channels[model.signal_index["branch"]]])
        anchors = network.topology(1.0 - changing).references
        more, less = (window.variable(f"last_resort_{way}", len(anchors)) for way in ("more", "less"))
        dearest = max(shedding_price(model.case), model.objective.get("overload", 0))
        window.guide(10 * dearest * window.hours * ca.sum1(ca.vec(more + less)))

        def at_buses(values: Expr, buses: Indices) -> Expr:
            return _scatter(buses, len(network.buses)) @ values

        net = window.located + share @ spread - outflow(window, network)
        return (
            net,
            at_buses(shortfall, loaded) + at_buses(more, anchors),
            at_buses(surplus, np.array(at)) + at_buses(less, anchors),
        )


def _made(window: Window) -> tuple[Expr, Indices]:
    """What each bus makes that may have to be dumped, and the buses that have any. Other renewables are spilled."""
    case, variables = window.model.case, window.x.matrices
    rows = {"output": np.flatnonzero(case.generators.p_min >= 0)}
    if plants := case.renewables:
        rows["renewable"] = np.flatnonzero(np.isin(plants.names, [*plants.must_take, *plants.minimums]))
    made, sources = ca.MX(len(case.nodes), window.steps), np.zeros(0, np.int64)
    for (name, firm), part in zip(rows.items(), (case.generators, plants), strict=False):
        if len(firm):
            made += _scatter(part.node[firm], len(case.nodes)) @ variables[name][firm.tolist(), :]
            sources = np.union1d(sources, part.node[firm])
    return made, sources


def _scatter(nodes: Indices, count: int) -> Expr:
    return ca.DM(ca.Sparsity.triplet(count, len(nodes), nodes.tolist(), list(range(len(nodes)))), 1)


def blocks(context: Context) -> list[Block]:
    return [Balance(context.case, minimise, islands=context.islands, purchases=context.for_profit)]
