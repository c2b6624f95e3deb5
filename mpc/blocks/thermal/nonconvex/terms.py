"""Where the units' non-convex terms sit in a program, and how the rest of it depends on them.

Other blocks and a Pareto aim may weigh or limit fuel, emissions and losses in any way. To learn how, the block
adds to each of the three a perturbation parameter, or probe. It stays 0, and its derivatives tell what one more
dollar, pound or lost MW does to the objective and to every constraint.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from mpc.blocks.thermal.nonconvex.curves import LINES, Curves
from mpc.blocks.thermal.nonconvex.ranges import Ranges
from mpc.solvers.check import FEASIBILITY
from mpc.solvers.evaluation.calls import SparseCall, jacobian
from mpc.solvers.nlp import Call, Nlp, Point, Problem
from mpc.solvers.quadratic.qp import Entries, Matrix
from plant.arrays import Array, Indices

PROBES = ("valve.offset.0", "probe.emissions", "probe.loss")
PIECES = 24


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """At one point, without any valve cost."""

    value: float
    slope: Array  # by variable
    fuel: Array  # the weights of the three probes; units by steps
    emissions: Array
    loss: Array  # by step


class Terms:
    def __init__(self, nlp: Nlp, curves: Curves, loss_matrix: Array | None) -> None:
        self.nlp, self.curves, self.loss_matrix = nlp, curves, loss_matrix
        self.output = nlp.variables["output"]
        self.slacks = [nlp.variables[name] for name in ("unserved", "surplus") if name in nlp.variables]
        none = np.zeros(0, np.int64)
        self.bend = nlp.variables.get("valve.bend", none).ravel()
        self._bend_rows = np.concatenate(
            [nlp.constraints.get(f"valve.bend.{line}", none).ravel() for line in range(1, LINES)]
        )
        places = np.concatenate([nlp.parameters[name].ravel() for name in PROBES]).tolist()
        self.probes = count = len(places)
        (x, p, _, _), probes, multipliers = nlp.exact, nlp.symbol(count), nlp.symbol(nlp.rows)
        placed = ca.DM(ca.Sparsity.triplet(p.numel(), count, places, list(range(count))), 1)
        f, g = nlp.evaluate(x, x, p + placed @ probes)
        self._symbols = x, p, probes, f, g
        slopes = ca.gradient(f + ca.dot(multipliers, g), ca.vertcat(x, probes))
        self._first_order = Call([x, multipliers, p, probes], [ca.densify(v) for v in (f, g, slopes)])
        self._ramps = nlp.constraints.get("ramp", np.zeros((0, self.output.shape[1]), np.int64))

    @cached_property
    def _slow(self) -> Indices:
        """The unit of each row of ramps. The first step's row holds that unit's output and nothing else."""
        jacobian = self.nlp.jacobian
        entries = np.flatnonzero(np.isin(jacobian.rows, self._ramps[:, 0]))
        outputs: Indices = jacobian.columns[entries[np.argsort(jacobian.rows[entries])]]
        return np.searchsorted(self.output[:, 0], outputs)

    def ranges(self, problem: Problem) -> Ranges | None:
        rise, fall = np.full((2, *self.output.shape), np.inf)
        rise[self._slow], fall[self._slow] = problem.ubg[self._ramps], -problem.lbg[self._ramps]
        lowest, highest, zones = problem.lbx[self.output], problem.ubx[self.output], self.curves.units.zones
        for unit, listed in enumerate(zones):
            for low, high in listed:
                # A unit that starts deep in a zone is sent to the nearer edge, and the plant gets it there.
                if low < lowest[unit, 0] and highest[unit, 0] < high:
                    nearer = low if lowest[unit, 0] - low <= high - highest[unit, 0] else high
                    lowest[unit, 0] = highest[unit, 0] = nearer
        return Ranges(lowest, highest, rise, fall, zones).reachable()

    def posed(self, problem: Problem, lines: Array, lowest: Array, highest: Array) -> Problem:
        """The convex problem with these lines for the valve cost, and these bounds on the outputs."""
        p, lbx, ubx = problem.p.copy(), problem.lbx.copy(), problem.ubx.copy()
        lbx[self.output], ubx[self.output] = lowest, highest
        for name, values in zip(("slope", "offset"), lines, strict=True):
            p[self.nlp.parameters[f"valve.{name}.0"]] = values[0]
            for line in range(1, LINES) if len(self.bend) else ():
                above = (values[line] - values[0])[self.curves.kinked]
                p[self.nlp.parameters[f"valve.{name}.{line}"]] = above
        return replace(problem, p=p, lbx=lbx, ubx=ubx)

    def unbent(self, x: Array) -> Array:
        x = x.copy()
        x[self.bend] = 0
        return x

    def _true(self, problem: Problem, x: Array) -> list[Array]:
        probes = np.zeros(self.probes)
        probes[: self.output.size] = self.curves.valve(x[self.output]).ravel()
        return self._first_order(self.unbent(x), np.zeros(self.nlp.rows), problem.p, probes)

    def objective(self, problem: Problem, x: Array) -> float:
        """With the true valve cost. Here and below, `problem` is as it came, with no lines."""
        return float(self._true(problem, x)[0][0])

    def feasible(self, problem: Problem, x: Array) -> bool:
        """Zones aside."""
        values = np.concatenate([x, self._true(problem, x)[1]])
        lower, upper = np.concatenate([problem.lbx, problem.lbg]), np.concatenate([problem.ubx, problem.ubg])
        tolerance = FEASIBILITY * np.maximum(1, np.abs(values) / 1000)
        return bool(((values >= lower - tolerance) & (values <= upper + tolerance)).all())

    def lagrangian(self, problem: Problem, point: Point) -> Lagrangian:
        limit = np.where(point.multipliers > 0, problem.ubg, problem.lbg)
        held = np.isfinite(limit)
        held[self._bend_rows] = False
        multipliers = point.multipliers * held
        f, g, slopes = self._first_order(self.unbent(point.x), multipliers, problem.p, np.zeros(1))
        slope, weights, loss = np.split(slopes.copy(), [self.nlp.size, self.nlp.size + 2 * self.output.size])
        fuel, emissions = weights.reshape(2, *self.output.shape)
        slope[self.bend] = 0
        value = float(f[0] + multipliers[held] @ (g - limit)[held])
        return Lagrangian(value, slope, fuel, emissions, loss)

    @cached_property
    def _probe_jacobian(self) -> SparseCall:
        x, p, probes, f, g = self._symbols
        return SparseCall(Call([x, p, probes], [jacobian(ca.vertcat(f, g), probes)]))

    def effects(self, problem: Problem, x: Array) -> Matrix:
        """The objective and then the constraints, by the probes: fuel, emissions and losses."""
        return Entries.of(self._probe_jacobian, x, problem.p, np.zeros(1)).scipy()

    @cached_property
    def grids(self) -> list[Array]:
        """Each unit's breakpoints for the bound. The cost is concave between valve points, so those are enough."""
        return [self.curves.breakpoints(unit, np.zeros(1), PIECES) for unit in range(len(self.output))]

    @cached_property
    def loss_envelope(self) -> tuple[Array, Array]:
        """Diagonal matrices, as vectors, between which the loss matrix lies as a quadratic form."""
        if (matrix := self.loss_matrix) is None:
            return np.zeros(len(self.output)), np.zeros(len(self.output))
        size = np.abs(matrix).max(axis=1)
        root = np.sqrt(np.where(size > 0, size, 1))
        eigenvalues = np.linalg.eigvalsh(matrix / np.outer(root, root))
        return eigenvalues[0] * size, eigenvalues[-1] * size
