"""The piecewise-linear MILP, for some units in some steps while the other outputs stay where they are."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from mpc.blocks.thermal.nonconvex.curves import NEAR
from mpc.blocks.thermal.nonconvex.incumbent import ValveIncumbent
from mpc.solvers.integer.linearised import LinearisedMilp, LocalModel
from mpc.solvers.nlp import Mask, Point, Problem
from mpc.solvers.quadratic.qp import Matrix
from plant.arrays import Array, Indices

APART = 1e-3  # MW between breakpoints
MAX_PIECES = 24  # of a range, for its smooth curvature

# These MILPs are small and start from a good answer, so sub-MIPs, cuts and strong branching cost more than they find.
OPTIONS = {"mip_allow_cut_separation_at_nodes": False, "mip_pscost_minreliable": 0}


@dataclass(frozen=True)
class Effort:
    tolerance: float  # in the objective's unit: how far one output's chords may be from its curve
    chords: int  # the most for one arch
    gap: float  # in the objective's unit
    nodes: int  # unlike seconds, a limit on nodes gives the same answer on every machine


@dataclass(frozen=True, eq=False)
class Proposal:
    output: Array
    lower_bound: float  # -inf unless the MILP was a relaxation of the whole problem


@dataclass(eq=False)
class _Columns:
    """The variables that follow the program's own: how full each segment is, and binary switches between them."""

    first: int
    start: list[float] = field(default_factory=list)  # the value of each at the centre
    switches: list[int] = field(default_factory=list)
    probes: list[tuple[int, int, float]] = field(default_factory=list)  # probe, column, coefficient
    entries: list[tuple[int, int, float]] = field(default_factory=list)  # row, column, coefficient
    limits: list[tuple[float, float]] = field(default_factory=list)

    def add(self, start: float, *, switch: bool = False) -> int:
        self.start.append(start)
        column = self.first + len(self.start) - 1
        if switch:
            self.switches.append(column)
        return column

    def row(self, entries: list[tuple[int, float]], lower: float, upper: float) -> None:
        self.entries += [(len(self.limits), column, value) for column, value in entries]
        self.limits.append((lower, upper))

    def matrix(self, entries: list[tuple[int, int, float]], rows: int) -> Matrix:
        row, column, value = np.array(entries).reshape(-1, 3).T
        shape = rows, self.first + len(self.start)
        return sparse.csr_matrix((value, (row.astype(int), column.astype(int))), shape=shape)


