"""The augmented Lagrangian of the active-set method, compiled for one program.

Vectors hold the variables' entries and then the constraints'. A mask is a vector of 0 and 1. The formulas
share these arrays:

    active         the mask of the limits that bind, with every equality
    side           1 where an upper limit binds and -1 where a lower one does, but 0 for an equality
    next_side      the same, as the next round will find it
    below, above   the limits, measured from the point where the round began
    shifted        how far each entry has moved in the round, plus its multiplier over the penalty
    residual       how far that lies beyond a binding limit; times the penalty, it is the next multiplier
    reached, kept  the variables so far in the round, and the multipliers of the rows that still bind
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from math import inf

import casadi as ca
import numpy as np

from mpc.solvers.evaluation.vectors import Expr, clipped, count, stack, term
from mpc.solvers.evaluation.workspace import Workspace
from mpc.solvers.nlp import Nlp

PENALTY = 1e6
SLIGHT = 1e-8  # a multiplier or a breach too small to change which limits bind
FLAT = 1e-2  # the curvature assumed where there is none, in guessing whether a slope reaches a bound


class AugmentedLagrangian:
    """Each compiled step is an attribute, with the name of its formula below."""

    def __init__(self, nlp: Nlp) -> None:
        size, rows, total = nlp.size, nlp.rows, nlp.size + nlp.rows
        self.work = work = Workspace()
        shared = (*nlp.arguments[:2], *nlp.first_order.outputs[1:])
        for name, array in zip(("x", "multipliers", "g", "slope"), shared, strict=True):
            work.add(name, array)
        for name, matrix in (("jacobian", nlp.jacobian), ("hessian", nlp.hessian)):
            work.add(name, matrix.values, matrix.pattern)
        for name, length in (("solution", total), ("share", 1), ("is_full", 1)):
            work.add(name, np.zeros(length))
        work.add_block("given", lower=total, upper=total, first_x=size, first_multipliers=rows)
        # The line search reads the last six as a table, and a share of a step rewrites the first seven at once.
        vectors = dict.fromkeys(("side", "shifted", "residual", "active", "step", "below", "above"), total)
        work.add_block("all", reached=size, model_slope=size, kept=rows, **vectors)
        work.add("state", work.arrays["all"][: -3 * total])
        self._table = work.arrays["all"][-6 * total :].reshape(6, total).T

        self.start = work.compile(**_start(work))
        self.guess = work.compile(**_guess(work))
        self.measure = work.compile(**_measure(work))
        self.begin_round = work.compile(**_begin_round(work))
        self.examine = work.compile(**_examine(work))
        self.accept = work.compile(**_accept(work))
        self.exchanged = [work.arrays[name] for name in ("solution", "rhs", "verdict", "is_full")]
        self._kinked, self._share = work.arrays["kinked"], work.arrays["share"]

    @cached_property
    def _advance(self) -> Callable[[], None]:
        return self.work.compile(**_advance(self.work))

    def search_line(self, curvature: float) -> None:
        """Take the best share of the step, and pose the next within the same local model."""
        self._share[0] = _line_search(curvature, self._table[self._kinked.nonzero()[0]].tolist())
        self._advance()


def _start(w: Workspace) -> dict[str, Expr]:
    """The guess within its bounds, without the multipliers whose bound has gone."""
    (lbx, lbg), (ubx, ubg) = w.lower.cut(w.x.numel()), w.upper.cut(w.x.numel())
    first = w.first_multipliers
    return {
        "x": clipped(w.first_x, lbx, ubx),
        "multipliers": first.where((first > 0) * (ubg < inf) + (first < 0) * (lbg > -inf)),
        "fixed": w.lower.equals(w.upper),
    }


def _guess(w: Workspace) -> dict[str, Expr]:
    """A variable binds where its slope would take it to its nearer bound, and a row where it has a multiplier."""
    size = w.x.numel()
    below, above = w.lower.cut(size)[0] - w.x, w.upper.cut(size)[0] - w.x
    reach = -w.slope / (abs(term(ca.densify(ca.diag(w.hessian)))) + FLAT)
    nearer = above <= -below
    rows = (w.multipliers > 1e-6) - (w.multipliers < -1e-6)
    side = stack((reach >= above) * nearer - (reach <= below) * ~nearer, rows) * ~w.fixed
    sizes = stack(count(side.cut(size)[1]), ca.norm_inf(w.x), 2 * ca.norm_inf(w.slope))
    return {"next_side": side, "active": w.fixed + abs(side), "sizes": sizes}


def _measure(w: Workspace) -> dict[str, Expr]:
    """The error in the optimality conditions."""
    value, dual = stack(w.x, w.g), stack(-w.slope, w.multipliers)
    below, above = w.lower - value, w.upper - value
    return {"error": ca.norm_2(clipped(dual, below, above)), "below": below, "above": above}


def _begin_round(w: Workspace) -> dict[str, Expr]:
    """The local model, with the present point as its origin."""
    over, under = w.above < -SLIGHT, w.below > SLIGHT
    side = (over - under + over.equals(under) * w.next_side) * ~w.fixed
    active, dual = w.fixed + abs(side), stack(-w.slope, w.multipliers)
    shifted = (side * dual >= 0) * active * dual * (1 / PENALTY)
    return _pose(w, w.x, w.slope, w.multipliers, side, shifted, active)


def _pose(w: Workspace, *state: Expr) -> dict[str, Expr]:
    """The linear system is for changes, so that its rounding errors shrink with them."""
    reached, slope, multipliers, side, shifted, active = state
    size, low = w.x.numel(), side < 0
    residual = active * shifted - w.below.where(low) - w.above.where(active - low)
    kept, (of_x, of_rows) = multipliers * active.cut(size)[1], residual.cut(size)
    slope = slope + ((kept - multipliers).T @ w.jacobian).T
    return {
        "state": stack(reached, slope, kept, side, shifted, residual, active),
        "rhs": stack(-PENALTY * of_x - slope, kept * (1 / PENALTY) - of_rows),
    }


def _examine(w: Workspace) -> dict[str, Expr]:
    """The step, the limits that it shows to be wrongly taken, and the model's curvature along it.

    The `kinked` limits switch on or off along the step, so the line search must treat them apart. The `verdict`
    counts the wrong limits and the variables that leap beyond the largest one's size, and then has the curvature.
    """
    size = w.x.numel()
    (change, dual_step), (for_x, for_rows) = w.solution.cut(size), w.rhs.cut(size)
    binding = w.active.cut(size)[1]
    # Where a row binds, its multiplier gives its change with less rounding than the variables do.
    rows = binding * (dual_step * (1 / PENALTY) + for_rows) + ~binding * (w.jacobian @ change)
    step = stack(change, rows)
    ahead = w.shifted + step
    beyond = (ahead - w.above > SLIGHT) - (w.below - ahead > SLIGHT)
    wrong = (w.side * (w.residual + step) < -SLIGHT / PENALTY) + (abs(beyond) > w.active)
    curvature = term(ca.dot(for_x, change)) + PENALTY * term(ca.dot(for_rows, rows))
    verdict = stack(count(wrong), count(abs(change) > w.sizes[1]), curvature)
    kinked = (w.side * w.residual < 0) >= ~wrong
    return {"step": step, "wrong": wrong, "beyond": beyond, "kinked": kinked, "verdict": verdict}


def _accept(w: Workspace) -> dict[str, Expr]:
    """The point at the end of the step, with the limits that then bind."""
    size, right = w.x.numel(), ~w.wrong
    side = w.wrong * w.beyond + right * w.side
    of_x, lbx, ubx, fixed, step = (v.cut(size)[0] for v in (side, w.lower, w.upper, w.fixed, w.step))
    low, high = of_x < 0, (of_x > 0) + fixed
    # Limits that contradict each other get huge multipliers. Those tell which to drop, but must not be kept.
    change = w.solution.cut(size)[1]
    change = change.where(abs(change) * w.is_full <= w.sizes[2])
    return {
        "x": (w.reached + step).where(low.equals(high)) + lbx.where(low) + ubx.where(high),
        "multipliers": (w.kept + change) * right.cut(size)[1] * w.active.cut(size)[1],
        "next_side": side,
    }


def _advance(w: Workspace) -> dict[str, Expr]:
    move = w.share * w.step
    shifted, change = w.shifted + move, move.cut(w.x.numel())[0]
    side = w.kinked * ((shifted > w.above) - (shifted < w.below)) + ~w.kinked * w.side
    slope = w.model_slope + w.hessian @ change
    return _pose(w, w.reached + change, slope, w.kept, side, shifted, w.fixed + abs(side))


def _line_search(curvature: float, limits: Iterable[list[float]]) -> float:
    """The share of the step, up to 1, that minimises the local model. Its slope is `level + rate * share`."""
    level, rate, events = -curvature / PENALTY, curvature / PENALTY, []
    for shifted, residual, active, step, below, above in limits:
        if not step:
            continue
        level, rate = level - active * step * residual, rate - active * step * step
        # Its penalty is 0 from where it passes the first limit until it meets the second.
        first, second = (below - shifted) / step, (above - shifted) / step
        if step < 0:
            first, second = second, first
        weight = step * step
        if first > 0:
            level, rate = level - weight * first, rate + weight
            events.append((first, -weight))
        if second < 1:
            events.append((second, weight))
    start = 0.0
    for share, weight in [*sorted(events), (1.0, 0.0)]:
        end = min(share, 1.0)
        if end > 0 and level + rate * end >= 0:
            return min(max(-level / rate, start), end) if rate > 0 else start
        if share >= 1:
            break
        level, rate, start = level - weight * share, rate + weight, max(share, 0.0)
    return 1.0
