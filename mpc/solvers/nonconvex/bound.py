"""A lower bound from any multipliers: the Lagrangian, minimised for each unit and step by itself."""

from dataclasses import dataclass

import numpy as np

from mpc.solvers.nlp import Point, Problem
from mpc.solvers.nonconvex.ranges import Ranges
from mpc.solvers.nonconvex.terms import Lagrangian, Terms
from plant.arrays import Array

PIECES = 24
ROUNDING = 1e-4
SHARES = np.zeros(1)  # an arch is concave, so its feet are enough


@dataclass(frozen=True, eq=False)
class Bound:
    value: float
    _centre: Array
    _lagrangian: Lagrangian
    _least: Array  # of each unit's term in each step


class Bounds:
    """Fuel, valve cost and emissions keep their true shape. The rest is convex and gives way to its tangent.

    Losses are the exception: where a step's price is negative they count as concave, so a diagonal form that
    lies below them takes their place. That keeps the bound valid when the convex solver found only a local optimum.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._grids = [terms.curves.breakpoints(unit, SHARES, PIECES) for unit in range(len(terms.output))]

    def at(self, problem: Problem, ranges: Ranges, point: Point) -> Bound:
        """`point` is a solution with any lines, and any bounds on the outputs."""
        terms = self._terms
        lagrangian, centre = terms.lagrangian(problem, point), point.x[terms.output]
        room = np.where(lagrangian.slope > 0, problem.lbx, problem.ubx) - point.x
        # At a solution, a slope towards a missing bound is rounding.
        unbounded = ~np.isfinite(room)
        room = np.where(unbounded, np.copysign(1 + np.abs(point.x), room), room)
        room[terms.output] = 0
        least = np.array([self._least(unit, lagrangian, centre, ranges) for unit in range(len(centre))])
        value = lagrangian.value + lagrangian.slope @ room + least.sum()
        if np.abs(lagrangian.slope[unbounded]).max(initial=0) > ROUNDING:
            value = -np.inf
        if min(lagrangian.fuel.min(), lagrangian.emissions.min()) < -1e-9:
            value = -np.inf  # something rewards cost, which turns the arches over
        return Bound(float(value), centre, lagrangian, least)

    def excess(self, bound: Bound, x: Array) -> Array:
        """For each step, how much of the distance from the bound to `x` arises there."""
        terms, lagrangian, output = self._terms, bound._lagrangian, x[self._terms.output]
        values = [
            self._term(unit, lagrangian, bound._centre, output[unit, :, None]) for unit in range(len(output))
        ]
        excess = (np.array(values)[:, :, 0] - bound._least).sum(axis=0)
        for slack in terms.slacks:
            excess += (lagrangian.slope[slack] * x[slack]).sum(axis=0)
        return np.asarray(excess)

    def _loss_curvature(self, unit: int, lagrangian: Lagrangian) -> Array:
        below, above = self._terms.loss_envelope
        form = np.where(lagrangian.loss > 0, below[unit], above[unit])
        return np.asarray(2 * lagrangian.loss * form)[:, None]

    def _term(self, unit: int, lagrangian: Lagrangian, centre: Array, output: Array) -> Array:
        """`output` is steps by trial values."""
        move = output - centre[unit, :, None]
        fuel, emissions = self._terms.curves.beyond_tangent(unit, centre[unit, :, None], output)
        slope = lagrangian.slope[self._terms.output[unit], None]
        return np.asarray(
            move * (slope + self._loss_curvature(unit, lagrangian) * move / 2)
            + lagrangian.fuel[unit, :, None] * fuel
            + lagrangian.emissions[unit, :, None] * emissions
        )

    def _least(self, unit: int, lagrangian: Lagrangian, centre: Array, ranges: Ranges) -> Array:
        """Between two grid points the term is above its chord less the sag that its curvature allows."""
        curves = self._terms.curves
        grid = np.clip(self._grids[unit], ranges.lowest[unit, :, None], ranges.highest[unit, :, None])
        values, left, right = self._term(unit, lagrangian, centre, grid), grid[:, :-1], grid[:, 1:]
        fuel, emissions = curves.curvatures(unit, left, right)
        curvature = lagrangian.fuel[unit, :, None] * fuel + lagrangian.emissions[unit, :, None] * emissions
        curvature = curvature + self._loss_curvature(unit, lagrangian)
        allowed = ~curves.prohibited(unit, (left + right) / 2)
        sag, rise = np.maximum(curvature * allowed * (right - left) ** 2 / 2, 1e-12), np.diff(values)
        share = np.clip((1 - rise / sag) / 2, 0, 1)
        return np.asarray((values[:, :-1] + share * (rise - sag * (1 - share))).min(axis=1))
