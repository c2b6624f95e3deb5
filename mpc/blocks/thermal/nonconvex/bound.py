"""A dual bound from any multipliers: the Lagrangian, minimised for each unit and step by itself."""

import numpy as np

from mpc.blocks.thermal.nonconvex.ranges import Ranges
from mpc.blocks.thermal.nonconvex.terms import Terms
from mpc.solvers.nlp import Point, Problem
from plant.arrays import Array

ROUNDING = 1e-4


class LagrangianBound:
    """Fuel, valve cost and emissions keep their true shape. The rest is convex, and is replaced by its tangent.

    Losses are the exception: where a step's price is negative they count as concave, so a diagonal form that
    lies below them takes their place. That keeps the bound valid when the convex solver found only a local optimum.
    """

    def __init__(self, terms: Terms, problem: Problem, ranges: Ranges, point: Point) -> None:
        """`point` is a solution with any lines, and any bounds on the outputs."""
        self._terms, self._centre = terms, point.x[terms.output]
        self._lagrangian = lagrangian = terms.lagrangian(problem, point)
        reach = np.where(lagrangian.slope > 0, problem.lbx, problem.ubx) - point.x
        # At a solution, a slope towards a missing bound is rounding.
        unbounded = ~np.isfinite(reach)
        reach = np.where(unbounded, np.copysign(1 + np.abs(point.x), reach), reach)
        reach[terms.output] = 0
        self._least = np.array([self._least_term(unit, ranges) for unit in range(len(self._centre))])
        value = lagrangian.value + lagrangian.slope @ reach + self._least.sum()
        if np.abs(lagrangian.slope[unbounded]).max(initial=0) > ROUNDING:
            value = -np.inf
        if min(lagrangian.fuel.min(), lagrangian.emissions.min()) < -1e-9:
            value = -np.inf  # something rewards cost, which makes the arches convex
        self.value = float(value)

    def excess(self, x: Array) -> Array:
        """For each step, how much of the distance from the bound to `x` arises there."""
        terms, lagrangian, output = self._terms, self._lagrangian, x[self._terms.output]
        values = [self._term(unit, output[unit, :, None]) for unit in range(len(output))]
        excess = (np.array(values)[:, :, 0] - self._least).sum(axis=0)
        for slack in terms.slacks:
            excess += (lagrangian.slope[slack] * x[slack]).sum(axis=0)
        return np.asarray(excess)

    def _loss_curvature(self, unit: int) -> Array:
        (below, above), loss = self._terms.loss_envelope, self._lagrangian.loss
        return np.asarray(2 * loss * np.where(loss > 0, below[unit], above[unit]))[:, None]

    def _term(self, unit: int, output: Array) -> Array:
        """`output` is steps by trial values."""
        lagrangian, centre = self._lagrangian, self._centre[unit, :, None]
        move = output - centre
        fuel, emissions = self._terms.curves.beyond_tangent(unit, centre, output)
        slope = lagrangian.slope[self._terms.output[unit], None]
        return np.asarray(
            move * (slope + self._loss_curvature(unit) * move / 2)
            + lagrangian.fuel[unit, :, None] * fuel
            + lagrangian.emissions[unit, :, None] * emissions
        )

    def _least_term(self, unit: int, ranges: Ranges) -> Array:
        """Between two grid points the term is above its chord less the sag that its curvature allows."""
        curves, lagrangian = self._terms.curves, self._lagrangian
        grid = np.clip(self._terms.grids[unit], ranges.lowest[unit, :, None], ranges.highest[unit, :, None])
        values, left, right = self._term(unit, grid), grid[:, :-1], grid[:, 1:]
        fuel, emissions = curves.curvatures(unit, left, right)
        curvature = lagrangian.fuel[unit, :, None] * fuel + lagrangian.emissions[unit, :, None] * emissions
        curvature = curvature + self._loss_curvature(unit)
        allowed = ~curves.prohibited(unit, (left + right) / 2)
        sag, rise = np.maximum(curvature * allowed * (right - left) ** 2 / 2, 1e-12), np.diff(values)
        share = np.clip((1 - rise / sag) / 2, 0, 1)
        return np.asarray((values[:, :-1] + share * (rise - sag * (1 - share))).min(axis=1))
