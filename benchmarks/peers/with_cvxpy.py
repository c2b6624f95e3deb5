"""`gtdr-deed` in CVXPY: one vectorised DPP problem, compiled once and solved by Clarabel."""

import warnings

import cvxpy as cp
import numpy as np

from benchmarks.peers.problem import HORIZON, Ahead, Linearising
from experiments import Scenario
from plant.arrays import Array

BASE = 100.0  # MW; powers are per unit, since cones lose accuracy when their entries differ widely in size
GAP = 1e-10  # the loosest power of ten that keeps first moves within 0.01 MW; the default misses by 0.06


class Cvxpy(Linearising):
    def __init__(
        self, scenario: Scenario, settled: float = np.inf, *, gap: float = GAP, cones: bool = False
    ) -> None:
        """With `cones` the losses are exact, so one solve is enough. That is the quicker way for a few units only."""
        super().__init__(scenario, settled)
        problem, self._gap, self._cones = self._problem, gap, cones
        units, customers = len(problem.units), len(problem.customers.names)
        self._output = cp.Variable((units, HORIZON))
        self._curtailed = cp.Variable((customers, HORIZON), nonneg=True)
        self._unserved = cp.Variable(HORIZON, nonneg=True)
        self._demand = cp.Parameter(HORIZON)
        self._delivered = cp.Parameter((units, HORIZON))  # of one more MW from each unit
        self._value = cp.Parameter((customers, HORIZON))
        self._lowest, self._highest = cp.Parameter(units), cp.Parameter(units)  # in the first step
        self._in_day = cp.Parameter((HORIZON, 2), nonneg=True)
        self._left = cp.Parameter((customers + 1, 2))
        limits = [*self._unit_limits(), self._balance(), *self._ledgers()]
        self._program = cp.Problem(cp.Minimize(self._cost()), limits)

    def _cost(self) -> cp.Expression:
        problem, customers = self._problem, self._problem.customers
        units = BASE * problem.quadratic @ cp.square(self._output) + problem.linear @ self._output
        paid = (
            BASE * customers.cost_quad @ cp.square(self._curtailed) + customers.cost_linear @ self._curtailed
        )
        worth = cp.sum(cp.multiply(self._value, self._curtailed))
        shortage = problem.shortage_price * cp.sum(self._unserved)
        return cp.sum(units) + problem.response_weight * (cp.sum(paid) - worth) + shortage

    def _unit_limits(self) -> list[cp.Constraint]:
        units, first, later = self._problem.units, self._output[:, 0], self._output[:, 1:]
        change = cp.diff(self._output, axis=1)
        return [
            first >= self._lowest,
            first <= self._highest,
            later >= units.p_min[:, None] / BASE,
            later <= units.p_max[:, None] / BASE,
            change >= -units.ramp_down[:, None] / BASE,
            change <= units.ramp_up[:, None] / BASE,
        ]

    def _balance(self) -> cp.Constraint:
        relief = cp.sum(self._curtailed, axis=0) + self._unserved
        if not self._cones:
            return cp.sum(cp.multiply(self._delivered, self._output), axis=0) + relief == self._demand
        # An equality with losses is not convex. This inequality is tight while power has a positive price.
        losses = cp.sum_squares(np.linalg.cholesky(BASE * self._problem.loss_matrix).T @ self._output, axis=0)
        return cp.sum(self._output, axis=0) + relief >= self._demand + losses

    def _ledgers(self) -> list[cp.Constraint]:
        customers, curtailed = self._problem.customers, self._curtailed
        root, limits = np.sqrt(customers.cost_quad)[:, None], [curtailed @ self._in_day <= self._left[:-1]]
        for day in range(2):  # a cone for each day solves faster than one for each step
            in_day = self._in_day[:, day]
            square = cp.sum_squares(cp.multiply(cp.multiply(root, curtailed), in_day[None, :]))
            linear = customers.cost_linear / BASE @ curtailed @ in_day
            limits.append(square + linear <= self._left[-1, day] / BASE)
        return limits

    def solve(self, ahead: Ahead, output: Array, curtailed: Array) -> tuple[Array, Array]:
        marginal = 0 * output if self._cones else output @ self._problem.loss_matrix
        self._delivered.value = 1 - 2 * marginal.T
        self._lowest.value, self._highest.value = ahead.lowest / BASE, ahead.highest / BASE
        self._demand.value = (ahead.demand - (marginal * output).sum(axis=1)) / BASE
        self._value.value = ahead.value
        self._in_day.value = np.column_stack([ahead.today, 1 - ahead.today])
        self._left.value = ahead.left / BASE
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the moves are checked instead
            self._program.solve(
                solver=cp.CLARABEL,
                warm_start=True,
                enforce_dpp=True,
                tol_gap_rel=self._gap,
                tol_gap_abs=self._gap,
            )
        if self._program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise RuntimeError(f"CVXPY failed: {self._program.status}.")
        return BASE * self._output.value.T, BASE * self._curtailed.value.T