class Piecewise:
    """For one solve, with the program linearised at `centre`."""

    def __init__(self, found: ValveIncumbent, centre: Point, effort: Effort) -> None:
        self._terms, self._found, self._centre, self._effort = found.terms, found, centre, effort
        self._lagrangian = found.terms.lagrangian(found.problem, centre)
        self._columns = _Columns(len(centre.x))
        self._base = np.zeros(found.terms.probes)  # their values while every segment is empty

    def solve(self, free: Mask, visited: list[Array], deadline: float, *, bounding: bool) -> Proposal | None:
        """If `bounding`, all outputs are free and nothing is overstated. Those in `visited` become breakpoints."""
        terms, ranges, columns = self._terms, self._found.ranges, self._columns
        x = terms.unbent(self._centre.x)
        output = x[terms.output]
        lowest, highest = np.where(free, ranges.lowest, output), np.where(free, ranges.highest, output)
        problem = self._found.problem.fixing(terms.bend, 0.0)
        problem.lbx[terms.output], problem.ubx[terms.output] = lowest, highest

        self._base[: output.size] = terms.curves.valve(output).ravel()
        for unit in np.flatnonzero(free.any(axis=1)).tolist():
            grid = self._grid(unit)
            for step in np.flatnonzero(highest[unit] - lowest[unit] > NEAR).tolist():
                low, high, now = lowest[unit, step], highest[unit, step], output[unit, step]
                points = np.concatenate([[low], grid[(grid > low + NEAR) & (grid < high - NEAR)], [high]])
                # A breakpoint at the centre makes the model exact there, so that only real gains show.
                for extra in np.clip([now, *(other[unit, step] for other in visited)], low, high):
                    if np.abs(points - extra).min() > APART and not terms.curves.prohibited(unit, extra):
                        points = np.sort(np.append(points, extra))
                values = np.array(terms.curves.beyond_tangent(unit, now, points))
                if bounding:
                    points, values = self._from_below(unit, points, values, exact=bool(visited))
                self._add_curve((unit, step), points, values, now)
        if bounding and terms.loss_matrix is not None:
            self._add_loss_errors(np.maximum(highest - output, output - lowest))

        model = LocalModel.at(terms.nlp, x, problem.p, self._centre.multipliers)
        whole = np.array([*terms.nlp.integer, *columns.switches], np.int64)
        milp = self._assemble(problem, model, whole)
        curvature = model.hessian.diagonal()
        curvature[terms.output] = 0
        # Other blocks' curvature is taken at the centre, where it may be more than elsewhere.
        if curved := bool((curvature > 0).any()):
            milp.add_curvature(np.pad(curvature, (0, len(columns.start))))
        milp.set_options(mip_abs_gap=self._effort.gap, **OPTIONS)
        if len(whole):
            milp.suggest(whole, np.concatenate([x, columns.start])[whole].round())
        if (found := milp.solve(0.0, deadline, heuristics=False, nodes=self._effort.nodes)) is None:
            return None
        return Proposal(found.x[terms.output], found.lower_bound if bounding and not curved else -np.inf)

    def _grid(self, unit: int) -> Array:
        curves, lagrangian, effort = self._terms.curves, self._lagrangian, self._effort
        low, high = curves.units.p_min[unit : unit + 1], curves.units.p_max[unit : unit + 1]
        weights = max(lagrangian.fuel[unit].max(), 0), max(lagrangian.emissions[unit].max(), 0)
        curvature = float(np.dot(weights, curves.curvatures(unit, low, high))[0])
        # A chord of width h misses a curve by at most curvature * h^2 / 8.
        miss = weights[0] * curves.amplitude[unit, 0] * np.pi**2 / 8  # by one chord for a whole arch
        chords = int(np.clip(np.ceil(np.sqrt(miss / effort.tolerance)), 1, effort.chords))
        # A breakpoint on an arch costs a switch, so follow the smooth part little better than the arches.
        tolerance = max(effort.tolerance, miss / chords**2 / 4)
        pieces = int(np.clip(np.ceil((high - low)[0] * np.sqrt(curvature / (8 * tolerance))), 1, MAX_PIECES))
        if curves.valved[unit] and pieces <= chords * (high - low)[0] / curves.arch[unit, 0]:
            pieces = 1
        return curves.breakpoints(unit, np.arange(chords) / chords, pieces)

    def _from_below(self, unit: int, points: Array, values: Array, *, exact: bool) -> tuple[Array, Array]:
        """Chords lie above the convex parts. Lower their ends by the sag, or if `exact` only their middles.

        The second doubles the segments, but lets the bound meet the cost at a breakpoint.
        """
        curves, left, right = self._terms.curves, points[:-1], points[1:]
        middles = (left + right) / 2
        allowed = ~curves.prohibited(unit, middles)
        sag = np.array(curves.curvatures(unit, left, right)) * allowed * (right - left) ** 2 / 8
        if not exact:
            sag = np.pad(sag, ((0, 0), (1, 1)))
            return points, values - np.maximum(sag[:, :-1], sag[:, 1:])
        at, dips = np.flatnonzero(allowed) + 1, (values[:, :-1] + values[:, 1:]) / 2 - 2 * sag
        return np.insert(points, at, middles[allowed]), np.insert(values, at, dips[:, allowed], axis=1)

    def _add_curve(self, cell: tuple[int, int], points: Array, values: Array, now: float) -> None:
        """The incremental model: segments fill from the left, by cost where the slope rises, else by a switch."""
        terms, columns, lagrangian, unit = self._terms, self._columns, self._lagrangian, cell[0]
        left, right, widths = points[:-1], points[1:], np.diff(points)
        zone = terms.curves.prohibited(unit, (left + right) / 2)
        rises = np.diff(values)
        slopes = (lagrangian.fuel[cell] * rises[0] + lagrangian.emissions[cell] * rises[1]) / widths
        filled = np.clip((now - left) / widths, 0, 1).tolist()
        segments = [columns.add(start, switch=bool(zone[k])) for k, start in enumerate(filled)]
        for curve, steps in enumerate(rises.tolist()):  # fuel, then emissions
            probe = curve * terms.output.size + unit * terms.output.shape[1] + cell[1]
            self._base[probe] = values[curve, 0]
            columns.probes += [(probe, k, rise) for k, rise in zip(segments, steps, strict=True) if rise]
        parts = zip(segments, (-widths).tolist(), strict=True)
        columns.row([(terms.output[cell], 1.0), *parts], points[0], points[0])

        run: list[int] = []
        gate: int | None = None
        for k, segment in enumerate(segments):
            if zone[k] or (run and slopes[k] < slopes[k - 1] - 1e-9):
                switch = segment if zone[k] else columns.add(float(filled[k] > 1e-6), switch=True)
                for earlier in run or ([] if gate is None else [gate]):
                    columns.row([(earlier, 1.0), (switch, -1.0)], 0, np.inf)
                run, gate = [], switch
            if not zone[k]:
                run.append(segment)
                if gate is not None:
                    columns.row([(gate, 1.0), (segment, -1.0)], 0, np.inf)

    def _add_loss_errors(self, reach: Array) -> None:
        """Let each step's loss differ from its tangent by as much as it can within the bounds."""
        below, above = self._terms.loss_envelope
        least, most = np.minimum(below, 0) @ reach**2, above @ reach**2
        for step, probe in enumerate(range(2 * reach.size, len(self._base))):
            self._base[probe] = least[step]
            self._columns.probes.append((probe, self._columns.add(0.0), most[step] - least[step]))

    def _assemble(self, problem: Problem, model: LocalModel, whole: Indices) -> LinearisedMilp:
        columns, effects = self._columns, self._terms.effects(problem, model.x)
        shift, added = effects @ self._base, len(columns.start)
        through = sparse.csr_matrix(effects @ columns.matrix(columns.probes, len(self._base)))
        extended = replace(
            model,
            x=np.pad(model.x, (0, added)),
            f=model.f + shift[0],
            gradient=np.pad(model.gradient, (0, added)) + through[0].toarray()[0],
            g=model.g + shift[1:],
            jacobian=sparse.hstack([model.jacobian, through[1:, columns.first :]]),
        )
        lbx, ubx = np.pad(problem.lbx, (0, added)), np.pad(problem.ubx, (0, added), constant_values=1)
        milp = LinearisedMilp(replace(problem, lbx=lbx, ubx=ubx), extended, whole)
        if columns.limits:
            milp.add_rows(columns.matrix(columns.entries, len(columns.limits)), *np.array(columns.limits).T)
        return milp
