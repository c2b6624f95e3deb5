"""Closed loops as one would write them by hand on PIQP: set up once, and given new numbers at each step."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from benchmarks.peers.problem import HORIZON, Ahead, Dispatch, Linearising
from experiments import Scenario
from mpc import Controller
from plant import Observation
from plant.arrays import Array
from plant.simulation.device import Move

GAP = 1e-12  # the loosest power of ten that keeps first moves within 0.01 MW


class _Window:
    """The arrays of a QP. Each step has the outputs, any curtailments, the shortage and the surplus."""

    def __init__(self, problem: Dispatch, customers: int = 0) -> None:
        units, self.units = problem.units, len(problem.units)
        self.width = width = self.units + customers + 2
        self.cost, self.curvature, self.lower = np.zeros((3, HORIZON, width))
        self.upper, self.supply = np.full((HORIZON, width), np.inf), np.ones((HORIZON, width))
        own = slice(self.units)
        self.cost[:, own], self.curvature[:, own] = problem.linear, 2 * problem.quadratic
        self.lower[:, own], self.upper[:, own] = units.p_min, units.p_max
        self.cost[:, -2:], self.supply[:, -1] = (problem.shortage_price, problem.surplus_price), -1
        # Both have one entry in each column, so their values are in the order of the variables.
        self.hessian = sparse.identity(HORIZON * width, format="csc")
        self.balance = sparse.kron(sparse.identity(HORIZON), np.ones((1, width)), format="csc")
        self.hessian.data[:], self.balance.data[:] = self.curvature.ravel(), self.supply.ravel()
        changes = sparse.eye(HORIZON - 1, HORIZON, 1) - sparse.eye(HORIZON - 1, HORIZON)
        self.ramps = sparse.kron(changes, sparse.eye(self.units, width), format="csc")
        self.down, self.up = np.tile(-units.ramp_down, HORIZON - 1), np.tile(units.ramp_up, HORIZON - 1)

    def solver(self, rows: Any, least: Array, most: Array, gap: float = GAP) -> Any:
        solver = piqp.SparseSolver()
        solver.settings.eps_duality_gap_rel = gap
        solver.settings.preconditioner_reuse_on_update = True
        equations = self.hessian, self.cost.ravel(), self.balance, np.zeros(HORIZON)
        solver.setup(*equations, rows, least, most, self.lower.ravel(), self.upper.ravel())
        return solver

    def starting(self, lowest: Array, highest: Array) -> dict[str, Array]:
        self.lower[0, : self.units], self.upper[0, : self.units] = lowest, highest
        return {"x_l": self.lower.ravel(), "x_u": self.upper.ravel()}


def _solved(solver: Any) -> Array:
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        raise RuntimeError(f"PIQP failed: {status}.")
    return np.array(solver.result.x).reshape(HORIZON, -1)


class ParametrisedPiqp(Controller):
    """Loss-free `deed`. Only the demand and the first step's bounds change."""

    def __init__(self, scenario: Scenario) -> None:
        self._problem = Dispatch(scenario)
        self._window = window = _Window(self._problem)
        self._solver = window.solver(window.ramps, window.down, window.up)

    def decide(self, observation: Observation) -> Move:
        problem, window = self._problem, self._window
        demand = problem.expect(observation.seen, observation.step, HORIZON)["demand"][0]
        self._solver.update(b=demand, **window.starting(*problem.reach(observation)))
        return {"output": _solved(self._solver)[0, : window.units]}


class SqpOnPiqp(Linearising):
    """`gtdr-deed`, with tangents for the losses and the budget, and the diagonal of their curvature."""

    def __init__(self, scenario: Scenario, settled: float, gap: float = GAP) -> None:
        super().__init__(scenario, settled)
        count = len(self._problem.customers.names)
        self._window = window = _Window(self._problem, count)
        self._curtailed = slice(window.units, -2)
        # A row for each day and ledger. Any step may be of either day, so each has its place in both.
        ledgers = np.zeros((count + 1, window.width))
        ledgers[:, self._curtailed] = np.vstack([np.eye(count), np.ones(count)])
        self._rows = sparse.vstack([window.ramps, np.tile(ledgers, (2, HORIZON))], format="csc")
        self._rows.eliminate_zeros()
        # These entries come by step, customer and day, first for the energy and then for the budget.
        self._entries = np.flatnonzero(self._rows.indices >= len(window.up)).reshape(HORIZON, count, 2, 2)
        unlimited = np.full(2 * (count + 1), -np.inf)
        most = np.append(window.up, np.ones(len(unlimited)))
        self._solver = window.solver(self._rows, np.append(window.down, unlimited), most, gap)
        self._prices, self._budget_prices = np.zeros(HORIZON), np.zeros(2)

    def solve(self, ahead: Ahead, output: Array, curtailed: Array) -> tuple[Array, Array]:
        problem, window, customers = self._problem, self._window, self._problem.customers
        units, days = slice(window.units), np.column_stack([ahead.today, 1 - ahead.today])
        marginal = output @ problem.loss_matrix
        own = 2 * np.outer(self._prices, np.diag(problem.loss_matrix))
        window.supply[:, units] = 1 - 2 * marginal
        window.curvature[:, units], window.cost[:, units] = (
            2 * problem.quadratic + own,
            problem.linear - own * output,
        )
        weight, spent = problem.response_weight, 2 * np.outer(days @ self._budget_prices, customers.cost_quad)
        window.curvature[:, self._curtailed] = 2 * weight * customers.cost_quad + spent
        window.cost[:, self._curtailed] = weight * (customers.cost_linear - ahead.value.T) - spent * curtailed
        slopes = 2 * customers.cost_quad * curtailed + customers.cost_linear
        self._rows.data[self._entries[..., 0]] = days[:, None]
        self._rows.data[self._entries[..., 1]] = days[:, None] * slopes[..., None]
        left = ahead.left.T.copy()
        left[:, -1] += curtailed**2 @ customers.cost_quad @ days
        window.hessian.data[:], window.balance.data[:] = window.curvature.ravel(), window.supply.ravel()
        self._solver.update(
            P=window.hessian,
            c=window.cost.ravel(),
            A=window.balance,
            b=ahead.demand - (marginal * output).sum(axis=1),
            G=self._rows,
            h_u=np.append(window.up, left),
            **window.starting(ahead.lowest, ahead.highest),
        )
        x, result = _solved(self._solver), self._solver.result
        self._prices = np.maximum(-result.y, 0)
        self._budget_prices = result.z_u[len(window.up) :].reshape(2, -1)[:, -1].copy()
        return x[:, units], x[:, self._curtailed]
