"""A window ends where a longer plan can be carried on.

Blocks link one step to the next by their rows, as a ramp or a store's level does. With the step after the
window held as the longer plan has it, each such row is a range for the window's last step:

    low <= a x[last] - over + under <= high

`over` and `under` cost the row's multiplier in the longer plan, and a premium. So an undisturbed window
follows that plan exactly, and a disturbed one may leave it at a price. Energy that the plan did not count on
pays no premium to end in a store.
"""

from statistics import median

import casadi as ca
import numpy as np

from mpc.program.block import Block
from mpc.program.handover import STOCKS
from mpc.program.layout import constant
from mpc.program.program import Program
from mpc.program.window import Situation, Window
from mpc.solvers.evaluation import calls
from mpc.solvers.nlp import Call, Point, Problem
from plant.arrays import Array
from plant.settings import PlantSettings

PREMIUM = 3  # times a row's multiplier plus the usual price of energy; less lets a store drift from its plan
KEPT = 0.5  # of a stock's multiplier: what more of it is worth, since each MWh is worth less than the last
NEARLY = 0.999  # so that a load now is served before one that is only expected


class Links:
    """The rows of a program that hold variables of the step before their own: its `STOCKS`, or the others."""

    def __init__(self, program: Program, key: str) -> None:
        nlp, self.key, plant = program.nlp, key, program.model.case[PlantSettings]
        self._hours = program.model.timeline.step_hours
        self._slacks = [price or np.inf for price in (plant.shortage_price, plant.surplus_price)]
        (names, row_names), self.variables = program.by_step, nlp.variables
        members = [(name, member) for name in names for member in range(len(nlp.variables[name]))]
        variables = np.vstack([nlp.variables[name] for name in names])
        rows = np.vstack([nlp.constraints[name] for name in row_names])
        x, p = ca.MX.sym("x", nlp.size), ca.MX.sym("p", nlp.function.nnz_in(2))
        g = nlp.function(x, x, p)[1]
        # The pattern is the same between any two steps, so the first two give it.
        pattern = ca.DM(ca.jacobian_sparsity(g[rows[:, 1].tolist()], x), 1)[:, variables[:, 0].tolist()]
        row, column = (np.array(entries, np.int64) for entries in pattern.sparsity().get_triplet())
        stocked = row[np.array([members[k][0] in program.needs.stocks for k in column], bool)]
        own = np.isin(row, stocked) == (key == STOCKS)
        row, column = row[own], column[own]
        linking, self.row = np.unique(row, return_inverse=True)
        self.count, self.members = len(linking), [members[k] for k in column]
        self._rows, self._columns = rows[linking, 1:], variables[column, :-1]
        if self.count:
            values = g[self._rows.ravel().tolist()]
            jacobian = calls.jacobian(values, x)
            place = np.arange(self._rows.size).reshape(self._rows.shape)[self.row]
            entries = zip(*jacobian.sparsity().get_triplet(), strict=True)
            nonzeros = {pair: k for k, pair in enumerate(entries)}
            pairs = zip(place.ravel().tolist(), self._columns.ravel().tolist(), strict=True)
            self._nonzeros = np.reshape([nonzeros.get(pair, -1) for pair in pairs], place.shape)
            self._evaluate = Call([x, p], [ca.densify(values), jacobian])

    def edges(self, problem: Problem, point: Point, prices: Array) -> Array:
        """A row for each step but the last: `a`, `low`, `high`, and the costs of `over`, `under` and a windfall."""
        if not self.count:
            return np.zeros((self._rows.shape[1], 0))
        values, jacobian = self._evaluate(point.x, problem.p)
        slopes, own = np.append(jacobian, 0)[self._nonzeros], np.zeros(self._rows.shape)
        np.add.at(own, self.row, slopes * point.x[self._columns])
        others = values.reshape(own.shape) - own
        lower, upper, worth = (array[self._rows] for array in (problem.lbg, problem.ubg, point.multipliers))
        if self.key == STOCKS:  # flip the rows' signs, so that `over` always means more of the stock
            rising = np.zeros(own.shape)
            np.add.at(rising, self.row, slopes)
            sign = np.where(rising < 0, -1, 1)
            lower, upper = np.sort([sign * lower, sign * upper], axis=0)
            slopes, others, worth = slopes * sign[self.row], sign * others, sign * worth
        usual = max(median(np.abs(prices).ravel().tolist()), 1e-3)  # NumPy's is slow on so few
        premium = np.minimum(PREMIUM * (np.abs(worth) + usual), min(self._slacks) / 2)
        # An equality's multiplier has a sign, so missing it one way earns. An inequality's slack earns nothing.
        over, under = (np.where(lower == upper, way, np.maximum(way, 0)) + premium for way in (worth, -worth))
        if self.key == STOCKS:  # a premium must not make it cheaper to shed load than to draw on the stock
            under = np.minimum(under, np.maximum(NEARLY * -worth, self._slacks[0] / 2))
            over = np.maximum(over, -under)
        costs = [over, under, np.minimum(np.maximum(worth, KEPT * worth), over)]
        return np.vstack([slopes, lower - others, upper - others, *(cost * self._hours for cost in costs)]).T


class Terminal(Block):
    def __init__(self, links: Links) -> None:
        self._links = links

    def build(self, window: Window) -> None:
        links, whole, name = self._links, window.whole, f"terminal.{self._links.key}"
        count, terms = links.count, len(links.members)
        if not count:
            return

        def fill(now: Situation) -> Array:
            if (plan := now.plan_with(lambda plan: links.key in plan.links)) is None:
                return np.zeros((0, 0))
            edge = plan.links[links.key][now.stop - 1 - plan.start]
            # Parameters must be finite, so a row says which of its sides it has.
            sides = np.isfinite(edge[terms : terms + 2 * count])
            return np.concatenate([np.where(np.isfinite(edge), edge, 0), sides, [plan.windfall]])[:, None]

        edge = window.parameter(name, terms + 7 * count + 1, 1, fill)
        low, high, over_cost, under_cost, kept_cost, has_low, has_high = ca.vertsplit(edge[terms:-1], count)
        carried = ca.vertcat(*(window.x.matrices[variable][member, :] for variable, member in links.members))
        value = constant(np.arange(count)[:, None] == links.row) @ (edge[:terms] * window.at_end(carried))
        over, under = (
            window.variable(f"{name}_{way}", count, 0, ca.if_else(side, np.inf, 0), per=whole)
            for way, side in (("over", has_high), ("under", has_low))
        )
        window.guide(ca.dot(over_cost, over) + ca.dot(under_cost, under))
        if links.key == STOCKS:
            kept = window.variable(f"{name}_kept", count, 0, has_high * edge[-1], per=whole)
            window.guide(ca.dot(kept_cost, kept))
            over = over + kept
        low, high = ca.if_else(has_low, low, -np.inf), ca.if_else(has_high, high, np.inf)
        window.constrain(name, value - over + under, low, high, per=whole)
