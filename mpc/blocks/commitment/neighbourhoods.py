"""Relaxation-enforced neighbourhood search: fix what the relaxation is sure of, and branch on the rest.

The relaxation is usually within 1% of the optimum, so the work is to find a schedule as good, which HiGHS
does far sooner among the few choices that the relaxation leaves in doubt. Only if that falls short does it
branch on everything.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpc.solvers.integer.milp import INTEGRAL, Milp, MilpAnswer, fractional
from mpc.solvers.nlp import Mask
from plant.arrays import Array, Indices

NODES = 50  # branch-and-bound nodes, for a search that only looks for a good answer
LARGE = 1000  # binaries, above which HiGHS's own heuristics repay their time


class NeighbourhoodSearch:
    """`on` holds the binaries, a row for each unit. `slacks` are the columns of shortages and other breaches."""

    def __init__(self, milp: Milp, on: Indices, slacks: Indices, steps_an_hour: int) -> None:
        self._milp, self._on, self._slacks, self._hour = milp, on, slacks, steps_an_hour

    def near(self, gap: float, deadline: float, *, wider: bool, accept: float | None) -> MilpAnswer | None:
        """The best schedule near the relaxation, which gives the bound. It may not be within the gap.

        If none is even within `accept`, it tries once more, with the slacks free.
        """
        milp, on = self._milp, self._on
        if (relaxed := milp.relaxation(deadline)) is None or milp.is_integral(relaxed.x):
            return relaxed
        bound, share, best = relaxed.lower_bound, relaxed.x[on], MilpAnswer(relaxed.x, np.inf, -np.inf)
        target = bound + gap * abs(bound)
        # A loose gap has room for a shortage that a better schedule would avoid.
        needless = self._slacks[relaxed.x[self._slacks] < INTEGRAL]
        widened = cache(partial(self._widened, share, deadline))

        def neighbourhoods() -> Iterator[Indices]:
            """The columns to fix."""
            yield np.concatenate([on[~_in_doubt([share], 2 * self._hour)], needless])
            if wider:
                yield np.concatenate([on[~widened()], needless])
            if accept is not None and not (
                best.is_feasible and best.objective - bound <= accept * abs(bound)
            ):
                yield on[~widened()]

        for columns in neighbourhoods():
            with milp.fixing(columns, relaxed.x[columns].round()):
                if best.is_feasible:
                    milp.suggest(np.arange(len(best.x)), best.x)
                found = milp.solve(gap / 4, deadline, target=target, heuristics=False, nodes=NODES)
            if found and found.objective < best.objective:
                best = found
            if best.objective <= target:
                break
        return replace(best, lower_bound=bound)

    def _widened(self, share: Array, deadline: float) -> Mask:
        """Rounding every fraction down shows which units would stand in, and up which would give way."""
        fractions, shares = self._on[fractional(share)], [share]
        for value in (0.0, 1.0):
            with self._milp.fixing(fractions, np.full(len(fractions), value)):
                rounded = self._milp.relaxation(deadline)
            shares += [rounded.x[self._on]] if rounded else []
        return _in_doubt(shares, self._hour)

    def whole(
        self, gap: float, deadline: float, known: MilpAnswer | None, start: Array | None
    ) -> MilpAnswer | None:
        """Within the gap, if time allows. It begins from what `near` found, or else from the schedule `start`."""
        milp, bound = self._milp, -np.inf if known is None else known.lower_bound
        if known is not None and known.is_feasible:
            milp.suggest(np.arange(len(known.x)), known.x)
        elif start is not None:
            milp.suggest(self._on.ravel(), start.ravel())
        target = -np.inf if known is None else bound + gap * abs(bound)
        found = milp.solve(gap, deadline, target=target, heuristics=self._on.size > LARGE)
        if known is None or found is None:
            return found or known
        best = found if found.objective < known.objective else known
        return replace(best, lower_bound=max(bound, found.lower_bound))


def _in_doubt(shares: list[Array], margin: int) -> Mask:
    """Unless all these relaxations have a unit fully on, or off, for `margin` steps either side."""
    padded = np.pad(shares, ((0, 0), (0, 0), (margin, margin)), "edge")
    around = sliding_window_view(padded, 2 * margin + 1, axis=2)
    return np.asarray((around.min(axis=(0, 3)) < 1 - INTEGRAL) & (around.max(axis=(0, 3)) > INTEGRAL))
