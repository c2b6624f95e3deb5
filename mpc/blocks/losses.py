"""Transmission and conversion losses in the program. The plant meters them as part of the balance."""

from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Answer, Expr, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.case import Case
from plant.equipment.losses import Losses

DENSE_LIMIT = 16  # units; above it, factorising the full loss matrix at every step costs more than iterating
FROZEN_PASSES = 50


class TransmissionLosses(Block):
    """Kron's formula in the units' outputs P: loss = P' B P + loss_linear' P + loss_constant."""

    def __init__(self, case: Case) -> None:
        self._losses, self._nodes = Losses.of(case), case.generators.node
        self._frozen = case[SolverSettings].losses == "frozen"

    def build(self, window: Window) -> None:
        losses, scale = self._losses, window.series("losses")
        output: Expr = window.x.matrices.get("output")  # a site may have no units
        if losses.linear.any():
            at_units = ca.DM(losses.linear) * output * stretch(scale, *output.shape)
            window.inject(-at_units, self._nodes)
            window.add("loss", at_units)
        if losses.matrix is not None or losses.constant:
            loss = scale * (self._quadratic(window, output) + losses.constant)
            window.inject(-loss)
            window.add("loss", loss)

    def _quadratic(self, window: Window, output: Expr) -> Expr:
        if (matrix := self._losses.matrix) is None:
            return 0
        if self._frozen:
            window.search(partial(FrozenLosses, matrix))
            return window.parameter("frozen_loss", 1, window.steps, lambda _: np.zeros((1, 0)))
        if len(matrix) <= DENSE_LIMIT:
            return ca.sum1(output * (constant(np.triu(matrix) + np.triu(matrix, 1)) @ output))
        # The cross terms are linearised about the held output, where value and gradient are exact.
        held, own = window.hold("output"), np.diag(matrix)
        cross = _dense_product(matrix - np.diag(own), held)
        return ca.sum1(ca.DM(own) * output**2 + (2 * output - held) * cross)


def _dense_product(matrix: Array, columns: Expr) -> Expr:
    """From CasADi 3.8 by BLAS, five times as fast at 600 units. A product forgets that when it is inlined."""
    if not hasattr(ca, "has_blas"):
        return ca.DM(matrix) @ columns
    product = ca.mtimes(ca.MX(ca.DM(matrix)), columns, "classic")
    return ca.Function("product", [columns], [product], {"never_inline": True})(columns)


class FrozenLosses:
    """Treats each step's loss as a constant, updates it and repeats, as Nwulu and Xia (2015) appear to.

    It ignores marginal losses, so the answer balances but is not the optimum.
    """

    def __init__(self, matrix: Array, nlp: Nlp, inner: Solver, settings: SolverSettings) -> None:
        self._matrix, self._inner = matrix, inner
        self._output, self._loss = nlp.variables["output"], nlp.parameters["frozen_loss"][0]

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        problem = replace(problem, p=problem.p.copy())
        for _ in range(FROZEN_PASSES):
            if (answer := self._inner.solve(problem, guess, deadline)) is None:
                return None
            guess, output = answer, answer.x[self._output]
            loss = (output * (self._matrix @ output)).sum(axis=0)
            if np.abs(loss - problem.p[self._loss]).max() < 2e-7:
                return replace(answer, proven=False, lower_bound=None)
            problem.p[self._loss] = loss
        return None


def blocks(context: Context) -> list[Block]:
    return [TransmissionLosses(context.case)]
