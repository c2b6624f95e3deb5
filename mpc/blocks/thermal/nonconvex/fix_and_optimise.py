"""Fix-and-optimise: MILPs for a few steps at a time, while the other outputs stay fixed.

HiGHS solves a few steps of all the units in a fraction of a second, but a whole day of strong valve points not
in an hour. So the answers come from sliding windows, and the whole MILP mostly serves the bound.
"""

import itertools
import time

import numpy as np

from mpc.blocks.thermal.nonconvex.incumbent import ValveIncumbent
from mpc.blocks.thermal.nonconvex.piecewise import Effort, Piecewise, Proposal
from mpc.solvers.nlp import Point
from plant.arrays import Array

# Sizes count outputs: units times steps.
WINDOW = 40
SMALL = 60  # solved whole
BOUNDABLE = 600  # above this, even the root of the whole MILP takes too long

WINDOW_NODES, SMALL_NODES, BOUND_NODES = 2000, 50_000, 100
BRIEF_WINDOWS = 3
RESERVE = 0.05  # of the time left, for the last polish and for outer searches
STALLED = 0.1  # a gain this small, as a share of the gap that is asked for, is not worth a longer window
FINEST = 1e-7  # relative; what a gap of 0 asks of the chords
MOVED = 1e-3  # MW


class FixAndOptimise:
    def __init__(self, found: ValveIncumbent, relaxed: Point, gap: float) -> None:
        self._output, self._found, self._relaxed = found.terms.output, found, relaxed
        self._gap, self._allowed = gap, max(gap, FINEST) * found.scale
        units, self._steps = self._output.shape
        self._width = max(WINDOW // units, 2)
        self._deadline = found.deadline - RESERVE * (found.deadline - time.monotonic())
        self._tried: set[tuple[int, int, int, bytes]] = set()

    @property
    def _done(self) -> bool:
        return self._found.is_within(max(self._gap, FINEST)) or time.monotonic() > self._deadline

    def briefly(self) -> None:
        """For a plan that the next step replaces: the window of the move to be applied, and the worst others."""
        if self._found.best is None:
            self._whole(WINDOW_NODES, [], bounding=False)
            return
        excess = self._excess(self._width)
        for start in [0, *sorted(excess, key=lambda start: -excess[start])[: BRIEF_WINDOWS - 1]]:
            self._window(start, self._width, 2)

    def thoroughly(self) -> None:
        size, found = self._output.size, self._found
        if size <= SMALL or self._steps == 1 or found.best is None:
            self._refine()
            return
        width = self._width
        for first in ((width, 2), (max(width - 1, 1), 4)):
            self._sweep(*first)
        if size <= BOUNDABLE:
            self._whole(BOUND_NODES, [], bounding=True)
        while (width := max(width + 1, round(1.25 * width))) < self._steps:
            before = found.objective
            self._sweep(width, 2)
            self._sweep(max(width - 1, 1), 3)
            if self._done or before - found.objective < STALLED * self._gap * found.scale:
                return
        self._refine()

    def _excess(self, width: int) -> dict[int, float]:
        """The half-overlapping windows that hold more than their share of the gap, by their first steps."""
        last = max(self._steps - width, 0)
        by_step, share = self._found.excess(), self._allowed * width / self._steps / 2
        starts = [*range(0, last, max(width // 2, 1)), last]
        excess = {start: by_step[start : start + width].sum() for start in starts}
        return {start: value for start, value in excess.items() if value > share}

    def _sweep(self, width: int, chords: int) -> None:
        while not self._done and sum(self._window(start, width, chords) for start in self._excess(width)):
            pass

    def _window(self, start: int, width: int, chords: int) -> bool:
        """A window is solved again only if something in it or beside it has moved."""
        if self._done or (best := self._found.best) is None:
            return False
        output = best.x[self._output]
        around = output[:, max(start - 1, 0) : start + width + 1].round(2) + 0.0
        key = start, width, chords, around.tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        free = np.zeros(output.shape, bool)
        free[:, start : start + width] = True
        effort = Effort(self._allowed / output.size, chords, self._allowed / 200, WINDOW_NODES)
        return self._take(self._milp(effort).solve(free, [], self._deadline, bounding=False))

    def _refine(self) -> None:
        """Solve the whole MILP, put breakpoints where it went, and repeat: its bound rises to the optimum."""
        visited: list[Array] = []
        for turn in itertools.count():
            # Free to misjudge losses, the bounding MILP may propose what cannot balance.
            if self._found.terms.loss_matrix is not None and (turn == 0 or self._found.best is None):
                self._whole(WINDOW_NODES, visited, bounding=False)
            proposal = self._whole(SMALL_NODES, visited, bounding=True)
            if proposal is None or not np.isfinite(proposal.lower_bound):
                return
            if visited and np.abs(np.array(visited) - proposal.output).min(axis=0).max() < MOVED:
                return
            if turn and proposal.lower_bound < self._found.lower_bound - self._allowed:
                return  # more breakpoints will not raise this bound
            visited.append(proposal.output)

    def _whole(self, nodes: int, visited: list[Array], *, bounding: bool) -> Proposal | None:
        if self._done:
            return None
        free = np.ones(self._output.shape, bool)
        effort = Effort(self._allowed / free.size / 2, 3, self._allowed / 4, nodes)
        proposal = self._milp(effort).solve(free, visited, self._deadline, bounding=bounding)
        self._take(proposal)
        return proposal

    def _milp(self, effort: Effort) -> Piecewise:
        return Piecewise(self._found, self._found.best or self._relaxed, effort)

    def _take(self, proposal: Proposal | None) -> bool:
        found = self._found
        if proposal is None:
            return False
        found.raise_bound(proposal.lower_bound)
        if found.best is not None and np.abs(proposal.output - found.best.x[self._output]).max() < MOVED:
            return False
        gained = found.offer(proposal.output, found.best or self._relaxed)
        found.polish()
        return gained
